//! An index: the mean of several outcomes, each in standard deviations of the control arm.
//!
//! That scale is taken as given, so the effect is in units of the control arm's observed spread. It depends on the
//! arms, so the exact test scales each part by all the arms together.

use super::checks::refusal;
use super::{Expansion, Formulas, Observation, each_arm, weighted_mean};
use crate::estimand::statement::Phrases;
use crate::request::outcome::Companion;
use crate::results::summary::CurvePoint;
use crate::terms::arm::Arm;
use crate::terms::by_arm::ByArm;
use crate::{Analysis, Error, Outcome};

pub(super) struct Index;

/// `index` with its values made from its `parts`. A row's value is the mean of the parts that it has.
pub(super) fn build(analysis: &Analysis, index: &Outcome, parts: &[Outcome]) -> Result<Outcome, Error> {
    if parts.is_empty() {
        return Err(refusal(index, "it has no parts"));
    }
    for part in parts {
        analysis.check_values(part)?;
    }
    let cluster_arms = analysis.design().experiment().base().arms_of_clusters(analysis.arms())?;
    let is_control = |row: usize| cluster_arms[analysis.rows.cluster_of_row[row]] == 0;
    let mean_of_parts = |is_reference: &dyn Fn(usize) -> bool| {
        let scaled = |part: &Outcome| {
            let no_spread = || refusal(index, format!("its part '{}' does not vary in the control arm", part.name));
            standardized(&part.values, is_reference).ok_or_else(no_spread)
        };
        let columns = parts.iter().map(scaled).collect::<Result<Vec<_>, _>>()?;
        let mean = |row: usize| {
            let observed = || columns.iter().map(|column| column[row]).filter(|value| !value.is_nan());
            observed().sum::<f64>() / observed().count() as f64
        };
        Ok::<Vec<f64>, Error>((0..analysis.rows.len()).map(mean).collect())
    };
    let values = mean_of_parts(&is_control)?;
    Ok(Outcome { values, companion: Companion::PooledIndex(mean_of_parts(&|_| true)?), ..index.clone() })
}

/// `values` in standard deviations from the mean of the reference rows. `None` if those do not vary.
fn standardized(values: &[f64], is_reference: &dyn Fn(usize) -> bool) -> Option<Vec<f64>> {
    let reference = (0..values.len()).filter(|&row| is_reference(row) && !values[row].is_nan());
    let (mean, sd) = Arm { values: reference.map(|row| values[row]).collect(), ..Arm::default() }.moments();
    let sd = sd.filter(|&sd| sd > 1e-14 * mean.abs())?;
    Some(values.iter().map(|value| (value - mean) / sd).collect())
}

impl Formulas for Index {
    fn subject(&self, Phrases { outcome, contrast, .. }: &Phrases) -> String {
        format!(
            "The average effect of {contrast} on the index {outcome}, whose parts are in standard deviations of the control arm"
        )
    }

    fn compare(&self, arms: &ByArm<Vec<Observation>>) -> Result<ByArm<Expansion>, String> {
        each_arm(arms, |units, _| {
            let value = weighted_mean(units, |unit| unit.value);
            Ok(Expansion { value, influences: units.iter().map(|unit| unit.value - value).collect() })
        })
    }

    fn scores_name(&self) -> &'static str {
        "index with its parts scaled by all the arms"
    }

    fn scores(&self, units: &[Observation]) -> Vec<f64> {
        units.iter().map(|unit| unit.companion).collect()
    }

    fn describe(&self, _: &[Observation]) -> (Option<f64>, Vec<CurvePoint>) {
        (None, Vec::new())
    }
}
