//! Where a table is: in a file, or in memory.

use std::ops::Deref;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;

use super::batches::Batches;
use crate::error::Result;

/// A table for a study: the path of a file, or Arrow record batches.
///
/// Either is joined and checked in the same way. It dereferences to the path that messages name.
#[derive(Clone, Debug, PartialEq)]
pub struct TableSource {
    path: PathBuf,
    pub(crate) batches: Option<Batches>,
}

impl TableSource {
    /// The rows of `batches`, which must have the same columns. Messages call the table `name`.
    pub fn from_batches(name: &str, batches: Vec<RecordBatch>) -> Result<Self> {
        let path = PathBuf::from(format!("<{name}>"));
        Ok(Self { batches: Some(Batches::new(&path, batches)?), path })
    }

    /// The file, unless the table is in memory.
    pub fn file(&self) -> Option<&Path> {
        self.batches.is_none().then_some(&self.path)
    }
}

impl Deref for TableSource {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.path
    }
}

impl From<RecordBatch> for TableSource {
    fn from(batch: RecordBatch) -> Self {
        Self::from_batches("table", vec![batch]).expect("one batch has one set of columns")
    }
}

impl From<PathBuf> for TableSource {
    fn from(path: PathBuf) -> Self {
        Self { path, batches: None }
    }
}

impl From<&Path> for TableSource {
    fn from(path: &Path) -> Self {
        PathBuf::from(path).into()
    }
}

impl From<&str> for TableSource {
    fn from(path: &str) -> Self {
        PathBuf::from(path).into()
    }
}
