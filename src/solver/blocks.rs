//! Dividing the active set into blocks of neighbours, each with a cached Gram matrix.
//!
//! Correlated variants are neighbours in the file. A block keeps its entries as groups come and go,
//! and a full one is cut where the correlation across the cut is weakest.

use std::ops::Range;

use super::newton::Newton;
use super::scaled_groups::GroupKey;
use super::subproblem::Subproblem;
use crate::engine::GramPrecision;
use crate::linalg::symmetric_eigen;

/// The most columns in a block of the naive updates. Cutting leaves about 64 on average.
pub(super) const BLOCK_COLUMNS: usize = 96;

/// A wider group takes proximal gradient steps on the samples. Its Gram matrix and eigenvectors would
/// cost more than all of those.
const WIDEST_GRAM: usize = 256;

/// The groups that one task divides, where there are no blocks yet.
const TASK_GROUPS: usize = 4 * BLOCK_COLUMNS;

/// The columns of a Gram matrix that are computed at once.
const NEW_COLUMNS: usize = 8;

/// With fewer samples for each of its columns, a block has small eigenvalues that rough entries would swamp.
const SAMPLES_FOR_ROUGH_ENTRIES: usize = 16;

/// An eigenvalue is raised to this share of the mean, since single precision cannot tell it from zero.
const LEAST_EIGENVALUE: f64 = 1e-7;

/// Neighbouring active groups, whose coefficients are solved together on their Gram matrix.
pub(super) struct Block {
    /// The keys of the groups, and where each one's columns start in the block.
    keys: Vec<GroupKey>,
    offsets: Vec<usize>,
    /// The groups' and the columns' indices in the active set.
    pub(super) groups: Range<usize>,
    pub(super) columns: Range<usize>,
    gram: Vec<f32>,
    /// The eigendecomposition of each group of several columns, once it was needed.
    spectra: Vec<Option<Box<Spectrum>>>,
    /// Keyed by column.
    pub(super) newton: Option<Newton<usize>>,
    /// For a block without a Gram matrix, the inverse of its step size.
    pub(super) step_curvature: f64,
}

/// The eigendecomposition of one group's Gram matrix.
pub(super) struct Spectrum {
    /// Ascending.
    pub(super) values: Vec<f64>,
    /// One eigenvector after another.
    pub(super) vectors: Vec<f64>,
}

impl Spectrum {
    pub(super) fn largest(&self) -> f64 {
        self.values[self.values.len() - 1]
    }
}

impl Block {
    pub(super) fn has_gram(&self) -> bool {
        !self.gram.is_empty()
    }

    pub(super) fn can_share_round(&self, other: &Self) -> bool {
        self.has_gram() && other.has_gram() && self.keys[0].is_rare == other.keys[0].is_rare
    }

    #[inline(always)]
    pub(super) fn row(&self, column: usize) -> &[f32] {
        &self.gram[column * self.columns.len()..][..self.columns.len()]
    }

    #[inline(always)]
    pub(super) fn diagonal(&self, column: usize) -> f64 {
        self.gram[column * (self.columns.len() + 1)].into()
    }

    pub(super) fn spectrum(&mut self, group: usize) -> &Spectrum {
        if self.spectra[group].is_none() {
            let own = self.offsets[group]
                ..self.offsets.get(group + 1).copied().unwrap_or(self.columns.len());
            let gram: Vec<f64> = own
                .clone()
                .flat_map(|row| &self.row(row)[own.clone()])
                .map(|&entry| entry.into())
                .collect();
            let eigen = symmetric_eigen(&gram, own.len());
            let mean = eigen.values.iter().sum::<f64>() / own.len() as f64;
            let floor = (LEAST_EIGENVALUE * mean).max(f64::MIN_POSITIVE.sqrt());
            let values = eigen.values.iter().map(|value| value.max(floor)).collect();
            self.spectra[group] = Some(Box::new(Spectrum { values, vectors: eigen.vectors }));
        }
        self.spectra[group].as_deref().expect("it has just been made")
    }

    pub(super) fn bytes(&self) -> usize {
        let spectra: usize =
            self.spectra.iter().flatten().map(|spectrum| size_of_val(&*spectrum.vectors)).sum();
        size_of_val(&*self.gram) + spectra + self.newton.as_ref().map_or(0, Newton::bytes)
    }
}

#[derive(Clone, Copy)]
pub(super) struct BlockBuilder<'s> {
    pub(super) subproblem: Subproblem<'s>,
    /// The most columns in a block, unless one group has more.
    pub(super) limit: usize,
}

