//! Keywords, read by the definitions that the command reads its flags by.

use std::any::TypeId;
use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue};
use clap::{Arg, ArgAction, ArgMatches, Args, Command};
use pyo3::prelude::*;

use super::errors::{exception, keyword, worded};
use super::tables::StreamedBatches;
use crate::error::Error;
use crate::formats::table::TableSource;
use crate::study::options::{
    ExportOptions, FitOptions, MethodOptions, ModelOptions, PredictOptions,
};

/// An option's flag, its values, and whether they came as a list, whose items are never split.
#[derive(FromPyObject)]
pub(super) struct Keyword(String, Vec<KeywordValue>, bool);

#[derive(FromPyObject)]
enum KeywordValue {
    Text(OsString),
    Table(StreamedBatches),
}

/// What the package needs to know of an option.
#[derive(IntoPyObject)]
pub(super) struct Description {
    keyword: String,
    flag: String,
    help: String,
    default: Option<String>,
    choices: Vec<String>,
    is_switch: bool,
    is_table: bool,
    takes_several: bool,
}

/// The options of `fit`, `predict` or `export`, or with `arrays` those that need no table.
#[pyfunction]
pub(super) fn describe(function: &str) -> Vec<Description> {
    let command = match function {
        "fit" => command::<FitOptions>(),
        "predict" => command::<PredictOptions>(),
        "export" => command::<ExportOptions>(),
        _ => MethodOptions::augment_args(command::<ModelOptions>()),
    };
    let mut arguments: Vec<_> = command.get_arguments().collect();
    if function == "arrays" {
        arguments.retain(|arg| !holds::<PathBuf>(arg) && !holds::<TableSource>(arg));
    }
    arguments.into_iter().filter_map(description).collect()
}

fn description(arg: &Arg) -> Option<Description> {
    let (flag, is_switch) = (arg.get_long()?, !arg.get_action().takes_values());
    let choices = arg.get_possible_values().into_iter().map(|value| value.get_name().to_owned());
    Some(Description {
        keyword: keyword(flag),
        flag: flag.to_owned(),
        help: worded(&arg.get_help().map(ToString::to_string).unwrap_or_default()),
        default: arg.get_default_values().first().map(|text| text.to_string_lossy().into_owned()),
        choices: choices.filter(|_| !is_switch).collect(),
        is_switch,
        is_table: holds::<TableSource>(arg),
        takes_several: matches!(arg.get_action(), ArgAction::Append),
    })
}

fn holds<T: 'static>(arg: &Arg) -> bool {
    arg.get_value_parser().type_id() == TypeId::of::<T>()
}

fn command<T: Args>() -> Command {
    T::augment_args(Command::new("riata").no_binary_name(true).disable_help_flag(true))
}

pub(super) fn of_fit(keywords: Vec<Keyword>) -> PyResult<FitOptions> {
    let (mut options, matches) = parse::<FitOptions>(command::<FitOptions>(), keywords)?;
    options.genotypes.order_as_typed(&matches);
    Ok(options)
}

pub(super) fn of_predict(keywords: Vec<Keyword>) -> PyResult<PredictOptions> {
    let (mut options, matches) = parse::<PredictOptions>(command::<PredictOptions>(), keywords)?;
    options.genotypes.order_as_typed(&matches);
    Ok(options)
}

pub(super) fn of_export(keywords: Vec<Keyword>) -> PyResult<ExportOptions> {
    Ok(parse(command::<ExportOptions>(), keywords)?.0)
}

/// The options of a fit that has an array in place of genotype files.
pub(super) fn of_arrays(keywords: Vec<Keyword>) -> PyResult<FitOptions> {
    let command = command::<FitOptions>().mut_group("genotypes", |group| group.required(false));
    Ok(parse(command, keywords)?.0)
}

fn parse<T: Args>(mut command: Command, keywords: Vec<Keyword>) -> PyResult<(T, ArgMatches)> {
    let (mut words, mut tables) = (Vec::new(), Vec::new());
    for Keyword(flag, values, is_list) in keywords {
        if is_list {
            let is_this = |arg: &Arg| arg.get_long() == Some(&flag);
            command =
                command.mut_args(|arg| if is_this(&arg) { arg.value_delimiter(None) } else { arg });
        }
        words.extend(values.is_empty().then(|| OsString::from(format!("--{flag}"))));
        for value in values {
            let mut word = OsString::from(format!("--{flag}="));
            match value {
                KeywordValue::Text(text) => word.push(text),
                KeywordValue::Table(StreamedBatches(batches)) => {
                    // No file has a NUL in its name.
                    let stand_in = PathBuf::from(format!("\0{}", tables.len()));
                    word.push(&stand_in);
                    let table = TableSource::from_batches(&keyword(&flag), batches);
                    tables.push((stand_in, table.map_err(exception)?));
                }
            }
            words.push(word);
        }
    }
    let table_parser = PathBufValueParser::new().map(move |path| {
        let in_memory = tables.iter().find(|(stand_in, _)| *stand_in == path);
        in_memory.map_or_else(|| path.into(), |(_, table)| table.clone())
    });
    let command = command.mut_args(|arg| match holds::<TableSource>(&arg) {
        true => arg.value_parser(table_parser.clone()),
        false => arg,
    });
    let parsed = command
        .try_get_matches_from(words)
        .and_then(|matches| Ok((T::from_arg_matches(&matches)?, matches)));
    parsed.map_err(|error| exception(Error::Usage(complaint(&error))))
}

/// clap's message on one line, without its usage and without placeholders such as `<FILE>`.
fn complaint(error: &clap::Error) -> String {
    let rendered = error.to_string();
    let mut message = rendered.split("\n\nUsage:").next().unwrap_or_default().to_owned();
    for kind in [ContextKind::InvalidArg, ContextKind::PriorArg] {
        let named = match error.get(kind) {
            Some(ContextValue::String(one)) => std::slice::from_ref(one),
            Some(ContextValue::Strings(several)) => several,
            _ => &[],
        };
        for usage in named {
            // A group of which one is needed is written as <--a <A>|--b <B>>.
            let flags = usage.split([' ', '|', '<']).filter(|word| word.starts_with("--"));
            let flags = flags.collect::<Vec<_>>().join(" or ");
            message = message.replace(&format!("'{usage}'"), &flags).replace(usage, &flags);
        }
    }
    let lines = message.trim_start_matches("error: ").lines().map(str::trim);
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ")
}
