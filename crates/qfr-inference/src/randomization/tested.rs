//! One outcome's statistic, for any assignment.

use qfr_engine::bisection::bisect;
use qfr_engine::{Assignment, ClusterSums, Design};

use super::inversion::Comparison;
use super::reference::Reference;
use crate::adjustment::lin::Lin;
use crate::request::question::Question;
use crate::terms::sample::Sample;
use crate::terms::series::{Contrast, Covariance, Series};
use crate::{Alternative, Statistic};

/// Why an outcome is tested. Each of the first two is a family whose p-values are adjusted together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Outcome,
    Subgroup,
    Other,
    /// A check that was not asked for, and so may not change how the others draw.
    Check,
}

/// How a statistic is made from a sample.
#[derive(Debug)]
pub(crate) enum Form {
    Difference,
    Studentized,
    Lin(Lin),
}

/// An outcome whose sample is shifted by the statistic's own estimate.
pub(crate) struct Tested<'a> {
    pub sample: Sample<'a>,
    pub form: Form,
    /// The name under which the statistic is reported.
    pub statistic: Statistic,
    pub role: Role,
    /// Tests are adjusted together only within a family.
    pub family: String,
    pub question: Question,
    observed: Contrast,
    linear: Option<Linear>,
}

/// A quick way to an estimate that is a sum over the treated clusters, less a constant.
struct Linear {
    terms: ClusterSums,
    constant: Series,
}

impl<'a> Tested<'a> {
    /// `None` if the statistic is undefined on the observed arms.
    pub fn new(sample: Sample<'a>, form: Form, role: Role, question: Question) -> Option<Self> {
        let statistic = match form {
            Form::Difference => Statistic::Difference,
            Form::Studentized => Statistic::Studentized,
            Form::Lin(_) => Statistic::Lin,
        };
        let mut tested = Self {
            sample,
            form,
            statistic,
            role,
            family: String::new(),
            question,
            observed: Contrast::default(),
            linear: None,
        };
        let found = tested.contrast(tested.sample.arms())?;
        // What is known exactly is set exactly. The estimate has been taken off y, so its contrast is zero. Usually w
        // is the assignment itself, whose contrast is one with no variance.
        tested.observed = if tested.sample.is_instrumented {
            Contrast { estimate: Series { y: 0.0, w: found.estimate.w }, variance: found.variance }
        } else {
            let variance = Covariance { yy: found.variance.yy, ..Covariance::ZERO };
            Contrast { estimate: Series { y: 0.0, w: 1.0 }, variance }
        };
        Some(tested)
    }

    /// The observed statistic's standard error at the estimate, or 1 if it is not studentized.
    pub fn observed_error(&self) -> f64 {
        self.observed.variance.yy.sqrt()
    }

    /// What it shares with the tests that it is adjusted for.
    pub fn family(&self) -> (Role, &str) {
        (self.role, &self.family)
    }

    /// The observed assignment's own estimate and variance.
    pub fn observed(&self) -> Contrast {
        self.observed
    }

    /// Readies the quick way to the statistic, if it has one, for the assignments of `design`.
    pub fn prepare_for(&mut self, design: &Design) {
        if matches!(self.form, Form::Difference)
            && let Some(linear) = self.sample.linear_terms(self.sample.arms())
        {
            let terms: Vec<[f64; 2]> = linear.terms.iter().map(|term| [term.y, term.w]).collect();
            self.linear = Some(Linear { terms: design.cluster_sums(&terms), constant: linear.constant });
        }
    }

    /// The estimate and its variance under a drawn assignment. `None` if they are undefined.
    pub fn of(&self, drawn: Assignment) -> Option<Contrast> {
        let Some(linear) = &self.linear else { return self.contrast(&drawn.treated_clusters()) };
        let [y, w] = drawn.sum(&linear.terms);
        Some(Contrast { estimate: Series { y, w } - linear.constant, variance: Covariance::UNIT })
    }

    /// A count of the work that one draw takes, in rough seconds of one recent core.
    pub fn seconds_per_draw(&self) -> f64 {
        let units = self.sample.base.units() as f64;
        let rows = self.sample.sides.cluster_of_row.iter().flatten().count() as f64;
        let nanoseconds = match &self.form {
            Form::Lin(lin) => 8000.0 + 4.0 * rows * (lin.rank() as f64 + 8.0).powi(2),
            Form::Studentized => 2500.0 + 20.0 * units,
            Form::Difference if self.linear.is_some() => 500.0 + 2.0 * units,
            Form::Difference => 500.0 + 10.0 * units,
        };
        1e-9 * nanoseconds
    }

    /// How far the interval reaches below and above the estimate, given the assignments to compare
    /// with. This takes the rejected effects to lie outside one interval, and is quicker for it.
    pub fn reaches<'d>(&self, others: impl Iterator<Item = &'d [bool]>, enumerated: bool, level: f64) -> [f64; 2] {
        const FARTHEST: f64 = 1e3;
        const BISECTIONS: usize = 10;
        let contrasts: Vec<_> = others.map(|arms| self.contrast(arms)).collect();
        let needed = Reference::independent(contrasts.len(), enumerated).needed(level);
        let comparison = self.comparison(Alternative::TwoSided);
        [-1.0, 1.0].map(|side| {
            let is_extreme =
                |contrast: &Option<Contrast>, reach: f64| comparison.is_extreme(contrast.as_ref(), side * reach);
            let is_kept =
                |reach: f64| contrasts.iter().filter(|contrast| is_extreme(contrast, reach)).count() >= needed;
            // The reach doubles until it is rejected, and the last step is then bisected.
            let mut inside = 0.0;
            let mut outside = 0.25;
            while is_kept(outside) {
                if outside > FARTHEST {
                    return f64::INFINITY;
                }
                inside = outside;
                outside *= 2.0;
            }
            let (inside, outside) = bisect(inside, outside, BISECTIONS, is_kept);
            0.5 * (inside + outside) * self.sample.scale
        })
    }

    pub fn comparison(&self, alternative: Alternative) -> Comparison {
        Comparison { observed: self.observed, tolerance: self.sample.tolerance, alternative }
    }

    fn contrast(&self, arms: &[bool]) -> Option<Contrast> {
        let mut contrast = match &self.form {
            Form::Lin(lin) => lin.fit(&self.sample, arms)?.contrast,
            Form::Studentized => self.sample.contrast(arms, true)?,
            Form::Difference => self.sample.contrast(arms, false)?,
        };
        // The observed assignment and its mirror image leave w no variance but rounding.
        if contrast.variance.ww < 1e-20 {
            contrast.variance.yw = 0.0;
            contrast.variance.ww = 0.0;
        }
        Some(contrast)
    }
}
