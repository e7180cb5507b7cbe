//! Laplace inversion on a hyperbola through the saddle point.
//!
//! With M(s) = Π (1 + 2η s)^−½, the density at x inverts M(s) and the CDF inverts M(s)/s. A
//! contour that crosses the real axis left of the pole at zero gives minus the upper tail
//! instead. The hyperbola leans 27° to the left, where every factor's modulus only falls, so the
//! sum does not cancel. Everything here is in t = s·x, which keeps tiny x in range.

use libm::{atan2, cosh, exp, log, sincos, sinh, sqrt};
use num_complex::Complex64;
use std::f64::consts::PI;

const STEP: f64 = 0.05;
const MAX_NODES: usize = 400;
const NEGLIGIBLE: f64 = 1e-18;

/// A positive weight and its degrees of freedom.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Term {
    pub weight: f64,
    pub freedom: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Target {
    Lower,
    Upper,
    Density,
}

/// The nodes of one inversion.
pub(crate) struct Contour {
    x: f64,
    saddle: f64,
    /// The log of the integrand at the saddle, by which all nodes are divided.
    log_scale: f64,
    /// Each node's offset from the saddle, and its weighted integrand.
    nodes: Vec<(Complex64, Complex64)>,
    total: f64,
}

impl Contour {
    /// `terms` are sorted by falling weight, and `x` is positive and finite.
    pub fn new(terms: &[Term], x: f64, target: Target) -> Self {
        let saddle = saddle_point(terms, x, target);
        let pole = if target == Target::Density { 0.0 } else { 1.0 / saddle };
        let rates: Vec<f64> = terms.iter().map(|term| rate(term.weight, x, saddle)).collect();
        let mut curvature = pole * pole;
        let mut log_scale = saddle + if target == Target::Density { -log(x) } else { log(pole.abs()) };
        for (term, rate) in terms.iter().zip(&rates) {
            curvature += 0.5 * term.freedom * rate * rate;
            log_scale -= 0.5 * term.freedom * libm::log1p(2.0 * term.weight * saddle / x);
        }
        let width = 1.0 / sqrt(curvature);

        let (mut nodes, mut total) = (Vec::new(), 0.0);
        for index in 0..MAX_NODES {
            let u = (index as f64 + 0.5) * STEP;
            let offset = Complex64::new(0.5 * (1.0 - cosh(u)), sinh(u)) * width;
            // dt/du over i, times the step; the lower half of the contour is the mirror image.
            let measure = Complex64::new(cosh(u), 0.5 * sinh(u)) * (width * STEP / PI);
            let exponent = offset - log_product(terms, &rates, offset) * 0.5;
            let (sin, cos) = sincos(exponent.im);
            let value = Complex64::new(cos, sin) * exp(exponent.re) * measure / (offset * pole + 1.0);
            total += value.re;
            nodes.push((offset, value));
            if value.l1_norm() < NEGLIGIBLE * total.abs() {
                break;
            }
        }
        Self { x, saddle, log_scale, nodes, total }
    }

    /// The log of the tail probability or density.
    pub fn log_value(&self) -> f64 {
        self.log_scale + log(self.total)
    }

    /// The derivative of a tail's log with respect to log x.
    pub fn log_slope(&self) -> f64 {
        self.nodes.iter().map(|(offset, value)| (value * (offset + self.saddle)).re).sum::<f64>() / self.total
    }

    /// E[Z² | this tail] for a coordinate of this weight: one more factor (1 + 2ηs)⁻¹.
    pub fn second_moment(&self, weight: f64) -> f64 {
        let rate = rate(weight, self.x, self.saddle);
        let sum: f64 = self.nodes.iter().map(|(offset, value)| (value / (offset * rate + 1.0)).re).sum();
        sum / self.total * self.x / (self.x + 2.0 * weight * self.saddle)
    }
}

/// The c for which this weight's factor, over its value at the saddle, is 1 + c·offset.
fn rate(weight: f64, x: f64, saddle: f64) -> f64 {
    2.0 * weight / (x + 2.0 * weight * saddle)
}

/// Σ freedom · ln(1 + rate · offset) on the continuous branch.
///
/// Single terms are multiplied up, counting half turns, so that thousands cost one logarithm.
fn log_product(terms: &[Term], rates: &[f64], offset: Complex64) -> Complex64 {
    let logarithm = |z: Complex64| Complex64::new(0.5 * log(z.norm_sqr()), atan2(z.im, z.re));
    let (mut sum, mut running) = (Complex64::new(0.0, 0.0), Complex64::new(1.0, 0.0));
    for (term, rate) in terms.iter().zip(rates) {
        let factor = offset * rate + 1.0;
        if term.freedom != 1.0 {
            sum += logarithm(factor) * term.freedom;
            continue;
        }
        // Each factor turns the product anticlockwise by less than half a turn.
        running *= factor;
        if running.im < 0.0 {
            running = -running;
            sum.im += PI;
        }
        if !(1e-100..1e100).contains(&running.l1_norm()) {
            sum.re += log(running.l1_norm());
            running /= running.l1_norm();
        }
    }
    sum + logarithm(running)
}

/// The real t at which the integrand is least. For the density this is also x times the
/// exponential tilt that makes E Q = x.
pub(crate) fn saddle_point(terms: &[Term], x: f64, target: Target) -> f64 {
    let half_freedom: f64 = terms.iter().map(|term| 0.5 * term.freedom).sum();
    let branch_point = -0.5 * x / terms[0].weight;
    let (mut low, mut high) = match target {
        Target::Lower => (1.0, 1.0 + half_freedom),
        Target::Upper => (branch_point, 0.0),
        Target::Density => (branch_point, half_freedom),
    };
    let mut t = 0.5 * (low + high);
    for _ in 0..200 {
        let pole = if target == Target::Density { 0.0 } else { 1.0 / t };
        let (mut slope, mut curvature) = (1.0 - pole, pole * pole);
        for term in terms {
            let rate = rate(term.weight, x, t);
            slope -= 0.5 * term.freedom * rate;
            curvature += 0.5 * term.freedom * rate * rate;
        }
        // The inversion is exact through any point; near the saddle is only more accurate.
        if slope * slope < 1e-12 * curvature {
            break;
        }
        *(if slope < 0.0 { &mut low } else { &mut high }) = t;
        let newton = t - slope / curvature;
        t = if low < newton && newton < high { newton } else { 0.5 * (low + high) };
    }
    t
}
