//! From a flat list of named arguments to the workflow's nested settings. The packages and the analysis file share it.
//!
//! The settings describe themselves through serde, so nothing here lists their fields, types or defaults.

use qfr_engine::Components;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value as Json};

use crate::error::{Error, usage};

/// A double holds every whole number up to this one exactly.
const LARGEST_EXACT: f64 = 9_007_199_254_740_992.0;
/// The arguments that take a mapping from columns to values.
const MAPPINGS: [&str; 5] = ["where", "na", "caliper", "baseline", "index"];

/// Settings that can be filled in by name.
pub trait Settings: Default + Serialize + DeserializeOwned {}
impl<S: Default + Serialize + DeserializeOwned> Settings for S {}

/// The arguments that no settings have taken yet.
pub struct Arguments(Map<String, Json>);

impl Arguments {
    /// Null stands for an argument that was not given.
    pub fn new(mut given: Map<String, Json>) -> Self {
        given.retain(|_, value| !value.is_null());
        Self(given)
    }

    /// Takes out the arguments that name a field of `S`. Its other fields keep their defaults.
    pub fn take<S: Settings>(&mut self) -> Result<S, Error> {
        let mut filled = defaults::<S>();
        for (name, given) in std::mem::take(&mut self.0) {
            match Slot::<S>::find(&name) {
                Some(slot) => *slot.within(&mut filled) = slot.fit(&given)?,
                None => drop(self.0.insert(name, given)),
            }
        }
        Ok(serde_json::from_value(filled).expect("each field was tried on its own"))
    }

    /// As [`Arguments::take`], and refuses any argument that is then left.
    pub fn take_all<S: Settings>(mut self) -> Result<S, Error> {
        let settings = self.take()?;
        match self.0.keys().next() {
            Some(name) => Err(usage(format!("this function has no argument {}", flag(name)))),
            None => Ok(settings),
        }
    }
}

/// Messages name arguments as flags, and each language then spells those its own way.
pub fn flag(name: &str) -> String {
    format!("--{}", name.replace('_', "-"))
}

/// Each argument of `settings` by its name, with its value.
pub(crate) fn flattened(settings: &impl Serialize) -> Map<String, Json> {
    fn add(value: Json, flat: &mut Map<String, Json>) {
        let Json::Object(fields) = value else { return };
        for (field, value) in fields {
            match &field[..] {
                // A number of components is one setting, though it may be written as an object.
                _ if value.is_object() && field != "components" => add(value, flat),
                "randomized_units" => drop(flat.insert("units".into(), value)),
                "results_table" | "balance_table" => drop(flat.insert("table".into(), value)),
                _ => drop(flat.insert(field, value)),
            }
        }
    }
    let mut flat = Map::new();
    add(serde_json::to_value(settings).unwrap_or_default(), &mut flat);
    flat
}

/// Whether `word` is one of the few that the argument `name` allows, as `ridge` is for `criterion`.
pub fn is_choice<S: Settings>(name: &str, word: &str) -> bool {
    Slot::<S>::find(name).is_some_and(|slot| slot.fit(&word.into()).is_ok() && slot.fit(&"?".into()).is_err())
}

fn defaults<S: Settings>() -> Json {
    serde_json::to_value(S::default()).expect("default settings serialize")
}

/// The field of `S` that one argument sets.
struct Slot<'a, S> {
    name: &'a str,
    /// Its JSON pointer.
    pointer: String,
    is_list: bool,
    settings: std::marker::PhantomData<S>,
}

impl<'a, S: Settings> Slot<'a, S> {
    fn find(name: &'a str) -> Option<Self> {
        let defaults = defaults::<S>();
        let pointer = pointer_to(name, &defaults)?;
        let is_list = defaults.pointer(&pointer)?.is_array();
        Some(Self { name, pointer, is_list, settings: std::marker::PhantomData })
    }

