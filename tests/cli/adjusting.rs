//! Adjusted analyses, and the troubles that lead to them.

use qfr_trials::Dice;
use serde_json::Value;

use crate::support::*;

/// The mean width of the recommended intervals with each of the `statistics`, over 20 outcomes. The covariates explain
/// 70% of each, and the rule is the default one.
fn mean_widths<const N: usize>(units: usize, covariates: usize, statistics: [&str; N]) -> [f64; N] {
    let mut dice = Dice::new(1);
    let names = |prefix: &str, count: usize| (0..count).map(|column| format!(",{prefix}{column}")).collect::<String>();
    let mut table = format!("id{}{}\n", names("x", covariates), names("y", 20));
    for unit in 0..units {
        let x: Vec<f64> = (0..covariates).map(|_| dice.normal()).collect();
        let explained = x.iter().sum::<f64>() * (0.7 / covariates as f64).sqrt();
        let y: Vec<f64> = (0..20).map(|_| explained + 0.3_f64.sqrt() * dice.normal()).collect();
        table += &format!("{unit}{}\n", x.iter().chain(&y).map(|value| format!(",{value}")).collect::<String>());
    }
    let desk = Desk::new();
    desk.write("units.csv", &table);
    desk.run("qfr-design assign units.csv --id id --covariates x* --seed 1 --out trial");
    statistics.map(|statistic| {
        let line =
            format!("qfr-infer units.csv --design trial/design.json --outcome y* --draws 499 --statistic {statistic}");
        desk.json(&line)["outcomes"].as_array().unwrap().iter().map(|found| width(&found["recommended"])).sum::<f64>()
            / 20.0
    })
}

pub fn width(result: &Value) -> f64 {
    result["interval"][1].as_f64().unwrap() - result["interval"][0].as_f64().unwrap()
}

#[test]
fn ancova_gains_what_the_rule_leaves() {
    let [plain, ancova] = mean_widths(400, 20, ["difference", "ancova"]);
    println!("400 units: {}", ancova / plain);
    assert!(ancova <= 0.78 * plain, "{ancova} against {plain}");
}

#[test]
fn ancova_is_the_narrowest_in_a_small_trial() {
    let [plain, ancova, lin] = mean_widths(20, 5, ["difference", "ancova", "lin"]);
    println!("20 units: {} {}", ancova / plain, ancova / lin);
    assert!(ancova < plain && ancova < lin, "{ancova} against {plain} and {lin}");
}

#[test]
fn what_cannot_be_adjusted_for_is_refused_with_the_cause() {
    let desk = Desk::with_case("table-labels");
    let line = "qfr-infer d.csv --treatment t --accept 1 --outcome y2";
    desk.assert_says(&format!("{line} --baseline y2"), 1, "'y2' is an outcome");
    desk.assert_says(&format!("{line} --baseline t"), 1, "'t' is the treatment");
    desk.write(
        "few.csv",
        "t,y,a,b,c,d\n1,1,4,2,7,1\n1,3,1,5,2,8\n1,2,9,1,1,3\n0,7,3,3,4,9\n0,4,5,8,6,2\n0,6,2,6,9,4\n",
    );
    let line = "qfr-infer few.csv --treatment t --accept 1 --outcome y --statistic ancova --adjust";
    desk.assert_says(&format!("{line} a,b,c,d"), 1, "leave room for only 2");
    desk.run(&format!("{line} a,b"));
}

#[test]
fn every_leading_row_of_an_adjusted_analysis_is_adjusted() {
    let desk = Desk::with_case("ratio-spliced");
    for flags in ["--statistic ancova", "--statistic lin", "--statistic ancova --method asymptotic"] {
        let line = format!("qfr-infer t.csv --treatment arm --outcome y --adjust x --accept 1 {flags}");
        let found = desk.json(&line)["outcomes"][0].take();
        assert_eq!(found["estimand"]["adjusted_for"][0], "x");
        // The unadjusted ratio is 1.615, with an interval from 1.000.
        let ratio = &found["risk_ratio"];
        assert!(ratio["estimate"].as_f64().unwrap() < 1.2 && ratio["interval"][0].as_f64().unwrap() < 0.9, "{ratio}");
    }
}

