//! The warnings of a fit that is under way, kept beside its checkpoint for the run that resumes it.
//!
//! The file has a line with its format version, and then a line for each warning, as a JSON string.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use serde_json::Value;

use crate::error::{Error, Result};
use crate::model::folder;

const HEADER: &str = r#"{"format_version":1}"#;

pub(super) struct WarningsFile(File);

impl WarningsFile {
    /// Replaces the file by one that has the `earlier` warnings.
    pub(super) fn create(path: &Path, earlier: &[String]) -> Result<Self> {
        folder::write(path, |out| {
            writeln!(out, "{HEADER}")?;
            earlier.iter().try_for_each(|warning| out.write_all(line(warning).as_bytes()))
        })?;
        File::options().append(true).open(path).map(Self).map_err(Error::io(path))
    }

    /// On a full disk the next checkpoint fails too, and that is the error to report.
    pub(super) fn add(&mut self, warning: &str) {
        let _ = self.0.write_all(line(warning).as_bytes());
    }

    /// The warnings in the file, if there is one. A run that was killed may have left half a line.
    pub(super) fn read(path: &Path) -> Result<Vec<String>> {
        let bytes = match fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            bytes => bytes.map_err(Error::io(path))?,
        };
        let text = String::from_utf8_lossy(&bytes);
        let mut lines = text.lines();
        if lines.next() != Some(HEADER) {
            let message = "this is damaged, or from a newer riata; remove it to resume without \
                           the warnings of the earlier run";
            return Err(Error::file(path, message));
        }
        Ok(lines.filter_map(|line| serde_json::from_str(line).ok()).collect())
    }
}

fn line(warning: &str) -> String {
    format!("{}\n", Value::from(warning))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn format_version_1_is_read_and_written() {
        let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("data-fixtures/warnings-v1.jsonl");
        let warnings = WarningsFile::read(&stored).unwrap();
        assert_eq!(warnings, ["The first.", "The \"second\"."]);

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("warnings");
        let mut file = WarningsFile::create(&path, &warnings[..1]).unwrap();
        file.add(&warnings[1]);
        assert_eq!(fs::read(&path).unwrap(), fs::read(&stored).unwrap());
        file.0.write_all(b"\"Half a li").unwrap();
        assert_eq!(WarningsFile::read(&path).unwrap(), warnings);
    }
}
