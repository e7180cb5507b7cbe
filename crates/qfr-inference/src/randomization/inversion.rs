//! Inverts the test exactly, with no grid.
//!
//! Effects here are in the sample's units, measured from the estimate. A draw ties with the
//! observed statistic at the roots of a polynomial in the effect: two lines for the difference in
//! means, and a quartic for a studentized statistic. Between roots it is extreme or not throughout.
//! The derivation is the project's own (docs/maths.md, "The randomization interval").

use rayon::prelude::*;
use smallvec::SmallVec;

use super::Contrasts;
use crate::Alternative;
use crate::interval::answer::UNBOUNDED;
use crate::math::roots::sign_changes;
use crate::terms::series::{Contrast, Covariance, Series};

/// The ends of the line, zero, and the four roots of a quartic.
type Edges = SmallVec<[f64; 7]>;
type Intervals = SmallVec<[[f64; 2]; 3]>;

/// Decides whether a draw is as extreme as the observed assignment.
pub(crate) struct Comparison {
    /// The observed assignment's own. Its estimate of y is zero, since that has been taken off.
    pub observed: Contrast,
    pub tolerance: f64,
    pub alternative: Alternative,
}

/// The least and the greatest effect that a test does not reject.
#[derive(Clone, Copy)]
pub(crate) struct Hull {
    pub ends: [f64; 2],
    /// Whether it rejects some effect between them.
    pub has_gap: bool,
}

impl Comparison {
    /// Ties and undefined statistics count as extreme. Each estimate is multiplied by the other's standard error, and
    /// not divided by its own, so that an error of zero does no harm.
    pub fn is_extreme(&self, contrast: Option<&Contrast>, effect: f64) -> bool {
        let Some(contrast) = contrast else { return true };
        let drawn_error = contrast.std_error_at(effect);
        let observed_error = self.observed.std_error_at(effect);
        // Take-up is one, except for a complier effect or residuals. Where assignment lowers it, both statistics are turned so that
        // they still rise with the true effect.
        let take_up = self.observed.estimate.w;
        let drawn = take_up.signum() * contrast.estimate_at(effect) * observed_error;
        let observed = -effect * take_up.abs() * drawn_error;
        let slack = self.tolerance * (1.0 + effect.abs()) * (drawn_error + observed_error);
        self.alternative.orient(drawn) >= self.alternative.orient(observed) - slack
    }

    /// The closed intervals of effects on which a draw is extreme.
    fn extreme_intervals(&self, contrast: Option<&Contrast>) -> Intervals {
        let mut edges = contrast.map_or_else(Edges::new, |contrast| self.ties(contrast));
        // With zero among the edges, no stretch between two of them is infinite at both ends.
        edges.extend_from_slice(&[f64::NEG_INFINITY, 0.0, f64::INFINITY]);
        edges.sort_unstable_by(f64::total_cmp);
        let mut intervals = Intervals::new();
        for (&low, &high) in edges.iter().zip(&edges[1..]) {
            let inside = if low == f64::NEG_INFINITY {
                2.0 * high - 1.0
            } else if high == f64::INFINITY {
                2.0 * low + 1.0
            } else {
                0.5 * (low + high)
            };
            if self.is_extreme(contrast, inside) {
                match intervals.last_mut() {
                    Some([_, last_end]) if *last_end == low => *last_end = high,
                    _ => intervals.push([low, high]),
                }
            }
        }
        intervals
    }

    /// The effects u at which the draw's statistic and the observed one are equal in size. They solve
    /// (a − ub)² · (the observed variance at u) = (u · take-up)² · (the draw's variance at u),
    /// where a and b are the draw's estimates for y and w.
    fn ties(&self, contrast: &Contrast) -> Edges {
        let Series { y: a, w: b } = contrast.estimate;
        let Covariance { yy, yw, ww } = contrast.variance;
        let take_up = self.observed.estimate.w;
        let observed = self.observed.variance;
        if ww == 0.0 && observed.ww == 0.0 {
            // Neither variance depends on u, so the equation is a − ub = ±u·ratio.
            let ratio = take_up * yy.sqrt() / observed.yy.sqrt();
            let mut edges = Edges::new();
            for slope in [b - ratio, b + ratio] {
                if slope.abs() > 1e-9 {
                    edges.push(a / slope);
                }
            }
            return edges;
        }
        // These are the coefficients of the left side less the right, by rising powers of u.
        let take_up_squared = take_up * take_up;
        let coefficients = [
            observed.yy * a * a,
            -2.0 * (observed.yy * a * b + observed.yw * a * a),
            observed.yy * b * b + 4.0 * observed.yw * a * b + observed.ww * a * a - take_up_squared * yy,
            2.0 * (take_up_squared * yw - observed.yw * b * b - observed.ww * a * b),
            observed.ww * b * b - take_up_squared * ww,
        ];
        sign_changes(&coefficients).into()
    }
}

/// The number of extreme draws as a step function of the effect.
pub(super) struct ExtremeCounts {
    /// The starts and the ends of all the draws' extreme intervals. Each list is sorted on its own.
    starts: Vec<f64>,
    ends: Vec<f64>,
}

impl ExtremeCounts {
    pub fn new(draws: &[Contrasts], outcome: usize, comparison: &Comparison) -> Self {
        let intervals = draws.par_iter().flat_map_iter(|draw| comparison.extreme_intervals(draw[outcome].as_ref()));
        let (mut starts, mut ends): (Vec<f64>, Vec<f64>) = intervals.map(|[start, end]| (start, end)).unzip();
        rayon::join(|| starts.sort_unstable_by(f64::total_cmp), || ends.sort_unstable_by(f64::total_cmp));
        Self { starts, ends }
    }

    /// The number of draws that are extreme at `effect`.
    pub fn at(&self, effect: f64) -> usize {
        let started = self.starts.partition_point(|&start| start <= effect);
        let ended = self.ends.partition_point(|&end| end < effect);
        started - ended
    }

    /// The hull of the effects that have at least `needed` extreme draws. It is the estimate alone if there are none.
    pub fn hull(&self, needed: usize) -> Hull {
        if needed == 0 {
            return Hull { ends: UNBOUNDED, has_gap: false };
        }
        // From start number i + needed − 1 until end number i, at least `needed` intervals are open.
        let mut stretches = self.starts.iter().skip(needed - 1).zip(&self.ends).filter(|(start, end)| start <= end);
        let Some((&low, &first_end)) = stretches.next() else { return Hull { ends: [0.0; 2], has_gap: false } };
        let mut high = first_end;
        let mut has_gap = false;
        for (&start, &end) in stretches {
            has_gap |= start > high + 1e-9;
            high = end;
        }
        Hull { ends: [low, high], has_gap }
    }
}
