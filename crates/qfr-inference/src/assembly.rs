//! Puts each outcome's findings together, with a note for whatever is absent or in doubt.

use qfr_engine::Run;

use crate::asymptotic::Theory;
use crate::lin::Lin;
use crate::neyman::{Neyman, student_estimate};
use crate::options::Question;
use crate::randomization::{self, Tested};
use crate::sample::{Block, Sample, weighted_difference, without_rounding};
use crate::{Analysis, Error, Estimate, Findings, Method, MissingOutcomes, Outcome, Statistic};

/// Above this skewness of the estimate, simulated 95% intervals start to cover under 94%.
const SKEWNESS_WARNING: f64 = 0.15;
const FEWEST_TERMS: f64 = 20.0;
const FEW_CLUSTER_DEGREES: f64 = 25.0;
const NO_VARIANCE: &str = "an arm has only one unit or cluster, so its variance cannot be estimated";
const NO_LIN: &str =
    "Lin's estimator cannot be fitted: an arm has too few units for the covariates, or lacks a category altogether.";
const NO_REGRESSION: &str = "it needs covariates that vary, and more units in each arm than covariates";

impl<'a> Analysis<'a> {
    /// Analyses `outcomes` on one set of draws.
    ///
    /// # Errors
    /// If a setting is out of range; if an outcome has the wrong length, is infinite, is missing
    /// without leave or leaves an arm empty; if the statistic asked for cannot be computed; or if
    /// the randomization method alone was asked for and would pass the limit of `run`.
    pub fn run(&self, outcomes: &[Outcome], run: &Run) -> Result<Vec<Findings>, Error> {
        let samples = outcomes.iter().map(|outcome| self.sample(outcome)).collect::<Result<Vec<_>, _>>()?;
        let mut theory = (self.method != Method::Randomization)
            .then(|| Theory::new(self.design, self.draws, self.seed))
            .transpose()?;
        let (mut all_findings, mut tested) = (Vec::new(), Vec::new());
        for (outcome, (sample, blocks)) in outcomes.iter().zip(samples) {
            let mut findings = self.describe(outcome, &sample, &blocks);
            let neyman = Neyman::new(&sample, &self.arms, &blocks);
            self.add_unadjusted(&mut findings, &sample, neyman);
            let lin = self.lin(&sample, &mut findings)?;
            if let Some((lin, neyman)) = lin.as_ref().zip(neyman) {
                findings.adjusted = self.adjusted(lin, &sample, neyman, &mut findings.notes);
            }
            if let (Some(theory), Some(neyman), Some(plain)) = (&mut theory, neyman, &findings.neyman) {
                let observed = (&sample, &self.arms[..], &blocks[..]);
                findings.asymptotic =
                    Some(theory.interval(observed, (neyman, plain), self.question, &mut findings.notes)?);
            }
            if self.method != Method::Asymptotic {
                tested.push(self.prepare_test(outcome, sample, lin, &mut findings)?);
            }
            all_findings.push(findings);
        }
        if !tested.is_empty() {
            self.add_tests(&tested, &mut all_findings, run)?;
        }
        Ok(all_findings)
    }

