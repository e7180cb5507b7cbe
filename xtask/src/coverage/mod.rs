//! `cargo xtask coverage`: how often the 95% intervals hold the true average effect.

mod population;

use anyhow::Result;
use qfr::{Analysis, Criterion, Design, Findings, MissingOutcomes, Run};
use rayon::prelude::*;

use population::{EFFECTS, Population, SHAPES, Setting, Structure};

const ASSIGNMENTS_A_POPULATION: u64 = 50;
/// 0.05 × 400 is whole, so the test's level is exactly 5%.
const DRAWS: usize = 399;
const REQUIRED: f64 = 0.94;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Repeats a row, rounded up to a multiple of 50
    #[arg(long, default_value_t = 2000, value_parser = clap::value_parser!(u64).range(1..))]
    repeats: u64,
    /// Only the designs whose label has this text, such as clusters
    #[arg(long, default_value = "")]
    only: String,
}

/// Sums over repeats, for the randomization, asymptotic, Lin and Neyman intervals.
#[derive(Debug, Clone, Default)]
struct Tally {
    given: [f64; 4],
    covered: [f64; 4],
    widths: [f64; 4],
    warned: f64,
}

fn settings() -> Vec<Setting> {
    let complete =
        [(500, 50, 0.5), (500, 200, 0.5), (500, 250, 0.5), (500, 50, 0.2), (500, 5, 0.2), (100, 20, 0.5), (40, 5, 0.5)];
    let usual = |structure, columns| Setting { structure, columns, r_squared: 0.5, dropped: 0.0 };
    let mut settings =
        Vec::from(complete.map(|(units, columns, share)| usual(Structure::Complete(units, share), columns)));
    settings.push(Setting { r_squared: 0.8, dropped: 0.2, ..usual(Structure::Complete(500, 0.5), 5) });
    settings.extend([usual(Structure::Pairs, 5), usual(Structure::Blocks, 5)]);
    settings.extend([usual(Structure::Clusters, 3), usual(Structure::ClustersInBlocks, 3)]);
    settings
}

pub fn run(options: &Options) -> Result<()> {
    println!("| design | criterion | outcome | effect | randomization | asymptotic | Lin | Neyman | warned |");
    println!("|---|---|---|---|---|---|---|---|---|");
    for (index, setting) in settings().iter().enumerate().filter(|(_, setting)| setting.label().contains(&options.only))
    {
        for criterion in [Criterion::Euclidean, Criterion::Mahalanobis] {
            let populations = 0..options.repeats.div_ceil(ASSIGNMENTS_A_POPULATION);
            let seeds: Vec<u64> = populations.map(|population| ((index as u64) << 32) + population).collect();
            let studies = seeds.par_iter().map(|&seed| study(setting, &criterion, seed)).collect::<Result<Vec<_>>>()?;
            for outcome in 0..SHAPES.len() * EFFECTS.len() {
                let mut tally = Tally::default();
                studies.iter().flatten().for_each(|repeat| tally.add(&repeat[outcome]));
                let (shape, effect) = (SHAPES[outcome / EFFECTS.len()], EFFECTS[outcome % EFFECTS.len()]);
                println!(
                    "| {} | {} | {shape} | {effect} | {} |",
                    setting.label(),
                    criterion.name(),
                    tally.cells().join(" | ")
                );
            }
        }
    }
    Ok(())
}

/// One population's repeats, each with a tally for each outcome.
fn study(setting: &Setting, criterion: &Criterion, seed: u64) -> Result<Vec<Vec<Tally>>> {
    let (population, run) = (Population::new(setting, seed)?, Run::default());
    let design = Design::builder(&population.experiment).criterion(criterion.clone()).accept(0.01).build(&run)?;
    let repeat = |repeat: u64| {
        let seed = seed * ASSIGNMENTS_A_POPULATION + repeat;
        let draw = design.assign(seed, &run)?;
        let analysis =
            Analysis::new(&design, draw.assignment())?.seed(seed).draws(DRAWS).missing_outcomes(MissingOutcomes::Drop);
        let findings = analysis.adjust(setting.columns <= 50).run(&population.observe(draw.assignment()), &run)?;
        Ok(findings.iter().zip(population.effects()).map(|(findings, effect)| Tally::of(findings, effect)).collect())
    };
    (0..ASSIGNMENTS_A_POPULATION).map(repeat).collect()
}

impl Tally {
    fn of(findings: &Findings, effect: f64) -> Self {
        let intervals = [
            findings.randomization.as_ref().map(|part| part.interval),
            findings.asymptotic.as_ref().map(|part| part.interval),
            findings.adjusted.as_ref().map(|part| part.interval),
            findings.neyman.as_ref().map(|part| part.interval),
        ];
        let each = |measure: &dyn Fn([f64; 2]) -> f64| intervals.map(|interval| interval.map_or(0.0, measure));
        Self {
            given: each(&|_| 1.0),
            // A binary outcome's ends often fall exactly on the effect.
            covered: each(&|[low, high]| f64::from(low - 1e-9 <= effect && effect <= high + 1e-9)),
            widths: each(&|[low, high]| high - low),
            warned: f64::from(findings.notes.iter().any(|note| note.contains("In simulations"))),
        }
    }

    fn add(&mut self, other: &Self) {
        for method in 0..4 {
            self.given[method] += other.given[method];
            self.covered[method] += other.covered[method];
            self.widths[method] += other.widths[method];
        }
        self.warned += other.warned;
    }

    /// Coverage in percent, bold if it is two standard errors under 94%, and width over Neyman's.
    fn cells(&self) -> Vec<String> {
        let cell = |method: usize| {
            let (count, coverage) = (self.given[method], self.covered[method] / self.given[method]);
            let mark = if coverage < REQUIRED - 2.0 * (REQUIRED * (1.0 - REQUIRED) / count).sqrt() { "**" } else { "" };
            let width = self.widths[method] / count / (self.widths[3] / self.given[3]);
            match method {
                _ if count == 0.0 => "–".to_owned(),
                3 => format!("{mark}{:.1}{mark}", 100.0 * coverage),
                _ => format!("{mark}{:.1}{mark} ({width:.2})", 100.0 * coverage),
            }
        };
        (0..4).map(cell).chain([format!("{:.0}%", 100.0 * self.warned / self.given[3])]).collect()
    }
}
