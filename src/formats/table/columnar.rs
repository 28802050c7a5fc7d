//! Tables in Parquet files, presented as the text that a CSV export of them would hold.

use std::fmt::Write;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::{Row, Shown};
use crate::formats::parquet::{Chunk, Content, Field, Footer, Pages, Texts, unusable};
use crate::{Error, Result};

pub(super) struct Columnar {
    file: File,
    footer: Footer,
}

impl Columnar {
    /// Opens `path` if it is a Parquet file. A pipe is left untouched.
    pub(super) fn open(path: &Path) -> io::Result<Option<Self>> {
        if !path.is_file() {
            return Ok(None);
        }
        let (file, mut start) = (File::open(path)?, [0; 5]);
        if file.read_exact_at(&mut start, 0).is_err() || !is_parquet(start) {
            return Ok(None);
        }
        let footer = Footer::read(&file, file.metadata()?.len() as usize, &[])?;
        Ok(Some(Self { file, footer }))
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.footer.fields.iter().map(|field| field.name.clone()).collect()
    }

    /// Holds the `columns` of one row group at a time.
    pub(super) fn for_each_row(
        &self,
        path: &Path,
        columns: &[usize],
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        if columns.is_empty() {
            return Ok(());
        }
        let (mut line, mut text, mut spans) = (0, String::new(), Vec::new());
        for group in &self.footer.groups {
            let read =
                |&column: &usize| self.read(&self.footer.fields[column], &group.chunk(column));
            let values: io::Result<Vec<_>> = columns.iter().map(read).collect();
            let values = values.map_err(Error::io(path))?;
            for row in 0..group.rows {
                text.clear();
                spans.clear();
                for column in &values {
                    let start = text.len();
                    column.write(row, &mut text);
                    spans.push(start..text.len());
                }
                line += 1;
                visit(&Row { line, text: &text, spans: &spans })?;
            }
        }
        Ok(())
    }

    fn read(&self, field: &Field, chunk: &Chunk) -> io::Result<Values> {
        if field.is_list {
            let name = Shown(&field.name);
            return Err(unusable(format_args!("column {name} holds lists; flatten it first")));
        }
        let pages = Pages::read(&self.file, field, chunk)?;
        if field.content == Content::Number {
            let numbers = pages.all_numbers()?;
            // A long ID may have lost digits on its way into a double.
            if !numbers.iter().any(|number| number.abs() >= 2_f64.powi(53)) {
                return Ok(Values::Numbers(numbers));
            }
        }
        Texts::decode(&pages, chunk.rows).map(Values::Texts)
    }
}

/// `PAR1` is also a chromosome, which in a text file is followed by something printable.
fn is_parquet(start: [u8; 5]) -> bool {
    matches!(start, [b'P', b'A', b'R', b'1', next] if next < b' ' && !next.is_ascii_whitespace())
}

/// One column of one row group.
enum Values {
    Numbers(Vec<f64>),
    Texts(Texts),
}

impl Values {
    /// A whole number has no point, so that an ID that was stored as a float still matches.
    fn write(&self, row: usize, text: &mut String) {
        match self {
            Self::Numbers(numbers) => write!(text, "{}", numbers[row]).expect("a string can grow"),
            Self::Texts(texts) => text.push_str(texts.get(row)),
        }
    }
}
