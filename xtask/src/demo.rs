//! `cargo xtask demo`.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use qfr::io::{ReadOptions, Request, Table};
use rand::{SeedableRng, rngs::ChaCha8Rng};

use crate::workspace;

const COVARIATES: &str = "age,educ,black,hisp,marr,nodegree,re74,re75";
const EFFECT: f64 = 1000.0;

pub fn run() -> Result<()> {
    let (commands, folder) = (workspace::build_commands()?, workspace::target()?.join("demo"));
    std::fs::create_dir_all(&folder)?;
    std::fs::copy(workspace::root().join("docs/examples/nsw.csv"), folder.join("nsw.csv"))?;
    let step = |title: &str, line: &str| {
        println!("\n== {title}\n\n$ {line}\n");
        let (program, arguments) = line.split_once(' ').unwrap_or((line, ""));
        workspace::succeed(Command::new(commands.join(program)).args(arguments.split(' ')).current_dir(&folder))
    };
    println!("Working in {}, on the 445 men of the National Supported Work sample.", folder.display());
    step(
        "1. Design a new trial for these real units.",
        &format!("qfr-design assign nsw.csv --id id --covariates {COVARIATES} --seed 42 --out trial --force"),
    )?;
    simulate(&folder)?;
    step(
        &format!("2. Analyse it. That trial never ran, so this outcome is SIMULATED, with a true effect of {EFFECT}."),
        "qfr-infer simulated.csv --design trial/design.json --outcome simulated_earnings --report analysis.html --force",
    )?;
    step(
        "3. Analyse the real trial, as the complete randomization that it was.",
        &format!("qfr-infer nsw.csv --id id --treatment treat --outcome re78 --covariates {COVARIATES} --accept 1"),
    )?;
    println!("\nThe reports are trial/report.html and analysis.html in {}.", folder.display());
    Ok(())
}

/// Earnings that follow past earnings and schooling, under the new assignment.
fn simulate(folder: &Path) -> Result<()> {
    let read = |file: &str, columns: &[&str]| {
        Table::read(
            folder.join(file),
            &ReadOptions::default(),
            &Request::new().id("id").numbers(columns.iter().copied()),
        )
    };
    let (units, assigned) = (read("nsw.csv", &["re75", "educ"])?, read("trial/assignment.csv", &["treatment"])?);
    let mut noise = vec![0.0; units.ids().len()];
    qfr::fill_standard_normal(&mut ChaCha8Rng::seed_from_u64(1), &mut noise);
    let mut text = "id,simulated_earnings\n".to_owned();
    for (row, id) in units.ids().iter().enumerate() {
        let [past, schooling, treated] =
            [&units.numbers()[0], &units.numbers()[1], &assigned.numbers()[0]].map(|column| column.1[row]);
        writeln!(text, "{id},{:.0}", 2000.0 + 0.8 * past + 500.0 * schooling + 1500.0 * noise[row] + EFFECT * treated)?;
    }
    Ok(std::fs::write(folder.join("simulated.csv"), text)?)
}
