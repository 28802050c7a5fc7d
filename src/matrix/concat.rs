//! Matrices side by side.

use super::source::{Matrix, Storage};
use crate::column::Column;
use crate::error::{Error, Result};

/// Several matrices with the same samples, joined column-wise in order.
pub struct Concat<'a> {
    parts: Vec<Box<dyn Matrix + Send + 'a>>,
    /// The first column of each part, and then the total.
    starts: Vec<usize>,
}

impl<'a> Concat<'a> {
    /// Joins `parts`, of which there must be at least one.
    pub fn new(parts: Vec<Box<dyn Matrix + Send + 'a>>) -> Result<Self> {
        let rows =
            parts.first().ok_or_else(|| Error::Usage("there is no matrix to join".into()))?.rows();
        let mut starts = vec![0];
        for (index, part) in parts.iter().enumerate() {
            if part.rows() != rows {
                return Err(Error::Data(format!(
                    "matrix {} has {} rows where the first has {rows}; joined matrices need the same samples",
                    index + 1,
                    part.rows()
                )));
            }
            starts.push(starts[index] + part.columns());
        }
        Ok(Self { parts, starts })
    }

    /// The part that holds a column, and the column's index within it.
    pub(crate) fn locate(&self, index: usize) -> (usize, usize) {
        let part =
            self.starts[1..].partition_point(|&start| start <= index).min(self.parts.len() - 1);
        (part, index - self.starts[part])
    }

    /// Splits ascending indices by part, and makes them local to it.
    fn by_part(
        &self,
        mut indices: &[usize],
    ) -> impl Iterator<Item = (&(dyn Matrix + Send + 'a), Vec<usize>)> {
        std::iter::from_fn(move || {
            let (part, _) = self.locate(*indices.first()?);
            let inside = indices.partition_point(|&index| index < self.starts[part + 1]).max(1);
            let local = indices.split_off(..inside)?.iter().map(|index| index - self.starts[part]);
            Some((&*self.parts[part], local.collect()))
        })
    }
}

impl Matrix for Concat<'_> {
    fn rows(&self) -> usize {
        self.parts[0].rows()
    }

    fn columns(&self) -> usize {
        self.starts[self.parts.len()]
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        let mut columns = Vec::with_capacity(indices.len());
        for (part, local) in self.by_part(indices) {
            columns.extend(part.read(&local)?);
        }
        Ok(columns)
    }

    fn column_bytes(&self, index: usize) -> usize {
        let (part, local) = self.locate(index);
        self.parts[part].column_bytes(local)
    }

    fn storage(&self) -> Storage {
        self.parts.iter().map(|part| part.storage()).fold(Storage::Memory, Storage::max)
    }

    fn read_overhead(&self) -> usize {
        self.parts.iter().map(|part| part.read_overhead()).fold(0, usize::max)
    }

    fn page_end(&self, index: usize) -> usize {
        let (part, local) = self.locate(index);
        self.starts[part] + self.parts[part].page_end(local)
    }

    fn release(&self, indices: &[usize]) {
        self.by_part(indices).for_each(|(part, local)| part.release(&local));
    }

    fn check_unchanged(&self) -> Result<()> {
        self.parts.iter().try_for_each(|part| part.check_unchanged())
    }

    fn bytes_read(&self) -> u64 {
        self.parts.iter().map(|part| part.bytes_read()).sum()
    }
}
