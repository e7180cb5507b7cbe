//! The criterion and threshold flags, and the files that they name.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use qfr::io::{Table, read_matrix, read_vector};
use qfr::ndarray::Array2;
use qfr::{Components, Covariates, Criterion, Design, DesignBuilder, Experiment, Pilot, ThresholdMethod};

use crate::console::Console;
use crate::failure::usage;
use crate::flags::{FormatFlags, acceptance, finite};
use crate::load::Loaded;

#[derive(Debug, Args)]
#[command(next_help_heading = "Rule")]
pub struct RuleFlags {
    /// How imbalance is measured [default when designing: euclidean]
    #[arg(long, value_name = "NAME")]
    pub criterion: Option<Name>,
    /// Keep only the top principal components
    #[arg(long, value_name = "K|NN%|kaiser|weighted", value_parser = components)]
    pub components: Option<Components>,
    /// For ridge [default: the mean nonzero eigenvalue]
    #[arg(long, value_name = "L", value_parser = finite)]
    lambda: Option<f64>,
    /// For power: the exponent c in A = Σ^c
    #[arg(long, value_name = "C", value_parser = finite)]
    power: Option<f64>,
    /// For weighted: a table of covariate names and weights
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// For oracle and bayesian: a table of covariate names and coefficients, in their own units
    #[arg(long, value_name = "FILE", conflicts_with = "pilot")]
    beta: Option<PathBuf>,
    /// For bayesian: the covariance of those coefficients
    #[arg(long, value_name = "FILE", conflicts_with = "pilot")]
    prior_covariance: Option<PathBuf>,
    /// For matrix: A, on the standardized columns
    #[arg(long, value_name = "FILE")]
    matrix: Option<PathBuf>,
    /// An earlier study's table, on which to fit the coefficients
    #[arg(long, value_name = "TABLE", requires = "pilot_outcome")]
    pilot: Option<PathBuf>,
    /// The pilot's outcome column
    #[arg(long, value_name = "COL", requires = "pilot")]
    pilot_outcome: Option<String>,
    /// The pilot's sheet, if it is a workbook
    #[arg(long, value_name = "NAME", requires = "pilot")]
    pilot_sheet: Option<String>,
    /// The share of assignments to accept; 1 accepts all [default when designing: 0.01; plan takes a list]
    #[arg(long, value_name = "P", value_parser = acceptance, value_delimiter = ',', conflicts_with = "threshold")]
    pub accept: Vec<f64>,
    /// The largest acceptable imbalance Q, in place of --accept
    #[arg(long, value_name = "A", value_parser = finite)]
    pub threshold: Option<f64>,
    /// How --accept becomes a threshold [default: auto when designing, asymptotic in qfr-infer]
    #[arg(long, value_name = "HOW", conflicts_with = "threshold")]
    pub threshold_method: Option<Method>,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Name {
    Euclidean,
    Mahalanobis,
    SquaredEuclidean,
    Power,
    Ridge,
    Pca,
    Weighted,
    Oracle,
    Bayesian,
    Matrix,
    JointTest,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum Method {
    Auto,
    Calibrated,
    Asymptotic,
    MonteCarlo,
    Gamma,
}

fn components(text: &str) -> Result<Components, String> {
    let parsed = match (text, text.strip_suffix('%')) {
        ("kaiser", _) => Some(Components::Kaiser),
        ("weighted", _) => Some(Components::Weighted(None)),
        (_, Some(percent)) => percent
            .parse::<f64>()
            .ok()
            .filter(|&share| 0.0 < share && share <= 100.0)
            .map(|share| Components::Share(share / 100.0)),
        _ => text.parse().ok().map(Components::Count),
    };
    parsed.ok_or_else(|| "expected a whole number, a share such as 90%, kaiser or weighted".into())
}

/// The flags with their files read and bound to the experiment's columns.
pub struct Rule<'a> {
    flags: &'a RuleFlags,
    experiment: Experiment,
    weights: Option<Vec<f64>>,
    matrix: Option<Array2<f64>>,
    pub prior: Option<Array2<f64>>,
    pub beta: Option<Vec<f64>>,
    pub pilot: Option<Pilot>,
}

impl RuleFlags {
    pub fn name(&self) -> Name {
        self.criterion.unwrap_or(Name::Euclidean)
    }

