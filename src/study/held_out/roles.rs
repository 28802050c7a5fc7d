//! The samples of each part of a split.

use crate::family::Response;
use crate::path::{Options, Role};

/// Without a split, every sample is for training.
pub(super) fn role(options: &Options, row: usize) -> Role {
    options.roles.as_ref().map_or(Role::Train, |roles| roles[row])
}

/// The rows that have `response`, and one of the `roles`.
pub(super) fn rows_with(response: &Response, options: &Options, roles: &[Role]) -> Vec<usize> {
    let weights = response.usable_weights();
    let has_one = |&row: &usize| weights[row] > 0.0 && roles.contains(&role(options, row));
    (0..weights.len()).filter(has_one).collect()
}
