//! How the arms of one assignment differ on each column.

use qfr_engine::{Design, Draw};
use qfr_inference::Estimand;
use serde::Serialize;

use crate::error::Result;

/// How the arms differ on one encoded column.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ColumnBalance {
    /// Its name.
    pub column: String,
    /// The treated mean less the control mean, in standard deviations. With more arms, the largest in size.
    pub standardized_difference: f64,
    /// The variance of that difference, over its variance without the rule. It is exact where the acceptable
    /// assignments are listed, and otherwise predicted.
    pub variance_ratio: f64,
    /// Each arm's difference from the control, if there are more than two.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub by_arm: Vec<ArmDifference>,
}

/// How one arm differs from the control on one column.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ArmDifference {
    /// Its label.
    pub arm: String,
    /// Its mean less the control's, in standard deviations.
    pub standardized_difference: f64,
}

impl ColumnBalance {
    pub(crate) fn of_each_column(design: &Design, draw: &Draw, labels: &[String]) -> Result<Vec<Self>> {
        let differences = design.experiment().differences_from_control(draw.arms())?;
        // Every pair of arms gains alike.
        let by_theory = || Estimand::against_control(2)[0].variance_ratios(design);
        let ratios = design.listed_variance_ratios(1).unwrap_or_else(by_theory);
        let balance = |(index, column): (usize, &String)| {
            let of_each_arm = || differences.iter().map(|arm| arm[index]);
            let labelled = |(arm, standardized_difference): (&String, f64)| ArmDifference {
                arm: arm.clone(),
                standardized_difference,
            };
            Self {
                column: column.clone(),
                standardized_difference: of_each_arm().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0),
                variance_ratio: ratios[index],
                by_arm: if labels.len() > 2 {
                    labels[1..].iter().zip(of_each_arm()).map(labelled).collect()
                } else {
                    Vec::new()
                },
            }
        };
        Ok(design.experiment().columns().iter().enumerate().map(balance).collect())
    }
}