    /// The one acceptance probability that every command but `plan` takes.
    pub fn single_accept(&self) -> Result<Option<f64>> {
        match self.accept[..] {
            [] | [_] => Ok(self.accept.first().copied()),
            _ => Err(usage("--accept takes one probability here, with a decimal point; only plan takes a list")),
        }
    }

    pub fn accepts_all(&self) -> bool {
        self.accept == [1.0]
    }

    /// Refuses a parameter that the criterion would silently ignore. β may also serve predictions.
    pub fn check_all_used(&self, predicts: bool) -> Result<()> {
        let name = self.name();
        let uses_beta = predicts
            || matches!(name, Name::Oracle | Name::Bayesian)
            || matches!(self.components, Some(Components::Weighted(_)));
        let unused = [
            ("--lambda", self.lambda.is_some() && name != Name::Ridge, "ridge"),
            ("--power", self.power.is_some() && name != Name::Power, "power, whose exponent it is"),
            ("--weights", self.weights.is_some() && name != Name::Weighted, "weighted"),
            ("--matrix", self.matrix.is_some() && name != Name::Matrix, "matrix"),
            ("--prior-covariance", self.prior_covariance.is_some() && name != Name::Bayesian, "bayesian"),
            ("--beta", self.beta.is_some() && !uses_beta, "oracle or bayesian, or --components weighted"),
            ("--pilot", self.pilot.is_some() && !uses_beta, "oracle or bayesian, or --components weighted"),
        ];
        match unused.into_iter().find(|entry| entry.1) {
            Some((flag, _, needs)) => Err(usage(format!("{flag} would have no effect; it needs --criterion {needs}"))),
            None => Ok(()),
        }
    }

    /// The tables that these flags name.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.weights, &self.beta, &self.prior_covariance, &self.matrix, &self.pilot].into_iter().flatten()
    }

    pub fn bind(&self, loaded: &Loaded, format: &FormatFlags, console: &mut Console) -> Result<Rule<'_>> {
        let (options, columns) = (format.with_sheet(None)?, loaded.experiment.columns());
        let mut vector = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| noted(read_vector(path, &options, columns), console)).transpose()
        };
        let (weights, beta) = (vector(&self.weights)?, vector(&self.beta)?);
        let mut square = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| noted(read_matrix(path, &options, columns), console)).transpose()
        };
        let (matrix, prior) = (square(&self.matrix)?, square(&self.prior_covariance)?);
        let pilot = self.fit_pilot(loaded, format, console)?;
        Ok(Rule {
            flags: self,
            experiment: loaded.experiment.clone(),
            weights,
            matrix,
            prior: prior.or(pilot.as_ref().map(|pilot| pilot.covariance().to_owned())),
            beta: beta.or(pilot.as_ref().map(|pilot| pilot.beta().to_vec())),
            pilot,
        })
    }

    fn fit_pilot(&self, loaded: &Loaded, format: &FormatFlags, console: &mut Console) -> Result<Option<Pilot>> {
        let Some(path) = &self.pilot else { return Ok(None) };
        let request = loaded.units.covariate_request().numbers(&self.pilot_outcome);
        let mut table = Table::read(path, &format.for_pilot(self.pilot_sheet.as_ref())?, &request)?;
        console.add(table.notes());
        let rows: Vec<usize> = (0..table.ids().len()).collect();
        let values =
            loaded.encoding.apply(&table.take_covariates(), &rows).context("the pilot does not fit the design")?;
        let [(_, outcome)] = table.numbers() else { return Err(usage("--pilot-outcome must name one column")) };
        let missing = outcome.iter().filter(|value| value.is_nan()).count();
        if missing > 0 {
            console.notice(format!(
                "the pilot's outcome is missing in {missing} of {} rows, which are left out of its fit",
                rows.len()
            ));
        }
        Ok(Some(Pilot::fit(
            &loaded.experiment,
            &Covariates::new(loaded.encoding.columns().to_vec(), values)?,
            outcome,
        )?))
    }
}

