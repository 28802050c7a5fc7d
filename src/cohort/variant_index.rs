//! Finds the genotyped variants that the rows of a file describe.

use std::collections::HashMap;
use std::hash::Hash;
use std::iter::successors;

use super::alleles::{Agreement, Key, Orientation, orient};
use super::chromosomes::{is_same_sequence, position};
use crate::formats::ids::{Variant, is_id};
use crate::matrix::Matrix;
use crate::sources::Genotypes;

/// The columns of the matrix that are in use, by ID and by position.
pub(super) struct VariantIndex<'a> {
    genotypes: &'a Genotypes,
    by_id: Chains<&'a str>,
    by_position: Chains<i64>,
}

/// A column that has the ID or the position of a row.
#[derive(Clone, Copy)]
pub(super) struct IndexedVariant {
    pub(super) column: usize,
    pub(super) key: Key,
    /// `None` if the alleles show another variant.
    pub(super) orientation: Option<Orientation>,
}

impl<'a> VariantIndex<'a> {
    /// Indexes the given `columns`, or else all of them.
    pub(super) fn new(genotypes: &'a Genotypes, columns: Option<&[usize]>) -> Self {
        let count = columns.map_or(genotypes.columns(), <[usize]>::len);
        let columns = || (0..count).map(|index| columns.map_or(index, |columns| columns[index]));
        let variants = || columns().map(|column| (column, genotypes.variant(column)));
        let ids = variants().filter(|(_, v)| is_id(v.id)).map(|(column, v)| (v.id, column));
        let positions = variants().filter_map(|(column, v)| Some((position(&v)?, column)));
        let (by_id, by_position) = rayon::join(|| Chains::new(ids), || Chains::new(positions));
        Self { genotypes, by_id, by_position }
    }

    /// Replaces `found` with the columns that have the position or the ID of `row`, or `alias` for
    /// their ID.
    pub(super) fn find(&self, row: &Variant, alias: &str, found: &mut Vec<IndexedVariant>) {
        found.clear();
        let is_named =
            |variant: &Variant| is_id(variant.id) && [row.id, alias].contains(&variant.id);
        for column in position(row).into_iter().flat_map(|pos| self.by_position.get(&pos)) {
            let variant = self.genotypes.variant(column);
            if is_same_sequence(variant.chrom, row.chrom) {
                let key = if is_named(&variant) { Key::IdAndPosition } else { Key::Position };
                found.push(IndexedVariant { column, key, orientation: check(row, &variant, key) });
            }
        }
        for id in [row.id, alias].into_iter().filter(|id| is_id(id)) {
            for column in self.by_id.get(&id) {
                if found.iter().all(|candidate| candidate.column != column) {
                    let orientation = check(row, &self.genotypes.variant(column), Key::Id);
                    found.push(IndexedVariant { column, key: Key::Id, orientation });
                }
            }
        }
    }
}

/// Only an ID can stand in for alleles, and only where the genotypes have none.
fn check(row: &Variant, genotyped: &Variant, key: Key) -> Option<Orientation> {
    let may_go_unchecked = key != Key::Position && genotyped.effect_allele.is_empty();
    orient(row, genotyped)
        .filter(|found| found.agreement != Agreement::Unchecked || may_go_unchecked)
}

/// A map to several columns each, without an allocation for each key.
struct Chains<K> {
    /// Each key's last entry.
    last: HashMap<K, u32>,
    /// A column, and the entry of the same key before it.
    entries: Vec<(u32, Option<u32>)>,
}

impl<K: Eq + Hash> Chains<K> {
    fn new(pairs: impl Iterator<Item = (K, usize)>) -> Self {
        let most = pairs.size_hint().1.unwrap_or(0);
        let (mut last, mut entries) = (HashMap::with_capacity(most), Vec::with_capacity(most));
        for (key, column) in pairs {
            entries.push((column as u32, last.insert(key, entries.len() as u32)));
        }
        Self { last, entries }
    }

    fn get(&self, key: &K) -> impl Iterator<Item = usize> + use<'_, K> {
        let entry = |index: u32| self.entries[index as usize];
        let first = self.last.get(key).copied().map(entry);
        successors(first, move |&(_, before)| before.map(entry)).map(|(column, _)| column as usize)
    }
}
