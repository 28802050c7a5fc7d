//! Options that take one of a few words, options that take a table, and the defaults of all.

use std::fmt::Debug;

use clap::builder::{
    PathBufValueParser, PossibleValue, PossibleValuesParser, TypedValueParser, ValueParser,
    ValueParserFactory,
};
use clap::{Args, Command};

use crate::formats::table::TableSource;

/// Each word with the value that it stands for. Other spellings follow a word, each after a `|`.
pub(super) type Choices<T> = &'static [(&'static str, T)];

pub(super) fn one_of<T: Copy + Send + Sync>(
    choices: Choices<T>,
) -> impl TypedValueParser<Value = T> {
    let words = choices.iter().map(|(spellings, _)| {
        let mut spellings = spellings.split('|');
        PossibleValue::new(spellings.next().unwrap_or_default()).aliases(spellings)
    });
    PossibleValuesParser::new(words).map(move |word| {
        let spells = |spellings: &str| spellings.split('|').any(|s| s.eq_ignore_ascii_case(&word));
        choices.iter().find(|(spellings, _)| spells(spellings)).expect("clap has checked it").1
    })
}

/// The word for `value`. A program can also give a value that has none.
pub(super) fn name_of<T: PartialEq + Debug>(choices: Choices<T>, value: &T) -> String {
    let choice = choices.iter().find(|(_, choice)| choice == value);
    choice.map_or_else(|| format!("{value:?}"), |(word, _)| (*word).to_owned())
}

/// An option of this type is a path on the command line, and may be a data frame in Python.
impl ValueParserFactory for TableSource {
    type Parser = ValueParser;

    fn value_parser() -> ValueParser {
        PathBufValueParser::new().map(Self::from).into()
    }
}

/// The options as an empty command line leaves them, so that each default is written once.
pub(super) fn defaults<T: Args>() -> T {
    let command = T::augment_args(Command::new("riata"));
    let command = command.mut_group("genotypes", |group| group.required(false));
    T::from_arg_matches(&command.get_matches_from(["riata"])).expect("every option has a default")
}
