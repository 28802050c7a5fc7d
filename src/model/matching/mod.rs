//! Finds a model's variants in another cohort.

mod coverage;
mod multiallelic;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

pub use coverage::Coverage;
use rayon::prelude::*;

pub(super) use self::multiallelic::alt_alleles;
use super::variants::Variants;
use crate::cohort::alleles::{Agreement, Key, Orientation};
use crate::cohort::chromosomes::{is_same_sequence, position};
use crate::formats::ids::{Variant, is_id};
use crate::matrix::Matrix;
use crate::path::Effect;
use crate::sources::Genotypes;

/// Where one of the model's variants is in the cohort.
#[derive(Clone, Copy, Debug)]
pub(super) struct Match {
    pub(super) column: usize,
    pub(super) orientation: Orientation,
    /// Which of a site's several ALT alleles the column counts, unless it counts them all.
    alt: Option<usize>,
    /// Another column would have done as well.
    duplicated: bool,
}

/// The matches, by the variants' columns in the training data.
pub(super) struct Matches<'a> {
    variants: &'a Variants,
    found: HashMap<u32, Vec<Match>>,
    /// The variants whose ID or position is in the cohort with other alleles.
    conflicting: HashSet<u32>,
}

impl Matches<'_> {
    /// The columns whose counts add up to the variant's: none if it is absent, and several if it
    /// has several ALT alleles and the cohort has a column for each.
    pub(super) fn get(&self, column: u32) -> &[Match] {
        self.found.get(&column).map_or(&[], Vec::as_slice)
    }
}

/// A column that may be a variant of the model. The better candidate sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct MatchCandidate {
    evidence: (Key, Orientation),
    /// Among true duplicates, a cohort with the training data's variant list gets its own back.
    moved: bool,
    ours: u32,
    alt: Option<usize>,
    theirs: usize,
}

/// Gives each variant of `effects` the column of `cohort` that suits it best, and no column twice.
pub(super) fn find<'a, 'e>(
    variants: &'a Variants,
    effects: impl Iterator<Item = &'e Effect>,
    cohort: &Genotypes,
) -> Matches<'a> {
    let index = MatchIndex::new(variants, effects.map(|effect| effect.column).collect());
    let pairs: Vec<(u32, usize, Key)> = (0..cohort.columns())
        .into_par_iter()
        .flat_map_iter(|theirs| {
            index
                .sharing(theirs, cohort.variant(theirs))
                .map(move |(ours, key)| (ours, theirs, key))
        })
        .collect();

    let mut conflicting = HashSet::new();
    let mut candidates = Vec::new();
    for (ours, theirs, key) in pairs {
        match multiallelic::orient(&variants.get(ours), &cohort.variant(theirs)) {
            None => drop(conflicting.insert(ours)),
            // A position with no alleles to check could be any variant of the site.
            Some((found, _)) if key == Key::Position && found.agreement == Agreement::Unchecked => {
            }
            Some((found, alt)) => {
                let moved = ours as usize != theirs;
                candidates.push(MatchCandidate {
                    evidence: (key, found),
                    moved,
                    ours,
                    alt,
                    theirs,
                });
            }
        }
    }
    Matches { variants, found: assign(candidates), conflicting }
}

fn assign(mut candidates: Vec<MatchCandidate>) -> HashMap<u32, Vec<Match>> {
    let mut rivals = BTreeMap::<_, usize>::new();
    for candidate in &candidates {
        *rivals.entry((candidate.ours, candidate.alt, candidate.evidence)).or_default() += 1;
    }
    candidates.sort_unstable();
    let (mut found, mut taken) = (HashMap::<_, Vec<Match>>::new(), HashSet::new());
    for MatchCandidate { evidence: evidence @ (key, orientation), ours, alt, theirs, .. } in
        candidates
    {
        let duplicated = rivals[&(ours, alt, evidence)] > 1;
        // An ID that the cohort uses at several other positions says nothing.
        let ambiguous = duplicated && key == Key::Id;
        let overlaps = |other: &Match| alt.is_none() || other.alt.is_none() || other.alt == alt;
        let is_counted = found.get(&ours).is_some_and(|matches| matches.iter().any(overlaps));
        if !ambiguous && !is_counted && taken.insert(theirs) {
            let matched = Match { column: theirs, orientation, alt, duplicated };
            found.entry(ours).or_default().push(matched);
        }
    }
    found
}

/// The wanted variants, by ID and by position.
struct MatchIndex<'a> {
    variants: &'a Variants,
    by_id: HashMap<&'a str, u32>,
    by_position: HashMap<i64, Vec<u32>>,
    /// Those with neither a position nor a unique ID, which only their own column can match.
    anonymous: HashSet<u32>,
}

impl<'a> MatchIndex<'a> {
    fn new(variants: &'a Variants, wanted: BTreeSet<u32>) -> Self {
        let mut index = Self {
            variants,
            by_id: HashMap::new(),
            by_position: HashMap::new(),
            anonymous: HashSet::new(),
        };
        for column in wanted {
            let variant = variants.get(column);
            let unique = variants.has_unique_id(column);
            if unique {
                index.by_id.insert(variant.id, column);
            }
            match position(&variant) {
                Some(pos) => index.by_position.entry(pos).or_default().push(column),
                None if !unique => drop(index.anonymous.insert(column)),
                None => {}
            }
        }
        index
    }

    /// The wanted variants that have the ID or the position of `theirs`.
    fn sharing(&self, column: usize, theirs: Variant) -> impl Iterator<Item = (u32, Key)> {
        let at_position = position(&theirs).and_then(|pos| self.by_position.get(&pos));
        let mut shared: Vec<_> = (at_position.into_iter().flatten())
            .map(|&ours| (ours, self.variants.get(ours)))
            .filter(|(_, ours)| is_same_sequence(ours.chrom, theirs.chrom))
            .map(|(ours, Variant { id, .. })| {
                (
                    ours,
                    if is_id(id) && id == theirs.id { Key::IdAndPosition } else { Key::Position },
                )
            })
            .collect();
        let named = self.by_id.get(theirs.id).copied().or_else(|| {
            let same =
                |ours: &u32| self.anonymous.contains(ours) && self.variants.get(*ours) == theirs;
            u32::try_from(column).ok().filter(same)
        });
        let elsewhere = named.filter(|&ours| shared.iter().all(|&(other, _)| other != ours));
        shared.extend(elsewhere.map(|ours| (ours, Key::Id)));
        shared.into_iter()
    }
}
