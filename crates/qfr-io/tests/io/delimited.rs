//! CSV as people and spreadsheets save it.

use qfr_io::{Decimal, ReadOptions, Request};

use crate::support::*;

const CLEAN: &str = "id,pay,site\na,1234.5,Zürich\nb,-2,\"x, y\"\nc,0.25,Zürich\n";

#[track_caller]
fn assert_reads_as_clean(bytes: impl AsRef<[u8]>) {
    let mut table = read(&bytes, &everything()).unwrap();
    let shown = String::from_utf8_lossy(bytes.as_ref());
    assert_eq!(table.ids(), ["a", "b", "c"], "{shown}");
    let values: Vec<_> = table.take_covariates().iter().map(cells).collect();
    assert_eq!(values, [["1234.5", "-2", "0.25"], ["Zürich", "x, y", "Zürich"]], "{shown}");
}

#[test]
fn layouts_give_the_clean_result() {
    for text in [
        CLEAN,
        CLEAN.trim_end(),
        &CLEAN.replace('\n', "\r\n"),
        &CLEAN.replace('\n', "\r"),
        &CLEAN.replace('\n', ",\n\n  \n,,\n"),
        &CLEAN.replace("id,pay", " ID , Pay"),
        &CLEAN.replace(",\"", ", \""),
        &CLEAN.replacen('ü', "u\u{308}", 1),
        &CLEAN.replace("1234.5", "\"1,234.5\""),
        &format!("\u{feff}{CLEAN}"),
        &format!("Baseline survey,,\n\n# Source: us, 2024\n{CLEAN}"),
        &format!("Who,What,\n{CLEAN}"),
        "id;pay;site\na;1.234,5;Zürich\nb;−2;x, y\nc;0,25;Zürich\n",
        "id\tpay\tsite\na\t1\u{a0}234,5\tZürich\nb\t-2\tx, y\nc\t2,5e-1\tZürich\n",
        "sep=:\nid:pay:site\na:1'234.5:Zürich\nb:-2:x, y\nc:.25:Zürich\n",
        "\"\",id,pay,site\n1,a,1234.5,Zürich\n2,b,-2,\"x, y\"\n3,c,0.25,Zürich\n",
        "\"id\" \"pay\" \"site\"\n\"1\" a 1234.5 Zürich\n\"2\" b -2 \"x, y\"\n\"3\" c 0.25 Zürich\n",
    ] {
        assert_reads_as_clean(text);
    }
}

#[test]
fn utf16_reads_with_or_without_a_mark() {
    for mark in ["", "\u{feff}"] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_reads_as_clean(format!("{mark}{CLEAN}").encode_utf16().flat_map(order).collect::<Vec<_>>());
        }
    }
}

#[test]
fn a_western_code_page_is_read_with_a_notice() {
    let bytes = encoding_rs::WINDOWS_1252.encode(CLEAN).0;
    assert_reads_as_clean(&bytes);
    assert_mentions(&read(&bytes, &everything()).unwrap().notices()[0], &["Zürich", "--encoding"]);
}

#[test]
fn another_code_page_needs_the_flag_only_where_it_matters() {
    let bytes = encoding_rs::WINDOWS_1251.encode("id,x,city\na,1,Москва\nb,2,Москва\n").0;
    assert_refused(read(&bytes, &everything()), &["--encoding windows-1251"]);
    assert!(read(&bytes, &Request::new().covariates(["x"])).unwrap().notices().is_empty());
    let mut table = read_with(&bytes, &ReadOptions::default().encoding("cp1251"), &everything()).unwrap();
    assert_eq!(table.take_covariates()[1].cell(0), "Москва");
}

#[test]
fn a_stray_byte_does_not_make_a_new_level() {
    assert_refused(read(b"id,x\na,Zo\xc3\xab\nb,Zo\xeb\n", &everything()), &["--encoding"]);
}

#[test]
fn ambiguous_marks_need_evidence_or_the_flag() {
    assert_refused(column(&["12", "1,234"]), &["row 3", "1234 or 1.234", "--decimal"]);
    assert_refused(column(&["1.234", "12"]), &["row 2", "--decimal"]);
    assert_refused(column(&["1.5", "2,5"]), &["row 3", "row 2"]);
    assert_eq!(cells(&column(&["1,234", "2,5"]).unwrap()), ["1.234", "2.5"]);
    assert_eq!(cells(&column(&["1,234", "2.5"]).unwrap()), ["1234", "2.5"]);
    for (mark, value) in [(Decimal::Point, "1234"), (Decimal::Comma, "1.234")] {
        let options = ReadOptions::default().decimal(mark);
        let mut table = read_with(column_file(&["1,234"]), &options, &everything()).unwrap();
        assert_eq!(table.take_covariates()[0].cell(0), value);
    }
    let mut table = read("id;x;y\na;1.234;0,5\n", &everything()).unwrap();
    assert_eq!(table.take_covariates()[0].cell(0), "1234");
    assert_mentions(&table.notices()[0], &["1234", "--decimal"]);
    assert_eq!(read("id,x\na,1.234\n", &everything()).unwrap().take_covariates()[0].cell(0), "1.234");
}

#[test]
fn numbers_under_the_wrong_flag_are_no_category() {
    let options = ReadOptions::default().decimal(Decimal::Comma);
    assert_refused(read_with("id,x\na,1.5\nb,1.5\n", &options, &everything()), &["row 2", "--decimal"]);
}

#[test]
fn rows_that_do_not_fit_are_refused_by_number() {
    for (text, parts) in [
        ("id,x\r\n\r\na,1\r\nb,2,5\r\n", ["row 4", "3 fields"]),
        ("id,x,y\na,1,2\nb,2\n", ["row 3", "2 fields"]),
        ("id,x,y\na,1,\nb,2,5,\n", ["row 3", "4 fields"]),
        ("id,x\na,\"p\nb,q\nc,q\n", ["row 2", "never closed"]),
        ("id,x\na,\"p\nb,\"q\nc,q\n", ["row 2", "stray quote"]),
        ("id,x\na,1\nb,2\nTotal,3\n", ["row 4", "total"]),
        ("id,x\na,1\nb,2\n\nSource: us,\n", ["row 5", "note"]),
        ("id,x\n", ["header", "no rows"]),
        ("\n", ["file", "empty"]),
    ] {
        assert_refused(read(text, &everything()), &parts);
    }
}

#[test]
fn meaningless_options_name_their_flag() {
    assert_refused(ReadOptions::default().delimiter("ab").check(), &["--delimiter"]);
    assert_refused(ReadOptions::default().encoding("klingon").check(), &["--encoding"]);
    assert_refused("x".parse::<Decimal>(), &["--decimal"]);
}

#[test]
fn too_many_columns_are_refused() {
    assert_refused(read("x,".repeat(200_001), &everything()), &["200,000 columns"]);
}
