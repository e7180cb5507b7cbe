//! Workbooks, Stata, SPSS and Parquet, on files that `fixtures/generate.py` wrote.

use std::fs;

use qfr_io::{Covariate, ReadOptions, Record, Request, Result, Table};

use crate::support::*;

pub const UNITS: [&str; 9] = [
    "units.xlsx",
    "units-114.dta",
    "units-117.dta",
    "units-118.dta",
    "units.sav",
    "units.zsav",
    "units-snappy.parquet",
    "units-gzip.parquet",
    "units-zstd.parquet",
];

fn open(name: &str, request: &Request) -> Result<Table> {
    Table::read(fixture(name), &ReadOptions::default(), request)
}

fn covariate(name: &str, column: &str) -> Result<Covariate> {
    Ok(open(name, &Request::new().covariates([column]))?.take_covariates().remove(0))
}

#[test]
fn every_format_gives_what_the_csv_gives() {
    let csv = "id,age,site,born\n007,23.5,north,2024-01-31\n7,,Zürich,1959-12-31\n\
               12345678901234567890,0.1,,\nd,-40,north,1970-01-02\n";
    let mut clean = read(csv, &everything()).unwrap();
    let covariates = clean.take_covariates();
    for name in UNITS {
        // The copy has no extension to go by.
        let mut table = read(fs::read(fixture(name)).unwrap(), &everything()).unwrap();
        assert_eq!(table.ids(), clean.ids(), "{name}");
        assert_eq!(table.take_covariates(), covariates, "{name}");
    }
}

#[test]
fn stata_codes_and_labels() {
    assert_eq!(cells(&covariate("codes.dta", "income").unwrap()), ["10", "NA", "NA", "30"]);
    assert_eq!(cells(&covariate("codes.dta", "twin").unwrap()), ["other (1)", "other (2)", "main", "main"]);
    assert_eq!(covariate("codes.dta", "single").unwrap().cell(0), f64::from(0.1_f32).to_string());

    let mut table = open("codes.dta", &Request::new().labels(["arm"]).covariates(["score"])).unwrap();
    for control in [None, Some("usual"), Some("0")] {
        assert_eq!(table.arms("arm", control).unwrap(), [true, false, true, false]);
    }
    assert_eq!(cells(&table.take_covariates()[0]), ["1", "5", "99", "3"]);
    assert_mentions(&table.notices()[0], &["refused", "--categorical"]);
}

#[test]
fn stata_codes_that_contradict_their_labels_need_the_flag() {
    let table = open("codes.dta", &Request::new().labels(["flipped"])).unwrap();
    assert_refused(table.arms("flipped", None), &["--control"]);
}

#[test]
fn spss_declares_its_own_missing_values_and_labels() {
    let table = open("codes.sav", &Request::new().arms("arm").numbers(["income", "smokes"])).unwrap();
    assert_eq!(
        table.labelled_arms("arm", None).unwrap(),
        (vec![true, false, true, false], ["usual", "new"].map(String::from))
    );
    let shown = |column: usize| table.numbers()[column].1.iter().map(f64::to_string).collect::<Vec<_>>();
    assert_eq!(shown(0), ["10", "NaN", "NaN", "30"]);
    assert_eq!(shown(1), ["1", "0", "0", "NaN"]);
}

#[test]
fn a_value_label_that_reads_na_is_not_missing() {
    let mut table = open("codes.sav", &Request::new().labels(["region"]).covariates(["region"])).unwrap();
    assert_eq!(table.groups(&["region"]).unwrap(), ["NA", "EU", "EU", "NA"]);
    assert!(!table.take_covariates()[0].is_missing(0));
}

#[test]
fn an_spss_file_that_is_cut_short_is_refused() {
    let bytes = fs::read(fixture("units.sav")).unwrap();
    assert_refused(read(&bytes[..bytes.len() - 40], &everything()), &["SPSS"]);
}

#[test]
fn a_partitioned_parquet_folder_gets_its_keys_as_columns() {
    let folder = tempfile::tempdir().unwrap();
    for key in ["wave=first%20round", "wave=second"] {
        fs::create_dir(folder.path().join(key)).unwrap();
        fs::copy(fixture("units-zstd.parquet"), folder.path().join(key).join("part-0.parquet")).unwrap();
    }
    let options = ReadOptions::default().only_where("wave", ["first round"]);
    let mut table = Table::read(folder.path(), &options, &everything()).unwrap();
    assert_eq!(cells(table.take_covariates().last().unwrap()), ["first round"; 4]);
}

