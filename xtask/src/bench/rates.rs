//! Independent draws a second through the whole of `qfr-infer --method randomization`.

use anyhow::{Context, Result};
use qfr::report::words::count;

use super::baseline::Baseline;
use super::rig::Rig;

pub const SIZES: [(usize, usize); 4] = [(100, 10), (500, 50), (500, 250), (5000, 50)];
const MAHALANOBIS: &str = "--criterion mahalanobis";

/// A change from Mahalanobis with equal arms on one thread of the fastest kernel.
struct Variant {
    name: &'static str,
    design: &'static str,
    analysis: &'static str,
    kernel: &'static str,
}

const USUAL: Variant = Variant { name: "", design: MAHALANOBIS, analysis: "--threads 1", kernel: "" };
const VARIANTS: [Variant; 8] = [
    USUAL,
    Variant { name: "two threads", analysis: "--threads 2", ..USUAL },
    Variant { name: "Euclidean", design: "--criterion euclidean", ..USUAL },
    Variant { name: "30% treated", design: "--criterion mahalanobis --share 0.3", ..USUAL },
    Variant { name: "pairs", design: "--criterion mahalanobis --blocks pair", ..USUAL },
    Variant { name: "20 blocks", design: "--criterion mahalanobis --blocks block", ..USUAL },
    Variant { name: "avx2", kernel: "avx2", ..USUAL },
    Variant { name: "portable", kernel: "portable", ..USUAL },
];

impl Variant {
    /// The quick run measures the variants at (500, 50) alone. Pairs halve the rank that is possible.
    fn applies(&self, rig: &Rig, (units, columns): (usize, usize)) -> bool {
        let has_kernel =
            self.kernel.is_empty() || qfr::Kernel::available().iter().any(|kernel| kernel.name() == self.kernel);
        let is_wanted = self.name.is_empty() || rig.passes > 1 || (units, columns) == SIZES[1];
        has_kernel && is_wanted && (self.name != "pairs" || 2 * columns < units)
    }
}

pub fn run(rig: &Rig, baseline: Option<&Baseline>) -> Result<()> {
    let version = baseline.map_or("absent", |baseline| &baseline.version);
    println!(
        "\nIndependent draws a second at 1% accepted; best of {}; NumPy {version}. Later columns are ratios to qfr's.\n",
        rig.passes
    );
    let names: Vec<&str> = VARIANTS[1..].iter().map(|variant| variant.name).collect();
    println!("| n, d | NumPy | qfr | over NumPy | {} |\n|{}", names.join(" | "), "---|".repeat(3 + VARIANTS.len()));
    for (units, columns) in SIZES {
        let table = rig.write_csv(units, columns)?;
        let variants: Vec<usize> =
            (0..VARIANTS.len()).filter(|&index| VARIANTS[index].applies(rig, (units, columns))).collect();
        let folder = |variant: &Variant| format!("trial{}", variant.design.replace(' ', ""));
        let mut threshold = 0.0;
        for variant in variants
            .iter()
            .map(|&index| &VARIANTS[index])
            .filter(|variant| variant.name.is_empty() || variant.design != MAHALANOBIS)
        {
            let line = format!(
                "qfr-design assign {table} --id id --covariates x* {} --seed 1 --out {} --force",
                variant.design,
                folder(variant)
            );
            let assigned = rig.time(&line, "", false)?;
            if variant.name.is_empty() {
                threshold = assigned.json["threshold"].as_f64().context("assign gave no threshold")?;
            }
        }
        // Passes are interleaved, so that a slow spell falls on every column alike.
        let (mut rates, mut numpy, mut accept) = ([0.0f64; VARIANTS.len()], 0.0f64, 0.0);
        for _ in 0..rig.passes {
            for &index in &variants {
                let variant = &VARIANTS[index];
                let line = format!(
                    "qfr-infer {table} --design {}/design.json --outcome y --method randomization --statistic difference --sampler rejection {}",
                    folder(variant),
                    variant.analysis
                );
                let timing = rig.time(&line, variant.kernel, false)?;
                let field = |name: &str| {
                    timing.json["outcomes"][0]["randomization"][name].as_f64().context("no randomization test")
                };
                rates[index] = rates[index].max(field("draws")? / timing.seconds);
                if index == 0 {
                    accept = field("draws")? / field("candidates")?;
                }
            }
            if let Some(baseline) = baseline {
                numpy = numpy.max(accept * baseline.rate(units, columns, 2, threshold)?);
            }
        }
        let shown = |value: f64, text: String| if value > 0.0 { text } else { "–".to_owned() };
        let ratios: Vec<String> =
            rates[1..].iter().map(|&rate| shown(rate, format!("{:.2}", rate / rates[0]))).collect();
        let (theirs, over) = (shown(numpy, count(numpy as u64)), shown(numpy, format!("{:.0}×", rates[0] / numpy)));
        println!("| {units}, {columns} | {theirs} | {} | {over} | {} |", count(rates[0] as u64), ratios.join(" | "));
    }
    Ok(())
}
