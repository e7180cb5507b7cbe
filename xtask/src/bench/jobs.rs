//! The time and memory of whole jobs, on all threads.

use anyhow::Result;

use super::rig::Rig;
use crate::workspace;

pub fn everyday(rig: &Rig) -> Result<()> {
    std::fs::copy(workspace::root().join("docs/examples/nsw.csv"), rig.folder.join("nsw.csv"))?;
    let (tall, wide) = (rig.write_csv(500, 250)?, rig.write_csv(200, 5000)?);
    let (narrow, out) = (rig.write_csv(500, 10)?, "--seed 1 --out job --force");
    let many = rig.write_csv(5000, 50)?;
    let jobs = [
        (
            "`assign`, NSW",
            format!("qfr-design assign nsw.csv --id id --covariates age,educ,black,hisp,marr,nodegree,re74,re75 {out}"),
        ),
        ("`qfr-infer`, NSW", "qfr-infer nsw.csv --design job/design.json --outcome re78".into()),
        ("`compare`, 500 × 250", format!("qfr-design compare {tall} --id id --covariates x*")),
        ("`assign`, 200 × 5,000", format!("qfr-design assign {wide} --id id --covariates x* {out}")),
        ("`qfr-infer`, 200 × 5,000", format!("qfr-infer {wide} --design job/design.json --outcome y")),
        (
            "`assign`, the best of 10,000 by `max-t`, 500 × 10",
            format!("qfr-design assign {narrow} --id id --covariates x* --criterion max-t --best-of 10000 {out}"),
        ),
        ("`draws`, 1,000 of those", "qfr-design draws job/design.json --count 1000 --out draws.csv --force".into()),
        (
            "`qfr-infer` on 1,000 of those",
            format!("qfr-infer {narrow} --design job/design.json --outcome y --draws 1000"),
        ),
        ("`assign`, 5,000 × 50", format!("qfr-design assign {many} --id id --covariates x* {out}")),
        ("`qfr-infer`, 5,000 × 50", format!("qfr-infer {many} --design job/design.json --outcome y")),
        ("the same with ANCOVA", format!("qfr-infer {many} --design job/design.json --outcome y --statistic ancova")),
    ];
    println!("\n| job | seconds |\n|---|---|");
    for (name, line) in jobs {
        let times = (0..rig.passes).map(|_| Ok(rig.time(&line, "", false)?.seconds)).collect::<Result<Vec<f64>>>()?;
        println!("| {name} | {:.2} |", times.into_iter().fold(f64::INFINITY, f64::min));
    }
    Ok(())
}

pub fn large(rig: &Rig) -> Result<()> {
    let mut rows = Vec::new();
    for units in [100_000, 1_000_000] {
        let (csv, parquet) = (rig.write_csv(units, 50)?, rig.write_parquet(units, 50)?);
        let assign =
            |table: &str| format!("qfr-design assign {table} --id id --covariates x* --seed 1 --out large --force");
        let infer = |flags: &str| format!("qfr-infer {csv} --design large/design.json --outcome y {flags}");
        let lines = [assign(&parquet), assign(&csv), infer("--method asymptotic"), infer("")];
        rows.push(lines.iter().map(|line| rig.time(line, "", true)).collect::<Result<Vec<_>>>()?);
        [csv, parquet].into_iter().try_for_each(|table| std::fs::remove_file(rig.folder.join(table)))?;
    }
    std::fs::remove_dir_all(rig.folder.join("large"))?;
    println!("\n| 50 covariates | 100,000 units | a million | ratio | peak at a million |\n|---|---|---|---|---|");
    let names = ["`assign`, Parquet", "`assign`, CSV", "`qfr-infer`, asymptotic", "`qfr-infer`, defaults"];
    for ((name, small), large) in names.iter().zip(&rows[0]).zip(&rows[1]) {
        let peak = large.mebibytes.map_or("–".into(), |mebibytes| format!("{mebibytes:.0} MiB"));
        println!(
            "| {name} | {:.1} s | {:.1} s | {:.1} | {peak} |",
            small.seconds,
            large.seconds,
            large.seconds / small.seconds
        );
    }
    Ok(())
}
