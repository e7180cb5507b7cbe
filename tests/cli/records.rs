//! Stored designs keep opening, and damaged ones never do.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use qfr::io::Record;
use serde_json::Value;

use crate::support::*;

fn fixture(name: &str) -> String {
    std::fs::read_to_string(root().join("tests/records/v1").join(name)).unwrap()
}

/// The first release wrote those of format 1, apart from `named-arms.json`. Add to these files, but never change them.
#[test]
fn every_stored_design_opens_whole_and_redraws() {
    let desk = Desk::new();
    let files = |format: &str| std::fs::read_dir(root().join("tests/records").join(format)).unwrap();
    let paths = files("v1").chain(files("v2")).chain(files("v3")).map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().unwrap() == "json").collect();
    assert_eq!(paths.len(), 16 + 15 + 4);
    for path in &paths {
        std::fs::copy(path.with_file_name("units.csv"), desk.path("units.csv")).unwrap();
        std::fs::copy(path, desk.path("design.json")).unwrap();
        assert_eq!(desk.json("qfr-design verify design.json --data units.csv")["matches"], true, "{path:?}");
        let result = desk.json("qfr-infer units.csv --design design.json --outcome y --draws 99");
        let outcome = &result["outcomes"][0];
        assert!(outcome.get("joint").unwrap_or(&outcome["randomization"])["p_value"].is_f64());

        let (record, stored) =
            (Record::read_any(path).unwrap(), serde_json::from_str::<Value>(&desk.read("design.json")).unwrap());
        assert_fits_schema(&stored);
        let mut written = Vec::new();
        record.write(&mut written).unwrap();
        assert_eq!(serde_json::from_slice::<Value>(&written).unwrap(), stored, "{path:?}");
        let design = record.design().unwrap();
        assert_near(&stored["rule"]["accept"], design.acceptance().probability(), 0.0);
        assert_near(
            &stored["imbalance"],
            design.imbalance_of_arms(&record.units().to_design_order(record.arms())).unwrap(),
            0.0,
        );
    }
}

/// Checks that the schema knows every field of `record`, and requires none that it lacks.
pub fn assert_fits_schema(record: &Value) {
    fn check(value: &Value, schema: &Value, all: &Value) {
        let schema = schema["$ref"].as_str().map_or(schema, |path| all.pointer(&path[1..]).unwrap());
        match value {
            Value::Object(fields) => {
                assert!(
                    schema["required"]
                        .as_array()
                        .unwrap()
                        .iter()
                        .all(|name| fields.contains_key(name.as_str().unwrap()))
                );
                fields.iter().for_each(|(name, field)| check(field, schema["properties"].get(name).expect(name), all));
            }
            Value::Array(items) => items.iter().for_each(|item| check(item, &schema["items"], all)),
            _ => assert!(schema.is_object()),
        }
    }
    let schema =
        serde_json::from_str(&std::fs::read_to_string(root().join("docs/design.schema.json")).unwrap()).unwrap();
    check(record, &schema, &schema);
}

#[test]
fn a_released_format_refuses_the_fields_of_a_later_one() {
    for name in ["matched-sets.json", "matched-waves.json", "table-flags.json"] {
        let newest = std::fs::read_to_string(root().join("tests/records/v3").join(name)).unwrap();
        assert!(Record::from_json(newest.as_bytes()).is_ok());
        assert!(Record::from_json(newest.replace("\"version\": 3", "\"version\": 2").as_bytes()).is_err(), "{name}");
    }
}