    fn within<'s>(&self, settings: &'s mut Json) -> &'s mut Json {
        settings.pointer_mut(&self.pointer).expect("the pointer came from these settings")
    }

    fn try_value(&self, value: &Json) -> serde_json::Result<S> {
        let mut settings = defaults::<S>();
        *self.within(&mut settings) = value.clone();
        serde_json::from_value(settings)
    }

    /// The first reading of `given` that the field takes.
    fn fit(&self, given: &Json) -> Result<Json, Error> {
        let refuse = |expected: &str| usage(format!("{} cannot be {given}: {expected}", flag(self.name)));
        let shaped = self.shape(given)?;
        if self.name == "components" {
            let components: Components = written(&shaped).parse().map_err(refuse)?;
            return Ok(serde_json::to_value(components).expect("a number of components serializes"));
        }
        let readings: [fn(&Json) -> Json; 4] = [Json::clone, as_whole_number, as_text, as_hyphenated];
        let mut readings = readings.into_iter().map(|read| each_scalar(&shaped, read));
        readings.find(|reading| self.try_value(reading).is_ok()).ok_or_else(|| refuse(&self.expected()))
    }

    /// `given` as a list or as one value, whichever the field holds.
    fn shape(&self, given: &Json) -> Result<Json, Error> {
        if let (Json::Object(mapping), true) = (given, MAPPINGS.contains(&self.name)) {
            return assignments(self.name, mapping);
        }
        let mut items = as_list(given);
        Ok(match self.name {
            "tier" => items.iter().map(as_list).collect(),
            "by" if items.len() > 1 => items.iter().map(written).collect::<Vec<_>>().join(",").into(),
            _ if self.is_list || items.len() != 1 => items.into(),
            _ => items.remove(0),
        })
    }

    /// What the field takes, from serde's complaint about a word that means nothing.
    fn expected(&self) -> String {
        let nonsense = self.shape(&"?".into()).unwrap_or_default();
        let complaint = self.try_value(&nonsense).err().map(|error| error.to_string()).unwrap_or_default();
        let one = match complaint.rsplit_once("expected ").map(|(_, expected)| expected) {
            Some("u64") if self.name == "seed" => "a whole number from 0 to 2^64 - 1; give a long one as text",
            Some("u32" | "u64" | "usize") => "a whole number that is not negative",
            Some("f64") => "a finite number",
            Some("a boolean") => "true or false",
            Some(choices) => return format!("expected {}", choices.replace('`', "\"")),
            None => "text",
        };
        if self.is_list { format!("expected {one}, or several") } else { format!("expected one value: {one}") }
    }
}

/// Settings are grouped in structs, but each field's name is unique.
fn pointer_to(name: &str, settings: &Json) -> Option<String> {
    settings.as_object()?.iter().find_map(|(field, value)| {
        if value.is_object() {
            return pointer_to(name, value).map(|rest| format!("/{field}{rest}"));
        }
        // The flag --table sets the field balance_table or results_table, and --units sets randomized_units.
        let is_match = field == name
            || (name == "table" && field.ends_with("_table"))
            || (name == "units" && field == "randomized_units");
        is_match.then(|| format!("/{field}"))
    })
}

/// Names on the items of a list, as R's vectors often have, are dropped.
fn as_list(given: &Json) -> Vec<Json> {
    match given {
        Json::Array(items) => items.clone(),
        Json::Object(items) => items.values().cloned().collect(),
        one => vec![one.clone()],
    }
}

/// A mapping such as `{"site": ["north", "south"]}`, written as its flag would be.
fn assignments(name: &str, mapping: &Map<String, Json>) -> Result<Json, Error> {
    let mut items = Vec::new();
    for (column, values) in mapping {
        let values: Vec<String> = as_list(values).iter().map(written).collect();
        if !["where", "index"].contains(&name) || column.is_empty() {
            // In c(0.1, age = 0.05), the first number is for every column. A condition with no name stands whole.
            let prefix = if column.is_empty() { String::new() } else { format!("{column}=") };
            items.extend(values.iter().map(|value| format!("{prefix}{value}")));
        } else if values.is_empty() || values.iter().any(|value| value.contains(',')) {
            return Err(usage(format!("{} needs values for each name, and none may hold a comma", flag(name))));
        } else {
            items.push(format!("{column}={}", values.join(",")));
        }
    }
    Ok(items.into())
}

