//! Adjustment, subgroups, complier effects, ratios and tables, through the commands.

use std::process::Command;

use crate::support::*;

const STATED: &str = "qfr-infer trial.csv --treatment treat --accept 1 --draws 199";

/// The example table with more columns, whose cells follow from the row's number and whether it was treated.
fn desk_with(header: &str, cells: impl Fn(usize, bool) -> String) -> Desk {
    let desk = Desk::new();
    let table = desk.read("nsw.csv");
    let line = |(row, line): (usize, &str)| match row {
        0 => format!("{line},{header}\n"),
        _ => format!("{line},{}\n", cells(row, line.split(',').nth(1) == Some("1"))),
    };
    desk.write("trial.csv", &table.lines().enumerate().map(line).collect::<String>());
    desk
}

#[test]
fn adjusters_come_from_the_record_or_the_table_and_change_only_lins_result() {
    let desk = Desk::new();
    desk.run("qfr-design assign nsw.csv --id id --covariates age,educ --seed 1 --out trial");
    let outcome = |flags: &str| {
        desk.json(&format!("qfr-infer {flags} --design trial/design.json --draws 99"))["outcomes"][0].take()
    };
    let (usual, other) = (outcome("nsw.csv --outcome re78"), outcome("nsw.csv --outcome re78 --adjust re75,educ"));
    assert_eq!(usual["recommended"], other["recommended"]);
    assert_ne!(usual["adjusted"], other["adjusted"]);
    let from_record = outcome("simulated.csv --outcome simulated_earnings --adjust educ,age");
    assert_eq!(from_record["adjusted"], outcome("simulated.csv --outcome simulated_earnings")["adjusted"]);
}

#[test]
fn a_subgroup_has_the_estimate_of_its_rows_and_no_missing_outcomes() {
    let desk = desk_with("spare", |_, _| "0".into());
    let line = format!("{STATED} --outcome re78 --covariates age,mar*");
    let whole = desk.json(&format!("{line} --by marr"))["outcomes"][0].take();
    let alone = desk.json(&format!("{line} --where marr=1"))["outcomes"][0].take();
    let subgroup = &whole["subgroups"][1];
    assert_eq!((&subgroup["level"], &subgroup["missing"]), (&"1".into(), &alone["missing"]));
    for method in ["neyman", "adjusted"] {
        assert_near(&subgroup[method]["std_error"], alone[method]["std_error"].as_f64().unwrap(), 1e-8);
    }
    assert!(!has_note(subgroup, "missing") && whole["attrition"].is_null());
    assert_eq!(whole["adjusted"], desk.json(&line)["outcomes"][0]["adjusted"]);
}

#[test]
fn what_cannot_be_estimated_is_explained() {
    let cells = |row: usize, treated: bool| {
        let group = if treated && row.is_multiple_of(9) { "lone" } else { ["x", "y"][row % 2] };
        format!(
            "{group},{},no,{},{}",
            u8::from(treated && row.is_multiple_of(90)),
            u8::from(treated && row.is_multiple_of(7)),
            if row == 5 { "" } else { "1" }
        )
    };
    let desk = desk_with("group,weak,never,event,gap", cells);
    for (flags, code, phrase) in [
        ("--outcome re78 --received weak", 0, "complier interval is unbounded"),
        ("--outcome re78 --received never", 0, "take-up is the same in both arms"),
        ("--outcome re78 --by group", 0, "'lone' has no estimate"),
        ("--outcome event --by group", 0, "An arm has no events"),
        ("--outcome re78,re75 --adjust age,re75", 1, "'re75' is an outcome"),
        ("--outcome re78 --adjust treat", 1, "'treat' is the treatment"),
        ("--outcome re78 --adjust age,weak --statistic lin", 0, "leaves out 'weak', which cannot be fitted"),
        ("--outcome re78 --by re74", 1, "needs from 2 to 50"),
        ("--outcome re78 --received group", 1, "does not say what was taken"),
        ("--outcome re78 --received gap", 1, "is missing for ID '5'"),
        ("--outcome re78 --table results.docx", 2, ".csv, .md or .tex"),
        ("--outcome re78 --table trial.csv --force", 1, "is an input"),
    ] {
        desk.assert_says(&format!("{STATED} {flags}"), code, phrase);
        if code == 0 {
            desk.run(&format!("{STATED} {flags} --report page.html --table table.csv --force"));
            assert!(!desk.read("page.html").contains("NaN") && !desk.read("table.csv").contains("NaN"), "{flags}");
        }
    }
}

