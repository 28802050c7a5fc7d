//! Reading every row of one table of an SQLite database, after the "Database File Format".
//!
//! That is all that an index asks for, and SQLite itself would be the heaviest part of the build.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::bytes::invalid;

const MAGIC: &[u8] = b"SQLite format 3\0";
const HEADER_BYTES: usize = 100;
const SMALLEST_USABLE_PAGE: usize = 480;

#[derive(Clone, Copy, Debug)]
pub(super) enum SqlValue<'a> {
    Whole(i64),
    Text(&'a str),
    Other,
}

pub(super) struct Database {
    file: File,
    page_bytes: usize,
    /// The bytes of a page without those that extensions reserve.
    usable: usize,
    pages: usize,
}

impl Database {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let (file, mut header) = (File::open(path)?, [0; HEADER_BYTES]);
        let is_read = file.read_exact_at(&mut header, 0).is_ok();
        let page_bytes = match big_endian(&header[16..18]) {
            1 => 1 << 16,
            bytes => bytes,
        };
        let usable = page_bytes.saturating_sub(header[20].into());
        if !is_read || !header.starts_with(MAGIC) || usable < SMALLEST_USABLE_PAGE {
            return Err(invalid("it is not an SQLite database"));
        }
        let pages = file.metadata()?.len() as usize / page_bytes;
        Ok(Self { file, page_bytes, usable, pages })
    }

    /// Shows `each` these `columns` of every row of `table`, in no particular order.
    pub(super) fn for_each_row<const N: usize>(
        &self,
        table: &str,
        columns: [&str; N],
        mut each: impl FnMut([SqlValue<'_>; N]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut found = None;
        self.for_each_record(1, |row| {
            if let [
                SqlValue::Text("table"),
                SqlValue::Text(name),
                _,
                SqlValue::Whole(root),
                SqlValue::Text(sql),
            ] = *row
                && name.eq_ignore_ascii_case(table)
            {
                found = stored_order(sql).map(|names| (root as usize, names));
            }
            Ok(())
        })?;
        let unknown = || invalid(format!("it has no table `{table}` with the usual columns"));
        let (root, names) = found.ok_or_else(unknown)?;
        let mut places = [0; N];
        for (place, column) in places.iter_mut().zip(columns) {
            *place = names.iter().position(|name| name == column).ok_or_else(unknown)?;
        }
        self.for_each_record(root, |row| {
            each(places.map(|place| row.get(place).copied().unwrap_or(SqlValue::Other)))
        })
    }

    /// Walks the B-tree under the page `root`.
    fn for_each_record(
        &self,
        root: usize,
        mut each: impl FnMut(&[SqlValue<'_>]) -> io::Result<()>,
    ) -> io::Result<()> {
        // No page is part of a tree twice, so a walk that reads more than all goes in a circle.
        let (mut waiting, mut unread) = (vec![root], self.pages);
        while let Some(number) = waiting.pop() {
            let bytes = self.page(number, &mut unread)?;
            let page = TreePage::parse(&bytes, number, self.usable).ok_or_else(damaged)?;
            // Children are read from left to right, which is mostly the order of the file.
            waiting.extend(page.children.iter().rev());
            for TreeCell { start, rest } in page.cells {
                let whole = rest.map(|rest| self.join(start, rest, &mut unread)).transpose()?;
                each(&values(whole.as_deref().unwrap_or(start)).ok_or_else(damaged)?)?;
            }
        }
        Ok(())
    }

    /// A record whose `rest` lies in a chain of other pages.
    fn join(&self, start: &[u8], rest: Overflow, unread: &mut usize) -> io::Result<Vec<u8>> {
        let (mut record, mut next) = (start.to_vec(), rest.first_page);
        while record.len() < rest.record_bytes {
            let page = self.page(next, unread)?;
            next = big_endian(&page[..4]);
            record.extend(page[4..].iter().take(rest.record_bytes - record.len()));
        }
        Ok(record)
    }

    fn page(&self, number: usize, unread: &mut usize) -> io::Result<Vec<u8>> {
        if *unread == 0 || !(1..=self.pages).contains(&number) {
            return Err(damaged());
        }
        *unread -= 1;
        let mut page = vec![0; self.usable];
        self.file.read_exact_at(&mut page, ((number - 1) * self.page_bytes) as u64)?;
        Ok(page)
    }
}

struct TreePage<'a> {
    children: Vec<usize>,
    cells: Vec<TreeCell<'a>>,
}

/// A record, as far as its own page holds it.
struct TreeCell<'a> {
    start: &'a [u8],
    rest: Option<Overflow>,
}

struct Overflow {
    first_page: usize,
    record_bytes: usize,
}

impl<'a> TreePage<'a> {
    fn parse(bytes: &'a [u8], number: usize, usable: usize) -> Option<Self> {
        let header = &bytes[if number == 1 { HEADER_BYTES } else { 0 }..];
        // A table with row IDs has records only in its leaves. One without is stored as an index.
        let (has_row_ids, is_leaf) = match header[0] {
            2 => (false, false),
            5 => (true, false),
            10 => (false, true),
            13 => (true, true),
            _ => return None,
        };
        let pointers =
            header[if is_leaf { 8 } else { 12 }..].get(..2 * big_endian(&header[3..5]))?;
        let mut page = Self { children: Vec::new(), cells: Vec::new() };
        for pointer in pointers.chunks(2) {
            let mut cell = bytes.get(big_endian(pointer)..)?;
            if !is_leaf {
                page.children.push(big_endian(cell.split_off(..4)?));
            }
            if is_leaf || !has_row_ids {
                page.cells.push(TreeCell::parse(cell, has_row_ids, usable)?);
            }
        }
        page.children.extend((!is_leaf).then(|| big_endian(&header[8..12])));
        Some(page)
    }
}

impl<'a> TreeCell<'a> {
    fn parse(mut cell: &'a [u8], has_row_id: bool, usable: usize) -> Option<Self> {
        let record_bytes = varint(&mut cell)?;
        if has_row_id {
            varint(&mut cell)?;
        }
        // These are the format's formulas for how much of a record stays in its page.
        let most = if has_row_id { usable - 35 } else { (usable - 12) * 64 / 255 - 23 };
        if record_bytes <= most {
            return Some(Self { start: cell.get(..record_bytes)?, rest: None });
        }
        let least = (usable - 12) * 32 / 255 - 23;
        let local = least + (record_bytes - least) % (usable - 4);
        let start = cell.split_off(..if local <= most { local } else { least })?;
        let first_page = big_endian(cell.get(..4)?);
        Some(Self { start, rest: Some(Overflow { first_page, record_bytes }) })
    }
}

/// The columns of a record, which begins with a list of their types.
fn values(record: &[u8]) -> Option<Vec<SqlValue<'_>>> {
    let mut after_length = record;
    let (types, mut body) = record.split_at_checked(varint(&mut after_length)?)?;
    let mut types = types.get(record.len() - after_length.len()..)?;
    let mut values = Vec::with_capacity(types.len());
    while !types.is_empty() {
        let kind = varint(&mut types)?;
        let width = [0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0].get(kind).copied();
        let bytes = body.split_off(..width.unwrap_or_else(|| (kind - 12) / 2))?;
        values.push(match kind {
            1..=6 => {
                let sign = i64::from(bytes[0] as i8) >> 8;
                SqlValue::Whole(bytes.iter().fold(sign, |all, &byte| all << 8 | i64::from(byte)))
            }
            8 | 9 => SqlValue::Whole(kind as i64 - 8),
            13.. if kind % 2 == 1 => str::from_utf8(bytes).map_or(SqlValue::Other, SqlValue::Text),
            _ => SqlValue::Other,
        });
    }
    Some(values)
}

