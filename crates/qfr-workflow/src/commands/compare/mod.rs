//! What each criterion would do to these covariates.

mod text;

use qfr_engine::{Components, Criterion, Design, Error as DesignError, Law, Precision, Stage, ThresholdMethod};
use qfr_inference::Outlook;
use qfr_report::words::number;
use serde::Serialize;

use crate::control::Job;
use crate::error::{Result, usage};
use crate::input::rule::Rule;
use crate::{CompareSettings, Control, CriterionName as Name, Data, Notes, OutcomeSettings, RuleSettings};

const USUAL_ACCEPT: f64 = 0.01;
/// In the order in which a tie is settled, simplest first.
const CRITERIA: [Name; 12] = [
    Name::Euclidean,
    Name::Mahalanobis,
    Name::SquaredEuclidean,
    Name::Power,
    Name::Ridge,
    Name::Pca,
    Name::Weighted,
    Name::Oracle,
    Name::Bayesian,
    Name::Matrix,
    Name::JointTest,
    Name::MaxT,
];
/// Figures that differ by less than this share differ by rounding alone.
const TIE: f64 = 1e-9;

/// The result of [`compare`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Compared {
    /// Each criterion whose parameters were at hand.
    pub criteria: Vec<ComparedCriterion>,
    /// The one with the best figure.
    pub recommendation: Recommendation,
    /// The same figures with no rule.
    #[serde(skip)]
    pub no_rule: ComparedCriterion,
    /// The share of assignments that each aimed to accept.
    #[serde(skip)]
    pub accept: f64,
    /// What the user should know.
    #[serde(flatten)]
    pub notes: Notes,
}

/// What one criterion would do, by large-sample theory.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ComparedCriterion {
    /// The criterion's name.
    pub name: &'static str,
    /// The number of principal components kept, unless all are.
    pub components: Option<usize>,
    /// The rule that chose that number, if it was not given.
    pub components_rule: Option<&'static str>,
    /// The threshold.
    pub threshold: f64,
    /// The share of assignments accepted.
    pub accept: f64,
    /// Whether that share comes from the large-sample law alone.
    pub accept_is_nominal: bool,
    /// About how many directions the rule acts on.
    pub effective_rank: Option<f64>,
    /// The share of its variance that each direction keeps.
    pub nu: Vec<f64>,
    /// The overall size of the imbalance that is left.
    pub frobenius_norm: f64,
    /// The shares of variance removed, added over the directions.
    pub total_reduction: f64,
    /// The variance left in the worst direction.
    pub worst_case_variance: f64,
    /// The standard error in the best and the worst case, if anything is assumed of the outcome.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub std_error: Option<[f64; 2]>,
    /// The design itself.
    #[serde(skip)]
    pub design: Design,
}

/// The criterion to use.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Recommendation {
    /// Its name.
    pub name: &'static str,
    /// The number of principal components that it keeps, unless it keeps all.
    pub components: Option<usize>,
    /// The rule that chose that number.
    pub components_rule: Option<&'static str>,
    /// Why, in a sentence.
    pub reason: String,
}

/// Shows what each criterion would do to the covariates, and recommends one.
///
/// # Errors
/// If the settings or the table are refused, or no criterion can tell assignments apart.
pub fn compare(data: impl Into<Data>, settings: &CompareSettings, control: &Control) -> Result<Compared> {
    let data = data.into();
    control.perform(|job| run(&data, settings, job))
}

fn run(data: &Data, settings: &CompareSettings, job: &mut Job) -> Result<Compared> {
    let rule_settings = &settings.design.rule;
    let has_thresholds = !rule_settings.effect_threshold.is_empty() || !rule_settings.tier_threshold.is_empty();
    if rule_settings.threshold.or(rule_settings.min_p).is_some() || has_thresholds {
        return Err(usage(
            "criteria measure Q on different scales, so compare takes --accept, not --threshold, --effect-threshold, \
             --tier-threshold or --min-p",
        ));
    }
    rule_settings.check_consistent()?;
    settings.outcome.check_ranges()?;
    let shares = [&rule_settings.effect_accept[..], &rule_settings.tier_accept].concat();
    let accept = match rule_settings.best_of {
        Some(candidates) => 1.0 / candidates as f64,
        None if !shares.is_empty() => shares.iter().product(),
        None => rule_settings.single_accept()?.unwrap_or(USUAL_ACCEPT),
    };
    let loaded = settings.design.load(data, settings.seed, job)?;
    let rule = rule_settings.bind(&loaded, &settings.design.table, job)?;
    let predicts = rule.beta.is_some() || settings.outcome != OutcomeSettings::default();
    let assumed = predicts.then(|| settings.outcome.assume(&rule, &loaded.experiment, job)).transpose()?;
    let outlook = assumed.map(|assumed| assumed.outlook);

    let mut criteria = Vec::new();
    for (criterion, components_rule) in contenders(rule_settings, &rule)? {
        let mut builder = rule.builder(criterion, ThresholdMethod::Auto);
        if components_rule == Some("weighted") {
            builder = builder.components(Components::Weighted(rule.beta.clone()));
        }
        let row = || ComparedCriterion::new(builder.build(job.run)?, components_rule, outlook.as_ref());
        match job.run.stage(Stage::Preparing, row)? {
            Err(error @ DesignError::FullRank { .. }) => {
                job.notice("criterion-left-out", format!("one criterion is left out: {error}"));
            }
            row => criteria.push(row.map_err(|error| rule.explain(error.into()))?),
        }
    }
    let recommendation = recommend(&criteria, &rule)?;
    let no_rule = Design::builder(&loaded.experiment).accept(1.0).build(job.run)?;
    let no_rule = ComparedCriterion::new(no_rule, None, outlook.as_ref())?;
    Ok(Compared { criteria, recommendation, no_rule, accept, notes: job.notes() })
}

