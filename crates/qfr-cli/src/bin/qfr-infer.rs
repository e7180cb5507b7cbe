//! The `qfr-infer` command.

fn main() -> std::process::ExitCode {
    qfr_cli::infer_main()
}
