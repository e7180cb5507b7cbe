use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::Args;
use qfr::io::{OutputDir, Record, write_assignments};
use qfr::report::{DesignReport, words};
use qfr::{Design, Diagnostics, Draw};
use serde_json::{Value, json};

use super::{Declaration, criterion_json};
use crate::console::{Console, table};
use crate::flags::{RunFlags, check_not_input};
use crate::interrupt::{Interruptible, while_writing};
use crate::load::{ROW_COLUMN, TREATMENT_COLUMN, warn_of_uneven_chances};
use crate::rule::Method;

const FILES: [&str; 3] = ["assignment.csv", "design.json", "report.html"];
const MOST_SHOWN: usize = 30;
const EXAMPLES: &str = "Examples:
  qfr-design assign units.csv --id id --covariates age,educ,income --seed 42 --out trial
  qfr-design assign units.xlsx --id id --covariates \"x*\" --criterion mahalanobis --accept 0.001 --out trial
  qfr-design assign pupils.dta --id id --covariates score,age --clusters school --blocks region --out trial";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Options {
    /// The folder for assignment.csv, design.json and report.html
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace those files if the folder exists
    #[arg(long)]
    force: bool,
    /// The seed [default: one from the system, which is recorded]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    declaration: Declaration,
    #[command(flatten)]
    run: RunFlags,
}

pub fn run(options: &Options) -> Result<()> {
    let Declaration { table, rule: flags, format, .. } = &options.declaration;
    flags.single_accept()?;
    flags.check_all_used(false)?;
    let mut console = Console::start(&options.run)?;
    FILES.iter().try_for_each(|name| check_not_input(&options.out.join(name), flags.files().chain([table])))?;
    let mut output = OutputDir::create(&options.out, options.force)?;
    let from_system =
        || getrandom::u64().map_err(|cause| anyhow!("the system gave no random seed ({cause}); pass --seed"));
    let seed = options.seed.map_or_else(from_system, Ok)?;

    let loaded = options.declaration.load(seed, &mut console)?;
    if loaded.units.id_column().is_some_and(|name| name.eq_ignore_ascii_case(TREATMENT_COLUMN)) {
        anyhow::bail!(
            "the --id column cannot be called '{TREATMENT_COLUMN}', since assignment.csv has the arms under that name; rename it"
        );
    }
    if loaded.units.id_column().is_none() {
        console
            .notice("without --id, units are known only by their row numbers; keep the `row` column with the outcomes");
    }
    let rule = flags.bind(&loaded, format, &mut console)?;
    let design = rule.chosen(Method::Auto)?.build(&console.run)?;
    rule.note_components(&design, &mut console);
    let draw = design.assign(seed, &console.run)?;
    // The assignment stands even if the further draws behind these checks pass --max-candidates.
    let diagnostics = design.diagnostics(&console.run).ok().flatten();
    warn(&design, diagnostics.as_ref(), &mut console);

    let record = &Record::new(loaded.units, &design, seed, &draw)?;
    let (units, treated) = (record.units(), record.assignment());
    let ids = units.to_design_order(units.ids());
    let report = DesignReport::new(&design, &draw).ids(&ids).seed(seed).digest(record.digest()).notes(&console.notes);
    let (cluster_labels, imputation) =
        (units.cluster_labels().map(|labels| units.to_design_order(labels)), loaded.encoding.imputation());
    let report = cluster_labels.as_deref().into_iter().fold(report, DesignReport::cluster_labels);
    let report = imputation.as_deref().into_iter().fold(report, DesignReport::imputation);
    let page = diagnostics.iter().fold(report, DesignReport::diagnostics).render()?;
    let id_column = units.id_column().unwrap_or(ROW_COLUMN);
    let [assignment_file, record_file, report_file] = FILES;
    while_writing(move || {
        output.write(assignment_file, |file| {
            write_assignments(Interruptible(file), id_column, units.ids(), &[TREATMENT_COLUMN], |row, _| treated[row])
        })?;
        output.write(record_file, |file| record.write(Interruptible(file)))?;
        output.write(report_file, |file| file.write_all(page.as_bytes()))?;
        output.commit()
    })?;

    let differences = design.experiment().standardized_differences(draw.assignment())?;
    let summary = Summary { design: &design, draw: &draw, record, diagnostics: diagnostics.as_ref(), differences };
    console.finish(|| summary.json(), || summary.text(options))
}

