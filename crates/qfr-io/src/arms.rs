//! Telling the treated from the controls.

use indexmap::IndexMap;

use crate::{
    Result,
    cell::{number, vocabulary::control_likeness},
    column::{Labels, Origin},
    names::fold,
    wording::{counted, listed, quoted},
};

/// Treated, then control. Only whole pairs count: in `T`/`C` and `T`/`F`, `T` is not the same word.
const PAIRS: [(&str, &str); 13] = [
    ("1", "0"),
    ("true", "false"),
    ("t", "f"),
    ("yes", "no"),
    ("y", "n"),
    ("t", "c"),
    ("treatment", "control"),
    ("treated", "control"),
    ("treat", "control"),
    ("treated", "untreated"),
    ("intervention", "control"),
    ("treatment", "placebo"),
    ("treatment", "comparison"),
];

fn key(label: &str) -> String {
    match number::parse(label) {
        Some((value, _)) => number::show(value),
        None => fold(label),
    }
}

/// Whether each row is treated, and the labels of the control and the treated arm. Every row has a label.
pub(crate) fn read(labels: &Labels, control: Option<&str>, origin: Origin<'_>) -> Result<(Vec<bool>, [String; 2])> {
    let keys: Vec<_> = labels.levels.iter().map(|level| key(level)).collect();
    // Each arm's first row and size.
    let mut arms = IndexMap::<&str, (usize, usize)>::new();
    for (index, &code) in labels.codes.iter().enumerate() {
        arms.entry(&keys[code as usize]).or_insert((index, 0)).1 += 1;
    }
    let label_at = |index: usize| labels.levels[labels.codes[index] as usize].as_str();
    let all = listed(arms.values().map(|&(first, _)| label_at(first)));
    if arms.len() < 2 {
        return Err(origin.column(format!("every unit is in the arm {all}, which leaves the other arm empty")));
    }
    if let Some(&(first, size)) = arms.values().rev().min_by_key(|(_, size)| size).filter(|_| arms.len() > 2) {
        let problem = format!(
            "({}) is a third arm, and only two can be compared; the labels are {all}. To leave an arm out, use --where",
            counted(size, "unit")
        );
        return Err(origin.cell(first, label_at(first), problem));
    }

    let names = [0, 1].map(|arm| keys[labels.codes[arms[arm].0] as usize].clone());
    let codes = [0, 1].map(|arm| {
        labels.label_codes.get(label_at(arms[arm].0)).map_or_else(|| names[arm].clone(), |&code| number::show(code))
    });
    let find = |pair: &[String; 2]| match control {
        Some(control) => pair.iter().position(|name| *name == key(control)),
        None => (0..2).find(|&arm| PAIRS.contains(&(pair[1 - arm].as_str(), pair[arm].as_str()))),
    };
    // The codes 0 and 1 are trusted, unless the label of 1 sounds more like a control than that of 0.
    let is_contradicted = |arm: usize| control_likeness(&names[1 - arm]) > control_likeness(&names[arm]);
    let control_arm = find(&names)
        .or_else(|| find(&codes).filter(|&arm| control.is_some() || !is_contradicted(arm)))
        .ok_or_else(|| match control {
        Some(control) => origin.column(format!("--control {} is not one of its labels, {all}", quoted(control))),
        None => origin.column(format!("its labels are {all}; name the control arm with --control")),
    })?;
    let treated = labels.codes.iter().map(|&code| keys[code as usize] != names[control_arm]).collect();
    Ok((treated, [control_arm, 1 - control_arm].map(|arm| label_at(arms[arm].0).to_owned())))
}
