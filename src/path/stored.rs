//! A checkpoint's contents, in types of their own, so that no change to the solver changes the format.
//!
//! Everything is in postcard's encoding. Version 1 has the header and then each record's `head`,
//! `steps` and `tail`. Version 2 follows each record with its `extras` and the models that they count.

use std::io::Write;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::grid::GridPoint;
use super::record::{End, Facts, PathTask, Record};
use super::result::{ColumnCounts, Effect, Effort, Step, StopReason};
use crate::column::Normalization;
use crate::family::Accuracy;
use crate::solver::Solution;

/// What a checkpoint is of, and how far its run has got.
#[derive(Serialize, Deserialize)]
pub(super) struct CheckpointHeader {
    /// Named descriptions of all that the result depends on.
    pub(super) identity: Vec<(String, String)>,
    pub(super) budget: u64,
    pub(super) passes: u64,
}

#[derive(Serialize, Deserialize)]
struct RecordHead {
    response: usize,
    alpha: f64,
    normalization: StoredNormalization,
    refit: Option<f64>,
    /// Each lambda, and whether it is reported.
    grid: Vec<(f64, bool)>,
    certified: usize,
    lambda_max: Vec<f64>,
    solutions: Vec<StoredSolution>,
}

#[derive(Serialize, Deserialize)]
struct RecordTail {
    tests: Vec<Option<StoredAccuracy>>,
    samples: usize,
    dropped_covariates: Vec<String>,
    /// The columns that were offered, too missing, too rare and constant.
    columns: [usize; 4],
    validation_baseline: Option<StoredAccuracy>,
    test_baseline: Option<StoredAccuracy>,
    end: Option<StoredEnd>,
}

#[derive(Default, Serialize, Deserialize)]
struct RecordExtras {
    gamma: Option<f64>,
    best_solution: Option<StoredSolution>,
    /// The steps whose folds' models follow, after the null models.
    fold_steps: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
enum StoredNormalization {
    StandardDeviation,
    None,
    Variance,
    VariancePower(f64),
    MaxAbs,
    MinMax,
    L1,
    L2,
    Mixed(f64),
}

#[derive(Serialize, Deserialize)]
enum StoredEnd {
    /// An index into [`STOP_REASONS`].
    Stopped(usize),
    Failed(String),
    OutOfMemory(usize),
    GivenUp,
}

const STOP_REASONS: [StopReason; 6] = [
    StopReason::LastLambda,
    StopReason::MaxNonzero,
    StopReason::Saturation,
    StopReason::Validation,
    StopReason::Memory,
    StopReason::NoConvergence,
];

/// The groups, their coefficients, and those of the unpenalized terms.
type StoredSolution = (Vec<u32>, Vec<f64>, Vec<f64>);

/// The deviance, and then R², AUC, concordance and accuracy.
type StoredAccuracy = (f64, [Option<f64>; 4]);

#[derive(Serialize, Deserialize)]
struct StoredStep {
    lambda: f64,
    kkt: f64,
    deviance_ratio: f64,
    intercepts: Vec<f64>,
    covariates: Vec<f64>,
    /// Each one's column, response, coefficient, mean and scale.
    effects: Vec<(u32, u32, f64, f64, f64)>,
    clusters: Option<usize>,
    validation: Option<StoredAccuracy>,
    deviance_error: Option<f64>,
    refit: bool,
    /// The columns kept, the violations and the sweeps.
    effort: [usize; 3],
}

/// Converts between two enums whose variants have the same names.
macro_rules! normalization_as {
    ($value:expr, $from:ident => $to:ident) => {
        match $value {
            $from::StandardDeviation => $to::StandardDeviation,
            $from::None => $to::None,
            $from::Variance => $to::Variance,
            $from::VariancePower(power) => $to::VariancePower(power),
            $from::MaxAbs => $to::MaxAbs,
            $from::MinMax => $to::MinMax,
            $from::L1 => $to::L1,
            $from::L2 => $to::L2,
            $from::Mixed(kappa) => $to::Mixed(kappa),
        }
    };
}

fn store_solution(solution: &Solution) -> StoredSolution {
    (solution.groups.clone(), solution.beta.clone(), solution.unpenalized.clone())
}

fn load_solution((groups, beta, unpenalized): StoredSolution) -> Solution {
    Solution { groups, beta, unpenalized }
}

fn store_accuracy(own: Accuracy) -> StoredAccuracy {
    (own.deviance, [own.r2, own.auc, own.c_index, own.accuracy])
}

fn load_accuracy((deviance, [r2, auc, c_index, accuracy]): StoredAccuracy) -> Accuracy {
    Accuracy { deviance, r2, auc, c_index, accuracy }
}

fn put(out: &mut dyn Write, value: &impl Serialize) -> std::io::Result<()> {
    out.write_all(&postcard::to_stdvec(value).map_err(std::io::Error::other)?)
}

fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
    *bytes = rest;
    Some(value)
}

/// Steps are converted one at a time, since together they may be much of the memory.
fn put_steps(out: &mut dyn Write, steps: &[Step]) -> std::io::Result<()> {
    put(out, &steps.len())?;
    for step in steps {
        let stored = StoredStep {
            lambda: step.lambda,
            kkt: step.kkt,
            deviance_ratio: step.deviance_ratio,
            intercepts: step.intercepts.clone(),
            covariates: step.covariates.clone(),
            effects: step
                .effects
                .iter()
                .map(|own| (own.column, own.response, own.beta, own.mean, own.scale))
                .collect(),
            clusters: step.clusters,
            validation: step.validation.map(store_accuracy),
            deviance_error: step.deviance_error,
            refit: step.refit,
            effort: [step.effort.kept, step.effort.violations, step.effort.sweeps],
        };
        put(out, &stored)?;
    }
    Ok(())
}

