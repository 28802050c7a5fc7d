//! Dividing the members into blocks of neighbours, each with a cached Gram matrix.
//!
//! Correlated variants are neighbours in the file. A block keeps its entries as members come and go,
//! and a full one is cut where the correlation across the cut is weakest.

use std::ops::Range;

use rayon::prelude::*;

use super::block_solver::Spectrum;
use super::metric::{Metric, Projected};
use super::newton::Newton;
use crate::matrix::Features;

/// The most columns in a block of the naive updates. Cutting leaves about 64 on average.
pub(super) const BLOCK_COLUMNS: usize = 96;

pub(super) struct Block {
    /// The IDs of the groups, and where each one's columns start in the block.
    ids: Vec<usize>,
    offsets: Vec<usize>,
    /// The groups' and the columns' places among the members.
    pub(super) groups: Range<usize>,
    pub(super) columns: Range<usize>,
    pub(super) gram: Vec<f32>,
    /// The eigendecomposition of each group of several columns, once it was needed.
    pub(super) spectra: Vec<Option<Box<Spectrum>>>,
    /// Keyed by column.
    pub(super) newton: Option<Newton>,
}

impl Block {
    pub(super) fn row(&self, column: usize) -> &[f32] {
        &self.gram[column * self.columns.len()..][..self.columns.len()]
    }

    pub(super) fn bytes(&self) -> usize {
        let spectra: usize = self.spectra.iter().flatten().map(|spectrum| spectrum.bytes()).sum();
        let factor = self.newton.as_ref().map_or(0, Newton::bytes);
        size_of_val(&*self.gram) + spectra + factor
    }
}

/// What new blocks are made from.
#[derive(Clone, Copy)]
pub(super) struct Builder<'s> {
    pub(super) members: &'s Features<'s>,
    pub(super) columns: Projected<'s>,
    pub(super) metric: &'s Metric,
    /// The most columns in a block, unless one group has more.
    pub(super) limit: usize,
}

