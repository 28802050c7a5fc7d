//! From traits and options to the paths that must be fitted, and from those back to one for each trait.
//!
//! Paths are fitted in stages, since later ones depend on which setting has won so far: the settings
//! that were asked for, then those that `--tune` adds for the winner, and then the refit.

use super::options::{Options, TUNED_GAMMAS, TUNED_POWERS};
use super::record::{End, PathTask, Record};
use super::result::{HeldOutFits, Path, Setting};
use super::selection;
use crate::column::Normalization;
use crate::error::Result;
use crate::family::Response;

/// A record for each trait and each setting that validation first chooses among.
pub(super) fn first(traits: usize, options: &Options) -> Vec<Record> {
    let gammas: Vec<_> = match &options.gammas[..] {
        _ if options.tune => [None].into_iter().chain(TUNED_GAMMAS.map(Some)).collect(),
        [] => vec![None],
        gammas => gammas.iter().copied().map(Some).collect(),
    };
    let mut records = Vec::new();
    for response in 0..traits {
        for &normalization in &options.normalizations {
            for &alpha in &options.alphas {
                records.extend(gammas.iter().map(|&gamma| {
                    Record::new(PathTask { response, alpha, gamma, normalization, refit: None })
                }));
            }
        }
    }
    records
}

/// The tasks that `--tune` adds if `winner` wins the first stage.
pub(super) fn tuned(winner: PathTask, options: &Options) -> Vec<PathTask> {
    let powers = TUNED_POWERS.into_iter().filter(|_| options.tune && options.guide.is_none());
    powers
        .map(|power| PathTask { normalization: Normalization::VariancePower(power), ..winner })
        .collect()
}

/// The places of the paths that compete for a trait.
fn competitors(records: &[Record], response: usize) -> impl Iterator<Item = usize> {
    (0..records.len()).filter(move |&index| {
        records[index].task.response == response && records[index].task.refit.is_none()
    })
}

fn winner(records: &[Record], response: usize) -> usize {
    let deviance = |&index: &usize| selection::lowest_deviance(&records[index].steps);
    competitors(records, response)
        .min_by(|a, b| deviance(a).total_cmp(&deviance(b)))
        .expect("each trait has a record")
}

/// The refit that a trait's chosen step calls for, and its place if it is among the records.
fn refit(
    records: &[Record],
    response: usize,
    options: &Options,
) -> Option<(PathTask, Option<usize>)> {
    let best = Some(&records[winner(records, response)]).filter(|_| options.refit)?;
    let task = PathTask {
        refit: Some(best.steps[selection::choose(&best.steps, options)?].lambda),
        ..best.task
    };
    Some((task, records.iter().position(|record| record.task == task)))
}

/// Adds the records of the next stage to finished ones. Returns whether there are any.
pub(super) fn add_next(records: &mut Vec<Record>, traits: usize, options: &Options) -> bool {
    let before = records.len();
    for response in 0..traits {
        let best = &records[winner(records, response)];
        let mut tasks = if best.steps.is_empty() { Vec::new() } else { tuned(best.task, options) };
        tasks.retain(|task| records.iter().all(|record| record.task != *task));
        records.extend(tasks.into_iter().map(Record::new));
    }
    if records.len() == before {
        for response in 0..traits {
            if let Some((task, None)) = refit(records, response, options) {
                records.push(records[winner(records, response)].refit(task));
            }
        }
    }
    records.len() > before
}

/// How each of a trait's settings fared, if there were several.
fn settings(records: &[Record], response: usize, options: &Options) -> Vec<Setting> {
    let winner = winner(records, response);
    let setting = |index: usize| {
        let record = &records[index];
        let best = &record.steps[selection::best(&record.steps)?];
        Some(Setting {
            label: record.task.label(options),
            figure: best.validation?.deviance,
            nonzero: best.nonzero(),
            chosen: index == winner,
            dropped_early: index != winner && record.end == Some(End::GivenUp),
        })
    };
    let has_several = competitors(records, response).count() > 1;
    competitors(records, response).filter(|_| has_several).filter_map(setting).collect()
}

pub(super) fn into_paths(
    records: Vec<Record>,
    responses: &[Response],
    options: &Options,
) -> Vec<(Result<Path>, HeldOutFits)> {
    let outcome = |response| {
        let refit = refit(&records, response, options).and_then(|(_, place)| place);
        (winner(&records, response), refit, settings(&records, response, options))
    };
    let outcomes: Vec<_> = (0..responses.len()).map(outcome).collect();
    let mut records: Vec<_> = records.into_iter().map(Some).collect();
    let mut paths = Vec::new();
    for (response, (best, refit, settings)) in responses.iter().zip(outcomes) {
        let (mut best, refit) = (
            records[best].take().expect("a record has one trait"),
            refit.and_then(|place| records[place].take()),
        );
        let held_out = best.take_held_out_fits(refit.as_ref(), response, options);
        paths.push((
            best.into_path(refit, response, options).map(|path| Path { settings, ..path }),
            held_out,
        ));
    }
    paths
}
