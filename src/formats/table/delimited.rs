//! Tables in text files.

use std::ops::Range;
use std::path::Path;

use super::layout::{self, Layout};
use super::split::{Fields, Separator, trim};
use super::{Preview, Row, Shown};
use crate::error::{Error, Result};
use crate::formats::text::{self, MAX_LINE_BYTES, Text};

/// The layout is judged from this many lines, or from fewer if they pass `HEAD_BYTES`.
const HEAD_LINES: usize = 64;
const HEAD_BYTES: usize = 1 << 20;

/// A preview ends once it has this much text.
const PREVIEW_BYTES: usize = 32 << 20;

/// The types of column in an Oxford `.sample` file: an ID or a share of missing calls, a discrete
/// and a continuous covariate, a continuous and a binary trait.
const OXFORD_TYPES: [&str; 5] = ["0", "D", "C", "P", "B"];

/// The most lines that one quoted field may span.
const MAX_QUOTED_LINES: u64 = 100;

pub(super) struct Delimited {
    pub(super) layout: Layout,
    /// Each column's type, if the table is an Oxford `.sample` file.
    pub(super) types: Vec<String>,
    /// The lines that have been looked at ahead of reading, with their numbers.
    head: Vec<(u64, String)>,
    /// The empty lines and comments among them that may lie inside quotes.
    passed_over: Vec<(u64, String)>,
    lines_read: u64,
    text: Text,
}

impl Delimited {
    pub(super) fn open(path: &Path, keys: &[&str]) -> Result<Self> {
        let mut file = Self {
            layout: layout::detect(&[], keys),
            types: Vec::new(),
            head: Vec::new(),
            passed_over: Vec::new(),
            lines_read: 0,
            text: text::open(path)?,
        };
        file.extend_head(path, HEAD_LINES, HEAD_BYTES)?;
        let lines: Vec<&str> = file.head.iter().map(|(_, line)| line.as_str()).collect();
        file.layout = layout::detect(&lines, keys);
        file.take_oxford_types();
        Ok(file)
    }

    fn extend_head(&mut self, path: &Path, lines: usize, most_bytes: usize) -> Result<()> {
        let mut bytes: usize = self.head.iter().map(|(_, line)| line.len()).sum();
        while (self.head.len() < 4 || self.head.len() < lines && bytes < most_bytes)
            && let Some(line) = self.text.next_line().map_err(Error::io(path))?
        {
            self.lines_read += 1;
            let number = self.lines_read;
            if !is_empty(line) && !line.starts_with("##") {
                bytes += line.len();
                self.head.push((number, line.to_owned()));
            } else if self.head.last().is_some_and(|(last, _)| number - last <= MAX_QUOTED_LINES) {
                self.passed_over.push((number, line.to_owned()));
            }
        }
        Ok(())
    }

    /// The cells of the line that is `offset` lines below the title.
    pub(super) fn cells_of(&self, offset: usize) -> Vec<String> {
        let mut scratch = String::new();
        let line = self.head.get(self.layout.title_lines + offset);
        let fields = line.and_then(|(_, line)| self.layout.separator.fields(line, &mut scratch));
        let cells = fields.into_iter().flat_map(Fields::texts);
        cells.take(self.layout.width).map(String::from).collect()
    }

    /// The last line of the title.
    pub(super) fn title(&self) -> Option<&str> {
        Some(trim(&self.head[self.layout.title_lines.checked_sub(1)?].1))
    }

    pub(super) fn take_title_as_header(&mut self) {
        if let Some(title) = self.title() {
            self.layout.names = Some(vec![title.to_owned()]);
            self.layout.title_lines -= 1;
        }
    }

    pub(super) fn take_first_row_as_header(&mut self) {
        self.layout.names = Some(self.cells_of(0)).filter(|names| names.len() == self.layout.width);
        self.take_oxford_types();
    }

    /// Removes the line of types that an Oxford `.sample` file has under its header.
    fn take_oxford_types(&mut self) {
        let Some([first_name, ..]) = self.layout.names.as_deref() else { return };
        let types = self.cells_of(1);
        let are_types = types.len() == self.layout.width
            && types[0] == "0"
            && types.iter().all(|cell| OXFORD_TYPES.contains(&cell.as_str()));
        // A sample with the ID 0 and the grade B is followed by others with such grades.
        let is_over_number = |(cell, below): (&String, String)| {
            cell != "0" && !below.starts_with(char::is_alphabetic)
        };
        if are_types
            && (first_name.eq_ignore_ascii_case("ID_1")
                || types.iter().zip(self.cells_of(2)).any(is_over_number))
        {
            self.head.remove(self.layout.title_lines + 1);
            self.types = types;
        }
    }

    /// Fills `previews`, whose columns ascend, from up to `rows` rows. Faults are left for later.
    pub(super) fn preview(
        &mut self,
        path: &Path,
        previews: &mut [Preview],
        rows: usize,
    ) -> Result<()> {
        self.extend_head(path, rows, PREVIEW_BYTES)?;
        let Layout { separator, width, title_lines, ref names } = self.layout;
        let columns: Vec<_> = previews.iter().map(|preview| preview.column).collect();
        let (mut scratch, mut spans) = (String::new(), Vec::new());
        for (_, line) in self.head.iter().skip(title_lines + usize::from(names.is_some())) {
            let Some(fields) = separator.fields(line, &mut scratch) else { continue };
            let text = fields.text;
            if !is_comment(line) && select(fields, &columns, width, &mut spans).is_some() {
                for (preview, span) in previews.iter_mut().zip(spans.drain(..)) {
                    preview.cells.push(trim(&text[span]).to_owned());
                }
            }
        }
        Ok(())
    }

