//! What `compare` and `plan` are told about the outcome.

use anyhow::{Result, bail};
use clap::Args;
use qfr::report::words;
use qfr::{Diagnostics, Experiment};

use crate::console::Console;
use crate::flags::number_that;
use crate::rule::Rule;

const USUAL_R_SQUARED: f64 = 0.5;

#[derive(Debug, Args)]
#[command(next_help_heading = "Outcome")]
pub struct OutcomeFlags {
    /// The share of the outcome's variance that the covariates explain [default: from --beta or --pilot, else 0.5]
    #[arg(long, value_name = "R", value_parser = |text: &str| number_that(text, |value| (0.0..=1.0).contains(&value), "a number from 0 to 1"))]
    pub r_squared: Option<f64>,
    /// The outcome's standard deviation, within blocks if there are any; with clusters, give --icc too [default: from --beta or --pilot, else 1]
    #[arg(long, value_name = "S", value_parser = |text: &str| number_that(text, |value| value > 0.0, "a number above 0"))]
    outcome_sd: Option<f64>,
    /// With clusters, the correlation of outcomes within one; --outcome-sd is then that of the units
    #[arg(long, value_name = "R", value_parser = |text: &str| number_that(text, |value| (0.0..=1.0).contains(&value), "a number from 0 to 1"))]
    pub icc: Option<f64>,
}

/// An outcome's spread, and the coefficients that explain part of it if they are known.
pub struct Outlook {
    /// As the user states it: with `icc`, that of the units.
    pub sd: f64,
    pub r_squared: f64,
    pub icc: Option<f64>,
    pub knows_beta: bool,
    pub assumed: qfr::Outlook,
}

impl OutcomeFlags {
    pub fn is_given(&self) -> bool {
        self.r_squared.is_some() || self.outcome_sd.is_some() || self.icc.is_some()
    }

    /// With both flags given, β gives only the direction.
    pub fn outlook(&self, rule: &Rule, experiment: &Experiment, console: &mut Console) -> Result<Outlook> {
        let base = experiment.base();
        if self.icc.is_some() && !base.is_clustered() {
            return Err(crate::failure::usage(
                "--icc would have no effect; it needs --clusters with more than one unit in some",
            ));
        }
        if base.is_clustered() && self.icc.is_none() {
            console.warn(
                "without --icc, the standard deviation is that of a cluster's total over the mean cluster size. For unequal \
                 clusters that is more than the spread of their means; give the units' --outcome-sd with --icc instead".into(),
            );
        }
        // From the units' standard deviation to that of what is randomized.
        let to_clusters = self.icc.map_or(1.0, |icc| qfr::Outlook::cluster_sd(base, icc));
        let (sd, r_squared) = match &rule.beta {
            Some(beta) => self.spread_beside(experiment.explained_sd(beta)? / to_clusters, rule, console)?,
            None => {
                if self.r_squared.is_none() {
                    console.notice(format!("without --r-squared, the covariates are taken to explain {USUAL_R_SQUARED} of the outcome's variance"));
                }
                (self.outcome_sd.unwrap_or(1.0), self.r_squared.unwrap_or(USUAL_R_SQUARED))
            }
        };
        let assumed = qfr::Outlook::new(sd * to_clusters, r_squared).icc(self.icc.unwrap_or(1.0));
        let assumed = rule.beta.iter().cloned().fold(assumed, qfr::Outlook::beta);
        Ok(Outlook { sd, r_squared, icc: self.icc, knows_beta: rule.beta.is_some(), assumed })
    }

    /// The standard deviation and R², when the coefficients alone give the outcome the spread `explained`.
    fn spread_beside(&self, explained: f64, rule: &Rule, console: &mut Console) -> Result<(f64, f64)> {
        if explained == 0.0 {
            bail!("the coefficients explain nothing: they are zero on every covariate that varies");
        }
        let sd = match (self.outcome_sd, self.r_squared, &rule.pilot) {
            (Some(sd), None, _) if sd < explained => {
                bail!(
                    "--outcome-sd is {sd}, but the coefficients alone give the outcome a standard deviation of {}",
                    words::number(explained)
                )
            }
            (Some(sd), ..) => sd,
            (None, Some(0.0), _) => 1.0,
            (None, Some(r_squared), _) => explained / r_squared.sqrt(),
            (None, None, Some(pilot)) => explained.hypot(pilot.residual_sd()),
            (None, None, None) => {
                console.notice("without --outcome-sd or --r-squared, standard errors cover only the part of the outcome that the coefficients explain");
                explained
            }
        };
        Ok((sd, self.r_squared.unwrap_or((explained / sd).powi(2).min(1.0))))
    }
}

/// The range of units' chances of treatment, and how well it is known.
pub fn chances(diagnostics: Option<&Diagnostics>) -> String {
    let Some(diagnostics) = diagnostics else {
        return "of treatment were not measured: it would take too many draws".into();
    };
    let [low, high] = diagnostics.chance_range();
    let source = if diagnostics.is_exact() {
        "exactly".into()
    } else {
        format!(
            "in {} draws; up to {:.3} at each end is noise",
            words::count(diagnostics.draws() as u64),
            diagnostics.chance_noise()
        )
    };
    format!("of treatment run from {low:.3} to {high:.3} ({source})")
}

/// One figure if the two agree, else both.
pub fn range(values: [f64; 2], show: impl Fn(f64) -> String) -> String {
    let [first, second] = values.map(show);
    if first == second { first } else { format!("{first} to {second}") }
}
