//! The command line: flags, progress and messages. Not part of the library's API.

mod bus_error;
pub(crate) mod cohort;
mod convert;
mod export;
mod fit;
mod log;
mod output;
mod precision;
mod predict;
mod progress;
mod simulate;
mod summary;
mod variants;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::{Error, Result};

/// `EX_TEMPFAIL`: the same command with `--resume` carries on.
const EXIT_INTERRUPTED: u8 = 75;

/// Certified lasso, elastic-net, group-lasso and SLOPE paths for biobank genotypes.
#[derive(Parser)]
#[command(name = "riata", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Fit a path, choose a step, and write a report
    Fit(Box<fit::FitArgs>),
    /// Score a cohort with a fitted model
    Predict(Box<predict::PredictArgs>),
    /// Write a model's weights for PLINK or the PGS Catalog
    Export(export::ExportArgs),
    /// Write genotypes as the Parquet layout that is fastest to read
    Convert(convert::ConvertArgs),
    /// Estimate the sparse precision matrix of a region, by the graphical lasso
    Precision(Box<precision::PrecisionArgs>),
    /// Make up a cohort to try things on
    Simulate(simulate::SimulateArgs),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// Runs the command named by the process's arguments.
pub fn main() -> ExitCode {
    crate::formats::contained::silence_contained_panics();
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(exit_code(&error))
        }
    }
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Fit(args) => fit::run(&args),
        Command::Predict(args) => predict::run(&args),
        Command::Export(args) => export::run(args),
        Command::Convert(args) => convert::run(&args),
        Command::Precision(args) => precision::run(&args),
        Command::Simulate(args) => simulate::run(&args),
        Command::Completions { shell } => {
            clap_complete::generate(shell, &mut Cli::command(), "riata", &mut std::io::stdout());
            Ok(())
        }
    }
}

fn exit_code(error: &Error) -> u8 {
    match error {
        Error::Usage(_) => 2,
        Error::Interrupted => EXIT_INTERRUPTED,
        _ => 1,
    }
}
