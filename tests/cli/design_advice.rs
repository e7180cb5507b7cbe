//! Following the advice of a design command works.

use crate::support::*;

/// A command in which `{}` stands first for the flags that bring the advice, and then for each way to follow it.
/// Following it must succeed, and must not bring the same advice again.
type Case<'a> = (&'a str, &'a str, &'a str, &'a [&'a str]);

fn desk() -> Desk {
    let desk = Desk::with_case("tier-advice");
    let row = |unit: usize| {
        let (school, class) = (unit / 8, unit / 2 % 4);
        format!(
            "{unit},{},{},{},1,s{school},c{class},p{unit},{}\n",
            unit * 7 % 11,
            unit * 5 % 13,
            u8::from(unit < 3),
            unit % 2
        )
    };
    desk.write("t.csv", &format!("id,x,w,rare,flat,school,class,name,z\n{}", (0..16).map(row).collect::<String>()));
    desk.write("later.csv", "id,x,w\n20,1,5\n21,4,2\n22,9,9\n23,2,7\n");
    desk.write("wide.csv", "a,b,c,d,e\n1,5,2,8,3\n4,1,9,2,2\n7,7,1,1,9\n2,9,6,4,1\n8,3,3,9,6\n5,2,8,7,8\n");
    desk.write("sixty.csv", include_str!("../cases/stuck-chain/u.csv"));
    desk.write("beta.csv", "name,beta\nx,1\nw,2\n");
    desk.write("matrix.csv", "name,x,w\nx,2,1\nw,1,2\n");
    desk
}