#[test]
fn parquet_types() {
    let table = open("types.parquet", &Request::new().id("id").numbers(["price", "flag"])).unwrap();
    assert_eq!(table.ids(), ["18446744073709551615", "18446744073709551614"]);
    assert_eq!(table.numbers()[0].1, [-0.1, 12.34]);
    assert_eq!(table.numbers()[1].1, [1.0, 0.0]);
    assert_eq!(cells(&covariate("types.parquet", "seen").unwrap()), ["1970-01-01 12:00:00", "NA"]);
    assert_refused(covariate("types.parquet", "huge"), &["row 2", "infinite"]);
    assert_refused(covariate("types.parquet", "list"), &["lists"]);
}

#[test]
fn workbook_faults_name_their_cell() {
    let sheet = |name| Table::read(fixture("faults.xlsx"), &ReadOptions::default().sheet(name), &everything());
    assert_refused(open("faults.xlsx", &everything()), &["--sheet", "\"merged\""]);
    assert_refused(sheet("eror"), &["did you mean \"error\""]);
    assert_refused(sheet("1"), &["row 3", "#DIV/0!"]);
    assert_refused(sheet("Formula"), &["row 3", "never calculated"]);
    assert_refused(sheet("merged"), &["row 2", "unmerge"]);
    assert_refused(sheet("rounded"), &["row 3", "as text"]);
}

/// Reads a fixture in which `new` overwrites the bytes that start `offset` into `marker`.
fn patched(name: &str, marker: &[u8], offset: usize, new: &[u8]) -> Result<Table> {
    let mut bytes = fs::read(fixture(name)).unwrap();
    let start = bytes.windows(marker.len()).position(|window| window == marker).unwrap() + offset;
    bytes[start..start + new.len()].copy_from_slice(new);
    read(bytes, &everything())
}

#[test]
fn false_sizes_are_refused_before_they_are_allocated() {
    let huge = 4_000_000_000_u32.to_le_bytes();
    assert_refused(patched("units-118.dta", b"<N>", 3, &huge), &["10,000,000 rows"]);
    assert_refused(patched("units-118.dta", b"<N>", 3, &9_000_000_u32.to_le_bytes()), &["too short"]);
    assert_refused(patched("units-118.dta", b"<lbl>", 5, &huge), &["past the end"]);
    assert_refused(patched("units-118.dta", b"GSO", 16, &huge), &["past the end"]);
    assert_refused(patched("units.xlsx", b"PK\x01\x02", 24, &huge), &["unpacked bytes"]);
    // In Thrift, the file's 4 rows come just before its list of two row groups.
    assert_refused(patched("units-snappy.parquet", b"\x16\x08\x19\x2c", 1, b"\x7e"), &["do not add up"]);
    // A page header gives its type, then its sizes unpacked and packed: here 2 GB and 8 bytes.
    for name in ["units-snappy.parquet", "units-gzip.parquet", "units-zstd.parquet"] {
        let header = b"\x15\x04\x15\xfe\xff\xff\xff\x0f\x15\x10\x00";
        assert_refused(patched(name, b"PAR1", 4, header), &["more bytes than it can hold"]);
    }
}

#[test]
fn a_file_cut_short_is_refused() {
    for name in UNITS {
        let bytes = fs::read(fixture(name)).unwrap();
        assert_refused(read(&bytes[..bytes.len() - 50], &everything()), &["not a readable"]);
    }
}

#[test]
fn other_files_are_named_for_what_they_are() {
    assert_refused(read(b"\xd0\xcf\x11\xe0\xa1\xb1", &everything()), &[".xls"]);
    assert_refused(read([0; 100], &everything()), &["not CSV"]);
    assert_refused(open("", &everything()), &["cannot read"]);
}

#[test]
fn a_record_opens_in_any_marked_encoding() {
    let path = fixture("small-design.json");
    let marked = format!("\u{feff}{}", fs::read_to_string(&path).unwrap());
    let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
    for copy in [marked.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        assert_eq!(Record::read(file_of(copy)).unwrap(), Record::read(&path).unwrap());
    }
    assert_refused(Record::read(fixture("")), &["folder", "design.json"]);
}
