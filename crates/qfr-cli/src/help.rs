//! The layout of the help. `-h` shows the everyday flags, and `--help` shows those first and then all others.

use std::sync::LazyLock;

use clap::{Arg, Command, CommandFactory, Parser};

use crate::console;

pub static VERSION: LazyLock<String> = LazyLock::new(|| {
    let solver = qfr::solver_name();
    let kernel = qfr::Kernel::current().name();
    format!("{} (solver: {solver}, kernel: {kernel}, sampler: {})", env!("CARGO_PKG_VERSION"), qfr::SAMPLER_VERSION)
});

/// Each command's everyday flags, in the order in which its help shows them.
const EVERYDAY: [(&str, &[&str]); 8] = [
    ("compare", &["id", "covariates", "blocks", "clusters", "share", "arms", "accept", "json"]),
    ("plan", &["id", "covariates", "r-squared", "outcome-sd", "effect", "blocks", "clusters", "share", "arms", "json"]),
    (
        "assign",
        &["id", "covariates", "out", "blocks", "clusters", "share", "arms", "criterion", "accept", "seed", "json"],
    ),
    ("extend", &["out", "best-of", "seed", "json"]),
    ("verify", &["data", "assignment", "json"]),
    ("balance", &["design", "covariates", "where", "table", "treatment", "blocks", "clusters", "json"]),
    ("draws", &["count", "all", "out", "seed", "json"]),
    (
        "qfr-infer",
        &[
            "design",
            "outcome",
            "report",
            "table",
            "missing-outcomes",
            "statistic",
            "baseline",
            "by",
            "measure",
            "treatment",
            "json",
        ],
    ),
];

/// Parses `arguments`. If they are wrong or ask for help, this prints that and ends the process.
pub fn parse<C: Parser>(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> C {
    let mut command = described::<C>();
    let matches = command.try_get_matches_from_mut(arguments).unwrap_or_else(|error| error.exit());
    C::from_arg_matches(&matches).unwrap_or_else(|error| error.format(&mut command).exit())
}

pub fn described<C: CommandFactory>() -> Command {
    arrange(C::command()).mut_subcommands(arrange)
}

pub fn print_completions<C: CommandFactory>(shell: clap_complete::Shell) -> anyhow::Result<()> {
    let mut command = described::<C>();
    let name = command.get_name().to_owned();
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, name, &mut script);
    console::print(String::from_utf8_lossy(&script).trim_end())
}

fn arrange(command: Command) -> Command {
    let Some(&(name, everyday)) = EVERYDAY.iter().find(|(name, _)| *name == command.get_name()) else {
        return command;
    };
    command.mut_args(|flag: Arg| {
        let Some(long) = flag.get_long() else { return flag };
        // The commands that design share this flag only so that they can explain why they refuse it.
        if long == "waves" && !["qfr-infer", "balance"].contains(&name) {
            return flag.hide(true);
        }
        match everyday.iter().position(|&common| common == long) {
            // Flags without a heading come first.
            Some(place) => flag.help_heading(None).display_order(place),
            None if flag.get_help_heading().is_none() => flag.help_heading("Further options").hide_short_help(true),
            None => flag.hide_short_help(true),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_help_has_just_the_everyday_flags_in_order() {
        let design = described::<crate::design::Command>();
        for (name, everyday) in EVERYDAY {
            let mut command = design.find_subcommand(name).cloned().unwrap_or_else(described::<crate::infer::Command>);
            let help = command.render_help().to_string();
            let (flags, _examples) = help.split_once("Example").unwrap();
            let shown = flags.lines().filter_map(|line| line.strip_prefix("      --")?.split(' ').next());
            assert_eq!(shown.collect::<Vec<_>>(), everyday, "{name}");
        }
    }
}
