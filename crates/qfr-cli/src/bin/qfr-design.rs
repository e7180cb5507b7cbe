//! The `qfr-design` command.

fn main() -> std::process::ExitCode {
    qfr_cli::design_main()
}
