use anyhow::Result;
use clap::{Args, ValueEnum};
use qfr::report::words::{self, number};
use qfr::{Components, Criterion, Design, DesignError, Precision};
use serde_json::{Value, json};

use super::Declaration;
use super::outlook::{OutcomeFlags, Outlook, range};
use crate::console::{Console, table};
use crate::failure::usage;
use crate::flags::RunFlags;
use crate::rule::{Method, Name, Rule, RuleFlags};

const EXAMPLES: &str = "Examples:
  qfr-design compare units.csv --id id --covariates age,educ,income
  qfr-design compare units.csv --id id --covariates \"x*\" --pilot pilot.csv --pilot-outcome score

A criterion that needs a file or a parameter is included when that is given, and joint-test when
--criterion names it.";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Options {
    /// The seed that rounds blocks which do not divide evenly
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    declaration: Declaration,
    #[command(flatten)]
    outcome: OutcomeFlags,
    #[command(flatten)]
    run: RunFlags,
}

struct Row {
    design: Design,
    components_rule: Option<&'static str>,
    nu: Vec<f64>,
    frobenius_norm: f64,
    total_reduction: f64,
    worst_case_variance: f64,
    std_error: Option<[f64; 2]>,
}

pub fn run(options: &Options) -> Result<()> {
    let Declaration { rule: flags, format, .. } = &options.declaration;
    if flags.threshold.is_some() {
        return Err(usage("criteria measure Q on different scales, so compare takes --accept, not --threshold"));
    }
    let accept = flags.single_accept()?.unwrap_or(0.01);
    let mut console = Console::start(&options.run)?;
    let loaded = options.declaration.load(options.seed, &mut console)?;
    let rule = flags.bind(&loaded, format, &mut console)?;
    let predicts = rule.beta.is_some() || options.outcome.is_given();
    let outlook = predicts.then(|| options.outcome.outlook(&rule, &loaded.experiment, &mut console)).transpose()?;

    let mut rows = Vec::new();
    for (criterion, components_rule) in contenders(flags, &rule)? {
        let mut builder = rule.builder(criterion, Method::Auto);
        if components_rule == Some("weighted") {
            builder = builder.components(Components::Weighted(rule.beta.clone()));
        }
        match builder.build(&console.run) {
            Err(error @ DesignError::FullRank { .. }) => console.notice(format!("one criterion is left out: {error}")),
            design => rows.push(Row::new(design?, components_rule, outlook.as_ref())?),
        }
    }
    let (choice, reason) = recommend(&rows, &rule)?;
    let plain = Design::builder(&loaded.experiment).accept(1.0).build(&console.run)?;
    let plain = Row::new(plain, None, outlook.as_ref())?;
    let json = || {
        json!({
            "criteria": rows.iter().map(Row::json).collect::<Value>(),
            "recommendation": {"name": choice.design.criterion().name(), "components": choice.design.components(), "components_rule": choice.components_rule, "reason": reason},
        })
    };
    console.finish(json, || text(&plain, &rows, accept, &reason))
}

/// Each criterion whose parameters are at hand, with the rule for its components if it has its own.
fn contenders(flags: &RuleFlags, rule: &Rule) -> Result<Vec<(Criterion, Option<&'static str>)>> {
    let mut contenders = Vec::new();
    for &name in Name::value_variants() {
        let is_named = flags.criterion == Some(name);
        match rule.criterion(name) {
            Ok(Criterion::Pca) if flags.components.is_none() => {
                contenders.extend(["kaiser", "weighted"].map(|by| (Criterion::Pca, Some(by))))
            }
            Ok(Criterion::JointTest) if !is_named => {}
            Ok(criterion) => contenders.push((criterion, None)),
            Err(error) if is_named => return Err(error),
            Err(_) => {}
        }
    }
    Ok(contenders)
}

