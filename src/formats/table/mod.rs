//! The one reader behind phenotypes, covariates, lists and groups.
//!
//! A table is streamed once, and only the columns that are asked for are looked at.

mod columnar;
mod delimited;
mod layout;
mod number;
mod split;
#[cfg(test)]
pub(crate) mod tests;

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use self::columnar::Columnar;
use self::delimited::Delimited;
pub(crate) use self::number::Numbers;
use self::split::Separator;
use crate::{Error, Result};

/// A table whose columns are known and whose rows are still to be read.
pub(crate) struct Table {
    path: PathBuf,
    names: Option<Vec<String>>,
    body: Body,
}

enum Body {
    Delimited(Delimited),
    Columnar(Columnar),
}

impl Table {
    /// Opens a text or Parquet table. A header is told from a title and from data by holding one
    /// of `keys`, the names that the table's ID column may have.
    pub(crate) fn open(path: &Path, keys: &[&str]) -> Result<Self> {
        let (names, body) = match Columnar::open(path).map_err(Error::io(path))? {
            Some(file) => (Some(file.names()), Body::Columnar(file)),
            None => {
                let file = Delimited::open(path, keys)?;
                (file.layout.names.clone(), Body::Delimited(file))
            }
        };
        Ok(Self { path: path.to_owned(), names, body })
    }

    /// The header, if there is one.
    pub(crate) fn names(&self) -> Option<&[String]> {
        self.names.as_deref()
    }

    /// The number of columns; none for an empty file.
    pub(crate) fn width(&self) -> usize {
        match &self.body {
            Body::Delimited(file) => file.layout.width,
            Body::Columnar(_) => self.names.as_ref().map_or(0, Vec::len),
        }
    }

    /// The column that has the earliest of `keys` for its name.
    pub(crate) fn find(&self, keys: &[&str]) -> Option<usize> {
        let ranks = self.names()?.iter().map(|name| layout::key_rank(keys, name));
        ranks
            .enumerate()
            .filter_map(|(column, rank)| Some((rank?, column)))
            .min()
            .map(|best| best.1)
    }

    /// Whether a column has no name of its own, as R's row names and a pandas index have not.
    pub(crate) fn is_unnamed(&self, column: usize) -> bool {
        let placeholder = |name: &String| {
            name.is_empty() || name.starts_with("Unnamed: ") || name.starts_with("__index_level_")
        };
        self.names().is_some_and(|names| placeholder(&names[column]))
    }

    /// The columns that are not [unnamed](Self::is_unnamed).
    pub(crate) fn named_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.width()).filter(|&column| !self.is_unnamed(column))
    }

    /// A parser for the numbers in this table's cells.
    pub(crate) fn numbers(&self) -> Numbers {
        let semicolons = Separator::Byte(b';');
        Numbers::new(
            matches!(&self.body, Body::Delimited(file) if file.layout.separator == semicolons),
        )
    }

    /// Visits each row. `columns` may come in any order and repeat; [`Cells::get`] takes positions
    /// within them.
    pub(crate) fn for_each_row(
        self,
        columns: &[usize],
        mut visit: impl FnMut(Cells) -> Result<()>,
    ) -> Result<()> {
        let mut ascending = columns.to_vec();
        ascending.sort_unstable();
        ascending.dedup();
        let order: Vec<_> = columns.iter().map(|c| ascending.partition_point(|a| a < c)).collect();
        let visit = |row: &Row| visit(Cells { row, order: &order });
        match self.body {
            Body::Delimited(file) => file.for_each_row(&self.path, &ascending, visit),
            Body::Columnar(file) => file.for_each_row(&self.path, &ascending, visit),
        }
    }

    /// Visits each entry of a list: the column named by one of `keys` or, without one, every word
    /// of the file, however many a line has.
    pub(crate) fn for_each_entry(self, keys: &[&str], mut visit: impl FnMut(&str)) -> Result<()> {
        let column = self.find(keys);
        let first = self.named_columns().next();
        match (column, self.body) {
            (None, Body::Delimited(file)) => file.for_each_word(&self.path, visit),
            (_, body) => Self { body, ..self }.for_each_row(column.or(first).as_slice(), |cells| {
                visit(cells.get(0));
                Ok(())
            }),
        }
    }
}

/// The selected fields of a row, by ascending column.
struct Row<'a> {
    line: u64,
    text: &'a str,
    spans: &'a [Range<usize>],
}

/// The cells of one row, in the order in which their columns were asked for.
#[derive(Clone, Copy)]
pub(crate) struct Cells<'a> {
    row: &'a Row<'a>,
    order: &'a [usize],
}

impl<'a> Cells<'a> {
    /// The row's line in the file or, in Parquet, its number; both from 1.
    pub(crate) fn line(self) -> u64 {
        self.row.line
    }

    /// The text of a cell, without quotes or surrounding space.
    pub(crate) fn get(self, position: usize) -> &'a str {
        split::trim(&self.row.text[self.row.spans[self.order[position]].clone()])
    }
}

/// A user's text as a message shows it: in quotes, and cut short if it is long.
pub(crate) struct Shown<'a>(pub(crate) &'a str);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (text, cut) = match self.0.char_indices().nth(60) {
            Some((end, _)) => (&self.0[..end], "..."),
            None => (self.0, ""),
        };
        write!(formatter, "'{}{cut}'", text.replace(char::is_control, " "))
    }
}
