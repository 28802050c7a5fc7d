//! Whether a file may be written.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// Refuses before any work a file that could not be written after it.
pub(crate) fn check_output(out: &Path, force: bool) -> Result<()> {
    let folder = out.parent().filter(|folder| !folder.as_os_str().is_empty());
    if out.exists() && !out.is_file() {
        Err(Error::file(out, "this is not a regular file; give --out the name of one"))
    } else if out.exists() && !force {
        Err(Error::file(out, "the file exists; choose another --out, or add --force"))
    } else if let Some(folder) = folder.filter(|folder| !folder.is_dir()) {
        Err(Error::file(folder, "there is no such folder; create it, or choose another --out"))
    } else {
        Ok(())
    }
}

/// Refuses in the same way the file of `--report`, which is written beside any `out`.
pub(crate) fn check_report(report: &Path, out: Option<&Path>, force: bool) -> Result<()> {
    let absolute = |file: &Path| std::path::absolute(file).ok();
    if out.is_some_and(|out| absolute(report) == absolute(out)) {
        return Err(Error::Usage("--report and --out are the same file; change one".into()));
    }
    check_output(report, force).map_err(|error| match error {
        Error::File { path, message, .. } => {
            Error::file(&path, message.replace("--out", "--report"))
        }
        error => error,
    })
}

/// Fails if `out` is one of the `inputs`.
pub(crate) fn refuse_to_replace(
    out: &Path,
    inputs: impl IntoIterator<Item = PathBuf>,
) -> Result<()> {
    if inputs.into_iter().any(|input| is_same_file(out, &input)) {
        return Err(Error::file(out, "this is also an input; choose another --out"));
    }
    Ok(())
}

/// Whether two names lead to one file that exists.
pub(super) fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}
