//! The test for a statistic that is only known as a closure.

use qfr_engine::bisection::bisect;
use qfr_engine::{Assignment, Draws, Run};
use rayon::prelude::*;

use super::draws::{Plan, Redraws};
use super::inversion::Hull;
use super::reference::Reference;
use super::thinned;
use crate::adjustment::Fit;
use crate::{Alternative, Analysis, Error, Method, Outcome, Randomization};

/// Grid points on each side of the estimate, each twice as far as the last.
const GRID_STEPS: i32 = 20;
const BISECTIONS: usize = 30;

/// Independent draws can be made again from their numbers. A chain's must be kept.
enum Kept {
    Numbers(Draws<()>),
    Assignments(Vec<Vec<bool>>),
}

/// The caller's statistic for one hypothesized effect.
struct Statistics {
    observed: f64,
    drawn: Vec<f64>,
}

/// An effect, and the number of draws that are extreme at it.
struct GridPoint {
    effect: f64,
    extreme: usize,
}

impl Analysis<'_> {
    /// The randomization test and interval for `statistic(assignment, outcome)`, which should be
    /// near zero without an effect and rise with it.
    ///
    /// It is given the outcome with the hypothesized effect taken off the observed treated units,
    /// and NaN where that is missing. A NaN statistic counts as extreme. The ends are found on a
    /// widening grid and then by bisection, on one set of draws: about a hundred calls per draw, or
    /// two hundred with the Monte Carlo errors. A gap between grid points goes unseen.
    ///
    /// # Errors
    /// As [`Analysis::run`].
    pub fn test_with(
        &self,
        outcome: &Outcome,
        run: &Run,
        statistic: impl Fn(&[bool], &[f64]) -> f64 + Sync,
    ) -> Result<Randomization, Error> {
        let sides = self.two_sides()?;
        let outcomes = self.checked(std::slice::from_ref(outcome))?;
        let adjusters = self.usual_adjusters()?;
        let target = self.target(&sides, &outcomes[0], &adjusters);
        let sample = Fit::unadjusted(target)?.sample;
        if self.rows.are_people {
            return Err(
                qfr_engine::Error::Unsupported("a statistic of your own cannot be used with rows of people").into()
            );
        }
        let assignment: Vec<bool> = self.arms().iter().map(|&arm| arm > 0).collect();
        let (reference, draws) = self.redraws.kept(run)?;

        let statistics_at = |effect: f64| {
            let values: Vec<f64> =
                outcome.values.iter().zip(&assignment).map(|(y, &w)| y - effect * f64::from(w)).collect();
            let drawn = match &draws {
                Kept::Numbers(draws) => self.design().replay(draws, |assignment| statistic(assignment, &values)),
                Kept::Assignments(all) => all.par_iter().map(|assignment| statistic(assignment, &values)).collect(),
            };
            Statistics { observed: statistic(&assignment, &values), drawn }
        };
        let marks_of = |statistics: &Statistics| statistics.marks(self.question.alternative, sample.tolerance);
        let count_of = |statistics: &Statistics| marks_of(statistics).iter().sum::<f64>() as usize;
        let count_at = |effect: f64| count_of(&statistics_at(effect));

        // The grid's first step is about an eighth of a standard error.
        let step = 0.25 * sample.scale / (outcome.values.len() as f64).sqrt();
        let mut grid = Vec::new();
        for index in -GRID_STEPS..=GRID_STEPS {
            let effect = sample.shift + step * f64::from(index.signum()) * 2f64.powi(index.abs() - 1);
            grid.push(GridPoint { effect, extreme: count_at(effect) });
        }
        let estimate_alone = Hull { ends: [sample.shift; 2], has_gap: false };
        let invert = |needed: usize| hull_on_grid(&grid, needed, count_at).unwrap_or(estimate_alone);
        let marks = |effect: f64| marks_of(&statistics_at(effect));

        let at_null = statistics_at(self.question.null);
        let mut test = reference.test(self.question.null, count_of(&at_null), self.question.level, invert, marks);
        test.p_value_curve = grid.iter().map(|point| [point.effect, reference.p_value(point.extreme)]).collect();
        test.estimate = sample.shift;
        test.observed_statistic = at_null.observed;
        test.null_statistics = thinned(at_null.drawn.into_iter(), reference.draws);
        Ok(test)
    }
}

impl Redraws<'_> {
    /// The test's draws, in a form that can be gone through many times.
    fn kept(&self, run: &Run) -> Result<(Reference, Kept), Error> {
        let alone = Self { method: Method::Randomization, ..self.clone() };
        let plan =
            alone.plan_draws(0.0, run, &mut Vec::new())?.expect("only the asymptotic method can stand in for a test");
        let draws = match plan {
            Plan::List => self.design.list(run, |_| ())?,
            Plan::Independent { count } => self.design.sample(self.seed, count, run, |_| ())?,
            Plan::Chain { .. } => {
                let treated = |drawn: Assignment| drawn.unit_arms().into_iter().map(|arm| arm == 1).collect();
                let drawn = self.draw(plan, run, treated)?;
                return Ok((drawn.reference, Kept::Assignments(drawn.values)));
            }
        };
        Ok((self.reference(&draws), Kept::Numbers(draws)))
    }
}

impl Statistics {
    /// 1 for each draw that is extreme, and 0 for the others. The statistic's units are not known, so the `tolerance`
    /// for ties is scaled to its mean size.
    fn marks(&self, alternative: Alternative, tolerance: f64) -> Vec<f64> {
        let total_size: f64 = self.drawn.iter().filter(|value| value.is_finite()).map(|value| value.abs()).sum();
        let mean_size = total_size / self.drawn.len() as f64;
        let bar = alternative.orient(self.observed) - 10.0 * tolerance * mean_size;
        let is_extreme = |value: f64| value.is_nan() || bar.is_nan() || alternative.orient(value) >= bar;
        self.drawn.iter().map(|&value| f64::from(is_extreme(value))).collect()
    }
}

/// The outermost grid points that have `needed` extreme draws, each moved outward by bisection. An end that reaches
/// the edge of the grid is infinite. `None` if no point has so many.
fn hull_on_grid(grid: &[GridPoint], needed: usize, count_at: impl Fn(f64) -> usize) -> Option<Hull> {
    let is_kept = |point: &GridPoint| point.extreme >= needed;
    let first = grid.iter().position(is_kept)?;
    let last = grid.iter().rposition(is_kept)?;
    let last_kept = |inside: f64, outside: f64| {
        let (inside, _) = bisect(inside, outside, BISECTIONS, |effect| count_at(effect) >= needed);
        inside
    };
    let low = if first == 0 { f64::NEG_INFINITY } else { last_kept(grid[first].effect, grid[first - 1].effect) };
    let high = if last + 1 == grid.len() { f64::INFINITY } else { last_kept(grid[last].effect, grid[last + 1].effect) };
    Some(Hull { ends: [low, high], has_gap: !grid[first..=last].iter().all(is_kept) })
}
