//! Matching the rows of a table to the genotyped samples, by ID.

use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use super::accounting::{counted, listed};
use crate::error::{Error, Result};
use crate::formats::table::{Cells, Shown};
use crate::matrix::Matrix;
use crate::sources::Genotypes;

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
    /// What the user calls the tables' ID column, and whether any table has had it.
    pub(super) id_name: Option<&'a str>,
    is_id_name_found: AtomicBool,
    by_iid: HashMap<&'a str, Found>,
    /// Only the samples that share their IID with another.
    by_both: HashMap<(&'a str, &'a str), Found>,
}

impl<'a> Roster<'a> {
    pub(super) fn new(genotypes: &'a Genotypes, id_name: Option<&'a str>) -> Self {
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
        Self { genotypes, id_name, is_id_name_found: AtomicBool::new(false), by_iid, by_both }
    }

    pub(super) fn len(&self) -> usize {
        self.genotypes.rows()
    }

    pub(super) fn has_iid(&self, iid: &str) -> bool {
        self.by_iid.contains_key(iid)
    }

    pub(super) fn has_pair(&self, fid: &str, iid: &str) -> bool {
        self.by_iid.get(iid).is_some_and(|&found| self.narrow(found, fid, iid) != Found::Nobody)
    }

    /// Those of the samples that were `found` by their IID who also have this FID.
    fn narrow(&self, found: Found, fid: &str, iid: &str) -> Found {
        match found {
            Found::One(index) if self.genotypes.sample(index).fid == fid => found,
            Found::Several => self.by_both.get(&(fid, iid)).copied().unwrap_or(Found::Nobody),
            _ => Found::Nobody,
        }
    }

    /// The first few FIDs and IIDs, for messages.
    pub(super) fn examples(&self) -> String {
        let samples = (0..self.len().min(EXAMPLES)).map(|index| self.genotypes.sample(index));
        listed(samples.map(|sample| format!("{} {}", sample.fid, sample.iid)))
    }

    pub(super) fn note_id_name_found(&self) {
        self.is_id_name_found.store(true, Ordering::Relaxed);
    }

    /// The user's name for the ID column, if no table has had it so far.
    pub(super) fn unfound_id_name(&self) -> Option<Shown<'a>> {
        self.id_name.filter(|_| !self.is_id_name_found.load(Ordering::Relaxed)).map(Shown)
    }
}

/// A table's IDs as they are read. Whether FIDs count is known only at the end.
pub(super) struct Join<'a> {
    roster: &'a Roster<'a>,
    path: &'a Path,
    has_fid: bool,
    rows: Vec<JoinCandidate>,
    /// The first few IDs, for messages.
    examples: Vec<String>,
}

struct JoinCandidate {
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
        let by_both =
            if self.has_fid { self.roster.narrow(by_iid, fid, iid) } else { Found::Nobody };
        self.rows.push(JoinCandidate { line: cells.line(), by_iid, by_both });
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
    pub(super) fn matches(&self) -> Result<Vec<(usize, usize)>> {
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

    pub(super) fn no_match(&self) -> Error {
        if self.rows.is_empty() {
            return Error::file(self.path, "the table has no rows");
        }
        let message = format!(
            "no ID matches a genotyped sample. The table begins with {}; the genotypes' FID and \
             IID begin with {}. IDs are compared as text, and --id-name chooses their column",
            listed(&self.examples),
            self.roster.examples()
        );
        Error::file(self.path, message)
    }
}
