//! Checks the power that `plan` promises against whole simulated trials.

use anyhow::Result;
use qfr::{Analysis, BaseDesign, Covariates, Design, Experiment, Method, Outcome, Outlook, Power, Run};
use qfr_trials::Dice;
use rayon::prelude::*;

const ICC: f64 = 0.2;
const R_SQUARED: f64 = 0.5;

pub fn run(repeats: u64) -> Result<()> {
    println!("\n| design | accepts | power where `plan` says 80% |\n|---|--:|--:|");
    let unequal: Vec<usize> = (0..60).map(|cluster| [4, 8, 32][cluster % 3]).collect();
    for (name, sizes) in
        [("12 pairs", vec![1; 24]), ("16 equal clusters", vec![20; 16]), ("60 unequal clusters", unequal)]
    {
        for accept in [1.0, 0.1, 0.02] {
            println!("| {name} | {accept} | {:.1}% |", 100.0 * achieved_power(&sizes, accept, repeats)?);
        }
    }
    Ok(())
}

/// Clusters of one are put in pairs. The outcome is built unit by unit, and not from the plan's own model.
fn achieved_power(sizes: &[usize], accept: f64, repeats: u64) -> Result<f64> {
    let clusters: Vec<usize> = sizes.iter().enumerate().flat_map(|(cluster, &size)| vec![cluster; size]).collect();
    let correlated_normals = |dice: &mut Dice| -> Vec<f64> {
        let common: Vec<f64> = sizes.iter().map(|_| dice.normal()).collect();
        clusters.iter().map(|&cluster| ICC.sqrt() * common[cluster] + (1.0 - ICC).sqrt() * dice.normal()).collect()
    };
    let base = BaseDesign::builder(clusters.len()).clusters(&clusters);
    let base = if sizes[0] == 1 { base.blocks(clusters.iter().map(|unit| unit / 2)) } else { base }.build(0)?;
    let covariate = correlated_normals(&mut Dice::new(0));
    let experiment = Experiment::new(Covariates::from_columns([("x", covariate.clone())])?, base.clone())?;
    let run = Run::default();
    let design = Design::builder(&experiment).accept(accept).build(&run)?;

    let mut beta = vec![0.0; experiment.columns().len()];
    beta[0] = 1.0;
    let sd = Outlook::cluster_sd(&base, ICC);
    let slope = sd * R_SQUARED.sqrt() / experiment.explained_sd(&beta)?;
    let [promised, _] = Power::range(&design, &Outlook::new(sd, R_SQUARED).icc(ICC).beta(beta), &run)?;
    let effect = promised.detectable_effect();

    let is_detected = |seed: u64| -> Result<u64> {
        let draw = design.assign(seed, &run)?;
        let noise = correlated_normals(&mut Dice::new(seed + 1));
        let value = |unit: usize| {
            slope * covariate[unit]
                + (1.0 - R_SQUARED).sqrt() * noise[unit]
                + effect * f64::from(draw.assignment()[unit])
        };
        let outcome = Outcome::new("y", (0..clusters.len()).map(value).collect());
        let analysis = Analysis::new(&design, draw.assignment())?
            .seed(seed)
            .draws(399)
            .adjust(false)
            .method(Method::Randomization);
        Ok(u64::from(analysis.run(&[outcome], &run)?[0].recommended.p_value <= 0.05))
    };
    Ok((0..repeats).into_par_iter().map(is_detected).sum::<Result<u64>>()? as f64 / repeats as f64)
}
