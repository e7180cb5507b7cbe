//! The search's CSV file, and what it prints.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use anyhow::Result;
use qfr_validity::{Check, Kind, Score, Verdict};
use serde::Serialize;

use super::study::{Part, Study};

pub struct Table(csv::Writer<File>);

/// One check of one setting. Shares are of the results that qfr gave.
#[derive(Serialize, Default)]
struct Row {
    part: Option<Part>,
    setting: u64,
    repeats: u64,
    refused: u64,
    check: String,
    results: u64,
    absent: u64,
    unbounded: u64,
    error_rate: Option<f64>,
    unwarned_error_rate: Option<f64>,
    warned: Option<f64>,
    width_over_neyman: Option<f64>,
    verdict: Option<Verdict>,
    /// Only a setting's first row has these.
    features: String,
}

impl Table {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self(csv::Writer::from_path(path)?))
    }

    pub fn add(&mut self, study: &Study) -> Result<()> {
        let Study { number, part, tally, seconds, .. } = study;
        eprintln!("{part:?} {number}: {:?} in {} repeats, {seconds:.1} s", tally.verdict(), tally.repeats);
        let rounded = |value: f64| (!value.is_nan()).then(|| (1000.0 * value).round() / 1000.0);
        let of_setting = || Row {
            part: Some(*part),
            setting: *number,
            repeats: tally.repeats,
            refused: tally.refused(),
            ..Row::default()
        };
        let of_check = |(check, score): (&Check, &Score)| Row {
            check: check.to_string(),
            results: score.results() as u64,
            absent: score.absent,
            unbounded: score.unbounded,
            error_rate: rounded(score.error_rate()),
            unwarned_error_rate: rounded(score.unwarned_error_rate()),
            warned: rounded(score.warned_share()),
            width_over_neyman: score.median_over_neyman().and_then(rounded),
            verdict: Some(score.verdict()),
            ..of_setting()
        };
        let mut rows = tally.scores.iter().map(of_check);
        let first = rows.next().unwrap_or(Row { verdict: Some(Verdict::NoResult), ..of_setting() });
        self.0.serialize(Row { features: study.setting.features().join(" "), ..first })?;
        rows.try_for_each(|row| self.0.serialize(row))?;
        Ok(self.0.flush()?)
    }
}

pub fn print_in_full(study: &Study) -> Result<()> {
    print_checks(study, |_| true);
    study.notes.iter().for_each(|(code, count)| println!("  {count} notes of {code}"));
    Ok(())
}

fn print_checks(study: &Study, is_shown: impl Fn(&Score) -> bool) {
    let Study { number, part, setting, tally, .. } = study;
    println!("\nSetting {number} ({part:?}, {} repeats): {}", tally.repeats, setting.features().join(" "));
    for (check, score) in tally.scores.iter().filter(|(_, score)| is_shown(score)) {
        print!("  {:?}: {check} errs in {:.1}% of {}", score.verdict(), 100.0 * score.error_rate(), score.results());
        print!(", and {:.1}% with no warning", 100.0 * score.unwarned_error_rate());
        for (count, what) in [(score.absent, "absent"), (score.unbounded, "unbounded")] {
            if count > 0 {
                print!("; {count} {what}");
            }
        }
        score.median_over_neyman().inspect(|ratio| print!("; {ratio:.2} of Neyman's width"));
        score.warnings().for_each(|(code, share)| print!("; {code} {:.0}%", 100.0 * share));
        println!();
    }
    if let Some((message, _)) = tally.refusals.iter().max_by_key(|(_, count)| **count) {
        println!("  {} refused, most often with: {message}", tally.refused());
    }
}

pub fn print_summary(studies: &[Study]) {
    let is_short = |score: &Score| score.verdict() > Verdict::Holds;
    for study in studies {
        let is_often_refused = 10 * study.tally.refused() > study.tally.repeats;
        if study.part == Part::Rerun || study.tally.verdict() != Verdict::Holds || is_often_refused {
            print_checks(study, |score| is_short(score) || (study.part == Part::Rerun && score.excess() > 0.0));
        }
    }
    print_verdicts(studies);
    print_kinds(studies);
}

fn print_verdicts(studies: &[Study]) {
    let count = |test: &dyn Fn(&Study) -> bool| studies.iter().filter(|study| test(study)).count();
    let with_verdict = |verdict| count(&|study| study.tally.verdict() == verdict);
    let is_warned =
        |study: &Study| study.tally.scores.iter().any(|(check, score)| check.kind == Kind::Effect && score.is_warned());
    println!("\n| of {} settings | |\n|---|--:|", studies.len());
    println!("| Every check holds | {} |", with_verdict(Verdict::Holds));
    println!(
        "| Some check errs too often, and a warning fires in nine repeats of ten | {} |",
        with_verdict(Verdict::Warned)
    );
    println!("| Some check errs too often, with no such warning | {} |", with_verdict(Verdict::Fails));
    println!("| There is no result to judge | {} |", with_verdict(Verdict::NoResult));
    println!("| A main effect has a warning in nine repeats of ten, needed or not | {} |", count(&is_warned));
    let total = |of: fn(&Study) -> u64| studies.iter().map(of).sum::<u64>();
    println!(
        "\nqfr refused {} of {} repeats.",
        total(|study| study.tally.refused()),
        total(|study| study.tally.repeats)
    );
}

fn print_kinds(studies: &[Study]) {
    let mut by_kind: BTreeMap<Kind, Vec<(u64, &Score)>> = BTreeMap::new();
    for study in studies {
        for (check, score) in &study.tally.scores {
            by_kind.entry(check.kind).or_default().push((study.number, score));
        }
    }
    println!(
        "\n| result | settings | warned | failed | mean errors, % | absent, % | unbounded, % | median width over Neyman's |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for (kind, scores) in by_kind {
        let of_settings = || scores.chunk_by(|one, other| one.0 == other.0);
        let with_verdict = |verdict| {
            of_settings().filter(|own| own.iter().map(|(_, score)| score.verdict()).max() == Some(verdict)).count()
        };
        // Each check counts once, however many repeats it had.
        let mean_percent = |share: fn(&Score) -> f64| {
            let shares: Vec<f64> =
                scores.iter().map(|(_, score)| share(score)).filter(|share| !share.is_nan()).collect();
            100.0 * shares.iter().sum::<f64>() / shares.len() as f64
        };
        let mut widths: Vec<f64> = scores.iter().filter_map(|(_, score)| score.median_over_neyman()).collect();
        widths.sort_by(f64::total_cmp);
        println!(
            "| {kind:?} | {} | {} | {} | {:.1} | {:.1} | {:.1} | {} |",
            of_settings().count(),
            with_verdict(Verdict::Warned),
            with_verdict(Verdict::Fails),
            mean_percent(Score::error_rate),
            mean_percent(|score| score.absent as f64 / (score.absent as f64 + score.results())),
            mean_percent(|score| score.unbounded as f64 / score.results()),
            widths.get(widths.len() / 2).map_or("–".into(), |width| format!("{width:.2}")),
        );
    }
}
