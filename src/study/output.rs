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
