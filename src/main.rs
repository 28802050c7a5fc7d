//! The `riata` command.

fn main() -> std::process::ExitCode {
    riata::cli::main()
}
