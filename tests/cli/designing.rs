//! `assign`, `compare` and `plan`.

use std::process::Stdio;

use serde_json::Value;

use crate::support::*;

#[test]
fn threads_and_kernels_change_no_byte() {
    let desk = Desk::new();
    let kernels = qfr::Kernel::available();
    let results = [1, 2, 5].map(|threads| {
        let kernel = kernels[(threads - 1).min(kernels.len() - 1)].name();
        let run = |line: String| {
            let output = desk.command(&line).env("QFR_KERNEL", kernel).output().unwrap();
            assert!(output.status.success(), "{line}\n{}", String::from_utf8_lossy(&output.stderr));
            output.stdout
        };
        assert!(String::from_utf8(run("qfr-infer --version".into())).unwrap().contains(&format!("kernel: {kernel},")));
        let lines = [
            format!("qfr-design assign nsw.csv --id id {COVARIATES} --seed 42 --out trial --force"),
            "qfr-infer nsw.csv --design trial/design.json --outcome re78,re75 --draws 500".into(),
        ];
        (lines.map(|line| run(format!("{line} --json --threads {threads}"))), desk.read("trial/design.json"))
    });
    assert!(results.iter().all(|result| *result == results[0]));
    let assigned: Value = serde_json::from_slice(&results[0].0[0]).unwrap();
    assert_eq!(
        (&assigned["threshold"], &assigned["candidates"], &assigned["seed"]),
        (&5.539528843407233.into(), &68.into(), &"42".into())
    );
}

#[test]
fn each_unit_keeps_its_arm_however_the_table_is_sorted_or_saved() {
    let desk = Desk::new();
    let table = desk.read("nsw.csv");
    let (header, rows) = table.split_once('\n').unwrap();
    let reversed = rows.lines().rev().collect::<Vec<_>>().join("\r\n");
    desk.write(
        "other.csv",
        &format!("\u{feff}{}\r\n{reversed}", header.to_uppercase()).replace(',', ";").replace('.', ","),
    );
    desk.run("qfr-design assign nsw.csv --id id --covariates age,educ,re74,re75 --blocks marr --seed 7 --out first");
    let mut piped =
        desk.command("qfr-design assign - --id id --covariates re75,re74,ed*,age --blocks marr --seed 7 --out second");
    assert!(piped.stdin(std::fs::File::open(desk.path("other.csv")).unwrap()).output().unwrap().status.success());
    assert!(
        desk.read("first/assignment.csv").lines().skip(1).eq(desk
            .read("second/assignment.csv")
            .lines()
            .rev()
            .take(445))
    );
}

#[test]
fn a_seed_from_the_system_is_recorded() {
    let desk = Desk::new();
    let [first, second] = ["a", "b"].map(|out| desk.json(&format!("qfr-design assign nsw.csv --accept 1 --out {out}")));
    assert_ne!(first["seed"], second["seed"]);
    assert!(first["threshold"].is_null());
    desk.run(&format!("qfr-design assign nsw.csv --accept 1 --out c --seed {}", first["seed"].as_str().unwrap()));
    assert_eq!(desk.read("a/assignment.csv"), desk.read("c/assignment.csv"));
    desk.assert_says("qfr-infer nsw.csv --design a/design.json --outcome re78", 0, "by row order");
}

#[test]
fn compare_ranks_criteria_as_the_theory_does() {
    let desk = Desk::new();
    let result = desk.json(&format!("qfr-design compare nsw.csv {COVARIATES} --pilot nsw.csv --pilot-outcome re78"));
    let least = |figure: &dyn Fn(&Value) -> f64| {
        result["criteria"].as_array().unwrap().iter().min_by(|a, b| figure(a).total_cmp(&figure(b))).unwrap()["name"]
            .clone()
    };
    assert_eq!(least(&|row| row["frobenius_norm"].as_f64().unwrap()), "euclidean");
    assert_eq!(least(&|row| -row["total_reduction"].as_f64().unwrap()), "mahalanobis");
    assert_eq!(least(&|row| row["std_error"][0].as_f64().unwrap()), "oracle");
    assert_eq!(result["recommendation"]["name"], "bayesian");
}

