use ndarray::Array2;
use qfr_engine::*;
use qfr_inference::*;
use rand::{SeedableRng, rngs::ChaCha8Rng};
use serde_json::Value;

pub fn normals(count: usize, seed: u64) -> Vec<f64> {
    let mut values = vec![0.0; count];
    qfr_threshold::fill_standard_normal(&mut ChaCha8Rng::seed_from_u64(seed), &mut values);
    values
}

pub fn covariates(values: Vec<f64>, columns: usize) -> Covariates {
    let values = Array2::from_shape_vec((values.len() / columns, columns), values).unwrap();
    Covariates::new((0..columns).map(|column| format!("x{column}")).collect(), values).unwrap()
}

/// A design on normal covariates, its assignment, and an outcome that the first covariate predicts.
pub struct Trial {
    pub design: Design,
    pub assignment: Vec<bool>,
    pub outcome: Vec<f64>,
}

impl Trial {
    pub fn new(base: BaseDesignBuilder, columns: usize, accept: f64) -> Self {
        let (base, run) = (base.build(1).unwrap(), Run::default());
        let (units, values) = (base.units(), normals(base.units() * columns, 1));
        let experiment = Experiment::new(covariates(values.clone(), columns), base).unwrap();
        let design = Design::builder(&experiment).accept(accept).build(&run).unwrap();
        let assignment = design.assign(1, &run).unwrap().assignment().to_vec();
        let noise = normals(units, 2);
        let outcome =
            (0..units).map(|unit| 2.0 * values[unit * columns] + noise[unit] + f64::from(assignment[unit])).collect();
        Self { design, assignment, outcome }
    }

    pub fn analysis(&self) -> Analysis<'_> {
        Analysis::new(&self.design, &self.assignment).unwrap()
    }
}

pub fn analyse(analysis: &Analysis, outcome: &[f64]) -> Findings {
    analysis.run(&[Outcome::new("y", outcome.to_vec())], &Run::default()).unwrap().remove(0)
}

pub fn test(analysis: &Analysis, outcome: &[f64]) -> Randomization {
    analyse(analysis, outcome).randomization.unwrap()
}

/// The observed values in one arm, among the units that `include` keeps.
pub fn arm(assignment: &[bool], outcome: &[f64], treated: bool, include: impl Fn(usize) -> bool) -> Vec<f64> {
    let is_member = |&unit: &usize| assignment[unit] == treated && include(unit) && !outcome[unit].is_nan();
    (0..outcome.len()).filter(is_member).map(|unit| outcome[unit]).collect()
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// s²/n.
pub fn variance_of_mean(values: &[f64]) -> f64 {
    values.iter().map(|value| (value - mean(values)).powi(2)).sum::<f64>() / (values.len() * (values.len() - 1)) as f64
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(found == expected || (found - expected).abs() <= tolerance, "{found} is not {expected}");
}

/// A share of `repeats` that is more than 3.5 standard errors over `level`.
pub fn is_over_level(rejections: usize, repeats: usize, level: f64) -> bool {
    rejections as f64 / repeats as f64 > level + 3.5 * (level * (1.0 - level) / repeats as f64).sqrt()
}

pub fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

/// A design that another program solved, its builder, and its observed arms.
pub fn reference(index: usize) -> (Value, DesignBuilder, Vec<u8>) {
    let case = serde_json::from_str::<Value>(include_str!("designs.json")).unwrap()[index].take();
    let arms: Vec<u8> = numbers(&case["treatment"]).into_iter().map(|arm| arm as u8).collect();
    let values = case["covariates"].as_array().unwrap().iter().flat_map(numbers).collect();
    let arm_count = usize::from(*arms.iter().max().unwrap()) + 1;
    let base = BaseDesign::builder(arms.len()).observed_arms(&arms, arm_count).unwrap();
    let criterion = if case["criterion"] == "euclidean" { Criterion::Euclidean } else { Criterion::Mahalanobis };
    let builder = Design::builder(&Experiment::new(covariates(values, 3), base).unwrap()).criterion(criterion);
    (case, builder, arms)
}

pub fn assert_accepts_as_listed(design: &Design, case: &Value) {
    let [acceptable, all] = ["acceptable", "assignments"].map(|name| case[name].as_u64().unwrap());
    assert_eq!(design.acceptance(), Acceptance::Enumerated(acceptable, all));
}
