//! Outcomes that are not compared by a difference in means.

use std::process::Command;

use qfr_trials::Dice;

use crate::adjusting::width;
use crate::support::*;

/// The figures are from R: `coxph` with `robust = TRUE` and `survfit` in survival 3.5-3, a Poisson `glm` with a sandwich
/// variance, `wilcox.test` with DeLong's variance, `quantile`, and `lm` with HC2.
#[test]
#[ignore = "needs R with the survival package, which holds the data"]
fn real_trials_match_r() {
    let desk = Desk::new();
    let export = "library(survival); save <- function(table, name) write.csv(table, name, row.names = FALSE, na = ''); \
                  save(veteran, 'veteran.csv'); save(subset(colon, etype == 2 & rx != 'Lev'), 'colon.csv'); \
                  save(aggregate(cbind(events = status, days = tstop - tstart) ~ id + treat, cgd, sum), 'cgd.csv')";
    assert!(Command::new("Rscript").args(["-e", export]).current_dir(desk.path("")).status().unwrap().success());
    let veteran = ("veteran.csv --treatment trt --control 1", [68.0, 69.0]);
    let colon = ("colon.csv --treatment rx --control Obs", [304.0, 315.0]);
    let cgd = ("cgd.csv --treatment treat --control placebo", [63.0, 65.0]);
    let found = |table: &str, flags: &str| {
        desk.json(&format!("qfr-infer {table} --accept 1 --method asymptotic --outcome {flags}"))["outcomes"][0].take()
    };

    for ((table, [smaller, larger]), flags, estimate, std_error) in [
        (veteran, "time --status status --measure hazard-ratio", 1.0179009039, 0.1797995570),
        (veteran, "time --status status --measure rmst --horizon 180", -13.7601443131, 11.2171351727),
        (veteran, "time --status status --measure survival --horizon 180", 0.0204261519, 0.0737600582),
        (colon, "time --status status --measure hazard-ratio", 0.6887965428, 0.0819459279),
        (colon, "time --status status --measure rmst --horizon 1825", 111.3315563441, 46.9810418595),
        (colon, "time --status status --measure survival --horizon 1825", 0.1083461572, 0.0394969411),
        (cgd, "events --per days --measure ratio", 0.3490589503, 0.1107038530),
    ] {
        let plain = &found(table, flags)["neyman"];
        assert_near(&plain["estimate"], estimate, 1e-8);
        // R divides an arm's sum of squares by its n, and qfr by n − 1.
        let [least, most] = [larger, smaller].map(|units: f64| std_error * (units / (units - 1.0)).sqrt());
        assert_near(&plain["std_error"], 0.5 * (least + most), 0.5 * (most - least) + 1e-8);
    }
    let win_odds = &found(veteran.0, "karno --measure win-odds")["neyman"];
    assert_near(&win_odds["estimate"], 0.9392436454, 1e-8);
    assert_near(&win_odds["std_error"], 0.1853901817, 1e-8);
    assert_near(&found(veteran.0, "time --measure quantile")["estimate"], -44.5, 1e-8);
    assert_near(&found(veteran.0, "age --measure quantile --quantile 0.25")["estimate"], 3.0, 1e-8);
    let ancova = &found(veteran.0, "time --statistic ancova --adjust karno,age,celltype")["ancova"];
    assert_near(&ancova["estimate"], 14.9295407645, 1e-8);
    assert_near(&ancova["std_error"], 23.8671023571, 1e-8);
}

#[test]
fn a_strict_rule_on_a_prognostic_covariate_narrows_every_measures_interval() {
    let mut dice = Dice::new(4);
    let row = |unit: usize| {
        let x = dice.normal();
        let time = (0.6 * x + 0.3 * dice.normal()).exp();
        format!("{unit},{x},{time},{},{},{}\n", time.min(2.0), u8::from(time < 2.0), 1.0 + 0.2 * dice.uniform())
    };
    let desk = Desk::new();
    desk.write("d.csv", &format!("id,x,y,time,died,years\n{}", (0..400).map(row).collect::<String>()));
    desk.run("qfr-design assign d.csv --id id --covariates x --accept 0.02 --seed 1 --out trial");
    for flags in [
        "y --measure ratio",
        "y --measure ratio --per years",
        "y --per years",
        "y --measure quantile",
        "y --measure win-odds",
        "time --status died --measure rmst --horizon 1.5",
        "time --status died --measure survival --horizon 1",
        "time --status died --measure hazard-ratio",
    ] {
        let line = format!("qfr-infer d.csv --design trial/design.json --draws 999 --outcome {flags}");
        let found = desk.json(&line)["outcomes"][0].take();
        let ratio = width(&found["recommended"]) / width(&found["neyman"]);
        println!("{flags}: {ratio}");
        assert!(ratio < 0.85, "{flags}: {ratio}");
    }
}

const AWKWARD: &str = "arm,time,died,spared,negative,years,three,coded,pain\n\
    1,5,1,0,5,1,0,2,none\n1,8,0,0,-8,0,1,1,mild\n1,9,1,0,9,1,2,2,severe\n1,4,1,0,4,2,0,2,mild\n\
    0,3,1,1,3,1,1,2,none\n0,6,1,1,6,2,2,2,severe\n0,7,0,0,7,1,0,1,severe\n0,2,1,1,2,1,1,2,mild\n";

