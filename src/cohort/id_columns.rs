//! Which columns of a table hold the samples' IDs: by their names, or else by their values.

use std::collections::HashSet;
use std::path::Path;

use super::accounting::listed;
use super::field::is_missing_word;
use super::roster::Roster;
use crate::error::{Error, Result};
use crate::formats::table::{Preview, Shown, Table, TableSource};

/// The names that leave no doubt that a column holds individual IDs, the surest first.
const IID_NAMES: [&str; 6] = ["IID", "eid", "f.eid", "participant.eid", "X.IID", "ID_2"];
/// Names that other things go by too, such as a tissue or a row's number.
const LOOSE_IID_NAMES: [&str; 4] = ["person_id", "sample_id", "sample", "ID"];
/// `X.FID` is what R makes of `#FID`.
const FID_NAMES: [&str; 3] = ["FID", "X.FID", "ID_1"];
/// What pandas, Polars and R call row numbers once these have become a column.
const ROW_NUMBER_NAMES: [&str; 12] = [
    "index",
    "level_0",
    "row",
    "rowid",
    "row_id",
    "row_nr",
    "row_number",
    "rowname",
    "Row.names",
    "rn",
    "X",
    "...1",
];

/// A whole number below this may be a measurement or a row's number as well as an ID.
const SMALL_NUMBER: u64 = 1_000_000;

const WAY_OUT: &str = "give the name or the number of the ID column with --id-name";

/// Where a table keeps its IDs.
pub(super) struct IdColumns {
    pub(super) fid: Option<usize>,
    pub(super) iid: usize,
    /// Further columns of IDs or row numbers, which are no data either.
    spare: Vec<usize>,
}

impl IdColumns {
    /// FID and IID, or IID alone, in the first of `columns`.
    pub(super) fn leading(mut columns: impl Iterator<Item = usize>) -> Option<Self> {
        let first = columns.next()?;
        let second = columns.next();
        Some(Self { fid: second.and(Some(first)), iid: second.unwrap_or(first), spare: Vec::new() })
    }

    /// The given column of a table with a header, and the one that the header calls FID.
    fn at(table: &Table, iid: usize) -> Self {
        let fid = table.find(&FID_NAMES).filter(|&fid| fid != iid);
        Self { fid, iid, spare: Vec::from_iter(table.find(&IID_NAMES)) }
    }

    /// The columns that a [`Join`](super::roster::Join) expects at the start of a row.
    pub(super) fn to_read(&self) -> [usize; 2] {
        [self.fid.unwrap_or(self.iid), self.iid]
    }

    pub(super) fn contains(&self, column: usize) -> bool {
        self.to_read().contains(&column) || self.spare.contains(&column)
    }
}

/// Opens a table of samples. Its ID columns are found if it has a header.
pub(super) fn open(path: &TableSource, roster: &Roster) -> Result<(Table, Option<IdColumns>)> {
    let id_name = roster.id_name.map(|name| name.trim_start_matches('#').trim());
    // A number is no key to a header, since any row may hold it.
    let id_number = id_name.and_then(|name| name.parse::<usize>().ok());
    let id_key = id_name.filter(|_| id_number.is_none());
    let keys: Vec<_> = id_key.into_iter().chain(IID_NAMES).chain(LOOSE_IID_NAMES).collect();
    let mut table = Table::open(path, &keys)?;
    if table.names().is_none() {
        find_header(&mut table, roster)?;
    }
    if table.names().is_none() {
        return Ok((table, None));
    }

    let sure = table.find(&IID_NAMES);
    let numbered = id_number.filter(|n| sure.is_none() && (1..=table.width()).contains(n));
    let asked = table.find(id_name.as_slice()).or(numbered.map(|number| number - 1));
    if asked.is_some() {
        roster.note_id_name_found();
    } else if let Some(name) = id_name {
        tracing::info!("{} has no column {} for --id-name.", path.display(), Shown(name));
    }
    let ids = match asked.or(sure) {
        Some(iid) => IdColumns::at(&table, iid),
        None => find_by_values(path, &mut table, roster)?,
    };
    Ok((table, Some(ids)))
}

