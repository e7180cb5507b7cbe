//! The analysis file: the settings of an analysis in TOML, in which each outcome can have its own.

use std::path::Path;

use qfr_engine::wording::{named, quoted, visible};
use serde_json::{Map, Value as Json};
use toml::de::{DeTable, DeValue};

use super::arguments::{Arguments, flag, flattened, written};
use crate::InferSettings;
use crate::error::{Error, Result, usage};

/// The keys that one outcome can have to itself. The others are about the trial or its draws.
pub(super) const OF_ONE_OUTCOME: [&str; 21] = [
    "event",
    "adjust",
    "baseline",
    "by",
    "received",
    "statistic",
    "null",
    "alternative",
    "missing_outcomes",
    "block_estimator",
    "cluster_estimator",
    "average",
    "sampling_weights",
    "measure",
    "per",
    "quantile",
    "order",
    "status",
    "horizon",
    "index",
    "bounds",
];
/// The keys that are not flags.
const OWN_KEYS: [&str; 3] = ["name", "label", "family"];
/// The flags that say where a run reads and writes, and nothing of the analysis.
const NOT_IN_FILE: [&str; 9] =
    ["analysis", "design", "report", "table", "force", "json", "quiet", "threads", "max_candidates"];
/// The flags whose lists may be written as one text with commas.
const COMMA_LISTS: [&str; 12] = [
    "outcome",
    "adjust",
    "baseline",
    "order",
    "covariates",
    "categorical",
    "blocks",
    "clusters",
    "numeric",
    "blank_as_zero",
    "arms",
    "factors",
];

/// The whole settings of one or more outcomes.
#[derive(Debug, Clone)]
pub(crate) struct Part {
    pub settings: InferSettings,
    pub label: Option<String>,
    pub family: String,
}

/// The keys of one of the file's tables.
#[derive(Clone, Default)]
struct Keys(Map<String, Json>);

struct File<'a> {
    path: &'a Path,
    text: String,
}

/// The parts of the analysis that `flags` and any file that they name ask for. There is at least one.
pub(crate) fn parts(flags: &InferSettings) -> Result<Vec<Part>> {
    let Some(path) = &flags.analysis else {
        return Ok(vec![Part { settings: flags.clone(), label: None, family: String::new() }]);
    };
    let file = File::read(path)?;
    let (top, outcomes) = file.tables()?;
    let own_outcomes = !outcomes.is_empty();
    let mut parts = Vec::new();
    for keys in if own_outcomes { top.under(outcomes) } else { vec![top] } {
        parts.push(file.part(keys, flags, own_outcomes)?);
    }
    let names = || parts.iter().flat_map(|part| &part.settings.outcome);
    if own_outcomes
        && !flags.outcome.is_empty()
        && !(names().all(|name| flags.outcome.contains(name))
            && flags.outcome.iter().all(|name| names().any(|own| own == name)))
    {
        return Err(usage(format!(
            "--outcome contradicts {}, whose outcomes are {}; leave it out",
            path.display(),
            named(names())
        )));
    }
    Ok(parts)
}

impl Part {
    /// Refuses settings that do not go together, and says whose they are.
    pub fn check(&self, has_design: bool) -> Result<()> {
        self.settings.check(has_design).map_err(|error| match (&self.settings.analysis, &self.settings.outcome[..]) {
            (Some(path), [only]) => usage(format!("{}, outcome {}: {error}", path.display(), named([only]))),
            (Some(path), _) => usage(format!("{}: {error}", path.display())),
            (None, _) => error,
        })
    }
}

