//! Working out a table's separator, header and width from its first lines.

use std::cmp::Reverse;

use super::split::Separator;

/// The shape of a text table.
#[derive(Debug)]
pub(super) struct Layout {
    pub(super) separator: Separator,
    /// The header's names, with an empty one for a column of row names.
    pub(super) names: Option<Vec<String>>,
    pub(super) width: usize,
    /// How many of the first lines are a title.
    pub(super) title_lines: usize,
}

/// The position in `keys` of a column's name, in any case, with or without PLINK's `#`, and with
/// spaces or underscores between its words.
pub(super) fn key_rank(keys: &[&str], name: &str) -> Option<usize> {
    let name = name.trim_start_matches('#').trim_start();
    let plain = |byte: u8| if byte == b' ' { b'_' } else { byte.to_ascii_lowercase() };
    keys.iter().position(|key| key.bytes().map(plain).eq(name.bytes().map(plain)))
}

/// Finds the layout of a table that begins with `head`. Its header, if any, holds one of `keys`.
pub(super) fn detect(head: &[&str], keys: &[&str]) -> Layout {
    let readings = Separator::ALL.map(|separator| LayoutGuess::new(head, separator, keys));
    // `min_by_key` takes the first of equals: the preferred separator, and the earliest line.
    let header_at = |line| {
        let headers = readings.iter().filter_map(|reading| reading.header_at(line, head));
        let header = headers.min_by_key(|header| Reverse(header.fitting_rows))?;
        // In a heading such as `Participant ID`, the key is a word of a name and no column.
        let splits_a_name = header.separator == Separator::Blanks
            && readings.iter().any(|other| other.rows_as_wide_as(line) > header.fitting_rows);
        (!splits_a_name).then_some(header)
    };
    let header = (0..head.len()).filter_map(header_at).min_by_key(|header| {
        let rows = head.len() - header.line - 1;
        (2 * header.fitting_rows < rows, header.key)
    });
    match header {
        Some(header) => header.layout(head),
        None => without_key(head, &readings),
    }
}

/// How one line falls into fields.
#[derive(Clone, Copy, Default)]
struct TableShape {
    fields: usize,
    /// The fields up to the last that is not empty.
    filled: usize,
    /// The rank and position of the best key among them.
    key: Option<(usize, usize)>,
    first_is_empty: bool,
    /// IDs hold no blanks, so this is a sign of the wrong separator.
    first_has_blanks: bool,
}

impl TableShape {
    fn new(line: &str, separator: Separator, keys: &[&str]) -> Self {
        let (mut shape, mut scratch) = (Self::default(), String::new());
        let Some(fields) = separator.fields(line, &mut scratch) else { return shape };
        for (position, field) in fields.texts().enumerate() {
            shape.fields = position + 1;
            if !field.is_empty() {
                shape.filled = position + 1;
            }
            if position == 0 {
                shape.first_is_empty = field.is_empty();
                shape.first_has_blanks = field.contains([' ', '\t']);
            }
            let key = key_rank(keys, field).map(|rank| (rank, position));
            shape.key = shape.key.into_iter().chain(key).min();
        }
        shape
    }

    fn fits(&self, width: usize) -> bool {
        self.filled <= width && width <= self.fields
    }
}

/// The first lines as one separator reads them.
struct LayoutGuess {
    separator: Separator,
    shapes: Vec<TableShape>,
}

impl LayoutGuess {
    fn new(head: &[&str], separator: Separator, keys: &[&str]) -> Self {
        let shapes = head.iter().map(|line| TableShape::new(line, separator, keys)).collect();
        Self { separator, shapes }
    }

