//! The one reader behind phenotypes, covariates, lists and groups.
//!
//! A table is streamed once, and only the columns that are asked for are looked at.

mod batches;
mod columnar;
mod delimited;
mod layout;
mod number;
mod source;
mod split;
#[cfg(test)]
pub(crate) mod tests;

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;

use self::batches::Batches;
use self::columnar::Columnar;
use self::delimited::Delimited;
pub(crate) use self::number::Numbers;
pub use self::source::TableSource;
use self::split::Separator;
use crate::error::Result;

/// A preview has at most this many cells, from at most this many columns at either end of a table.
const PREVIEW_CELLS: usize = 1 << 20;
const PREVIEW_COLUMNS: usize = 100;

/// The first cells of one column.
pub(crate) struct Preview {
    pub(crate) column: usize,
    pub(crate) cells: Vec<String>,
}

/// A table whose columns are known and whose rows are still to be read.
pub(crate) struct Table {
    path: PathBuf,
    body: Body,
}

enum Body {
    Delimited(Delimited),
    Columnar(Columnar),
    Batches(Batches),
}

impl Table {
    /// Opens a text file, a Parquet file, a folder of them, or a table in memory. A header is told
    /// from a title and from data by holding one of `keys`, the names that the ID column may have.
    pub(crate) fn open(source: &TableSource, keys: &[&str]) -> Result<Self> {
        let body = if let Some(batches) = &source.batches {
            Body::Batches(batches.clone())
        } else if let Some(file) = Columnar::open(source)? {
            Body::Columnar(file)
        } else {
            Body::Delimited(Delimited::open(source, keys)?)
        };
        Ok(Self { path: source.to_path_buf(), body })
    }

    /// The header, if there is one.
    pub(crate) fn names(&self) -> Option<&[String]> {
        match &self.body {
            Body::Delimited(file) => file.layout.names.as_deref(),
            Body::Columnar(file) => Some(&file.names),
            Body::Batches(batches) => Some(&batches.names),
        }
    }

    /// The number of columns; none for an empty file.
    pub(crate) fn width(&self) -> usize {
        match &self.body {
            Body::Delimited(file) => file.layout.width,
            Body::Columnar(file) => file.names.len(),
            Body::Batches(batches) => batches.names.len(),
        }
    }

    fn as_text(&self) -> Option<&Delimited> {
        match &self.body {
            Body::Delimited(file) => Some(file),
            Body::Columnar(_) | Body::Batches(_) => None,
        }
    }

    /// The line above the first row of a table that has no header.
    pub(crate) fn title(&self) -> Option<&str> {
        self.as_text()?.title()
    }

    /// The cells of the first row of a table that has no header.
    pub(crate) fn first_row(&self) -> Vec<String> {
        self.as_text().map_or_else(Vec::new, |file| file.cells_of(0))
    }

    /// Makes the [title](Self::title) the name of the table's only column.
    pub(crate) fn take_title_as_header(&mut self) {
        if let Body::Delimited(file) = &mut self.body {
            file.take_title_as_header();
        }
    }

    /// For a caller that has told from the cells that the first row is a header.
    pub(crate) fn take_first_row_as_header(&mut self) {
        if let Body::Delimited(file) = &mut self.body {
            file.take_first_row_as_header();
        }
    }

    /// A look at the first rows, which are still to be read afterwards. Of a very wide table it
    /// shows the first and the last columns.
    pub(crate) fn preview(&mut self) -> Result<Vec<Preview>> {
        let width = self.width();
        let columns = (0..width).filter(|&c| c < PREVIEW_COLUMNS || c + PREVIEW_COLUMNS >= width);
        let mut previews: Vec<_> =
            columns.map(|column| Preview { column, cells: Vec::new() }).collect();
        let rows = PREVIEW_CELLS / previews.len().max(1);
        match &mut self.body {
            Body::Delimited(file) => file.preview(&self.path, &mut previews, rows)?,
            Body::Columnar(file) => file.preview(&mut previews, rows)?,
            Body::Batches(batches) => batches.preview(&mut previews, rows),
        }
        Ok(previews)
    }

    /// The type that an Oxford `.sample` file gives a column: `0`, `D`, `C`, `P` or `B`.
    pub(crate) fn oxford_type(&self, column: usize) -> Option<&str> {
        self.as_text()?.types.get(column).map(String::as_str)
    }

    /// A column as a message refers to it.
    pub(crate) fn describe(&self, column: usize) -> String {
        match self.names().filter(|_| !self.is_unnamed(column)) {
            Some(names) => format!("column {}", Shown(&names[column])),
            None => format!("column {}", column + 1),
        }
    }

    /// Whether a column has one of `keys` for its name.
    pub(crate) fn is_named(&self, column: usize, keys: &[&str]) -> bool {
        self.names().is_some_and(|names| layout::key_rank(keys, &names[column]).is_some())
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
            let prefixes = ["Unnamed: ", "__index_level_", "__null_dask_index__"];
            name.is_empty() || prefixes.iter().any(|prefix| name.starts_with(prefix))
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
            Body::Columnar(file) => file.for_each_row(&ascending, visit),
            Body::Batches(batches) => batches.for_each_row(&self.path, &ascending, visit),
        }
    }

    /// Visits each entry of a list: the column named by one of `keys` or, without one, every word
    /// of the file, however many a line has.
    pub(crate) fn for_each_entry(self, keys: &[&str], mut visit: impl FnMut(&str)) -> Result<()> {
        let column = self.find(keys);
        let first = self.named_columns().next();
        let has_row_numbers = first.is_some_and(|first| first > 0);
        match (column, self.body) {
            (None, Body::Delimited(file)) => file.for_each_word(&self.path, has_row_numbers, visit),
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
