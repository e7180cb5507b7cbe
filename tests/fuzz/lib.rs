//! The ways in which qfr reads a user's file. Whatever the file holds, each must return a table or an error.

use std::path::Path;

use qfr_io::{DateOrder, MissingCovariates, ReadOptions, Record, Request, Table, Units, read_matrix, read_vector};

/// The number of ways to read a table.
pub const TABLE_WAYS: usize = 7;

/// The readers catch a panic in another crate's parser, and call the file damaged. That would hide
/// a panic in qfr's own code, so those end the run here.
pub fn abort_on_own_panics() {
    std::panic::set_hook(Box::new(|panic| {
        if panic.location().is_some_and(|place| ["crates/", "tests/"].iter().any(|own| place.file().starts_with(own))) {
            eprintln!("{panic}");
            std::process::abort();
        }
    }));
}

/// Reads `file` as a table in one of the [`TABLE_WAYS`], and says whether it was accepted.
pub fn read_table(file: &Path, way: usize) -> bool {
    let plain = ReadOptions::default();
    let all = Request::new().covariates(["*"]);
    let bounded = |condition| plain.clone().condition(condition).expect("the condition is well formed");
    let (options, request) = match way {
        0 => (plain.clone(), all.id("id")),
        1 => (plain.clone(), all.missing(MissingCovariates::Mean)),
        2 => (plain.clone(), Request::new().optional_labels(["arm"]).numbers(["*"])),
        3 => (
            plain.clone().missing_codes(["-99", "age=23"]).skip_rows(1).only_where("id", ["1", "3", "7"]),
            Request::new().optional_labels(["arm"]).numbers(["*"]).events(["1"]),
        ),
        4 => (bounded("id>1").date_order(DateOrder::Dmy).blank_as_zero(["*"]), all),
        5 => (bounded("id!=2").numeric(["*"]), all.id("id")),
        _ => (plain.clone().encoding("shift_jis"), all.categorical(["*"])),
    };
    let Ok(mut table) = Table::read(file, &options, &request) else { return false };
    let rows = table.ids().len();
    assert!(
        table
            .numbers()
            .iter()
            .all(|(_, values)| values.len() == rows && !values.iter().any(|value| value.is_infinite()))
    );
    let _ = table.arms("arm", None);
    let _ = Units::from_table(&mut table, &[], &[]).and_then(|units| units.encode());
    true
}

/// Reads `file` as coefficients and as a matrix, and says whether either was accepted.
pub fn read_coefficients(file: &Path) -> bool {
    let columns = ["age".to_owned(), "x".to_owned()];
    read_vector(file, &ReadOptions::default(), &columns).is_ok()
        | read_matrix(file, &ReadOptions::default(), &columns).is_ok()
}

/// Reads `file` as a design's record, and says whether it was accepted.
pub fn read_record(file: &Path) -> bool {
    Record::read_any(file).is_ok()
}
