//! The file that a run resumes from.
//!
//! It holds a magic line, the format version, the contents that `stored` describes, and a CRC-32 of
//! all that.

use std::io::Write;
use std::path::PathBuf;

use super::context::Context;
use super::record::{End, PathTask, Record};
use super::result::Step;
use super::sampling::Sampling;
use super::stored::{self, CheckpointHeader};
use super::tasks;
use crate::error::{Error, Result};
use crate::formats::atomic;
use crate::formats::summing::Summing;

const MAGIC: &[u8] = b"riata checkpoint\n";
const VERSION: u32 = 2;
const AFRESH: &str = "start afresh with --force in place of --resume";

/// Named descriptions of all that the result depends on.
pub(crate) type Identity = Vec<(String, String)>;

/// Where a run keeps its checkpoint, and what that must be a checkpoint of.
pub(crate) struct Checkpoint {
    pub(crate) path: PathBuf,
    pub(crate) identity: Identity,
}

/// What a run had done.
pub(super) struct Saved {
    pub(super) passes: usize,
    pub(super) records: Vec<Record>,
}

impl Checkpoint {
    pub(super) fn save(&self, records: &[Record], passes: usize, budget: usize) -> Result<()> {
        let header = CheckpointHeader {
            identity: self.identity.clone(),
            budget: budget as u64,
            passes: passes as u64,
        };
        let write = |file: &mut dyn Write| -> std::io::Result<()> {
            let mut writer = std::io::BufWriter::new(Summing::new(file));
            writer.write_all(&[MAGIC, &VERSION.to_le_bytes()].concat())?;
            stored::write(&mut writer, &header, records)?;
            let mut file = writer.into_inner().map_err(|failure| failure.into_error())?;
            file.write_all(&file.crc32().to_le_bytes())
        };
        atomic::write(&self.path, |file| write(file).map_err(Error::io(&self.path)))
    }

    /// The saved run, if there is one. Paths that ran out of a smaller budget are open again.
    pub(super) fn load(&self, budget: usize) -> Result<Option<Saved>> {
        let bytes = match std::fs::read(&self.path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes.map_err(Error::io(&self.path))?,
        };
        let (CheckpointHeader { identity, budget: before, passes }, mut records) =
            decode(&bytes).map_err(|cause| Error::file(&self.path, cause))?;
        if let Some(changes) = self.changes_since(&identity) {
            return Err(Error::file(
                &self.path,
                format!("the checkpoint is of another fit: {changes}"),
            ));
        }
        if budget as u64 > before {
            records.iter_mut().for_each(|record| {
                _ = record.end.take_if(|end| matches!(end, End::OutOfMemory(_)))
            });
        }
        Ok(Some(Saved { passes: passes as usize, records }))
    }

    /// [`Self::load`] for a run that is to go on, whose traits and columns the records must name.
    pub(super) fn resume(&self, context: &Context) -> Result<Option<Saved>> {
        match self.load(context.plan.budget)? {
            Some(saved) if !belong_to(&saved.records, context) => {
                let message = format!("the checkpoint does not fit these data; {AFRESH}");
                Err(Error::file(&self.path, message))
            }
            saved => Ok(saved),
        }
    }

    /// How this run differs from one with the `old` identity, and what to do about it.
    pub(crate) fn changes_since(&self, old: &Identity) -> Option<String> {
        let value = |identity: &'_ Identity, name: &str| {
            identity
                .iter()
                .find(|entry| entry.0 == name)
                .map_or_else(|| "not given".into(), |entry| entry.1.clone())
        };
        let names: std::collections::BTreeSet<_> =
            old.iter().chain(&self.identity).map(|(name, _)| name).collect();
        let changes: Vec<_> =
            (names.into_iter().map(|name| (name, value(old, name), value(&self.identity, name))))
                .filter(|(_, old, new)| old != new)
                .map(|(name, old, new)| format!("{name} was {old} and is {new}"))
                .collect();
        (!changes.is_empty())
            .then(|| format!("{}; undo the change, or {AFRESH}", changes.join("; ")))
    }

    /// Whether the saved run has a path that `budget` can take further.
    pub(crate) fn can_go_further(&self, budget: usize) -> Result<bool> {
        Ok(self
            .load(budget)?
            .is_some_and(|saved| saved.records.iter().any(|record| record.end.is_none())))
    }
}