impl Builder<'_> {
    /// Blocks for the present members, with whatever entries the `old` ones have.
    pub(super) fn rebuild(self, mut old: Vec<Block>) -> Vec<Block> {
        let len = self.members.len();
        if self.members.width() <= self.limit {
            let largest = old.into_iter().max_by_key(|block| block.columns.len());
            return self.divide(0..len, largest);
        }
        // A newcomer between two blocks joins the nearer.
        let ids: Vec<_> = self.members.ids().collect();
        let middles =
            old.windows(2).map(|pair| pair[0].ids[pair[0].ids.len() - 1].midpoint(pair[1].ids[0]));
        let mut edges: Vec<_> = [0]
            .into_iter()
            .chain(middles.map(|middle| ids.partition_point(|&id| id <= middle)))
            .collect();
        if old.is_empty() {
            edges = (0..len).step_by(16 * BLOCK_COLUMNS).collect();
        }
        edges.push(len);
        let mut old = old.drain(..);
        let tasks: Vec<_> = edges.windows(2).map(|edge| (edge[0]..edge[1], old.next())).collect();
        tasks.into_par_iter().flat_map_iter(|(groups, old)| self.divide(groups, old)).collect()
    }

    fn column_range(self, groups: &Range<usize>) -> Range<usize> {
        let spans = self.members.spans();
        spans[groups.start].columns().start..spans[groups.end - 1].columns().end
    }

    fn divide(self, mut groups: Range<usize>, mut old: Option<Block>) -> Vec<Block> {
        let mut blocks = Vec::new();
        while !groups.is_empty() {
            let first = self.members.spans()[groups.start].columns().start;
            let fitting = self.members.spans()[groups.clone()]
                .partition_point(|span| span.columns().end - first <= self.limit);
            let mut block = self.build(groups.start..groups.start + fitting.max(1), old.as_mut());
            if block.groups.end < groups.end && fitting > 1 {
                let cut = block.groups.start + weakest_cut(&block);
                let mut head = self.build(block.groups.start..cut, Some(&mut block));
                head.newton = None;
                // What lies past the cut is known now, unless the old block knows more.
                if old.as_ref().is_none_or(|old| old.ids.last() <= block.ids.last()) {
                    old = Some(block);
                }
                block = head;
            }
            groups.start = block.groups.end;
            blocks.push(block);
        }
        blocks
    }

    fn build(self, groups: Range<usize>, old: Option<&mut Block>) -> Block {
        let columns = self.column_range(&groups);
        let spans = &self.members.spans()[groups.clone()];
        let mut block = Block {
            ids: groups.clone().map(|group| self.members.id(group)).collect(),
            offsets: spans.iter().map(|span| span.columns().start - columns.start).collect(),
            spectra: groups.clone().map(|_| None).collect(),
            gram: Vec::new(),
            newton: None,
            groups,
            columns,
        };
        // Each column that the old block has, with its place there.
        let mut known = Vec::new();
        if let Some(old) = old {
            for (group, span) in spans.iter().enumerate() {
                if let Ok(before) = old.ids.binary_search(&block.ids[group]) {
                    known.extend(
                        (0..span.columns().len())
                            .map(|i| (block.offsets[group] + i, old.offsets[before] + i)),
                    );
                    block.spectra[group] = old.spectra[before].take();
                }
            }
            block.newton = old.newton.take();
            if let Some(newton) = &mut block.newton {
                newton.retain(|key| {
                    known.binary_search_by_key(&key, |&(_, was)| was).ok().map(|i| known[i].0)
                });
            }
            block.gram = carry_over(old, &known, block.columns.len());
        } else {
            block.gram = vec![0.0; block.columns.len().pow(2)];
        }
        self.fill(&mut block, known.into_iter().map(|(column, _)| column).collect());
        block
    }

    /// Computes the entries of every column but the `known` ones.
    fn fill(self, block: &mut Block, known: Vec<usize>) {
        let (first, width) = (block.columns.start, block.columns.len());
        let unknown: Vec<_> =
            (0..width).filter(|column| known.binary_search(column).is_err()).collect();
        let scaled = self.members.columns(block.groups.clone().filter(|_| !unknown.is_empty()));
        let mut done: Vec<_> = known.iter().map(|column| first + column).collect();
        for some in unknown.chunks(8) {
            done.extend(some.iter().map(|column| first + column));
            let columns: Vec<_> = done.iter().map(|column| scaled[column - first]).collect();
            let entries = self.metric.block_columns(self.columns, &done, &columns, some.len());
            for (&column, entries) in some.iter().zip(entries) {
                for (row, entry) in done.iter().map(|row| row - first).zip(entries) {
                    block.gram[row * width + column] = entry as f32;
                    block.gram[column * width + row] = entry as f32;
                }
            }
        }
    }
}

/// A Gram matrix of `width` columns with the entries of the `known` pairs of a new and an old place.
fn carry_over(old: &Block, known: &[(usize, usize)], width: usize) -> Vec<f32> {
    let runs: Vec<_> = known.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b).collect();
    let mut gram = vec![0.0; width * width];
    for &(row, was) in known {
        for run in &runs {
            gram[row * width + run[0].0..][..run.len()]
                .copy_from_slice(&old.row(was)[run[0].1..][..run.len()]);
        }
    }
    gram
}

/// How many groups to keep so that the least correlation crosses the cut.
fn weakest_cut(block: &Block) -> usize {
    let width = block.columns.len();
    let mut across = vec![0.0; width + 1];
    for column in 0..width {
        let strength = |other: usize| {
            let scale = block.row(column)[column] * block.row(other)[other];
            // The fourth power lets strong correlations count, and not the many weak ones.
            if scale > 0.0 {
                f64::from(block.row(column)[other].powi(2) / scale).powi(2)
            } else {
                0.0
            }
        };
        across[column + 1] = across[column] + (column + 1..width).map(strength).sum::<f64>()
            - (0..column).map(strength).sum::<f64>();
    }
    let cuts = (1..block.ids.len())
        .filter(|&group| (width / 3..=3 * width / 4).contains(&block.offsets[group]));
    cuts.min_by(|&a, &b| across[block.offsets[a]].total_cmp(&across[block.offsets[b]]))
        .unwrap_or(block.ids.len())
}
