use libm::{exp, sqrt};
use rand::Rng;

use crate::contour::{Target, saddle_point};
use crate::law::{SMALLEST, check_threshold};
use crate::normal::uniform;
use crate::{Error, Law, fill_standard_normal};

/// Exact draws of Z given Q ≤ a, at a cost that barely depends on how rare that is.
///
/// It proposes Z_j ~ N(0, 1/(1 + 2θη_j)), with θ such that E Q = a, and keeps a proposal inside
/// the threshold with probability exp(θ(Q − a)).
#[derive(Debug, Clone)]
pub struct ConditionalSampler {
    /// Each coordinate's proposal deviation, and what its unit normal adds to Q/a when squared.
    coordinates: Vec<(f64, f64)>,
    /// θ·a.
    tilt: f64,
    point: Vec<f64>,
}

impl Law {
    /// A sampler of Z given Q ≤ `threshold`.
    ///
    /// # Errors
    /// If `threshold` is negative or NaN.
    pub fn conditional_sampler(&self, threshold: f64) -> Result<ConditionalSampler, Error> {
        check_threshold(threshold)?;
        let x = (threshold / self.scale).clamp(SMALLEST, f64::MAX);
        let tilt = if x < self.scaled_mean() { saddle_point(&self.terms, x, Target::Density).max(0.0) } else { 0.0 };
        let coordinate = |weight: &f64| {
            let weight = weight / self.scale;
            let precision = x + 2.0 * tilt * weight;
            (sqrt(x / precision), weight / precision)
        };
        let coordinates = self.weights.iter().map(coordinate).collect();
        Ok(ConditionalSampler { coordinates, tilt, point: vec![0.0; self.weights.len()] })
    }
}

impl ConditionalSampler {
    /// One draw, with a coordinate for each weight in the order given.
    pub fn draw(&mut self, rng: &mut impl Rng) -> &[f64] {
        loop {
            fill_standard_normal(rng, &mut self.point);
            let mut share = 0.0;
            for (z, (deviation, weight)) in self.point.iter_mut().zip(&self.coordinates) {
                share += weight * *z * *z;
                *z *= deviation;
            }
            if share <= 1.0 && uniform(rng) < exp(self.tilt * (share - 1.0)) {
                return &self.point;
            }
        }
    }
}