    fn header_at(&self, line: usize, head: &[&str]) -> Option<TableHeader> {
        let (key, filled) = (self.shapes[line].key?, self.shapes[line].filled);
        // A key can be a value too, as a group named SNP is: then it recurs, or follows rows.
        let others = self.shapes.iter().zip(head).filter(|(_, text)| **text != head[line]);
        let recurs = others.filter(|(other, _)| other.key == Some(key)).count() > 1;
        let rows_above = self.shapes[..line].iter().filter(|row| row.filled == filled).count();
        let follows_rows = key.1 > 0 && rows_above > 3 && rows_above == line;
        (!recurs && !follows_rows).then(|| TableHeader { key, ..self.as_header(line) })
    }

    fn as_header(&self, line: usize) -> TableHeader {
        let (header, rows) = (self.shapes[line], &self.shapes[line + 1..]);
        let longer = rows.iter().filter(|row| row.fields > header.fields).count();
        let row_names =
            2 * longer > rows.len() && rows.iter().any(|row| row.filled == header.filled + 1);
        let width = header.filled + usize::from(row_names);
        let fitting_rows = rows.iter().filter(|row| row.fits(width)).count();
        TableHeader { separator: self.separator, line, key: (0, 0), row_names, width, fitting_rows }
    }

    /// How many of the rows below `line` have its width, and begin with what may be an ID.
    fn rows_as_wide_as(&self, line: usize) -> usize {
        let fits = |row: &&TableShape| row.fits(self.shapes[line].filled) && !row.first_has_blanks;
        self.shapes[line + 1..].iter().filter(fits).count()
    }

    /// The width that most lines fit. A header decides it where the last columns begin empty.
    fn common_width(&self) -> usize {
        let fitting = |&width: &usize| {
            let lines = self.shapes.iter().filter(|row| row.fits(width));
            (lines.clone().filter(|row| !row.first_has_blanks).count(), lines.count())
        };
        self.shapes.iter().map(|row| row.filled).max_by_key(fitting).unwrap_or_default()
    }
}

/// A line that may be the header.
struct TableHeader {
    separator: Separator,
    line: usize,
    key: (usize, usize),
    /// Whether the rows have one more field than the header, as R writes them.
    row_names: bool,
    width: usize,
    fitting_rows: usize,
}

impl TableHeader {
    fn layout(&self, head: &[&str]) -> Layout {
        let mut scratch = String::new();
        let fields = self.separator.fields(head[self.line], &mut scratch);
        let names = fields.into_iter().flat_map(|fields| fields.texts());
        let names = self.row_names.then_some("").into_iter().chain(names).take(self.width);
        Layout {
            separator: self.separator,
            names: Some(names.map(String::from).collect()),
            width: self.width,
            title_lines: self.line,
        }
    }
}

/// With no key to go by, the only header that can be told is one that stands over row names.
fn without_key(head: &[&str], readings: &[LayoutGuess; 5]) -> Layout {
    let splits = |reading: &&LayoutGuess| {
        let split = reading.shapes.iter().filter(|row| row.fields > 1 && !row.first_has_blanks);
        2 * split.count() > head.len()
    };
    let [.., blanks] = readings;
    let reading = readings.iter().find(splits).unwrap_or(blanks);
    let width = reading.common_width();
    // A spreadsheet pads a title with separators.
    let is_row = |row: &TableShape| row.fits(width) && row.filled >= width.min(2);
    let first = reading.shapes.iter().position(is_row).unwrap_or(0);

    let opens_empty = |line: usize| reading.shapes.get(line).map(|row| row.first_is_empty);
    if (opens_empty(first), opens_empty(first + 1)) == (Some(true), Some(false)) {
        return reading.as_header(first).layout(head);
    }
    // A line of words over lines with numbers is a header itself, and what is above it a title.
    let has_digit = |line: &&str| line.bytes().any(|byte| byte.is_ascii_digit());
    let is_header = head[first..].split_first().is_some_and(|(line, below)| {
        !has_digit(line) && !below.is_empty() && below.iter().all(has_digit)
    });
    match first.checked_sub(1).filter(|_| !is_header).map(|line| reading.as_header(line)) {
        Some(header) if header.row_names && header.width == width => header.layout(head),
        _ => Layout { separator: reading.separator, names: None, width, title_lines: first },
    }
}
