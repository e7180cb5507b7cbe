use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use qfr::report::words::{self, number};
use qfr::{Design, DesignBuilder, Diagnostics, Power, Run, ThresholdMethod};
use serde_json::{Value, json};

use super::outlook::{OutcomeFlags, Outlook, range};
use super::{Declaration, criterion_json};
use crate::console::{Console, table};
use crate::flags::{RunFlags, finite};
use crate::rule::Method;

const USUAL_ACCEPTS: [f64; 5] = [1.0, 0.1, 0.01, 0.001, 0.0001];
const USUAL_DRAWS: f64 = 10_000.0;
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

struct Row {
    design: Design,
    cases: [Power; 2],
    power: Option<[f64; 2]>,
    inference_seconds: Option<f64>,
    chances: Option<[f64; 2]>,
}

pub fn run(options: &Options) -> Result<()> {
    let Declaration { rule: flags, format, .. } = &options.declaration;
    flags.check_all_used(true)?;
    let mut console = Console::start(&options.run)?;
    let loaded = options.declaration.load(options.seed, &mut console)?;
    let rule = flags.bind(&loaded, format, &mut console)?;
    let outlook = options.outcome.outlook(&rule, &loaded.experiment, &mut console)?;

    let chosen = rule.chosen(Method::Auto)?;
    let accepts = if flags.accept.is_empty() { &USUAL_ACCEPTS[..] } else { &flags.accept };
    let builders = match flags.threshold {
        Some(_) => vec![chosen],
        None => accepts.iter().map(|&accept| chosen.clone().accept(accept)).collect(),
    };
    let mut rows = Vec::new();
    for builder in builders {
        let design = builder.clone().build(&console.run)?;
        let cases = Power::range(&design, &outlook.assumed, &console.run)?;
        let chances = if design.experiment().base().has_equal_arms() {
            Some([0.5; 2])
        } else {
            design.diagnostics(&console.run).ok().flatten().as_ref().map(Diagnostics::chance_range)
        };
        let power = options.effect.map(|effect| cases.each_ref().map(|case| case.at(effect)));
        rows.push(Row { inference_seconds: inference_seconds(&design, builder), design, cases, power, chances });
    }
    let json = || {
        json!({
            "outcome_sd": outlook.sd,
            "r_squared": outlook.r_squared,
            "icc": outlook.icc,
            "effect": options.effect,
            "rows": rows.iter().map(Row::json).collect::<Value>(),
        })
    };
    console.finish(json, || text(&rows, &outlook, options.effect))
}

/// Times a short run of the sampler, and scales it to the candidates that the test will need.
fn inference_seconds(design: &Design, builder: DesignBuilder) -> Option<f64> {
    let (accept, run) = (design.acceptance().probability(), Run::default());
    // A strict rule costs no more a candidate than one that is quick to time.
    let looser = || {
        builder.accept(0.01).threshold_method(ThresholdMethod::Asymptotic).measure_acceptance(false).build(&run).ok()
    };
    let timed = if accept >= 0.005 { design.clone() } else { looser()? };
    let needed = design.enumerable_assignments().map_or(USUAL_DRAWS / accept, |total| total as f64);
    let mut count = 2;
    loop {
        let start = Instant::now();
        let draws = timed
            .draws(0, count, &run, |assignment| black_box(assignment.iter().filter(|&&treated| treated).count()))
            .ok()?;
        if count > 2 && start.elapsed() > Duration::from_millis(15) {
            return Some(start.elapsed().as_secs_f64() / draws.candidates() as f64 * needed);
        }
        count *= 3;
    }
}

