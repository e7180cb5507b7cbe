//! The large-sample interval: the estimate's error is ε + βᵀξ given ξᵀAξ ≤ a.
//!
//! Here ξ is the normal limit of the covariates' imbalance, β holds the outcome's slopes on it, and ε is an
//! independent normal error that the rule cannot touch. Li, Ding and Rubin (2018) derived this law for the Mahalanobis
//! rule, and Schindl and Branson (2024) treat any A. See docs/maths.md, "The asymptotic interval".
//!
//! Only βᵀξ is simulated. Its draws are scaled to their exactly known variance, and the normal ε
//! is integrated out, so the Monte Carlo error of the ends is a small fraction of a percent. Under a rule
//! with no closed form, ξ and its variance both come from real draws.

use ndarray::{Array2, Axis, aview1, s};
use qfr_engine::{Constraint, Note};
use qfr_linalg::{LeastSquares, dot, solver_product};
use rand::{SeedableRng, rngs::ChaCha8Rng};

use crate::estimand::sides::Sides;
use crate::interval::projection::Projection;
use crate::math::distributions::{normal_density, normal_deviate, normal_tail, student_deviate, student_tail};
use crate::math::roots::solve;
use crate::request::question::Question;
use crate::terms::neyman::Neyman;
use crate::terms::sample::{Sample, Terms};
use crate::terms::standardization::largest_magnitude;
use crate::{Asymptotic, Error, Estimate};

/// The number of the random stream, which is past those that the engine uses.
const STREAM: u64 = 64;
const FEWEST_DRAWS: usize = 400;
const MOST_DRAWS: usize = 100_000;
/// The draws are cut so that together they hold about this many normal values at most.
const MOST_VALUES: usize = 1_000_000;
/// A tail probability under this is too near underflow to be inverted.
const LEAST_TAIL: f64 = 1e-290;

/// The rule's large-sample law, which all outcomes share.
pub(crate) struct Theory {
    /// The directions among the scores that the rule constrains, one per column.
    directions: Array2<f64>,
    /// The covariates as uncorrelated principal components, with a row for each cluster.
    scores: Array2<f64>,
    /// The variance, without the rule, of the difference in means of one of the scores.
    score_variance: f64,
    /// For each block, its clusters in the whole trial over those in this comparison.
    inverse_shares: Vec<f64>,
    /// Whether the arms may be fitted apart, which is right only if they are the whole trial.
    may_separate: bool,
    /// The length of each run of directions that the rule treats alike.
    alike: Vec<usize>,
    /// The share ν of each direction's variance that the rule leaves.
    nu: Vec<f64>,
    /// Draws of ξ given that the rule accepts it, one per row, in standard units along `directions`.
    normals: Array2<f64>,
    /// The last outcome's regressions on the scores. The next outcome reuses them if it has the same `model_sizes`.
    models: Vec<LeastSquares>,
    /// The cluster sizes that `models` were made for.
    model_sizes: Vec<f64>,
    models_may_separate: bool,
}

/// An outcome's regression on the scores.
struct Fitted {
    projection: Projection,
    /// β's coordinates on the directions that the rule constrains.
    loadings: Vec<f64>,
}

/// The law of the error, in the sample's units: a normal part plus an independent constrained part.
struct ErrorLaw {
    normal_sd: f64,
    /// Draws of the constrained part.
    constrained: Vec<f64>,
    /// The standard deviation of the sum.
    std_error: f64,
}

impl Theory {
    pub fn new(sides: &Sides, draws: usize, seed: u64) -> Result<Self, Error> {
        let ruled = sides.whole;
        let prediction = if sides.is_whole() { ruled.prediction() } else { sides.estimand.prediction(ruled) };
        let relative_error = if sides.is_whole() {
            1.0
        } else {
            sides.estimand.relative_error(sides.whole_base()) / sides.estimand.multiplier()
        };
        let blocks = 0..sides.base().block_sizes().len();
        let experiment = ruled.experiment();
        let is_constrained = ruled.has_rule() && prediction.directions().ncols() > 0;
        let mut theory = Self {
            directions: if is_constrained { prediction.directions() } else { ruled.directions() }.to_owned(),
            scores: experiment.scores(),
            score_variance: relative_error * relative_error / experiment.size(),
            inverse_shares: blocks.map(|block| sides.groups().inverse_share(block)).collect(),
            may_separate: sides.is_whole(),
            alike: Vec::new(),
            nu: prediction.nu().to_vec(),
            normals: Array2::zeros((0, 0)),
            models: Vec::new(),
            model_sizes: Vec::new(),
            models_may_separate: false,
        };
        if !sides.is_whole() {
            theory.scores = theory.scores.select(Axis(0), &sides.whole_cluster);
        }
        if is_constrained {
            match prediction.simulated() {
                Some(simulated) => theory.normals = simulated.to_owned(),
                None => theory.draw_normals(prediction.constraints(), draws, seed)?,
            }
        }
        Ok(theory)
    }

