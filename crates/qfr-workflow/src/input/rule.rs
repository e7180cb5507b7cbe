//! From the rule's settings, and the files that they name, to a design.

use std::collections::HashMap;
use std::path::PathBuf;

use ndarray::Array2;
use qfr_engine::{Components, Covariates, Criterion, Design, DesignBuilder, Experiment, Pilot, Stage, ThresholdMethod};

use qfr_inference::PeopleOutlook;

use crate::control::Job;
use crate::error::{Error, Result, usage};
use crate::input::tiers_and_calipers;
use crate::input::units::Loaded;
use crate::{CriterionName as Name, Data, RuleSettings, TableSettings};

/// The settings with their files read and bound to the experiment's columns.
pub(crate) struct Rule<'a> {
    settings: &'a RuleSettings,
    experiment: Experiment,
    weights: Option<Vec<f64>>,
    matrix: Option<Array2<f64>>,
    tiers: Vec<Vec<usize>>,
    calipers: Vec<f64>,
    pub prior: Option<Array2<f64>>,
    pub beta: Option<Vec<f64>>,
    pub pilot: Option<Pilot>,
    /// Its outcome's intracluster correlation, if its rows share the design's kind of cluster.
    pub pilot_icc: Option<f64>,
}

impl RuleSettings {
    /// Each setting that is a table, by its name.
    pub(crate) fn tables_mut(&mut self) -> [(&'static str, &mut Option<Data>); 5] {
        [
            ("weights", &mut self.weights),
            ("beta", &mut self.beta),
            ("prior_covariance", &mut self.prior_covariance),
            ("matrix", &mut self.matrix),
            ("pilot", &mut self.pilot),
        ]
    }

    /// Moves those out, in the same order.
    pub(crate) fn take_tables(&mut self) -> [Option<Data>; 5] {
        self.tables_mut().map(|(_, table)| table.take())
    }

    /// The files that these settings name.
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let tables = [&self.weights, &self.beta, &self.prior_covariance, &self.matrix, &self.pilot];
        tables.into_iter().flatten().filter_map(|table| table.path())
    }

    pub(crate) fn bind(&self, loaded: &Loaded, table: &TableSettings, job: &mut Job) -> Result<Rule<'_>> {
        let options = table.for_other_table(None)?;
        let columns = loaded.experiment.columns();
        let weights = self.weights.as_ref().map(|data| data.read_vector(&options, columns, job)).transpose()?;
        let beta = self.beta.as_ref().map(|data| data.read_vector(&options, columns, job)).transpose()?;
        let matrix = self.matrix.as_ref().map(|data| data.read_matrix(&options, columns, job)).transpose()?;
        let prior = self.prior_covariance.as_ref().map(|data| data.read_matrix(&options, columns, job)).transpose()?;
        let (pilot, pilot_icc) = self.fit_pilot(loaded, table, job)?.unzip();
        Ok(Rule {
            settings: self,
            experiment: loaded.experiment.clone(),
            weights,
            matrix,
            tiers: tiers_and_calipers::tiers(&self.tier, loaded)?,
            calipers: tiers_and_calipers::calipers(&self.caliper, loaded)?,
            prior: prior.or(pilot.as_ref().map(|pilot| pilot.covariance().to_owned())),
            beta: beta.or(pilot.as_ref().map(|pilot| pilot.beta().to_vec())),
            pilot,
            pilot_icc: pilot_icc.flatten(),
        })
    }

    fn fit_pilot(&self, loaded: &Loaded, table: &TableSettings, job: &mut Job) -> Result<Option<(Pilot, Option<f64>)>> {
        let Some(pilot) = &self.pilot else { return Ok(None) };
        let options = table.for_other_table(self.pilot_sheet.as_ref())?.missing_codes(&table.na);
        let cluster_columns = loaded.units.cluster_columns();
        let request = loaded.units.covariate_request().numbers(&self.pilot_outcome).optional_labels(&cluster_columns);
        let mut table = pilot.read(&options, &request, job)?;
        let rows: Vec<usize> = (0..table.ids().len()).collect();
        let values = loaded.encoding.apply(&table.take_covariates(), &rows);
        let values = values.map_err(|cause| Error::Mismatch(format!("the pilot does not fit the design: {cause}")))?;
        let [(_, outcome)] = table.numbers() else { return Err(usage("--pilot-outcome must name one column")) };
        let missing = outcome.iter().filter(|value| value.is_nan()).count();
        if missing > 0 {
            let rows = rows.len();
            let message =
                format!("the pilot's outcome is missing in {missing} of {rows} rows, which are left out of its fit");
            job.notice("pilot-outcomes-missing", message);
        }
        let covariates = Covariates::new(loaded.encoding.columns().to_vec(), values)?;
        let labels = table.groups(&cluster_columns).ok().filter(|_| !cluster_columns.is_empty());
        let icc = labels.and_then(|labels| {
            let numbers: HashMap<&String, usize> = labels.iter().zip(0..).collect();
            PeopleOutlook::icc_of(outcome, &labels.iter().map(|label| numbers[label]).collect::<Vec<_>>())
        });
        Ok(Some((Pilot::fit(&loaded.experiment, &covariates, outcome)?, icc)))
    }
}

