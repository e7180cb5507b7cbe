//! Gives libFuzzer's inputs to every reader of users' files.
#![no_main]

use std::io::Write;

use qfr_fuzz::{TABLE_WAYS, abort_on_own_panics, read_coefficients, read_record, read_table};

libfuzzer_sys::fuzz_target!(init: abort_on_own_panics(), |bytes: &[u8]| read_every_way(bytes));

fn read_every_way(bytes: &[u8]) {
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
    file.write_all(bytes).expect("room for the input");
    for way in 0..TABLE_WAYS {
        read_table(file.path(), way);
    }
    read_coefficients(file.path());
    read_record(file.path());
}