/// Each criterion whose parameters are at hand, with the rule for its components if it has its own.
fn contenders(settings: &RuleSettings, rule: &Rule) -> Result<Vec<(Criterion, Option<&'static str>)>> {
    let mut contenders = Vec::new();
    for name in CRITERIA {
        let is_named = settings.criterion == Some(name);
        match rule.criterion(name) {
            Ok(Criterion::Pca) if !settings.tier.is_empty() => {}
            Ok(Criterion::Pca) if settings.components.is_none() => {
                contenders.extend(["kaiser", "weighted"].map(|by| (Criterion::Pca, Some(by))));
            }
            Ok(Criterion::JointTest | Criterion::MaxT) if !is_named => {}
            Ok(criterion) => contenders.push((criterion, None)),
            Err(error) if is_named => return Err(error),
            Err(_) => {}
        }
    }
    Ok(contenders)
}

/// The row with the best figure for what is known about the outcome.
fn recommend(rows: &[ComparedCriterion], rule: &Rule) -> Result<Recommendation> {
    let figure = |row: &ComparedCriterion| match (&rule.beta, &rule.prior) {
        (Some(beta), Some(prior)) => row.design.prediction().expected_explained_variance(beta, prior.view()),
        (Some(beta), None) => row.design.prediction().explained_variance(beta),
        (None, _) => Ok(row.worst_case_variance),
    };
    let figures = rows.iter().map(figure).collect::<Result<Vec<f64>, _>>()?;
    let least = figures.iter().copied().fold(f64::INFINITY, f64::min);
    let best = figures.iter().position(|&figure| figure <= least * (1.0 + TIE)).ok_or(DesignError::NothingToBalance)?;
    let row = &rows[best];
    let name = row.label();
    let mut reason = match (&rule.beta, &rule.prior) {
        (Some(_), Some(_)) => {
            let source = if rule.pilot.is_some() { "the pilot's" } else { "the given" };
            format!(
                "Use {name}: it has the least expected standard error here, allowing for the uncertainty in {source} coefficients."
            )
        }
        (Some(_), None) => format!(
            "Use {name} if you trust these coefficients: it has the least standard error for them. If in doubt, take the least worst case."
        ),
        (None, _) => {
            let others = rows.iter().filter(|other| other.worst_case_variance > least * (1.0 + TIE));
            let next = others.min_by(|a, b| a.worst_case_variance.total_cmp(&b.worst_case_variance));
            let against =
                next.map(|next| format!(", against {} for {}", number(next.worst_case_variance), next.label()));
            format!(
                "Use {name}: with nothing known about the outcome, it has the least worst case here, {}{}.",
                number(least),
                against.unwrap_or_default()
            )
        }
    };
    if row.components_rule == Some("weighted") {
        reason += " Ask for it with --criterion pca and --components weighted.";
    } else if rule.beta.is_some() && !matches!(row.design.criterion(), Criterion::Oracle(_) | Criterion::Bayesian(..)) {
        reason += " Leave out --beta or --pilot when you assign, unless --components needs it.";
    }
    Ok(Recommendation { name: row.name, components: row.components, components_rule: row.components_rule, reason })
}

impl ComparedCriterion {
    fn new(
        design: Design,
        components_rule: Option<&'static str>,
        outlook: Option<&Outlook>,
    ) -> Result<Self, DesignError> {
        let prediction = design.prediction();
        let precision = outlook.map(|outlook| outlook.precision(&design)).transpose()?;
        Ok(Self {
            name: design.criterion().name(),
            components: design.components(),
            components_rule,
            threshold: design.threshold(),
            accept: design.acceptance().probability(),
            accept_is_nominal: design.acceptance().is_nominal(),
            effective_rank: design.law().map(Law::effective_rank),
            nu: prediction.nu().to_vec(),
            frobenius_norm: prediction.frobenius_norm(),
            total_reduction: prediction.total_reduction(),
            worst_case_variance: prediction.worst_case_variance()?,
            std_error: precision.map(|cases| cases.map(Precision::std_error)),
            design,
        })
    }

    /// The name with the rule for its components, as in "pca (kaiser)".
    pub fn label(&self) -> String {
        match self.components_rule {
            Some(rule) => format!("{} ({rule})", self.name),
            None => self.name.to_owned(),
        }
    }
}