/// The columns that a plain `CREATE TABLE` names, in the order of a record. A table without row
/// IDs has those of its key first.
fn stored_order(sql: &str) -> Option<Vec<String>> {
    let sql = sql.to_ascii_lowercase();
    let names = |list: &str| -> Vec<String> {
        let words = list.split(',').filter_map(|item| item.split_ascii_whitespace().next());
        words.map(|word| word.trim_matches(['"', '`']).to_owned()).collect()
    };
    let body = sql.split_once('(')?.1;
    let (declared, key) = body.split_once("primary key").unwrap_or((body, ""));
    if !key.contains("without rowid") {
        return Some(names(declared));
    }
    let key = names(key.split_once('(')?.1.split_once(')')?.0);
    let others = names(declared).into_iter().filter(|name| !key.contains(name));
    Some(key.iter().cloned().chain(others).collect())
}

fn varint(bytes: &mut &[u8]) -> Option<usize> {
    let mut value = 0;
    for _ in 0..8 {
        let byte = *bytes.split_off_first()?;
        value = value << 7 | usize::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
    }
    Some(value << 8 | usize::from(*bytes.split_off_first()?))
}

fn big_endian(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |number, &byte| number << 8 | usize::from(byte))
}

fn damaged() -> io::Error {
    invalid("it is cut short or damaged")
}