/// Takes the first row for a header if it names no genotyped sample and is unlike the rows below.
fn find_header(table: &mut Table, roster: &Roster) -> Result<()> {
    // A heading of several words over a plain list is too wide to have passed for a row.
    if let Some(title) = table.title().filter(|_| table.width() == 1) {
        if !title.split_whitespace().any(|word| roster.has_iid(word)) {
            table.take_title_as_header();
        }
        return Ok(());
    }
    let first_row = table.first_row();
    if first_row.iter().take(2).any(|cell| roster.has_iid(cell)) {
        return Ok(());
    }
    let mut numbers = table.numbers();
    let numbers: Vec<f64> = first_row.iter().filter_map(|cell| numbers.parse(cell, 0)).collect();
    if numbers.iter().any(|number| number.fract() != 0.0) {
        return Ok(());
    }
    let is_unlike = |column: &Preview| {
        let Some((first, below)) = column.cells.split_first() else { return false };
        let below: Vec<&str> =
            below.iter().map(String::as_str).filter(|cell| !is_missing_word(cell)).collect();
        let stands_out = |test: fn(&str) -> bool| {
            !test(first) && 2 * below.iter().filter(|cell| test(cell)).count() > below.len()
        };
        let heads_categories = || {
            let labels: HashSet<&str> = below.iter().copied().collect();
            numbers.is_empty() && 2 * labels.len() < below.len() && !labels.contains(first.as_str())
        };
        !is_missing_word(first)
            && (stands_out(is_number) || stands_out(has_digit) || heads_categories())
    };
    if table.preview()?.iter().any(is_unlike) {
        table.take_first_row_as_header();
    }
    Ok(())
}

fn is_number(cell: &str) -> bool {
    cell.replace(',', ".").parse::<f64>().is_ok()
}

fn has_digit(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit())
}

/// How the first rows of a column compare with the genotyped IDs.
struct IdEvidence {
    preview: Preview,
    /// The cells that hold a genotyped IID, and the different IIDs among them.
    matches: usize,
    distinct: usize,
    /// Whether the matches are all small numbers, which any count or score could give.
    may_be_chance: bool,
    /// Whether the cells are whole numbers that start near zero, as row numbers do even after rows
    /// were sorted or dropped.
    may_count_rows: bool,
}

impl IdEvidence {
    fn new(preview: Preview, roster: &Roster) -> Self {
        let matched: Vec<&String> = preview.cells.iter().filter(|c| roster.has_iid(c)).collect();
        let distinct = matched.iter().collect::<HashSet<_>>().len();
        let may_be_chance = matched.iter().all(|cell| small_number(cell).is_some());
        let numbers: Option<Vec<u64>> = preview.cells.iter().map(|c| small_number(c)).collect();
        let may_count_rows = numbers.is_some_and(|numbers| {
            let ends = numbers.iter().min().zip(numbers.iter().max());
            ends.is_some_and(|(&least, &most)| least <= 1.max(most / 10))
        });
        Self { matches: matched.len(), distinct, may_be_chance, may_count_rows, preview }
    }

    /// Small numbers must also be as complete and as free of repeats as IDs are.
    fn is_convincing(&self, roster: &Roster) -> bool {
        let repeats = self.matches - self.distinct;
        let most_possible = self.preview.cells.len().min(roster.len());
        match self.may_be_chance {
            true => repeats <= 1 + self.matches / 100 && 2 * self.distinct > most_possible,
            false => self.distinct > 0,
        }
    }
}

fn small_number(cell: &str) -> Option<u64> {
    let is_padded = cell.len() > 1 && cell.starts_with('0');
    cell.parse().ok().filter(|&number| number < SMALL_NUMBER && !is_padded)
}

