//! The large-sample interval: the estimate's error is ε + βᵀξ given ξᵀAξ ≤ a.
//!
//! Only βᵀξ is simulated. Its draws are scaled to their exactly known variance, and the normal ε
//! is integrated out, so the Monte Carlo error of the ends is a small fraction of a percent.

use ndarray::{Array2, aview1};
use qfr_engine::Design;
use qfr_linalg::{LeastSquares, dot, product};
use rand::{SeedableRng, rngs::ChaCha8Rng};

use crate::distributions::{normal_density, normal_deviate, normal_tail, student_deviate, student_tail};
use crate::neyman::Neyman;
use crate::options::Question;
use crate::projection::Projection;
use crate::roots::solve;
use crate::sample::{Block, Sample};
use crate::{Asymptotic, Error, Estimate};

/// Past the engine's streams.
const STREAM: u64 = 64;
const FEWEST_DRAWS: usize = 400;
const MOST_DRAWS: usize = 100_000;
const MOST_VALUES: usize = 1_000_000;

/// What all outcomes share.
pub(crate) struct Theory<'a> {
    design: &'a Design,
    scores: Array2<f64>,
    nu: Vec<f64>,
    /// Draws of Z given Q ≤ a, one a row.
    normals: Array2<f64>,
    /// The last outcome's observed units by cluster, and its regressions.
    fitted: (Vec<f64>, Vec<LeastSquares>),
}

/// The law of the error, in the sample's units.
struct ErrorLaw {
    normal_sd: f64,
    constrained: Vec<f64>,
    std_error: f64,
}

impl<'a> Theory<'a> {
    pub fn new(design: &'a Design, draws: usize, seed: u64) -> Result<Self, Error> {
        let mut normals = Array2::zeros((0, 0));
        if let Some(law) = design.law().filter(|_| design.threshold().is_finite()) {
            let width = law.weights().len();
            let mut sampler = law.conditional_sampler(design.threshold()).map_err(qfr_engine::Error::from)?;
            let mut key = [0; 32];
            key[..8].copy_from_slice(&seed.to_le_bytes());
            let mut rng = ChaCha8Rng::from_seed(key);
            rng.set_stream(STREAM);
            normals = Array2::zeros((draws.min(MOST_VALUES / width).clamp(FEWEST_DRAWS, MOST_DRAWS), width));
            normals.rows_mut().into_iter().for_each(|mut row| row.assign(&aview1(sampler.draw(&mut rng))));
        }
        Ok(Self {
            design,
            scores: design.experiment().scores(),
            nu: design.prediction().nu().to_vec(),
            normals,
            fitted: Default::default(),
        })
    }

