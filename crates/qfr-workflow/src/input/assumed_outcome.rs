//! What `compare` and `plan` take the outcome to be.

use qfr_engine::Experiment;
use qfr_inference::Outlook;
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
    pub outlook: Outlook,
}

impl OutcomeSettings {
    /// If both the spread and R² are given, β gives only the direction.
    pub(crate) fn assume(&self, rule: &Rule, experiment: &Experiment, job: &mut Job) -> Result<Assumed> {
        let base = experiment.base();
        check_needs(
            ("--icc", self.icc.is_some()),
            ("--clusters with more than one unit in some", base.is_clustered()),
        )?;
        if base.is_clustered() && self.icc.is_none() {
            let message = "without --icc, the standard deviation is that of a cluster's total over the mean cluster size. For unequal \
                 clusters that is more than the spread of their means; give the units' --outcome-sd with --icc instead";
            job.warn("no-icc", message);
        }
        // From the units' standard deviation to that of what is randomized.
        let to_clusters = self.icc.map_or(1.0, |icc| Outlook::cluster_sd(base, icc));
        let (sd, r_squared) = match &rule.beta {
            Some(beta) => self.spread_beside(experiment.explained_sd(beta)? / to_clusters, rule, job)?,
            None => {
                if self.r_squared.is_none() {
                    let message = format!(
                        "without --r-squared, the covariates are taken to explain {USUAL_R_SQUARED} of the outcome's variance"
                    );
                    job.notice("r-squared-assumed", message);
                }
                (self.outcome_sd.unwrap_or(1.0), self.r_squared.unwrap_or(USUAL_R_SQUARED))
            }
        };
        let mut outlook = Outlook::new(sd * to_clusters, r_squared).icc(self.icc.unwrap_or(1.0));
        if let Some(beta) = &rule.beta {
            outlook = outlook.beta(beta.clone());
        }
        Ok(Assumed { sd, r_squared, outlook })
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
