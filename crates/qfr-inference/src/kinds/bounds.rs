//! Lee's (2009) bounds, for dropout that treatment may have caused.
//!
//! If treatment only ever keeps units in the trial, or only ever loses them, the arm that lost more is made of those
//! who would be observed in either arm. The other arm has those too, and a known share of others. Trimming that share
//! from the top of its outcomes, or from the bottom, bounds the effect on the first kind.

use qfr_engine::Note;
use serde::Serialize;

use super::Finish;
use crate::adjustment::Fit;
use crate::estimand::target::Target;
use crate::math::distributions::{normal_deviate, normal_tail, student_deviate};
use crate::math::roots::solve;
use crate::request::question::Question;
use crate::route::Route;
use crate::route::effect::Effect;
use crate::terms::arm::Arm;
use crate::terms::by_arm::ByArm;
use crate::terms::sample::Sample;
use crate::{Alternative, ResultRow, Statement};

/// Bounds on the average effect among the units that would be observed in either arm.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// The lower bound.
    pub lower: f64,
    /// The upper bound.
    pub upper: f64,
    /// A large-sample confidence interval for the effect itself, wherever between the bounds it lies.
    pub interval: [f64; 2],
    /// The share of one arm's observed units that is trimmed.
    pub trimmed_share: f64,
}

/// One bound's estimate, and its uncertainty under the rule.
struct Bound {
    estimate: f64,
    std_error: f64,
    freedom: f64,
}

pub(super) fn begin<'a>(route: &mut Route<'a>, effect: &Effect<'a>) -> Option<Finish<'a>> {
    if !route.analysis.extras.bounds || effect.is_interaction() || effect.target.subgroup.is_some() {
        return None;
    }
    let found = bounds(route, &effect.target, effect.question);
    let words = format!(
        "The average effect of {} on {}, over the units that would have an outcome in either arm. It is only bounded, \
         and the estimate is not adjusted.",
        effect.phrases.contrast, effect.phrases.outcome
    );
    let statement = effect.phrases.state("bounds", "difference", "", &[]);
    let statement = |quantity| Statement { quantity, words: words.clone(), ..statement.clone() };
    let statements = ["lower bound", "upper bound", "bounded effect"].map(statement);

    Some(Box::new(move |_, findings| {
        let Some(bounds) = found else {
            let message = "There are no bounds, since an arm has too few observed units for a standard error.";
            return findings.diagnostics.push(Note::notice("bounds-absent", message));
        };
        let precision = findings.rows[0].precision;
        let [lower, upper, between] = statements;
        let remark = format!(
            "Lee's bounds trim {:.1}% of the arm that kept more units. They assume that treatment moves every unit's \
             chance of being observed in one direction. Their interval holds in large samples.",
            100.0 * bounds.trimmed_share
        );
        findings.rows.extend([
            ResultRow { estimate: Some(bounds.lower), precision, ..ResultRow::new("Lee's lower bound", lower) },
            ResultRow { estimate: Some(bounds.upper), precision, ..ResultRow::new("Lee's upper bound", upper) },
            ResultRow {
                interval: Some(bounds.interval),
                precision,
                remarks: vec![remark],
                ..ResultRow::new("effect, allowing for dropout", between)
            },
        ]);
        findings.bounds = Some(bounds);
    }))
}