    pub fn interval(
        &mut self,
        (sample, arms, blocks): (&Sample, &[bool], &[Block]),
        (neyman, plain): (Neyman, &Estimate),
        question: Question,
        notes: &mut Vec<String>,
    ) -> Result<Asymptotic, Error> {
        let unadjusted = |r_squared| Asymptotic {
            std_error: plain.std_error,
            interval: plain.interval,
            p_value: plain.p_value,
            r_squared,
        };
        if self.scores.ncols() == 0 || neyman.variance == 0.0 {
            return Ok(unadjusted(0.0));
        }
        let Some((projection, loadings)) = self.project(sample, arms, blocks)? else {
            notes.push("The covariates are too many to fit beside these units, so the asymptotic interval is Neyman's, which is conservative.".into());
            return Ok(unadjusted(0.0));
        };
        let r_squared = (1.0 - projection.residual_share).max(0.0);
        if self.normals.is_empty() {
            return Ok(unadjusted(r_squared));
        }
        if projection.has_full_leverage {
            notes.push("The covariates fit some units exactly, as a very rare category does; the asymptotic interval takes no credit for them.".into());
        }
        let law = self.error_law(sample, blocks, neyman.variance, &projection, loadings);
        // Student's correction for the estimated variance, applied to the normal deviate.
        let freedom = (neyman.freedom * projection.freedom_share).max(1.0);
        let critical = student_deviate(question.tail(), freedom);
        let reach = law.quantile(critical.abs()).copysign(critical);
        if reach.abs() > (student_deviate(question.tail(), neyman.freedom) * neyman.variance.sqrt()).abs() {
            notes.push("The rule shows no gain on this outcome beyond the noise of fitting the covariates, so the asymptotic interval is Neyman's.".into());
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
    fn project(
        &mut self,
        sample: &Sample,
        arms: &[bool],
        blocks: &[Block],
    ) -> Result<Option<(Projection, Vec<f64>)>, Error> {
        if self.fitted.0 != sample.sizes {
            self.fitted = (sample.sizes.clone(), Vec::new());
        }
        let (directions, models) = (self.design.directions(), &mut self.fitted.1);
        if let Some(projection) = Projection::fit(sample, arms, blocks, self.scores.view(), models)? {
            let loadings = projection.slopes.dot(&directions).to_vec();
            return Ok(Some((projection, loadings)));
        }
        let projection = Projection::fit(sample, arms, blocks, product(self.scores.view(), directions).view(), models)?;
        Ok(projection.map(|projection| {
            let loadings = projection.slopes.to_vec();
            (projection, loadings)
        }))
    }

    fn error_law(
        &self,
        sample: &Sample,
        blocks: &[Block],
        variance: f64,
        projection: &Projection,
        mut loadings: Vec<f64>,
    ) -> ErrorLaw {
        // The rule balanced everyone, so only the observed share of βᵀξ's variance is constrained.
        let base = sample.base;
        let observed_share = sample.sizes.iter().filter(|&&size| size > 0.0).count() as f64 / base.clusters() as f64;
        let unit_variance = attrition_factor(sample, blocks) / self.design.experiment().size();
        let free = projection.slopes.dot(&projection.slopes) - observed_share * dot(&loadings, &loadings);
        let normal_variance = variance * projection.residual_share + unit_variance * free.max(0.0);
        let kept: f64 = loadings.iter().zip(&self.nu).map(|(loading, nu)| loading * loading * nu).sum();
        let constrained_variance = unit_variance * observed_share * kept;

        // Among equal weights the basis is arbitrary, so their whole length goes on one coordinate.
        let mut start = 0;
        for run in self.design.law().iter().flat_map(|law| law.weights().chunk_by(|a, b| a - b <= 1e-9 * a)) {
            let group = &mut loadings[start..start + run.len()];
            let length = dot(group, group).sqrt();
            group.fill(0.0);
            group[0] = length;
            start += run.len();
        }
        let mut constrained = self.normals.dot(&aview1(&loadings)).to_vec();
        let found = dot(&constrained, &constrained) / constrained.len() as f64;
        let stretch = if found > 0.0 { (constrained_variance / found).sqrt() } else { 0.0 };
        constrained.iter_mut().for_each(|value| *value *= stretch);
        let std_error = (normal_variance + constrained_variance).sqrt();
        ErrorLaw { normal_sd: normal_variance.sqrt().max(1e-3 * std_error).max(1e-100), constrained, std_error }
    }
}

/// The variance of a difference in means among the observed, over that among all.
fn attrition_factor(sample: &Sample, blocks: &[Block]) -> f64 {
    let factor = |cells: &mut dyn Iterator<Item = [f64; 2]>| {
        let used = cells.filter(|[control, treated]| control * treated > 0.0);
        let (sum, size) = used.fold((0.0, 0.0), |(sum, size), [control, treated]| {
            (sum + f64::powi(control + treated, 3) / (control * treated), size + control + treated)
        });
        sum / (size * size)
    };
    let designed = sample.base.block_sizes().iter().zip(sample.base.block_treated());
    factor(&mut blocks.iter().map(|block| block.cells.map(|cell| cell.clusters)))
        / factor(&mut designed.map(|(&size, &treated)| [(size - treated) as f64, treated as f64]))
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
