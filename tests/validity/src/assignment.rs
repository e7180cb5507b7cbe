//! Designs a population's trial through the workflow, and draws its assignments.

use anyhow::Result;
use qfr_engine::{Draw, Law, Run};
use qfr_io::Record;
use qfr_trials::Dice;
use qfr_workflow::{Assigned, Columns, Control, assign, draws, extend};
use serde_json::{Value, from_value, json};

use crate::population::{Person, Population};
use crate::setting::{Contrasts, Layout, Rows, Rule, Sampler, Setting};

/// The candidates of each wave after the first.
pub const WAVE_CANDIDATES: u64 = 20;

pub struct Design {
    /// What the workflow gave after each wave. It is empty if the trial is assigned by hand.
    waves: Vec<Assigned>,
    /// The treated share of each row of the record, if it differs by site.
    block_shares: Vec<f64>,
    /// The workflow's account of the whole design.
    pub summary: Value,
}

pub struct Assignment {
    /// Each person's arm.
    pub arms: Vec<usize>,
    /// `None` if the analysis is to be given the rule.
    pub record: Option<Record>,
}

impl Design {
    pub fn new(setting: &Setting, population: &Population, seed: u64, control: &Control) -> Result<Self> {
        let mut design = Self { waves: Vec::new(), block_shares: Vec::new(), summary: Value::Null };
        if setting.is_assigned_by_hand() {
            return Ok(design);
        }
        let wave_of = |person: &Person| if setting.has_waves() { person.block } else { 0 };
        let table =
            |wave: usize| baseline_table(setting, population, |person| person.is_in_record && wave_of(person) == wave);
        let settings = json!({
            "design": {"units": units(setting), "arms": sized_arms(setting), "rule": rule(setting)?},
            "sampler": {"sampler": if setting.sampler == Some(Sampler::Pool) { "chain" } else { "rejection" }},
            "seed": seed,
        });
        design.waves.push(assign(table(0), &from_value(settings)?, control)?);
        for wave in 1..=population.people.last().map_or(0, wave_of) {
            let settings = from_value(json!({"best_of": WAVE_CANDIDATES, "seed": seed + wave as u64}))?;
            design.waves.push(extend(design.waves[wave - 1].record.clone(), table(wave), &settings, control)?);
        }
        if setting.layout == Layout::SharesBySite {
            let in_record = population.people.iter().filter(|person| person.is_in_record);
            design.block_shares = in_record.map(|person| treated_share(setting, person)).collect();
        }
        design.summary = serde_json::to_value(design.waves.last())?;
        Ok(design)
    }

    /// The assignment that `assign` and `extend` would give with this `seed`, without the cost of designing again.
    pub fn draw(&self, setting: &Setting, population: &Population, seed: u64) -> Result<Assignment> {
        let Some(first) = self.waves.first() else { return Ok(by_hand(setting, population, seed)) };
        if setting.is_strict() {
            return by_chain(&first.record, seed);
        }
        let run = &Run::default();
        let mut draw = first.design.assign_arms(seed, run)?;
        if setting.stated {
            let arm_at = |position: usize| usize::from(draw.arms()[position]);
            return Ok(Assignment {
                arms: first.record.units().positions().into_iter().map(arm_at).collect(),
                record: None,
            });
        }
        let mut record = self.first_record(first, seed, &draw)?;
        for (wave, seed) in self.waves[1..].iter().zip(seed + 1..) {
            draw = wave.design.assign_last_wave(draw.arms(), seed, run)?;
            record = record.extended(wave.record.units().clone(), &wave.design, seed, &draw)?;
        }
        let mut arm_of_cluster = vec![0; population.clusters()];
        for (person, &arm) in population.people.iter().filter(|person| person.is_in_record).zip(record.arms()) {
            arm_of_cluster[person.cluster] = usize::from(arm);
        }
        let arms = population.people.iter().map(|person| arm_of_cluster[person.cluster]).collect();
        Ok(Assignment { arms, record: Some(record) })
    }

    fn first_record(&self, first: &Assigned, seed: u64, draw: &Draw) -> Result<Record> {
        let Assigned { record, design, .. } = first;
        Ok(Record::with_arms(record.units().clone(), design, seed, draw, &record.arm_names(), &self.block_shares)?)
    }

    /// The rule as one would state it for a trial randomized elsewhere.
    pub fn stated_rule(&self, setting: &Setting) -> Result<Value> {
        let mut rule = rule(setting)?;
        let (share_field, limit_field, limit) = match setting.rule {
            None | Some(Rule::Calipers | Rule::LeastP | Rule::BestOf) => return Ok(rule),
            Some(Rule::Tiers) => ("accept", "tier_threshold", "tier_thresholds"),
            Some(Rule::EffectLimits) => ("effect_accept", "effect_threshold", "effect_thresholds"),
            Some(_) => ("accept", "threshold", "threshold"),
        };
        rule[share_field] = json!([]);
        rule["threshold_method"] = Value::Null;
        rule[limit_field] = self.summary[limit].clone();
        Ok(rule)
    }
}

/// A strict rule takes too long to draw from afresh. A long walk from one of its draws is as good a draw.
fn by_chain(record: &Record, seed: u64) -> Result<Assignment> {
    let settings = from_value(json!({"count": 1, "sampler": {"chain_steps": 20_000}, "seed": seed}))?;
    let drawn = draws(record.clone(), &settings, &Control::default().threads(1))?;
    Ok(Assignment { arms: (0..drawn.ids().len()).map(|row| drawn.arm(row, 0)).collect(), record: None })
}

