//! What an analysis means, apart from how it is written. That is what a record binds.
//!
//! It is a list with an entry for each outcome, which has every setting that bears on the results and is not a default.
//! Names are in lower case, and lists whose order means nothing are sorted. Labels and the table's format are left out.

use qfr_engine::USUAL_DRAWS;
use qfr_engine::wording::{named, visible};
use qfr_inference::{Average, ClusterEstimator, Measure};
use serde_json::{Map, Value as Json, json};

use super::analysis_file::{OF_ONE_OUTCOME, Part};
use super::arguments::{flattened, written};
use crate::commands::infer::USUAL_LEVEL;
use crate::error::Result;
use crate::{InferSettings, MeasureName};

/// The settings of the whole analysis that bear on its results.
const OF_WHOLE: [&str; 6] = ["level", "method", "compare", "where", "categorical", "blank_as_zero"];
/// These change only the Monte Carlo error, so an analysis departs on one only if it was stated beforehand.
const OF_DRAWS: [&str; 4] = ["draws", "seed", "sampler", "chain_steps"];
const COLUMN_NAMES: [&str; 4] = ["received", "sampling_weights", "per", "status"];
const UNORDERED: [&str; 8] = ["adjust", "baseline", "by", "index", "event", "where", "categorical", "blank_as_zero"];

pub(crate) fn of(parts: &[Part]) -> Result<Json> {
    let mut entries = Vec::new();
    for part in parts {
        let shared = shared_settings(part)?;
        let assigned = |items: &[String], name: &str, is_only: bool| -> Json {
            let own = items.iter().filter_map(|item| match item.split_once('=') {
                Some((outcome, own)) => (fold(outcome) == name).then_some(own),
                None => is_only.then_some(&item[..]),
            });
            own.flat_map(|own| own.split(',')).collect()
        };
        let index_names = part.settings.index.iter().filter_map(|index| Some(index.split_once('=')?.0));
        let mut names: Vec<String> =
            part.settings.outcome.iter().map(String::as_str).chain(index_names).map(fold).collect();
        names.sort();
        names.dedup();
        for name in &names {
            let mut entry = shared.clone();
            entry.insert("outcome".into(), name.clone().into());
            entry.insert("baseline".into(), assigned(&part.settings.baseline, name, names.len() == 1));
            entry.insert("index".into(), assigned(&part.settings.index, name, false));
            entries.push(in_standard_form(entry));
        }
    }
    entries.sort_by_key(Json::to_string);
    Ok(entries.into())
}

/// The settings that a part's outcomes share, with each default that has two spellings in one of them.
fn shared_settings(Part { settings, family, .. }: &Part) -> Result<Map<String, Json>> {
    let standard = InferSettings {
        statistic: settings.chosen_statistic(),
        block_estimator: settings.over_blocks().filter(|&estimator| estimator != ClusterEstimator::default()),
        cluster_estimator: None,
        average: settings.average.filter(|&average| average != Average::default()),
        measure: settings.measure.filter(|&measure| measure != MeasureName::Difference),
        quantile: if let Measure::Quantile(probability) = settings.chosen_measure()? {
            Some(probability)
        } else {
            None
        },
        null: if settings.chosen_measure()?.is_ratio() && settings.null == 1.0 { 0.0 } else { settings.null },
        level: settings.level.filter(|&level| level != USUAL_LEVEL),
        draws: settings.draws.filter(|&draws| draws != USUAL_DRAWS as u64),
        rule: Default::default(),
        randomized_units: None,
        ..settings.clone()
    };
    let defaults = flattened(&InferSettings::default());
    let is_bound = |key: &str| OF_ONE_OUTCOME.contains(&key) || OF_WHOLE.contains(&key) || OF_DRAWS.contains(&key);
    let mut shared = flattened(&standard);
    shared
        .retain(|key, value| is_bound(key) && *value != defaults[key] && (key != "sampler" || *value != json!("auto")));
    if !family.is_empty() {
        shared.insert("family".into(), family.clone().into());
    }
    Ok(shared)
}

fn in_standard_form(mut entry: Map<String, Json>) -> Json {
    for (key, value) in &mut entry {
        if COLUMN_NAMES.contains(&&key[..]) {
            *value = fold(&written(value)).into();
        } else if UNORDERED.contains(&&key[..]) {
            let mut items: Vec<String> = match &*value {
                Json::Array(items) => items.iter().map(|item| fold(&written(item))).collect(),
                text => written(text).split(',').map(fold).collect(),
            };
            items.sort();
            items.dedup();
            *value = items.into();
        }
    }
    entry.retain(|_, value| value.as_array().is_none_or(|items| !items.is_empty()));
    entry.sort_keys();
    entry.into()
}

fn fold(name: &str) -> String {
    name.trim().to_lowercase()
}

/// A sentence for each way in which the `actual` meaning differs from the `stated` one.
pub(crate) fn departures(stated: &Json, actual: &Json) -> Vec<String> {
    let entries = |meaning: &Json| -> Vec<Map<String, Json>> {
        meaning.as_array().into_iter().flatten().filter_map(Json::as_object).cloned().collect()
    };
    let mut left = entries(actual);
    let mut departures = Vec::new();
    // An outcome can be analysed in two ways, so the entries that agree are paired first.
    let mut unmatched = entries(stated);
    unmatched.retain(|entry| {
        left.iter().position(|other| differences(entry, other).is_empty()).map(|place| left.remove(place)).is_none()
    });
    let name = |entry: &Map<String, Json>| named(entry.get("outcome").map(written));
    for entry in unmatched {
        let namesakes = (0..left.len()).filter(|&place| left[place].get("outcome") == entry.get("outcome"));
        match namesakes.min_by_key(|&place| differences(&entry, &left[place]).len()) {
            Some(place) => departures.extend(
                differences(&entry, &left.remove(place))
                    .iter()
                    .map(|difference| format!("for {}, {difference}", name(&entry))),
            ),
            None => departures.push(format!("the prespecified outcome {} is not analysed", name(&entry))),
        }
    }
    departures.extend(
        left.iter().map(|entry| format!("the outcome {} is analysed, but that was not prespecified", name(entry))),
    );
    departures
}

fn differences(stated: &Map<String, Json>, actual: &Map<String, Json>) -> Vec<String> {
    let show = |value: Option<&Json>| match value {
        None => "the default".to_owned(),
        Some(Json::Array(items)) => named(items.iter().map(written)),
        Some(value) => named([written(value)]),
    };
    let added = actual.keys().filter(|key| !stated.contains_key(*key) && !OF_DRAWS.contains(&&key[..]));
    let changed = stated.keys().chain(added).filter(|key| stated.get(*key) != actual.get(*key));
    changed
        .map(|key| {
            format!("{} is {}, where {} was prespecified", visible(key), show(actual.get(key)), show(stated.get(key)))
        })
        .collect()
}
