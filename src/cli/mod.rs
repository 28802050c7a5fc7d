//! The command line: flags, progress and messages. Not part of the library's API.

mod bus_error;
pub(crate) mod cohort;
mod convert;
mod export;
mod filters;
mod fit;
mod log;
mod model;
mod output;
mod precision;
mod predict;
mod progress;
mod resources;
mod simulate;
mod summary;
mod tips;
mod variants;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::{Error, Result};

/// `EX_TEMPFAIL`: the same command with `--resume` carries on.
const EXIT_INTERRUPTED: u8 = 75;

const EXAMPLES: &str = "\
Examples:
  riata simulate --samples 5000 --variants 20000 --out cohort
  riata fit --bfile cohort --pheno cohort.pheno --pheno-name y1 --cv 5 --out fit
  riata predict --model fit --bfile cohort --out scores.tsv

`riata fit --help` lists a command's flags.";

/// Certified lasso, elastic-net, group-lasso and SLOPE paths for biobank genotypes.
#[derive(Parser)]
#[command(name = "riata", version, max_term_width = 100, after_help = EXAMPLES)]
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
    #[command(after_help = "Example:\n  source <(riata completions bash)")]
    Completions {
        /// The shell that is to read the script
        shell: clap_complete::Shell,
    },
}

/// Runs the command named by the process's arguments.
pub fn main() -> ExitCode {
    crate::formats::contained::silence_contained_panics();
    let cli = Cli::try_parse().unwrap_or_else(|error| tips::for_unknown_flag(error).exit());
    match run(cli.command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            log::print(&log::harmless(&format!("error: {error}")));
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
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "riata", &mut script);
            to_stdout(&script)
        }
    }
}

/// A reader that has seen enough, as `head` has, is no failure.
fn to_stdout(bytes: &[u8]) -> Result<()> {
    match std::io::stdout().write_all(bytes) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.map_err(Error::io("standard output".as_ref())),
    }
}

fn exit_code(error: &Error) -> u8 {
    match error {
        Error::Usage(_) => 2,
        Error::Interrupted => EXIT_INTERRUPTED,
        _ => 1,
    }
}
