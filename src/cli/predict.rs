//! `riata predict`.

use clap::Args;

use super::model::ModelArgs;
use super::output::{OutputArgs, to_stdout};
use crate::error::Result;
use crate::model::{Measure, tsv};
use crate::report::words::harmless;
use crate::study::options::PredictOptions;
use crate::study::{self, Monitor};

const EXAMPLES: &str = "\
Examples:
  Scores:
    riata predict --model out --bfile cohort --out scores.tsv

  Predictions and their accuracy, for people whom the fit did not see:
    riata predict --model out --bfile cohort --keep test.ids --covar cohort.covar \\
      --pheno cohort.pheno --out scores.tsv";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct PredictArgs {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    pub(super) options: PredictOptions,

    #[command(flatten)]
    output: OutputArgs,
}

pub(super) fn run(args: &PredictArgs) -> Result<()> {
    let out = args.output.begin()?;
    args.output.spare(args.model.files())?;
    let scored = study::predict(&args.model.load()?, &args.options, &Monitor::new())?;
    scored.save(out)?;
    if args.options.pheno.is_some() {
        to_stdout(accuracy_table(&scored.accuracy).as_bytes())?;
    }
    Ok(())
}

fn accuracy_table(measures: &[Measure]) -> String {
    let mut table = String::from("trait\tpredictor\tsamples\tmetric\tvalue\n");
    for Measure { name, predictor, samples, metric, value } in measures {
        // A spreadsheet would take the quotes off a name, and with them what they hide.
        let mut name = tsv::name(&harmless(name));
        if name.contains('"') {
            name = format!("\"{}\"", name.replace('"', "\"\""));
        }
        table += &format!("{name}\t{predictor}\t{samples}\t{metric}\t{}\n", tsv::number(*value));
    }
    table
}
