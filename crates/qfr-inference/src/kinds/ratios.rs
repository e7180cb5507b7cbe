//! Risk ratios and odds ratios, by combining the arms' Wilson intervals. This is MOVER-R, the method of variance
//! estimates recovery for a ratio (Donner and Zou 2012).
//!
//! Each arm's size is divided by a design effect: the variance of the ratio's logarithm under the rule,
//! blocks and clusters, over its binomial variance. The limits stay sound when an arm has no events.

use qfr_engine::Note;
use serde::Serialize;

use super::Finish;
use crate::ResultRow;
use crate::interval::answer::{holds, widened_to};
use crate::interval::score::{Risk, Score, rates, variance_for_score};
use crate::math::distributions::normal_deviate;
use crate::route::Route;
use crate::route::effect::Effect;

/// The treated arm's risk or odds, over the control arm's.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Ratio {
    /// The ratio; `None` if it would divide by zero.
    pub estimate: Option<f64>,
    /// The confidence interval, which holds in large samples.
    pub interval: [f64; 2],
}

#[derive(Clone, Copy)]
enum Scale {
    Risk,
    Odds,
}

/// One arm's risk or odds, and its limits.
#[derive(Clone, Copy)]
struct Limits {
    low: f64,
    value: f64,
    high: f64,
}

impl Scale {
    /// The risk or the odds at this rate of events.
    fn of(self, rate: f64) -> f64 {
        // Weights add up to one only within rounding.
        let rate = if rate > 1.0 - 1e-12 {
            1.0
        } else if rate < 1e-14 {
            0.0
        } else {
            rate
        };
        match self {
            Self::Risk => rate,
            Self::Odds => rate / (1.0 - rate),
        }
    }

    /// The derivative, with respect to the rate, of the logarithm of the risk or the odds.
    fn slope(self, rate: f64) -> f64 {
        match self {
            Self::Risk => 1.0 / rate,
            Self::Odds => 1.0 / (rate * (1.0 - rate)),
        }
    }

    fn limits(self, risk: Risk, deviate: f64) -> Limits {
        let reach = risk.reach(deviate);
        Limits {
            low: self.of(risk.rate - reach.below),
            value: self.of(risk.rate),
            high: self.of(risk.rate + reach.above),
        }
    }
}

pub(super) fn begin<'a>(route: &mut Route<'a>, effect: &Effect<'a>) -> Option<Finish<'a>> {
    if !effect.traits.is_binary || effect.is_interaction() {
        return None;
    }
    let phrases = &effect.phrases;
    let results =
        [(Scale::Risk, "risk ratio", "risk"), (Scale::Odds, "odds ratio", "odds")].map(|(scale, name, of)| {
            let subject = format!("The ratio by which {} multiplies the {of} of {}", phrases.contrast, phrases.outcome);
            (ratio(route, effect, scale), phrases.state(name, "ratio", &subject, &effect.fit.columns))
        });
    let an_arm_lacks = |value: f64| effect.arms.iter().any(|arm| arm.count(value) == 0);
    let note = (an_arm_lacks(1.0) || an_arm_lacks(0.0)).then(|| {
        let what = if an_arm_lacks(1.0) { "no events" } else { "only events" };
        let message = format!(
            "An arm has {what}. A ratio that would divide by zero has no estimate, and its interval reaches to zero \
             or has no upper end."
        );
        Note::notice("ratio-at-limit", message)
    });

    Some(Box::new(move |_, findings| {
        [findings.risk_ratio, findings.odds_ratio] = results.map(|(mut ratio, statement)| {
            ratio.agree_with(findings.recommended.interval);
            let row = ResultRow::new(statement.quantity, statement);
            findings.rows.push(ResultRow { estimate: ratio.estimate, interval: Some(ratio.interval), ..row });
            Some(ratio)
        });
        findings.diagnostics.extend(note);
    }))
}

fn ratio(route: &mut Route, effect: &Effect, scale: Scale) -> Ratio {
    let Effect { arms, fit, question, .. } = effect;
    let rates = rates(arms, fit);
    // At a rate of 0 or 1 a logarithm can be infinite, so the design effect is then that of the difference.
    let is_inside = arms.iter().all(|arm| arm.count(0.0) > 0 && arm.count(1.0) > 0);
    let slopes = rates.map(|&rate| if is_inside { scale.slope(rate) } else { 1.0 });

    // By the delta method, the error of the ratio's logarithm is a difference in means of this outcome.
    let linear = fit.mapped(|row, value| {
        let arm = fit.target.sides.side_of(row) == Some(true);
        slopes[arm] * (value - rates[arm])
    });
    let law = linear.and_then(|linear| route.large_sample(&linear, *question, &mut Vec::new()));
    let score = Score::new(arms, rates, slopes, variance_for_score(fit, law.as_ref(), *question));

    let deviate = normal_deviate(question.tail()).max(0.0);
    let control = scale.limits(score.control, deviate);
    let treated = scale.limits(score.treated, deviate);
    // A ratio's upper limit is the inverse of the inverse ratio's lower limit.
    let [low, high] = question.between(lower_limit(treated, control), 1.0 / lower_limit(control, treated));
    Ratio {
        estimate: Some(treated.value / control.value).filter(|ratio| ratio.is_finite()),
        interval: [low.max(0.0), high],
    }
}

/// MOVER-R's lower limit for top/bottom. It is the L at which top − L·bottom is just its own margin above zero:
/// (top − L·bottom)² = (top − its low limit)² + L²(bottom's high limit − bottom)².
fn lower_limit(top: Limits, bottom: Limits) -> f64 {
    if top.low == 0.0 || bottom.high.is_infinite() {
        return 0.0;
    }
    if top.value.is_infinite() {
        return top.low / bottom.high;
    }
    // The equation is leading·L² − 2·half_slope·L + constant = 0. This form of its root also holds if `leading` is 0.
    let constant = top.low * (2.0 * top.value - top.low);
    let leading = bottom.high * (2.0 * bottom.value - bottom.high);
    let half_slope = top.value * bottom.value;
    let discriminant = half_slope * half_slope - leading * constant;
    constant / (half_slope + discriminant.max(0.0).sqrt())
}

impl Ratio {
    /// Makes the interval reach 1 if that of the `difference` holds zero, so that it never finds an effect where the
    /// difference finds none.
    fn agree_with(&mut self, difference: [f64; 2]) {
        if holds(difference, 0.0) {
            self.interval = widened_to(self.interval, 1.0);
        }
    }
}
