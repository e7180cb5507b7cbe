//! From columns in memory to a saved record, a report and an interval.
//!
//! Run it as `cargo run --example whole_trial -- FOLDER`.

use qfr::workflow::{AssignSettings, Columns, Control, Error, InferSettings, assign, infer};

fn main() -> Result<(), Error> {
    let age: Vec<f64> = (0..80).map(|unit| f64::from(20 + unit * 7 % 41)).collect();
    let site = (0..80).map(|unit| Some(["north", "south", "west"][unit % 3]));
    let units = Columns::new().integers("id", (1..=80).map(Some)).numbers("age", age.clone()).texts("site", site);

    let mut settings = AssignSettings::default();
    settings.design.units.id = Some("id".into());
    settings.design.units.covariates = vec!["age".into(), "site".into()];
    settings.seed = Some(42);
    settings.out = Some(std::env::args().nth(1).unwrap_or("trial".into()).into());
    let assigned = assign(units.clone(), &settings, &Control::default())?;

    // The trial is run. Here its outcome is made up, with an effect of 2.
    let treated = assigned.record.assignment();
    let score = |unit: usize| 0.5 * age[unit] + (unit % 7) as f64 + 2.0 * f64::from(treated[unit]);
    let outcomes = units.numbers("score", (0..80).map(score).collect::<Vec<f64>>());

    let mut settings = InferSettings::default();
    settings.outcome = vec!["score".into()];
    let inferred = infer(outcomes, Some(assigned.record.into()), &settings, &Control::default())?;
    let result = &inferred.outcomes[0].comparisons[0].findings.recommended;
    println!("The effect is {:.2}, with the 95% interval {:.2?}.", result.estimate, result.interval);
    Ok(())
}
