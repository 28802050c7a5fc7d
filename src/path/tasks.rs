//! From traits and options to the paths that must be fitted, and from those back to one for each trait.

use super::options::Options;
use super::record::{Record, Task};
use super::{Path, selection};
use crate::{Response, Result};

/// A record for each trait and each setting that validation chooses among.
pub(super) fn first(traits: usize, options: &Options) -> Vec<Record> {
    let mut records = Vec::new();
    for response in 0..traits {
        for &normalization in &options.normalizations {
            records.extend(
                options.alphas.iter().map(|&alpha| {
                    Record::new(Task { response, alpha, normalization, refit: None })
                }),
            );
        }
    }
    records
}

/// The place of the trait's best path.
fn winner(records: &[Record], response: usize) -> Option<usize> {
    let deviance = |index: &usize| selection::lowest_deviance(&records[*index].steps);
    let own = (0..records.len()).filter(|&index| {
        records[index].task.response == response && records[index].task.refit.is_none()
    });
    own.min_by(|a, b| deviance(a).total_cmp(&deviance(b)))
}

/// The refit that a trait's chosen step calls for, and its place if it is among the records.
fn refit(records: &[Record], response: usize, options: &Options) -> Option<(Task, Option<usize>)> {
    let best = &records[winner(records, response).filter(|_| options.refit)?];
    let task = Task {
        refit: Some(best.steps[selection::choose(&best.steps, options)?].lambda),
        ..best.task
    };
    Some((task, records.iter().position(|record| record.task == task)))
}

pub(super) fn add_refits(records: &mut Vec<Record>, traits: usize, options: &Options) {
    for response in 0..traits {
        if let Some((task, None)) = refit(records, response, options) {
            records.push(Record::new(task));
        }
    }
}

pub(super) fn into_paths(
    records: Vec<Record>,
    responses: &[Response],
    options: &Options,
) -> Vec<Result<Path>> {
    let places: Vec<_> = (0..responses.len())
        .map(|response| {
            (
                winner(&records, response),
                refit(&records, response, options).and_then(|(_, place)| place),
            )
        })
        .collect();
    let mut records: Vec<_> = records.into_iter().map(Some).collect();
    let mut take = |place: Option<usize>| records[place?].take();
    let path = |(response, (best, refit))| {
        take(best).expect("each trait has a record").into_path(take(refit), response, options)
    };
    responses.iter().zip(places).map(path).collect()
}
