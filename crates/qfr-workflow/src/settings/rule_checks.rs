//! What the rule's settings ask for, and whether they go together.

use qfr_engine::{Components, RuleChoice as Choice};
use qfr_io::ArmNames;

use crate::error::{Result, check_at_most_one, check_exclusive, check_needs, usage};
use crate::{CriterionName as Name, RuleSettings, UnitSettings};

/// A flag, and whether it was given.
type Given = (&'static str, bool);

/// The ways to say how strict the rule is.
#[derive(Clone, Copy)]
struct Strictnesses {
    accept: Given,
    threshold: Given,
    effect_accept: Given,
    effect_threshold: Given,
    tier_accept: Given,
    tier_threshold: Given,
    min_p: Given,
    best_of: Given,
}

impl Strictnesses {
    fn all(self) -> [Given; 8] {
        [
            self.accept,
            self.threshold,
            self.effect_accept,
            self.effect_threshold,
            self.tier_accept,
            self.tier_threshold,
            self.min_p,
            self.best_of,
        ]
    }
}

impl RuleSettings {
    pub(crate) fn name(&self) -> Name {
        self.criterion.unwrap_or(if self.min_p.is_some() { Name::MaxT } else { Name::Euclidean })
    }

    /// `units`, with the covariates that any tiers name.
    pub(crate) fn with_tiers(&self, units: &UnitSettings) -> Result<UnitSettings> {
        check_exclusive(
            ("--covariates", !units.covariates.is_empty()),
            ("--tier, which names them", !self.tier.is_empty()),
        )?;
        Ok(UnitSettings { covariates: [units.covariates.clone(), self.tier.concat()].concat(), ..units.clone() })
    }

    /// The one acceptance probability that every command but `plan` takes.
    pub(crate) fn single_accept(&self) -> Result<Option<f64>> {
        match self.accept[..] {
            [] | [_] => Ok(self.accept.first().copied()),
            _ => Err(usage("--accept takes one probability here, with a decimal point; only plan takes a list")),
        }
    }

    /// Whether the criterion decides nothing. Calipers may still reject assignments.
    pub(crate) fn ignores_criterion(&self) -> bool {
        self.accept == [1.0] || self.effect_accept == [1.0, 1.0] || self.best_of == Some(1)
    }

    pub(crate) fn accepts_all(&self) -> bool {
        self.ignores_criterion() && self.caliper.is_empty()
    }

    fn strictnesses(&self) -> Strictnesses {
        Strictnesses {
            accept: ("--accept", !self.accept.is_empty()),
            threshold: ("--threshold", self.threshold.is_some()),
            effect_accept: ("--effect-accept", !self.effect_accept.is_empty()),
            effect_threshold: ("--effect-threshold", !self.effect_threshold.is_empty()),
            tier_accept: ("--tier-accept", !self.tier_accept.is_empty()),
            tier_threshold: ("--tier-threshold", !self.tier_threshold.is_empty()),
            min_p: ("--min-p", self.min_p.is_some()),
            best_of: ("--best-of", self.best_of.is_some()),
        }
    }

    pub(crate) fn states_strictness(&self) -> bool {
        self.strictnesses().all().iter().any(|(_, is_given)| *is_given)
    }

    /// Refuses a rule that means nothing for these arms.
    pub(crate) fn check_fits(&self, names: &ArmNames) -> Result<()> {
        let is_factorial = ("two or more --factors", names.factors().len() > 1);
        check_needs(self.strictnesses().effect_accept, is_factorial)?;
        check_needs(self.strictnesses().effect_threshold, is_factorial)?;
        check_exclusive(
            ("--criterion joint-test", self.criterion == Some(Name::JointTest)),
            ("more than two arms", names.labels().len() > 2),
        )
    }

    /// Refuses settings that contradict one another.
    pub(crate) fn check_consistent(&self) -> Result<()> {
        self.check_ranges()?;
        check_at_most_one(&self.strictnesses().all())?;
        let Strictnesses { threshold, effect_threshold, tier_threshold, min_p, best_of, .. } = self.strictnesses();
        let method = ("--threshold-method", self.threshold_method.is_some());
        check_at_most_one(&[method, threshold, effect_threshold, tier_threshold, min_p, best_of])?;
        self.check_tiers()?;
        if let Some(([first, second], _)) = Choice::conflict(|choice| self.flag_of(choice).1) {
            check_exclusive(self.flag_of(first), self.flag_of(second))?;
        }
        for (flag, values) in [("--effect-accept", &self.effect_accept), ("--effect-threshold", &self.effect_threshold)]
        {
            if ![0, 2].contains(&values.len()) {
                return Err(usage(format!(
                    "{flag} takes two numbers: one for the main effects, and one for the interactions"
                )));
            }
        }
        let pilot = ("--pilot", self.pilot.is_some());
        check_exclusive(("--beta", self.beta.is_some()), pilot)?;
        check_exclusive(("--prior-covariance", self.prior_covariance.is_some()), pilot)?;
        let pilot_outcome = ("--pilot-outcome", self.pilot_outcome.is_some());
        check_needs(pilot, pilot_outcome)?;
        check_needs(pilot_outcome, pilot)?;
        check_needs(("--pilot-sheet", self.pilot_sheet.is_some()), pilot)
    }

    fn check_tiers(&self) -> Result<()> {
        let tiers = ("--tier", !self.tier.is_empty());
        for (flag, values) in [("--tier-accept", &self.tier_accept), ("--tier-threshold", &self.tier_threshold)] {
            check_needs((flag, !values.is_empty()), tiers)?;
            if ![0, self.tier.len()].contains(&values.len()) {
                let tiers = self.tier.len();
                let found = values.len();
                return Err(usage(format!("{flag} needs one number for each of the {tiers} tiers, but has {found}")));
            }
        }
        check_exclusive(tiers, ("--threshold; give --tier-threshold in its place", self.threshold.is_some()))
    }

    /// The flag that makes `choice`, and whether it was given.
    fn flag_of(&self, choice: Choice) -> Given {
        let Strictnesses { effect_accept, effect_threshold, min_p, best_of, .. } = self.strictnesses();
        match choice {
            Choice::BestOf => best_of,
            Choice::Calipers => ("--caliper", !self.caliper.is_empty()),
            Choice::Components if self.components.is_some() => ("--components", true),
            Choice::Components => ("--criterion pca", self.name() == Name::Pca),
            Choice::JointTest => ("--criterion joint-test", self.name() == Name::JointTest),
            Choice::LeastP => min_p,
            Choice::NotMaxT => ("any --criterion but max-t", self.name() != Name::MaxT),
            Choice::SplitEffects if effect_accept.1 => effect_accept,
            Choice::SplitEffects => effect_threshold,
            Choice::Tiers => ("--tier", !self.tier.is_empty()),
        }
    }

    /// Also refuses a parameter that the criterion would silently ignore. β may serve predictions too.
    pub(crate) fn check_all_used(&self, predicts: bool) -> Result<()> {
        self.check_consistent()?;
        let name = self.name();
        check_needs(("--lambda", self.lambda.is_some()), ("--criterion ridge", name == Name::Ridge))?;
        check_needs(
            ("--power", self.power.is_some()),
            ("--criterion power, whose exponent it is", name == Name::Power),
        )?;
        check_needs(("--weights", self.weights.is_some()), ("--criterion weighted", name == Name::Weighted))?;
        check_needs(("--matrix", self.matrix.is_some()), ("--criterion matrix", name == Name::Matrix))?;
        check_needs(
            ("--prior-covariance", self.prior_covariance.is_some()),
            ("--criterion bayesian", name == Name::Bayesian),
        )?;
        let weighs_components = matches!(self.components, Some(Components::Weighted(_)));
        let uses_beta = predicts || weighs_components || matches!(name, Name::Oracle | Name::Bayesian);
        let user_of_beta = ("--criterion oracle or bayesian, or --components weighted", uses_beta);
        check_needs(("--beta", self.beta.is_some()), user_of_beta)?;
        check_needs(("--pilot", self.pilot.is_some()), user_of_beta)
    }
}
