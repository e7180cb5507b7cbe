//! Analyses one repeat through the workflow, as a user would.

use anyhow::Result;
use qfr_workflow::{Columns, Control, infer};
use serde_json::{Value, from_value, json};

use crate::assignment::{self, Assignment, Design, WAVE_CANDIDATES, arm_labels, covariate_names, labels};
use crate::outcome::Outcome;
use crate::population::Population;
use crate::setting::{Adjust, Contrasts, Measure, Rows, Sampler, Setting, Statistic};
use crate::truth::HORIZON;

/// The names of the two columns of subgroups.
const BY: [&str; 2] = ["group", "second"];
/// An analysis may try this many times the candidates that its draws should need.
const ROOM: f64 = 15.0;

/// qfr's result as JSON, from a test with this many `draws`.
pub fn analyse(
    (setting, population, design): (&Setting, &Population, &Design),
    assignment: Assignment,
    outcomes: &[Outcome],
    draws: u64,
    seed: u64,
) -> Result<Value> {
    let mut settings = json!({
        "outcome": outcomes.iter().map(|outcome| &outcome.name).collect::<Vec<_>>(),
        "missing_outcomes": "drop",
        "draws": draws,
        "seed": seed,
        "null": setting.null,
    });
    describe_design(&mut settings, setting, design)?;
    choose_methods(&mut settings, setting, outcomes);
    ask_for_results(&mut settings, setting, outcomes);
    let table = table(setting, population, &assignment.arms, outcomes);
    let control = limited(setting, design, draws);
    Ok(serde_json::to_value(infer(table, assignment.record.map(Into::into), &from_value(settings)?, &control)?)?)
}

/// Leaves ample room for the draws, but not for listing millions of assignments or for measuring the chances of
/// treatment again. `assign` has measured those once, and its warnings count.
fn limited(setting: &Setting, design: &Design, draws: u64) -> Control {
    let control = Control::default().threads(1);
    let candidates_per_draw = match setting.sampler {
        Some(Sampler::Pool) => return control,
        // Each swap counts as a candidate.
        Some(Sampler::Chain) => 0.5 * setting.randomized as f64,
        _ if setting.has_waves() => 1.0 / setting.accept + 2.0 * WAVE_CANDIDATES as f64,
        _ => 1.0 / design.summary["accept"].as_f64().unwrap_or(1.0),
    };
    control.max_candidates((ROOM * candidates_per_draw * draws as f64) as u64)
}

fn describe_design(settings: &mut Value, setting: &Setting, design: &Design) -> Result<()> {
    if setting.stated {
        settings["units"] = assignment::units(setting);
        settings["arms"] = assignment::named_arms(setting);
        settings["rule"] = design.stated_rule(setting)?;
        if setting.contrasts != Some(Contrasts::Factorial) {
            settings["treatment"] = json!("arm");
        }
    } else if setting.rows.is_some() {
        settings["units"] = json!({"clusters": ["cluster"]});
    }
    Ok(())
}

fn choose_methods(settings: &mut Value, setting: &Setting, outcomes: &[Outcome]) {
    match setting.sampler {
        None | Some(Sampler::Pool) => {}
        Some(Sampler::Asymptotic) => settings["method"] = json!("asymptotic"),
        Some(sampler) => settings["sampler"] = json!({"sampler": sampler}),
    }
    settings["statistic"] = json!(setting.statistic);
    match setting.adjust {
        None => {}
        Some(Adjust::FirstCovariate) => settings["adjust"] = json!(["x0"]),
        Some(Adjust::ExtraCovariate) => {
            settings["adjust"] = json!([covariate_names(setting), vec!["extra".into()]].concat())
        }
        Some(Adjust::Baseline) => {
            settings["baseline"] =
                outcomes.iter().map(|Outcome { name, .. }| format!("{name}={name}_before")).collect();
            // A baseline implies ANCOVA.
            settings["statistic"] = json!(setting.statistic.filter(|&statistic| statistic == Statistic::Lin));
        }
    }
    if let Some(side) = setting.side {
        settings["alternative"] = json!(side);
    }
    if setting.pooled {
        settings["block_estimator"] = json!("pooled");
    }
}

