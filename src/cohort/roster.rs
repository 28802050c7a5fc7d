//! Matching the rows of a table to the genotyped samples, by ID.

use std::collections::HashMap;
use std::path::Path;

use super::accounting::{counted, listed};
use crate::formats::table::{Cells, Shown, Table};
use crate::{Error, Genotypes, Matrix, Result};

/// The names that a column of individual IDs goes by, the surest first.
pub(super) const IID_NAMES: [&str; 10] = [
    "IID",
    "eid",
    "f.eid",
    "participant.eid",
    "X.IID",
    "ID_2",
    "person_id",
    "sample_id",
    "sample",
    "ID",
];
/// `X.FID` is what R makes of `#FID`.
const FID_NAMES: [&str; 3] = ["FID", "X.FID", "ID_1"];

/// Where a table keeps its IDs.
#[derive(Clone, Copy)]
pub(super) struct IdColumns {
    pub(super) fid: Option<usize>,
    pub(super) iid: usize,
}

impl IdColumns {
    /// The columns that the header names as IDs.
    pub(super) fn named(table: &Table) -> Option<Self> {
        Some(Self { fid: table.find(&FID_NAMES), iid: table.find(&IID_NAMES)? })
    }

    /// FID and IID, or IID alone, in the first of `columns`.
    pub(super) fn leading(mut columns: impl Iterator<Item = usize>) -> Option<Self> {
        let first = columns.next()?;
        let second = columns.next();
        Some(Self { fid: second.and(Some(first)), iid: second.unwrap_or(first) })
    }

    /// The columns that [`Join::push`] expects at the start of a row.
    pub(super) fn to_read(self) -> [usize; 2] {
        [self.fid.unwrap_or(self.iid), self.iid]
    }
}

/// What looking up an ID among the genotyped samples gives.
#[derive(Clone, Copy, PartialEq)]
enum Found {
    Nobody,
    One(usize),
    Several,
}

/// The genotyped samples, indexed by ID.
pub(super) struct Roster<'a> {
    pub(super) genotypes: &'a Genotypes,
    by_iid: HashMap<&'a str, Found>,
    /// Only the samples that share their IID with another.
    by_both: HashMap<(&'a str, &'a str), Found>,
}

impl<'a> Roster<'a> {
    pub(super) fn new(genotypes: &'a Genotypes) -> Self {
        let samples = || (0..genotypes.rows()).map(|index| (index, genotypes.sample(index)));
        let several = |found: &mut Found| *found = Found::Several;
        let (mut by_iid, mut by_both) = (HashMap::with_capacity(genotypes.rows()), HashMap::new());
        for (index, sample) in samples() {
            by_iid.entry(sample.iid).and_modify(several).or_insert(Found::One(index));
        }
        if by_iid.len() < genotypes.rows() {
            for (index, sample) in samples().filter(|(_, s)| by_iid[s.iid] == Found::Several) {
                let entry = by_both.entry((sample.fid, sample.iid));
                entry.and_modify(several).or_insert(Found::One(index));
            }
        }
        Self { genotypes, by_iid, by_both }
    }

    pub(super) fn len(&self) -> usize {
        self.genotypes.rows()
    }

    /// Whether each sample is named in a `--keep` or `--remove` file, which may repeat itself.
    pub(super) fn listed_in(&self, path: &Path, must_match: bool) -> Result<Vec<bool>> {
        let table = Table::open(path, &IID_NAMES)?;
        let ids = IdColumns::named(&table).or_else(|| IdColumns::leading(table.named_columns()));
        let mut join = Join::new(self, path, ids.is_some_and(|ids| ids.fid.is_some()));
        if let Some(ids) = ids {
            table.for_each_row(&ids.to_read(), |cells| {
                join.push(cells);
                Ok(())
            })?;
        }
        let mut is_listed = vec![false; self.len()];
        match join.matches()? {
            matches if !matches.is_empty() => {
                matches.into_iter().for_each(|(_, sample)| is_listed[sample] = true);
            }
            _ if must_match => return Err(join.no_match()),
            _ => tracing::warn!("{} names no genotyped sample.", path.display()),
        }
        Ok(is_listed)
    }
}

/// A table's IDs as they are read. Whether FIDs count is known only at the end.
pub(super) struct Join<'a> {
    roster: &'a Roster<'a>,
    path: &'a Path,
    has_fid: bool,
    rows: Vec<Candidate>,
    /// The first few IDs, for messages.
    examples: Vec<String>,
}