#[test]
fn each_comparison_of_more_arms_has_its_own_further_results() {
    let cells = |row: usize, _| {
        let arm = ["none", "cash", "training"][row % 3];
        format!("{arm},{}", if row.is_multiple_of(5) { "none" } else { arm })
    };
    let desk = desk_with("arm,took", cells);
    let line =
        "qfr-infer trial.csv --treatment arm --control none --accept 1 --draws 99 --outcome nodegree --compare all";
    let comparisons =
        desk.json(&format!("{line} --by marr --received took --table all.csv"))["outcomes"][0]["comparisons"].take();
    let first = &comparisons[0];
    let take_up = first["complier"]["take_up"]["treated"].as_f64().unwrap();
    assert_near(&first["complier"]["estimate"], first["estimate"].as_f64().unwrap() / take_up, 1e-9);
    assert!(
        first["subgroups"][1]["risk_ratio"]["estimate"].is_f64() && first["subgroup_difference"]["p_value"].is_f64()
    );
    assert!(comparisons[2]["complier"].is_null() && has_note(&comparisons[2], "outside this comparison"));

    let table = desk.read("all.csv");
    let row = table.lines().find(|row| row.starts_with("nodegree,cash vs none,,effect,recommended,")).unwrap();
    assert_eq!(row.split(',').nth(6).unwrap().parse::<f64>().ok(), first["recommended"]["estimate"].as_f64());
}

/// Writes the results and the balance with awkward names, in files with this `extension`.
fn awkward_tables(extension: &str) -> Desk {
    let cells = |row: usize, _| format!("{},{},{}", row % 7, ["=1+1", "[a]|b\\c", "*x^2~#$ {é}"][row % 3], row % 11);
    let desk = desk_with("gain_%&loss,group,[pre]_score<5", cells);
    desk.run(&format!(
        "{STATED} --outcome gain_%&loss,marr --by group --adjust age --alternative less --table results.{extension}"
    ));
    desk.run(&format!(
        "qfr-design assign trial.csv --covariates [pre]_score<5,group --out trial --table trial/balance.{extension}"
    ));
    desk
}

#[test]
fn names_stay_text_in_every_table() {
    let [csv, markdown, latex] =
        ["csv", "md", "tex"].map(|extension| awkward_tables(extension).read(&format!("results.{extension}")));
    assert!(csv.contains(",'=1+1,effect,") && csv.contains(",-Inf,"));
    assert!(markdown.contains(r"gain\_%\&loss") && markdown.contains(r"\[a\]\|b\\c"));
    assert!(latex.contains(r"gain\_\%\&loss") && latex.contains("effect $<$ 0"));
    let balance = awkward_tables("csv").read("trial/balance.csv");
    assert_eq!(balance.lines().count(), 1 + 4);
}

#[test]
#[ignore = "needs pdflatex with booktabs"]
fn the_latex_compiles() {
    let desk = awkward_tables("tex");
    desk.write("paper.tex", r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{results}\par\input{trial/balance}\end{document}");
    let output = Command::new("pdflatex")
        .args(["-halt-on-error", "-draftmode", "paper"])
        .current_dir(desk.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
}

/// The figures are those of `iv_robust`, `lm_lin` and `difference_in_means` in estimatr 1.0.0. A small class in
/// kindergarten is the instrument for one in the first grade.
#[test]
#[ignore = "needs R with the AER package, which holds the data"]
fn compliers_and_subgroups_in_tennessee_star_match_estimatr() {
    let desk = Desk::new();
    let export = "data(STAR, package = 'AER'); STAR <- subset(STAR, stark != 'regular+aide'); \
                  STAR <- transform(STAR, small = stark == 'small', took = star1 == 'small', born = as.numeric(birth)); \
                  write.csv(na.omit(STAR[c('small', 'took', 'read1', 'gender', 'lunchk', 'born')]), 'star.csv', row.names = FALSE)";
    assert!(Command::new("Rscript").args(["-e", export]).current_dir(desk.path("")).status().unwrap().success());
    let line = "qfr-infer star.csv --treatment small --outcome read1 --accept 1 --method asymptotic";
    let found =
        desk.json(&format!("{line} --adjust gender,lunchk,born --by gender --received took"))["outcomes"][0].take();
    let figures = [
        ("/complier/estimate", 12.204114273176),
        ("/adjusted/estimate", 10.903493715884),
        ("/adjusted/std_error", 2.001470740365),
        ("/subgroups/0/adjusted/estimate", 9.81832734515535),
        ("/subgroups/0/adjusted/std_error", 2.79270866683096),
        ("/subgroups/1/neyman/estimate", 12.3960903286197),
        ("/subgroups/1/neyman/std_error", 3.03859509671349),
    ];
    figures.into_iter().for_each(|(path, expected)| assert_near(found.pointer(path).unwrap(), expected, 1e-8));
    // Its interval is Wald's, which Fieller's nears when most comply.
    assert_near(&found["complier"]["interval"][0], 7.220012857736, 0.02);
    assert_near(&found["complier"]["interval"][1], 17.188215688616, 0.02);
}