fn ask_for_results(settings: &mut Value, setting: &Setting, outcomes: &[Outcome]) {
    let part =
        |(position, outcome): (usize, &Outcome)| format!("{}{}", if position == 1 { "-" } else { "" }, outcome.name);
    let index = format!("index={}", outcomes.iter().enumerate().map(part).collect::<Vec<_>>().join(","));
    let quantile = match setting.measure {
        Some(Measure::Median) => Some(0.5),
        Some(Measure::UpperDecile) => Some(0.9),
        _ => None,
    };
    let fields = [
        (setting.contrasts == Some(Contrasts::AllPairs), "compare", json!("all")),
        (setting.subgroups.is_some(), "by", json!(BY[..=usize::from(setting.second_by)].join(","))),
        (setting.compliance.is_some(), "received", json!("took")),
        (setting.average_clusters, "average", json!("clusters")),
        (setting.sampling_weights, "sampling_weights", json!("weight")),
        (
            setting.measure.is_some(),
            "measure",
            if quantile.is_some() { json!("quantile") } else { json!(setting.measure) },
        ),
        (quantile.is_some(), "quantile", json!(quantile)),
        (setting.per, "per", json!("exposure")),
        (setting.shape.is_censored(), "status", json!("status")),
        (matches!(setting.measure, Some(Measure::Rmst | Measure::Survival)), "horizon", json!(HORIZON)),
        (setting.index, "index", json!([index])),
        (setting.bounds, "bounds", json!(true)),
    ];
    for (_, name, value) in fields.into_iter().filter(|(applies, ..)| *applies) {
        settings[name] = value;
    }
}

/// What is seen of the recruited people once they are in these `arms`.
fn table(setting: &Setting, population: &Population, arms: &[usize], outcomes: &[Outcome]) -> Columns {
    let people = &population.people;
    let rows: Vec<usize> = (0..people.len()).filter(|&row| people[row].is_recruited).collect();
    let numbers = |value: &dyn Fn(usize) -> f64| rows.iter().map(|&row| value(row)).collect::<Vec<_>>();
    let names = arm_labels(setting);

    // Those who joined later have covariates that the record lacks.
    let mut table = if setting.stated || setting.rows == Some(Rows::Joined) {
        assignment::baseline_table(setting, population, |person| person.is_recruited)
    } else {
        Columns::new()
            .integers("id", labels(&rows, |row| row))
            .integers("cluster", labels(&rows, |row| people[row].cluster))
    };
    if setting.stated {
        table = table
            .texts("arm", rows.iter().map(|&row| Some(names[arms[row]])))
            .integers("f", labels(&rows, |row| arms[row] % 2))
            .integers("g", labels(&rows, |row| arms[row] / 2));
    }
    if setting.compliance.is_some() {
        table = table.texts("took", rows.iter().map(|&row| Some(names[people[row].taker.takes(arms[row])])));
    }
    for (column, name) in BY.into_iter().enumerate() {
        table = table.integers(name, labels(&rows, |row| people[row].levels[column]));
    }
    table = table
        .numbers("extra", numbers(&|row| population.extra[row]))
        .numbers("weight", numbers(&|row| people[row].sampling_weight))
        .numbers("exposure", numbers(&|row| people[row].exposure));

    for outcome in outcomes {
        let is_seen = |row: usize| people[row].is_observed && !(arms[row] > 0 && outcome.is_driven_away[row]);
        let seen = |value: &dyn Fn(usize) -> f64| numbers(&|row| if is_seen(row) { value(row) } else { f64::NAN });
        let value = |row: usize| outcome.potential[arms[row]][row];
        table = if setting.shape.is_censored() {
            table
                .numbers(&outcome.name, seen(&|row| value(row).min(outcome.censoring[row])))
                .numbers("status", seen(&|row| f64::from(value(row) <= outcome.censoring[row])))
        } else {
            table.numbers(&outcome.name, seen(&value))
        };
        if !outcome.baseline.is_empty() {
            table = table.numbers(format!("{}_before", outcome.name), numbers(&|row| outcome.baseline[row]));
        }
    }
    table
}