#[test]
fn what_a_measure_cannot_take_is_explained_and_the_advice_works() {
    let desk = Desk::new();
    desk.write("d.csv", AWKWARD);
    let line = |flags: &str| format!("qfr-infer d.csv --treatment arm --accept 1 --outcome {flags}");
    for (flags, cause) in [
        ("time --status died --measure rmst --horizon 8", "past the follow-up of the control arm"),
        ("time --status spared --measure hazard-ratio", "no events"),
        ("negative --status died --measure hazard-ratio", "is negative for ID"),
        ("time --per years --measure ratio", "the denominator 'years' is zero"),
        ("time --status three --measure hazard-ratio", "it must have just two"),
        ("time --status coded --measure hazard-ratio", "name the one that is the event with --event"),
        ("pain --order none,mild --measure win-odds", "'severe', which --order lacks"),
        ("pain --measure win-odds", "--order"),
    ] {
        desk.assert_says(&line(flags), 1, cause);
    }
    desk.run(&line("time --status spared --measure rmst --horizon 7"));
    desk.assert_says(&line("time --status coded --event 2 --measure hazard-ratio"), 0, "'2' is the event");
    // A denominator of 1 and 2 stays an amount, though 2 is the outcome's event.
    desk.write("two.csv", "arm,coded,years\n1,2,1\n1,2,2\n1,1,1\n0,2,2\n0,1,2\n0,1,1\n");
    let rates = desk.json("qfr-infer two.csv --treatment arm --accept 1 --outcome coded --event 2 --per years");
    assert_near(&rates["outcomes"][0]["estimate"], 2.0 / 4.0 - 1.0 / 5.0, 1e-12);
    // Of the 16 pairs of a treated unit and a control, the treated one has more pain in 4, and ties in 5.
    let found = desk.json(&line("pain --order none,mild,severe --measure win-odds"));
    assert_near(&found["outcomes"][0]["estimate"], 6.5 / 9.5, 1e-12);
}

#[test]
fn an_index_is_the_mean_of_its_parts_in_the_controls_standard_deviations() {
    let desk = Desk::new();
    desk.write("d.csv", "arm,a,b\n0,1,10\n0,2,30\n0,3,20\n1,4,10\n1,3,0\n1,5,20\n");
    // Treatment raises a by two of the controls' standard deviations, and lowers b by one.
    let found = desk.json("qfr-infer d.csv --treatment arm --accept 1 --index both=a,-b");
    assert_near(&found["outcomes"][0]["estimate"], 1.5, 1e-12);
    desk.write("d.csv", &(desk.read("d.csv") + "1,4,NA\n"));
    desk.assert_says(
        "qfr-infer d.csv --treatment arm --accept 1 --index both=a,-b --missing-outcomes drop",
        0,
        "lacks 'b' for 1 unit",
    );
}

#[test]
fn lees_bounds_trim_the_arm_that_kept_more() {
    let desk = Desk::new();
    let treated: String = (1..=10).map(|value| format!("1,{value}\n")).collect();
    let controls: String = (1..=8).map(|value| format!("0,{value}\n")).collect();
    desk.write("d.csv", &format!("arm,y\n{treated}{controls}0,NA\n0,NA\n"));
    let found =
        desk.json("qfr-infer d.csv --treatment arm --accept 1 --outcome y --missing-outcomes drop --bounds --draws 99");
    // The treated keep 1 to 8, or 3 to 10, against the controls' 1 to 8.
    assert_near(&found["outcomes"][0]["bounds"]["lower"], 0.0, 1e-12);
    assert_near(&found["outcomes"][0]["bounds"]["upper"], 2.0, 1e-12);
}

#[test]
fn follow_up_that_differs_by_block_is_warned_of() {
    let mut dice = Dice::new(6);
    let row = |unit: usize| {
        let time = -3.0 * (1.0 - dice.uniform()).ln();
        let [common, early] = [8.0, 1.5].map(|longest| longest * dice.uniform());
        let by_block = if unit < 100 { early } else { common };
        let [alike, unlike] = [common, by_block].map(|end| format!("{},{}", time.min(end), u8::from(time < end)));
        format!("{},{},{alike},{unlike}\n", unit / 100, unit % 2)
    };
    let desk = Desk::new();
    desk.write("d.csv", &format!("site,arm,alike,died,unlike,seen\n{}", (0..200).map(row).collect::<String>()));
    let line = "qfr-infer d.csv --treatment arm --blocks site --accept 1 --draws 99 --measure survival --horizon 3";
    desk.assert_says(&format!("{line} --outcome alike --status died"), 0, "being censored says nothing");
    desk.assert_says(&format!("{line} --outcome unlike --status seen"), 0, "followed for less time");
}

#[test]
fn a_factorials_ratio_says_that_it_is_a_geometric_mean() {
    let cell = |(cell, mean): (usize, f64)| {
        [-0.5, 0.0, 0.5].map(|gap| format!("{},{},{}\n", cell % 2, cell / 2, mean + gap)).concat()
    };
    let desk = Desk::new();
    desk.write(
        "d.csv",
        &format!("a,b,y\n{}", [1.0, 4.0, 20.0, 20.0].into_iter().enumerate().map(cell).collect::<String>()),
    );
    let found = desk.json("qfr-infer d.csv --factors a,b --outcome y --measure ratio --accept 1 --draws 99");
    let of_a = &found["outcomes"][0]["comparisons"][0];
    // The ratios at the two levels of b are 4 and 1.
    assert_near(&of_a["recommended"]["estimate"], 2.0, 1e-10);
    assert!(of_a["estimand"]["words"].as_str().unwrap().contains("geometric mean"));
}
