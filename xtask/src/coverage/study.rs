//! Repeats one setting, and sums up how each interval did.

use anyhow::Result;
use qfr::{Analysis, ClusterEstimator, Estimand, Findings, Method, MissingOutcomes, Outcome, Run, Severity, Statistic};
use rayon::prelude::*;
use serde::Serialize;

use super::population::Population;
use super::setting::{Arms, Setting, Target};

pub const ASSIGNMENTS_PER_POPULATION: u64 = 25;
/// 0.05 × 200 is whole, so the test's level is exactly 5%.
const DRAWS: usize = 199;
const REQUIRED: f64 = 0.94;
/// Warnings of these kinds may fire freely, even where coverage holds.
const CAUTIOUS_CODES: [&str; 3] = ["few-events", "few-clusters", "complier-unbounded"];

/// One repeat: for each interval that was given, whether it covered and its width.
struct Repeat {
    recommended: Option<(bool, f64)>,
    /// The randomization interval with its statistic chosen from the overall share, and blocks averaged.
    plain: Option<(bool, f64)>,
    asymptotic: Option<(bool, f64)>,
    lin: Option<(bool, f64)>,
    neyman: Option<(bool, f64)>,
    warnings: Vec<&'static str>,
}

/// Shares of the repeats, and ratios of median widths.
#[derive(Debug, Clone, Serialize)]
pub struct Summary {
    pub repeats: usize,
    pub recommended: f64,
    pub plain_randomization: f64,
    pub asymptotic: f64,
    pub lin: f64,
    pub neyman: f64,
    /// The recommended width over that of the wider of the two rule-aware intervals that hold.
    pub width_ratio: Option<f64>,
    pub width_over_neyman: f64,
    pub warned: f64,
    /// Warnings other than those of few events, few clusters and an unbounded interval.
    pub warned_otherwise: f64,
    pub warned_of_few_events: f64,
    pub usual_warning: &'static str,
}

/// Whether a coverage is within two standard errors of 94%, or above it.
pub fn holds(coverage: f64, repeats: usize) -> bool {
    coverage >= REQUIRED - 2.0 * (REQUIRED * (1.0 - REQUIRED) / repeats as f64).sqrt()
}

/// Settings with different `seed`s share no random numbers.
pub fn study(setting: &Setting, repeats: u64, seed: u64) -> Result<Summary> {
    let populations = (0..repeats.div_ceil(ASSIGNMENTS_PER_POPULATION)).into_par_iter();
    let batches =
        populations.map(|index| population_repeats(setting, (seed << 20) + index)).collect::<Result<Vec<_>>>()?;
    Ok(summarize(&batches.into_iter().flatten().collect::<Vec<_>>()))
}

fn population_repeats(setting: &Setting, seed: u64) -> Result<Vec<Repeat>> {
    let (population, run) = (Population::new(setting, seed)?, Run::default());
    let design = super::rule::design(setting, &population.experiment, seed)?;
    // Listing millions of assignments for every repeat would take days, so larger designs are sampled.
    // With more arms it is each comparison that may be listed, and the limit leaves ample room for its draws.
    let run = match design.enumerable_assignments() {
        _ if setting.arms != Arms::Two => run.max_candidates((25.0 * DRAWS as f64 / setting.accept) as u64),
        Some(total @ 5001..) => run.max_candidates(total - 1),
        _ => run,
    };
    let is_even = (design.experiment().base().treated_share() - 0.5).abs() <= 0.05 + 1e-9;
    let plain_statistic = if is_even { Statistic::Difference } else { Statistic::Studentized };

    let mut repeats = Vec::new();
    for repeat in 0..ASSIGNMENTS_PER_POPULATION {
        let seed = seed * ASSIGNMENTS_PER_POPULATION + repeat;
        let draw = design.assign_arms(seed, &run)?;
        let outcomes = [Outcome::new("y", population.observe(draw.arms(), seed))];
        let analysis =
            Analysis::of_arms(&design, draw.arms())?.seed(seed).draws(DRAWS).missing_outcomes(MissingOutcomes::Drop);
        let members = population.members.iter();
        let analysis = match setting.target {
            Target::Subgroup => {
                analysis.subgroups(vec!["high".into()], members.map(|&is_in| is_in.then_some(0)).collect())
            }
            Target::Complier30 | Target::Complier70 => analysis
                .received(members.zip(draw.arms()).map(|(&complies, &arm)| Some(arm * u8::from(complies))).collect()),
            _ => analysis,
        };
        // Repeats take the comparisons in turn.
        let estimands = estimands(setting.arms);
        let (estimand, weights) = &estimands[seed as usize % estimands.len()];
        let analyse = |analysis: &Analysis| match setting.arms {
            Arms::Two => analysis.run(&outcomes, &run).map(|mut findings| findings.remove(0)),
            _ => analysis
                .compare(&outcomes, &[*estimand], &run)
                .map(|mut all| all.remove(0).comparisons.remove(0).findings),
        };
        // Dropout can empty a small arm, and then there is no interval to judge.
        let findings = match analyse(&analysis) {
            Err(qfr::InferenceError::EmptyArm { .. }) => continue,
            findings => findings?,
        };
        if setting.target != Target::Effect {
            repeats.extend(judge_target(setting.target, findings, |is_pooled| {
                population.effect(draw.arms(), weights, is_pooled)
            }));
            continue;
        }
        let mut plain = findings.randomization.clone();
        let differs = findings.is_pooled || plain.as_ref().is_some_and(|test| test.statistic != Some(plain_statistic));
        if setting.arms == Arms::Two && differs {
            let analysis = analysis.method(Method::Randomization).adjust(false).statistic(plain_statistic);
            let again = analyse(&analysis.cluster_estimator(ClusterEstimator::WithinBlocks));
            plain = again.ok().and_then(|findings| findings.randomization);
        }
        let effect = population.effect(draw.arms(), weights, findings.is_pooled);
        let judge = |interval: [f64; 2]| judge(interval, effect);
        let warnings = warnings(&findings);
        repeats.push(Repeat {
            recommended: Some(judge(findings.recommended.interval)),
            plain: plain.map(|test| judge(test.interval)),
            asymptotic: findings.asymptotic.map(|law| judge(law.interval)),
            lin: findings.adjusted.map(|fit| judge(fit.interval)),
            neyman: findings.neyman.map(|fit| judge(fit.interval)),
            warnings,
        });
    }
    Ok(repeats)
}

