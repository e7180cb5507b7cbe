use std::sync::Arc;

use ndarray::ArrayView2;
use qfr_threshold::Law;

use crate::error::{Error, check_range};
use crate::form::{Form, Reduced};
use crate::sampler::Sampler;
use crate::threshold::{self, Acceptance, ThresholdMethod};
use crate::{Components, Criterion, Experiment, Run};

/// A validated rerandomization rule on an experiment. Drawing, predicting and testing all take
/// this one value. Cheap to clone.
#[derive(Debug, Clone)]
pub struct Design {
    pub(crate) sampler: Arc<Sampler>,
    criterion: Criterion,
    components: Option<usize>,
    threshold: f64,
    threshold_method: Option<ThresholdMethod>,
    acceptance: Acceptance,
}

/// Declares a [`Design`]. The default is the Euclidean criterion accepting 1% of assignments.
#[derive(Debug, Clone)]
#[must_use]
pub struct DesignBuilder {
    experiment: Experiment,
    criterion: Criterion,
    components: Option<Components>,
    strictness: Strictness,
    method: ThresholdMethod,
    measure: bool,
    known: Option<Acceptance>,
}

#[derive(Debug, Clone, Copy)]
enum Strictness {
    Accept(f64),
    Threshold(f64),
}

impl Design {
    /// Starts a design on `experiment`.
    pub fn builder(experiment: &Experiment) -> DesignBuilder {
        DesignBuilder {
            experiment: experiment.clone(),
            criterion: Criterion::default(),
            components: None,
            strictness: Strictness::Accept(0.01),
            method: ThresholdMethod::default(),
            measure: true,
            known: None,
        }
    }

    /// The covariates and base design.
    pub fn experiment(&self) -> &Experiment {
        &self.sampler.experiment
    }

    /// The criterion, with its default parameters filled in.
    pub fn criterion(&self) -> &Criterion {
        &self.criterion
    }

    /// The number of principal components kept, or `None` if all are.
    pub fn components(&self) -> Option<usize> {
        self.components
    }

    /// The threshold a; infinite if every assignment is accepted. An imbalance within 1e-9 of it,
    /// relatively, is accepted too, so that ties are all in.
    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// The method that set the threshold, never `Auto`; `None` if it was given or is infinite.
    pub fn threshold_method(&self) -> Option<ThresholdMethod> {
        self.threshold_method
    }

    /// The share of assignments accepted, and how that is known.
    pub fn acceptance(&self) -> Acceptance {
        self.acceptance
    }

    /// The base-10 logarithm of the number of acceptable assignments, as far as that is known.
    pub fn log10_acceptable(&self) -> f64 {
        (self.experiment().base().log10_assignments() + libm::log10(self.acceptance.probability())).max(0.0)
    }

    /// The large-sample law of Q, whose weights are the positive η, largest first. `None` if there
    /// is nothing to balance.
    pub fn law(&self) -> Option<&Law> {
        self.sampler.law.as_ref()
    }

    /// Ω: for each weight of [`Design::law`], its direction among the [`Experiment::scores`].
    pub fn directions(&self) -> ArrayView2<'_, f64> {
        self.sampler.form.directions.view()
    }

    /// The imbalance Q of `assignment`.
    ///
    /// # Errors
    /// If the base design could not have produced `assignment`.
    pub fn imbalance(&self, assignment: &[bool]) -> Result<f64, Error> {
        let bits = self.sampler.layout.pack(&self.experiment().base().cluster_arms(assignment)?);
        Ok(self.sampler.scorer().score(&bits, &mut Vec::new()))
    }

    /// Whether the rule accepts an assignment of this imbalance.
    pub fn accepts(&self, imbalance: f64) -> bool {
        imbalance <= self.sampler.with_ties(self.threshold)
    }
}

impl DesignBuilder {
    /// The matrix A.
    pub fn criterion(mut self, criterion: Criterion) -> Self {
        self.criterion = criterion;
        self
    }

    /// Restricts the criterion to the top principal components.
    pub fn components(mut self, components: Components) -> Self {
        self.components = Some(components);
        self
    }

