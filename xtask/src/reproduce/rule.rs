//! The five criteria that the paper compares without knowing β.

use anyhow::Result;
use qfr::{Components, Criterion, Design, DesignBuilder, Experiment, Law, Run, ThresholdMethod};

/// The acceptance probability of Figure 2 and Table 2.
pub const ACCEPT: f64 = 0.01;

/// A criterion, in the order of the paper's legends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    Mahalanobis,
    Euclidean,
    Kaiser,
    WeightedEigenvalue,
    SquaredEuclidean,
}

impl Rule {
    pub const ALL: [Self; 5] =
        [Self::Mahalanobis, Self::Euclidean, Self::Kaiser, Self::WeightedEigenvalue, Self::SquaredEuclidean];

    pub fn name(self) -> &'static str {
        match self {
            Self::Mahalanobis => "Mahalanobis",
            Self::Euclidean => "Euclidean",
            Self::Kaiser => "Kaiser",
            Self::WeightedEigenvalue => "Weighted eigenvalue",
            Self::SquaredEuclidean => "Squared Euclidean",
        }
    }

    pub fn declare(self, experiment: &Experiment) -> DesignBuilder {
        let builder = Design::builder(experiment);
        match self {
            Self::Mahalanobis => builder.criterion(Criterion::Mahalanobis),
            Self::Euclidean => builder.criterion(Criterion::Euclidean),
            Self::Kaiser => builder.criterion(Criterion::Pca).components(Components::Kaiser),
            Self::WeightedEigenvalue => builder.criterion(Criterion::Pca).components(Components::Weighted(None)),
            Self::SquaredEuclidean => builder.criterion(Criterion::SquaredEuclidean),
        }
    }
}

/// Builds a design as the paper does, with the threshold from the large-sample law.
pub fn large_sample(builder: DesignBuilder, accept: f64) -> Result<Design> {
    let builder = builder.accept(accept).threshold_method(ThresholdMethod::Asymptotic).measure_acceptance(false);
    Ok(builder.build(&Run::default())?)
}

/// Builds the rules on many experiments at one acceptance probability.
///
/// The weighted rule needs ν for every number of components. Under PCA that is the same for all
/// data sets, and finding it afresh for each would take longer than the rest of a simulation.
pub struct RuleBuilder {
    accept: f64,
    /// ν under Mahalanobis on 1, 2, … components.
    nu_by_count: Vec<f64>,
}

impl RuleBuilder {
    pub fn new(accept: f64, most_components: usize) -> Result<Self> {
        let nu = |count| {
            let law = Law::new(&vec![1.0; count])?;
            Ok(law.nu(law.quantile(accept)?)?[0])
        };
        Ok(Self { accept, nu_by_count: (1..=most_components).map(nu).collect::<Result<_>>()? })
    }

    pub fn build(&self, rule: Rule, experiment: &Experiment) -> Result<Design> {
        let mut builder = rule.declare(experiment);
        if rule == Rule::WeightedEigenvalue {
            builder = builder.components(Components::Count(self.weighted_count(experiment.eigenvalues())));
        }
        large_sample(builder, self.accept)
    }

    /// The k that removes the most variance, (1 − ν(k)) · (λ₁ + … + λ_k).
    pub fn weighted_count(&self, eigenvalues: &[f64]) -> usize {
        let (mut explained, mut most_removed, mut best) = (0.0, 0.0, 1);
        for (index, (value, nu)) in eigenvalues.iter().zip(&self.nu_by_count).enumerate() {
            explained += value;
            if explained * (1.0 - nu) >= most_removed {
                (most_removed, best) = (explained * (1.0 - nu), index + 1);
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::super::synthetic::{self, DataSet};
    use super::*;

    #[test]
    fn the_tabulated_weighted_rule_keeps_what_the_library_keeps() {
        let builder = RuleBuilder::new(ACCEPT, 40).unwrap();
        for (index, concentration) in [0.05, 0.5, 1.0].into_iter().cycle().take(12).enumerate() {
            let mut rng = synthetic::generator([0, 0, 0, index as u64]);
            let experiment = DataSet::draw(&mut rng, 100, 40, concentration).unwrap().experiment;
            let tabulated = builder.build(Rule::WeightedEigenvalue, &experiment).unwrap();
            let searched = large_sample(Rule::WeightedEigenvalue.declare(&experiment), ACCEPT).unwrap();
            assert!(searched.components().is_some());
            assert_eq!(tabulated.components(), searched.components());
        }
    }
}
