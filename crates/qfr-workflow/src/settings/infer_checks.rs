//! What an analysis's settings ask for, and whether they go together.

use qfr_inference::{ClusterEstimator, Measure, Method, Statistic};

use crate::control::Job;
use crate::error::{Result, check_exclusive, check_needs, usage};
use crate::{ArmSettings, InferSettings, MeasureName, RuleSettings, UnitSettings};

impl InferSettings {
    /// The statistic that was chosen, outright or by giving baselines.
    pub(crate) fn chosen_statistic(&self) -> Option<Statistic> {
        self.statistic.or((!self.baseline.is_empty()).then_some(Statistic::Ancova))
    }

    pub(crate) fn is_adjusted(&self) -> bool {
        self.chosen_statistic().is_some_and(Statistic::is_adjusted)
    }

    pub(crate) fn over_blocks(&self) -> Option<ClusterEstimator> {
        self.block_estimator.or(self.cluster_estimator)
    }

    /// Refuses settings that contradict one another, or that would be ignored.
    pub(crate) fn check(&self, has_design: bool) -> Result<()> {
        if self.outcome.is_empty() && self.index.is_empty() {
            return Err(usage("name the outcome columns with --outcome"));
        }
        self.check_trial(has_design)
    }

    /// The same, whether or not there are outcomes.
    pub(crate) fn check_trial(&self, has_design: bool) -> Result<()> {
        if let Some(name) = self.rule.weights.as_ref().and_then(|weights| weights.path()).filter(|path| !path.exists())
        {
            return Err(usage(format!(
                "there is no file {0}. --weights takes a file of the weighted criterion's weights on the covariates; to \
                 weigh the rows by a column, pass --sampling-weights {0}",
                name.display()
            )));
        }
        check_needs(("--control", self.control.is_some()), ("--treatment", self.treatment.is_some()))?;
        self.check_ranges()?;
        self.sampler.check()?;
        check_exclusive(
            ("--sampler or --chain-steps", self.sampler.is_chosen()),
            ("--method asymptotic, which draws no assignments", self.method == Method::Asymptotic),
        )?;
        check_exclusive(
            ("--block-estimator", self.block_estimator.is_some()),
            ("--cluster-estimator, which is its other name", self.cluster_estimator.is_some()),
        )?;
        check_exclusive(
            ("--baseline", !self.baseline.is_empty()),
            ("a --statistic other than ancova or lin", !self.is_adjusted()),
        )?;
        self.chosen_measure()?;
        if has_design { self.check_nothing_stated() } else { self.check_stated() }
    }

    /// The measure with its parameter, once it is known to go with the other settings.
    pub(crate) fn chosen_measure(&self) -> Result<Measure> {
        let name = self.measure.unwrap_or(MeasureName::Difference);
        let horizon = |name: &str| {
            self.horizon.ok_or_else(|| {
                usage(format!("--measure {name} needs --horizon, the time up to which the arms are compared"))
            })
        };
        let measure = match name {
            MeasureName::Difference => Measure::Difference,
            MeasureName::Ratio => Measure::Ratio,
            MeasureName::Quantile => Measure::Quantile(self.quantile.unwrap_or(0.5)),
            MeasureName::WinOdds => Measure::WinOdds,
            MeasureName::Rmst => Measure::RestrictedMean(horizon("rmst")?),
            MeasureName::Survival => Measure::Survival(horizon("survival")?),
            MeasureName::HazardRatio => Measure::HazardRatio,
        };
        let has_horizon = matches!(name, MeasureName::Rmst | MeasureName::Survival);
        let is_for_times = has_horizon || name == MeasureName::HazardRatio;
        let is_of_means = matches!(name, MeasureName::Difference | MeasureName::Ratio);
        let flag = format!("--measure {}", measure.name());
        if is_for_times && self.status.is_none() {
            return Err(usage(format!(
                "{flag} needs --status, a column with 1 where a time ended in the event and 0 where it was censored"
            )));
        }
        let (per, order, index) =
            (("--per", self.per.is_some()), ("--order", !self.order.is_empty()), ("--index", !self.index.is_empty()));
        check_needs(("--quantile", self.quantile.is_some()), ("--measure quantile", name == MeasureName::Quantile))?;
        check_needs(("--horizon", self.horizon.is_some()), ("--measure rmst or survival", has_horizon))?;
        check_needs(("--status", self.status.is_some()), ("--measure rmst, survival or hazard-ratio", is_for_times))?;
        check_exclusive(per, (&flag, !is_of_means))?;
        check_exclusive(order, (&flag, is_for_times || name == MeasureName::Ratio))?;
        check_exclusive(order, per)?;
        let other_measure = (&flag[..], name != MeasureName::Difference);
        for plain_only in [index, ("--received", self.received.is_some()), ("--bounds", self.bounds)] {
            check_exclusive(plain_only, other_measure)?;
            check_exclusive(plain_only, per)?;
        }
        check_exclusive(index, order)?;
        check_exclusive(index, ("--received", self.received.is_some()))?;
        check_exclusive(index, ("--bounds", self.bounds))?;
        Ok(measure)
    }

