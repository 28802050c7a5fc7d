//! The columns that are held in memory between scans, shared by all fits.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Column;

/// One group's columns, as they are stored.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct HeldGroup<'a> {
    pub(crate) id: usize,
    pub(crate) columns: Vec<Column<'a>>,
}

impl HeldGroup<'_> {
    pub(crate) fn bytes(&self) -> usize {
        self.columns.iter().map(Column::bytes).sum()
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
