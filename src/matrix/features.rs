//! Held groups as one fit sees them: centred, scaled and weighted in the penalty.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Groups, HeldGroup, Population, Scaled, Scaling, Status};
use crate::kernel::{Kernel, Operand};
use crate::penalty::Span;

/// Groups by ascending ID, with their columns numbered through.
#[derive(Default)]
pub(crate) struct Features<'a> {
    groups: Vec<Arc<HeldGroup<'a>>>,
    /// Their IDs again, where a search need not follow a pointer for each.
    ids: Vec<u32>,
    spans: Vec<Span>,
    scalings: Vec<Scaling>,
}

impl<'a> Features<'a> {
    /// Scales the `held` groups for a population, and leaves out those that it has no use for.
    pub(crate) fn new(
        kernel: Kernel,
        held: &[Arc<HeldGroup<'a>>],
        groups: &Groups,
        population: &Population,
    ) -> Self {
        let columns: Vec<_> = held.iter().flat_map(|group| &group.columns).collect();
        let scalings: Vec<_> =
            columns.par_iter().map(|column| population.scale(kernel, column)).collect();
        let mut features = Self::with_capacity(held.len(), scalings.len());
        let mut rest = scalings.as_slice();
        for group in held {
            let scalings =
                rest.split_off(..group.columns.len()).expect("a scaling for each column");
            if scalings.iter().any(|scaling| scaling.status == Status::Usable) {
                features.push(group, groups.omega(group.id, scalings), scalings);
            }
        }
        features
    }

    fn with_capacity(groups: usize, columns: usize) -> Self {
        Self {
            groups: Vec::with_capacity(groups),
            ids: Vec::with_capacity(groups),
            spans: Vec::with_capacity(groups),
            scalings: Vec::with_capacity(columns),
        }
    }

    fn push(&mut self, group: &Arc<HeldGroup<'a>>, omega: f64, scalings: &[Scaling]) {
        self.groups.push(Arc::clone(group));
        self.ids.push(group.id as u32);
        self.spans.push(Span::new(self.width()..self.width() + scalings.len(), omega));
        self.scalings.extend(scalings);
    }

    /// Collects groups of other sets, each given by its index there, in the order of their IDs.
    pub(crate) fn gather<'s>(picks: impl IntoIterator<Item = (&'s Self, usize)>) -> Self
    where
        'a: 's,
    {
        let mut picks: Vec<_> = picks.into_iter().collect();
        picks.sort_by_key(|&(source, index)| source.id(index));
        let width = picks.iter().map(|(source, index)| source.spans[*index].columns().len()).sum();
        let mut features = Self::with_capacity(picks.len(), width);
        for (source, index) in picks {
            features.push(&source.groups[index], source.spans[index].omega, source.scalings(index));
        }
        features
    }

    /// The number of groups.
    pub(crate) fn len(&self) -> usize {
        self.groups.len()
    }

    /// The number of columns.
    pub(crate) fn width(&self) -> usize {
        self.scalings.len()
    }

    pub(crate) fn id(&self, index: usize) -> usize {
        self.ids[index] as usize
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = usize> {
        self.ids.iter().map(|&id| id as usize)
    }

    pub(crate) fn find(&self, id: usize) -> Option<usize> {
        self.ids.binary_search(&(id as u32)).ok()
    }

    pub(crate) fn spans(&self) -> &[Span] {
        &self.spans
    }

    pub(crate) fn scalings(&self, index: usize) -> &[Scaling] {
        &self.scalings[self.spans[index].columns()]
    }

    /// The columns of the groups at `indices`.
    pub(crate) fn columns(&self, indices: impl IntoIterator<Item = usize>) -> Vec<Scaled<'_>> {
        let indices = indices.into_iter();
        let mut columns = Vec::with_capacity(indices.size_hint().0);
        for index in indices {
            columns.extend(self.scalings(index).iter().zip(&self.groups[index].columns));
        }
        columns
    }

    /// The same, for the kernels.
    pub(crate) fn operands(&self, indices: impl IntoIterator<Item = usize>) -> Vec<Operand<'_>> {
        self.columns(indices).into_iter().map(|(scaling, column)| scaling.apply(column)).collect()
    }

    /// The place here of each group of `other`, which must have no others.
    pub(crate) fn places_of(&self, other: &Self) -> Vec<usize> {
        let mut places = self.ids.iter().enumerate();
        other.ids.iter().filter_map(|id| Some(places.find(|&(_, own)| own == id)?.0)).collect()
    }

    pub(crate) fn all_operands(&self) -> Vec<Operand<'_>> {
        self.operands(0..self.len())
    }
}

impl Scaling {
    /// A bound on the spectral norm of some scaled columns, under the training weights.
    pub(crate) fn joint_spread<'s>(scalings: impl IntoIterator<Item = &'s Self>) -> f64 {
        scalings.into_iter().map(|scaling| f64::from(scaling.spread).powi(2)).sum::<f64>().sqrt()
    }
}
