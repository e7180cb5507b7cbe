//! Trials with more than two arms. Each comparison is analysed as a trial of two, with the other
//! arms held where they are, and then all the arms are tested at once.

use qfr_engine::{Design, Note, Run, Sampling};
use serde::Serialize;

use super::{analyse, joint, multiplicity};
use crate::estimand::sides::Sides;
use crate::randomization::Redraws;
use crate::request::checks::Part;
use crate::results::summary::intracluster_correlation;
use crate::terms::arm::Arm;
use crate::{Analysis, ArmSummary, Error, Estimand, Findings, Joint, Method, Outcome};

/// Everything found about one outcome of a trial with several arms.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ArmFindings {
    /// The outcome's name.
    pub name: String,
    /// Each arm's observed units.
    pub by_arm: Vec<ArmSummary>,
    /// The outcome's correlation within clusters, if units share any.
    pub icc: Option<f64>,
    /// The comparisons, in the order asked for.
    pub comparisons: Vec<Comparison>,
    /// The test that no arm differs from any other.
    pub joint: Joint,
    /// Notes on that test. Each comparison has its own.
    pub diagnostics: Vec<Note>,
}

/// One comparison on one outcome.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// What is compared.
    pub estimand: Estimand,
    /// The results. For a factorial effect, the arms in it are the units on each side of the effect.
    pub findings: Findings,
    /// The recommended p-value, adjusted for this outcome's other comparisons by Holm's method.
    pub adjusted_p_value: f64,
}