impl Row {
    fn json(&self) -> Value {
        json!({
            "accept": self.design.acceptance().probability(),
            "accept_is_nominal": self.design.acceptance().is_nominal(),
            "criterion": criterion_json(&self.design),
            "threshold": self.design.threshold(),
            "std_error": self.cases.each_ref().map(Power::std_error),
            "power": self.power,
            "detectable_effect": self.cases.each_ref().map(Power::detectable_effect),
            "power_is_simulated": self.cases[0].is_simulated(),
            "log10_acceptable": self.design.log10_acceptable(),
            "inference_seconds": self.inference_seconds,
            "treatment_chance": self.chances,
        })
    }

    /// The columns that apply, under their headings.
    fn cells(&self) -> Vec<(&'static str, String)> {
        let (acceptance, log10) = (self.design.acceptance(), self.design.log10_acceptable());
        let unmeasured = || "not measured".to_owned();
        let mut cells = vec![
            (
                "accepts",
                words::percent(acceptance.probability()) + if acceptance.is_nominal() { " nominal" } else { "" },
            ),
            ("threshold", number(self.design.threshold())),
            ("std. error", range(self.cases.each_ref().map(Power::std_error), number)),
            ("detectable effect", range(self.cases.each_ref().map(Power::detectable_effect), number)),
        ];
        cells.extend(self.power.map(|power| ("power", range(power, |power| format!("{power:.2}")))));
        cells.push((
            "assignments",
            if log10 < 9.0 { words::count(10f64.powf(log10).round() as u64) } else { format!("10^{log10:.0}") },
        ));
        cells.push(("inference takes", self.inference_seconds.map_or_else(unmeasured, duration)));
        if !self.design.experiment().base().has_equal_arms() {
            cells.push((
                "chance of treatment",
                self.chances.map_or_else(unmeasured, |chances| range(chances, |chance| format!("{chance:.2}"))),
            ));
        }
        cells
    }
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

fn text(rows: &[Row], outlook: &Outlook, effect: Option<f64>) -> String {
    let design = &rows[rows.len() - 1].design;
    let header: Vec<&str> = rows[0].cells().into_iter().map(|cell| cell.0).collect();
    let base = design.experiment().base();
    let mut spread = match (outlook.icc, base.is_clustered()) {
        (Some(icc), _) => format!(" between units, with an intracluster correlation of {icc}"),
        (None, true) => " between clusters' totals over the mean cluster size (not between units)".into(),
        (None, false) => String::new(),
    };
    if base.is_blocked() {
        spread += ", within blocks";
    }
    let mut lines = vec![
        format!("{}; criterion {}.", words::base_design(base), words::criterion(design)),
        format!("Outcome: standard deviation {}{spread}, R² {:.2}.\n", number(outlook.sd), outlook.r_squared),
        table(&header, rows.iter().map(|row| row.cells().into_iter().map(|cell| cell.1).collect())) + "\n",
        "The detectable effect is found 80% of the time by a two-sided test at 5%.".into(),
        effect
            .map_or("Give --effect to see its power.".into(), |effect| format!("Power is for an effect of {effect}.")),
        "Assignments are the number that the rule accepts. Times are for qfr-infer's usual 10,000 draws on this machine.".into(),
    ];
    lines.push(match rows.iter().filter(|row| row.cases[0].is_simulated()).count() {
        0 => "Power comes from a normal approximation.".into(),
        simulated if simulated == rows.len() => {
            "Power comes from simulating the recommended test, and is good to about 0.03.".into()
        }
        _ => {
            "Power comes from simulating the recommended test, or from a normal approximation where draws are too rare."
                .into()
        }
    });
    if rows.iter().any(|row| row.cases[1].detectable_effect().is_infinite()) {
        lines.push(
            "Where the detectable effect is ∞, the rule leaves too few assignments for a p-value to reach 0.05.".into(),
        );
    }
    if !outlook.knows_beta {
        lines.push("Ranges run from the best case to the worst, over the ways that the outcome could depend on the covariates.".into());
    }
    if !base.has_equal_arms() {
        lines.push("Chances of treatment are the least and greatest in up to 4,000 draws, so noise alone spreads them by a few points.".into());
    }
    lines.join("\n")
}
