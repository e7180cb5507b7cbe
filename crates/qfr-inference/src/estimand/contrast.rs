//! The comparisons of a trial with several arms. Each is a mean of differences between pairs of arms.

use qfr_engine::{BaseDesign, Design, Effects, Prediction};
use serde::Serialize;

/// Which arms are compared. A result's [`Statement`](crate::Statement) has the rest of what is estimated.
///
/// ```
/// use qfr_inference::engine::{BaseDesign, Design, Experiment, Run};
/// use qfr_inference::{Analysis, Estimand, Method, Outcome};
///
/// // A 2 × 2 factorial. Arm 1 has the first factor on, arm 2 the second, and arm 3 both.
/// let arms = [0, 0, 1, 1, 2, 2, 3, 3];
/// let run = Run::default();
/// let experiment = Experiment::without_covariates(BaseDesign::builder(8).observed_arms(&arms, 4)?)?;
/// let design = Design::builder(&experiment).accept(1.0).build(&run)?;
///
/// // The arms' means are 1, 3, 2 and 8.
/// let outcomes = [Outcome::new("yield", vec![0.0, 2.0, 2.0, 4.0, 1.0, 3.0, 7.0, 9.0])];
/// let analysis = Analysis::of_arms(&design, &arms)?.method(Method::Asymptotic);
/// let found = analysis.compare(&outcomes, &Estimand::factorial(4), &run)?.remove(0);
///
/// // The first factor adds 2 without the second and 6 with it. Its main effect is their mean, and the interaction
/// // is their difference. The second factor adds 1 and 5.
/// for (comparison, expected) in found.comparisons.iter().zip([4.0, 3.0, 4.0]) {
///     assert!((comparison.findings.estimate - expected).abs() < 1e-12);
/// }
/// assert!(found.comparisons[2].estimand.is_interaction());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Estimand {
    /// One arm less another.
    #[non_exhaustive]
    Arms {
        /// The arm whose mean is taken away.
        control: u8,
        /// The other arm.
        treatment: u8,
    },
    /// A factorial effect, in which bit j stands for factor j, as it does in an arm's number.
    ///
    /// A main effect is the mean, over the other factors' levels, of on less off. An interaction is
    /// the difference between such differences.
    #[non_exhaustive]
    Factorial {
        /// The factors involved.
        factors: u8,
    },
}

impl Estimand {
    /// The arm `treatment` less the arm `control`, which must have the lower number.
    pub fn arms(control: u8, treatment: u8) -> Self {
        Self::Arms { control, treatment }
    }

    /// The factorial effect of the factors whose bits are set in `factors`.
    pub fn of_factors(factors: u8) -> Self {
        Self::Factorial { factors }
    }

    /// Each arm against arm 0.
    pub fn against_control(arms: usize) -> Vec<Self> {
        (1..arms as u8).map(|treatment| Self::Arms { control: 0, treatment }).collect()
    }

    /// Every pair of arms.
    pub fn all_pairs(arms: usize) -> Vec<Self> {
        let with_later_arms =
            |control: u8| (control + 1..arms as u8).map(move |treatment| Self::Arms { control, treatment });
        (0..arms as u8).flat_map(with_later_arms).collect()
    }

    /// Every effect of a factorial with this many arms, main effects first.
    pub fn factorial(arms: usize) -> Vec<Self> {
        let mut effects: Vec<u8> = (1..arms as u8).collect();
        effects.sort_by_key(|factors| factors.count_ones());
        effects.into_iter().map(|factors| Self::Factorial { factors }).collect()
    }

    /// Whether it involves more than one factor. No randomization test of such an effect is exact.
    pub fn is_interaction(self) -> bool {
        matches!(self, Self::Factorial { factors } if factors.count_ones() > 1)
    }

    /// Pairs of a control and a treatment. The estimand is [`Self::multiplier`] times the mean of their differences.
    pub(crate) fn pairs(self, arms: usize) -> Vec<[u8; 2]> {
        let factors = match self {
            Self::Arms { control, treatment } => return vec![[control, treatment]],
            Self::Factorial { factors } => factors,
        };
        // Each pair is two arms that differ only in the first of the effect's factors.
        let first_factor = 1 << factors.trailing_zeros();
        let other_factors = factors & !first_factor;
        let pair = |off: u8| {
            let on = off | first_factor;
            // The difference counts against the effect where an odd number of its other factors are off.
            let others_off = (other_factors & !off).count_ones();
            if others_off.is_multiple_of(2) { [off, on] } else { [on, off] }
        };
        (0..arms as u8).filter(|arm| (arm & first_factor) == 0).map(pair).collect()
    }

    /// 2^(k − 1) for an effect of k factors, since each factor after the first takes a difference in place of a mean.
    pub(crate) fn multiplier(self) -> f64 {
        match self {
            Self::Arms { .. } => 1.0,
            Self::Factorial { factors } => f64::from(1 << (factors.count_ones() - 1)),
        }
    }

    /// Whether the arms that it names exist, and are in rising order.
    pub(crate) fn fits(self, arms: usize) -> bool {
        match self {
            Self::Arms { control, treatment } => control < treatment && usize::from(treatment) < arms,
            Self::Factorial { factors } => arms.is_power_of_two() && (1..arms).contains(&usize::from(factors)),
        }
    }

    /// What the rule does to it. A comparison that spans two limits gets the looser one's gain.
    pub(crate) fn prediction(self, design: &Design) -> Prediction<'_> {
        let pairs = self.pairs(design.experiment().base().arms());
        let under = |effects: Effects| design.prediction_for(&pairs, effects);
        match self {
            Self::Factorial { .. } if self.is_interaction() => under(Effects::Interactions),
            Self::Factorial { .. } => under(Effects::Main),
            Self::Arms { .. } if design.effect_thresholds().is_some() && design.has_closed_form() => {
                let main = under(Effects::Main);
                let interactions = under(Effects::Interactions);
                if main.total_reduction() < interactions.total_reduction() { main } else { interactions }
            }
            Self::Arms { .. } => under(Effects::All),
        }
    }

    /// The share of each column's variance that the rule leaves in this comparison.
    pub fn variance_ratios(self, design: &Design) -> Vec<f64> {
        self.prediction(design).variance_ratios()
    }

    /// Its standard error over that of the average pair of arms, for an outcome of equal variance in all.
    ///
    /// # Panics
    /// If it names an arm that `base` lacks.
    pub fn relative_error(self, base: &BaseDesign) -> f64 {
        let pairs = self.pairs(base.arms());
        let has_its_arms =
            |&block: &usize| pairs.as_flattened().iter().all(|&arm| base.block_counts(block)[usize::from(arm)] > 0);
        let blocks: Vec<usize> = (0..base.block_sizes().len()).filter(has_its_arms).collect();
        let clusters: usize = blocks.iter().map(|&block| base.block_sizes()[block]).sum();
        // For an outcome of variance one, a sum of arms' means with signs has the variance Σ 1/n in each block.
        let variance_in = |&block: &usize| {
            let counts = base.block_counts(block);
            let inverse_counts: f64 =
                pairs.as_flattened().iter().map(|&arm| 1.0 / counts[usize::from(arm)] as f64).sum();
            let weight = base.block_sizes()[block] as f64 / clusters as f64;
            weight.powi(2) * inverse_counts
        };
        let variance: f64 = blocks.iter().map(variance_in).sum();
        self.multiplier() / pairs.len() as f64 * (variance / base.pair_variance()).sqrt()
    }
}
