//! Properties, over inputs drawn from a fixed seed.

use std::fs;

use proptest::{
    collection::{btree_set, vec},
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};
use qfr_io::engine::{Design, Experiment, Run};
use qfr_io::{Covariate, Decimal, Encoding, ReadOptions, Record, Request, Units, write_assignments};
use qfr_trials::{Trial, Values};

use crate::{formats::UNITS, support::*};

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn written_ids_read_back_exactly(ids in btree_set("['=+@#\"a1é,;-](['=\"a1.,;|\t\r\n -]{0,4}['\"a1,;])?", 1..8)) {
        let ids = Vec::from_iter(ids);
        let mut bytes = Vec::new();
        write_assignments(&mut bytes, "=id", &ids, &["treatment"], |row, _| row % 2 == 0).unwrap();
        let table = read(bytes, &Request::new().id("=id")).unwrap();
        prop_assert_eq!(table.ids(), ids);
    }

    #[test]
    fn numbers_read_back_exactly(values in vec(prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL, 1..8)) {
        let expected = [Covariate::number("x", values.clone()).unwrap()];
        let lines: String = values.iter().enumerate().map(|(row, value)| format!("{row};{value:?}\n")).collect();
        let text = format!("id;x\n{lines}");
        let comma = ReadOptions::default().decimal(Decimal::Comma);
        let mut with_points = read(text.replace(';', ","), &everything()).unwrap();
        let mut with_commas = read_with(text.replace('.', ","), &comma, &everything()).unwrap();
        prop_assert_eq!(with_points.take_covariates(), expected.clone());
        prop_assert_eq!(with_commas.take_covariates(), expected);
    }

    #[test]
    fn shuffled_rows_and_columns_encode_to_the_same_bits(
        values in vec(prop::option::of(-1e6..1e6), 20),
        levels in vec(prop::option::of(select(vec!["a", "b", "c"])), 20),
        shuffle in Just(Vec::from_iter(0..20_usize)).prop_shuffle(),
    ) {
        let covariates = |units: &[usize]| {
            let numbers = units.iter().map(|&unit| values[unit].unwrap_or(f64::NAN)).collect();
            let site = Covariate::category("site", units.iter().map(|&unit| levels[unit]));
            [Covariate::number("x", numbers).unwrap(), site]
        };
        let encode = |covariates: &[Covariate], order: &[usize]| {
            let encoding = Encoding::fit(covariates, order).unwrap();
            encoding.apply(covariates, order).unwrap().mapv(f64::to_bits)
        };
        let in_order = Vec::from_iter(0..20);
        let mut order = in_order.clone();
        order.sort_by_key(|&row| shuffle[row]);
        let mut shuffled = covariates(&shuffle);
        shuffled.reverse();
        prop_assert_eq!(encode(&shuffled, &order), encode(&covariates(&in_order), &in_order));
    }

    #[test]
    fn a_damaged_file_is_refused_or_has_whole_columns(name in select(&UNITS[..]), at: Index, byte: u8) {
        let mut bytes = fs::read(fixture(name)).unwrap();
        *at.get_mut(&mut bytes) = byte;
        if let Ok(mut table) = read(bytes, &everything()) {
            let units = table.ids().len();
            prop_assert!(table.take_covariates().iter().all(|covariate| covariate.len() == units));
        }
    }

    #[test]
    fn scrambled_text_does_not_trip_our_own_parser(body in "[\"',;\t\r\n .1eé/-]{0,30}") {
        let message = read(format!("id,x\n{body}"), &everything()).err().map(|error| error.to_string());
        prop_assert!(!message.unwrap_or_default().contains("damaged"));
    }
}

fn units_of(trial: &Trial) -> Units {
    let categories = trial.columns.iter().filter(|column| matches!(column.values, Values::Levels(_)));
    let request = Request::new().id("id").covariates(["x*"]).labels(["block", "cluster"]);
    let mut table = read(trial.csv(), &request.categorical(categories.map(|column| &column.name))).unwrap();
    Units::from_table(&mut table, &strings(&["block"]), &strings(&["cluster"])).unwrap()
}

#[test]
fn realistic_tables_keep_every_cell_through_the_reader_and_the_record() {
    for trial in (0..60).map(Trial::new) {
        let units = units_of(&trial);
        let base = units.base().share(trial.share).build(trial.seed).unwrap();
        let experiment = Experiment::new(units.encode().unwrap().1, base).unwrap();
        let design = Design::builder(&experiment).accept(1.0).build(&Run::default()).unwrap();
        let draw = design.assign(trial.seed, &Run::default()).unwrap();
        let mut bytes = Vec::new();
        Record::new(units, &design, trial.seed, &draw).unwrap().write(&mut bytes).unwrap();

        let stored = serde_json::to_value(Record::read(file_of(bytes)).unwrap().units()).unwrap();
        let covariates: Vec<Covariate> = serde_json::from_value(stored["covariates"].clone()).unwrap();
        for (covariate, column) in covariates.iter().zip(&trial.columns) {
            for unit in 0..trial.units {
                let found = if covariate.is_missing(unit) { String::new() } else { covariate.cell(unit) };
                assert_eq!(found, column.values.text(unit), "trial {}", trial.seed);
            }
        }
    }
}

#[test]
fn units_and_records_that_do_not_fit_together_are_refused() {
    let trial = (0..).map(Trial::new).find(|trial| trial.units > 50).unwrap();
    let units = units_of(&trial);
    let mut json = serde_json::to_value(&units).unwrap();
    json["ids"][1] = json["ids"][0].clone();
    assert_mentions(&serde_json::from_value::<Units>(json.clone()).unwrap_err().to_string(), &["repeated"]);
    json["ids"].as_array_mut().unwrap().remove(0);
    assert_mentions(&serde_json::from_value::<Units>(json).unwrap_err().to_string(), &["one value for each unit"]);

    let experiment = Experiment::new(units.encode().unwrap().1, units.base().build(1).unwrap()).unwrap();
    let design = Design::builder(&experiment).accept(1.0).build(&Run::default()).unwrap();
    let draw = design.assign(2, &Run::default()).unwrap();
    assert_refused(Record::new(units, &design, 1, &draw), &["seed 1 did not give"]);
}
