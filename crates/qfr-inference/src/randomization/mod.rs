//! The randomization test. Each draw is kept only as its estimate and variance, for each outcome.

mod custom;
mod inversion;
mod multiplicity;

use qfr_engine::{Draws, Note, Run};

use crate::blocks::Contrast;
use crate::lin::Lin;
use crate::options::Question;
use crate::sample::{Sample, without_rounding};
use crate::{Alternative, Analysis, Randomization, Statistic};
use inversion::{Comparison, ExtremeCounts};

const MOST_KEPT_STATISTICS: usize = 20_000;
const CURVE_POINTS: usize = 200;
/// Counted seconds that the statistics of a full listing may take.
const LISTING_BUDGET: f64 = 40.0;

/// An outcome whose sample is shifted by the statistic's own estimate.
pub(crate) struct Tested<'a> {
    sample: Sample<'a>,
    statistic: Statistic,
    lin: Option<Lin>,
    observed_error: f64,
}

impl<'a> Tested<'a> {
    /// `None` if the statistic is undefined on the observed `arms`.
    pub fn new(sample: Sample<'a>, statistic: Statistic, lin: Option<Lin>, arms: &[bool]) -> Option<Self> {
        let mut tested = Self { sample, statistic, lin, observed_error: 0.0 };
        tested.observed_error = tested.contrast(arms)?.variance[0].sqrt();
        Some(tested)
    }

    /// A count of the work that one draw takes, in rough seconds of one recent core.
    fn seconds_per_draw(&self) -> f64 {
        let units = self.sample.values.len() as f64;
        let nanoseconds = match (&self.lin, self.statistic) {
            (Some(lin), _) => 8000.0 + 4.0 * units * (lin.rank() as f64 + 8.0).powi(2),
            (None, Statistic::Studentized) => 2500.0 + 20.0 * units,
            (None, _) => 500.0 + 10.0 * units,
        };
        1e-9 * nanoseconds
    }

    /// How far the interval reaches below and above the estimate, given the assignments to compare
    /// with. This takes the rejected effects to lie outside one interval, and is quicker for it.
    pub fn reaches<'d>(&self, others: impl Iterator<Item = &'d [bool]>, enumerated: bool, level: f64) -> [f64; 2] {
        const FARTHEST: f64 = 1e3;
        const BISECTIONS: usize = 10;
        let contrasts: Vec<_> = others.map(|arms| self.contrast(arms)).collect();
        let needed = Reference { draws: contrasts.len(), enumerated, candidates: 0 }.needed(level);
        let comparison = self.comparison(Alternative::TwoSided);
        [-1.0, 1.0].map(|side| {
            let is_extreme =
                |contrast: &Option<Contrast>, reach: f64| comparison.is_extreme(contrast.as_ref(), side * reach);
            let is_kept =
                |reach: f64| contrasts.iter().filter(|contrast| is_extreme(contrast, reach)).count() >= needed;
            let (mut inside, mut outside) = (0.0, 0.25);
            while is_kept(outside) {
                if outside > FARTHEST {
                    return f64::INFINITY;
                }
                (inside, outside) = (outside, 2.0 * outside);
            }
            for _ in 0..BISECTIONS {
                let middle = 0.5 * (inside + outside);
                *(if is_kept(middle) { &mut inside } else { &mut outside }) = middle;
            }
            0.5 * (inside + outside) * self.sample.scale
        })
    }

    fn comparison(&self, alternative: Alternative) -> Comparison {
        Comparison { observed_error: self.observed_error, tolerance: self.sample.tolerance, alternative }
    }

    fn contrast(&self, arms: &[bool]) -> Option<Contrast> {
        let mut contrast = match self.statistic {
            Statistic::Lin => self.lin.as_ref()?.fit(&self.sample, arms)?.contrast,
            statistic => self.sample.contrast(arms, statistic == Statistic::Studentized)?,
        };
        // The observed assignment and its mirror image leave w no variance but rounding.
        if contrast.variance[2] < 1e-20 {
            contrast.variance[1..].fill(0.0);
        }
        Some(contrast)
    }
}

/// How a count of extreme draws becomes a p-value.
#[derive(Debug, Clone, Copy)]
struct Reference {
    draws: usize,
    enumerated: bool,
    candidates: u64,
}

