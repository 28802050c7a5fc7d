//! `riata predict`.

use std::path::PathBuf;

use clap::Args;

use super::model::ModelArgs;
use super::output::{OutputArgs, to_stdout};
use super::progress::Progress;
use crate::error::Result;
use crate::model::{Measure, tsv};
use crate::report::words::harmless;
use crate::study::options::PredictOptions;
use crate::study::{self, Event, Monitor, check_report, refuse_to_replace};

/// The response or the group of a figure that is about all of them.
const EVERYONE: &str = "(all)";

const EXAMPLES: &str = "\
Examples:
  Scores:
    riata predict --model out --bfile cohort --out scores.tsv

  Predictions, and their accuracy by ancestry in the people whom the fit did not see:
    riata predict --model out --bfile cohort --covar cohort.covar --pheno cohort.pheno \\
      --split-name split --part test --by ancestry --report accuracy.html --out scores.tsv";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct PredictArgs {
    #[command(flatten)]
    model: ModelArgs,

    #[command(flatten)]
    pub(super) options: PredictOptions,

    #[command(flatten)]
    output: OutputArgs,

    /// Also write a web page with the accuracy, and plots by decile and of calibration
    #[arg(long, value_name = "FILE", requires = "pheno", help_heading = "Output")]
    report: Option<PathBuf>,
}

pub(super) fn run(args: &PredictArgs) -> Result<()> {
    let out = args.output.begin()?;
    args.output.spare(args.model.files())?;
    if let Some(report) = &args.report {
        check_report(report, Some(out), args.output.force)?;
        refuse_to_replace(report, args.model.files())?;
    }
    let progress = Progress::new(args.output.quiet);
    let observer = |event: Event| {
        if let Event::Preparing { file, done, of } = event {
            progress.prepare(file, done, of);
        }
    };
    let monitor = Monitor::new().observer(&observer);
    let scored = study::predict(&args.model.load()?, &args.options, &monitor)?;
    progress.finish();
    scored.save(out)?;
    args.report.iter().try_for_each(|report| scored.save_report(report))?;
    if args.options.pheno.is_some() {
        to_stdout(accuracy_table(&scored.accuracy, args.options.by.is_some()).as_bytes())?;
    }
    Ok(())
}

fn accuracy_table(measures: &[Measure], has_groups: bool) -> String {
    let has_responses = measures.iter().any(|measure| measure.response.is_some());
    let mut header = vec!["trait", "predictor", "samples", "metric", "value"];
    header.extend(["lower", "upper", "cases"]);
    header.extend(has_responses.then_some("response"));
    header.extend(has_groups.then_some("group"));
    let mut table = header.join("\t") + "\n";
    for measure in measures {
        let Measure { predictor, samples, metric, value, lower, upper, cases, .. } = *measure;
        let mut row =
            vec![cell(&measure.name), predictor.into(), samples.to_string(), metric.into()];
        row.extend([Some(value), lower, upper].map(|x| tsv::number(x.unwrap_or(f64::NAN))));
        row.push(cases.map_or(tsv::MISSING.into(), |cases| cases.to_string()));
        row.extend(has_responses.then(|| cell(measure.response.as_deref().unwrap_or(EVERYONE))));
        row.extend(has_groups.then(|| cell(measure.group.as_deref().unwrap_or(EVERYONE))));
        table += &(row.join("\t") + "\n");
    }
    table
}

/// A spreadsheet would take the quotes off a name, and with them what they hide.
fn cell(name: &str) -> String {
    let name = tsv::name(&harmless(name));
    if name.contains('"') { format!("\"{}\"", name.replace('"', "\"\"")) } else { name }
}
