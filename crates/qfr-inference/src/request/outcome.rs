//! One column of outcomes.

use qfr_engine::Covariates;

use crate::Measure;

/// A named outcome with one value per unit. NaN marks a missing one.
///
/// ```
/// use qfr_inference::engine::{BaseDesign, Design, Experiment, Run};
/// use qfr_inference::{Analysis, MissingOutcomes, Outcome};
///
/// let run = Run::default();
/// let experiment = Experiment::without_covariates(BaseDesign::complete(6, 3)?)?;
/// let design = Design::builder(&experiment).accept(1.0).build(&run)?;
/// let analysis = Analysis::new(&design, &[true, true, true, false, false, false])?;
///
/// // The third unit has no outcome. That is refused, unless dropping it is asked for.
/// let outcomes = [Outcome::new("score", vec![5.0, 9.0, f64::NAN, 1.0, 2.0, 6.0])];
/// assert!(analysis.run(&outcomes, &run).is_err());
///
/// // The observed means are 7 and 3.
/// let findings = analysis.missing_outcomes(MissingOutcomes::Drop).run(&outcomes, &run)?;
/// assert!((findings[0].estimate - 4.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Outcome {
    pub(crate) name: String,
    pub(crate) values: Vec<f64>,
    pub(crate) measure: Measure,
    pub(crate) companion: Companion,
    pub(crate) adjusters: Option<Covariates>,
    pub(crate) family: String,
}

/// What else each row holds, beside its value.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Companion {
    Nothing,
    /// The denominator of a rate.
    Exposure(Vec<f64>),
    /// 1 for an event and 0 for censoring.
    Status(Vec<f64>),
    /// The parts of an index, from which its values are still to be made.
    Parts(Vec<Outcome>),
    /// An index with its parts scaled by all the arms together.
    PooledIndex(Vec<f64>),
}

impl Companion {
    /// Its number for each row, if it has one.
    pub fn column(&self) -> Option<&[f64]> {
        match self {
            Self::Exposure(column) | Self::Status(column) | Self::PooledIndex(column) => Some(column),
            Self::Nothing | Self::Parts(_) => None,
        }
    }
}

impl Outcome {
    /// Values are in the order of the design's units.
    pub fn new(name: impl Into<String>, values: Vec<f64>) -> Self {
        Self {
            name: name.into(),
            values,
            measure: Measure::Difference,
            companion: Companion::Nothing,
            adjusters: None,
            family: String::new(),
        }
    }

    /// The mean of `parts`, each in standard deviations of the control arm. Negate a part to reverse it.
    pub fn index(name: impl Into<String>, parts: Vec<Self>) -> Self {
        Self { companion: Companion::Parts(parts), ..Self::new(name, Vec::new()) }
    }

    /// Compares the arms by this measure, in place of the difference in means.
    #[must_use]
    pub fn measured_by(self, measure: Measure) -> Self {
        Self { measure, ..self }
    }

    /// Makes each arm's value its total outcome over its total of `exposure`, as for a rate.
    #[must_use]
    pub fn per(self, exposure: Vec<f64>) -> Self {
        Self { companion: Companion::Exposure(exposure), ..self }
    }

    /// Makes the values times. `status` is 1 where a time ended in the event, and 0 where it was censored.
    #[must_use]
    pub fn censored(self, status: Vec<f64>) -> Self {
        Self { companion: Companion::Status(status), ..self }
    }

    /// Adjusts this outcome for its own `covariates`, in place of those of the analysis.
    #[must_use]
    pub fn adjusted_for(self, covariates: Covariates) -> Self {
        Self { adjusters: Some(covariates), ..self }
    }

    /// Adjusts its p-value only for the other outcomes of this `family`.
    #[must_use]
    pub fn in_family(self, family: impl Into<String>) -> Self {
        Self { family: family.into(), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its values.
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}
