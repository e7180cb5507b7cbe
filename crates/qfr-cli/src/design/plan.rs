use anyhow::Result;
use clap::Args;
use qfr::report::words::{self, number};
use qfr::workflow::{PlanRow, PlanSettings, Planned, plan};

use super::{Declaration, OutcomeFlags};
use crate::console::{accepted, range, table};
use crate::flags::{RunFlags, finite};

const EXAMPLES: &str = "Examples:
  qfr-design plan units.csv --id id --covariates age,educ,income --r-squared 0.4 --effect 0.2
  qfr-design plan units.csv --id id --covariates \"x*\" --accept 0.05,0.005 --pilot pilot.csv --pilot-outcome score";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Options {
    /// The seed that rounds blocks which do not divide evenly
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    declaration: Declaration,
    #[command(flatten)]
    outcome: OutcomeFlags,
    /// The effect whose power to give, in the outcome's units
    #[arg(long, value_name = "E", value_parser = finite)]
    effect: Option<f64>,
    #[command(flatten)]
    run: RunFlags,
}

pub fn run(options: Options) -> Result<()> {
    let mut settings = PlanSettings::default();
    let table;
    (table, settings.design) = options.declaration.split();
    settings.outcome = options.outcome.into();
    settings.effect = options.effect;
    settings.seed = options.seed;
    options.run.show(&plan(table, &settings, &options.run.control())?, text)
}

/// The columns that apply, under their headings.
fn cells(row: &PlanRow) -> Vec<(&'static str, String)> {
    let unmeasured = || "not measured".to_owned();
    let share = |value: f64| format!("{value:.2}");
    let mut cells = vec![
        ("accepts", accepted(row.rule.accept, row.rule.accept_is_nominal)),
        ("threshold", number(row.rule.threshold)),
        ("std. error", range(row.std_error, number)),
        ("detectable effect", range(row.detectable_effect, number)),
    ];
    cells.extend(row.power.map(|power| ("power", range(power, share))));
    let log10 = row.log10_acceptable;
    let assignments =
        if log10 < 9.0 { words::count(10f64.powf(log10).round() as u64) } else { format!("10^{log10:.0}") };
    cells.push(("assignments", assignments));
    cells.push(("inference takes", row.inference_seconds.map_or_else(unmeasured, duration)));
    if !row.design.experiment().base().has_equal_arms() {
        cells.push((
            "chance of treatment",
            row.treatment_chance.map_or_else(unmeasured, |chances| range(chances, share)),
        ));
    }
    cells
}

fn duration(seconds: f64) -> String {
    match seconds {
        ..0.1 => "under 0.1 s".into(),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.0} hours", seconds / 3600.0),
        _ => format!("{} days", number(seconds / 86_400.0)),
    }
}

fn text(planned: &Planned) -> String {
    let Planned { rows, effect, .. } = planned;
    let design = &rows[rows.len() - 1].design;
    let header: Vec<&str> = cells(&rows[0]).into_iter().map(|cell| cell.0).collect();
    let base = design.experiment().base();
    let mut spread = match (planned.icc, base.is_clustered()) {
        (Some(icc), _) => format!(" between units, with an intracluster correlation of {icc}"),
        (None, true) => " between clusters' totals over the mean cluster size (not between units)".into(),
        (None, false) => String::new(),
    };
    if base.is_blocked() {
        spread += ", within blocks";
    }
    let mut lines = vec![
        format!("{}; criterion {}.", words::base_design(base), words::criterion(design)),
        format!("Outcome: standard deviation {}{spread}, R² {:.2}.\n", number(planned.outcome_sd), planned.r_squared),
        table(&header, rows.iter().map(|row| cells(row).into_iter().map(|cell| cell.1).collect())) + "\n",
        "The detectable effect is found 80% of the time by a two-sided test at 5%.".into(),
        effect
            .map_or("Give --effect to see its power.".into(), |effect| format!("Power is for an effect of {effect}.")),
        "Assignments are the number that the rule accepts. Times are for qfr-infer's usual 10,000 draws on this machine.".into(),
    ];
    lines.push(match rows.iter().filter(|row| row.power_is_simulated).count() {
        0 => "Power comes from a normal approximation.".into(),
        simulated if simulated == rows.len() => {
            "Power comes from simulating the recommended test, and is good to about 0.03.".into()
        }
        _ => {
            "Power comes from simulating the recommended test, or from a normal approximation where draws are too rare."
                .into()
        }
    });
    if rows.iter().any(|row| row.detectable_effect[1].is_infinite()) {
        lines.push(
            "Where the detectable effect is ∞, the rule leaves too few assignments for a p-value to reach 0.05.".into(),
        );
    }
    if !planned.knows_beta {
        lines.push("Ranges run from the best case to the worst, over the ways that the outcome could depend on the covariates.".into());
    }
    if !base.has_equal_arms() {
        lines.push("Chances of treatment are the least and greatest in up to 4,000 draws, so noise alone spreads them by a few points.".into());
    }
    lines.join("\n")
}