struct Candidate {
    line: u64,
    by_iid: Found,
    by_both: Found,
}

const EXAMPLES: usize = 3;

impl<'a> Join<'a> {
    pub(super) fn new(roster: &'a Roster<'a>, path: &'a Path, has_fid: bool) -> Self {
        Self { roster, path, has_fid, rows: Vec::new(), examples: Vec::new() }
    }

    pub(super) fn push(&mut self, cells: Cells) {
        let (fid, iid) = (cells.get(0), cells.get(1));
        let by_iid = self.roster.by_iid.get(iid).copied().unwrap_or(Found::Nobody);
        let by_both = match by_iid {
            _ if !self.has_fid => Found::Nobody,
            Found::One(index) if self.roster.genotypes.sample(index).fid == fid => by_iid,
            Found::Several => {
                self.roster.by_both.get(&(fid, iid)).copied().unwrap_or(Found::Nobody)
            }
            _ => Found::Nobody,
        };
        self.rows.push(Candidate { line: cells.line(), by_iid, by_both });
        if self.examples.len() < EXAMPLES {
            self.examples.push(if self.has_fid { format!("{fid} {iid}") } else { iid.to_owned() });
        }
    }

    /// For each genotyped sample, its row in the table and that row's line.
    pub(super) fn finish(self) -> Result<Vec<Option<(usize, u64)>>> {
        let matches = self.matches()?;
        if matches.is_empty() {
            return Err(self.no_match());
        }
        let mut places = vec![None; self.roster.len()];
        for (row, sample) in matches {
            let line = self.rows[row].line;
            if let Some((_, earlier)) = places[sample].replace((row, line)) {
                let iid = Shown(self.roster.genotypes.sample(sample).iid);
                let message =
                    format!("sample {iid} is also on line {earlier}; keep one of the two");
                return Err(Error::line(self.path, line, message));
            }
        }
        Ok(places)
    }

    /// The rows that name a genotyped sample, each with that sample.
    fn matches(&self) -> Result<Vec<(usize, usize)>> {
        let use_fid = self.rows.iter().any(|row| row.by_both != Found::Nobody);
        let mut matches = Vec::new();
        for (index, row) in self.rows.iter().enumerate() {
            match if use_fid { row.by_both } else { row.by_iid } {
                Found::Nobody => {}
                Found::One(sample) => matches.push((index, sample)),
                Found::Several => {
                    let message = match use_fid {
                        true => "several genotyped samples have this FID and IID; rename them",
                        false => {
                            "several genotyped samples have this IID; give each row its FID too, as the genotypes have it"
                        }
                    };
                    return Err(Error::line(self.path, row.line, message));
                }
            }
        }
        self.log(use_fid, matches.len());
        Ok(matches)
    }

    fn log(&self, use_fid: bool, matched: usize) {
        let path = self.path.display();
        let key = match (use_fid, self.has_fid) {
            (true, _) => "FID and IID",
            (false, true) => "IID, as no FID matches",
            (false, false) => "IID",
        };
        let (rows, others) = (counted(self.rows.len(), "row"), self.rows.len() - matched);
        tracing::info!("{path}: {rows}, joined by {key}: {matched} genotyped, {others} not.");
        let mut wrong_fid = (self.rows.iter())
            .filter(|row| matches!((row.by_iid, row.by_both), (Found::One(_), Found::Nobody)));
        if use_fid && let Some(first) = wrong_fid.next() {
            tracing::warn!(
                "{path}: ignored {} with a genotyped IID under another FID, the first on line {}. \
                 To join by IID alone, drop the FID column.",
                counted(1 + wrong_fid.count(), "row"),
                first.line
            );
        }
    }

    fn no_match(&self) -> Error {
        if self.rows.is_empty() {
            return Error::file(self.path, "the table has no rows");
        }
        let samples = (0..self.roster.len().min(EXAMPLES)).map(|i| self.roster.genotypes.sample(i));
        let genotyped = listed(samples.map(|sample| format!("{} {}", sample.fid, sample.iid)));
        let message = format!(
            "no ID matches a genotyped sample. The table begins with {}; the genotypes' FID and \
             IID begin with {genotyped}. IDs are compared as text",
            listed(&self.examples)
        );
        Error::file(self.path, message)
    }
}
