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
  qfr-design compare units.csv --id id --covariates 'x*' --pilot pilot.csv --pilot-outcome score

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
    let predicts = rule.beta.is_some() || options.outcome.r_squared.is_some();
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
    let (choice, reason) = recommend(&rows, &rule).ok_or(DesignError::NothingToBalance)?;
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

fn recommend<'a>(rows: &'a [Row], rule: &Rule) -> Option<(&'a Row, String)> {
    let named = |name: &str| rows.iter().find(|row| row.design.criterion().name() == name);
    if let Some(row) = named("bayesian") {
        let source = if rule.pilot.is_some() { "the pilot's" } else { "the given" };
        return Some((
            row,
            format!(
                "Use bayesian: it aims the balance along {source} coefficients while allowing for their uncertainty, which oracle ignores."
            ),
        ));
    }
    if let Some(row) = named("oracle") {
        return Some((row, "Use oracle if you trust these coefficients, since no rule gives a smaller standard error for them; if in doubt, euclidean is safer.".into()));
    }
    let row = named("euclidean").or(rows.first())?;
    let (name, worst) = (row.design.criterion().name(), number(row.worst_case_variance));
    let against = named("mahalanobis")
        .map_or_else(String::new, |other| format!(", against {} for mahalanobis", number(other.worst_case_variance)));
    Some((
        row,
        format!(
            "Use {name}: with nothing known about the outcome it neglects no direction and guards the worst case, whose variance here is {worst}{against}."
        ),
    ))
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
                .map(|outlook| outlook.precision(&design))
                .transpose()?
                .map(|cases| cases.map(Precision::std_error)),
            design,
        })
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
    let label = |row: &Row| {
        row.design.criterion().name().to_owned()
            + &row.components_rule.map_or_else(String::new, |by| format!(" ({by})"))
    };
    let cells = std::iter::once(plain.cells("no rule".into())).chain(rows.iter().map(|row| row.cells(label(row))));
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
