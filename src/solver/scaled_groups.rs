//! The working set as one fit sees it: centred, scaled and weighted in the penalty.

use std::sync::Arc;

use crate::column::{Scaled, Scaling, Status, TrainingSet};
use crate::engine::{Engine, HeldGroup, map};
use crate::matrix::Groups;
use crate::penalty::{Limits, Span};

/// The groups that one task scales or looks up.
const TASK_GROUPS: usize = 256;

/// Names a group, and orders it among the others, in every working set alike.
///
/// Rare variants come after all others, and otherwise the order is the matrix's. They are hardly
/// correlated with common ones, and a block of their own is never held up by work on every sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct GroupKey {
    pub(super) is_rare: bool,
    pub(super) id: u32,
}

/// The held groups that a fit has a use for, in the order of their keys. A group's index here is its *place*.
#[derive(Default)]
pub(crate) struct ScaledGroups<'a> {
    groups: Vec<Arc<HeldGroup<'a>>>,
    keys: Vec<GroupKey>,
    spans: Vec<Span>,
    scalings: Vec<Scaling>,
    widest: usize,
}

impl<'a> ScaledGroups<'a> {
    /// Scales the `held` groups, which ascend, for a training set. Those of the `last` working set need no new look.
    pub(crate) fn new(
        engine: Engine,
        held: &[Arc<HeldGroup<'a>>],
        groups: &Groups,
        training: &TrainingSet,
        last: &Self,
    ) -> Self {
        let key = |group: &HeldGroup| GroupKey {
            is_rare: group.columns.iter().all(|column| column.is_rare(engine.samples)),
            id: group.id as u32,
        };
        let (sparse, others): (Vec<_>, Vec<_>) = held.iter().partition(|group| key(group).is_rare);
        let held = [others, sparse].concat();
        let tasks =
            engine.map(held.chunks(TASK_GROUPS), |some| {
                let mut scalings = Vec::with_capacity(some.len());
                for group in some {
                    if let Ok(place) = last.keys.binary_search(&key(group)) {
                        scalings.extend(last.scalings(place));
                        continue;
                    }
                    let columns = groups.columns(group.id).zip(group.columns.iter());
                    scalings.extend(columns.map(|(index, column)| {
                        groups.scale(engine.kernel, training, index, column)
                    }));
                }
                scalings
            });
        let mut scaled = Self {
            groups: Vec::with_capacity(held.len()),
            keys: Vec::with_capacity(held.len()),
            spans: Vec::with_capacity(held.len()),
            scalings: Vec::with_capacity(tasks.iter().map(Vec::len).sum()),
            widest: held.iter().map(|group| group.columns.len()).max().unwrap_or(0),
        };
        for (some, scalings) in held.chunks(TASK_GROUPS).zip(tasks) {
            let mut rest = scalings.as_slice();
            for group in some {
                let own = rest.split_off(..group.columns.len()).expect("a scaling for each column");
                if own.iter().any(|scaling| scaling.status == Status::Usable) {
                    let columns = scaled.scalings.len()..scaled.scalings.len() + own.len();
                    let limits =
                        Limits::scaled(groups.limits(groups.first_column(group.id)), own[0].factor);
                    scaled.spans.push(Span::new(columns, groups.omega(group.id, own), limits));
                    scaled.groups.push(Arc::clone(group));
                    scaled.keys.push(key(group));
                    scaled.scalings.extend(own);
                }
            }
        }
        scaled
    }

    /// Lets go of the columns. What is left serves only to make the next working set.
    pub(super) fn release(&mut self) {
        self.groups = Vec::new();
    }

    /// The number of groups.
    pub(crate) fn len(&self) -> usize {
        self.groups.len()
    }

    /// The most columns in a group.
    pub(crate) fn widest(&self) -> usize {
        self.widest.max(1)
    }

    pub(super) fn key(&self, place: usize) -> GroupKey {
        self.keys[place]
    }

    pub(crate) fn id(&self, place: usize) -> usize {
        self.keys[place].id as usize
    }

    pub(crate) fn find(&self, id: usize) -> Option<usize> {
        let key = |is_rare| GroupKey { is_rare, id: id as u32 };
        [false, true].into_iter().find_map(|is_rare| self.keys.binary_search(&key(is_rare)).ok())
    }

    /// The place of the group that each of `items` has the ID of.
    pub(crate) fn find_all<T: Sync>(
        &self,
        engine: Engine,
        items: &[T],
        id: fn(&T) -> u32,
    ) -> Vec<Option<usize>> {
        /// With fewer IDs than this for each item, a table by ID is quicker than searching.
        const IDS_FOR_AN_ITEM: usize = 4;
        let ids = self.keys.iter().map(|key| key.id as usize + 1);
        if IDS_FOR_AN_ITEM * items.len() >= self.len()
            && let Some(ids) = ids.max().filter(|&ids| ids <= IDS_FOR_AN_ITEM * items.len())
        {
            let mut places = vec![None; ids];
            (0..self.len()).for_each(|place| places[self.id(place)] = Some(place as u32));
            let place = |item: &T| Some(places.get(id(item) as usize).copied()?? as usize);
            return items.iter().map(place).collect();
        }
        let find_some =
            |some: &[T]| some.iter().map(|item| self.find(id(item) as usize)).collect::<Vec<_>>();
        engine.map(items.chunks(TASK_GROUPS), find_some).concat()
    }

    pub(crate) fn span(&self, place: usize) -> Span {
        self.spans[place]
    }

    pub(crate) fn scalings(&self, place: usize) -> &[Scaling] {
        &self.scalings[self.spans[place].columns()]
    }

    /// The number of columns in the groups at `places`.
    pub(crate) fn width(&self, places: &[usize]) -> usize {
        places.iter().map(|&place| self.spans[place].columns().len()).sum()
    }

    /// The columns of the groups at `places`.
    pub(crate) fn columns(&self, places: &[usize]) -> Vec<Scaled<'_>> {
        let of_some = |places: &[usize]| {
            let mut columns = Vec::with_capacity(places.len());
            for &place in places {
                let pairs = self.groups[place].columns.iter().zip(self.scalings(place));
                columns.extend(pairs.map(|(column, scaling)| Scaled { column, scaling }));
            }
            columns
        };
        // Each group is somewhere else in memory, so this is slow enough to share out.
        if places.len() <= TASK_GROUPS {
            of_some(places)
        } else {
            map(places.chunks(TASK_GROUPS), of_some).concat()
        }
    }

    /// The groups at `places`, each with its part of `values`, which has the same number for every column.
    pub(crate) fn divide<'v>(
        &self,
        places: &[usize],
        mut values: &'v [f64],
    ) -> impl Iterator<Item = (Span, &'v [f64])> {
        let stride = values.len() / self.width(places).max(1);
        places.iter().map(move |&place| {
            let span = self.spans[place];
            (span, values.split_off(..span.entries(stride).len()).expect("values for each group"))
        })
    }
}
