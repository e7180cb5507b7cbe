//! Chains and pools, through the commands.

use serde_json::Value;

use crate::support::*;

const INFER: &str = "qfr-infer nsw.csv --design trial/design.json --outcome re78";

fn assign(desk: &Desk, flags: &str) -> Value {
    desk.json(&format!("qfr-design assign nsw.csv --id id {COVARIATES} --seed 5 --out trial --force {flags}"))
}

fn test_of(result: Value) -> Value {
    result["outcomes"][0]["randomization"].clone()
}

#[test]
fn a_chain_gives_the_same_numbers_on_every_kernel_and_thread_count() {
    let desk = Desk::new();
    assign(&desk, "--accept 0.05 --blocks marr");
    let line = format!("{INFER} --sampler chain --draws 2000 --method randomization --json");
    let usual = desk.run(&line).stdout;
    assert_eq!(test_of(serde_json::from_slice(&usual).unwrap())["sampler"], "chain");
    for (threads, kernel) in (1..).zip(qfr::Kernel::available()) {
        let output =
            desk.command(&format!("{line} --threads {threads}")).env("QFR_KERNEL", kernel.name()).output().unwrap();
        assert!(output.status.success() && output.stdout == usual, "{}", kernel.name());
    }
}

#[test]
fn auto_draws_independently_while_that_is_quick_and_then_by_the_chain() {
    let desk = Desk::new();
    for (accept, sampler) in [("0.05", "rejection"), ("1e-5", "chain")] {
        assert_eq!(assign(&desk, &format!("--accept {accept} --threshold-method asymptotic"))["sampler"], "rejection");
        assert_eq!(test_of(desk.json(INFER))["sampler"], sampler);
    }
    assert_eq!(desk.json("qfr-design draws trial/design.json --count 2000 --out draws.csv")["sampler"], "chain");
}

#[test]
fn a_rule_beyond_rejection_gets_a_pool_that_every_command_understands() {
    let desk = Desk::new();
    let rule = "--accept 1e-13 --threshold-method asymptotic";
    let wide: String = desk
        .read("nsw.csv")
        .lines()
        .enumerate()
        .map(|(row, line)| {
            let cell = |column: usize| {
                if row == 0 { format!(",x{column}") } else { format!(",{}", ((row * row * column) as f64).sin()) }
            };
            format!("{line}{}\n", (1..=30).map(cell).collect::<String>())
        })
        .collect();
    desk.write("nsw.csv", &wide);
    let declaration = format!("nsw.csv --id id --covariates x* {rule}");
    let assigned = desk.json(&format!("qfr-design assign {declaration} --seed 5 --out trial"));
    assert_eq!((&assigned["sampler"], &assigned["treatment_chance"].is_array()), (&"pool".into(), &true));
    assert!(assigned["imbalance"].as_f64().unwrap() <= assigned["threshold"].as_f64().unwrap());
    assert!(desk.read("trial/report.html").contains("picked uniformly from this pool"));
    desk.run("qfr-design verify trial/design.json --data nsw.csv --assignment trial/assignment.csv");

    let size = &assigned["pool"]["size"];
    let test = test_of(desk.json(INFER));
    assert_eq!((&test["sampler"], &test["draws"], &test["enumerated"]), (&"pool".into(), size, &true.into()));
    assert_eq!(&desk.json("qfr-design draws trial/design.json --out draws.csv")["draws"], size);
    assert_eq!(&desk.json(&format!("qfr-design plan {declaration}"))["rows"][0]["pool_size"], size);
    desk.assert_says(&format!("{INFER} --sampler rejection"), 1, "its own pool");
}

#[test]
fn a_pool_of_short_strides_gets_a_warning() {
    assert!(has_note(&assign(&Desk::new(), "--chain-steps 2"), "worth only about"));
}

#[test]
fn samplers_that_cannot_apply_are_refused() {
    let desk = Desk::new();
    assign(&desk, "--accept 0.2");
    desk.assert_says(&format!("{INFER} --sampler rejection --chain-steps 5"), 2, "--chain-steps cannot be used with");
    desk.assert_says(&format!("{INFER} --sampler chain --method asymptotic"), 2, "draws no assignments");
    let line = "qfr-design assign nsw.csv --covariates age --sampler chain --out other";
    desk.assert_says(
        &format!("{line} --criterion joint-test --accept 0.5"),
        1,
        "joint-test criterion cannot be used with a chain",
    );
    desk.assert_says(&format!("{line} --accept 1"), 1, "every assignment is accepted");
}

const STUCK: &str = "u.csv --id id --covariates age,income,score --threshold-method asymptotic";

#[test]
fn plan_foresees_that_a_stuck_chain_gives_way_to_independent_draws() {
    let planned = Desk::with_case("stuck-chain").json(&format!("qfr-design plan {STUCK} --accept 1e-5,1e-6,1e-7"));
    let [all, fewer, none] = [0, 1, 2].map(|row| &planned["rows"][row]["test"]);
    assert_eq!((&all["sampler"], &all["draws"]), (&"rejection".into(), &10_000.into()));
    assert!(fewer["sampler"] == "rejection" && (399..10_000).contains(&fewer["draws"].as_u64().unwrap()));
    assert!(none.is_null() && has_note(&planned, "only the large-sample interval"));
}

#[test]
fn with_no_useful_sampler_assign_warns_and_the_large_sample_interval_is_recommended() {
    let desk = Desk::with_case("stuck-chain");
    let assigned = desk.json(&format!("qfr-design assign {STUCK} --accept 1e-7 --seed 1 --out trial"));
    assert!(has_note(&assigned, "a chain of swaps can hardly move"));
    let analysis = "qfr-infer u.csv --design trial/design.json --outcome y";
    let outcome = &desk.json(analysis)["outcomes"][0];
    assert!(outcome["randomization"].is_null() && has_note(outcome, "a chain of swaps can hardly move"));
    assert!(outcome["recommended"]["interval"].as_array().unwrap().iter().all(Value::is_f64));
    desk.assert_says(&format!("{analysis} --sampler chain --draws 99"), 0, "little or no power");
}