#[test]
fn matched_sets_keep_every_arm_and_earlier_records_keep_their_pooling() {
    let desk = Desk::with_case("matched-sets-pooled");
    let blocks =
        |record: &str| Record::read_any(desk.path(record)).unwrap().design().unwrap().experiment().base().clone();
    let assign =
        "qfr-design assign units.csv --id id --covariates x --blocks set --accept 1 --seed 1 --force --out trial";
    for arms in ["--arms control,a,b", "--arms control,a,b --sizes 10,10,11", "--treated 10", "--share 0.333"] {
        desk.run(&format!("{assign} {arms}"));
        let base = blocks("trial/design.json");
        assert!(
            base.block_sizes().len() == 10 && (0..10).all(|block| !base.block_counts(block).contains(&0)),
            "{arms}"
        );
    }
    desk.run(assign);
    assert!(desk.read("trial/design.json").contains("\"version\": 1,"));
    desk.assert_says(&format!("{assign} --share 0.1"), 0, "these are pooled into one");

    // A wave added to an earlier release's record has its sets kept, and leaves the first wave as it was.
    assert_eq!(blocks("earlier-design.json").block_sizes(), [27, 4]);
    let later: Vec<String> = desk.read("units.csv").lines().skip(1).map(|line| format!("n{line}1\n")).collect();
    desk.write("later.csv", &format!("id,set,x\n{}", later.concat()));
    desk.run("qfr-design extend earlier-design.json later.csv --seed 2 --out both");
    assert_eq!(blocks("both/design.json").block_sizes(), [&[27, 4][..], &[3; 9], &[4]].concat());
    assert_eq!(desk.json("qfr-design verify both/design.json")["matches"], true);

    // A trial randomized elsewhere keeps the blocks that it had.
    desk.run(&format!("{assign} --arms control,a,b"));
    let (units, arms) = (desk.read("units.csv"), desk.read("trial/assignment.csv"));
    let joined =
        units.lines().zip(arms.lines()).map(|(unit, arm)| format!("{unit},{}\n", arm.split_once(',').unwrap().1));
    desk.write("trial.csv", &joined.collect::<String>());
    let stated =
        "qfr-infer trial.csv --treatment treatment --control control --blocks set --outcome x --accept 1 --draws 99";
    desk.assert_says(stated, 0, "within 10 blocks");
}

#[test]
fn verify_names_the_units_and_cells_that_differ() {
    let desk = Desk::new();
    desk.run("qfr-design assign nsw.csv --id id --covariates age,educ --blocks marr --seed 1 --out trial");
    desk.write(
        "edited.csv",
        &desk.read("nsw.csv").replace("\n1,1,37,11,1,0,1,", "\n1,1,38,11,1,0,0,").replace("\n2,", "\ntwo,"),
    );
    let assignment = desk.read("trial/assignment.csv");
    let arm = u8::from(assignment.contains("\n3,1"));
    desk.write("flipped.csv", &assignment.replace(&format!("\n3,{arm}"), &format!("\n3,{}", 1 - arm)));
    let output = desk
        .command("qfr-design verify trial/design.json --data edited.csv --assignment flipped.csv --json")
        .output()
        .unwrap();
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &result["matches"]), (Some(1), &false.into()));
    let starts = [
        "unit \"2\" is in the record but not",
        "unit \"two\" is in the file but not",
        "unit \"1\", column \"marr\": the record has \"1\", the file has \"0\"",
        "unit \"1\", column \"age\": the record has \"37\", the file has \"38\"",
        "unit \"3\": the record has",
    ];
    let differences = result["differences"].as_array().unwrap();
    assert!(
        differences.len() == 5
            && differences.iter().zip(starts).all(|(found, start)| found.as_str().unwrap().starts_with(start)),
        "{result}"
    );
}

#[test]
fn a_record_survives_reformatting_but_not_edits() {
    let (desk, record) = (Desk::new(), fixture("complete.json"));
    let cases = [
        (
            format!("\u{feff}{:#}", serde_json::from_str::<Value>(&record).unwrap()).replace('\n', "\r\n"),
            0,
            "Everything matches",
        ),
        (record.replace("\"seed\": \"1\"", "\"seed\": \"2\""), 1, "does not match its digest"),
        (record.replace("\"version\": 1", "\"version\": 4, \"tiers\": []"), 1, "format version 4, which is newer"),
        (record[..record.len() / 2].to_owned(), 1, "cut short"),
        ("{\"units\": 3}".into(), 1, "not a design record"),
    ];
    for (text, code, phrase) in cases {
        desk.write("design.json", &text);
        desk.assert_says("qfr-design verify design.json", code, phrase);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn a_changed_byte_is_refused_or_changes_no_value(at: prop::sample::Index, byte in prop::sample::select(&b"0189-.,e\"n[]{} x"[..])) {
        let original = root().join("tests/records/v1/clusters-in-blocks.json");
        let (mut bytes, file) = (std::fs::read(&original).unwrap(), tempfile::NamedTempFile::new().unwrap());
        *at.get_mut(&mut bytes) = byte;
        std::fs::write(&file, bytes).unwrap();
        prop_assert!(Record::read(&file).ok().is_none_or(|record| record == Record::read(original).unwrap()));
    }
}
