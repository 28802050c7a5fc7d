//! The library's one error type.
//!
//! A message is written once, for all front ends, as `cause; way out`. It names an option as the
//! command's flag, with the one at fault first. Another program's flags stand in backticks and a
//! user's text in quotes, where nothing is taken for an option.

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// The result of anything in riata that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message gives the place, the cause and the way out.
///
/// It is displayed with options in plain words, or with `{:#}` as the command's flags. A front end
/// with names of its own has [`worded`](Self::worded).
///
/// ```
/// # use riata::{DenseMatrix, Fit, Response};
/// # let x = DenseMatrix::from_columns(2, vec![0.0, 1.0])?;
/// # let y = Response::gaussian(vec![0.0, 1.0]);
/// let error = Fit::new(&x).grid(10, 2.0).run(&y).unwrap_err();
/// assert_eq!(error.options(), ["lambda-min-ratio"]);
/// assert!(error.to_string().starts_with("\"lambda min ratio\" must be"));
/// assert!(error.worded(|name| name.replace('-', "_")).starts_with("lambda_min_ratio must be"));
/// # Ok::<(), riata::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The system could not read or write a file.
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// A file does not hold what its format or its role requires.
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// The line, from 1, where the fault has one.
        line: Option<u64>,
        /// The cause and the way out.
        message: String,
    },
    /// The data were read, but cannot be fitted or scored.
    Data(String),
    /// The options are out of range or do not go together.
    Usage(String),
    /// The memory budget is too small to start.
    Memory(String),
    /// The caller asked the fit to stop.
    Interrupted,
}

impl Error {
    /// What is wrong, without the file and without the way out.
    pub fn problem(&self) -> String {
        reword(split(&self.message()).0, in_plain_words)
    }

    /// The way out, where the message has one apart from the problem.
    pub fn remedy(&self) -> Option<String> {
        split(&self.message()).1.map(|remedy| reword(remedy, in_plain_words))
    }

    /// The options that the message names, such as `lambda-min-ratio`: first any that is at fault,
    /// and then those of the way out.
    pub fn options(&self) -> Vec<String> {
        options_in(&self.message()).into_iter().map(String::from).collect()
    }

    /// The whole message, with each of its [`options`](Self::options) written as `spell` has it.
    pub fn worded(&self, spell: impl Fn(&str) -> String) -> String {
        let message = reword(&self.message(), spell);
        match self {
            Self::File { path, line: Some(line), .. } => {
                format!("{}, line {line}: {message}", path.display())
            }
            Self::File { path, .. } | Self::Io { path, .. } => {
                format!("{}: {message}", path.display())
            }
            _ => message,
        }
    }

    fn message(&self) -> String {
        match self {
            Self::Io { source, .. } => source.to_string(),
            Self::File { message, .. }
            | Self::Data(message)
            | Self::Usage(message)
            | Self::Memory(message) => message.clone(),
            Self::Interrupted => "the fit was interrupted".into(),
        }
    }

    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Io { path: path.to_owned(), source }
    }

    pub(crate) fn file(path: &Path, message: impl Display) -> Self {
        Self::File { path: path.to_owned(), line: None, message: format!("{message:#}") }
    }

    pub(crate) fn line(path: &Path, line: u64, message: impl Display) -> Self {
        Self::File { path: path.to_owned(), line: Some(line), message: format!("{message:#}") }
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let spell = if out.alternate() { as_flag } else { in_plain_words };
        out.write_str(&self.worded(spell))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self {
            Self::Io { source, .. } => Some(source),
            _ => None,
        }
    }
}

fn as_flag(option: &str) -> String {
    format!("--{option}")
}

fn in_plain_words(option: &str) -> String {
    format!("\"{}\"", option.replace('-', " "))
}

/// The options that an error's or a warning's `text` names, each once and without its dashes.
pub(crate) fn options_in(text: &str) -> Vec<&str> {
    let mut options = Vec::new();
    for flag in flags(text) {
        let option = &text[flag][2..];
        if !options.contains(&option) {
            options.push(option);
        }
    }
    options
}

/// An error's or a warning's `text`, with each option written as `spell` has it.
pub(crate) fn reword(text: &str, spell: impl Fn(&str) -> String) -> String {
    let (mut worded, mut copied) = (String::new(), 0);
    for flag in flags(text) {
        worded += &text[copied..flag.start];
        worded += &spell(&text[flag.start + 2..flag.end]);
        copied = flag.end;
    }
    worded + &text[copied..]
}

/// The cause, and the way out that follows the last semicolon.
fn split(text: &str) -> (&str, Option<&str>) {
    match unquoted(text).into_iter().rfind(|&at| text[at..].starts_with("; ")) {
        Some(at) => (&text[..at], Some(&text[at + 2..])),
        None => (text, None),
    }
}

fn flags(text: &str) -> Vec<Range<usize>> {
    let is_of_name = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    let flag_at = |at: usize| {
        let rest = text[at..].strip_prefix("--").filter(|_| starts_word(text, at))?;
        let name =
            rest[..rest.find(|c| !is_of_name(c)).unwrap_or(rest.len())].trim_end_matches('-');
        name.starts_with(char::is_alphabetic).then_some(at..at + 2 + name.len())
    };
    unquoted(text).into_iter().filter_map(flag_at).collect()
}

/// The places of the characters that are not within quotes or backticks.
fn unquoted(text: &str) -> Vec<usize> {
    let (mut places, mut quoted_until) = (Vec::new(), 0);
    for (at, c) in text.char_indices() {
        if at < quoted_until {
            continue;
        }
        // An apostrophe within a word neither opens nor closes a quotation.
        let closes =
            |&(end, _): &(usize, &str)| !text[at + end + 2..].starts_with(char::is_alphanumeric);
        let opens = matches!(c, '\'' | '"' | '`') && starts_word(text, at);
        match opens.then(|| text[at + 1..].match_indices(c).find(closes)).flatten() {
            Some((end, _)) => quoted_until = at + end + 2,
            None => places.push(at),
        }
    }
    places
}

fn starts_word(text: &str, at: usize) -> bool {
    at == 0 || text[..at].ends_with([' ', '('])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_front_end_words_the_options_in_its_own_terms() {
        let message = "--select 1se needs the folds' errors; give --cv or --fold-name (not --cv 1)";
        let error = Error::line(Path::new("--a"), 3, message);
        assert_eq!(error.options(), ["select", "cv", "fold-name"]);
        assert_eq!(format!("{error:#}"), format!("--a, line 3: {message}"));
        assert_eq!(
            error.worded(|option| option.replace('-', "_")),
            "--a, line 3: select 1se needs the folds' errors; give cv or fold_name (not cv 1)"
        );
        assert_eq!(error.problem(), "\"select\" 1se needs the folds' errors");
        assert_eq!(error.remedy().unwrap(), r#"give "cv" or "fold name" (not "cv" 1)"#);
        assert_eq!(
            error.to_string(),
            format!("--a, line 3: {}; {}", error.problem(), error.remedy().unwrap())
        );
    }

    #[test]
    fn the_text_of_users_and_of_other_programs_is_left_alone() {
        for text in [
            "the trait's column 'Ann's --tol; größe' is empty",
            "rewrite it with `plink2 --make-pgen; ls`",
            "a--b, -- and ---c, --1 and \" --id\" are no options, nor is '",
        ] {
            let error = Error::Data(text.into());
            assert_eq!((error.to_string(), error.problem()), (text.into(), text.into()));
            assert!(error.options().is_empty() && error.remedy().is_none(), "{text}");
        }
    }
}
