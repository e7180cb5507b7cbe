//! Telling the arms apart by their labels.

use indexmap::IndexMap;

use crate::{
    Result,
    cell::{
        number,
        vocabulary::{control_likeness, yes_or_no},
    },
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

/// Labels with the same key are the same arm.
pub(crate) fn key(label: &str) -> String {
    match number::parse(label) {
        Some((value, _)) => number::show(value),
        None => fold(label),
    }
}

/// What a column of two labels stands for, which decides the flags that can explain it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ArmColumn {
    /// The arms of a trial that was randomized elsewhere.
    Stated,
    /// The arms of a recorded design that has two.
    Recorded,
    /// One factor of a factorial.
    Factor,
}

/// Whether each row is treated, and the labels of the control and the treated arm. Every row has a label.
pub(crate) fn read(
    labels: &Labels,
    control: Option<&str>,
    role: ArmColumn,
    origin: Origin<'_>,
) -> Result<(Vec<bool>, [String; 2])> {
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
        let remedy = match role {
            ArmColumn::Recorded => "Correct it, since the design has two arms",
            ArmColumn::Factor => "Correct it, since a factor has two levels",
            // With --control alone, a label that one row has is taken for a slip.
            ArmColumn::Stated if size == 1 => {
                "Correct it, or if there are more than two arms, list them all in --arms with the control first"
            }
            ArmColumn::Stated => "Correct it, or if there are more than two arms, name the control with --control",
        };
        let problem = format!("({}) is a third arm; the labels are {all}. {remedy}", counted(size, "unit"));
        return Err(origin.cell(first, label_at(first), problem));
    }

    let names = [0, 1].map(|arm| keys[labels.codes[arms[arm].0] as usize].clone());
    let codes = [0, 1]
        .map(|arm| labels.label_codes.get(label_at(arms[arm].0)).map_or_else(|| names[arm].clone(), |code| key(code)));
    let find = |pair: &[String; 2]| match control {
        Some(control) => pair.iter().position(|name| *name == key(control)),
        None => (0..2).find(|&arm| PAIRS.contains(&(pair[1 - arm].as_str(), pair[arm].as_str()))),
    };
    // The codes 0 and 1 are trusted, unless the label of 1 sounds more like a control than that of 0.
    let is_contradicted = |arm: usize| control_likeness(&names[1 - arm]) > control_likeness(&names[arm]);
    let control_arm = find(&names)
        .or_else(|| find(&codes).filter(|&arm| control.is_some() || !is_contradicted(arm)))
        .ok_or_else(|| {
        origin.column(match (control, role) {
            (Some(off), ArmColumn::Factor) => {
                format!("{}, from --factors, is not one of its labels, {all}", quoted(off))
            }
            (None, ArmColumn::Factor) => format!(
                "its labels are {all}; name the one that is off, as in --factors {}",
                quoted(&format!("{}={}", origin.name, label_at(0)))
            ),
            (Some(control), _) => format!("--control {} is not one of its labels, {all}", quoted(control)),
            (None, _) => format!("its labels are {all}; name the control arm with --control"),
        })
    })?;
    let treated = labels.codes.iter().map(|&code| keys[code as usize] != names[control_arm]).collect();
    Ok((treated, [control_arm, 1 - control_arm].map(|arm| label_at(arms[arm].0).to_owned())))
}

/// Each row's arm among `known` labels. A value label's code may stand for it. Every row has a label.
pub(crate) fn among(labels: &Labels, known: &[String], origin: Origin<'_>) -> Result<Vec<u8>> {
    let keys: Vec<String> = known.iter().map(|label| key(label)).collect();
    let arm_of = |(code, level): (usize, &String)| {
        let by_code =
            || keys.iter().position(|known| labels.label_codes.get(level).is_some_and(|code| *known == key(code)));
        let arm = keys.iter().position(|known| *known == key(level)).or_else(by_code);
        arm.map(|arm| arm as u8).ok_or_else(|| {
            origin.cell(labels.first_with(code), level, format!("is not one of the arms, {}", listed(known)))
        })
    };
    let arms = labels.levels.iter().enumerate().map(arm_of).collect::<Result<Vec<u8>>>()?;
    Ok(labels.codes.iter().map(|&code| arms[code as usize]).collect())
}