    pub(super) fn for_each_row(
        self,
        path: &Path,
        columns: &[usize],
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let Layout { width, title_lines, .. } = self.layout;
        let header = self.layout.names.as_ref().map(|_| self.head[title_lines].clone());
        for (number, title) in &self.head[..title_lines] {
            let (path, title) = (path.display(), Shown(title));
            match header {
                Some(_) => tracing::info!("{path}, line {number}: skipped the title {title}."),
                None => tracing::warn!("{path}, line {number}: took {title} for a title."),
            }
        }
        let model = match &header {
            Some((number, _)) => format!("the header on line {number} calls for {width}"),
            None => format!("the first rows have {width}"),
        };
        let mut spans = Vec::with_capacity(columns.len());
        self.for_each_record(path, title_lines, |line, raw, fields| {
            // Files that were concatenated repeat their header.
            if header.as_ref().is_some_and(|(_, header)| header == raw) {
                return Ok(());
            }
            let text = fields.text;
            if select(fields.clone(), columns, width, &mut spans).is_some() {
                return visit(&Row { line, text, spans: &spans });
            }
            let found = fields.count();
            let hint = match found < width {
                true => "write NA for a missing value, and check that the file is complete",
                false => "put quotes around a value that holds the separator",
            };
            let noun = if found == 1 { "field" } else { "fields" };
            Err(Error::line(path, line, format!("found {found} {noun} where {model}; {hint}")))
        })
    }

    /// With `has_row_numbers`, a number at the start of a line is passed over.
    pub(super) fn for_each_word(
        self,
        path: &Path,
        has_row_numbers: bool,
        mut visit: impl FnMut(&str),
    ) -> Result<()> {
        self.for_each_record(path, 0, |_, _, fields| {
            let mut cells = fields.texts().peekable();
            cells.next_if(|first| has_row_numbers && first.parse::<u64>().is_ok());
            cells.flat_map(str::split_whitespace).for_each(&mut visit);
            Ok(())
        })
    }

    /// Visits the number, text and fields of each record after the first `skipped` of the head.
    fn for_each_record(
        mut self,
        path: &Path,
        skipped: usize,
        mut visit: impl FnMut(u64, &str, Fields) -> Result<()>,
    ) -> Result<()> {
        let mut records = Records::new(path, self.layout.separator);
        let first = self.head.get(skipped).map_or(u64::MAX, |(number, _)| *number);
        self.head.append(&mut self.passed_over);
        self.head.sort_unstable();
        for (number, line) in self.head.iter().filter(|(number, _)| *number >= first) {
            records.push(*number, line, &mut visit)?;
        }
        let mut number = self.lines_read;
        while let Some(line) = self.text.next_line().map_err(Error::io(path))? {
            number += 1;
            records.push(number, line, &mut visit)?;
        }
        records.unfinished.map_or(Ok(()), |(start, _)| Err(unclosed_quote(path, start)))
    }
}

/// Joins lines into records, since a quoted field may hold line ends.
struct Records<'a> {
    path: &'a Path,
    separator: Separator,
    /// The first line's number and the text so far of a record whose quote is still open.
    unfinished: Option<(u64, String)>,
    scratch: String,
}

impl<'a> Records<'a> {
    fn new(path: &'a Path, separator: Separator) -> Self {
        Self { path, separator, unfinished: None, scratch: String::new() }
    }

    fn push(
        &mut self,
        number: u64,
        line: &str,
        visit: &mut impl FnMut(u64, &str, Fields) -> Result<()>,
    ) -> Result<()> {
        let joined = self.unfinished.take().map(|(start, text)| (start, text + "\n" + line));
        let (start, record) = match &joined {
            Some((start, text)) => (*start, text.as_str()),
            None if is_empty(line) || is_comment(line) => return Ok(()),
            None => (number, line),
        };
        if let Some(fields) = self.separator.fields(record, &mut self.scratch) {
            return visit(start, record, fields);
        }
        if number - start >= MAX_QUOTED_LINES || record.len() > MAX_LINE_BYTES {
            return Err(unclosed_quote(self.path, start));
        }
        self.unfinished = Some((start, record.to_owned()));
        Ok(())
    }
}

fn unclosed_quote(path: &Path, line: u64) -> Error {
    Error::line(path, line, "a quote opens here and is not closed; close it or remove it")
}

/// Spreadsheets write an empty row as its separators.
fn is_empty(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '"' | '\u{1a}'))
}

fn is_comment(line: &str) -> bool {
    line.starts_with("##") || line.starts_with("# ")
}

/// Notes where the ascending `columns` lie. Fails unless the record has `width` fields, not
/// counting empty ones after them.
fn select(
    mut fields: Fields,
    columns: &[usize],
    width: usize,
    spans: &mut Vec<Range<usize>>,
) -> Option<()> {
    spans.clear();
    let mut taken = 0;
    for &column in columns {
        spans.push(fields.nth(column - taken)?);
        taken = column + 1;
    }
    if taken < width {
        fields.nth(width - 1 - taken)?;
    }
    fields.texts().all(str::is_empty).then_some(())
}
