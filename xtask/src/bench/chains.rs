//! Effective draws a second by the chain, and what it makes possible: strict rules, and more arms.

use anyhow::{Context, Result};
use qfr::report::words::count;
use serde_json::Value;

use super::baseline::Baseline;
use super::rates::SIZES;
use super::rig::{Rig, Timing};

const ACCEPT: f64 = 0.01;
const CHAIN: &str = "--method randomization --sampler chain --draws 200000";

fn assign(rig: &Rig, table: &str, flags: &str) -> Result<Timing> {
    let line = format!("qfr-design assign {table} --id id --covariates x* --criterion mahalanobis {flags}");
    rig.time(&format!("{line} --seed 1 --out chain --force"), "", false)
}

fn infer(rig: &Rig, table: &str, flags: &str) -> Result<Timing> {
    rig.time(&format!("qfr-infer {table} --design chain/design.json --outcome y {flags}"), "", false)
}

fn field(json: &Value, path: &str) -> Result<f64> {
    json.pointer(path).and_then(Value::as_f64).with_context(|| format!("the command printed no {path}"))
}

fn effective_rate(rig: &Rig, table: &str, threads: usize) -> Result<f64> {
    let timing = infer(rig, table, &format!("{CHAIN} --threads {threads}"))?;
    Ok(field(&timing.json, "/outcomes/0/randomization/effective_draws")? / timing.seconds)
}

/// The best of each of the rates that one `pass` measures. Interleaving lets a slow spell fall on all alike.
fn best<const N: usize>(rig: &Rig, pass: impl Fn() -> Result<[f64; N]>) -> Result<[f64; N]> {
    let mut best = [0.0f64; N];
    for _ in 0..rig.passes {
        best.iter_mut().zip(pass()?).for_each(|(best, rate)| *best = best.max(rate));
    }
    Ok(best)
}

/// NumPy's acceptable draws a second under the rule that was `assigned`; zero without NumPy.
fn numpy_rate(baseline: Option<&Baseline>, assigned: &Timing, [units, columns, arms]: [usize; 3]) -> Result<f64> {
    let threshold = field(&assigned.json, "/threshold")?;
    baseline.map_or(Ok(0.0), |baseline| Ok(ACCEPT * baseline.rate(units, columns, arms, threshold)?))
}

/// The cells for NumPy's rate, qfr's, and their ratio.
fn against(numpy: f64, rate: f64) -> String {
    if numpy == 0.0 {
        return format!("– | {} | –", count(rate as u64));
    }
    format!("{} | {} | {:.0}×", count(numpy as u64), count(rate as u64), rate / numpy)
}

pub fn run(rig: &Rig, baseline: Option<&Baseline>) -> Result<()> {
    println!("\nEffective draws a second by the chain at 1% accepted; best of {}.\n", rig.passes);
    println!("| n, d | NumPy | qfr | over NumPy | two threads |\n|---|---|---|---|---|");
    for (units, columns) in SIZES {
        let table = rig.write_csv(units, columns)?;
        let assigned = assign(rig, &table, "")?;
        let numpy = || numpy_rate(baseline, &assigned, [units, columns, 2]);
        let [one, two, numpy] =
            best(rig, || Ok([effective_rate(rig, &table, 1)?, effective_rate(rig, &table, 2)?, numpy()?]))?;
        println!("| {units}, {columns} | {} | {:.2} |", against(numpy, one), two / one);
    }
    three_arms(rig, baseline)?;
    strict_rules(rig)
}

/// `qfr-infer` is credited with the draws of its two comparisons, and not with those of the joint test.
fn three_arms(rig: &Rig, baseline: Option<&Baseline>) -> Result<()> {
    let (units, columns) = (600, 20);
    let table = rig.write_csv(units, columns)?;
    let assigned = assign(rig, &table, "--arms a,b,c")?;
    let whole_design = || {
        let line =
            "qfr-design draws chain/design.json --sampler rejection --count 20000 --out draws.csv --force --threads 1";
        let timing = rig.time(line, "", false)?;
        anyhow::Ok(field(&timing.json, "/draws")? / timing.seconds)
    };
    let comparisons = || {
        let timing = infer(rig, &table, "--method randomization --sampler chain --draws 50000 --threads 1")?;
        let worth = |index: usize| {
            field(&timing.json, &format!("/outcomes/0/comparisons/{index}/randomization/effective_draws"))
        };
        anyhow::Ok((worth(0)? + worth(1)?) / timing.seconds)
    };
    let [independent, chain, numpy] =
        best(rig, || Ok([whole_design()?, comparisons()?, numpy_rate(baseline, &assigned, [units, columns, 3])?]))?;
    println!("\n| three arms at {units}, {columns} | NumPy | qfr | over NumPy |\n|---|---|---|---|");
    println!("| `draws`, independent | {} |", against(numpy, independent));
    println!("| `qfr-infer`, chain | {} |", against(numpy, chain));
    Ok(())
}

fn strict_rules(rig: &Rig) -> Result<()> {
    println!("\n| n, d at 1e-20 | `assign` | `qfr-infer` | the pool's worth |\n|---|---|---|---|");
    for columns in [50, 250] {
        let table = rig.write_csv(500, columns)?;
        let assigned = assign(rig, &table, "--accept 1e-20")?;
        let worth = count(field(&assigned.json, "/pool/effective_draws")? as u64);
        println!("| 500, {columns} | {:.1} s | {:.1} s | {worth} |", assigned.seconds, infer(rig, &table, "")?.seconds);
    }
    if rig.passes > 1 {
        let table = rig.write_csv(500, 50)?;
        let rate_at = |accept: &str| {
            assign(rig, &table, &format!("--accept {accept} --sampler rejection"))?;
            best(rig, || Ok([effective_rate(rig, &table, 1)?]))
        };
        let ([strict], [usual]) = (rate_at("1e-8")?, rate_at("0.01")?);
        println!("\nAt 500, 50 the chain's rate at 1e-8 is {:.2} of its rate at 1%.", strict / usual);
    }
    Ok(())
}
