//! Errors and log lines in Python's terms.

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use crate::error::{Error, reword};

pyo3::import_exception!(riata._errors, RiataError);

/// The keyword for an option. `lambda` is one of Python's own.
pub(super) fn keyword(option: &str) -> String {
    if option == "lambda" { "lambda_".into() } else { option.replace('-', "_") }
}

fn spell(option: &str) -> String {
    match option {
        "force" | "resume" => format!("`{option}=True`"),
        _ => format!("`{}`", keyword(option)),
    }
}

/// A message of the library, with keywords in place of flags.
pub(super) fn worded(message: &str) -> String {
    reword(message, spell)
}

/// `OSError` where the system gave a code, which picks the subclass, and otherwise `RiataError`.
pub(super) fn exception(error: Error) -> PyErr {
    if let Error::Io { path, source } = &error
        && let Some(code) = source.raw_os_error()
    {
        let cause = source.to_string().replace(&format!(" (os error {code})"), "");
        return PyOSError::new_err((code, cause, path.clone().into_os_string()));
    }
    let keywords: Vec<_> = error.options().iter().map(|option| keyword(option)).collect();
    RiataError::new_err((error.worded(spell), keywords))
}