    /// Sets the threshold so that this share of assignments is accepted. 1 accepts all.
    pub fn accept(mut self, probability: f64) -> Self {
        self.strictness = Strictness::Accept(probability);
        self
    }

    /// Gives the threshold itself, in place of an acceptance probability.
    pub fn threshold(mut self, threshold: f64) -> Self {
        self.strictness = Strictness::Threshold(threshold);
        self
    }

    /// How an acceptance probability becomes a threshold.
    pub fn threshold_method(mut self, method: ThresholdMethod) -> Self {
        self.method = method;
        self
    }

    /// Whether to score assignments to learn the acceptance of a threshold that was not calibrated.
    /// On by default, and skipped where it would take more than a few seconds.
    pub fn measure_acceptance(mut self, measure: bool) -> Self {
        self.measure = measure;
        self
    }

    /// Restores the acceptance that an earlier build found for the given threshold.
    pub fn known_acceptance(mut self, acceptance: Acceptance) -> Self {
        self.known = Some(acceptance);
        self
    }

    /// Checks the declaration and sets the threshold.
    ///
    /// # Errors
    /// If a parameter is out of range or does not fit the experiment, if the criterion cannot tell
    /// assignments apart, or if calibration would pass the limit of `run`.
    pub fn build(self, run: &Run) -> Result<Design, Error> {
        let (accept, is_open) = match self.strictness {
            Strictness::Accept(accept) => {
                check_range(
                    "the acceptance probability",
                    accept,
                    0.0 < accept && accept <= 1.0,
                    "above 0 and at most 1",
                )?;
                (Some(accept), accept == 1.0)
            }
            Strictness::Threshold(f64::INFINITY) => (None, true),
            Strictness::Threshold(threshold) => {
                check_range("the threshold", threshold, threshold >= 0.0, "zero or more")?;
                (None, false)
            }
        };
        let experiment = self.experiment;
        let criterion = self.criterion.checked(&experiment)?;
        let rank = experiment.rank();
        let reduced = Reduced::new(&criterion, &experiment)?;
        let kept = match (&self.components, &criterion) {
            (Some(_), Criterion::JointTest) => {
                return Err(Error::Unsupported("the joint-test criterion cannot be restricted to components"));
            }
            (Some(components), _) => components.count(&experiment, &reduced, accept)?,
            (None, Criterion::Pca) => Components::Kaiser.count(&experiment, &reduced, accept)?,
            (None, _) => rank,
        };
        let form = reduced.form(kept, rank)?;
        if !is_open {
            check_discriminates(&form, &criterion, &experiment)?;
        }
        let sampler = Sampler::new(experiment, form, criterion == Criterion::JointTest)?;

        let (threshold, threshold_method, found) = match self.strictness {
            _ if is_open => (f64::INFINITY, None, Some(Acceptance::Everything)),
            Strictness::Threshold(threshold) => (threshold, None, self.known),
            Strictness::Accept(accept) => {
                let (threshold, method, found) = threshold::choose(&sampler, accept, self.method, run)?;
                (threshold, Some(method), found)
            }
        };
        let acceptance = match found {
            Some(acceptance) => acceptance,
            None => threshold::assess(&sampler, threshold, self.measure, run)?,
        };
        let components = (kept < rank).then_some(kept);
        Ok(Design { sampler: Arc::new(sampler), criterion, components, threshold, threshold_method, acceptance })
    }
}

fn check_discriminates(form: &Form, criterion: &Criterion, experiment: &Experiment) -> Result<(), Error> {
    let (Some(largest), Some(least)) = (form.weights.first(), form.weights.last()) else {
        return Err(Error::NothingToBalance);
    };
    let freedom: usize = experiment.base().mixed_blocks().map(|(size, _)| size - 1).sum();
    if form.weights.len() >= freedom && largest - least <= 1e-8 * largest {
        return Err(Error::FullRank { criterion: criterion.name(), rank: experiment.rank() });
    }
    Ok(())
}
