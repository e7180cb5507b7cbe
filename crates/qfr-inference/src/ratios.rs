//! Risk ratios and odds ratios, by combining the arms' Wilson intervals (MOVER-R; Donner and Zou 2012).
//!
//! Each arm's size is divided by a design effect: the variance of the ratio's logarithm under the rule,
//! blocks and clusters, over its binomial variance. The limits stay sound when an arm has no events.

use qfr_engine::Note;
use serde::Serialize;

use crate::assembly::LazyTheory;
use crate::distributions::normal_deviate;
use crate::neyman::Neyman;
use crate::recommended::Evidence;
use crate::score::{Risk, Score};
use crate::{Analysis, Asymptotic, Findings, Outcome};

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

    /// The slope of its logarithm.
    fn slope(self, rate: f64) -> f64 {
        match self {
            Self::Risk => 1.0 / rate,
            Self::Odds => 1.0 / (rate * (1.0 - rate)),
        }
    }

    fn limits(self, risk: Risk, deviate: f64) -> Limits {
        let [below, above] = risk.reaches(deviate);
        Limits { low: self.of(risk.rate - below), value: self.of(risk.rate), high: self.of(risk.rate + above) }
    }
}

impl Analysis<'_> {
    pub(crate) fn add_ratios(
        &self,
        outcome: &Outcome,
        evidence: &Evidence,
        theory: &mut LazyTheory,
        findings: &mut Findings,
    ) {
        let [risk, odds] = [Scale::Risk, Scale::Odds].map(|scale| self.ratio(scale, outcome, evidence, theory));
        let lacking = [(1.0, "no events"), (0.0, "only events")]
            .into_iter()
            .find(|(value, _)| evidence.arms.iter().any(|arm| arm.count(*value) == 0));
        if let Some((_, what)) = lacking {
            let message = format!(
                "An arm has {what}. A ratio that would divide by zero has no estimate, and its interval reaches to zero or has no upper end."
            );
            findings.diagnostics.push(Note::notice("ratio-at-limit", message));
        }
        (findings.risk_ratio, findings.odds_ratio) = (Some(risk), Some(odds));
    }

    fn ratio(&self, scale: Scale, outcome: &Outcome, evidence: &Evidence, theory: &mut LazyTheory) -> Ratio {
        let rates = evidence.arms.each_ref().map(|arm| Risk::of(arm).rate);
        let is_inside = evidence.arms.iter().all(|arm| arm.count(0.0) > 0 && arm.count(1.0) > 0);
        let slopes = if is_inside { rates.map(|rate| scale.slope(rate)) } else { [1.0; 2] };
        // To first order, the ratio's logarithm is a difference in means of this outcome.
        let linear = outcome.mapped(|unit, value| {
            let arm = usize::from(self.assignment[unit]);
            slopes[arm] * (value - rates[arm])
        });
        let variance = evidence.variance_for_score(self.law_of(&linear, theory).as_ref(), self.question);
        let score = Score::for_contrast(&evidence.arms, slopes, variance);

        let deviate = normal_deviate(self.question.tail()).max(0.0);
        let [control, treated] = [score.control, score.treated].map(|risk| scale.limits(risk, deviate));
        let [low, high] = self.question.between(lower_limit(treated, control), 1.0 / lower_limit(control, treated));
        Ratio {
            estimate: Some(treated.value / control.value).filter(|ratio| ratio.is_finite()),
            interval: [low.max(0.0), high],
        }
    }

    fn law_of(&self, outcome: &Outcome, theory: &mut LazyTheory) -> Option<Asymptotic> {
        let sample = self.sample(outcome).ok()?;
        let neyman = Neyman::new(&sample, &self.arms)?;
        Some(self.asymptotic(theory, &sample, (neyman, &self.plain_estimate(&sample, neyman)), &mut Vec::new()))
    }
}

/// The L at which top − L·bottom is just its own margin above zero:
/// (top − L·bottom)² = (top − its low limit)² + L²(bottom's high limit − bottom)².
fn lower_limit(top: Limits, bottom: Limits) -> f64 {
    if top.low == 0.0 || bottom.high.is_infinite() {
        return 0.0;
    } else if top.value.is_infinite() {
        return top.low / bottom.high;
    }
    let constant = top.low * (2.0 * top.value - top.low);
    let leading = bottom.high * (2.0 * bottom.value - bottom.high);
    let half_slope = top.value * bottom.value;
    constant / (half_slope + (half_slope * half_slope - leading * constant).max(0.0).sqrt())
}

impl Ratio {
    /// Makes the interval reach 1 if that of the `difference` holds zero, so that the two never disagree on no effect.
    pub(crate) fn agree_with(&mut self, difference: [f64; 2]) {
        if difference[0] <= 0.0 && 0.0 <= difference[1] {
            self.interval = [self.interval[0].min(1.0), self.interval[1].max(1.0)];
        }
    }
}
