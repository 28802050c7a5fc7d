//! What all fits of a run read.

use std::borrow::Cow;
use std::sync::atomic::AtomicBool;

use super::options::Options;
use super::plan::Plan;
use super::samples::UsedSamples;
use crate::column::Column;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::family::Response;
use crate::kernel::Kernel;
use crate::matrix::{Groups, Matrix};

pub(super) struct Context<'a> {
    pub(super) matrix: &'a dyn Matrix,
    /// As they were given, for every row of the matrix.
    pub(super) responses: &'a [Response],
    pub(super) options: &'a Options,
    pub(super) groups: Groups,
    pub(super) plan: Plan,
    pub(super) engine: Engine<'a>,
    pub(super) samples: UsedSamples,
    /// For those samples: each response, or why it cannot be fitted, and the covariates.
    pub(super) sample_responses: Vec<Result<Cow<'a, Response>, String>>,
    pub(super) covariates: Vec<Column<'a>>,
}

impl<'a> Context<'a> {
    /// `resident` is the memory that the process holds already.
    pub(super) fn new(
        matrix: &'a dyn Matrix,
        responses: &'a [Response],
        options: &'a Options,
        resident: usize,
        interrupt: &'a AtomicBool,
    ) -> Result<Self> {
        options.check()?;
        options.check_rows(matrix.rows())?;
        responses.iter().try_for_each(|response| options.check_family(response.family))?;
        let (groups, samples) =
            (options.groups_of(matrix)?, UsedSamples::new(matrix.rows(), responses, options));
        let own = |response: &'a Response| match response.check(matrix.rows()) {
            Ok(()) => Ok(samples.response(response)),
            Err(Error::Data(cause)) => Err(cause),
            Err(error) => Err(format!("{error:#}")),
        };
        Ok(Self {
            matrix,
            responses,
            options,
            plan: Plan::with_layout(matrix, &groups, samples.len, responses, options, resident)?,
            groups,
            engine: Engine::new(Kernel::new(options.instruction_set)?, samples.len, interrupt),
            sample_responses: responses.iter().map(own).collect(),
            covariates: samples.covariates(options),
            samples,
        })
    }

    pub(super) fn check_interrupt(&self) -> Result<()> {
        if self.engine.is_interrupted() { Err(Error::Interrupted) } else { Ok(()) }
    }
}