    /// Draws from each constraint's own law, since they are independent.
    fn draw_normals(&mut self, constraints: &[&Constraint], draws: usize, seed: u64) -> Result<(), Error> {
        let Some(laws) = constraints.iter().map(|constraint| constraint.plain_law()).collect::<Option<Vec<_>>>() else {
            return Ok(());
        };
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        let mut rng = ChaCha8Rng::from_seed(key);
        rng.set_stream(STREAM);
        let values_per_draw: usize = laws.iter().map(|(law, _)| law.weights().len()).sum();
        let count = draws.min(MOST_VALUES / values_per_draw).clamp(FEWEST_DRAWS, MOST_DRAWS);
        self.normals = Array2::zeros((count, self.directions.ncols()));

        let mut first = 0;
        for (constraint, (law, threshold)) in constraints.iter().zip(laws) {
            // Every contrast of the arms has the same law, so the first one's coordinates serve.
            let width = constraint.directions();
            let contrasts = law.weights().len() / width;
            let weights: Vec<f64> = law.weights().iter().copied().step_by(contrasts).collect();
            self.alike.extend(weights.chunk_by(|a, b| a - b <= 1e-9 * a).map(<[f64]>::len));
            let mut sampler = law.conditional_sampler(threshold).map_err(qfr_engine::Error::from)?;
            for mut row in self.normals.slice_mut(s![.., first..first + width]).rows_mut() {
                row.assign(&aview1(sampler.draw(&mut rng)).slice(s![..;contrasts]));
            }
            first += width;
        }
        Ok(())
    }

    /// The interval under the rule. `plain` is Neyman's, which stands in wherever the rule can be given no credit.
    pub fn interval(
        &mut self,
        sample: &Sample,
        neyman: Neyman,
        plain: &Estimate,
        question: Question,
        notes: &mut Vec<Note>,
    ) -> Result<Asymptotic, Error> {
        let unadjusted = |r_squared| Asymptotic::unadjusted(plain, r_squared);
        let can_be_fitted = self.scores.ncols() > 0 && neyman.variance > 0.0;
        if !can_be_fitted {
            return Ok(unadjusted(0.0));
        }
        let Some(terms) = sample.influence_terms(sample.arms()) else { return Ok(unadjusted(0.0)) };
        let Some(Fitted { projection, loadings }) = self.project(&terms, sample)? else {
            let message = "The covariates are too many to fit beside these units, so the asymptotic interval is \
                           Neyman's, which is conservative.";
            notes.push(Note::notice("too-many-covariates", message));
            return Ok(unadjusted(0.0));
        };
        let r_squared = (1.0 - projection.residual_share).max(0.0);
        if self.normals.is_empty() {
            return Ok(unadjusted(r_squared));
        }
        if projection.has_full_leverage {
            let message = "The covariates fit some units exactly, as a very rare category does; the asymptotic \
                           interval takes no credit for them.";
            notes.push(Note::notice("exact-fit", message));
        }
        let law = self.error_law(&terms, neyman.variance, &projection, loadings);
        // To allow for the estimated variance, the law is read at Student's critical value in place of the normal one.
        let freedom = (neyman.freedom * projection.freedom_share).max(1.0);
        let critical = student_deviate(question.tail(), freedom);
        let reach = law.quantile(critical.abs()).copysign(critical);
        let neyman_reach = student_deviate(question.tail(), neyman.freedom) * neyman.variance.sqrt();
        if reach.abs() > neyman_reach.abs() {
            let message = "The rule shows no gain on this outcome beyond the noise of fitting the covariates, so the \
                           asymptotic interval is Neyman's.";
            notes.push(Note::notice("no-gain", message));
            return Ok(unadjusted(r_squared));
        }
        Ok(Asymptotic {
            std_error: law.std_error * sample.scale,
            interval: question.interval(plain.estimate, reach * sample.scale),
            p_value: question.p_value(plain.estimate, |error| student_tail(law.deviate(error / sample.scale), freedom)),
            r_squared,
        })
    }

