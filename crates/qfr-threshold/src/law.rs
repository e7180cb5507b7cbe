use libm::{exp, log, log1p};

use crate::Error;
use crate::contour::{Contour, Target, Term};

/// Below this multiple of the largest weight, Q is treated as zero.
pub(crate) const SMALLEST: f64 = 1e-280;

/// The distribution of Q = Σ η_j Z_j².
#[derive(Debug, Clone, PartialEq)]
pub struct Law {
    pub(crate) weights: Vec<f64>,
    /// The largest weight, the unit in which `terms` are measured.
    pub(crate) scale: f64,
    /// The distinct positive weights, falling.
    pub(crate) terms: Vec<Term>,
}

impl Law {
    /// The law with these weights η, in any order. Zeros are allowed.
    ///
    /// # Errors
    /// If a weight is negative or not finite, or none is positive.
    pub fn new(weights: &[f64]) -> Result<Self, Error> {
        if let Some(&bad) = weights.iter().find(|weight| !(weight.is_finite() && **weight >= 0.0)) {
            return Err(Error::Weight(bad));
        }
        let mut positive: Vec<f64> = weights.iter().copied().filter(|&weight| weight > 0.0).collect();
        positive.sort_by(|a, b| b.total_cmp(a));
        let scale = *positive.first().ok_or(Error::NoWeights)?;
        let terms = positive
            .chunk_by(|a, b| a == b)
            .map(|run| Term { weight: run[0] / scale, freedom: run.len() as f64 })
            .collect();
        Ok(Self { weights: weights.to_vec(), scale, terms })
    }

    /// The weights as given.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// E Q = Σ η.
    pub fn mean(&self) -> f64 {
        self.scale * self.scaled_mean()
    }

    /// (Σ η)² / Σ η²: the number of equal weights that would give Q the same relative spread.
    pub fn effective_rank(&self) -> f64 {
        let squares: f64 = self.terms.iter().map(|term| term.freedom * term.weight * term.weight).sum();
        self.scaled_mean() * self.scaled_mean() / squares
    }

    /// The density at `value`; zero at and below zero.
    pub fn density(&self, value: f64) -> f64 {
        let x = value / self.scale;
        if x.is_nan() {
            return x;
        }
        if x < SMALLEST || x > self.largest() {
            return 0.0;
        }
        exp(Contour::new(&self.terms, x, Target::Density).log_value()) / self.scale
    }

    /// P(Q ≤ `value`).
    pub fn cdf(&self, value: f64) -> f64 {
        self.tails(value).0
    }

    /// P(Q > `value`), accurate where `1 − cdf` would round to zero.
    pub fn survival(&self, value: f64) -> f64 {
        self.tails(value).1
    }

    /// The threshold a with P(Q ≤ a) = `probability`; infinite at 1.
    ///
    /// # Errors
    /// If `probability` is outside (0, 1].
    pub fn quantile(&self, probability: f64) -> Result<f64, Error> {
        check_probability(probability)?;
        if probability == 1.0 {
            return Ok(f64::INFINITY);
        }
        let (mut low, mut high) = (log(SMALLEST), log(self.largest()));
        let mut log_x = log(self.scaled_mean());
        // Newton's method on log–log scales, where the lower tail is nearly a line.
        for _ in 0..200 {
            let (target, contour) = self.nearer_tail(exp(log_x));
            let wanted = if target == Target::Lower { log(probability) } else { log1p(-probability) };
            let step = (wanted - contour.log_value()) / contour.log_slope();
            if step.abs() < 1e-9 {
                return Ok(self.scale * exp(log_x + step));
            }
            *(if step > 0.0 { &mut low } else { &mut high }) = log_x;
            log_x = if low < log_x + step && log_x + step < high { log_x + step } else { 0.5 * (low + high) };
        }
        Ok(self.scale * exp(log_x))
    }

    /// ν_j = E[Z_j² | Q ≤ `threshold`] for each weight, in the order given.
    ///
    /// A zero weight has ν = 1. At a threshold of zero the others have their limit, 0.
    ///
    /// # Errors
    /// If `threshold` is negative or NaN.
    pub fn nu(&self, threshold: f64) -> Result<Vec<f64>, Error> {
        check_threshold(threshold)?;
        let x = threshold / self.scale;
        let by_term: Vec<f64> = if x < SMALLEST {
            vec![0.0; self.terms.len()]
        } else if x > self.largest() {
            vec![1.0; self.terms.len()]
        } else {
            let (target, contour) = self.nearer_tail(x);
            let tail = exp(contour.log_value());
            let moments = self.terms.iter().map(|term| contour.second_moment(term.weight));
            match target {
                Target::Lower => moments.collect(),
                _ => moments.map(|moment| (1.0 - tail * moment) / (1.0 - tail)).collect(),
            }
        };
        let of_weight = |&weight: &f64| {
            let term = self.terms.partition_point(|term| term.weight > weight / self.scale);
            by_term.get(term).map_or(1.0, |nu| nu.clamp(0.0, 1.0))
        };
        Ok(self.weights.iter().map(of_weight).collect())
    }

    pub(crate) fn scaled_mean(&self) -> f64 {
        self.terms.iter().map(|term| term.freedom * term.weight).sum()
    }

    /// By Chernoff's bound at s = ¼, the tail beyond this underflows.
    fn largest(&self) -> f64 {
        2.0 * self.scaled_mean() + 3200.0
    }

    fn nearer_tail(&self, x: f64) -> (Target, Contour) {
        let target = if x <= self.scaled_mean() { Target::Lower } else { Target::Upper };
        (target, Contour::new(&self.terms, x, target))
    }

    fn tails(&self, value: f64) -> (f64, f64) {
        let x = value / self.scale;
        if x.is_nan() {
            return (x, x);
        }
        if x < SMALLEST {
            return (0.0, 1.0);
        }
        if x > self.largest() {
            return (1.0, 0.0);
        }
        let (target, contour) = self.nearer_tail(x);
        let tail = exp(contour.log_value());
        if target == Target::Lower { (tail, 1.0 - tail) } else { (1.0 - tail, tail) }
    }
}

pub(crate) fn check_probability(probability: f64) -> Result<(), Error> {
    if probability > 0.0 && probability <= 1.0 { Ok(()) } else { Err(Error::Probability(probability)) }
}

pub(crate) fn check_threshold(threshold: f64) -> Result<(), Error> {
    if threshold >= 0.0 { Ok(()) } else { Err(Error::Threshold(threshold)) }
}