    /// Checks the settings and the outcome. The sample's shift is the difference in means.
    pub(crate) fn sample(&self, outcome: &Outcome) -> Result<(Sample<'a>, Vec<Block>), Error> {
        let Question { level, null, .. } = self.question;
        let (name, values, base) = (|| outcome.name.clone(), &outcome.values, self.design.experiment().base());
        let largest = values.iter().fold(0.0, |top, value| value.abs().max(top));
        let units: Vec<usize> = (0..values.len()).filter(|&unit| values[unit].is_nan()).collect();
        if !(0.0 < level && level < 1.0) {
            return Err(Error::Level(level));
        } else if !(..1e150).contains(&null.abs()) {
            return Err(Error::Null(null));
        } else if !(1..=100_000_000).contains(&self.draws) {
            return Err(Error::Draws(self.draws));
        } else if values.len() != base.units() {
            return Err(Error::Length { outcome: name(), expected: base.units(), found: values.len() });
        } else if largest != 0.0 && !(1e-100..=1e100).contains(&largest) {
            return Err(Error::Size { outcome: name(), value: largest });
        } else if !units.is_empty() && self.missing_outcomes == MissingOutcomes::Error {
            return Err(Error::MissingOutcomes { outcome: name(), units });
        }
        let shifted = |shift| {
            let sample = Sample::new(base, self.assignment, values, shift);
            let blocks =
                sample.blocks(&self.arms, &sample.totals).ok_or_else(|| Error::EmptyArm { outcome: name() })?;
            Ok::<_, Error>((sample, blocks))
        };
        let (raw, blocks) = shifted(0.0)?;
        let difference = weighted_difference(&blocks).0[0];
        shifted(if difference.abs() < 1e-14 { 0.0 } else { difference * raw.scale })
    }

    fn describe(&self, outcome: &Outcome, sample: &Sample, blocks: &[Block]) -> Findings {
        let (mut observed, mut missing, mut notes) = ([0; 2], [0; 2], Vec::new());
        for (value, &arm) in outcome.values.iter().zip(self.assignment) {
            (if value.is_nan() { &mut missing } else { &mut observed })[usize::from(arm)] += 1;
        }
        if missing != [0; 2] {
            let [control, treated] = [0, 1].map(|arm| format!("{} of {}", missing[arm], missing[arm] + observed[arm]));
            notes.push(format!(
                "The outcome is missing for {treated} treated units and {control} controls. The results are for the \
                 observed units, and assume that treatment does not change who is observed."
            ));
        }
        let left_out = blocks.iter().filter(|block| block.weight == 0.0).count();
        if left_out > 0 {
            notes.push(format!(
                "Blocks with no observed unit in one arm are left out of the estimate: {left_out} of {}.",
                blocks.len()
            ));
        }
        let (name, Question { level, null, alternative }) = (outcome.name.clone(), self.question);
        Findings {
            name,
            level,
            null,
            alternative,
            estimate: sample.shift,
            observed,
            missing,
            neyman: None,
            adjusted: None,
            asymptotic: None,
            randomization: None,
            notes,
        }
    }

    fn add_unadjusted(&self, findings: &mut Findings, sample: &Sample, neyman: Option<Neyman>) {
        let Some(neyman) = neyman else {
            findings.notes.push(format!("There is no standard error, and no interval that needs one: {NO_VARIANCE}."));
            return;
        };
        findings.neyman =
            Some(student_estimate(sample.shift, neyman.variance.sqrt() * sample.scale, neyman.freedom, self.question));
        if neyman.variance < 1e-24 {
            let where_ = if sample.shift == 0.0 { "" } else { " within each arm" };
            findings.notes.push(format!(
                "The outcome is constant{where_}, so there is no spread to measure uncertainty by. An interval of no width \
                 here does not mean that the effect is known."
            ));
        } else if sample.base.is_clustered() && neyman.freedom < FEW_CLUSTER_DEGREES {
            findings.notes.push(
                "The clusters are few or very unequal. In simulations like this, Lin's 95% interval \
                 covered as little as 91%; prefer the randomization interval."
                    .into(),
            );
        } else if neyman.terms < FEWEST_TERMS {
            findings.notes.push(
                "This trial is too small for intervals that rest on a standard error to be more than rough; the \
                 randomization test needs no such approximation."
                    .into(),
            );
        } else if neyman.skewness.abs() > SKEWNESS_WARNING && !sample.base.is_clustered() {
            findings.notes.push(format!(
                "The outcome is skewed enough to skew the estimate (skewness {:.2}). In simulations like this, 95% intervals \
                 that rest on a standard error covered as little as 92%; prefer the randomization interval, and read all with care.",
                neyman.skewness
            ));
        }
    }

