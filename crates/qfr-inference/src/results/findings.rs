//! Results. An interval is `[low, high]`, and an unbounded end is infinite. No number is NaN.

use qfr_engine::Note;
use serde::Serialize;

use crate::{
    Alternative, ArmSummary, Attrition, Bounds, Complier, Grouping, Ratio, ResultRow, Statement, Statistic, Subgroup,
    SubgroupDifference,
};

/// Everything found about one outcome. A part that is `None` and was asked for has a note.
///
/// [`Findings::rows`] lists every result in one form. The other fields are views of them, with more detail.
/// Report [`Findings::recommended`].
///
/// ```
/// use qfr_inference::engine::{BaseDesign, Design, Experiment, Run};
/// use qfr_inference::{Analysis, Outcome};
///
/// let run = Run::default();
/// let experiment = Experiment::without_covariates(BaseDesign::complete(8, 4)?)?;
/// let design = Design::builder(&experiment).accept(1.0).build(&run)?;
/// let assignment = [true, true, true, true, false, false, false, false];
/// let outcomes = [Outcome::new("score", vec![6.0, 7.0, 8.0, 9.0, 1.0, 2.0, 3.0, 4.0])];
/// let findings = Analysis::new(&design, &assignment)?.run(&outcomes, &run)?.remove(0);
///
/// // Each arm has the variance 5/3. Without blocks or clusters, Neyman's interval is that of Welch's t test.
/// let neyman = findings.neyman.expect("each arm has several units");
/// assert!((neyman.estimate - 5.0).abs() < 1e-12);
/// assert!((neyman.std_error.powi(2) - (5.0 / 12.0 + 5.0 / 12.0)).abs() < 1e-12);
/// assert!((neyman.degrees_of_freedom - 6.0).abs() < 1e-12);
///
/// let [low, high] = findings.recommended.interval;
/// assert!(0.0 < low && low < 5.0 && 5.0 < high);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// The outcome's name.
    pub name: String,
    /// The confidence level of every interval.
    pub level: f64,
    /// The effect that every p-value tests.
    pub null: f64,
    /// The alternative to it.
    pub alternative: Alternative,
    /// What the recommended result estimates.
    pub estimand: Statement,
    /// Every estimate and test, with the recommended effect first.
    pub rows: Vec<ResultRow>,
    /// The interval and p-value to report.
    pub recommended: Recommended,
    /// The unadjusted estimate: the difference in unit means with blocks weighted by their size, or the measure.
    pub estimate: f64,
    /// Whether that is the pooled estimate, as for unequal clusters or dropout within small blocks.
    pub is_pooled: bool,
    /// The units that the estimate uses, as `[control, treated]`.
    pub by_arm: [ArmSummary; 2],
    /// The units with an outcome, as `[control, treated]`.
    pub observed: [usize; 2],
    /// The units without one, as `[control, treated]`.
    pub missing: [usize; 2],
    /// The usual interval for the base design. It ignores the rule, so it is valid but wide.
    pub neyman: Option<Estimate>,
    /// Lin's regression estimator, with HC2 errors, or CR2 errors for clusters.
    pub adjusted: Option<Estimate>,
    /// ANCOVA's estimate with its robust standard error, if that was the statistic.
    pub ancova: Option<Estimate>,
    /// The large-sample interval under the rule, without adjustment.
    pub asymptotic: Option<Asymptotic>,
    /// The randomization test and its interval.
    pub randomization: Option<Randomization>,
    /// For a measure other than the difference in means, the exact test that the treatment changes no outcome.
    pub exact_test: Option<ExactTest>,
    /// The outcome's correlation within clusters, by one-way analysis of variance within the arms.
    pub icc: Option<f64>,
    /// Plain sentences on what is absent, assumed or in doubt.
    pub notes: Vec<String>,
    /// The same notes with their codes. A warning means that the recommended interval is in doubt.
    pub diagnostics: Vec<Note>,
    /// For an outcome of 0 or 1, the treated arm's risk over the control arm's.
    pub risk_ratio: Option<Ratio>,
    /// The same for the odds.
    pub odds_ratio: Option<Ratio>,
    /// The effect on those who take what they are assigned, if the treatment received was given.
    pub complier: Option<Complier>,
    /// The effect in each subgroup of the first column, if any were given.
    pub subgroups: Vec<Subgroup>,
    /// The test that those effects are equal.
    pub subgroup_difference: Option<SubgroupDifference>,
    /// Whether the arms lost different shares of their units, if any outcome is missing.
    pub attrition: Option<Attrition>,
    /// The subgroups of every column.
    pub by: Vec<Grouping>,
    /// Bounds on the effect that allow for dropout, if they were asked for.
    pub bounds: Option<Bounds>,
    /// Whether a test that is built for a constant effect also holds for the average effect here.
    #[serde(skip)]
    pub(crate) test_suffices: bool,
}