    /// Regresses the terms on all the scores or, if those are too many, on the constrained directions alone.
    /// `None` if even they are too many.
    fn project(&mut self, terms: &Terms, sample: &Sample) -> Result<Option<Fitted>, Error> {
        let may_separate = self.may_separate && !sample.sides.is_clustered && !sample.weights.are_given();
        if self.model_sizes != terms.clusters.sizes || self.models_may_separate != may_separate {
            self.models_may_separate = may_separate;
            self.model_sizes = terms.clusters.sizes.clone();
            self.models.clear();
        }
        if let Some(projection) =
            Projection::fit(terms, self.scores.view(), &self.inverse_shares, may_separate, &mut self.models)?
        {
            let loadings = projection.slopes.dot(&self.directions).to_vec();
            return Ok(Some(Fitted { projection, loadings }));
        }
        let constrained_scores = solver_product(self.scores.view(), self.directions.view());
        let projection =
            Projection::fit(terms, constrained_scores.view(), &self.inverse_shares, may_separate, &mut self.models)?;
        Ok(projection.map(|projection| Fitted { loadings: projection.slopes.to_vec(), projection }))
    }

    /// The law for an outcome with this Neyman `variance`. Its normal part holds the residual, and the part of β that
    /// the rule leaves free. Its constrained part has the variance Σ ν_j loading_j², in units of `score_variance`.
    fn error_law(&self, terms: &Terms, variance: f64, projection: &Projection, loadings: Vec<f64>) -> ErrorLaw {
        // After dropout the influences can miss a little of Neyman's variance. That part is left whole.
        let fitted_variance = terms.variance().map_or(variance, |covariance| covariance.yy);
        let missed_variance = (variance - fitted_variance).max(0.0);
        let residual_variance = fitted_variance * projection.residual_share + missed_variance;
        let free_squares = projection.slopes.dot(&projection.slopes) - dot(&loadings, &loadings);
        let normal_variance = residual_variance + self.score_variance * free_squares.max(0.0);

        let kept_squares: f64 = loadings.iter().zip(&self.nu).map(|(loading, nu)| loading * loading * nu).sum();
        let constrained_variance = self.score_variance * kept_squares;

        let std_error = (normal_variance + constrained_variance).sqrt();
        ErrorLaw {
            // The floor keeps the tail smooth when the covariates explain everything.
            normal_sd: normal_variance.sqrt().max(1e-3 * std_error).max(1e-100),
            constrained: self.constrained_draws(loadings, constrained_variance),
            std_error,
        }
    }

    /// Draws of the constrained part of βᵀξ, scaled to have exactly this `variance`.
    fn constrained_draws(&self, mut loadings: Vec<f64>, variance: f64) -> Vec<f64> {
        // Among equal weights the basis is arbitrary, so their whole length goes on one coordinate.
        let mut start = 0;
        for &run in &self.alike {
            let group = &mut loadings[start..start + run];
            let length = dot(group, group).sqrt();
            group.fill(0.0);
            group[0] = length;
            start += run;
        }
        let draws = self.normals.dot(&aview1(&loadings)).to_vec();
        let drawn_variance = dot(&draws, &draws) / draws.len() as f64;
        let stretch = if drawn_variance > 0.0 { (variance / drawn_variance).sqrt() } else { 0.0 };
        draws.into_iter().map(|draw| draw * stretch).collect()
    }
}

impl Asymptotic {
    /// Neyman's interval, for where the rule can be given no credit.
    pub(crate) fn unadjusted(plain: &Estimate, r_squared: f64) -> Self {
        Self { std_error: plain.std_error, interval: plain.interval, p_value: plain.p_value, r_squared }
    }
}

impl ErrorLaw {
    /// The mean of `term((x − L)/σ)` over the draws L and their mirror images, where σ is `normal_sd`. With the normal
    /// tail as `term` it is the error's upper tail at `x`, and with the normal density it is σ times its density.
    fn average(&self, x: f64, term: fn(f64) -> f64) -> f64 {
        let both = |value: &f64| term((x - value) / self.normal_sd) + term((x + value) / self.normal_sd);
        self.constrained.iter().map(both).sum::<f64>() / (2 * self.constrained.len()) as f64
    }

    /// The normal deviate with the same upper tail as `x`.
    fn deviate(&self, x: f64) -> f64 {
        let tail = self.average(x, normal_tail);
        if tail > LEAST_TAIL { normal_deviate(tail.min(0.5)) } else { x / self.std_error.max(self.normal_sd) }
    }

    /// The inverse of [`Self::deviate`].
    fn quantile(&self, deviate: f64) -> f64 {
        let wanted = normal_tail(deviate);
        if wanted <= LEAST_TAIL {
            return deviate * self.std_error;
        }
        // Newton's method works on the logarithm of the tail, which is much nearer to a line than the tail is.
        let gap = |x| {
            let tail = self.average(x, normal_tail);
            let density = self.average(x, normal_density) / self.normal_sd;
            (libm::log(wanted / tail), density / tail)
        };
        let farthest = largest_magnitude(&self.constrained);
        solve(gap, [0.0, farthest + deviate * self.normal_sd], deviate * self.std_error)
    }
}