fn noted<T>(read: qfr::io::Result<(T, Vec<String>)>, console: &mut Console) -> Result<T> {
    let (value, notices) = read?;
    console.notices(&notices);
    Ok(value)
}

impl Rule<'_> {
    /// The criterion, or a usage error naming the flag that it lacks.
    pub fn criterion(&self, name: Name) -> Result<Criterion> {
        let lacks = |criterion: &str, flags: &str| usage(format!("--criterion {criterion} needs {flags}"));
        Ok(match name {
            Name::Euclidean => Criterion::Euclidean,
            Name::Mahalanobis => Criterion::Mahalanobis,
            Name::SquaredEuclidean => Criterion::SquaredEuclidean,
            Name::Power => Criterion::Power(self.flags.power.ok_or_else(|| lacks("power", "--power"))?),
            Name::Ridge => Criterion::Ridge(self.flags.lambda),
            Name::Pca => Criterion::Pca,
            Name::Weighted => Criterion::Weighted(self.weights.clone().ok_or_else(|| lacks("weighted", "--weights"))?),
            Name::Oracle => Criterion::Oracle(self.beta.clone().ok_or_else(|| lacks("oracle", "--beta or --pilot"))?),
            Name::Bayesian => {
                let parts = self.beta.clone().zip(self.prior.clone());
                let (mean, prior) =
                    parts.ok_or_else(|| lacks("bayesian", "--beta and --prior-covariance, or --pilot"))?;
                Criterion::Bayesian(mean, prior)
            }
            Name::Matrix => Criterion::Matrix(self.matrix.clone().ok_or_else(|| lacks("matrix", "--matrix"))?),
            Name::JointTest => Criterion::JointTest,
        })
    }

    /// A design with this criterion and every other flag applied. The first `--accept` is used.
    pub fn builder(&self, criterion: Criterion, usual: Method) -> DesignBuilder {
        let method = match self.flags.threshold_method.unwrap_or(usual) {
            Method::Auto => ThresholdMethod::Auto,
            Method::Calibrated => ThresholdMethod::Calibrated,
            Method::Asymptotic => ThresholdMethod::Asymptotic,
            Method::MonteCarlo => ThresholdMethod::MonteCarlo,
            Method::Gamma => ThresholdMethod::Gamma,
        };
        let builder = Design::builder(&self.experiment).criterion(criterion).threshold_method(method);
        let builder = self.flags.accept.first().copied().into_iter().fold(builder, DesignBuilder::accept);
        let builder = self.flags.threshold.into_iter().fold(builder, DesignBuilder::threshold);
        match self.flags.components.clone() {
            Some(Components::Weighted(_)) => builder.components(Components::Weighted(self.beta.clone())),
            components => components.into_iter().fold(builder, DesignBuilder::components),
        }
    }

    /// The design that `--criterion` names.
    pub fn chosen(&self, usual: Method) -> Result<DesignBuilder> {
        Ok(self.builder(self.criterion(self.flags.name())?, usual))
    }

    /// Says so if more components were kept than the number asked for.
    pub fn note_components(&self, design: &Design, console: &mut Console) {
        let kept = design.components().unwrap_or(design.experiment().rank());
        if let Some(Components::Count(asked)) = self.flags.components
            && asked != kept
        {
            console.notice(format!(
                "{kept} components are kept, not {asked}, since a cut between equal eigenvalues would be arbitrary"
            ));
        }
    }
}
