//! The library's one error type.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// The result of anything in riata that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message gives the place, the cause and the way out.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system could not read or write a file.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// A file does not hold what its format or its role requires.
    #[error("{}{}: {message}", path.display(), line.map(|n| format!(", line {n}")).unwrap_or_default())]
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
    #[error("{0}")]
    Data(String),
    /// The options are out of range or do not go together.
    #[error("{0}")]
    Usage(String),
    /// The memory budget is too small to start.
    #[error("{0}")]
    Memory(String),
    /// The caller asked the fit to stop.
    #[error("the fit was interrupted")]
    Interrupted,
}

impl Error {
    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Io { path: path.to_owned(), source }
    }

    pub(crate) fn file(path: &Path, message: impl Display) -> Self {
        Self::File { path: path.to_owned(), line: None, message: message.to_string() }
    }

    pub(crate) fn line(path: &Path, line: u64, message: impl Display) -> Self {
        Self::File { path: path.to_owned(), line: Some(line), message: message.to_string() }
    }
}
