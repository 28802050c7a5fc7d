//! The samples that are in some fit, with their traits and covariates.

use std::borrow::Cow;

use super::data::Role;
use super::options::{Folds, Options};
use super::sampling::usable_weights;
use crate::column::Column;
use crate::engine::Subset;
use crate::family::Response;

/// The rows of the matrix that a run works on: those in some fit or, if that is most, all.
pub(super) struct UsedSamples {
    pub(super) len: usize,
    /// `None` if that is all rows.
    pub(super) subset: Option<Subset>,
}

impl UsedSamples {
    /// A response of the wrong length has no samples, and is refused when its turn comes.
    pub(super) fn new(rows: usize, responses: &[Response], options: &Options) -> Self {
        let role = |row: usize| options.roles.as_ref().map_or(Role::Train, |roles| roles[row]);
        let has_a_part = |row: usize| match (role(row), &options.folds) {
            (Role::Unused, _) => false,
            (Role::Train | Role::Validation, Some(Folds::Given(folds))) => folds[row].is_some(),
            _ => true,
        };
        let mut is_used = vec![false; rows];
        for response in responses.iter().filter(|response| response.samples() == rows) {
            for (row, weight) in
                usable_weights(response, options).into_iter().enumerate().take(rows)
            {
                is_used[row] |= weight > 0.0 && has_a_part(row);
            }
        }
        let subset = Subset::new(&is_used);
        Self { len: subset.as_ref().map_or(rows, |subset| subset.rows().len()), subset }
    }

    /// Their entries in a list that has one for each row of the matrix.
    pub(super) fn pick<'v, T: Copy>(&self, values: &'v [T]) -> Cow<'v, [T]> {
        self.subset.as_ref().map_or(values.into(), |subset| subset.pick(values).into())
    }

    pub(super) fn covariates<'v>(&self, options: &'v Options) -> Vec<Column<'v>> {
        options
            .covariates
            .columns
            .iter()
            .map(|values| Column::covariate(self.pick(values)))
            .collect()
    }

    /// Their part of a checked response, with zero for a missing offset, whose sample has no weight.
    pub(super) fn response<'v>(&self, response: &'v Response) -> Cow<'v, Response> {
        let mut own = match &self.subset {
            None if response.offset.iter().flatten().all(|offset| !offset.is_nan()) => {
                return Cow::Borrowed(response);
            }
            None => response.clone(),
            Some(subset) => {
                response.subset(&subset.rows().collect::<Vec<_>>()).named(&response.name)
            }
        };
        let known = |&offset: &f64| if offset.is_nan() { 0.0 } else { offset };
        own.offset =
            response.offset.as_ref().map(|offset| self.pick(offset).iter().map(known).collect());
        Cow::Owned(own)
    }
}