#[test]
fn compare_recommends_the_least_worst_case_of_its_own_table() {
    let desk = Desk::new();
    for flags in ["--accept 0.5", "--components 2", "--accept 0.01"] {
        let result = desk.json(&format!("qfr-design compare nsw.csv {COVARIATES} {flags}"));
        let rows = result["criteria"].as_array().unwrap();
        let worst_case = |row: &Value| row["worst_case_variance"].as_f64().unwrap();
        let chosen = rows.iter().find(|row| row["name"] == result["recommendation"]["name"]).unwrap();
        assert!(rows.iter().all(|row| worst_case(row) >= worst_case(chosen) * (1.0 - 1e-9)), "{flags}");
    }
}

#[test]
fn uneven_chances_reach_the_methods_paragraph_and_the_analysis() {
    let desk = Desk::new();
    desk.run("qfr-design assign nsw.csv --id id --covariates re74,re75 --treated 20 --seed 1 --out trial");
    assert!(desk.read("trial/report.html").contains("chances of treatment ran from 0"));
    let analysis = "qfr-infer nsw.csv --design trial/design.json --outcome re78 --method asymptotic";
    desk.assert_says(analysis, 0, "chances of treatment, here from 0.00");
}

#[test]
fn plan_follows_the_closed_form_for_mahalanobis() {
    let desk = Desk::new();
    let rule = "--covariates age,educ --criterion mahalanobis --threshold-method asymptotic --treated 100";
    let rows = &desk
        .json(&format!("qfr-design plan nsw.csv {rule} --accept 1,0.1 --r-squared 0.6 --outcome-sd 2 --effect 0.5"))["rows"];
    // With two degrees of freedom, a = −2 ln(1 − α) and ν = 1 − a(1 − α)/(2α).
    let (plain, threshold) = (2.0 * (1.0 / 100.0 + 1.0 / 345.0f64).sqrt(), -2.0 * 0.9f64.ln());
    assert_near(&rows[0]["std_error"][1], plain, 1e-12);
    assert_near(&rows[1]["threshold"], threshold, 1e-12);
    assert_near(&rows[1]["std_error"][0], plain * (0.4 + 0.6 * (1.0 - 4.5 * threshold)).sqrt(), 1e-10);
    let number = |value: &Value| value.as_f64().unwrap();
    assert!(number(&rows[1]["power"][0]) > number(&rows[0]["power"][0]));
    // The chances average 100 in 445, and the rule spreads them.
    let [least, greatest] = [0, 1].map(|end| number(&rows[1]["treatment_chance"][end]));
    assert!(least < 0.2 && greatest > 100.0 / 445.0, "{least} to {greatest}");
    assert!(number(&rows[1]["inference_seconds"]) > 0.0);
}

#[test]
fn doubtful_designs_get_a_warning_or_notice() {
    let desk = Desk::new();
    desk.write("few.csv", "x\n1\n2\n4\n8\n16\n32\n64\n100\n");
    desk.assert_says(
        "qfr-design assign few.csv --covariates x --accept 0.1 --seed 1 --out a --quiet",
        0,
        "warning: only 8 assignments are acceptable",
    );
    desk.assert_says(
        "qfr-design assign nsw.csv --covariates re74,re75 --treated 20 --seed 1 --out b",
        0,
        "moves units' chances of treatment",
    );
    desk.assert_says(
        "qfr-design assign nsw.csv --covariates age,marr --blocks marr --seed 1 --out c",
        0,
        "constant within blocks, and so balanced by every assignment: 'marr'",
    );
    desk.assert_says("qfr-design assign nsw.csv --covariates re75 --blocks age --seed 1 --out d", 0, "pooled into one");
}

#[test]
fn a_reader_that_stops_early_ends_the_command_quietly() {
    let desk = Desk::new();
    desk.run("qfr-design assign nsw.csv --accept 1 --seed 1 --out trial");
    let mut child = desk
        .command("qfr-design draws trial/design.json --count 2000")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn the_version_names_the_solver_and_kernel_and_completions_list_flags() {
    let desk = Desk::new();
    desk.assert_says("qfr-design --version", 0, &format!("kernel: {}", qfr::Kernel::current().name()));
    desk.assert_says("qfr-infer --version", 0, &std::env::var("QFR_EXPECT_SOLVER").unwrap_or("solver: ".into()));
    desk.assert_says("qfr-design completions bash", 0, "--threshold-method");
    desk.assert_says("qfr-infer --completions zsh", 0, "--missing-outcomes");
}
