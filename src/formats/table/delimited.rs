//! Tables in text files.

use std::ops::Range;
use std::path::Path;

use super::layout::{self, Layout};
use super::split::{Fields, Separator};
use super::{Row, Shown};
use crate::formats::text::{self, MAX_LINE_BYTES, Text};
use crate::{Error, Result};

/// The layout is judged from this many lines, or from fewer if they pass `HEAD_BYTES`.
const HEAD_LINES: usize = 64;
const HEAD_BYTES: usize = 1 << 20;

/// The most lines that one quoted field may span.
const MAX_QUOTED_LINES: u64 = 100;

pub(super) struct Delimited {
    pub(super) layout: Layout,
    /// The lines that the layout was judged from, with their numbers.
    head: Vec<(u64, String)>,
    /// The empty lines and comments among them that may lie inside quotes.
    passed_over: Vec<(u64, String)>,
    text: Text,
}

impl Delimited {
    pub(super) fn open(path: &Path, keys: &[&str]) -> Result<Self> {
        let mut text = text::open(path)?;
        let (mut head, mut passed_over, mut number, mut bytes) = (Vec::new(), Vec::new(), 0, 0);
        while (head.len() < 4 || head.len() < HEAD_LINES && bytes < HEAD_BYTES)
            && let Some(line) = text.next_line().map_err(Error::io(path))?
        {
            number += 1;
            if !is_empty(line) && !line.starts_with("##") {
                bytes += line.len();
                head.push((number, line.to_owned()));
            } else if head.last().is_some_and(|(last, _)| number - last <= MAX_QUOTED_LINES) {
                passed_over.push((number, line.to_owned()));
            }
        }
        let lines: Vec<&str> = head.iter().map(|(_, line)| line.as_str()).collect();
        Ok(Self { layout: layout::detect(&lines, keys), head, passed_over, text })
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

    pub(super) fn for_each_word(self, path: &Path, mut visit: impl FnMut(&str)) -> Result<()> {
        self.for_each_record(path, 0, |_, _, fields| {
            fields.texts().flat_map(str::split_whitespace).for_each(&mut visit);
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
        let mut number = self.head.last().map_or(0, |(number, _)| *number);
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