fn bounds<'a>(route: &mut Route<'a>, target: &Target<'a>, question: Question) -> Option<Bounds> {
    // Everyone who was randomized counts here, so the arms' weights are those of a column with nothing missing.
    let everyone = target.over_other_rows(vec![0.0; target.values.len()]);
    let arms = Arm::both(&Sample::new(&everyone, 0.0), |row| target.values[row]);
    let observed_shares = arms.map(|arm| observed(arm).map(|(_, weight)| weight).sum::<f64>());
    let trimmed_side = observed_shares.treated > observed_shares.control;

    let mut bound = |sign: f64| {
        let pseudo_outcomes = trimmed_means(&arms, trimmed_side, observed_shares[!trimmed_side], sign);
        let values =
            |row: usize, _| target.sides.side_of(row).map_or(0.0, |side| pseudo_outcomes(side, target.values[row]));
        let fit = Fit::unadjusted(everyone.mapped(values)).ok()?;
        let law = route.large_sample(&fit, question, &mut Vec::new())?;
        Some(Bound { estimate: fit.estimate(), std_error: law.std_error, freedom: fit.neyman?.freedom })
    };
    let mut both = [bound(1.0)?, bound(-1.0)?];
    both.sort_by(|a, b| a.estimate.total_cmp(&b.estimate));
    let [lower, upper] = both;

    let deviate = imbens_manski(&lower, &upper, question);
    let reach = |bound: &Bound| bound.std_error * student_deviate(normal_tail(deviate), bound.freedom);
    Some(Bounds {
        lower: lower.estimate,
        upper: upper.estimate,
        interval: question.between(lower.estimate - reach(&lower), upper.estimate + reach(&upper)),
        trimmed_share: 1.0 - observed_shares[!trimmed_side] / observed_shares[trimmed_side],
    })
}

/// The value and the weight of each observed unit.
fn observed(arm: &Arm) -> impl Iterator<Item = (f64, f64)> {
    arm.values.iter().copied().zip(arm.weights.iter().copied()).filter(|(value, _)| !value.is_nan())
}

/// The pseudo-outcome of a unit, from its side and its value, which is NaN if it was lost. The trimmed side keeps its
/// lowest values if `sign` is 1, and its highest if it is −1, until it has the other side's `kept` share of its units.
///
/// With the cut at q, its mean is q + E[min(y − q, 0)]/kept, where a lost unit adds nothing. That is flat in q, so only
/// the expectation and `kept` have an influence. The second is estimated from the other side.
fn trimmed_means(arms: &ByArm<Arm>, trimmed_side: bool, kept: f64, sign: f64) -> impl Fn(bool, f64) -> f64 {
    let mut rising: Vec<(f64, f64)> =
        observed(&arms[trimmed_side]).map(|(value, weight)| (sign * value, weight)).collect();
    rising.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut cut = 0.0;
    let mut share = 0.0;
    for &(value, weight) in &rising {
        cut = value;
        share += weight;
        if share >= kept - 1e-12 {
            break;
        }
    }
    let mean_below_cut: f64 = rising.iter().map(|(value, weight)| weight * (value - cut).min(0.0)).sum::<f64>() / kept;
    let other_mean: f64 =
        observed(&arms[!trimmed_side]).map(|(value, weight)| sign * value * weight).sum::<f64>() / kept;

    move |side, value| {
        let is_observed = !value.is_nan();
        let value = sign * value;
        let pseudo_outcome = if side == trimmed_side {
            cut + if is_observed { (value - cut).min(0.0) / kept } else { 0.0 }
        } else {
            let of_mean = if is_observed { (value - other_mean) / kept } else { 0.0 };
            let of_share = mean_below_cut * (f64::from(is_observed) - kept) / kept;
            other_mean + of_mean + of_share
        };
        sign * pseudo_outcome
    }
}

/// Imbens and Manski's (2004) critical value c, for which Φ(c + gap) − Φ(−c) is the level. The gap is the distance
/// between the bounds, in standard errors. The effect can be near only one bound, so c falls to the one-sided value as
/// the gap grows.
fn imbens_manski(lower: &Bound, upper: &Bound, question: Question) -> f64 {
    let size = 1.0 - question.level;
    let std_error = lower.std_error.max(upper.std_error);
    if question.alternative != Alternative::TwoSided || std_error == 0.0 {
        return normal_deviate(size);
    }
    let gap = (upper.estimate - lower.estimate) / std_error;
    let bracket = [normal_deviate(size), normal_deviate(0.5 * size)];
    // The slope is not given, so the solver bisects.
    solve(|deviate| (size - normal_tail(deviate) - normal_tail(deviate + gap), f64::NAN), bracket, bracket[1])
}
