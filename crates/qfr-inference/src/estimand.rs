//! The comparisons of a trial with several arms. Each is a mean of differences between pairs of arms.

use qfr_engine::{BaseDesign, Design, Effects, Prediction};

/// What is compared.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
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
        let first = 1 << factors.trailing_zeros();
        let pair = |off: u8| {
            // The difference counts against the effect where an odd number of its other factors are off.
            let others_off = (factors & !first & !off).count_ones();
            if others_off.is_multiple_of(2) { [off, off | first] } else { [off | first, off] }
        };
        (0..arms as u8).filter(|arm| arm & first == 0).map(pair).collect()
    }

    pub(crate) fn multiplier(self) -> f64 {
        match self {
            Self::Arms { .. } => 1.0,
            Self::Factorial { factors } => f64::from(1 << (factors.count_ones() - 1)),
        }
    }

    /// Whether the arms that it names exist.
    pub(crate) fn fits(self, arms: usize) -> bool {
        match self {
            Self::Arms { treatment, .. } => usize::from(treatment) < arms,
            Self::Factorial { factors } => arms.is_power_of_two() && usize::from(factors) < arms,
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
                let (main, interactions) = (under(Effects::Main), under(Effects::Interactions));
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
        let mixed = (0..base.block_sizes().len()).filter(|&block| !base.block_counts(block).contains(&0));
        let size: usize = mixed.clone().map(|block| base.block_sizes()[block]).sum();
        let of_block = |block: usize| {
            let inverse_counts: f64 =
                pairs.as_flattened().iter().map(|&arm| 1.0 / base.block_counts(block)[usize::from(arm)] as f64).sum();
            (base.block_sizes()[block] as f64 / size as f64).powi(2) * inverse_counts
        };
        self.multiplier() / pairs.len() as f64 * (mixed.map(of_block).sum::<f64>() / base.pair_variance()).sqrt()
    }
}