fn check(desk: &Desk, cases: &[Case]) {
    let mut runs = 0;
    let mut run = |command: &str, flags: &str| {
        runs += 1;
        let writes = command.contains("assign") || command.contains("extend");
        let out = if writes { format!("--seed 1 --out trial{runs}") } else { String::new() };
        let line = format!("{} {out}", command.replace("{}", flags));
        let output = desk.command(&line).output().unwrap();
        let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        (output.status.success(), line, said)
    };
    let mut failures = Vec::new();
    for &(command, flags, advice, remedies) in cases {
        let (_, line, said) = run(command, flags);
        if !said.contains(advice) {
            failures.push(format!("no advice of \"{advice}\" from {line}\n{said}"));
        }
        for remedy in remedies {
            let (succeeded, line, said) = run(command, remedy);
            if !succeeded || said.contains(advice) {
                failures.push(format!("following \"{advice}\" did not work: {line}\n{said}"));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

const ASSIGN: &str = "qfr-design assign t.csv --id id {}";
const BALANCE: &str = "qfr-design assign t.csv --id id --covariates x,w {}";
const RARE: &str = "qfr-design assign t.csv --id id --covariates rare {}";
const TIERS: &str = "qfr-design assign u.csv --id id --tier age --tier score {}";
const FACTORIAL: &str = "qfr-design assign u.csv --id id --covariates age,score --factors f,h {}";
const EIGHT: &str = "qfr-design assign u.csv --id id --covariates age,score {}";
const NSW: &str = "qfr-design assign nsw.csv --id id --covariates age,educ {}";

#[test]
#[rustfmt::skip]
fn a_rule_that_nothing_meets_names_the_flag_that_loosens_it() {
    check(&desk(), &[
        (RARE, "--threshold 0.001", "a larger --threshold, or --accept in its place", &["--threshold 2", "--accept 0.1"]),
        (RARE, "--min-p 0.9", "a smaller --min-p", &["--min-p 0.1"]),
        (RARE, "--accept 0.01 --threshold-method asymptotic", "Use a larger --accept", &["--accept 0.6 --threshold-method asymptotic"]),
        (RARE, "--accept 1 --caliper 0.01", "Use a wider --caliper\n", &["--accept 1 --caliper 1"]),
        (TIERS, "", "Use a larger --accept", &["--accept 0.5"]),
        (TIERS, "--tier-accept 0.1,0.1", "Use a larger --tier-accept", &["--tier-accept 0.7,0.7"]),
        (TIERS, "--tier-threshold 0.001,0.001", "Use a larger --tier-threshold", &["--tier-threshold 5,5"]),
        (FACTORIAL, "--effect-threshold 0.001,0.001", "Use a larger --effect-threshold", &["--effect-threshold 50,50"]),
        (FACTORIAL, "--effect-accept 0.001,0.001", "Use a larger --effect-accept", &["--effect-accept 0.5,0.5"]),
        (NSW, "--threshold 0.02 --max-candidates 10", "raise --max-candidates", &["--threshold 0.02 --max-candidates 1e6", "--threshold 50 --max-candidates 10"]),
        (NSW, "--best-of 100 --max-candidates 10", "raise --max-candidates", &["--best-of 100 --max-candidates 1e6", "--best-of 5 --max-candidates 10"]),
        (RARE, "--threshold 0.001 --sampler chain", "a larger --threshold", &["--threshold 2 --sampler chain --chain-steps 200"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_design_that_cannot_be_declared_says_what_can() {
    let wide = "qfr-design assign wide.csv --accept 0.5 {}";
    check(&desk(), &[
        (ASSIGN, "", "--covariates, or use --accept 1", &["--covariates x", "--accept 1"]),
        (ASSIGN, "--covariates flat --threshold 1", "balance other columns, or give --accept 1", &["--covariates x --threshold 1", "--covariates flat --accept 1"]),
        (BALANCE, "--sizes 5,5", "correct --sizes, or give --shares", &["--sizes 8,8", "--shares 5,5"]),
        (BALANCE, "--sizes 5,5,6", "name more with --arms", &["--sizes 5,5,6 --arms a,b,c"]),
        (BALANCE, "--arms a,b,c --treated 5", "their --sizes or --shares", &["--arms a,b,c --sizes 5,5,6", "--arms a,b,c --shares 1,1,2"]),
        (BALANCE, "--blocks school --clusters class --accept 0.5", "--clusters school,class", &["--blocks school --clusters school,class --accept 0.5"]),
        (wide, "--covariates a,b,c,d,e --criterion mahalanobis", "fewer covariates, or use the euclidean", &["--covariates a,b --criterion mahalanobis", "--covariates a,b,c,d,e --criterion euclidean"]),
        (BALANCE, "--components weighted --threshold 1", "give the number of components", &["--components 1 --threshold 1"]),
        (BALANCE, "--criterion max-t --threshold-method gamma", "must be calibrated", &["--criterion max-t --threshold-method calibrated"]),
        (BALANCE, "--caliper 0", "for exact balance use --blocks", &["--blocks z", "--caliper 0.1"]),
        (BALANCE, "--caliper 0.1,0.2", "name the others", &["--caliper 0.1,x=0.2"]),
        (TIERS, "--threshold 5", "--tier-threshold in its place", &["--tier-threshold 5,5"]),
        (TIERS, "--tier-accept 0.5", "one number for each of the 2 tiers", &["--tier-accept 0.7,0.7"]),
        (FACTORIAL, "--effect-accept 0.5", "takes two numbers", &["--effect-accept 0.5,0.5"]),
        (BALANCE, "--accept 0.1,0.2", "takes one probability", &["--accept 0.1"]),
        (BALANCE, "--waves school", "assign the first wave", &["--where school=s0"]),
        (BALANCE, "--table b.xlsx", "must end in .csv, .md or .tex", &["--table b.csv", "--table b.md", "--table b.tex"]),
        (BALANCE, "--table b.csv", "pass --force", &["--table b.csv --force", "--table c.csv"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_flag_that_needs_another_works_with_it() {
    let pilot = "--pilot t.csv --pilot-outcome z";
    check(&desk(), &[
        (BALANCE, "--lambda 2", "needs --criterion ridge", &["--lambda 2 --criterion ridge"]),
        (BALANCE, "--power 2", "needs --criterion power", &["--power 2 --criterion power"]),
        (BALANCE, "--criterion power", "needs --power", &["--power 2 --criterion power"]),
        (BALANCE, "--weights beta.csv", "needs --criterion weighted", &["--weights beta.csv --criterion weighted"]),
        (BALANCE, "--criterion weighted", "needs --weights", &["--weights beta.csv --criterion weighted"]),
        (BALANCE, "--matrix matrix.csv", "needs --criterion matrix", &["--matrix matrix.csv --criterion matrix"]),
        (BALANCE, "--criterion matrix", "needs --matrix", &["--matrix matrix.csv --criterion matrix"]),
        (BALANCE, "--beta beta.csv", "or --components weighted", &["--beta beta.csv --criterion oracle", "--beta beta.csv --components weighted"]),
        (BALANCE, "--criterion oracle", "needs --beta or --pilot", &["--criterion oracle --beta beta.csv", &format!("--criterion oracle {pilot}")]),
        (BALANCE, "--criterion bayesian", "--prior-covariance, or --pilot", &["--criterion bayesian --beta beta.csv --prior-covariance matrix.csv", &format!("--criterion bayesian {pilot}")]),
        (BALANCE, "--criterion oracle --pilot t.csv", "--pilot-outcome", &[&format!("--criterion oracle {pilot}")]),
        (BALANCE, "--effect-accept 0.5,0.5", "needs two or more --factors", &["--effect-accept 0.5,0.5 --factors f,h"]),
        (ASSIGN, "--covariates x --tier-accept 0.5", "needs --tier", &["--tier x --tier-accept 0.5"]),
        ("qfr-design compare t.csv --covariates x,w {}", "--threshold 1", "compare takes --accept", &["--accept 0.1"]),
        ("qfr-design plan t.csv --covariates x,w --accept 0.5 {}", "", "Give --effect", &["--effect 1"]),
        ("qfr-infer t.csv --treatment z --outcome w --covariates x --criterion euclidean --waves school {}", "--accept 0.5", "needs --best-of", &["--best-of 2 --draws 99"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_warning_goes_away_when_its_advice_is_followed() {
    let desk = desk();
    desk.run("qfr-design assign t.csv --id id --covariates x,w --seed 1 --out first");
    let skewed = "qfr-design assign nsw.csv --id id --covariates re74,re75 {}";
    let draws = "qfr-design draws first/design.json {}";
    check(&desk, &[
        (EIGHT, "--accept 0.1", "use a larger --accept or more units", &["--accept 0.8"]),
        (BALANCE, "--best-of 1000", "use a smaller --best-of or more units", &["--best-of 10"]),
        (EIGHT, "--threshold 2", "use a larger --threshold or more units", &["--threshold 20"]),
        (BALANCE, "--arms a,b,c,d", "use a larger --accept or more units", &["--arms a,b,c,d --accept 0.99"]),
        (BALANCE, "--where id=0,1,2,3 --accept 1", "; use more units", &["--accept 1"]),
        (NSW, "--accept 0.1 --chain-steps 1", "or more than its 1 --chain-steps", &["--accept 0.1 --chain-steps 500"]),
        (NSW, "--accept 0.1 --arms a,b,c --sampler chain", "leave the sampler to qfr", &["--accept 0.1 --arms a,b,c"]),
        ("qfr-design assign sixty.csv --covariates age,income,score {}", "--accept 1e-7", "for an exact one, use a larger --accept", &["--accept 0.01"]),
        (skewed, "--treated 20", "equal arms, a larger --accept or tamer", &["--treated 222", "--treated 20 --accept 1"]),
        ("qfr-design extend first/design.json later.csv {}", "", "a smaller --best-of leaves more", &["--best-of 3"]),
        (draws, "--count 5 --out d.dta", "end the name in .csv", &["--count 5 --out d.csv"]),
        (draws, "--count 1000 --max-candidates 2000", "raise --max-candidates", &["--count 1000 --max-candidates 1e6", "--count 5 --max-candidates 2000"]),
    ]);
}

#[test]
fn the_criterion_that_compare_recommends_can_be_assigned() {
    let desk = desk();
    for (number, flags) in ["", "--beta beta.csv", "--pilot t.csv --pilot-outcome z"].into_iter().enumerate() {
        let declaration = "t.csv --id id --covariates x,w";
        let compared = desk.json(&format!("qfr-design compare {declaration} {flags}"));
        let name = compared["recommendation"]["name"].as_str().unwrap();
        let reason = compared["recommendation"]["reason"].as_str().unwrap();
        let flags = if reason.contains("Leave out --beta or --pilot") { "" } else { flags };
        desk.run(&format!("qfr-design assign {declaration} {flags} --criterion {name} --out trial{number}"));
    }
}
