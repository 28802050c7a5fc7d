//! The columns that are held in memory between scans, shared by all fits.

use std::ops::{Deref, Range};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::column::Column;

/// One group's columns, each in its cheapest form.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct HeldGroup<'a> {
    pub(crate) id: usize,
    pub(crate) columns: GroupColumns<'a>,
}

/// A list of columns. Most groups have one, which is then spared an allocation of its own.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum GroupColumns<'a> {
    One(Column<'a>),
    Several(Vec<Column<'a>>),
}

impl<'a> GroupColumns<'a> {
    /// The same list with each column changed.
    pub(crate) fn map(self, change: impl Fn(Column<'a>) -> Column<'a>) -> Self {
        match self {
            Self::One(column) => Self::One(change(column)),
            Self::Several(columns) => Self::Several(columns.into_iter().map(change).collect()),
        }
    }

    pub(crate) fn of(mut columns: impl ExactSizeIterator<Item = Column<'a>>) -> Self {
        if columns.len() == 1
            && let Some(column) = columns.next()
        {
            return Self::One(column);
        }
        Self::Several(columns.collect())
    }
}

impl<'a> Deref for GroupColumns<'a> {
    type Target = [Column<'a>];

    fn deref(&self) -> &Self::Target {
        match self {
            Self::One(column) => std::slice::from_ref(column),
            Self::Several(columns) => columns,
        }
    }
}

impl HeldGroup<'_> {
    /// The memory that holding the group adds, if its matrix stays `resident` or does not.
    pub(crate) fn bytes(&self, resident: bool) -> usize {
        self.columns.iter().map(|column| column.added_bytes(resident)).sum()
    }
}

/// Held groups, by ascending ID.
#[derive(Default)]
pub(crate) struct WorkingSet<'a> {
    groups: Vec<Arc<HeldGroup<'a>>>,
}

impl<'a> WorkingSet<'a> {
    pub(crate) fn groups(&self) -> &[Arc<HeldGroup<'a>>] {
        &self.groups
    }

    pub(crate) fn get(&self, id: usize) -> Option<&Arc<HeldGroup<'a>>> {
        self.groups
            .binary_search_by_key(&id, |group| group.id)
            .ok()
            .map(|index| &self.groups[index])
    }

    /// The held groups whose IDs are in a range.
    pub(crate) fn within(&self, ids: Range<usize>) -> &[Arc<HeldGroup<'a>>] {
        let place = |id: usize| self.groups.partition_point(|group| group.id < id);
        &self.groups[place(ids.start)..place(ids.end)]
    }

    /// The IDs in a range that are not held.
    pub(crate) fn lacking(&self, ids: Range<usize>) -> Vec<usize> {
        let mut held = self.within(ids.clone()).iter().peekable();
        ids.filter(|&id| held.next_if(|group| group.id == id).is_none()).collect()
    }

    /// Lets go of all but the `wanted` groups, which ascend, and returns those of them that it lacks.
    pub(crate) fn retain(&mut self, wanted: &[usize]) -> Vec<usize> {
        let (mut wanted, mut lacking) = (wanted.iter().copied().peekable(), Vec::new());
        self.groups.retain(|group| {
            lacking.extend(std::iter::from_fn(|| wanted.next_if(|&id| id < group.id)));
            wanted.next_if_eq(&group.id).is_some()
        });
        lacking.extend(wanted);
        lacking
    }

    pub(crate) fn extend(&mut self, groups: Vec<HeldGroup<'a>>) {
        self.groups.extend(groups.into_iter().map(Arc::new));
        self.groups.sort_by_key(|group| group.id);
    }
}