fn decode(bytes: &[u8]) -> Result<(CheckpointHeader, Vec<Record>), String> {
    let damaged = || format!("the checkpoint is damaged; {AFRESH}");
    let (body, sum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let (version, contents) =
        body.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or_else(damaged)?;
    let version = u32::from_le_bytes(*version);
    if crc32fast::hash(body) != u32::from_le_bytes(*sum) {
        return Err(damaged());
    }
    if !(1..=VERSION).contains(&version) {
        return Err(format!(
            "the checkpoint has format version {version}, and this riata reads up to {VERSION}; use the riata that wrote it, or {AFRESH}"
        ));
    }
    let (header, records) = stored::read(contents, version).ok_or_else(damaged)?;
    let is_sound = header.passes < u32::MAX.into() && records.iter().all(is_sound);
    if is_sound { Ok((header, records)) } else { Err(damaged()) }
}

/// Whether a run could have left this record. The checksum only shows that it is as it was written.
fn is_sound(record: &Record) -> bool {
    let Record { grid, certified, lambda_max, solutions, steps, tests, end, .. } = record;
    let Some((done, ahead)) = grid.split_at_checked(*certified) else { return false };
    // The last certified step is not kept if it has too many variants.
    let reported = done.iter().filter(|point| point.is_reported).map(|point| point.lambda);
    let steps_are_certified = reported.take(steps.len()).eq(steps.iter().map(|step| step.lambda));
    let has_ended = matches!(end, Some(End::Stopped(_) | End::Failed(_) | End::GivenUp));
    let can_go_on = || {
        grid.iter().all(|point| point.lambda > 0.0 && point.lambda.is_finite())
            && grid.is_sorted_by(|a, b| a.lambda >= b.lambda)
            && lambda_max.first().is_some_and(|first| first.is_normal())
            && lambda_max.iter().all(|&lambda| lambda >= 0.0 && lambda.is_finite())
            && lambda_max.len() == solutions.len()
            && (has_ended || ahead.last().is_some_and(|point| point.is_reported))
    };
    steps_are_certified
        && tests.len() == steps.len()
        && steps
            .iter()
            .chain(&record.null_steps)
            .chain(record.fold_steps.iter().flat_map(|(_, steps)| steps))
            .all(is_finite)
        && (record.best_solution.is_none() || !grid.is_empty())
        && (grid.is_empty() || can_go_on())
}

fn is_finite(step: &Step) -> bool {
    let effects = step.effects.iter().flat_map(|effect| [effect.beta, effect.mean, effect.scale]);
    let unpenalized = step.intercepts.iter().chain(&step.covariates).copied();
    effects.chain(unpenalized).chain([step.kkt, step.deviance_ratio]).all(f64::is_finite)
}

/// Whether these are the run's own tasks and then later stages of them, on its own columns and folds.
fn belong_to(records: &[Record], context: &Context) -> bool {
    let Context { responses, options, .. } = *context;
    let own: Vec<_> = tasks::first(responses.len(), options).iter().map(|new| new.task).collect();
    let Some((first, later)) = records.split_at_checked(own.len()) else { return false };
    let tuned: Vec<_> = own.iter().flat_map(|&task| tasks::tuned(task, options)).collect();
    let is_later = |Record { task, .. }: &Record| match task.refit {
        Some(lambda) => {
            lambda > 0.0
                && lambda.is_normal()
                && own.iter().chain(&tuned).any(|&other| other == PathTask { refit: None, ..*task })
        }
        None => tuned.contains(task),
    };
    let suits = |Record { task, solutions, best_solution, end, .. }: &Record| {
        let response = &responses[task.response];
        let has_each_fit = || {
            Sampling::new(response, options, task.refit.is_some())
                .is_ok_and(|sampling| sampling.divisions.len() == solutions.len())
        };
        let mut groups =
            solutions.iter().chain(best_solution).flat_map(|solution| &solution.groups);
        groups.all(|&group| (group as usize) < context.groups.len())
            && (solutions.is_empty() || matches!(end, Some(End::Failed(_))) || has_each_fit())
    };
    first.iter().map(|record| &record.task).eq(&own)
        && later.iter().all(is_later)
        && records.iter().all(suits)
}

#[cfg(fuzzing)]
impl Checkpoint {
    /// Forgets all but the last two certified steps of each path, to make a small seed.
    pub(crate) fn shorten(&self) -> Result<()> {
        let Some(Saved { passes, mut records }) = self.load(0)? else { return Ok(()) };
        for Record { grid, certified, steps, tests, .. } in &mut records {
            let early = steps.len().saturating_sub(2);
            grid.drain(..early);
            steps.drain(..early);
            tests.drain(..early);
            grid.truncate(4);
            *certified -= early;
        }
        self.save(&records, passes, 0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::family::Response;
    use crate::formats::table::tests::seeded;
    use crate::matrix::DenseMatrix;
    use crate::path::{Control, Options, run};

    const STORED: &[u8] = include_bytes!("../../data-fixtures/checkpoint-v1/checkpoint.bin");

    /// `body`, with the checksum that lets it past the first check.
    fn sealed(body: &[u8]) -> Vec<u8> {
        [body, &crc32fast::hash(body).to_le_bytes()].concat()
    }

    #[test]
    fn a_newer_format_is_named() {
        let mut body = STORED[..STORED.len() - 4].to_vec();
        body[MAGIC.len()] = 3;
        assert!(decode(&sealed(&body)).is_err_and(|message| message.contains("format version 3")));
    }

    #[test]
    fn a_record_that_no_run_leaves_is_damaged() {
        let changes: [fn(&mut Record); 8] = [
            |record| record.grid.truncate(record.certified),
            |record| record.grid.last_mut().unwrap().is_reported = false,
            |record| record.grid.last_mut().unwrap().lambda = f64::NAN,
            |record| record.grid.last_mut().unwrap().lambda = 1e9,
            |record| record.lambda_max[0] = -1.0,
            |record| record.solutions.clear(),
            |record| record.steps[0].lambda *= 2.0,
            |record| record.steps[0].intercepts[0] = f64::INFINITY,
        ];
        for (number, change) in changes.iter().enumerate() {
            let records = decode(STORED).unwrap().1;
            let is_under_way = |record: &Record| record.end.is_none() && !record.steps.is_empty();
            let mut record = records.into_iter().find(is_under_way).unwrap();
            change(&mut record);
            assert!(!is_sound(&record), "change {number}");
        }
    }

    #[test]
    fn records_of_other_traits_or_columns_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        let checkpoint = Checkpoint { path: folder.path().join("saved"), identity: Vec::new() };
        let control = Control { checkpoint: Some(&checkpoint), ..Control::default() };
        let (x, options) =
            (DenseMatrix::from_columns(3, vec![0.0, 1.0, 3.0]).unwrap(), Options::default());
        let resume = |change: fn(&mut Vec<Record>)| {
            let mut records = tasks::first(1, &options);
            change(&mut records);
            checkpoint.save(&records, 1, 0).unwrap();
            run(&x, &[Response::gaussian(vec![0.0, 2.0, 1.0])], &options, &control).map(drop)
        };
        resume(|_| {}).unwrap();
        let changes: [fn(&mut Vec<Record>); 5] = [
            |records| records.clear(),
            |records| records[0].task.response = 1,
            |records| records.push(Record::new(records[0].task)),
            |records| records[0].solutions = vec![Default::default(); 2],
            |records| {
                records[0].solutions.push(Default::default());
                records[0].solutions[0].groups.push(1);
            },
        ];
        for change in changes {
            assert!(resume(change).unwrap_err().to_string().contains("does not fit these data"));
        }
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn damage_is_an_error_and_never_a_panic(place in 0..STORED.len() - 4, flip in 1..=255u8) {
            prop_assert!(decode(STORED).is_ok() && decode(&STORED[..place]).is_err());
            let mut altered = STORED.to_vec();
            altered[place] ^= flip;
            prop_assert!(decode(&altered).is_err());
            prop_assert!(decode(&sealed(&STORED[..place])).is_err());
            let _ = decode(&sealed(&altered[..STORED.len() - 4]));
        }
    }
}
