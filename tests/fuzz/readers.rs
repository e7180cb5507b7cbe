//! Gives arbitrary bytes to every reader of users' files. Each must return a table or an error.
#![no_main]

use std::io::Write;

use qfr_io::{MissingCovariates, ReadOptions, Record, Request, Table, Units, read_matrix, read_vector};

libfuzzer_sys::fuzz_target!(init: abort_on_own_panics(), |bytes: &[u8]| read_every_way(bytes));

/// The readers catch a panic in another crate's parser, and call the file damaged. That would hide
/// a panic in qfr's own code, so those end the run here.
fn abort_on_own_panics() {
    std::panic::set_hook(Box::new(|panic| {
        if panic.location().is_some_and(|place| place.file().starts_with("crates/")) {
            eprintln!("{panic}");
            std::process::abort();
        }
    }));
}

fn read_every_way(bytes: &[u8]) {
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
    file.write_all(bytes).expect("room for the input");
    let plain = ReadOptions::default();
    let flagged = plain.clone().missing_codes(["-99", "age=23"]).skip_rows(1).only_where("arm", ["0", "1"]);
    let attempts = [
        (&plain, Request::new().id("id").covariates(["*"])),
        (&plain, Request::new().covariates(["*"]).missing(MissingCovariates::Mean)),
        (&plain, Request::new().optional_labels(["arm"]).numbers(["*"])),
        (&flagged, Request::new().arms("arm").numbers(["*"]).events(["1"])),
    ];
    for (options, request) in attempts {
        if let Ok(mut table) = Table::read(&file, options, &request) {
            assert!(table.numbers().iter().all(|(_, values)| values.len() == table.ids().len()));
            let _ = table.arms("arm", None);
            let _ = Units::from_table(&mut table, &[], &[]).and_then(|units| units.encode());
        }
    }
    let columns = ["age".to_owned(), "x".to_owned()];
    let _ = read_vector(&file, &plain, &columns);
    let _ = read_matrix(&file, &plain, &columns);
    let _ = Record::read(&file);
}