#[test]
fn a_dominant_region_is_warned_of_and_the_advice_works() {
    let desk = Desk::with_case("dominant-region");
    let assign = "qfr-design assign u.csv --id geo --covariates pop,pre,growth --seed 1 --out trial";
    desk.assert_says(assign, 0, "--statistic ancova");
    let line = "qfr-infer u.csv --design trial/design.json --outcome sales --draws 499";
    let plain = desk.json(line)["outcomes"][0].take();
    assert!(has_note(&plain, "dwarfs the rest") && has_note(&plain, "--statistic ancova"));
    let adjusted = desk.json(&format!("{line} --statistic ancova"))["outcomes"][0].take();
    assert!(width(&adjusted["recommended"]) < 0.1 * width(&plain["recommended"]));
}

/// The table's potential outcomes give a true effect of 74.6.
#[test]
fn one_giant_is_covered_with_a_warning() {
    let line = "qfr-infer d.csv --treatment treat --clusters village --outcome profit --accept 1 --draws 999";
    let found = Desk::with_case("one-giant").json(line)["outcomes"][0].take();
    assert!(found["recommended"]["interval"][1].as_f64().unwrap() > 74.6 && has_note(&found, "dwarfs the rest"));
}

#[test]
fn a_giant_in_a_third_arm_is_warned_of_in_every_comparison() {
    let mut dice = Dice::new(3);
    let row = |unit: usize| format!("{},{}\n", ["a", "b", "c"][unit % 3], if unit == 2 { 90.0 } else { dice.normal() });
    let desk = Desk::new();
    desk.write("d.csv", &format!("arm,y\n{}", (0..60).map(row).collect::<String>()));
    let found = desk.json("qfr-infer d.csv --treatment arm --arms a,b,c --outcome y --accept 1 --draws 199");
    let comparisons = &found["outcomes"][0]["comparisons"];
    assert!(has_note(&comparisons[0], "in another arm dwarfs") && has_note(&comparisons[1], "One unit dwarfs"));
}

#[test]
fn a_baseline_that_only_one_arm_lacks_is_warned_of() {
    let mut dice = Dice::new(7);
    let row = |unit: usize| {
        let x = dice.normal();
        let seen = if unit.is_multiple_of(2) && x > 0.0 { "NA".to_owned() } else { x.to_string() };
        format!("{},{x},{seen},{}\n", unit % 2, x + dice.normal())
    };
    let desk = Desk::new();
    desk.write("d.csv", &format!("arm,x,seen,y\n{}", (0..200).map(row).collect::<String>()));
    for (baseline, is_warned) in [("x", false), ("seen", true)] {
        let found = desk
            .json(&format!("qfr-infer d.csv --treatment arm --outcome y --accept 1 --draws 99 --baseline {baseline}"));
        assert_eq!(has_note(&found["outcomes"][0], "'seen:missing' far beyond chance"), is_warned);
    }
}

#[test]
fn lin_does_not_fit_the_sites_effects_to_a_category_that_one_arm_lacks() {
    let mut dice = Dice::new(8);
    // The effects at the three sites are −3, 0 and 3. Only controls are rare, and most of them are at the last site.
    let row = |unit: usize| {
        let (site, arm, x) = (unit / 40, unit % 2, dice.normal());
        let is_rare = u8::from([0, 2, 40, 42, 80, 82, 84].contains(&unit));
        let y = x + 0.1 * dice.normal() + 3.0 * (site as f64 - 1.0) * arm as f64;
        format!("{site},{arm},{x},{is_rare},{y}\n")
    };
    let desk = Desk::new();
    desk.write("d.csv", &format!("site,arm,x,rare,y\n{}", (0..120).map(row).collect::<String>()));
    let line = "qfr-infer d.csv --treatment arm --blocks site --outcome y --accept 1 --adjust x,rare --statistic lin --draws 99";
    let found = desk.json(line)["outcomes"][0].take();
    assert!(has_note(&found, "leaves out 'rare'"));
    assert_near(&found["recommended"]["estimate"], 0.0, 0.2);
}
