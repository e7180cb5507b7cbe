//! The five criteria that the paper compares without knowing β.

use anyhow::Result;
use qfr::{Acceptance, Components, Criterion, Design, DesignBuilder, Experiment, Law, Run, ThresholdMethod};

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

/// Builds a design as the paper's text does, with the threshold from the large-sample law.
pub fn large_sample(builder: DesignBuilder, accept: f64) -> Result<Design> {
    let builder = builder.accept(accept).threshold_method(ThresholdMethod::Asymptotic).measure_acceptance(false);
    Ok(builder.build(&Run::default())?)
}

/// Builds designs on many experiments with d covariates, at one acceptance probability.
///
/// With equal weights, the threshold and ν depend only on the number of components. The weighted
/// rule needs them all, and finding them for each data set would cost more than the simulation.
pub struct RuleBuilder {
    accept: f64,
    /// The threshold and ν of Mahalanobis on 1, 2, … d components.
    by_count: Vec<(f64, f64)>,
}

impl RuleBuilder {
    pub fn new(accept: f64, covariates: usize) -> Result<Self> {
        let solve = |count| {
            let law = Law::new(&vec![1.0; count])?;
            let threshold = law.quantile(accept)?;
            Ok((threshold, law.nu(threshold)?[0]))
        };
        Ok(Self { accept, by_count: (1..=covariates).map(solve).collect::<Result<_>>()? })
    }

    pub fn build(&self, rule: Rule, experiment: &Experiment) -> Result<Design> {
        let builder = rule.declare(experiment);
        match self.equal_weights(rule, experiment.eigenvalues()) {
            Some(count) => self.at_tabulated_threshold(builder.components(Components::Count(count)), count),
            None => large_sample(builder, self.accept),
        }
    }

    /// A = ββᵀ, for a β scaled so that βᵀΣβ = 1.
    pub fn oracle(&self, beta: Vec<f64>, experiment: &Experiment) -> Result<Design> {
        self.at_tabulated_threshold(Design::builder(experiment).criterion(Criterion::Oracle(beta)), 1)
    }

    /// The number of top components that `rule` weights equally, if it is of that kind.
    pub fn equal_weights(&self, rule: Rule, eigenvalues: &[f64]) -> Option<usize> {
        match rule {
            Rule::Mahalanobis => Some(eigenvalues.len()),
            Rule::Kaiser => {
                // The paper averages over all d components. The library leaves out those that do not vary.
                let mean = eigenvalues.iter().sum::<f64>() / self.by_count.len() as f64;
                Some(eigenvalues.iter().filter(|&&value| value > mean).count())
            }
            Rule::WeightedEigenvalue => Some(self.weighted_count(eigenvalues)),
            Rule::Euclidean | Rule::SquaredEuclidean => None,
        }
    }

    fn at_tabulated_threshold(&self, builder: DesignBuilder, count: usize) -> Result<Design> {
        let builder = builder.threshold(self.by_count[count - 1].0).known_acceptance(Acceptance::Nominal(self.accept));
        Ok(builder.build(&Run::default())?)
    }

    /// The k that removes the most variance, (1 − ν(k)) · (λ₁ + … + λ_k).
    fn weighted_count(&self, eigenvalues: &[f64]) -> usize {
        let (mut explained, mut most_removed, mut best) = (0.0, 0.0, 1);
        for (index, (value, (_, nu))) in eigenvalues.iter().zip(&self.by_count).enumerate() {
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
    fn tabulated_designs_are_those_that_the_library_finds() {
        let builder = RuleBuilder::new(ACCEPT, 40).unwrap();
        for (index, concentration) in [0.05, 0.5, 1.0].into_iter().cycle().take(12).enumerate() {
            let mut rng = synthetic::generator([0, 0, 0, index as u64]);
            let experiment = DataSet::draw(&mut rng, 100, 40, concentration).unwrap().experiment;
            for rule in Rule::ALL.into_iter().filter(|&rule| rule != Rule::Kaiser || experiment.rank() == 40) {
                let tabulated = builder.build(rule, &experiment).unwrap();
                let searched = large_sample(rule.declare(&experiment), ACCEPT).unwrap();
                assert_eq!((tabulated.law(), tabulated.threshold()), (searched.law(), searched.threshold()));
            }
        }
    }

    #[test]
    fn kaiser_counts_components_without_variance_in_its_mean() {
        assert_eq!(RuleBuilder::new(ACCEPT, 4).unwrap().equal_weights(Rule::Kaiser, &[2.5, 1.5]), Some(2));
    }
}