impl Rule<'_> {
    /// The criterion, or a usage error naming the flag that it lacks.
    pub fn criterion(&self, name: Name) -> Result<Criterion> {
        let lacks = |criterion: &str, flags: &str| usage(format!("--criterion {criterion} needs {flags}"));
        Ok(match name {
            Name::Euclidean => Criterion::Euclidean,
            Name::Mahalanobis => Criterion::Mahalanobis,
            Name::SquaredEuclidean => Criterion::SquaredEuclidean,
            Name::Power => Criterion::Power(self.settings.power.ok_or_else(|| lacks("power", "--power"))?),
            Name::Ridge => Criterion::Ridge(self.settings.lambda),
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
            Name::MaxT => Criterion::MaxT,
        })
    }

    /// A design with this criterion and every other setting applied. The first `accept` is used.
    pub fn builder(&self, criterion: Criterion, usual_method: ThresholdMethod) -> DesignBuilder {
        let settings = self.settings;
        let usual_method = if criterion == Criterion::MaxT { ThresholdMethod::Auto } else { usual_method };
        let mut builder = Design::builder(&self.experiment).criterion(criterion);
        builder = builder.tiers(self.tiers.clone()).calipers(self.calipers.clone());
        builder = builder.threshold_method(settings.threshold_method.unwrap_or(usual_method));
        if let Some(&accept) = settings.accept.first() {
            builder = builder.accept(accept);
        }
        if let Some(threshold) = settings.threshold {
            builder = builder.threshold(threshold);
        }
        if let [main, interactions] = settings.effect_accept[..] {
            builder = builder.effect_accept(main, interactions);
        }
        if let [main, interactions] = settings.effect_threshold[..] {
            builder = builder.effect_thresholds(main, interactions);
        }
        if !settings.tier_accept.is_empty() {
            builder = builder.tier_accept(&settings.tier_accept);
        }
        if !settings.tier_threshold.is_empty() {
            builder = builder.tier_thresholds(&settings.tier_threshold);
        }
        if let Some(min_p) = settings.min_p {
            builder = builder.min_p(min_p);
        }
        if let Some(candidates) = settings.best_of {
            builder = builder.best_of(candidates);
        }
        match settings.components.clone() {
            Some(Components::Weighted(None)) => builder.components(Components::Weighted(self.beta.clone())),
            Some(components) => builder.components(components),
            None => builder,
        }
    }

    /// The design that the settings' own criterion names.
    pub fn chosen(&self, usual_method: ThresholdMethod) -> Result<DesignBuilder> {
        Ok(self.builder(self.criterion(self.settings.name())?, usual_method))
    }

    /// Names the flags of this rule in an error that says no assignment was found.
    pub fn explain(&self, error: Error) -> Error {
        self.settings.explain_failed_search(error)
    }

    /// Builds the design, and says so if more components were kept than the number asked for.
    pub fn build(&self, builder: DesignBuilder, job: &mut Job) -> Result<Design> {
        let design = job.stage(Stage::Preparing, || builder.build(job.run)).map_err(|error| self.explain(error))?;
        let kept = design.components().unwrap_or(design.experiment().rank());
        if let Some(Components::Count(asked)) = self.settings.components
            && asked != kept
        {
            let message = format!(
                "{kept} components are kept, not {asked}, since a cut between equal eigenvalues would be arbitrary"
            );
            job.notice("components-tied", message);
        }
        Ok(design)
    }
}
