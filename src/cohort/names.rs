//! From the names and ranges that a user types to the columns of a table.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::ops::RangeInclusive;

/// The names of a table's columns, indexed.
pub(super) struct Names {
    all: Vec<String>,
    /// The first position of each name, and whether another column has the name too.
    positions: HashMap<String, (usize, bool)>,
    /// The positions of the names that hold commas, by how they read once they were taken for lists.
    with_commas: HashMap<String, usize>,
    most_commas: usize,
}

/// Why a name stands for no column.
pub(super) enum Unmatched {
    Absent(String),
    Repeated(String),
}

impl Names {
    pub(super) fn new(all: Vec<String>) -> Self {
        let (mut positions, mut with_commas) = (HashMap::new(), HashMap::new());
        let mut most_commas = 0;
        for (position, name) in all.iter().enumerate() {
            let entry = positions.entry(name.clone());
            entry.and_modify(|(_, repeated)| *repeated = true).or_insert((position, false));
            if name.contains(',') {
                let pieces: Vec<_> =
                    name.split(',').map(str::trim).filter(|piece| !piece.is_empty()).collect();
                most_commas = most_commas.max(pieces.len().saturating_sub(1));
                with_commas.entry(pieces.join(",")).or_insert(position);
            }
        }
        Self { all, positions, with_commas, most_commas }
    }

    pub(super) fn all(&self) -> &[String] {
        &self.all
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.positions.contains_key(name)
    }

    pub(super) fn position(&self, name: &str) -> Result<usize, Unmatched> {
        match self.positions.get(name) {
            Some(&(position, false)) => Ok(position),
            Some(_) => Err(Unmatched::Repeated(name.to_owned())),
            None => Err(Unmatched::Absent(name.to_owned())),
        }
    }

    /// The names that a list stands for, with ranges such as `PC1-PC10` spelled out. The list was
    /// cut at its commas, so the longest run of `entries` that is a name or a range comes first.
    pub(super) fn expand(&self, mut entries: &[String]) -> Result<Vec<String>, Unmatched> {
        let mut names = Vec::new();
        while let Some(first) = entries.first() {
            let longest = entries.len().min(2 * self.most_commas + 1);
            let mut runs = (1..=longest).rev();
            let found = runs.find_map(|run| Some((run, self.span(&entries[..run].join(","))?)));
            let (run, span) = found.ok_or_else(|| Unmatched::Absent(first.clone()))?;
            for end in [*span.start(), *span.end()] {
                self.position(&self.all[end])?;
            }
            names.extend_from_slice(&self.all[span]);
            entries = &entries[run..];
        }
        Ok(names)
    }

    /// The positions that one name or one range covers.
    fn span(&self, text: &str) -> Option<RangeInclusive<usize>> {
        let find = |name: &str| match self.positions.get(name) {
            Some(&(position, _)) => Some(position),
            None => self.with_commas.get(name).copied(),
        };
        if let Some(position) = find(text) {
            return Some(position..=position);
        }
        text.match_indices('-').find_map(|(hyphen, _)| {
            let (from, to) = (find(&text[..hyphen])?, find(&text[hyphen + 1..])?);
            Some(from.min(to)..=from.max(to))
        })
    }

    /// The names that are most like `name`, the nearest first.
    pub(super) fn near(&self, name: &str) -> Vec<&String> {
        const LEAST_LIKENESS: f64 = 0.75;
        const MOST_SHOWN: usize = 5;
        let name = name.to_lowercase();
        let likeness = |known: &str| strsim::jaro_winkler(&name, &known.to_lowercase());
        let mut near: Vec<_> = self.all.iter().map(|known| (likeness(known), known)).collect();
        near.retain(|(likeness, _)| *likeness > LEAST_LIKENESS);
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        near.into_iter().take(MOST_SHOWN).map(|(_, known)| known).collect()
    }
}

/// `items` in their order, without repeats.
pub(super) fn each_once<T: Clone + Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}
