//! Inverts the test exactly, with no grid.
//!
//! Effects here are in the sample's units, measured from the estimate. A draw ties with the
//! observed statistic at the roots of a polynomial in the effect: two lines for the difference in
//! means, and a quartic for a studentized statistic. Between roots it is extreme or not throughout.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::Contrasts;
use crate::Alternative;
use crate::blocks::Contrast;
use crate::roots::sign_changes;

/// The ends of the line, zero, and the four roots of a quartic.
type Edges = SmallVec<[f64; 7]>;
type Intervals = SmallVec<[[f64; 2]; 3]>;

pub(crate) struct Comparison {
    /// The observed assignment's own. Its estimate of y is zero, since that has been taken off.
    pub observed: Contrast,
    pub tolerance: f64,
    pub alternative: Alternative,
}

pub(crate) fn std_error(Contrast { variance: [yy, yw, ww], .. }: &Contrast, effect: f64) -> f64 {
    (yy - 2.0 * effect * yw + effect * effect * ww).max(0.0).sqrt()
}

pub(super) fn statistic(contrast: &Contrast, effect: f64) -> f64 {
    (contrast.estimate[0] - effect * contrast.estimate[1]) / std_error(contrast, effect)
}

impl Comparison {
    /// Ties and undefined statistics count. Cross-multiplied, so that zero errors do no harm.
    pub fn is_extreme(&self, contrast: Option<&Contrast>, effect: f64) -> bool {
        contrast.is_none_or(|contrast| {
            let (error, observed_error) = (std_error(contrast, effect), std_error(&self.observed, effect));
            // Where assignment lowers take-up, the statistic is turned so that it still rises with the effect.
            let take_up = self.observed.estimate[1];
            let drawn = take_up.signum() * (contrast.estimate[0] - effect * contrast.estimate[1]) * observed_error;
            let slack = self.tolerance * (1.0 + effect.abs()) * (error + observed_error);
            self.alternative.orient(drawn) >= self.alternative.orient(-effect * take_up.abs() * error) - slack
        })
    }

    /// The closed intervals of effects on which a draw is extreme.
    fn extreme_intervals(&self, contrast: Option<&Contrast>) -> Intervals {
        let mut edges = contrast.map_or_else(Edges::new, |contrast| self.ties(contrast));
        edges.extend_from_slice(&[f64::NEG_INFINITY, 0.0, f64::INFINITY]);
        edges.sort_unstable_by(f64::total_cmp);
        let mut intervals = Intervals::new();
        for pair in edges.windows(2) {
            let inside = match *pair {
                [f64::NEG_INFINITY, high] => 2.0 * high - 1.0,
                [low, f64::INFINITY] => 2.0 * low + 1.0,
                _ => 0.5 * (pair[0] + pair[1]),
            };
            if self.is_extreme(contrast, inside) {
                match intervals.last_mut() {
                    Some(last) if last[1] == pair[0] => last[1] = pair[1],
                    _ => intervals.push([pair[0], pair[1]]),
                }
            }
        }
        intervals
    }

    fn ties(&self, &Contrast { estimate: [a, b], variance: [yy, yw, ww] }: &Contrast) -> Edges {
        let Contrast { estimate: [_, take_up], variance: [own_yy, own_yw, own_ww] } = self.observed;
        if ww == 0.0 && own_ww == 0.0 {
            let ratio = take_up * yy.sqrt() / own_yy.sqrt();
            let mut edges = Edges::new();
            for slope in [b - ratio, b + ratio].into_iter().filter(|slope| slope.abs() > 1e-9) {
                edges.push(a / slope);
            }
            return edges;
        }
        // (a − ub)² times the observed variance, less (u · take-up)² times the draw's, by powers of u.
        let square = take_up * take_up;
        let coefficients = [
            own_yy * a * a,
            -2.0 * (own_yy * a * b + own_yw * a * a),
            own_yy * b * b + 4.0 * own_yw * a * b + own_ww * a * a - square * yy,
            2.0 * (square * yw - own_yw * b * b - own_ww * a * b),
            own_ww * b * b - square * ww,
        ];
        sign_changes(&coefficients).into()
    }
}

/// The number of extreme draws as a step function of the effect.
pub(super) struct ExtremeCounts {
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

    pub fn at(&self, effect: f64) -> usize {
        self.starts.partition_point(|&start| start <= effect) - self.ends.partition_point(|&end| end < effect)
    }

    /// The least and greatest effect with `needed` extreme draws, and whether there is a gap
    /// between them. The estimate alone if there is no such effect.
    pub fn hull(&self, needed: usize) -> ([f64; 2], bool) {
        let Some(lag) = needed.checked_sub(1) else { return ([f64::NEG_INFINITY, f64::INFINITY], false) };
        // `needed` intervals overlap from each start until the end that many places behind it.
        let mut stretches = self.starts.iter().skip(lag).zip(&self.ends).filter(|(start, end)| start <= end);
        let Some((&low, &(mut high))) = stretches.next() else { return ([0.0; 2], false) };
        let mut has_gap = false;
        for (&start, &end) in stretches {
            has_gap |= start > high + 1e-9;
            high = end;
        }
        ([low, high], has_gap)
    }
}
