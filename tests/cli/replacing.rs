//! No command loses an assignment that was reported as written.

use std::collections::BTreeSet;
use std::process::Stdio;

use serde_json::Value;

use crate::support::*;

const ASSIGN: &str = "qfr-design assign u.csv --id id --covariates age,income,score --accept 0.5";

fn names(desk: &Desk, folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(desk.path(folder)).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

fn digest(result: &Value) -> String {
    result["digest"].as_str().unwrap().to_owned()
}

/// The digests of the records in `folder`.
fn digests(desk: &Desk, folder: &str) -> BTreeSet<String> {
    let records = names(desk, folder).into_iter().filter(|name| name.ends_with(".json"));
    records.map(|name| digest(&serde_json::from_str(&desk.read(&format!("{folder}/{name}"))).unwrap())).collect()
}

#[test]
fn a_wave_that_is_replaced_is_kept_and_named() {
    let desk = Desk::with_case("force-loses-wave");
    desk.run(&format!("{ASSIGN} --out first"));
    desk.run("qfr-design extend first/design.json wave2.csv --out latest");
    let second_wave = ["design.json", "assignment.csv"].map(|name| desk.read(&format!("latest/{name}")));
    let result = desk.json("qfr-design extend first/design.json wave3.csv --out latest --force");
    assert!(has_note(&result, "design.replaced-1.json"));
    let kept = ["design.replaced-1.json", "assignment.replaced-1.csv"].map(|name| desk.read(&format!("latest/{name}")));
    assert_eq!(kept, second_wave);
    desk.run("qfr-design verify latest/design.replaced-1.json --assignment latest/assignment.replaced-1.csv");
}

#[test]
fn the_same_design_again_leaves_no_copy() {
    let desk = Desk::with_case("force-loses-wave");
    for _ in 0..2 {
        desk.run(&format!("{ASSIGN} --seed 1 --out trial --force"));
    }
    assert_eq!(names(&desk, "trial").len(), 3);
}

#[test]
fn runs_side_by_side_keep_every_record_that_they_report() {
    let desk = Desk::with_case("force-loses-wave");
    // The second round finds the folder there already. Without --force, only one run may have it.
    let mut reported = BTreeSet::new();
    for (folder, force, successes) in [("forced", "--force", 6), ("forced", "--force", 6), ("plain", "", 1)] {
        let start = |_| {
            let mut command = desk.command(&format!("{ASSIGN} --out {folder} {force} --json --threads 1"));
            command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
        };
        let outputs = [(); 6].map(start).map(|child| child.wait_with_output().unwrap());
        let written: Vec<_> = outputs.iter().filter(|output| output.status.success()).collect();
        assert_eq!(written.len(), successes);
        if force.is_empty() {
            reported.clear();
        }
        reported.extend(written.iter().map(|output| digest(&serde_json::from_slice(&output.stdout).unwrap())));
        assert_eq!(digests(&desk, folder), reported);
    }
}

#[test]
fn a_killed_runs_lock_does_not_stop_the_next() {
    let desk = Desk::with_case("force-loses-wave");
    std::fs::create_dir(desk.path("trial")).unwrap();
    desk.write("trial/.qfr-partial-lock", "");
    desk.run(&format!("{ASSIGN} --out trial"));
    assert_eq!(names(&desk, "trial").len(), 3);
}

#[test]
fn no_other_output_can_take_the_place_of_a_record() {
    let desk = Desk::with_case("force-loses-wave");
    for folder in ["one", "other"] {
        desk.run(&format!("{ASSIGN} --out {folder}"));
    }
    for line in [
        "qfr-design draws one/design.json --count 5 --out other/design.json".to_owned(),
        "qfr-design draws one/design.json --count 5 --out one/assignment.csv".to_owned(),
        format!("{ASSIGN} --out third --table other/assignment.csv"),
    ] {
        desk.assert_says(&format!("{line} --force"), 1, "holds a trial's assignment");
    }
}

#[test]
fn save_keeps_what_it_replaces() {
    use qfr::workflow::{Control, load, save};

    let desk = Desk::with_case("force-loses-wave");
    let both = ["one", "other"].map(|folder| digest(&desk.json(&format!("{ASSIGN} --out {folder}"))));
    let design = load(desk.path("one/design.json"), &Control::default()).unwrap();
    let (sender, codes) = std::sync::mpsc::channel();
    let control = Control::default().on_note(move |note| sender.send(note.code).unwrap());
    save(&design.record, &design.report, desk.path("other"), true, &control).unwrap();
    assert_eq!((digests(&desk, "other"), codes.try_recv()), (both.into(), Ok("record-replaced")));
}

/// A network share is imitated by a library that makes these calls answer ENOTSUP.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn a_share_that_cannot_sync_or_link_is_written_to() {
    if std::env::var_os("QFR_RUNNER").is_some() {
        return;
    }
    let desk = Desk::with_case("force-loses-wave");
    desk.write("share.c", include_str!("share.c"));
    let mut compiler = std::process::Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o", "share.so", "share.c"]).current_dir(desk.path(""));
    assert!(compiler.status().unwrap().success());
    let run = |line: &str| desk.command(line).env("LD_PRELOAD", desk.path("share.so")).output().unwrap();
    let draws = "qfr-design draws trial/design.json --count 5 --out draws.csv";
    for line in [&format!("{ASSIGN} --out trial"), &format!("{ASSIGN} --out trial --force"), draws] {
        let output = run(line);
        assert!(output.status.success(), "{line}\n{}", String::from_utf8_lossy(&output.stderr));
    }
    assert_eq!((digests(&desk, "trial").len(), desk.read("draws.csv").lines().count()), (2, 41));
    assert!(!run(draws).status.success());
}
