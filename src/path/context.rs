//! What a run is given besides its data, what its fits share, and what it reports back.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::checkpoint::Checkpoint;
use super::options::Options;
use super::plan::Plan;
use super::{Path, Step};
use crate::kernel::Kernel;
use crate::matrix::Groups;
use crate::scan::{Network, Traffic};
use crate::{Column, Error, Matrix, Response, Result};

/// Hears of each drafted step: its trait, its number, the number of steps, and the step.
pub(crate) type Observer<'s> = &'s (dyn Fn(&str, usize, usize, &Step) + Sync);

/// How a run meets the world outside it. None of this changes the result.
#[derive(Default)]
pub(crate) struct Control<'s> {
    /// What the process holds already, if the budget is for all of it.
    pub(crate) resident: usize,
    /// Set from outside to end the run with [`Error::Interrupted`].
    pub(crate) interrupt: Arc<AtomicBool>,
    pub(crate) checkpoint: Option<&'s Checkpoint>,
    pub(crate) network: Option<&'s dyn Network>,
    pub(crate) observer: Option<Observer<'s>>,
}

pub(crate) struct Outcome {
    /// One for each response.
    pub(crate) paths: Vec<Result<Path>>,
    pub(crate) work: Work,
}

/// What a run cost.
#[derive(Default)]
pub(crate) struct Work {
    pub(crate) passes: usize,
    pub(crate) traffic: Traffic,
    pub(crate) scanning: Duration,
    pub(crate) loading: Duration,
    pub(crate) solving: Duration,
    pub(crate) checkpointing: Duration,
}

/// What all fits of a run read.
pub(super) struct Shared<'a> {
    pub(super) matrix: &'a dyn Matrix,
    pub(super) responses: &'a [Response],
    pub(super) options: &'a Options,
    pub(super) groups: Groups,
    pub(super) plan: Plan,
    pub(super) kernel: Kernel,
    /// The intercept's column, and the covariates'.
    pub(super) ones: Column<'a>,
    pub(super) covariates: Vec<Column<'a>>,
    pub(super) interrupt: &'a AtomicBool,
    observer: Option<Observer<'a>>,
}

impl<'a> Shared<'a> {
    pub(super) fn new(
        matrix: &'a dyn Matrix,
        responses: &'a [Response],
        options: &'a Options,
        control: &'a Control,
    ) -> Result<Self> {
        options.check()?;
        options.check_rows(matrix.rows())?;
        responses.iter().try_for_each(|response| options.check_family(response.family))?;
        let groups = options.groups_of(matrix)?;
        Ok(Self {
            matrix,
            responses,
            options,
            plan: Plan::with_groups(matrix, &groups, responses, options, control.resident)?,
            groups,
            kernel: Kernel::new(options.instruction_set)?,
            ones: Column::Dense(vec![1.0; matrix.rows()].into()),
            covariates: options
                .covariates
                .columns
                .iter()
                .map(|values| Column::Dense(values.into()))
                .collect(),
            interrupt: &control.interrupt,
            observer: control.observer,
        })
    }

    pub(super) fn check_interrupt(&self) -> Result<()> {
        if self.interrupt.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub(super) fn report(&self, response: &Response, number: usize, of: usize, step: &Step) {
        self.observer.inspect(|observer| observer(&response.name, number, of, step));
    }

    pub(super) fn has_ridge(&self) -> bool {
        self.options.alphas.contains(&0.0)
    }
}