/// The one column whose first rows hold the genotyped IDs.
fn find_by_values(path: &Path, table: &mut Table, roster: &Roster) -> Result<IdColumns> {
    let previews = table.preview()?;
    let columns: Vec<_> =
        previews.into_iter().map(|cells| IdEvidence::new(cells, roster)).collect();
    let (fid, loose) = (table.find(&FID_NAMES), table.find(&LOOSE_IID_NAMES));
    let loose_evidence = columns.iter().find(|found| Some(found.preview.column) == loose);
    let is_loose_sound = |found: &IdEvidence| found.matches > 0 && !found.may_count_rows;
    if let Some(iid) = loose.filter(|_| loose_evidence.is_none_or(is_loose_sound)) {
        return Ok(IdColumns::at(table, iid));
    }

    let (row_numbers, others): (Vec<_>, Vec<_>) = columns.iter().partition(|found| {
        let column = found.preview.column;
        found.may_count_rows
            && (table.is_unnamed(column) || table.is_named(column, &ROW_NUMBER_NAMES))
    });
    let mut rivals = others.clone();
    rivals.retain(|found| Some(found.preview.column) != fid && found.is_convincing(roster));
    // A column of parents or partners holds genotyped IDs too, but far fewer.
    let most = rivals.iter().map(|found| found.distinct).max().unwrap_or(0);
    rivals.retain(|found| 2 * found.distinct > most);
    if let Some(found) = loose_evidence.filter(|found| found.matches > 0) {
        rivals.retain(|rival| rival.preview.column != found.preview.column);
        rivals.push(found);
    }

    let name = |found: &&IdEvidence| table.describe(found.preview.column);
    let Some(&chosen) = rivals.last() else {
        if let Some(iid) = loose {
            return Ok(IdColumns::at(table, iid));
        }
        if let Some(found) = row_numbers.iter().find(|found| found.matches > 0) {
            let message = format!(
                "only {} matches the genotyped IDs, and it may hold row numbers; {WAY_OUT}",
                name(found)
            );
            return Err(Error::file(path, message));
        }
        // The genotyped samples may all come further down.
        return match others.first().filter(|found| found.matches == 0 && !found.may_count_rows) {
            Some(first) => Ok(IdColumns::at(table, first.preview.column)),
            None => Err(no_column(path, table, roster)),
        };
    };
    if rivals.iter().any(|rival| rival.preview.cells != chosen.preview.cells) {
        let names: Vec<_> = rivals.iter().map(name).collect();
        let message = format!("{} each hold genotyped IDs; {WAY_OUT}", names.join(" and "));
        return Err(Error::file(path, message));
    }
    let iid = chosen.preview.column;
    if Some(iid) != loose {
        tracing::info!("{}: {} holds the genotyped IDs.", path.display(), name(&chosen));
    }
    let before = columns.iter().find(|found| found.preview.column + 1 == iid);
    let by_values = before.filter(|before| holds_fids(&before.preview, &chosen.preview, roster));
    let spare = rivals.iter().chain(&row_numbers).map(|found| found.preview.column).collect();
    Ok(IdColumns { fid: fid.or(by_values.map(|found| found.preview.column)), iid, spare })
}

fn holds_fids(fids: &Preview, iids: &Preview, roster: &Roster) -> bool {
    let mut genotyped = fids.cells.iter().zip(&iids.cells).filter(|(_, iid)| roster.has_iid(iid));
    genotyped.all(|(fid, iid)| roster.has_pair(fid, iid))
}

fn no_column(path: &Path, table: &Table, roster: &Roster) -> Error {
    let asked = roster.id_name.map_or("IID".to_owned(), |name| Shown(name).to_string());
    let message = format!(
        "no column is named {asked} or clearly holds the genotyped IDs, which begin with {}. The \
         columns are {}; {WAY_OUT}",
        roster.examples(),
        listed(table.names().into_iter().flatten())
    );
    Error::file(path, message)
}
