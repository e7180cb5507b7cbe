//! Whether the subgroups' effects differ.

use ndarray::Array2;
use qfr_engine::Note;
use qfr_engine::wording::named;
use qfr_linalg::inverse_quadratic_form;
use serde::Serialize;

use super::subgroups::Division;
use crate::adjustment::Fit;
use crate::math::distributions::{WelchPart, hotelling_p_value, student_deviate, welch_freedom, welch_p_value};
use crate::route::Route;
use crate::route::effect::Effect;
use crate::terms::blocks::Clusters;
use crate::terms::sample::Terms;
use crate::terms::series::{Covariance, Series};
use crate::{Findings, ResultRow, Statement};

/// The test that the average effect is the same in every subgroup.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SubgroupDifference {
    /// The p-value of a Wald statistic. It holds in large samples, and is conservative under a rule.
    pub p_value: f64,
    /// With two subgroups, the second one's effect less the first one's. For a ratio, it is the second over the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimate: Option<f64>,
    /// Its standard error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub std_error: Option<f64>,
    /// Its two-sided confidence interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<[f64; 2]>,
}

/// One subgroup's estimate, and what its covariance with another's needs.
pub(super) struct Estimated {
    estimate: f64,
    std_error: f64,
    freedom: f64,
    /// Each randomized cluster's influence on the estimate, in the outcome's units.
    influences: Vec<f64>,
}

impl Estimated {
    /// `None` if it has no standard error.
    pub fn new(fit: &Fit) -> Option<Self> {
        let neyman = fit.neyman.filter(|neyman| neyman.has_spread())?;
        Some(Self {
            estimate: fit.estimate(),
            std_error: neyman.std_error(&fit.sample),
            freedom: neyman.freedom,
            influences: fit.influences()?,
        })
    }
}

/// The result needs no draws, and waits only for its place among the rows.
pub(super) struct PendingDifference {
    column: String,
    difference: Option<SubgroupDifference>,
    statement: Statement,
    note: Option<Note>,
}

impl PendingDifference {
    /// `estimates` has an entry for each subgroup of `division`.
    pub fn new(route: &mut Route, whole: &Effect, division: &Division, estimates: Vec<Option<Estimated>>) -> Self {
        let without_estimate = division.levels.iter().zip(&estimates).filter(|(_, estimate)| estimate.is_none());
        let left_out = named(without_estimate.map(|(level, _)| level));
        let estimates: Vec<Estimated> = estimates.into_iter().flatten().collect();
        let difference = test(route, whole, &estimates, division.levels.len() == 2);

        let note = if difference.is_none() {
            let message = "There is no test of a difference between subgroups, since that needs two whose effects vary \
                           apart, and more clusters than subgroups.";
            Some(Note::notice("no-subgroup-difference", message))
        } else if left_out.is_empty() {
            None
        } else {
            let message =
                format!("The test of a difference between subgroups leaves out {left_out}, with no standard error.");
            Some(Note::notice("subgroups-left-out", message))
        };
        let measure = whole.target.outcome.measure;
        let of_column =
            if division.column.is_empty() { String::new() } else { format!(" of {}", named([&division.column])) };
        let subject = match &division.levels[..] {
            [first, second] => {
                let relation = if measure.is_ratio() { "over" } else { "less" };
                format!(
                    "The effect in the subgroup {}{of_column} {relation} that in {}",
                    named([second]),
                    named([first])
                )
            }
            _ => format!("Whether the effect is the same in every subgroup{of_column}"),
        };
        let statement = whole.phrases.state("subgroup difference", measure.name(), &subject, &whole.fit.columns);
        Self { column: division.column.clone(), difference, statement, note }
    }

    pub fn finish(self, findings: &mut Findings) -> Option<SubgroupDifference> {
        findings.diagnostics.extend(self.note);
        let difference = self.difference?;
        let of_column = if self.column.is_empty() { String::new() } else { format!(" of {}", self.column) };
        findings.rows.push(ResultRow {
            column: Some(self.column),
            estimate: difference.estimate,
            std_error: difference.std_error,
            interval: difference.interval,
            p_value: Some(difference.p_value),
            precision: findings.rows[0].precision,
            ..ResultRow::new(format!("difference between subgroups{of_column}"), self.statement)
        });
        Some(difference)
    }
}

