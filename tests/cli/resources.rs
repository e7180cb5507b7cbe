//! Running out of memory, being interrupted, and keeping to a limit on work.

use crate::support::*;

#[cfg(target_os = "linux")]
#[test]
fn a_table_that_will_not_fit_gets_a_message() {
    let desk = Desk::new();
    let rows: String = (0..100_000).map(|unit| format!("{unit},s{}\n", unit % 3000)).collect();
    desk.write("wide.csv", &format!("id,site\n{rows}"));
    desk.run("qfr-design assign nsw.csv --accept 1 --seed 1 --out small");
    let cases = [
        ("qfr-design", "assign wide.csv --id id --covariates site --out trial", "3000 of them from \"site\""),
        // Nothing checks this need beforehand.
        ("qfr-infer", "nsw.csv --design small/design.json --outcome re78 --draws 1e8", "not enough memory"),
    ];
    for ((name, arguments, phrase), kibibytes) in cases.into_iter().zip([2_000_000, 500_000]) {
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &format!("ulimit -v {kibibytes}; exec \"$0\" {arguments} --threads 1")]).arg(program(name));
        let output = shell.env("OPENBLAS_NUM_THREADS", "1").current_dir(desk.path("")).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && said.contains(phrase), "{}\n{said}", output.status);
    }
    assert!(!desk.path("trial").exists());
}

#[cfg(unix)]
#[test]
fn an_interrupted_write_leaves_no_partial_file() {
    let desk = Desk::new();
    desk.run("qfr-design assign nsw.csv --accept 1 --seed 1 --out trial");
    let partial_files = || {
        let names = std::fs::read_dir(desk.path("")).unwrap().map(|entry| entry.unwrap().file_name());
        names.filter(|name| name.to_string_lossy().starts_with(".qfr-partial")).count()
    };
    let mut child = desk.command("qfr-design draws trial/design.json --count 100000 --out draws.csv").spawn().unwrap();
    while partial_files() == 0 {
        assert!(child.try_wait().unwrap().is_none(), "the write was not seen");
    }
    std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert!(!child.wait().unwrap().success());
    assert_eq!((partial_files(), desk.path("draws.csv").exists()), (0, false));
}

#[test]
fn a_listing_obeys_the_limit_and_counts_the_cost_of_its_statistic() {
    let desk = Desk::new();
    let rows: String = (0..26).map(|unit| format!("{},{},{}\n", unit % 2, unit * 7 % 11, unit * 5 % 13)).collect();
    desk.write("small.csv", &format!("z,x,y\n{rows}"));
    for flags in ["--max-candidates 1000", "--statistic lin"] {
        let result = desk.json(&format!(
            "qfr-infer small.csv --treatment z --outcome y --covariates x --accept 1 --draws 100 {flags}"
        ));
        let test = &result["outcomes"][0]["randomization"];
        assert_eq!((&test["draws"], &test["enumerated"]), (&100.into(), &false.into()));
    }
}
