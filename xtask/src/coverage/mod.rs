//! `cargo xtask coverage`: hunts for settings in which the recommended 95% interval misses the average effect.

mod population;
mod power;
mod rule;
mod setting;
mod study;

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use setting::Setting;
use study::{Summary, holds, study};

const WORST_RERUN: usize = 20;
/// A warning excuses a shortfall if it fires this often, and is a false alarm if it fires this often needlessly.
const RELIABLE_WARNING: f64 = 0.9;
const FALSE_ALARM: f64 = 0.1;
const WIDEST: f64 = 1.1;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// The number of settings to draw at random
    #[arg(long, default_value_t = 300)]
    settings: u64,
    /// The number of further ones with three or four arms, or two factors
    #[arg(long, default_value_t = 100)]
    arm_settings: u64,
    /// The number of further ones with tiers, calipers, a least p-value, the best of N or waves
    #[arg(long, default_value_t = 60)]
    rule_settings: u64,
    /// The number of further ones for a subgroup, a complier effect or a ratio
    #[arg(long, default_value_t = 100)]
    target_settings: u64,
    /// The number of the first of each
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Repeats of each of those
    #[arg(long, default_value_t = 400, value_parser = clap::value_parser!(u64).range(1..))]
    search_repeats: u64,
    /// Repeats of the fixed grid, the twenty worst settings and the check on power
    #[arg(long, default_value_t = 2000, value_parser = clap::value_parser!(u64).range(1..))]
    repeats: u64,
    /// Only this part
    #[arg(long)]
    only: Option<Part>,
    /// The CSV file for every row
    #[arg(long, default_value = "target/coverage.csv")]
    out: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Part {
    /// The fixed settings
    Grid,
    /// The random settings
    Search,
    /// The worst of those again, with new random numbers
    #[value(skip)]
    Rerun,
    /// The power that plan promises
    Power,
    /// The random settings with more than two arms
    Arms,
    /// The random settings with the other rules
    Rules,
    /// The random settings for subgroups, complier effects and ratios
    Targets,
}

#[derive(Debug, Clone, Copy, Serialize)]
struct Label {
    part: Part,
    number: u64,
}

type Row = (Label, Setting, Summary);

pub fn run(options: &Options) -> Result<()> {
    let runs = |part| options.only.is_none_or(|only| only == part);
    let mut file = csv::Writer::from_path(&options.out)?;
    let mut measure = |part: Part, number: u64, setting: Setting, repeats: u64| -> Result<Row> {
        let row = (Label { part, number }, setting, study(&setting, repeats, 8 * number + part as u64)?);
        file.serialize(&row)?;
        file.flush()?;
        Ok(row)
    };
    for part in [Part::Search, Part::Arms, Part::Rules, Part::Targets].into_iter().filter(|&part| runs(part)) {
        let (count, setting): (u64, fn(u64) -> Setting) = match part {
            Part::Arms => (options.arm_settings, Setting::random_with_more_arms),
            Part::Rules => (options.rule_settings, Setting::random_with_other_rule),
            Part::Targets => (options.target_settings, Setting::random_with_other_target),
            _ => (options.settings, Setting::random),
        };
        let numbers = options.first..options.first + count;
        let search = numbers.map(|number| measure(part, number, setting(number), options.search_repeats));
        let mut rows = search.collect::<Result<Vec<Row>>>()?;
        // The rerun replaces the first figure, which was chosen for being low.
        rows.sort_by(|a, b| a.2.recommended.total_cmp(&b.2.recommended));
        let worst = WORST_RERUN.min(rows.len());
        for row in &mut rows[..worst] {
            *row = measure(Part::Rerun, row.0.number, row.1, options.repeats)?;
        }
        print_verdict(&rows);
        rows[..worst].sort_by(|a, b| a.2.recommended.total_cmp(&b.2.recommended));
        print_table(&rows[..worst]);
    }
    if runs(Part::Grid) {
        let grid =
            (0..).zip(Setting::grid()).map(|(number, setting)| measure(Part::Grid, number, setting, options.repeats));
        print_table(&grid.collect::<Result<Vec<Row>>>()?);
    }
    if runs(Part::Power) {
        power::run(options.repeats)?;
    }
    Ok(())
}

fn print_verdict(rows: &[Row]) {
    let count = |test: &dyn Fn(&Summary) -> bool| rows.iter().filter(|row| test(&row.2)).count();
    let is_sound = |summary: &Summary| holds(summary.recommended, summary.repeats);
    let is_wide = |summary: &Summary| summary.warned_of_few_events < 0.5 && summary.width_ratio > Some(WIDEST);
    let verdicts = [
        ("The recommended interval holds", count(&is_sound)),
        (
            "It falls short, and a warning fires in nine repeats of ten",
            count(&|row| !is_sound(row) && row.warned >= RELIABLE_WARNING),
        ),
        (
            "It falls short, and a warning fires less often",
            count(&|row| !is_sound(row) && row.warned < RELIABLE_WARNING),
        ),
        (
            "It holds, but a warning fires in over one repeat of ten",
            count(&|row| is_sound(row) && row.warned_otherwise > FALSE_ALARM),
        ),
        ("It is over 10% wider than it need be", count(&is_wide)),
        (
            "The plain randomization interval falls short",
            count(&|row| !row.plain_randomization.is_nan() && !holds(row.plain_randomization, row.repeats)),
        ),
    ];
    println!("\n| of {} settings | |\n|---|--:|", rows.len());
    verdicts.iter().for_each(|(verdict, count)| println!("| {verdict} | {count} |"));
}

fn print_table(rows: &[Row]) {
    println!("\n| design | rule | outcome | recommended | plain | warned |\n|---|---|---|--:|--:|---|");
    for (_, setting, summary) in rows {
        let percent = |coverage: f64| match holds(coverage, summary.repeats) {
            _ if coverage.is_nan() => "–".into(),
            true => format!("{:.1}", 100.0 * coverage),
            false => format!("**{:.1}**", 100.0 * coverage),
        };
        let warning = if summary.warned >= 0.005 { summary.usual_warning } else { "" };
        println!(
            "| {} | {} | {} | {:.0}% {warning} |",
            setting.in_words().join(" | "),
            percent(summary.recommended),
            percent(summary.plain_randomization),
            100.0 * summary.warned
        );
    }
}