impl Keys {
    /// Each of `outcomes`, with the keys of this top table that it lacks. An index at the top is an outcome too.
    fn under(mut self, mut outcomes: Vec<Keys>) -> Vec<Keys> {
        let pairs = |value: Option<Json>| -> Vec<(String, String)> {
            let items = value.iter().flat_map(|value| value.as_array().cloned().unwrap_or(vec![value.clone()]));
            items
                .filter_map(|item| {
                    written(&item).split_once('=').map(|(name, own)| (name.trim().to_owned(), own.to_owned()))
                })
                .collect()
        };
        let is_called =
            |keys: &Keys, name: &str| keys.0.get("name").is_some_and(|own| written(own).eq_ignore_ascii_case(name));
        for (name, index_parts) in pairs(self.0.get("index").cloned()) {
            if !outcomes.iter().any(|keys| is_called(keys, &name)) {
                outcomes.push(Keys(Map::from_iter([("name".to_owned(), name.clone().into())])));
            }
            for keys in outcomes.iter_mut().filter(|keys| is_called(keys, &name)) {
                keys.0.entry("index").or_insert(index_parts.clone().into());
            }
            self.0.remove("index");
        }
        // A baseline that names its outcome is for that one alone, and one that names no outcome is left to be refused.
        let baselines = pairs(self.0.get("baseline").cloned());
        if !baselines.is_empty() && baselines.iter().all(|(name, _)| outcomes.iter().any(|keys| is_called(keys, name)))
        {
            self.0.remove("baseline");
            for keys in &mut outcomes {
                let own: Vec<Json> = baselines
                    .iter()
                    .filter(|(name, _)| is_called(keys, name))
                    .map(|(_, column)| column.clone().into())
                    .collect();
                if !own.is_empty() {
                    keys.0.entry("baseline").or_insert(own.into());
                }
            }
        }
        outcomes.into_iter().map(|own| Keys(self.0.clone().into_iter().chain(own.0).collect())).collect()
    }
}

impl<'a> File<'a> {
    fn read(path: &'a Path) -> Result<Self> {
        Ok(Self { path, text: qfr_io::read_text(path)? })
    }

    /// A refusal of what starts at this byte of the text.
    fn refuse(&self, start: usize, problem: impl std::fmt::Display) -> Error {
        let line = self.text.bytes().take(start).filter(|&byte| byte == b'\n').count() + 1;
        usage(format!("{}, line {line}: {problem}", self.path.display()))
    }

    /// The keys at the top, and those of each `[[outcome]]`.
    fn tables(&self) -> Result<(Keys, Vec<Keys>)> {
        let document = DeTable::parse(&self.text).map_err(|error| {
            let problem = format!(
                "this is not TOML: {}. Text needs straight quotes, as in name = \"income\"",
                visible(error.message())
            );
            self.refuse(error.span().map_or(0, |span| span.start), problem)
        })?;
        let mut outcomes = Vec::new();
        let mut top = Keys::default();
        for (key, value) in document.get_ref() {
            let tables: Vec<_> = match value.get_ref() {
                DeValue::Array(items) => {
                    items.iter().filter_map(|item| Some((item.span().start, item.get_ref().as_table()?))).collect()
                }
                DeValue::Table(only) if key.get_ref() == "outcome" => vec![(key.span().start, only)],
                _ => Vec::new(),
            };
            if key.get_ref() != "outcome" || tables.is_empty() {
                self.add(&mut top, key.get_ref(), key.span().start, value.get_ref(), false)?;
                continue;
            }
            for (start, table) in tables {
                let mut keys = Keys::default();
                for (key, value) in table {
                    self.add(&mut keys, key.get_ref(), key.span().start, value.get_ref(), true)?;
                }
                if !keys.0.contains_key("name") {
                    return Err(self.refuse(start, "each [[outcome]] needs a name, which is that of its column"));
                }
                outcomes.push(keys);
            }
        }
        Ok((top, outcomes))
    }

    /// Checks one key, which starts at this byte, and adds it to `keys`.
    fn add(&self, keys: &mut Keys, key: &str, start: usize, value: &DeValue, is_of_outcome: bool) -> Result<()> {
        let flags = flattened(&InferSettings::default());
        let shown = quoted(key);
        if NOT_IN_FILE.contains(&key) {
            return Err(self.refuse(start, format!("{shown} is no part of an analysis; give it as {}", flag(key))));
        } else if !flags.contains_key(key) && !OWN_KEYS.contains(&key) {
            let known = flags.keys().map(String::as_str).chain(OWN_KEYS).filter(|known| !NOT_IN_FILE.contains(known));
            let typed = key.to_lowercase().replace('-', "_").chars().take(60).collect::<String>();
            let likeness = |known: &&str| strsim::normalized_damerau_levenshtein(&typed, known);
            let nearest = known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
            return Err(self.refuse(start, format!("{shown} is not a key; the nearest is {}", quoted(nearest))));
        } else if is_of_outcome && !OF_ONE_OUTCOME.contains(&key) && !OWN_KEYS.contains(&key) {
            return Err(
                self.refuse(start, format!("{shown} is for the whole analysis; put it above the first [[outcome]]"))
            );
        } else if !is_of_outcome && ["name", "label"].contains(&key) {
            return Err(self.refuse(start, format!("{shown} is for one outcome; put it under an [[outcome]]")));
        }
        let mut value =
            as_json(value).ok_or_else(|| self.refuse(start, format!("{shown} has a number that is out of range")))?;
        if let (Some(text), true) = (value.as_str(), COMMA_LISTS.contains(&key)) {
            value = text.split(',').map(str::trim).collect();
        }
        if OWN_KEYS.contains(&key) {
            if value.is_array() || value.is_object() {
                return Err(self.refuse(start, format!("{shown} must be one text")));
            }
        } else {
            let only = Arguments::new(Map::from_iter([(key.to_owned(), value)])).take_all::<InferSettings>();
            let settings = only.map_err(|error| self.refuse(start, error.to_string().replacen(&flag(key), key, 1)))?;
            value = flattened(&settings).remove(key).unwrap_or_default();
        }
        keys.0.insert(key.to_owned(), value);
        Ok(())
    }