impl BlockBuilder<'_> {
    /// Blocks for the present active set, with whatever entries the `old` ones have.
    pub(super) fn rebuild(self, old: Vec<Block>) -> Vec<Block> {
        let active = self.subproblem.active;
        if active.width() <= self.limit {
            let largest = old.into_iter().max_by_key(|block| block.columns.len());
            return self.divide(0..active.len(), largest);
        }
        let mut edges: Vec<_> = match old.len() {
            0 => (0..active.len()).step_by(TASK_GROUPS).collect(),
            _ => [0]
                .into_iter()
                .chain(old.windows(2).map(|pair| self.edge(&pair[0], &pair[1])))
                .collect(),
        };
        edges.push(active.len());
        let mut old = old.into_iter();
        let tasks = edges.windows(2).map(|edge| (edge[0]..edge[1], old.next()));
        let blocks =
            self.subproblem.problem.engine.map(tasks, |(groups, old)| self.divide(groups, old));
        blocks.into_iter().flatten().collect()
    }

    /// The first active group that belongs to the second of two old blocks. An entrant joins the nearer.
    fn edge(self, first: &Block, second: &Block) -> usize {
        let (last, next) = (first.keys[first.keys.len() - 1], second.keys[0]);
        let id = if last.is_rare == next.is_rare { last.id.midpoint(next.id) } else { u32::MAX };
        self.subproblem.active.keys.partition_point(|&key| key <= GroupKey { id, ..last })
    }

    fn divide(self, mut groups: Range<usize>, mut old: Option<Block>) -> Vec<Block> {
        let (active, mut blocks) = (self.subproblem.active, Vec::new());
        while !groups.is_empty() {
            let first = active.spans[groups.start].columns().start;
            let fitting = active.spans[groups.clone()]
                .partition_point(|span| span.columns().end - first <= self.limit);
            let mut block = self.build(groups.start..groups.start + fitting.max(1), old.as_mut());
            if block.groups.end < groups.end && fitting > 1 {
                let cut = block.groups.start + weakest_cut(&block);
                let mut head = self.build(block.groups.start..cut, Some(&mut block));
                head.newton = None;
                // What lies past the cut is known now, unless the old block knows more.
                if old.as_ref().is_none_or(|old| old.keys.last() <= block.keys.last()) {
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
        let active = self.subproblem.active;
        let (keys, spans) = (&active.keys[groups.clone()], &active.spans[groups.clone()]);
        let columns = spans[0].columns().start..spans[spans.len() - 1].columns().end;
        let mut block = Block {
            keys: keys.to_vec(),
            offsets: spans.iter().map(|span| span.columns().start - columns.start).collect(),
            spectra: groups.clone().map(|_| None).collect(),
            gram: Vec::new(),
            newton: None,
            step_curvature: 0.0,
            groups,
            columns,
        };
        let is_wide = block.columns.len() > WIDEST_GRAM.max(self.limit);
        let old = match old {
            Some(old) if old.keys == keys && old.has_gram() != is_wide => {
                std::mem::swap(&mut old.gram, &mut block.gram);
                let (spectra, newton) = (std::mem::take(&mut old.spectra), old.newton.take());
                return Block { spectra, newton, step_curvature: old.step_curvature, ..block };
            }
            _ if is_wide => return block,
            old => old.filter(|old| old.has_gram()),
        };
        // Each column that the old block has, with its index there.
        let mut known = Vec::new();
        if let Some(old) = old {
            let mut before = 0;
            for (group, span) in spans.iter().enumerate() {
                before += old.keys[before..].iter().take_while(|&&key| key < keys[group]).count();
                if old.keys.get(before) == Some(&keys[group]) {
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
        let indices: Vec<_> = block.columns.clone().collect();
        self.fill(&mut block, &indices, known.into_iter().map(|(column, _)| column).collect());
        block
    }

    /// A block of any active `groups`, which are no range, and whose `columns` have these indices.
    pub(super) fn gather(self, groups: &[usize], columns: &[usize]) -> Block {
        let active = self.subproblem.active;
        let offset = |&group: &usize| {
            columns.partition_point(|&column| column < active.spans[group].columns().start)
        };
        let mut block = Block {
            keys: groups.iter().map(|&group| active.keys[group]).collect(),
            offsets: groups.iter().map(offset).collect(),
            spectra: groups.iter().map(|_| None).collect(),
            gram: vec![0.0; columns.len().pow(2)],
            newton: None,
            step_curvature: 0.0,
            groups: 0..groups.len(),
            columns: 0..columns.len(),
        };
        self.fill(&mut block, columns, Vec::new());
        block
    }

    /// Computes the entries of every column but the `known` ones. `indices` has each one's in the active set.
    fn fill(self, block: &mut Block, indices: &[usize], known: Vec<usize>) {
        let Subproblem { problem, curvature, columns, .. } = self.subproblem;
        let width = indices.len();
        let largest =
            if self.limit == usize::MAX { width.max(BLOCK_COLUMNS) } else { width.max(self.limit) };
        let is_rough = SAMPLES_FOR_ROUGH_ENTRIES * largest <= problem.training.samples();
        let precision = if is_rough { GramPrecision::StandIns } else { GramPrecision::Fine };
        let unknown: Vec<_> =
            (0..width).filter(|column| known.binary_search(column).is_err()).collect();
        let mut done = known;
        for some in unknown.chunks(NEW_COLUMNS) {
            done.extend(some);
            let rows: Vec<_> = done.iter().map(|&column| indices[column]).collect();
            let hessian = curvature.columns(problem.engine, columns, &rows, some.len(), precision);
            for (&column, entries) in some.iter().zip(hessian) {
                for (&row, entry) in done.iter().zip(entries) {
                    block.gram[row * width + column] = entry as f32;
                    block.gram[column * width + row] = entry as f32;
                }
            }
        }
    }
}

/// A Gram matrix of `width` columns with the entries of the `known` pairs of a new and an old index.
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
    // Neither block is to be small, and the first is to have room to grow.
    let cuts = (1..block.keys.len())
        .filter(|&group| (width / 3..=3 * width / 4).contains(&block.offsets[group]));
    cuts.min_by(|&a, &b| across[block.offsets[a]].total_cmp(&across[block.offsets[b]]))
        .unwrap_or(block.keys.len())
}