fn each_scalar(value: &Json, read: fn(&Json) -> Json) -> Json {
    match value {
        Json::Array(items) => items.iter().map(|item| each_scalar(item, read)).collect(),
        scalar => read(scalar),
    }
}

/// R writes 42 as a double, and a long seed must be given as text there.
fn as_whole_number(value: &Json) -> Json {
    let from_double = value.as_f64().filter(|number| number.fract() == 0.0 && (0.0..LARGEST_EXACT).contains(number));
    let from_text = value.as_str().and_then(|text| text.parse::<u64>().ok());
    from_double.map(|number| number as u64).or(from_text).map_or_else(|| value.clone(), Json::from)
}

/// Labels and codes, such as the -99 of `na`, are often given as numbers.
fn as_text(value: &Json) -> Json {
    if value.is_object() { value.clone() } else { written(value).into() }
}

/// R's users write `two.sided`, and Python's `two_sided`.
fn as_hyphenated(value: &Json) -> Json {
    value.as_str().map_or_else(|| value.clone(), |word| word.replace(['.', '_'], "-").into())
}

/// A value as a table's cell would show it.
pub fn written(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Bool(truth) => truth.to_string().to_uppercase(),
        Json::Null => String::new(),
        Json::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use crate::InferSettings;
    use qfr_inference::Alternative;
    use serde_json::json;

    use super::*;

    fn settings(arguments: Json) -> Result<InferSettings, Error> {
        Arguments::new(arguments.as_object().unwrap().clone()).take_all()
    }

    #[test]
    fn nothing_given_leaves_the_workflow_its_defaults() {
        assert_eq!(settings(json!({"level": null})).unwrap(), InferSettings::default());
    }

    #[test]
    fn values_are_read_as_each_language_writes_them() {
        let found = settings(json!({
            "outcome": "y", "draws": 500.0, "seed": "18446744073709551615", "alternative": "two.sided", "control": 0.0,
            "na": {"": "UNK", "income": [-99.0, -98]}, "where": {"site": ["north", 2]}, "caliper": 0.1, "table": "a.md",
            "tier": [["a", "b"], "c"], "components": "90%", "arms": ["a, b", "c"], "accept": {"1%": 0.01},
        }))
        .unwrap();
        assert_eq!((found.draws, found.seed, found.alternative), (Some(500), Some(u64::MAX), Alternative::TwoSided));
        assert_eq!((found.control.as_deref(), found.results_table), (Some("0"), Some("a.md".into())));
        assert_eq!(found.table.na, ["UNK", "income=-99", "income=-98"]);
        assert_eq!([found.outcome, found.table.filters, found.rule.caliper], [["y"], ["site=north,2"], ["0.1"]]);
        assert_eq!(found.rule.tier, [vec!["a", "b"], vec!["c"]]);
        assert_eq!((found.rule.components, found.rule.accept), (Some(Components::Share(0.9)), vec![0.01]));
        assert_eq!(found.arms.arms, ["a, b", "c"]);
    }

    #[test]
    fn a_value_that_fits_no_reading_is_refused_by_name() {
        for (arguments, message) in [
            (json!({"draws": 2.5}), "--draws cannot be 2.5: expected one value: a whole number"),
            (json!({"seed": 1e17}), "give a long one as text"),
            (json!({"id": ["a", "b"]}), r#"--id cannot be ["a","b"]: expected one value: text"#),
            (json!({"method": "exact"}), r#"--method cannot be "exact": expected one of "both", "#),
            (json!({"accept": "nan"}), "expected a finite number, or several"),
            (json!({"where": {"site": "a,b"}}), "none may hold a comma"),
            (json!({"min_q": 1}), "this function has no argument --min-q"),
        ] {
            let refusal = settings(arguments).unwrap_err();
            assert!(refusal.to_string().contains(message), "{refusal:?}");
        }
    }
}