    /// Says so where a setting does less than it may seem to.
    pub(crate) fn note_limits(&self, job: &mut Job) {
        let chooses_test = self.statistic.is_some_and(|statistic| !statistic.is_adjusted());
        for (flag, is_given) in [("--draws", self.draws.is_some()), ("--statistic", chooses_test)] {
            if is_given && self.method == Method::Asymptotic {
                job.warn(
                    "flag-unused",
                    format!("{flag} is for the randomization test, which --method asymptotic does not run"),
                );
            }
        }
        if !self.adjust.is_empty() && !self.is_adjusted() {
            let remedy = if self.statistic.is_some() { "change to" } else { "add" };
            let message = format!(
                "--adjust changes only Lin's row, and the recommended result is not adjusted; to make the adjusted \
                 estimate the result, {remedy} --statistic ancova"
            );
            job.notice("adjust-is-detail", message);
        }
    }

    /// A record holds the units and the rule, so the settings may not state them again.
    fn check_nothing_stated(&self) -> Result<()> {
        let reads_columns =
            !self.adjust.is_empty() || !self.baseline.is_empty() || self.by.is_some() || self.analysis.is_some();
        let allowed = UnitSettings {
            id: self.units.id.clone(),
            clusters: self.units.clusters.clone(),
            categorical: if reads_columns { self.units.categorical.clone() } else { Vec::new() },
            ..UnitSettings::default()
        };
        let design = ("--design", true);
        check_exclusive(design, ("--covariates, --categorical, --missing or --blocks", self.units != allowed))?;
        check_exclusive(design, ("--units, since the record has the units", self.randomized_units.is_some()))?;
        check_exclusive(design, ("--arms, --factors or their sizes", self.arms != ArmSettings::default()))?;
        check_exclusive(design, ("a criterion or a threshold", self.rule != RuleSettings::default()))
    }

    /// Refuses settings that do not state the arms and a whole rule.
    fn check_stated(&self) -> Result<()> {
        let rule = &self.rule;
        let has_factors = !self.arms.factors.is_empty();
        check_exclusive(
            ("--treatment", self.treatment.is_some()),
            ("--factors, whose columns give the arms", has_factors),
        )?;
        if self.treatment.is_none() && !has_factors {
            return Err(usage(
                "give --design for a trial designed with qfr-design, or --treatment and the rule for one randomized elsewhere",
            ));
        }
        if self.randomized_units.is_some() && self.units.clusters.is_empty() {
            return Err(usage(
                "--units needs --clusters, the column of both tables that names each row's randomized unit or cluster",
            ));
        }
        rule.single_accept()?;
        rule.check_consistent()?;
        if !rule.states_strictness() {
            return Err(usage(
                "state the rule that was used: --criterion with --threshold, --accept or --best-of; --min-p; or --accept 1 if \
             the trial had only calipers, or was not rerandomized",
            ));
        }
        if !rule.ignores_criterion() && rule.criterion.is_none() && rule.min_p.is_none() {
            return Err(usage(
                "state the --criterion that the trial used, such as mahalanobis; there is no default here",
            ));
        }
        if !rule.accepts_all() && self.units.covariates.is_empty() && rule.tier.is_empty() {
            return Err(usage("name the --covariates that the trial balanced"));
        }
        rule.check_all_used(false)
    }
}