impl Reference {
    fn of<T>(draws: &Draws<T>) -> Self {
        Self { draws: draws.values().len(), enumerated: draws.is_enumerated(), candidates: draws.candidates() }
    }

    /// A sample of draws lacks the observed assignment, which a listing includes.
    fn added(self) -> usize {
        usize::from(!self.enumerated)
    }

    fn p_value(self, extreme: usize) -> f64 {
        (extreme + self.added()) as f64 / (self.draws + self.added()) as f64
    }

    /// The Monte Carlo error of a count whose share is `probability`.
    fn count_error(self, probability: f64) -> f64 {
        if self.enumerated { 0.0 } else { (self.draws as f64 * probability * (1.0 - probability)).sqrt() }
    }

    /// The fewest extreme draws that give a p-value above 1 − `level`.
    fn needed(self, level: f64) -> usize {
        ((1.0 - level) * (self.draws + self.added()) as f64 + 1e-7) as usize + 1 - self.added()
    }

    /// A test whose interval at a needed count comes from `invert`, which also says if it is a hull.
    fn test(self, extreme: usize, level: f64, invert: impl Fn(usize) -> ([f64; 2], bool)) -> Randomization {
        let (p_value, needed) = (self.p_value(extreme), self.needed(level));
        let (interval, is_hull) = invert(needed);
        // The ends at a count about one standard error either way.
        let step = self.count_error(level).ceil();
        let interval_error = if self.enumerated {
            [0.0; 2]
        } else {
            let (wide, narrow) = (invert(needed.saturating_sub(step as usize)).0, invert(needed + step as usize).0);
            let error = |end: usize| (wide[end] - narrow[end]).abs() * 0.5 * self.count_error(level) / step;
            [0, 1].map(|end| if wide[end].is_finite() { error(end) } else { f64::INFINITY })
        };
        Randomization {
            statistic: None,
            estimate: 0.0,
            p_value,
            adjusted_p_value: p_value,
            interval,
            is_hull,
            draws: self.draws,
            enumerated: self.enumerated,
            candidates: self.candidates,
            p_value_error: self.count_error(p_value) / self.draws as f64,
            interval_error,
            observed_statistic: 0.0,
            null_statistics: Vec::new(),
            p_value_curve: Vec::new(),
        }
    }
}

impl Analysis<'_> {
    /// Every acceptable assignment if they can be listed soon and within the limit, and otherwise a sample.
    fn reference_draws<T: Send>(
        &self,
        run: &Run,
        seconds_per_draw: f64,
        summarize: impl Fn(&[bool]) -> T + Sync,
    ) -> Result<Draws<T>, qfr_engine::Error> {
        let acceptable = libm::exp10(self.design.log10_acceptable());
        let is_quick = acceptable * seconds_per_draw <= LISTING_BUDGET || acceptable <= self.draws as f64;
        match self.design.enumerable_assignments() {
            Some(total) if is_quick && run.allows(total) => self.design.enumerate(run, summarize),
            _ => self.design.draws(self.seed, self.draws, run, summarize),
        }
    }
}

