//! Precision, power and cost as the rule gets stricter.

mod cluster_size;
mod text;
mod timing;

use qfr_engine::{Design, DrawPlan, DrawRequest, Experiment, Pool, Sampling, Stage, ThresholdMethod};
use qfr_inference::{DrawSource, Estimand, Outlook, Power, Statistic};
use qfr_io::ArmNames;
use qfr_report::words;
use serde::Serialize;

use crate::checks::chances;
use crate::commands::plan::timing::inference_seconds;
use crate::control::Job;
use crate::error::{Error, Result, usage};
use crate::input::arms;
use crate::{Control, Data, Notes, PlanSettings, RuleSummary};

const USUAL_ACCEPTS: [f64; 5] = [1.0, 0.1, 0.01, 0.001, 0.0001];

/// The result of [`plan`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Planned {
    /// The outcome's standard deviation, as given or assumed.
    pub outcome_sd: f64,
    /// The share of its variance that the covariates explain, as given or assumed.
    pub r_squared: f64,
    /// Its correlation within clusters, if that was given or came from the pilot.
    pub icc: Option<f64>,
    /// With that, the share of the variance between clusters' means that the covariates explain, at best and at worst.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cluster_r_squared: Option<[f64; 2]>,
    /// Whether the rows are for an analysis by ANCOVA.
    pub is_adjusted: bool,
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

/// What one strictness gives and costs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PlanRow {
    /// The rule.
    #[serde(flatten)]
    pub rule: RuleSummary,
    /// What it can detect. With more than two arms, in the least precise of `comparisons`.
    #[serde(flatten)]
    pub sensitivity: Sensitivity,
    /// The same for an analysis by ANCOVA, unless the plan is for that already, or it could not be fitted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub adjusted: Option<Sensitivity>,
    /// Each comparison, if there are more than two arms.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub comparisons: Vec<PlannedComparison>,
    /// The size of the pool, if the assignment would be picked from one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pool_size: Option<usize>,
    /// The logarithm of the number of acceptable assignments.
    pub log10_acceptable: f64,
    /// How the usual randomization test would draw. `None` if the analysis would go without it.
    pub test: Option<PlannedTest>,
    /// About how long that test would take on this machine.
    pub inference_seconds: Option<f64>,
    /// The least and the greatest chance of treatment, unless measuring them would take too long.
    pub treatment_chance: Option<[f64; 2]>,
    /// The design itself.
    #[serde(skip)]
    pub design: Design,
}

/// The draws of a design's usual randomization test. With more arms, it is the test of them all.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PlannedTest {
    /// Where they would come from.
    pub sampler: DrawSource,
    /// Their number.
    pub draws: u64,
}

/// What a comparison can detect. Each pair is the best case, then the worst.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The large-sample standard error.
    pub std_error: [f64; 2],
    /// The chance of detecting the effect asked about.
    pub power: Option<[f64; 2]>,
    /// The smallest effect that is detected 80% of the time.
    pub detectable_effect: [f64; 2],
    /// Whether those two come from simulating the test, and not from a normal approximation.
    pub power_is_simulated: bool,
}