/// Whether `interval` covers `truth`, and its width. A 0/1 outcome's ends often fall exactly on the truth.
fn judge([low, high]: [f64; 2], truth: f64) -> (bool, f64) {
    (low - 1e-9 <= truth && truth <= high + 1e-9, high - low)
}

fn warnings(findings: &Findings) -> Vec<&'static str> {
    findings.diagnostics.iter().filter(|note| note.severity == Severity::Warning).map(|note| note.code).collect()
}

/// A repeat for any target but the effect on everyone. `None` if it has no interval, or the population no such figure.
fn judge_target(target: Target, mut findings: Findings, truth: impl Fn(bool) -> f64) -> Option<Repeat> {
    if target == Target::Subgroup {
        findings = findings.subgroups.pop()?.findings.ok()?;
    }
    let interval = match target {
        Target::Effect | Target::Subgroup => findings.recommended.interval,
        Target::Complier30 | Target::Complier70 => findings.complier.as_ref()?.interval,
        Target::RiskRatio => findings.risk_ratio.as_ref()?.interval,
        Target::OddsRatio => findings.odds_ratio.as_ref()?.interval,
    };
    let recommended = Some(judge(interval, Some(truth(findings.is_pooled)).filter(|truth| !truth.is_nan())?));
    Some(Repeat { recommended, plain: None, asymptotic: None, lin: None, neyman: None, warnings: warnings(&findings) })
}

/// Each comparison, with the weight that it gives to each arm.
fn estimands(arms: Arms) -> Vec<(Estimand, Vec<f64>)> {
    if arms == Arms::Factorial {
        let weights = [[-0.5, 0.5, -0.5, 0.5], [-0.5, -0.5, 0.5, 0.5], [1.0, -1.0, -1.0, 1.0]];
        return Estimand::factorial(4).into_iter().zip(weights.map(Vec::from)).collect();
    }
    let weights =
        |treated: usize| (0..arms.count()).map(|arm| f64::from(arm == treated) - f64::from(arm == 0)).collect();
    Estimand::against_control(arms.count()).into_iter().zip((1..).map(weights)).collect()
}

fn summarize(repeats: &[Repeat]) -> Summary {
    let rounded = |value: f64| (1000.0 * value).round() / 1000.0;
    let coverage_and_width = |method: fn(&Repeat) -> Option<(bool, f64)>| {
        let (covered, mut widths): (Vec<bool>, Vec<f64>) = repeats.iter().filter_map(method).unzip();
        widths.sort_by(f64::total_cmp);
        let coverage = covered.iter().filter(|&&covered| covered).count() as f64 / covered.len() as f64;
        (rounded(coverage), widths.get(widths.len() / 2).copied().unwrap_or(f64::NAN))
    };
    let (recommended, width) = coverage_and_width(|repeat| repeat.recommended);
    let plain = coverage_and_width(|repeat| repeat.plain);
    let asymptotic = coverage_and_width(|repeat| repeat.asymptotic);
    let (neyman, neyman_width) = coverage_and_width(|repeat| repeat.neyman);
    let holding = [plain, asymptotic].into_iter().filter(|&(coverage, _)| holds(coverage, repeats.len()));
    let widest = holding.map(|(_, width)| width).reduce(f64::max);

    let warned_of = |test: &dyn Fn(&str) -> bool| {
        let warned = repeats.iter().filter(|repeat| repeat.warnings.iter().any(|code| test(code)));
        rounded(warned.count() as f64 / repeats.len() as f64)
    };
    let mut codes: Vec<&str> = repeats.iter().flat_map(|repeat| repeat.warnings.clone()).collect();
    codes.sort_unstable();
    Summary {
        repeats: repeats.len(),
        recommended,
        plain_randomization: plain.0,
        asymptotic: asymptotic.0,
        lin: coverage_and_width(|repeat| repeat.lin).0,
        neyman,
        width_ratio: widest.map(|widest| if width == widest { 1.0 } else { rounded(width / widest) }),
        width_over_neyman: rounded(width / neyman_width),
        warned: warned_of(&|_| true),
        warned_otherwise: warned_of(&|code| !CAUTIOUS_CODES.contains(&code)),
        warned_of_few_events: warned_of(&|code| code == "few-events"),
        usual_warning: codes.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).map_or("", |same| same[0]),
    }
}
