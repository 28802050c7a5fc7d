//! The content of `held_out.tsv`.

use super::predicted::Predicted;
use super::roles::{role, rows_with};
use crate::error::{Error, Result};
use crate::evaluation::Labels;
use crate::family::Response;
use crate::machine::format_size;
use crate::path::{Options, Path, Role};
use crate::sources::Genotypes;
use crate::study::scored::{Columns, Scored};

/// What the IDs and the evaluation of one trait take, for each sample.
const BYTES_PER_SAMPLE: usize = 400;

/// The most columns of one response: a score, a centered one, and a prediction on two scales.
const COLUMNS: usize = 4;

pub(super) struct HeldOutTable {
    /// The cohort's rows that are held out for any trait.
    rows: Vec<usize>,
    scored: Scored,
}

/// Refuses, before the fit, a table that would not fit in the budget beside the `resident` bytes.
pub(in crate::study) fn check_room(
    responses: &[Response],
    options: &Options,
    resident: usize,
) -> Result<()> {
    let columns: usize = responses.iter().map(|response| COLUMNS * response.responses() + 1).sum();
    let per_row = BYTES_PER_SAMPLE + columns * size_of::<f64>();
    let needed = (resident + held_out_rows(responses, options).len() * per_row) as u64;
    if options.memory.is_some_and(|budget| budget < needed) {
        return Err(Error::Memory(format!(
            "--save-held-out needs {} for these samples and traits; raise --memory, or fit fewer \
             traits at a time",
            format_size(needed)
        )));
    }
    Ok(())
}

fn held_out_rows(responses: &[Response], options: &Options) -> Vec<usize> {
    let mut roles = vec![Role::Validation, Role::Test];
    roles.extend(options.folds.is_some().then_some(Role::Train));
    let mut is_held_out = vec![false; responses.first().map_or(0, Response::samples)];
    for row in responses.iter().flat_map(|response| rows_with(response, options, &roles)) {
        is_held_out[row] = true;
    }
    (0..is_held_out.len()).filter(|&row| is_held_out[row]).collect()
}

impl HeldOutTable {
    pub(super) fn new(genotypes: &Genotypes, responses: &[Response], options: &Options) -> Self {
        let rows = held_out_rows(responses, options);
        let chooser = if options.folds.is_some() { "cv" } else { "val" };
        let is_test = |&row: &usize| Some(u32::from(role(options, row) == Role::Test));
        let parts = Labels {
            names: vec![chooser.into(), "test".into()],
            of_row: rows.iter().map(is_test).collect(),
        };
        let scored = Scored::of_samples(genotypes, &rows);
        Self { rows, scored: Scored { labels: vec![("part".into(), parts)], ..scored } }
    }

    /// Adds one trait's columns. `folds` has the number of each, from 0, and its rows.
    pub(super) fn add(&mut self, path: &Path, own: &Predicted, folds: &[(usize, Vec<usize>)]) {
        let (name, responses, rows) = (&path.name, &path.responses, &self.rows);
        let columns = Columns { name, family: path.family, responses, rows };
        self.scored.columns.extend(columns.of_scores(&own.score, Some(&own.whole)));
        if folds.is_empty() {
            return;
        }
        self.scored.columns.extend(columns.of_kind("centered", &own.centered));
        let mut labels = Labels { names: Vec::new(), of_row: vec![None; rows.len()] };
        for (code, (fold, members)) in (0..).zip(folds) {
            labels.names.push((fold + 1).to_string());
            for place in members.iter().filter_map(|row| rows.binary_search(row).ok()) {
                labels.of_row[place] = Some(code);
            }
        }
        self.scored.labels.push((format!("{name}_fold"), labels));
    }

    pub(super) fn finish(self) -> Scored {
        self.scored
    }
}