    /// The settings of `keys`, with the `flags` that the file leaves open.
    fn part(&self, Keys(mut keys): Keys, flags: &InferSettings, has_name: bool) -> Result<Part> {
        let [name, label, family] = OWN_KEYS.map(|key| keys.remove(key).as_ref().map(written));
        if let Some(name) = &name {
            // Under its own outcome, an index need not repeat that name.
            if let Some(Json::Array(items)) = keys.get_mut("index") {
                let text = items.iter().map(written).collect::<Vec<_>>().join(",");
                *items = vec![if text.contains('=') { text } else { format!("{name}={text}") }.into()];
            }
            if let Some(Json::Array(items)) = keys.get_mut("baseline") {
                items
                    .iter_mut()
                    .filter(|item| !written(item).contains('='))
                    .for_each(|item| *item = format!("{name}={}", written(item)).into());
            }
            keys.insert("outcome".into(), vec![name.clone()].into());
        }

        // A table in memory has no name to compare, and is put back below.
        let mut plain_flags = InferSettings { randomized_units: None, ..flags.clone() };
        let tables = plain_flags.rule.take_tables();
        let defaults = flattened(&InferSettings::default());
        for (key, given) in flattened(&plain_flags) {
            let is_given = given != defaults[&key] || flags.given.contains(&key);
            match keys.get(&key) {
                _ if !is_given || given.is_null() || (key == "outcome" && has_name) => {}
                Some(own) if *own != given => {
                    let whose =
                        name.as_ref().map(|name| format!(" for the outcome {}", named([name]))).unwrap_or_default();
                    return Err(usage(format!(
                        "{} contradicts {}, which has {key} = {own}{whose}; leave the flag out, or change the file",
                        flag(&key),
                        self.path.display()
                    )));
                }
                _ => drop(keys.insert(key, given)),
            }
        }
        let components = keys.remove("components").map(serde_json::from_value).and_then(|components| components.ok());
        let mut settings: InferSettings = Arguments::new(keys).take_all()?;
        settings.rule.components = components;
        for ((name, own), given) in settings
            .rule
            .tables_mut()
            .into_iter()
            .chain([("units", &mut settings.randomized_units)])
            .zip(tables.into_iter().chain([flags.randomized_units.clone()]))
        {
            if given.is_some() && own.is_some() && *own != given {
                return Err(usage(format!(
                    "{} contradicts {}; leave the flag out, or change the file",
                    flag(name),
                    self.path.display()
                )));
            }
            *own = given.or(own.take());
        }
        Ok(Part { settings, label, family: family.unwrap_or_default() })
    }
}

/// `None` if it holds a number that is not finite, or is too long.
fn as_json(value: &DeValue) -> Option<Json> {
    Some(match value {
        DeValue::String(text) => text.as_ref().into(),
        DeValue::Integer(number) => match u64::from_str_radix(number.as_str(), number.radix()) {
            Ok(whole) => whole.into(),
            Err(_) => i64::from_str_radix(number.as_str(), number.radix()).ok()?.into(),
        },
        DeValue::Float(number) => serde_json::Number::from_f64(number.as_str().parse().ok()?)?.into(),
        DeValue::Boolean(truth) => (*truth).into(),
        DeValue::Datetime(time) => time.to_string().into(),
        DeValue::Array(items) => items.iter().map(|item| as_json(item.get_ref())).collect::<Option<_>>()?,
        DeValue::Table(table) => Json::Object(
            table
                .iter()
                .map(|(key, value)| Some((key.get_ref().to_string(), as_json(value.get_ref())?)))
                .collect::<Option<_>>()?,
        ),
    })
}
