//! The command line: flags, progress and messages. Not part of the library's API.

mod bus_error;
mod convert;
mod export;
mod fit;
mod help;
mod log;
mod model;
mod output;
mod precision;
mod predict;
mod progress;
mod ranks;
mod signals;
mod simulate;
mod summary;
mod tips;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::signals::{EXIT_INTERRUPTED, cleaning_up_on_signal};
use crate::error::{Error, Result};
use crate::report::words::harmless;

const EXAMPLES: &str = "\
Examples:
  riata simulate --samples 5000 --variants 20000 --out cohort
  riata fit --bfile cohort --pheno cohort.pheno --pheno-name y1 --cv 5 --out y1
  riata predict --model y1 --bfile cohort --out scores.tsv

`riata fit -h` shows a command's main flags, and `riata fit --help` all of them.";

/// Polygenic scores from biobank genotypes, by the lasso and its relatives.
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
    Convert(Box<convert::ConvertArgs>),
    /// Estimate a region's precision matrix, by the graphical lasso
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
    main_with(std::env::args_os().collect()).into()
}

/// Runs a command line, which begins with the program's name, and returns the exit code.
pub(crate) fn main_with(words: Vec<OsString>) -> u8 {
    crate::formats::contained::silence_contained_panics();
    let command = parse(words).unwrap_or_else(|error| tips::for_unknown_flag(error).exit());
    match run(command) {
        Ok(()) => 0,
        Err(error) => {
            progress::print_above(&harmless(&format!("error: {error:#}")));
            exit_code(&error)
        }
    }
}

fn parse(words: Vec<OsString>) -> Result<Command, clap::Error> {
    // Given both forms of help at once, clap would spread --help over three lines for each flag.
    let asks_for_summary = words.iter().any(|word| word == "-h");
    let program = if asks_for_summary { help::shortened(Cli::command()) } else { Cli::command() };
    let matches = program.try_get_matches_from(words)?;
    let mut command = Cli::from_arg_matches(&matches)?.command;
    let genotypes = match &mut command {
        Command::Fit(args) => &mut args.options.genotypes,
        Command::Predict(args) => &mut args.options.genotypes,
        Command::Convert(args) => &mut args.variants,
        Command::Precision(args) => &mut args.genotypes,
        _ => return Ok(command),
    };
    genotypes.order_as_typed(matches.subcommand().expect("there is a command").1);
    Ok(command)
}

fn run(command: Command) -> Result<()> {
    bus_error::explain_truncated_files();
    match command {
        Command::Fit(args) => fit::run(&args),
        Command::Predict(args) => cleaning_up_on_signal(|| predict::run(&args)),
        Command::Export(args) => cleaning_up_on_signal(|| export::run(args)),
        Command::Convert(args) => cleaning_up_on_signal(|| convert::run(&args)),
        Command::Precision(args) => cleaning_up_on_signal(|| precision::run(&args)),
        Command::Simulate(args) => cleaning_up_on_signal(|| simulate::run(&args)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "riata", &mut script);
            output::to_stdout(&script)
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
