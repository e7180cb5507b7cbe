//! What `compare` and `plan` take the outcome to be.

use qfr_engine::Experiment;
use qfr_inference::{Outlook, PeopleOutlook};
use qfr_report::words;

use crate::OutcomeSettings;
use crate::control::Job;
use crate::error::{Error, Result, check_needs};
use crate::input::rule::Rule;

const USUAL_R_SQUARED: f64 = 0.5;

/// The settings with their defaults filled in.
pub(crate) struct Assumed {
    /// As the user states it: with an intracluster correlation, that of the units.
    pub sd: f64,
    pub r_squared: f64,
    /// As given, or from the pilot.
    pub icc: Option<f64>,
    pub outlook: Outlook,
}

impl OutcomeSettings {
    /// If both the spread and R² are given, β gives only the direction.
    pub(crate) fn assume(&self, rule: &Rule, experiment: &Experiment, job: &mut Job) -> Result<Assumed> {
        self.assume_for(rule, experiment, None, job)
    }

    /// `sizes` are the people that each unit will have, if the units are clusters that are still to recruit.
    pub(crate) fn assume_for(
        &self,
        rule: &Rule,
        experiment: &Experiment,
        sizes: Option<Vec<f64>>,
        job: &mut Job,
    ) -> Result<Assumed> {
        let has_people = experiment.base().is_clustered() || sizes.is_some();
        check_needs(
            ("--icc", self.icc.is_some()),
            ("--clusters with more than one unit in some, or plan's --cluster-size", has_people),
        )?;
        let icc = self.icc.or(rule.pilot_icc.filter(|_| has_people));
        check_needs(("--cluster-size", sizes.is_some()), ("--icc, or a --pilot of people in clusters", icc.is_some()))?;
        if let (None, Some(icc)) = (self.icc, icc) {
            job.notice(
                "icc-from-pilot",
                format!("the pilot's intracluster correlation, {icc:.3}, is used; --icc sets another"),
            );
        }
        if has_people && icc.is_none() {
            let message = "without --icc, the standard deviation is that of a cluster's total over the mean cluster size. For unequal \
                           clusters that is more than the spread of their means; give the units' --outcome-sd with --icc instead";
            job.warn("no-icc", message);
        }

        let (sd, r_squared) = match (&rule.beta, icc) {
            (Some(beta), Some(_)) => self.spread_beside(PeopleOutlook::explained_sd(experiment, beta), rule, job)?,
            (Some(beta), None) => self.spread_beside(experiment.explained_sd(beta)?, rule, job)?,
            (None, _) => {
                if self.r_squared.is_none() {
                    let message = format!(
                        "without --r-squared, the covariates are taken to explain {USUAL_R_SQUARED} of the outcome's variance"
                    );
                    job.notice("r-squared-assumed", message);
                }
                (self.outcome_sd.unwrap_or(1.0), self.r_squared.unwrap_or(USUAL_R_SQUARED))
            }
        };
        let Some(icc) = icc else {
            let outlook = rule.beta.clone().into_iter().fold(Outlook::new(sd, r_squared), Outlook::beta);
            return Ok(Assumed { sd, r_squared, icc, outlook });
        };
        let people = PeopleOutlook { sd, r_squared, icc, beta: rule.beta.clone(), sizes };
        let (outlook, is_between_clusters) = people.of_clusters(experiment)?;
        if is_between_clusters {
            let message = format!(
                "these covariates vary so much between clusters that they cannot explain {r_squared:.2} of the variance among \
                 people, of which only {icc:.2} lies between clusters. They are taken to explain {r_squared:.2} of that part"
            );
            job.warn("r-squared-between-clusters", message);
        }
        Ok(Assumed { sd, r_squared, icc: Some(icc), outlook })
    }

    /// The standard deviation and R², when the coefficients alone give the outcome the spread `explained`.
    fn spread_beside(&self, explained: f64, rule: &Rule, job: &mut Job) -> Result<(f64, f64)> {
        if explained == 0.0 {
            return Err(Error::Mismatch(
                "the coefficients explain nothing: they are zero on every covariate that varies".into(),
            ));
        }
        let sd = match (self.outcome_sd, self.r_squared, &rule.pilot) {
            (Some(sd), None, _) if sd < explained => {
                let explained = words::number(explained);
                return Err(Error::Mismatch(format!(
                    "--outcome-sd is {sd}, but the coefficients alone give the outcome a standard deviation of {explained}"
                )));
            }
            (Some(sd), ..) => sd,
            (None, Some(0.0), _) => 1.0,
            (None, Some(r_squared), _) => explained / r_squared.sqrt(),
            (None, None, Some(pilot)) => explained.hypot(pilot.residual_sd()),
            (None, None, None) => {
                let message = "without --outcome-sd or --r-squared, standard errors cover only the part of the outcome \
                               that the coefficients explain";
                job.notice("explained-part-only", message);
                explained
            }
        };
        Ok((sd, self.r_squared.unwrap_or((explained / sd).powi(2).min(1.0))))
    }
}
