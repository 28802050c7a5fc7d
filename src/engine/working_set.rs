//! The columns that are held in memory between scans, shared by all fits.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::column::Column;

/// One group's columns, each in its cheapest form.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct HeldGroup<'a> {
    pub(crate) id: usize,
    pub(crate) columns: Vec<Column<'a>>,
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
        self.groups.retain(|group| wanted.binary_search(&group.id).is_ok());
        wanted.iter().copied().filter(|&id| self.get(id).is_none()).collect()
    }

    pub(crate) fn extend(&mut self, groups: Vec<HeldGroup<'a>>) {
        self.groups.extend(groups.into_iter().map(Arc::new));
        self.groups.sort_by_key(|group| group.id);
    }
}