pub(crate) fn test(analysis: &Analysis, tested: &[Tested], run: &Run) -> Result<Vec<Randomization>, qfr_engine::Error> {
    let base = analysis.design.experiment().base();
    let seconds_per_draw = tested.iter().map(Tested::seconds_per_draw).sum();
    let draws = analysis.reference_draws(run, seconds_per_draw, |assignment| -> Box<[Option<Contrast>]> {
        let mut by_cluster = Vec::new();
        if base.is_clustered() {
            by_cluster.resize(base.clusters(), false);
            base.cluster_of_unit().iter().zip(assignment).for_each(|(&cluster, &arm)| by_cluster[cluster] = arm);
        }
        let arms = if base.is_clustered() { &by_cluster } else { assignment };
        tested.iter().map(|outcome| outcome.contrast(arms)).collect()
    })?;
    let (reference, question) = (Reference::of(&draws), analysis.question);
    let (mut tests, mut rankings) = (Vec::new(), Vec::new());
    for (index, outcome) in tested.iter().enumerate() {
        let Sample { shift, scale, tolerance, .. } = outcome.sample;
        let comparison = outcome.comparison(question.alternative);
        let contrasts = || draws.values().iter().map(|draw| draw[index].as_ref());
        let null = (question.null - shift) / scale;
        let extreme = contrasts().filter(|&contrast| comparison.is_extreme(contrast, null)).count();
        let counts = ExtremeCounts::new(draws.values(), index, &comparison);
        let mut test = reference.test(extreme, question.level, |needed| {
            let (ends, is_hull) = counts.hull(needed);
            (ends.map(|effect| shift + without_rounding(effect) * scale), is_hull)
        });
        // A discrete outcome often puts an end exactly on the null, where rounding must not pick the side.
        for end in &mut test.interval {
            let is_on = |value: &f64| (*end - value).abs() <= 1e-11 * (scale + shift.abs());
            *end = [question.null, 0.0].into_iter().find(is_on).unwrap_or(*end);
        }
        if extreme >= reference.needed(question.level) {
            test.interval = [test.interval[0].min(question.null), test.interval[1].max(question.null)];
        }

        let unit = if outcome.statistic == Statistic::Difference { scale } else { 1.0 };
        let statistics =
            || contrasts().map(|contrast| contrast.map_or(f64::NAN, |contrast| inversion::statistic(contrast, null)));
        let observed = if null == 0.0 { 0.0 } else { -null / outcome.observed_error };
        test.statistic = Some(outcome.statistic);
        test.estimate = shift;
        test.observed_statistic = observed * unit;
        test.null_statistics = thinned(statistics().map(|statistic| statistic * unit), reference.draws);
        let reach = test
            .interval
            .iter()
            .filter(|end| end.is_finite())
            .map(|end| (end - shift).abs() / scale)
            .fold(0.0, f64::max);
        let reach = if reach > 0.0 { 1.7 * reach } else { 3.0 };
        let point = |index: usize| reach * (2.0 * index as f64 / CURVE_POINTS as f64 - 1.0);
        test.p_value_curve = (0..=CURVE_POINTS)
            .map(point)
            .map(|effect| [shift + effect * scale, reference.p_value(counts.at(effect))])
            .collect();
        if tested.len() > 1 {
            let score = |statistic: f64| {
                if statistic.is_nan() { f64::INFINITY } else { question.alternative.orient(statistic) }
            };
            let scores = statistics().chain((!reference.enumerated).then_some(observed)).map(score).collect();
            rankings.push(multiplicity::extreme_counts(
                scores,
                tolerance * (1.0 + null.abs()) / outcome.observed_error.max(1e-6),
            ));
        }
        tests.push(test);
    }
    multiplicity::adjust(&mut tests, &rankings);
    Ok(tests)
}

fn thinned(statistics: impl Iterator<Item = f64>, count: usize) -> Vec<f64> {
    statistics.step_by(count.div_ceil(MOST_KEPT_STATISTICS)).filter(|statistic| statistic.is_finite()).collect()
}

/// Explains an interval that is unbounded, ends on the null or has gaps.
pub(crate) fn notes(test: &Randomization, question: Question) -> Vec<Note> {
    let mut notes = Vec::new();
    let open_ends = test.interval.iter().filter(|end| end.is_infinite()).count();
    if open_ends > usize::from(question.alternative != Alternative::TwoSided) {
        let (draws, size) = (test.draws, (1e10 * (1.0 - question.level)).round() / 1e10);
        let message = if test.enumerated {
            format!(
                "The randomization interval is unbounded: the design has only {draws} acceptable assignments, too few for \
                 any effect to be rejected at {size}. A lower level may give a bounded one."
            )
        } else if (draws + 1) as f64 * size < 1.0 {
            format!(
                "The randomization interval is unbounded: {draws} draws are too few for a p-value to reach {size}. Ask for \
                 at least {:.0}, and preferably many more.",
                (1.0 / size - 1.0).ceil()
            )
        } else {
            format!(
                "The randomization interval is unbounded: over {size} of the {draws} draws repeat or mirror the observed \
                 assignment, or leave the statistic undefined. The rule accepts too few assignments for this level."
            )
        };
        notes.push(Note::notice("unbounded-interval", message));
    }
    if test.interval.iter().filter(|&&end| end == question.null).count() == 1 {
        notes.push(Note::notice("ends-on-null", format!(
            "The randomization interval ends exactly at {}, and includes it: the outcome takes few values, so many draws \
             tie with the observed assignment there.",
            question.null
        )));
    }
    if test.is_hull {
        notes.push(Note::notice("interval-has-gaps", "The effects that the randomization test does not reject are not one interval; the ends given are their hull."));
    }
    notes
}