/// The row with the best figure for what is known about the outcome, and the reason in a sentence.
fn recommend<'a>(rows: &'a [Row], rule: &Rule) -> Result<(&'a Row, String)> {
    let figure = |row: &Row| match (&rule.beta, &rule.prior) {
        (Some(beta), Some(prior)) => row.design.prediction().expected_explained_variance(beta, prior.view()),
        (Some(beta), None) => row.design.prediction().explained_variance(beta),
        (None, _) => Ok(row.worst_case_variance),
    };
    let figures = rows.iter().map(figure).collect::<Result<Vec<f64>, _>>()?;
    // Of rows that differ by rounding alone, the first is the simplest.
    let least = figures.iter().copied().fold(f64::INFINITY, f64::min);
    let best =
        figures.iter().position(|&figure| figure <= least * (1.0 + 1e-9)).ok_or(DesignError::NothingToBalance)?;
    let (row, name) = (&rows[best], rows[best].label());
    let reason = match (&rule.beta, &rule.prior) {
        (Some(_), Some(_)) => {
            let source = if rule.pilot.is_some() { "the pilot's" } else { "the given" };
            format!(
                "Use {name}: it has the least expected standard error here, allowing for the uncertainty in {source} coefficients."
            )
        }
        (Some(_), None) => format!(
            "Use {name} if you trust these coefficients: it has the least standard error for them. If in doubt, take the least worst case."
        ),
        (None, _) => {
            let others = rows.iter().filter(|other| other.worst_case_variance > least * (1.0 + 1e-9));
            let next = others.min_by(|a, b| a.worst_case_variance.total_cmp(&b.worst_case_variance));
            let against =
                next.map(|next| format!(", against {} for {}", number(next.worst_case_variance), next.label()));
            format!(
                "Use {name}: with nothing known about the outcome, it has the least worst case here, {}{}.",
                number(least),
                against.unwrap_or_default()
            )
        }
    };
    Ok((row, reason))
}

impl Row {
    fn new(design: Design, components_rule: Option<&'static str>, outlook: Option<&Outlook>) -> Result<Self> {
        let prediction = design.prediction();
        Ok(Self {
            components_rule,
            nu: prediction.nu().to_vec(),
            frobenius_norm: prediction.frobenius_norm(),
            total_reduction: prediction.total_reduction(),
            worst_case_variance: prediction.worst_case_variance()?,
            std_error: outlook
                .map(|outlook| outlook.assumed.precision(&design))
                .transpose()?
                .map(|cases| cases.map(Precision::std_error)),
            design,
        })
    }

    fn label(&self) -> String {
        let rule = self.components_rule.map(|by| format!(" ({by})"));
        self.design.criterion().name().to_owned() + &rule.unwrap_or_default()
    }

    fn json(&self) -> Value {
        let mut json = json!({
            "name": self.design.criterion().name(),
            "components": self.design.components(),
            "components_rule": self.components_rule,
            "threshold": self.design.threshold(),
            "accept": self.design.acceptance().probability(),
            "accept_is_nominal": self.design.acceptance().is_nominal(),
            "effective_rank": self.design.law().map(qfr::Law::effective_rank),
            "nu": self.nu,
            "frobenius_norm": self.frobenius_norm,
            "total_reduction": self.total_reduction,
            "worst_case_variance": self.worst_case_variance,
        });
        if let Some(std_error) = self.std_error {
            json["std_error"] = json!(std_error);
        }
        json
    }

    fn cells(&self, label: String) -> Vec<String> {
        let acceptance = self.design.acceptance();
        let kept = self.design.components().map_or("all".into(), |kept| kept.to_string());
        let accepts = words::percent(acceptance.probability()) + if acceptance.is_nominal() { " nominal" } else { "" };
        let figures =
            [self.design.threshold(), self.total_reduction, self.frobenius_norm, self.worst_case_variance].map(number);
        [label, kept, accepts]
            .into_iter()
            .chain(figures)
            .chain(self.std_error.map(|cases| range(cases, number)))
            .collect()
    }
}

fn text(plain: &Row, rows: &[Row], accept: f64, reason: &str) -> String {
    let header =
        ["criterion", "components", "accepts", "threshold", "total reduction", "Frobenius", "worst case", "std. error"];
    let cells = std::iter::once(plain.cells("no rule".into())).chain(rows.iter().map(|row| row.cells(row.label())));
    let experiment = plain.design.experiment();
    format!(
        "{}; {} columns of rank {}; aiming to accept {}.\n\n{}\n\n\
         Total reduction adds up the share of variance removed from each direction: more is better.\n\
         Frobenius is the overall size of the imbalance left, and worst case its largest variance: less is better.\n\n{reason}",
        words::base_design(experiment.base()),
        experiment.columns().len(),
        experiment.rank(),
        words::percent(accept),
        table(&header[..7 + usize::from(plain.std_error.is_some())], cells),
    )
}