    fn lin(&self, sample: &Sample, findings: &mut Findings) -> Result<Option<Lin>, Error> {
        let experiment = self.design.experiment();
        if !self.adjust && self.statistic != Some(Statistic::Lin) {
            return Ok(None);
        }
        if experiment.rank() > 0 && findings.observed.iter().any(|&units| units <= experiment.rank() + 1) {
            findings.notes.push(NO_LIN.into());
            return Ok(None);
        }
        Ok(Lin::new(sample, experiment.covariates().values())?)
    }

    fn adjusted(&self, lin: &Lin, sample: &Sample, neyman: Neyman, notes: &mut Vec<String>) -> Option<Estimate> {
        let Some(fit) = lin.fit(sample, &self.arms).filter(|fit| fit.is_identified) else {
            notes.push(NO_LIN.into());
            return None;
        };
        if fit.has_full_leverage {
            notes.push("Lin's regression fits some units exactly, as with a very rare category, so its standard error may be too small.".into());
        }
        let freedom = match (sample.base.is_clustered(), sample.base.is_blocked()) {
            (true, false) => fit.cluster_freedom(),
            (true, true) => fit.cluster_freedom().min(neyman.freedom),
            (false, true) => neyman.freedom * (1.0 - lin.rank() as f64 / neyman.terms),
            (false, false) => sample.sizes.iter().sum::<f64>() - 2.0 * (lin.rank() + 1) as f64,
        };
        let estimate = without_rounding(sample.shift / sample.scale + fit.contrast.estimate[0]);
        let std_error = without_rounding(fit.contrast.variance[0].sqrt());
        Some(student_estimate(estimate * sample.scale, std_error * sample.scale, freedom.max(1.0), self.question))
    }

    fn prepare_test(
        &self,
        outcome: &Outcome,
        mut sample: Sample<'a>,
        lin: Option<Lin>,
        findings: &mut Findings,
    ) -> Result<Tested<'a>, Error> {
        let is_even = (0.45 - 1e-9..=0.55 + 1e-9).contains(&sample.base.treated_share());
        let usual = if is_even || findings.neyman.is_none() { Statistic::Difference } else { Statistic::Studentized };
        let statistic = self.statistic.unwrap_or(usual);
        if statistic == Statistic::Difference && !is_even {
            findings.notes.push("With unequal arms, the difference statistic's interval holds only if the effect is the same for every unit.".into());
        }
        let lin = lin.filter(|_| statistic == Statistic::Lin);
        if let Some(fit) = lin.as_ref().and_then(|lin| lin.fit(&sample, &self.arms)) {
            let estimate = sample.shift + fit.contrast.estimate[0] * sample.scale;
            sample = Sample::new(sample.base, self.assignment, &outcome.values, estimate);
        }
        Tested::new(sample, statistic, lin, &self.arms).ok_or_else(|| Error::Statistic {
            statistic: statistic.name(),
            outcome: outcome.name.clone(),
            reason: if findings.neyman.is_none() { NO_VARIANCE } else { NO_REGRESSION },
        })
    }

    fn add_tests(&self, tested: &[Tested], all_findings: &mut [Findings], run: &Run) -> Result<(), Error> {
        use qfr_engine::Error::{NoneFound, TooFewFound, TooManyCandidates};
        match randomization::test(self, tested, run) {
            Ok(tests) => {
                for (findings, test) in all_findings.iter_mut().zip(tests) {
                    findings.notes.extend(randomization::notes(&test, self.question));
                    findings.randomization = Some(test);
                }
            }
            Err(error @ (TooManyCandidates { .. } | TooFewFound { .. } | NoneFound { .. }))
                if self.method == Method::Both =>
            {
                let note = format!(
                    "There is no randomization interval, because acceptable assignments are too rare to draw: {error}."
                );
                all_findings.iter_mut().for_each(|findings| findings.notes.push(note.clone()));
            }
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }
}
