//! Runs the manual's commands, and checks the output that it shows.

use crate::support::*;

/// In `sh` blocks, each command must succeed. A `text` block shows whole lines of what the last
/// one printed.
fn follow(page: &str) -> usize {
    let (desk, text) =
        (Desk::new(), std::fs::read_to_string(root().join("docs").join(page)).unwrap().replace("\r\n", "\n"));
    let (mut printed, mut commands) = (String::new(), 0);
    for (language, body) in text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        for line in body.replace("\\\n", " ").lines() {
            if language == "sh" && line.starts_with("qfr-") {
                printed = String::from_utf8(desk.run(line).stdout).unwrap();
                commands += 1;
            } else if language == "text" {
                assert!(
                    printed.lines().any(|found| found == line),
                    "{page} shows\n{line}\nbut the command printed\n{printed}"
                );
            }
        }
    }
    commands
}

#[test]
fn the_tutorial_runs_as_shown() {
    assert!(follow("tutorial.md") >= 5);
}

#[test]
fn the_cluster_trial_runs_as_shown() {
    for page in ["cluster-trial.md", "outcomes.md", "publishing.md"] {
        assert!(follow(page) >= 4, "{page}");
    }
}

#[test]
fn the_other_pages_run_as_shown() {
    for page in [
        "choosing.md",
        "blocks.md",
        "arms.md",
        "strict.md",
        "rules.md",
        "waves.md",
        "results.md",
        "analysis.md",
        "elsewhere.md",
        "other-tools.md",
        "record.md",
    ] {
        assert!(follow(page) > 0, "{page}");
    }
}

#[test]
fn the_reference_lists_every_flag() {
    let (desk, reference) = (Desk::new(), std::fs::read_to_string(root().join("docs/commands.md")).unwrap());
    let of_design = ["assign", "balance", "compare", "plan", "verify", "draws", "extend"];
    for command in of_design.map(|name| format!("design {name}")).into_iter().chain(["infer".to_owned()]) {
        let help = String::from_utf8(desk.run(&format!("qfr-{command} --help")).stdout).unwrap();
        let flags = help.lines().filter_map(|line| line.strip_prefix("      --")?.split(' ').next());
        assert!(flags.inspect(|flag| assert!(reference.contains(&format!("`--{flag}")), "--{flag}")).count() > 3);
    }
}