/// A randomization test of scores that do not depend on the assignment.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExactTest {
    /// The scores, such as "log-rank scores".
    pub scores: &'static str,
    /// The p-value.
    pub p_value: f64,
}

/// The one result to report. Its interval holds the randomization interval, so it is exact for a
/// constant effect, and is widened where that alone could miss the average effect.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Recommended {
    /// The estimate.
    pub estimate: f64,
    /// Its large-sample standard error under the rule. For a ratio, it is the ratio times that of its logarithm.
    pub std_error: Option<f64>,
    /// The confidence interval.
    pub interval: [f64; 2],
    /// The largest p-value of the methods that the interval holds.
    pub p_value: f64,
    /// That p-value, adjusted for all the outcomes and comparisons of its family, or for all their subgroups.
    pub adjusted_p_value: f64,
    /// What it rests on, in a plain sentence.
    pub basis: String,
}

/// An estimate with an interval from Student's t.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub estimate: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The degrees of freedom of the standard error.
    pub degrees_of_freedom: f64,
    /// The confidence interval.
    pub interval: [f64; 2],
    /// The p-value.
    pub p_value: f64,
}

/// The large-sample interval under the rule (Li, Ding and Rubin 2018). It comes from the law of ε + βᵀξ given
/// ξᵀAξ ≤ a, where ξ is the covariates' imbalance, β holds the outcome's slopes on it, and ε is normal noise.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Asymptotic {
    /// The standard deviation of that law.
    pub std_error: f64,
    /// The confidence interval.
    pub interval: [f64; 2],
    /// The p-value.
    pub p_value: f64,
    /// The share of the estimator's variance that the covariates explain, corrected for
    /// overfitting; zero where they cannot be fitted.
    pub r_squared: f64,
}

/// Where a randomization test's assignments came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DrawSource {
    /// Independent draws.
    Rejection,
    /// A chain of swaps through the observed assignment.
    Chain,
    /// The pool from which the observed assignment was picked.
    Pool,
    /// Every acceptable assignment.
    Listing,
    /// Independent repeats of a search for the best of N, wave by wave.
    Replay,
}

/// A randomization test, and the effects that it does not reject.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Randomization {
    /// The statistic; `None` for the caller's own.
    pub statistic: Option<Statistic>,
    /// The estimate that the statistic is built on: an adjusted one, or else the plain one.
    pub estimate: f64,
    /// The p-value, with ties counted as extreme.
    pub p_value: f64,
    /// The p-value adjusted for all the outcomes analysed together, by Westfall and Young's
    /// step-down minimum-p method. Like the plain one, it is for constant effects. Report the recommended one.
    pub adjusted_p_value: f64,
    /// The least and greatest effect that is not rejected.
    pub interval: [f64; 2],
    /// Whether some effect between those ends is rejected, so that `interval` is only their hull.
    pub is_hull: bool,
    /// Where the assignments came from.
    pub sampler: DrawSource,
    /// The acceptable assignments used.
    pub draws: usize,
    /// How many independent draws they are worth, for the ends of the interval.
    pub effective_draws: f64,
    /// The steps proposed between draws, if a chain made them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chain_steps: Option<u64>,
    /// Whether those are all that there are, so that there is no Monte Carlo error.
    pub enumerated: bool,
    /// The candidates up to the last one used, or the steps that a chain proposed.
    pub candidates: u64,
    /// The Monte Carlo standard error of the p-value.
    pub p_value_error: f64,
    /// The Monte Carlo standard error of each end; infinite where more draws are needed to tell.
    pub interval_error: [f64; 2],
    /// The estimate's standard deviation over the draws.
    #[serde(skip)]
    pub(crate) std_error: f64,
    /// The observed statistic under the null.
    #[serde(skip)]
    pub observed_statistic: f64,
    /// The finite statistics of up to 20,000 evenly spaced draws, under the null.
    #[serde(skip)]
    pub null_statistics: Vec<f64>,
    /// Points `[effect, p-value]` across the interval and beyond it.
    #[serde(skip)]
    pub p_value_curve: Vec<[f64; 2]>,
}
