//! The design that a setting's rule gives on a population.

use anyhow::Result;
use qfr::ndarray::s;
use qfr::{Covariates, Criterion, Design, DesignBuilder, Experiment, Law, Run};

use super::population::wave_bases;
use super::setting::{Rule, Setting};

pub fn design(setting: &Setting, experiment: &Experiment, seed: u64) -> Result<Design> {
    let criterion = if setting.is_mahalanobis { Criterion::Mahalanobis } else { Criterion::Euclidean };
    let builder = Design::builder(experiment).criterion(criterion.clone()).accept(setting.accept);
    let (columns, candidates) = (experiment.columns().len(), (1.0 / setting.accept).round() as u64);
    // Were the covariates independent, each would pass with this chance.
    let chance_of_each = setting.accept.powf(1.0 / columns as f64);
    let builder = match setting.rule {
        Rule::Threshold => builder,
        Rule::Tiers => builder.tiers(vec![vec![0], (1..columns).collect()]),
        Rule::Caliper => {
            let base = experiment.base();
            let deviations = Law::new(&vec![1.0; base.arms() - 1])?.quantile(chance_of_each)?.sqrt();
            builder.accept(1.0).calipers(vec![deviations * base.pair_variance().sqrt(); columns])
        }
        Rule::LeastP => builder.min_p(1.0 - chance_of_each),
        Rule::BestOf => builder.best_of(candidates),
        Rule::Waves => {
            let (covariates, mut design) = (experiment.covariates(), None);
            for base in wave_bases(setting, experiment.base().cluster_of_unit(), seed)? {
                let values = covariates.values().slice(s![..base.units(), ..]).to_owned();
                let so_far = Experiment::new(Covariates::new(covariates.names().to_vec(), values)?, base)?;
                let builder = Design::builder(&so_far).criterion(criterion.clone()).best_of(candidates);
                design = Some(design.iter().fold(builder, DesignBuilder::after).build(&Run::default())?);
            }
            return Ok(design.expect("there are waves"));
        }
    };
    Ok(builder.build(&Run::default())?)
}
