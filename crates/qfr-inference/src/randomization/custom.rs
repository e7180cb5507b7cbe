//! The test for a statistic that is only known as a closure.

use qfr_engine::{Assignment, Draws, Run};
use rayon::prelude::*;

use super::draws::Plan;
use super::thinned;
use crate::{Analysis, Error, Method, Outcome, Randomization};

/// Grid points on each side of the estimate, each twice as far as the last.
const GRID_STEPS: i32 = 20;
const BISECTIONS: usize = 30;

/// Independent draws can be made again from their numbers. A chain's must be kept.
enum Kept {
    Numbers(Draws<()>),
    Assignments(Vec<Vec<bool>>),
}

impl Analysis<'_> {
    /// The randomization test and interval for `statistic(assignment, outcome)`, which should be
    /// near zero without an effect and rise with it.
    ///
    /// It is given the outcome with the hypothesized effect taken off the observed treated units,
    /// and NaN where that is missing. A NaN statistic counts as extreme. The ends are found on a
    /// widening grid and then by bisection, on one set of draws: about a hundred calls a draw, or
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
        let sample = self.sample(outcome)?;
        let alone = self.clone().method(Method::Randomization);
        let plan =
            alone.plan_draws(0.0, run, &mut Vec::new())?.expect("only the asymptotic method can stand in for a test");
        let (reference, draws) = match plan {
            Plan::List => self.design.list(run, |_| ()).map(|draws| (self.reference(&draws), Kept::Numbers(draws)))?,
            Plan::Independent { count } => self
                .design
                .sample(self.seed, count, run, |_| ())
                .map(|draws| (self.reference(&draws), Kept::Numbers(draws)))?,
            Plan::Chain { .. } => {
                let treated = |drawn: Assignment| drawn.unit_arms().into_iter().map(|arm| arm == 1).collect();
                self.draw(plan, run, treated).map(|drawn| (drawn.reference, Kept::Assignments(drawn.values)))?
            }
        };
        let alternative = self.question.alternative;
        let statistics_at = |effect: f64| {
            let values: Vec<f64> =
                outcome.values.iter().zip(&self.assignment).map(|(y, &w)| y - effect * f64::from(w)).collect();
            let drawn = match &draws {
                Kept::Numbers(draws) => self.design.replay(draws, |assignment| statistic(assignment, &values)),
                Kept::Assignments(all) => all.par_iter().map(|assignment| statistic(assignment, &values)).collect(),
            };
            (statistic(&self.assignment, &values), drawn)
        };
        let marks = |(observed, drawn): &(f64, Vec<f64>)| -> Vec<f64> {
            let size = drawn.iter().filter(|value| value.is_finite()).map(|value| value.abs()).sum::<f64>()
                / drawn.len() as f64;
            let bar = alternative.orient(*observed) - 10.0 * sample.tolerance * size;
            drawn
                .iter()
                .map(|&value| f64::from(value.is_nan() || bar.is_nan() || alternative.orient(value) >= bar))
                .collect()
        };
        let count = |statistics: &(f64, Vec<f64>)| marks(statistics).iter().sum::<f64>() as usize;
        let step = 0.25 * sample.scale / (outcome.values.len() as f64).sqrt();
        let grid: Vec<(f64, usize)> = (-GRID_STEPS..=GRID_STEPS)
            .map(|index| sample.shift + step * f64::from(index.signum()) * 2f64.powi(index.abs() - 1))
            .map(|effect| (effect, count(&statistics_at(effect))))
            .collect();

        let invert = |needed: usize| {
            let kept: Vec<usize> = (0..grid.len()).filter(|&index| grid[index].1 >= needed).collect();
            let (Some(&first), Some(&last)) = (kept.first(), kept.last()) else { return ([sample.shift; 2], false) };
            let bisect = |mut inside: f64, mut outside: f64| {
                for _ in 0..BISECTIONS {
                    let middle = 0.5 * (inside + outside);
                    *(if count(&statistics_at(middle)) >= needed { &mut inside } else { &mut outside }) = middle;
                }
                inside
            };
            let low = first.checked_sub(1).map_or(f64::NEG_INFINITY, |before| bisect(grid[first].0, grid[before].0));
            let high = grid.get(last + 1).map_or(f64::INFINITY, |after| bisect(grid[last].0, after.0));
            ([low, high], kept.len() <= last - first)
        };
        let at_null = statistics_at(self.question.null);
        let mut test = reference.test((self.question.null, count(&at_null)), self.question.level, invert, |effect| {
            marks(&statistics_at(effect))
        });
        test.p_value_curve = grid.iter().map(|&(effect, extreme)| [effect, reference.p_value(extreme)]).collect();
        test.estimate = sample.shift;
        test.observed_statistic = at_null.0;
        test.null_statistics = thinned(at_null.1.into_iter(), reference.draws);
        Ok(test)
    }
}