fn warn(design: &Design, diagnostics: Option<&Diagnostics>, console: &mut Console) {
    let base = design.experiment().base();
    // With equal arms an assignment's mirror image is always as extreme.
    let (acceptable, always_extreme) =
        (10f64.powf(design.log10_acceptable()).round(), if base.has_equal_arms() { 2.0 } else { 1.0 });
    if acceptable < 20.0 * always_extreme {
        console.warn(format!(
            "only {acceptable} assignments are acceptable, so no two-sided p-value can reach 0.05 and a 95% randomization \
             interval will be unbounded; use a larger --accept or more units"
        ));
    }
    warn_of_uneven_chances(design, diagnostics, console);
}

struct Summary<'a> {
    design: &'a Design,
    draw: &'a Draw,
    record: &'a Record,
    diagnostics: Option<&'a Diagnostics>,
    differences: Vec<f64>,
}

impl Summary<'_> {
    /// Each column with its standardized difference and variance ratio.
    fn balance(&self) -> Vec<(&String, f64, f64)> {
        let columns = self.design.experiment().columns().iter().zip(&self.differences);
        columns
            .zip(self.design.prediction().variance_ratios())
            .map(|((name, &difference), ratio)| (name, difference, ratio))
            .collect()
    }

    fn json(&self) -> Value {
        let (design, experiment) = (self.design, self.design.experiment());
        let entry = |(column, difference, ratio)| json!({"column": column, "standardized_difference": difference, "variance_ratio": ratio});
        let chances = if experiment.base().has_equal_arms() {
            Some([0.5; 2])
        } else {
            self.diagnostics.map(Diagnostics::chance_range)
        };
        json!({
            "units": experiment.base().units(),
            "treated": self.draw.assignment().iter().filter(|&&treated| treated).count(),
            "blocks": experiment.base().block_sizes().len(),
            "clusters": experiment.base().clusters(),
            "columns": experiment.columns().len(),
            "rank": experiment.rank(),
            "effective_rank": design.law().map(qfr::Law::effective_rank),
            "criterion": criterion_json(design),
            "threshold": design.threshold(),
            "threshold_method": design.threshold_method().map(qfr::ThresholdMethod::name),
            "accept": design.acceptance().probability(),
            "accept_is_nominal": design.acceptance().is_nominal(),
            "imbalance": self.draw.imbalance(),
            "candidates": self.draw.candidates(),
            "seed": self.record.seed().to_string(),
            "digest": self.record.digest(),
            "treatment_chance": chances,
            "nu": design.prediction().nu(),
            "balance": self.balance().into_iter().map(entry).collect::<Value>(),
        })
    }

    fn text(&self, options: &Options) -> String {
        let (design, base) = (self.design, self.design.experiment().base());
        let mut lines =
            vec![format!("Design     {}", words::base_design(base)), format!("Rule       {}", words::rule(design))];
        if design.threshold().is_finite() {
            lines.push(format!("Accepts    {}", words::acceptance(design.acceptance())));
            lines.push(format!(
                "Drawn      Q = {}, at candidate {}",
                words::number(self.draw.imbalance()),
                words::count(self.draw.candidates())
            ));
        }
        if !base.has_equal_arms() && design.threshold().is_finite() {
            lines.push(format!("Chances    {}", super::outlook::chances(self.diagnostics)));
        }
        lines.push(format!("Seed       {}\nDigest     {}\n", self.record.seed(), self.record.digest()));

        let mut balance = self.balance();
        if balance.len() > MOST_SHOWN {
            lines.push(format!("The {MOST_SHOWN} least balanced of {} columns:", balance.len()));
            balance.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
            balance.truncate(MOST_SHOWN);
        }
        if !balance.is_empty() {
            let row = |(name, difference, ratio): (&String, f64, f64)| {
                vec![name.clone(), words::number_beside(difference, 1.0), format!("{:.1}%", 100.0 * ratio)]
            };
            lines.push(
                table(
                    &["covariate", "treated - control (SDs)", "variance left by the rule"],
                    balance.into_iter().map(row),
                ) + "\n",
            );
        }
        lines.push(format!("Wrote assignment.csv, design.json and report.html in {}.", options.out.display()));
        lines.push("Keep design.json for the analysis. It holds the participants' covariates.".into());
        lines.join("\n")
    }
}