/// Wald's (1943) test that the effects are equal: gᵀV⁻¹g, for the gaps g between each effect and the first, and their
/// covariance V. It is read against Welch's F, since a subgroup's variance may rest on few units, and against
/// Hotelling's, since all of V may rest on few clusters. The larger p-value stands.
fn test(
    route: &mut Route,
    whole: &Effect,
    estimates: &[Estimated],
    has_two_levels: bool,
) -> Option<SubgroupDifference> {
    let (first, others) = estimates.split_first().filter(|(_, others)| !others.is_empty())?;
    let gaps: Vec<f64> = others.iter().map(|other| other.estimate - first.estimate).collect();
    let covariance = covariance_of(route, estimates)?;
    let mut gap_covariance = of_gaps(&covariance);
    let mut statistic = inverse_quadratic_form(gap_covariance.view(), &gaps)?;

    // Waves can make the gaps vary more than they would with no rule.
    let influences: Vec<&[f64]> = estimates.iter().map(|estimate| &estimate.influences[..]).collect();
    if let Some(excess) = route.wave_excess(&influences) {
        let under_waves = of_gaps(&(covariance + excess));
        if let Some(lesser) = inverse_quadratic_form(under_waves.view(), &gaps).filter(|&other| other < statistic) {
            (statistic, gap_covariance) = (lesser, under_waves);
        }
    }

    let neyman = whole.fit.neyman?;
    let part = |estimate: &Estimated| WelchPart { precision: estimate.std_error.powi(-2), freedom: estimate.freedom };
    let parts: Vec<WelchPart> = estimates.iter().map(part).collect();
    // Only subgroups that share clusters or small blocks have a covariance to estimate.
    let shared_freedom =
        if whole.target.sides.is_clustered || whole.fit.sample.is_pooled { neyman.freedom } else { neyman.terms };
    let p_value =
        welch_p_value(statistic, &parts, neyman.terms).max(hotelling_p_value(statistic, gaps.len(), shared_freedom)?);
    if !has_two_levels {
        return Some(SubgroupDifference { p_value, estimate: None, std_error: None, interval: None });
    }
    let std_error = gap_covariance[[0, 0]].sqrt();
    let freedom = welch_freedom(&parts, neyman.terms).min(shared_freedom);
    let reach = std_error * student_deviate(whole.question.of_no_difference().tail(), freedom);
    Some(SubgroupDifference {
        p_value,
        estimate: Some(whole.scale.effect(gaps[0])),
        std_error: Some(whole.scale.error(std_error, gaps[0])),
        interval: Some([gaps[0] - reach, gaps[0] + reach].map(|end| whole.scale.effect(end))),
    })
}

/// The covariance of each estimate less the first.
fn of_gaps(covariance: &Array2<f64>) -> Array2<f64> {
    let gaps = covariance.nrows() - 1;
    Array2::from_shape_fn((gaps, gaps), |(row, column)| {
        covariance[[row + 1, column + 1]] - covariance[[row + 1, 0]] - covariance[[0, column + 1]] + covariance[[0, 0]]
    })
}

/// The estimates' covariance. Subgroups that share clusters or pairs are correlated, as their influences are.
fn covariance_of(route: &Route, estimates: &[Estimated]) -> Option<Array2<f64>> {
    let clusters = Clusters::randomized(route.sides.base());
    let mut covariance = Array2::zeros((estimates.len(), estimates.len()));
    for (row, one) in estimates.iter().enumerate() {
        for (column, other) in estimates.iter().enumerate().take(row + 1) {
            // The block formulas give the covariance of any two series, so the subgroups stand in for y and w.
            let both = one.influences.iter().zip(&other.influences).map(|(&y, &w)| Series { y, w }).collect();
            let Covariance { yy, yw, ww } = Terms::new(&clusters, &route.sides.arms, both)?.variance()?;
            let correlation = if row == column { 1.0 } else { yw / (yy.sqrt() * ww.sqrt()).max(1e-300) };
            covariance[[row, column]] = correlation * one.std_error * other.std_error;
            covariance[[column, row]] = covariance[[row, column]];
        }
    }
    Some(covariance)
}
