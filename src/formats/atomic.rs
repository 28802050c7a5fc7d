//! Files that appear whole or not at all.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::error::{Error, Result};

/// The start of the name of a file that is still being written.
pub(crate) const PARTIAL_PREFIX: &str = ".riata-partial-";

/// Runs `fill` on a temporary file beside `path`, syncs it and renames it into place.
pub(crate) fn write<T>(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<&File>) -> Result<T>,
) -> Result<T> {
    let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let partial = tempfile::Builder::new()
        .prefix(PARTIAL_PREFIX)
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder)
        .map_err(Error::io(path))?;
    let mut writer = BufWriter::with_capacity(1 << 18, partial.as_file());
    let value = fill(&mut writer)?;
    let finish = |writer: BufWriter<&File>| -> io::Result<()> { writer.into_inner()?.sync_all() };
    finish(writer).map_err(Error::io(path))?;
    partial.persist(path).map_err(|failure| Error::io(path)(failure.error))?;
    // Some network file systems cannot sync a folder; the rename is atomic all the same.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(value)
}