fn take_steps(bytes: &mut &[u8]) -> Option<Vec<Step>> {
    let step = |bytes: &mut &[u8]| {
        let stored: StoredStep = take(bytes)?;
        let effect =
            |&(column, response, beta, mean, scale)| Effect { column, response, beta, mean, scale };
        let [kept, violations, sweeps] = stored.effort;
        Some(Step {
            lambda: stored.lambda,
            kkt: stored.kkt,
            deviance_ratio: stored.deviance_ratio,
            intercepts: stored.intercepts,
            covariates: stored.covariates,
            effects: stored.effects.iter().map(effect).collect(),
            clusters: stored.clusters,
            validation: stored.validation.map(load_accuracy),
            deviance_error: stored.deviance_error,
            refit: stored.refit,
            effort: Effort { kept, violations, sweeps },
        })
    };
    (0..take::<usize>(bytes)?).map(|_| step(bytes)).collect()
}

fn put_record(out: &mut dyn Write, record: &Record) -> std::io::Result<()> {
    let Record { task, facts, .. } = record;
    let head = RecordHead {
        response: task.response,
        alpha: task.alpha,
        normalization: normalization_as!(task.normalization, Normalization => StoredNormalization),
        refit: task.refit,
        grid: record.grid.iter().map(|point| (point.lambda, point.is_reported)).collect(),
        certified: record.certified,
        lambda_max: record.lambda_max.clone(),
        solutions: record.solutions.iter().map(store_solution).collect(),
    };
    let tail = RecordTail {
        tests: record.tests.iter().map(|test| test.map(store_accuracy)).collect(),
        samples: facts.samples,
        dropped_covariates: facts.dropped_covariates.clone(),
        columns: [
            facts.columns.offered,
            facts.columns.too_missing,
            facts.columns.too_rare,
            facts.columns.constant,
        ],
        validation_baseline: facts.validation_baseline.map(store_accuracy),
        test_baseline: facts.test_baseline.map(store_accuracy),
        end: record.end.clone().map(|end| match end {
            End::Stopped(reason) => StoredEnd::Stopped(
                STOP_REASONS.iter().take_while(|&&other| other != reason).count(),
            ),
            End::Failed(cause) => StoredEnd::Failed(cause),
            End::OutOfMemory(bytes) => StoredEnd::OutOfMemory(bytes),
            End::GivenUp => StoredEnd::GivenUp,
        }),
    };
    let extras = RecordExtras {
        gamma: task.gamma,
        best_solution: record.best_solution.as_ref().map(store_solution),
        fold_steps: record.fold_steps.iter().map(|&(step, _)| step).collect(),
    };
    put(out, &head)?;
    put_steps(out, &record.steps)?;
    put(out, &tail)?;
    put(out, &extras)?;
    put_steps(out, &record.null_steps)?;
    record.fold_steps.iter().try_for_each(|(_, steps)| put_steps(out, steps))
}

fn take_record(bytes: &mut &[u8], version: u32) -> Option<Record> {
    let (head, steps, tail): (RecordHead, _, RecordTail) =
        (take(bytes)?, take_steps(bytes)?, take(bytes)?);
    let (extras, null_steps): (RecordExtras, _) =
        if version == 1 { Default::default() } else { (take(bytes)?, take_steps(bytes)?) };
    let [offered, too_missing, too_rare, constant] = tail.columns;
    Some(Record {
        task: PathTask {
            response: head.response,
            alpha: head.alpha,
            gamma: extras.gamma,
            normalization: normalization_as!(head.normalization, StoredNormalization => Normalization),
            refit: head.refit,
        },
        grid: head
            .grid
            .into_iter()
            .map(|(lambda, is_reported)| GridPoint { lambda, is_reported })
            .collect(),
        certified: head.certified,
        lambda_max: head.lambda_max,
        solutions: head.solutions.into_iter().map(load_solution).collect(),
        steps,
        tests: tail.tests.into_iter().map(|test| test.map(load_accuracy)).collect(),
        facts: Facts {
            samples: tail.samples,
            dropped_covariates: tail.dropped_covariates,
            columns: ColumnCounts { offered, too_missing, too_rare, constant },
            validation_baseline: tail.validation_baseline.map(load_accuracy),
            test_baseline: tail.test_baseline.map(load_accuracy),
        },
        end: match tail.end {
            None => None,
            Some(StoredEnd::Stopped(reason)) => Some(End::Stopped(*STOP_REASONS.get(reason)?)),
            Some(StoredEnd::Failed(cause)) => Some(End::Failed(cause)),
            Some(StoredEnd::OutOfMemory(bytes)) => Some(End::OutOfMemory(bytes)),
            Some(StoredEnd::GivenUp) => Some(End::GivenUp),
        },
        best_solution: extras.best_solution.map(load_solution),
        null_steps,
        fold_steps: extras
            .fold_steps
            .into_iter()
            .map(|step| Some((step, take_steps(bytes)?)))
            .collect::<Option<_>>()?,
    })
}

/// Writes the present version.
pub(super) fn write(
    out: &mut dyn Write,
    header: &CheckpointHeader,
    records: &[Record],
) -> std::io::Result<()> {
    put(out, &(header, records.len()))?;
    records.iter().try_for_each(|record| put_record(out, record))
}

/// `None` if the bytes are not of that version.
pub(super) fn read(mut bytes: &[u8], version: u32) -> Option<(CheckpointHeader, Vec<Record>)> {
    let (header, count): (CheckpointHeader, usize) = take(&mut bytes)?;
    Some((header, (0..count).map(|_| take_record(&mut bytes, version)).collect::<Option<_>>()?))
}
