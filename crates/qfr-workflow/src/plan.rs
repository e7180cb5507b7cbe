//! Precision, power and cost as the rule gets stricter.

use std::hint::black_box;
use std::time::{Duration, Instant};

use qfr_engine::{Design, DesignBuilder, Run, Stage, ThresholdMethod};
use qfr_inference::Power;
use serde::Serialize;

use crate::control::Job;
use crate::error::Result;
use crate::{Control, Data, Notes, PlanSettings, RuleSummary, chances};

const USUAL_ACCEPTS: [f64; 5] = [1.0, 0.1, 0.01, 0.001, 0.0001];
const USUAL_DRAWS: f64 = 10_000.0;

/// The result of [`plan`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Planned {
    /// The outcome's standard deviation, as given or assumed.
    pub outcome_sd: f64,
    /// The share of its variance that the covariates explain, as given or assumed.
    pub r_squared: f64,
    /// Its correlation within clusters, if that was given.
    pub icc: Option<f64>,
    /// The effect whose power is given.
    pub effect: Option<f64>,
    /// Whether the outcome's coefficients are known, so that the best case is also the worst.
    #[serde(skip)]
    pub knows_beta: bool,
    /// One row for each acceptance probability.
    pub rows: Vec<PlanRow>,
    /// What the user should know.
    #[serde(flatten)]
    pub notes: Notes,
}

/// What one strictness gives and costs. Each pair is the best case, then the worst.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PlanRow {
    /// The rule.
    #[serde(flatten)]
    pub rule: RuleSummary,
    /// The large-sample standard error.
    pub std_error: [f64; 2],
    /// The chance of detecting the effect asked about.
    pub power: Option<[f64; 2]>,
    /// The smallest effect that is detected 80% of the time.
    pub detectable_effect: [f64; 2],
    /// Whether those two come from simulating the test, and not from a normal approximation.
    pub power_is_simulated: bool,
    /// The logarithm of the number of acceptable assignments.
    pub log10_acceptable: f64,
    /// About how long the usual randomization test would take on this machine.
    pub inference_seconds: Option<f64>,
    /// The least and the greatest chance of treatment, unless measuring them would take too long.
    pub treatment_chance: Option<[f64; 2]>,
    /// The design itself.
    #[serde(skip)]
    pub design: Design,
}

/// Shows precision, power and cost at each of several acceptance probabilities.
///
/// # Errors
/// If the settings or the table are refused, or the design cannot be built.
pub fn plan(data: impl Into<Data>, settings: &PlanSettings, control: &Control) -> Result<Planned> {
    let data = data.into();
    control.perform(|job| run(&data, settings, job))
}

fn run(data: &Data, settings: &PlanSettings, job: &mut Job) -> Result<Planned> {
    let rule_settings = &settings.design.rule;
    rule_settings.check_all_used(true)?;
    let loaded = settings.design.load(data, settings.seed, job)?;
    let rule = rule_settings.bind(&loaded, &settings.design.table, job)?;
    let assumed = settings.outcome.assume(&rule, &loaded.experiment, job)?;

    let chosen = rule.chosen(ThresholdMethod::Auto)?;
    let accepts = if rule_settings.accept.is_empty() { &USUAL_ACCEPTS[..] } else { &rule_settings.accept };
    let builders = match rule_settings.threshold {
        Some(_) => vec![chosen],
        None => accepts.iter().map(|&accept| chosen.clone().accept(accept)).collect(),
    };
    let mut rows = Vec::new();
    for builder in builders {
        let design = job.stage(Stage::Preparing, || builder.clone().build(job.run))?;
        let cases = job.stage(Stage::Simulating, || Power::range(&design, &assumed.outlook, job.run))?;
        let has_equal_arms = design.experiment().base().has_equal_arms();
        let diagnostics = if has_equal_arms { None } else { chances::diagnostics(&design, job)? };
        rows.push(PlanRow {
            rule: RuleSummary::of(&design),
            std_error: cases.each_ref().map(Power::std_error),
            power: settings.effect.map(|effect| cases.each_ref().map(|case| case.at(effect))),
            detectable_effect: cases.each_ref().map(Power::detectable_effect),
            power_is_simulated: cases[0].is_simulated(),
            log10_acceptable: design.log10_acceptable(),
            inference_seconds: inference_seconds(&design, builder),
            treatment_chance: chances::range(&design, diagnostics.as_ref()),
            design,
        });
    }
    Ok(Planned {
        outcome_sd: assumed.sd,
        r_squared: assumed.r_squared,
        icc: settings.outcome.icc,
        effect: settings.effect,
        knows_beta: rule.beta.is_some(),
        rows,
        notes: job.notes(),
    })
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