/// The labels of three or more arms, with `control` first and the others in order. `None` if there
/// are only two, or one has a single row and so is more likely a slip.
pub(crate) fn several(labels: &Labels, control: &str, origin: Origin<'_>) -> Result<Option<Vec<String>>> {
    let mut rows = vec![0; labels.levels.len()];
    labels.codes.iter().for_each(|&code| rows[code as usize] += 1);
    let mut arms = IndexMap::<String, (&String, usize)>::new();
    for (level, rows) in labels.levels.iter().zip(rows) {
        arms.entry(key(level)).or_insert((level, 0)).1 += rows;
    }
    if arms.len() < 3 || arms.values().any(|&(_, rows)| rows < 2) {
        return Ok(None);
    }
    let mut names: Vec<String> = arms.values().map(|(level, _)| (*level).clone()).collect();
    let code = |level: &String| number::parse(labels.label_codes.get(level).unwrap_or(level)).map(|(value, _)| value);
    names.sort_by(|a, b| {
        code(a).zip(code(b)).map_or(code(a).is_none().cmp(&code(b).is_none()), |(a, b)| a.total_cmp(&b))
    });
    let by_code =
        || names.iter().position(|level| labels.label_codes.get(level).is_some_and(|code| key(code) == key(control)));
    let Some(position) = names.iter().position(|level| key(level) == key(control)).or_else(by_code) else {
        return Err(origin.column(format!(
            "--control {} is not one of its labels, {}",
            quoted(control),
            listed(&names)
        )));
    };
    names[..=position].rotate_right(1);
    Ok(Some(names))
}

/// Each row's share, which is strictly between 0 and 1. Every row has a label.
pub(crate) fn shares(labels: &Labels, origin: Origin<'_>) -> Result<Vec<f64>> {
    let value = |text: &str| number::parse(text.trim()).map(|(value, _)| value);
    let share_of = |(code, level): (usize, &String)| {
        let share = match (level.strip_suffix('%'), level.split_once('/')) {
            (Some(percent), _) => value(percent).map(|percent| percent / 100.0),
            (_, Some((part, whole))) => value(part).zip(value(whole)).map(|(part, whole)| part / whole),
            _ => value(level),
        };
        let problem = "is not a share between 0 and 1, such as 0.25, 25% or 1/4";
        share
            .filter(|&share| 0.0 < share && share < 1.0)
            .ok_or_else(|| origin.cell(labels.first_with(code), level, problem))
    };
    let shares = labels.levels.iter().enumerate().map(share_of).collect::<Result<Vec<f64>>>()?;
    Ok(labels.codes.iter().map(|&code| shares[code as usize]).collect())
}

/// What a unit took.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Taken {
    /// The treatment of this arm.
    Arm(u8),
    /// Some treatment, which the table does not name.
    Treatment,
}

/// One way to tell from a label what was taken.
type Meaning<'a> = &'a dyn Fn(&String) -> Option<Taken>;

/// What each row took. The labels are all `known` arms, or else all say whether a treatment was taken.
pub(crate) fn taken(labels: &Labels, known: &[String], origin: Origin<'_>) -> Result<Vec<Option<Taken>>> {
    let as_arm = |level: &String| known.iter().position(|arm| key(arm) == key(level)).map(|arm| Taken::Arm(arm as u8));
    let as_answer = |level: &String| {
        let word = key(level);
        let by_pair = PAIRS.iter().find(|(yes, no)| word == *yes || word == *no).map(|(yes, _)| word == *yes);
        yes_or_no(level).or(by_pair).map(|took| if took { Taken::Treatment } else { Taken::Arm(0) })
    };
    // A code is trusted unless its label sounds like the opposite.
    let by_code = |level: &String| {
        let taken = as_answer(labels.label_codes.get(level).unwrap_or(level))?;
        let likeness = control_likeness(level);
        Some(taken).filter(|&taken| if taken == Taken::Treatment { likeness <= 0 } else { likeness >= 0 })
    };
    let as_arm_or_zero = |level: &String| as_arm(level).or((level == "0").then_some(Taken::Arm(0)));
    let readings: [Meaning<'_>; 4] = [&as_arm, &as_answer, &by_code, &as_arm_or_zero];
    let read_all = |read| labels.levels.iter().map(read).collect::<Option<Vec<Taken>>>();
    let Some(meanings) = readings.into_iter().find_map(read_all) else {
        let is_strange = |level: &String| as_arm(level).or(as_answer(level)).is_none();
        let code = labels.levels.iter().position(is_strange).unwrap_or(0);
        let problem = format!(
            "does not say what was taken; use only 1 and 0, yes and no, or the arms' labels, {}",
            listed(known)
        );
        return Err(origin.cell(labels.first_with(code), &labels.levels[code], problem));
    };
    Ok(labels.codes.iter().map(|&code| meanings.get(code as usize).copied()).collect())
}