impl Analysis<'_> {
    /// Analyses each of `estimands` on each of `outcomes`.
    ///
    /// A comparison's randomization test redraws its own arms under the whole rule. It is exact whatever
    /// the other arms do. An interaction has no such test, and nor has any comparison of a pool or of waves.
    ///
    /// # Errors
    /// As [`Analysis::run`], or if an estimand names an arm that the design lacks.
    pub fn compare(&self, outcomes: &[Outcome], estimands: &[Estimand], run: &Run) -> Result<Vec<ArmFindings>, Error> {
        Self::compare_together(&[(self, outcomes)], estimands, run)
    }

    /// As [`Analysis::compare`], for outcomes that each have an analysis of their own. The first one's draws serve all.
    #[doc(hidden)]
    pub fn compare_together(
        parts: &[(&Analysis, &[Outcome])],
        estimands: &[Estimand],
        run: &Run,
    ) -> Result<Vec<ArmFindings>, Error> {
        let parts = Part::all(parts)?;
        let first = parts[0].analysis;
        let arm_count = first.design().experiment().base().arms();
        if !estimands.iter().all(|estimand| estimand.fits(arm_count)) {
            let reason = "a comparison names an arm that the design does not have, or puts its control last";
            return Err(qfr_engine::Error::Unsupported(reason).into());
        }
        let summaries = Part::outcomes(&parts)
            .map(|(part, outcome)| part.analysis.summarize_arms(outcome))
            .collect::<Result<Vec<_>, _>>()?;

        // With several arms the sampler is `auto` unless one was chosen. Only trials of two arms default to
        // independent draws, so that their released results can be reproduced.
        let redraws = Redraws { sampling: first.redraws.sampling.or(Some(Sampling::Auto)), ..first.redraws.clone() };
        let uniform = match redraws.method {
            Method::Asymptotic => None,
            _ => first.design().uniform_given(first.arms(), redraws.seed, run)?,
        };
        let mut all_comparisons = vec![Vec::new(); summaries.len()];
        for &estimand in estimands {
            let by_outcome = first.compare_one(&parts, redraws.clone(), estimand, uniform.as_ref(), run)?;
            for (comparisons, findings) in all_comparisons.iter_mut().zip(by_outcome) {
                comparisons.push(Comparison { estimand, adjusted_p_value: findings.recommended.p_value, findings });
            }
        }
        let all_findings = all_comparisons.iter_mut().flatten().map(|comparison| &mut comparison.findings);
        multiplicity::adjust(all_findings.collect(), estimands.len() == 1);
        for comparisons in &mut all_comparisons {
            let p_values: Vec<f64> = comparisons.iter().map(|comparison| comparison.adjusted_p_value).collect();
            for (comparison, adjusted) in comparisons.iter_mut().zip(multiplicity::holm(&p_values)) {
                comparison.adjusted_p_value = adjusted;
            }
        }

        let (joints, diagnostics) = joint::test(&parts, &redraws, &all_comparisons, run)?;
        let pieces = Part::outcomes(&parts).zip(summaries).zip(all_comparisons).zip(joints);
        let findings = pieces.map(|((((_, outcome), (by_arm, icc)), comparisons), joint)| ArmFindings {
            name: outcome.name.clone(),
            by_arm,
            icc,
            comparisons,
            joint,
            diagnostics: diagnostics.clone(),
        });
        Ok(findings.collect())
    }

    /// Each arm's summary, and the intracluster correlation.
    fn summarize_arms(&self, outcome: &Outcome) -> Result<(Vec<ArmSummary>, Option<f64>), Error> {
        let base = self.design().experiment().base();
        let cluster_arms = base.arms_of_clusters(self.arms())?;
        let weights = self.rows.weights(&outcome.values, base.clusters());
        let mut arms: Vec<Arm> = (0..base.arms()).map(|_| Arm::default()).collect();
        for (row, &value) in outcome.values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let cluster = self.rows.cluster_of_row[row];
            let block = base.block_of_cluster()[cluster];
            let number = usize::from(cluster_arms[cluster]);
            let inverse_chance = base.block_sizes()[block] as f64 / base.block_counts(block)[number] as f64;
            let arm = &mut arms[number];
            arm.values.push(value);
            arm.weights.push(inverse_chance * weights.of(row));
            arm.clusters.push(cluster);
            arm.rows.push(row);
        }
        if let Some(arm) = arms.iter().position(|arm| arm.values.is_empty()) {
            return Err(Error::UnobservedArm { outcome: outcome.name.clone(), arm });
        }
        for arm in &mut arms {
            let total: f64 = arm.weights.iter().sum();
            arm.weights.iter_mut().for_each(|weight| *weight /= total);
        }
        let is_clustered = base.is_clustered() || self.rows.are_people;
        let summaries = arms.iter().map(|arm| ArmSummary::new(arm, outcome, &weights, is_clustered)).collect();
        Ok((summaries, is_clustered.then(|| intracluster_correlation(&arms)).flatten()))
    }

    /// One comparison's findings on each outcome. `uniform` is a design under which the observed arms are one uniform
    /// draw from the acceptable ones, if there is such a design. An exact test needs it.
    fn compare_one(
        &self,
        parts: &[Part],
        mut redraws: Redraws,
        estimand: Estimand,
        uniform: Option<&Design>,
        run: &Run,
    ) -> Result<Vec<Findings>, Error> {
        let wants_test = self.redraws.method != Method::Asymptotic;
        let chooses_test =
            |part: &Part| part.analysis.estimator.statistic.is_some_and(|statistic| !statistic.is_adjusted());
        if uniform.is_none() && wants_test && parts.iter().any(chooses_test) {
            let reason = "only a statistic that adjusts can be chosen here, since this design's comparisons of some \
                          arms have no randomization test";
            return Err(qfr_engine::Error::Unsupported(reason).into());
        }
        let tested = uniform.filter(|_| !estimand.is_interaction());
        let sides = Sides::among_more(self.design(), self.arms(), &self.rows, estimand, tested, run)?;
        if tested.is_none() {
            redraws.method = Method::Asymptotic;
        }
        let mut all_findings = analyse(parts, &sides, &redraws, run)?;
        if let Some(note) = self.note_on_test(estimand, uniform.is_some()).filter(|_| wants_test) {
            for findings in &mut all_findings {
                findings.notes.push(note.message.clone());
                findings.diagnostics.push(note.clone());
            }
        }
        Ok(all_findings)
    }

    /// Says why a comparison has no test, or how that of the best of N is made.
    fn note_on_test(&self, estimand: Estimand, is_uniform: bool) -> Option<Note> {
        let reason = match (is_uniform, self.design().best_of()) {
            _ if estimand.is_interaction() => "No randomization test of an interaction is exact",
            (true, None) => return None,
            (true, Some(_)) => {
                let message = "The test redraws these arms among the assignments that would have beaten one set of \
                               rival candidates. It is exact, but another seed draws other rivals, and can move the \
                               interval by more than its Monte Carlo error.";
                return Some(Note::notice("given-rivals", message));
            }
            (false, None) => "A pool design has no exact test between some of its arms",
            (false, Some(_)) if self.design().waves().len() > 1 => {
                "A design in waves has no exact test between some of its arms"
            }
            (false, Some(_)) => {
                "The rule would almost never have given this assignment, which leaves nothing to test it against"
            }
        };
        Some(Note::notice("no-exact-test", format!("{reason}, so this has the asymptotic interval.")))
    }
}
