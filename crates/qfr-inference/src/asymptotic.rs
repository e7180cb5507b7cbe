//! The large-sample interval: the estimate's error is ε + βᵀξ given ξᵀAξ ≤ a.
//!
//! Only βᵀξ is simulated. Its draws are scaled to their exactly known variance, and the normal ε
//! is integrated out, so the Monte Carlo error of the ends is a small fraction of a percent. Under a rule
//! with no closed form, ξ and its variance both come from real draws.

use ndarray::{Array2, Axis, aview1, s};
use qfr_engine::{Constraint, Design, Note};
use qfr_linalg::{LeastSquares, dot, solver_product};
use rand::{SeedableRng, rngs::ChaCha8Rng};

use crate::distributions::{normal_density, normal_deviate, normal_tail, student_deviate, student_tail};
use crate::neyman::Neyman;
use crate::options::Question;
use crate::projection::Projection;
use crate::roots::solve;
use crate::sample::{Sample, Terms};
use crate::whole::Whole;
use crate::{Asymptotic, Error, Estimate};

/// Past the engine's streams.
const STREAM: u64 = 64;
const FEWEST_DRAWS: usize = 400;
const MOST_DRAWS: usize = 100_000;
const MOST_VALUES: usize = 1_000_000;

/// What all outcomes share.
pub(crate) struct Theory {
    directions: Array2<f64>,
    scores: Array2<f64>,
    /// The variance, without the rule, of the difference in means of one of the scores.
    score_variance: f64,
    /// Fitting the arms apart takes them to be the whole trial.
    may_separate: bool,
    /// The length of each run of directions that the rule treats alike, and each direction's share ν.
    alike: Vec<usize>,
    nu: Vec<f64>,
    /// Draws of Z given Q ≤ a, one a row.
    normals: Array2<f64>,
    /// The last outcome's cluster sizes, and its regressions.
    fitted: (Vec<f64>, Vec<LeastSquares>),
}

/// The law of the error, in the sample's units.
struct ErrorLaw {
    normal_sd: f64,
    constrained: Vec<f64>,
    std_error: f64,
}