/// Shuffles each block's arms.
fn by_hand(setting: &Setting, population: &Population, seed: u64) -> Assignment {
    let mut dice = Dice::new(seed);
    let mut arm_of_cluster = Vec::new();
    for block in population.people.chunk_by(|one, other| one.block == other.block) {
        let sets = (block[block.len() - 1].cluster + 1 - block[0].cluster) / setting.set_size();
        let shares = setting.shares_in(block[0].block);
        let mut arms: Vec<usize> = shares.iter().enumerate().flat_map(|(arm, share)| vec![arm; share * sets]).collect();
        (1..arms.len()).rev().for_each(|last| arms.swap(last, dice.between(0, last)));
        arm_of_cluster.extend(arms);
    }
    Assignment { arms: population.people.iter().map(|person| arm_of_cluster[person.cluster]).collect(), record: None }
}

fn treated_share(setting: &Setting, person: &Person) -> f64 {
    setting.shares_in(person.block)[1] as f64 / setting.set_size() as f64
}

/// A column of whole numbers, with `value` for each of `rows`.
pub fn labels(rows: &[usize], value: impl Fn(usize) -> usize) -> impl Iterator<Item = Option<i64>> {
    rows.iter().map(move |&row| Some(value(row) as i64))
}

/// What was known before the trial of the people for whom `is_in`. A cluster's own row has its people's means.
pub fn baseline_table(setting: &Setting, population: &Population, is_in: impl Fn(&Person) -> bool) -> Columns {
    let people = &population.people;
    let rows: Vec<usize> = (0..people.len()).filter(|&row| is_in(&people[row])).collect();
    let mut table = Columns::new()
        .integers("id", labels(&rows, |row| row))
        .integers("cluster", labels(&rows, |row| people[row].cluster))
        .integers("block", labels(&rows, |row| people[row].block))
        .numbers("share", rows.iter().map(|&row| treated_share(setting, &people[row])).collect::<Vec<_>>());
    for (name, column) in covariate_names(setting).into_iter().zip(&population.covariates) {
        let column = if setting.rows == Some(Rows::Recruited) { &population.group_means(column) } else { column };
        table = table.numbers(name, rows.iter().map(|&row| column[row]).collect::<Vec<_>>());
    }
    table
}

pub fn covariate_names(setting: &Setting) -> Vec<String> {
    (0..setting.covariates).map(|column| format!("x{column}")).collect()
}

pub fn units(setting: &Setting) -> Value {
    let rows_are_clusters = setting.rows == Some(Rows::Recruited);
    let mut units = json!({"id": if rows_are_clusters { "cluster" } else { "id" }});
    if setting.rule != Some(Rule::Tiers) {
        units["covariates"] = json!(covariate_names(setting));
    }
    if setting.has_blocks() {
        units["blocks"] = json!(["block"]);
    }
    if setting.clusters.is_some() && !rows_are_clusters {
        units["clusters"] = json!(["cluster"]);
    }
    units
}

/// Each arm's label in a table.
pub fn arm_labels(setting: &Setting) -> &'static [&'static str] {
    if setting.arms() == 2 { &["0", "1"] } else { &["control", "a", "b", "c"][..setting.arms()] }
}

pub fn named_arms(setting: &Setting) -> Value {
    match setting.contrasts {
        Some(Contrasts::Factorial) => json!({"factors": ["f", "g"]}),
        _ if setting.arms() > 2 => json!({"arms": arm_labels(setting)}),
        _ => json!({}),
    }
}

fn sized_arms(setting: &Setting) -> Value {
    let mut arms = named_arms(setting);
    if setting.layout == Layout::SharesBySite {
        arms["share_column"] = json!("share");
    } else {
        arms["shares"] = json!(setting.shares);
    }
    arms
}

fn rule(setting: &Setting) -> Result<Value> {
    let Setting { accept, covariates, .. } = *setting;
    // Were the covariates independent, each would pass with this chance.
    let chance_of_each = libm::pow(accept, 1.0 / covariates as f64);
    let names = covariate_names(setting);
    let mut rule = match setting.rule {
        None => json!({"accept": [1.0]}),
        Some(Rule::Euclidean) => json!({"criterion": "euclidean", "accept": [accept]}),
        Some(Rule::Mahalanobis) => json!({"criterion": "mahalanobis", "accept": [accept]}),
        Some(Rule::Ridge) => json!({"criterion": "ridge", "lambda": 0.02, "accept": [accept]}),
        Some(Rule::Components) => json!({"criterion": "pca", "components": "kaiser", "accept": [accept]}),
        Some(Rule::Tiers) => {
            json!({"criterion": "mahalanobis", "tier": [&names[..1], &names[1..]], "accept": [accept]})
        }
        Some(Rule::LeastP) => json!({"min_p": 1.0 - chance_of_each}),
        Some(Rule::BestOf) => json!({"criterion": "mahalanobis", "best_of": (1.0 / accept).round() as u64}),
        Some(Rule::EffectLimits) => json!({"criterion": "euclidean", "effect_accept": [2.0 * accept, 0.5]}),
        Some(Rule::Calipers) => {
            let deviations = Law::new(&vec![1.0; setting.arms() - 1])?.quantile(chance_of_each)?.sqrt();
            // The standard error of the difference between the last two arms, in standard deviations.
            let sets = setting.randomized as f64 / setting.set_size() as f64;
            let variance: f64 = setting.shares.iter().rev().take(2).map(|&share| 1.0 / (sets * share as f64)).sum();
            json!({"accept": [1.0], "caliper": [(deviations * variance.sqrt()).to_string()]})
        }
    };
    if setting.is_strict() {
        rule["threshold_method"] = json!("asymptotic");
    }
    Ok(rule)
}