/// One comparison among more than two arms.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PlannedComparison {
    /// Its name.
    pub name: String,
    /// What it can detect, with no adjustment for the other comparisons.
    #[serde(flatten)]
    pub sensitivity: Sensitivity,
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
    settings.outcome.check_ranges()?;
    settings.sampler.check()?;
    let loaded = settings.design.load(data, settings.seed, job)?;
    let estimands = arms::estimands(&loaded.names, settings.compare)?;
    let rule = rule_settings.bind(&loaded, &settings.design.table, job)?;
    let sizes = cluster_size::read(data, &loaded, settings, job)?;
    let assumed = settings.outcome.assume_for(&rule, &loaded.experiment, sizes, job)?;
    let if_adjusted = assumed.outlook.adjusted(&loaded.experiment);
    let (outlook, beside) = match settings.statistic {
        None | Some(Statistic::Difference) => (assumed.outlook.clone(), if_adjusted),
        Some(Statistic::Ancova) => (if_adjusted.ok_or_else(|| no_adjustment(&loaded.experiment))?, None),
        Some(other) => {
            return Err(usage(format!("plan takes --statistic difference or ancova, and not {}", other.name())));
        }
    };

    let chosen = settings.sampler.for_design(rule.chosen(ThresholdMethod::Auto)?);
    // With no rule there is nothing to pool, and that row is what the others are compared with.
    let accepting = |&accept: &f64| match accept {
        1.0 => chosen.clone().accept(accept).sampling(Sampling::Rejection),
        _ => chosen.clone().accept(accept),
    };
    let builders = match &rule_settings.accept[..] {
        [] if rule_settings.states_strictness() => vec![chosen.clone()],
        [] => USUAL_ACCEPTS.iter().map(accepting).collect(),
        accepts => accepts.iter().map(accepting).collect(),
    };
    let mut rows = Vec::new();
    for builder in builders {
        let design =
            job.stage(Stage::Preparing, || builder.clone().build(job.run)).map_err(|error| rule.explain(error))?;
        let sensitivities = |outlook: &Outlook| -> Result<(Sensitivity, Vec<PlannedComparison>)> {
            let planned =
                |&estimand| PlannedComparison::new(&design, outlook, estimand, &loaded.names, settings.effect);
            let comparisons = estimands.iter().map(planned).collect::<Result<Vec<_>>>()?;
            let each = comparisons.iter().map(|comparison| &comparison.sensitivity);
            let sensitivity = match each.max_by(|a, b| a.std_error[1].total_cmp(&b.std_error[1])) {
                Some(least_precise) => least_precise.clone(),
                None => Sensitivity::new(
                    &job.stage(Stage::Simulating, || Power::range(&design, outlook, job.run))?,
                    settings.effect,
                ),
            };
            Ok((sensitivity, comparisons))
        };
        let (sensitivity, comparisons) = sensitivities(&outlook)?;
        let adjusted = match beside.as_ref().map(sensitivities) {
            Some(Err(Error::Inference(_))) | None => None,
            Some(found) => Some(found?.0),
        };
        let diagnostics = if design.has_equal_chances() { None } else { chances::diagnostics(&design, job)? };
        let plan = foresee_draws(&design, settings.sampler.sampling(), job)?;
        rows.push(PlanRow {
            rule: RuleSummary::of(&design),
            sensitivity,
            adjusted,
            comparisons,
            pool_size: design.pool().map(Pool::size),
            log10_acceptable: design.log10_acceptable(),
            test: plan.map(|plan| PlannedTest::new(&design, plan)),
            inference_seconds: plan.and_then(|plan| inference_seconds(&design, builder, plan)),
            treatment_chance: chances::range(&design, diagnostics.as_ref()),
            design,
        });
    }
    Ok(Planned {
        outcome_sd: assumed.sd,
        r_squared: assumed.r_squared,
        icc: assumed.icc,
        cluster_r_squared: assumed.icc.map(|_| outlook.r_squared()),
        is_adjusted: settings.statistic == Some(Statistic::Ancova),
        effect: settings.effect,
        knows_beta: rule.beta.is_some(),
        rows,
        notes: job.notes(),
    })
}

fn no_adjustment(experiment: &Experiment) -> Error {
    Error::Mismatch(match experiment.covariates().names().len() {
        0 => "--statistic ancova needs covariates; name them with --covariates".to_owned(),
        columns => format!(
            "--statistic ancova cannot fit {columns} covariate columns with only {} randomized units or clusters; name fewer --covariates",
            experiment.base().clusters()
        ),
    })
}

/// What the usual analysis would draw. A plan that keeps to rejection is taken to keep to it in the test too.
fn foresee_draws(design: &Design, sampling: Sampling, job: &mut Job) -> Result<Option<DrawPlan>> {
    let mut request = DrawRequest::usual(design);
    if sampling == Sampling::Rejection {
        request.sampling = Some(sampling);
    }
    let choice = design.choose_draws(&request, job.run)?;
    if choice.plan.is_none() {
        let stuck = if choice.is_chain_stuck { ", and a chain of swaps can hardly move" } else { "" };
        let message = format!(
            "where {} of assignments are accepted, a test's draws would take too long{stuck}, so the usual analysis \
             would have only the large-sample interval",
            words::percent(design.acceptance().probability())
        );
        job.warn("no-randomization-test", message);
    }
    Ok(choice.plan)
}

impl PlannedTest {
    fn new(design: &Design, plan: DrawPlan) -> Self {
        let acceptable = 10f64.powf(design.log10_acceptable()).round() as u64;
        let (sampler, draws) = match plan {
            DrawPlan::List if design.pool().is_some() => (DrawSource::Pool, acceptable),
            DrawPlan::List => (DrawSource::Listing, acceptable),
            DrawPlan::Independent { count } if design.best_of().is_some() => (DrawSource::Replay, count as u64),
            DrawPlan::Independent { count } => (DrawSource::Rejection, count as u64),
            DrawPlan::Chain { count, .. } => (DrawSource::Chain, count as u64),
        };
        Self { sampler, draws }
    }
}

impl Sensitivity {
    fn new(cases: &[Power; 2], effect: Option<f64>) -> Self {
        Self {
            std_error: cases.each_ref().map(Power::std_error),
            power: effect.map(|effect| cases.each_ref().map(|case| case.at(effect))),
            detectable_effect: cases.each_ref().map(Power::detectable_effect),
            power_is_simulated: cases[0].is_simulated(),
        }
    }
}

impl PlannedComparison {
    fn new(
        design: &Design,
        outlook: &Outlook,
        estimand: Estimand,
        names: &ArmNames,
        effect: Option<f64>,
    ) -> Result<Self> {
        let [name, ..] = words::comparison(estimand, names.labels(), names.factors());
        let cases = Power::of_comparison(design, outlook, estimand)?;
        Ok(Self { name, sensitivity: Sensitivity::new(&cases, effect) })
    }
}
