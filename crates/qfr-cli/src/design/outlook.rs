//! What `compare` and `plan` are told about the outcome.

use anyhow::{Result, bail};
use clap::Args;
use qfr::report::words;
use qfr::{Design, Diagnostics, Experiment, Precision};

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
    /// The outcome's standard deviation, within blocks if there are any; with clusters, that of their means [default: from --beta or --pilot, else 1]
    #[arg(long, value_name = "S", value_parser = |text: &str| number_that(text, |value| value > 0.0, "a number above 0"))]
    outcome_sd: Option<f64>,
}

/// An outcome's spread, and the coefficients that explain part of it if they are known.
pub struct Outlook {
    pub sd: f64,
    pub r_squared: f64,
    beta: Option<Vec<f64>>,
}

impl OutcomeFlags {
    /// With both flags given, β gives only the direction.
    pub fn outlook(&self, rule: &Rule, experiment: &Experiment, console: &mut Console) -> Result<Outlook> {
        let Some(beta) = &rule.beta else {
            if self.r_squared.is_none() {
                console.notice(format!("without --r-squared, the covariates are taken to explain {USUAL_R_SQUARED} of the outcome's variance"));
            }
            return Ok(Outlook {
                sd: self.outcome_sd.unwrap_or(1.0),
                r_squared: self.r_squared.unwrap_or(USUAL_R_SQUARED),
                beta: None,
            });
        };
        let explained = experiment.explained_sd(beta)?;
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
        let r_squared = self.r_squared.unwrap_or((explained / sd).powi(2));
        let stretch = sd * r_squared.sqrt() / explained;
        Ok(Outlook { sd, r_squared, beta: Some(beta.iter().map(|value| value * stretch).collect()) })
    }
}

impl Outlook {
    pub fn knows_beta(&self) -> bool {
        self.beta.is_some()
    }

    /// The best and the worst case, which are equal when β is known.
    pub fn precision(&self, design: &Design) -> Result<[Precision; 2]> {
        let prediction = design.prediction();
        Ok(match &self.beta {
            Some(beta) => [prediction.precision(beta, self.sd * (1.0 - self.r_squared).max(0.0).sqrt())?; 2],
            None => prediction.precision_range(self.sd, self.r_squared)?,
        })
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