impl Theory {
    /// `whole` is given if `design` is one comparison within a trial of more arms.
    pub fn new(design: &Design, whole: Option<&Whole>, draws: usize, seed: u64) -> Result<Self, Error> {
        let ruled = whole.map_or(design, |whole| whole.design);
        let prediction = whole.map_or_else(|| design.prediction(), |whole| whole.estimand.prediction(ruled));
        let experiment = ruled.experiment();
        let is_constrained = ruled.has_rule() && prediction.directions().ncols() > 0;
        let mut theory = Self {
            directions: if is_constrained { prediction.directions() } else { ruled.directions() }.to_owned(),
            scores: experiment.scores(),
            score_variance: design.experiment().base().pair_variance()
                / experiment.base().pair_variance()
                / experiment.size(),
            may_separate: whole.is_none(),
            alike: Vec::new(),
            nu: prediction.nu().to_vec(),
            normals: Array2::zeros((0, 0)),
            fitted: Default::default(),
        };
        if let Some(whole) = whole {
            theory.scores = theory.scores.select(Axis(0), &whole.clusters);
        }
        match prediction.simulated() {
            _ if !is_constrained => {}
            Some(simulated) => theory.normals = simulated.to_owned(),
            None => theory.draw_normals(prediction.constraints(), draws, seed)?,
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

    pub fn interval(
        &mut self,
        sample: &Sample,
        arms: &[bool],
        (neyman, plain): (Neyman, &Estimate),
        question: Question,
        notes: &mut Vec<Note>,
    ) -> Result<Asymptotic, Error> {
        let unadjusted = |r_squared| Asymptotic::unadjusted(plain, r_squared);
        let Some(terms) = sample.influence_terms(arms).filter(|_| self.scores.ncols() > 0 && neyman.variance > 0.0)
        else {
            return Ok(unadjusted(0.0));
        };
        let Some((projection, loadings)) = self.project(&terms)? else {
            notes.push(Note::notice("too-many-covariates", "The covariates are too many to fit beside these units, so the asymptotic interval is Neyman's, which is conservative."));
            return Ok(unadjusted(0.0));
        };
        let r_squared = (1.0 - projection.residual_share).max(0.0);
        if self.normals.is_empty() {
            return Ok(unadjusted(r_squared));
        }
        if projection.has_full_leverage {
            notes.push(Note::notice("exact-fit", "The covariates fit some units exactly, as a very rare category does; the asymptotic interval takes no credit for them."));
        }
        let law = self.error_law(&terms, neyman.variance, &projection, loadings);
        // Student's correction for the estimated variance, applied to the normal deviate.
        let freedom = (neyman.freedom * projection.freedom_share).max(1.0);
        let critical = student_deviate(question.tail(), freedom);
        let reach = law.quantile(critical.abs()).copysign(critical);
        if reach.abs() > (student_deviate(question.tail(), neyman.freedom) * neyman.variance.sqrt()).abs() {
            notes.push(Note::notice("no-gain", "The rule shows no gain on this outcome beyond the noise of fitting the covariates, so the asymptotic interval is Neyman's."));
            return Ok(unadjusted(r_squared));
        }
        Ok(Asymptotic {
            std_error: law.std_error * sample.scale,
            interval: question.interval(plain.estimate, reach * sample.scale),
            p_value: question.p_value(plain.estimate, |error| student_tail(law.deviate(error / sample.scale), freedom)),
            r_squared,
        })
    }

    /// The fit, and β's coordinates on the directions that the rule constrains. If the covariates
    /// are too many, only those directions are fitted.
    fn project(&mut self, terms: &Terms) -> Result<Option<(Projection, Vec<f64>)>, Error> {
        if self.fitted.0 != terms.clusters.sizes {
            self.fitted = (terms.clusters.sizes.clone(), Vec::new());
        }
        let (directions, models) = (self.directions.view(), &mut self.fitted.1);
        if let Some(projection) = Projection::fit(terms, self.scores.view(), self.may_separate, models)? {
            let loadings = projection.slopes.dot(&directions).to_vec();
            return Ok(Some((projection, loadings)));
        }
        let projection =
            Projection::fit(terms, solver_product(self.scores.view(), directions).view(), self.may_separate, models)?;
        Ok(projection.map(|projection| {
            let loadings = projection.slopes.to_vec();
            (projection, loadings)
        }))
    }

    fn error_law(&self, terms: &Terms, variance: f64, projection: &Projection, mut loadings: Vec<f64>) -> ErrorLaw {
        // After dropout the influences can miss a little of Neyman's variance. That part is left whole.
        let fitted_variance = terms.variance().map_or(variance, |[fitted, ..]| fitted);
        let residual_variance = fitted_variance * projection.residual_share + (variance - fitted_variance).max(0.0);
        let unit_variance = self.score_variance;
        let free = projection.slopes.dot(&projection.slopes) - dot(&loadings, &loadings);
        let normal_variance = residual_variance + unit_variance * free.max(0.0);
        let kept: f64 = loadings.iter().zip(&self.nu).map(|(loading, nu)| loading * loading * nu).sum();
        let constrained_variance = unit_variance * kept;

        // Among equal weights the basis is arbitrary, so their whole length goes on one coordinate.
        let mut start = 0;
        for &run in &self.alike {
            let group = &mut loadings[start..start + run];
            let length = dot(group, group).sqrt();
            group.fill(0.0);
            group[0] = length;
            start += run;
        }
        let mut constrained = self.normals.dot(&aview1(&loadings)).to_vec();
        let found = dot(&constrained, &constrained) / constrained.len() as f64;
        let stretch = if found > 0.0 { (constrained_variance / found).sqrt() } else { 0.0 };
        constrained.iter_mut().for_each(|value| *value *= stretch);
        let std_error = (normal_variance + constrained_variance).sqrt();
        ErrorLaw { normal_sd: normal_variance.sqrt().max(1e-3 * std_error).max(1e-100), constrained, std_error }
    }
}

impl Asymptotic {
    /// Neyman's interval, for where the rule can be given no credit.
    pub(crate) fn unadjusted(plain: &Estimate, r_squared: f64) -> Self {
        Self { std_error: plain.std_error, interval: plain.interval, p_value: plain.p_value, r_squared }
    }
}

impl ErrorLaw {
    /// The mean of `term((x − L)/σ)` over the draws L and their mirror images.
    fn average(&self, x: f64, term: fn(f64) -> f64) -> f64 {
        let both = |value: &f64| term((x - value) / self.normal_sd) + term((x + value) / self.normal_sd);
        self.constrained.iter().map(both).sum::<f64>() / (2 * self.constrained.len()) as f64
    }

    /// The normal deviate with the same upper tail as `x`.
    fn deviate(&self, x: f64) -> f64 {
        let tail = self.average(x, normal_tail);
        if tail > 1e-290 { normal_deviate(tail.min(0.5)) } else { x / self.std_error.max(self.normal_sd) }
    }

    /// The inverse of [`Self::deviate`].
    fn quantile(&self, deviate: f64) -> f64 {
        let wanted = normal_tail(deviate);
        if wanted <= 1e-290 {
            return deviate * self.std_error;
        }
        let gap = |x| {
            let tail = self.average(x, normal_tail);
            (libm::log(wanted / tail), self.average(x, normal_density) / self.normal_sd / tail)
        };
        let farthest = self.constrained.iter().fold(0.0, |top, value| value.abs().max(top));
        solve(gap, [0.0, farthest + deviate * self.normal_sd], deviate * self.std_error)
    }
}
