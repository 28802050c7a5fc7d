//! The groups that the solver works on: the nonzero ones, and those that screening expects to join them.

use super::scaled_groups::{GroupKey, ScaledGroups};
use crate::engine::Products;
use crate::penalty::Span;

/// Some groups of the working set, in its order. Coefficients and gradients are laid out by its spans.
#[derive(Default)]
pub(crate) struct ActiveSet {
    /// Their places in the working set, while there is one.
    pub(super) places: Vec<usize>,
    pub(super) keys: Vec<GroupKey>,
    pub(super) spans: Vec<Span>,
}

/// Groups that are about to join the active set.
#[derive(Clone, Default)]
pub(crate) struct Entrants {
    /// Their places in the working set, ascending.
    pub(crate) places: Vec<usize>,
    /// Their gradient at the checked point.
    pub(crate) gradient: Products,
}

impl Entrants {
    /// Those whose index among the entrants passes `keep`.
    pub(crate) fn filter(self, working: &ScaledGroups, keep: impl Fn(usize) -> bool) -> Self {
        let mut kept =
            Self { places: Vec::new(), gradient: Products { values: Vec::new(), ..self.gradient } };
        for (index, (_, gradient)) in
            working.divide(&self.places, &self.gradient.values).enumerate()
        {
            if keep(index) {
                kept.places.push(self.places[index]);
                kept.gradient.values.extend(gradient);
            }
        }
        kept
    }
}

/// For each column of a revised active set, the column that it was, or `None` for an entrant.
pub(super) struct Origins(Vec<Option<u32>>);

impl Origins {
    /// Lays out `values`, which has `stride` entries a column, anew. Those of entrants come from `fresh`.
    pub(super) fn rearrange(
        &self,
        values: &mut Vec<f64>,
        stride: usize,
        fresh: impl IntoIterator<Item = f64>,
    ) {
        let (mut fresh, mut rearranged) =
            (fresh.into_iter(), Vec::with_capacity(self.0.len() * stride));
        for run in self.0.chunk_by(|a, b| a.map(|column| column + 1) == *b) {
            match run[0] {
                Some(first) => rearranged
                    .extend_from_slice(&values[first as usize * stride..][..run.len() * stride]),
                None => rearranged.extend(fresh.by_ref().take(run.len() * stride)),
            }
        }
        *values = rearranged;
    }
}

impl ActiveSet {
    /// The number of groups.
    pub(crate) fn len(&self) -> usize {
        self.keys.len()
    }

    /// The number of columns.
    pub(crate) fn width(&self) -> usize {
        self.spans.last().map_or(0, |span| span.columns().end)
    }

    pub(crate) fn places(&self) -> &[usize] {
        &self.places
    }

    pub(crate) fn id(&self, index: usize) -> usize {
        self.keys[index].id as usize
    }

    pub(super) fn find(&self, key: GroupKey) -> Option<usize> {
        self.keys.binary_search(&key).ok()
    }

    /// Keeps the groups at the indices `staying`, and adds those at the places `entering`.
    pub(super) fn revise(
        &mut self,
        staying: &[usize],
        entering: &[usize],
        working: &ScaledGroups,
    ) -> Origins {
        let (old, mut origins) = (std::mem::take(self), Vec::new());
        let mut entering = entering.iter().copied().peekable();
        for index in staying.iter().copied().map(Some).chain([None]) {
            while let Some(place) =
                entering.next_if(|&place| index.is_none_or(|index| place < old.places[index]))
            {
                self.push(place, working.key(place), working.span(place));
                origins.extend(working.span(place).columns().map(|_| None));
            }
            if let Some(index) = index {
                self.push(old.places[index], old.keys[index], old.spans[index]);
                origins.extend(old.spans[index].columns().map(|column| Some(column as u32)));
            }
        }
        Origins(origins)
    }

    fn push(&mut self, place: usize, key: GroupKey, span: Span) {
        self.spans.push(span.moved_to(self.width()));
        self.places.push(place);
        self.keys.push(key);
    }
}
