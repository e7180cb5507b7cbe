//! Realistic trials through every command. `cargo xtask trials` runs thousands more.

use qfr_trials::{Commands, Trial, Verdict};

use crate::support::program;

#[test]
fn every_command_succeeds_or_names_what_is_impossible() {
    let commands = Commands { design: program("qfr-design"), infer: program("qfr-infer") };
    let verdicts: Vec<Verdict> = (0..40).map(|seed| commands.try_trial(&Trial::new(seed)).unwrap()).collect();
    assert!(verdicts.iter().filter(|&&verdict| verdict == Verdict::Analysed).count() >= 32);
}
