//! The memory plan: what the budget is spent on.
//!
//! What is fixed comes off first. The rest is divided anew at each scan, between the held columns and
//! what grows with the model. Nothing here depends on the number of threads, so the path does not.

use std::fmt;

use super::options::{Folds, Lambdas, Options};
use super::result::Effect;
use super::samples::UsedSamples;
use crate::column::TrainingSet;
use crate::error::{Error, Result};
use crate::family::{Family, Response};
use crate::machine::format_size;
use crate::matrix::{Groups, Matrix, Storage};
use crate::scan::{Candidate, MAX_STEPS, Reading, Shortlist, Sketch};
use crate::screen::HELD_COLUMN_BYTES;
use crate::solver::Solver;

const MIB: usize = 1 << 20;
const LARGEST_BUDGET: usize = 1 << 50;

/// The bookkeeping for a held column, whatever the fits: its handles and the allocator's headers.
const HOLDING_BYTES: usize = 192;

/// A budget must hold a model of this many columns.
const LEAST_MODEL: usize = 64;

/// A fit's memory for each sample: its weights and held-out data, its vectors for each response, and
/// Cox's risk sets.
const SAMPLE_BYTES: usize = 56;
const RESPONSE_SAMPLE_BYTES: usize = 136;
const COX_SAMPLE_BYTES: usize = 112;

/// Each of these uses may take one part in so many of the memory: the batches of all fits, those of
/// one path if that lets them reach `SHORT_BATCH` steps, the vectors of a wave of paths, and the allocator.
const BATCHES_DIVISOR: usize = 8;
const SHORT_BATCH: usize = 16;
const WAVE_DIVISOR: usize = 3;
const SLACK_DIVISOR: usize = 25;
const LEAST_SLACK: usize = 2 * MIB;

/// The same for a mapped matrix that stays resident, and for the buffers of a second reader.
const MAPPED_DIVISOR: usize = 2;
const TWO_READERS_DIVISOR: usize = 4;

/// The same for the scalings that all fits remember, which must also be small beside the columns.
const SCALINGS_DIVISOR: usize = 32;
const COLUMN_FOR_A_SCALING: usize = 8;

/// The lists over all rows that dividing the samples takes, and those of a response beside its values.
const SAMPLING_LISTS: usize = 3;
const RESPONSE_LISTS: usize = 3;

/// The share of the held and active columns that can be nonzero.
const NONZERO_PERCENT: usize = 80;

/// A budget that is suggested has room for the parts of the plan that grow with it.
const SUGGESTED_PERCENT: usize = 120;

/// The same for read buffers, with their largest size: where the matrix stays in memory, and where it does not.
const RESIDENT_BUFFERS: (usize, usize) = (32, 64 * MIB);
const STREAMING_BUFFERS: (usize, usize) = (20, 1024 * MIB);

/// A model grows about geometrically, so the path's steps add up to one full step for so many.
const STEPS_FOR_A_FULL_ONE: usize = 5;

/// About one newly held column in this many enters a path before the next scan. With many paths it
/// is fewer, down to the second.
const HELD_FOR_EACH_ENTRANT: usize = 4;
const MOST_HELD_FOR_EACH_ENTRANT: usize = 16;

/// How one budget is divided.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(super) budget: usize,
    /// What the process held before the fit, and what the allocator and the threads keep in hand.
    baseline: usize,
    slack: usize,
    pub(super) reading: Reading,
    /// The mapped matrix, if it stays resident.
    mapped: usize,
    /// The columns whose scalings a fit remembers: all, or none.
    pub(super) remembered: usize,
    /// The vectors of one fit over the samples and columns, and the residuals and sketch of its batch.
    vectors: usize,
    batch: usize,
    pub(super) batch_steps: usize,
    /// The fits of one path, and of all.
    path_fits: usize,
    all_fits: usize,
    /// What a column takes to hold, as a share of its size in the matrix.
    held_share: f64,
    /// The mean size of a group in the matrix and of a held column, and the number of columns.
    pub(super) group_bytes: usize,
    column_bytes: usize,
    columns: usize,
    /// What the solver and the path's steps take for each nonzero column of a fit.
    pub(super) active_bytes: usize,
    result_bytes: usize,
}

/// A budget to suggest, in whole units.
pub(super) fn suggestion(bytes: usize) -> String {
    if bytes < 4096 * MIB {
        format!("{}M", bytes.div_ceil(16 * MIB) * 16)
    } else {
        format!("{}G", bytes.div_ceil(1024 * MIB))
    }
}

impl Plan {
    pub(crate) fn new(
        matrix: &dyn Matrix,
        responses: &[Response],
        options: &Options,
        resident: usize,
    ) -> Result<Self> {
        options.check_rows(matrix.rows())?;
        let samples = UsedSamples::new(matrix.rows(), responses, options).len;
        Self::with_layout(
            matrix,
            &options.groups_of(matrix)?,
            samples,
            responses,
            options,
            resident,
        )
    }

    pub(super) fn with_layout(
        matrix: &dyn Matrix,
        groups: &Groups,
        samples: usize,
        responses: &[Response],
        options: &Options,
        resident: usize,
    ) -> Result<Self> {
        let sizes = (0..groups.len())
            .map(|group| groups.columns(group).map(|column| matrix.column_bytes(column)).sum());
        let (total, largest) =
            sizes.fold((0, 0), |(total, largest), size: usize| (total + size, size.max(largest)));
        let plan = |budget: usize| {
            Self::divide(
                budget,
                PlanInputs {
                    matrix,
                    groups,
                    samples,
                    responses,
                    options,
                    resident,
                    total,
                    largest,
                },
            )
        };
        let budget = options.memory.unwrap_or_else(|| crate::machine::memory().value);
        let first = plan(usize::try_from(budget).unwrap_or(usize::MAX).min(LARGEST_BUDGET));
        // Ridge has every column in its model from the first step.
        let ridge = options.has_ridge();
        let least = if ridge { groups.width() } else { groups.width().min(LEAST_MODEL) };
        if first.largest_model() >= least {
            return Ok(first);
        }
        let larger = std::iter::successors(Some(first.budget + MIB), |budget| {
            Some(budget + budget / 16 + MIB)
        });
        let enough = larger
            .take_while(|&budget| budget < LARGEST_BUDGET)
            .find(|&budget| plan(budget).largest_model() >= least);
        Err(Error::Memory(format!(
            "--memory {} is too little for {} samples{}; give --memory {} or more",
            format_size(budget),
            samples,
            if ridge {
                format!(" and ridge, which holds all {least} columns at once")
            } else {
                String::new()
            },
            suggestion(enough.unwrap_or(LARGEST_BUDGET))
        )))
    }

    fn divide(budget: usize, sizes: PlanInputs) -> Self {
        let PlanInputs { matrix, groups, samples, responses, options, resident, total, largest } =
            sizes;
        let width = responses.iter().map(Response::responses).max().unwrap_or(1);
        let folds = match &options.folds {
            Some(Folds::Random { count, .. }) => *count.min(&samples),
            Some(Folds::Given(folds)) => {
                folds.iter().flatten().collect::<std::collections::BTreeSet<_>>().len()
            }
            None => 0,
        };
        let all_fits = (1 + folds) * responses.len().max(1) * options.settings();
        let cox = responses.iter().any(|response| response.family == Family::Cox);
        let slope = if options.slope.is_some() { 8 * groups.width() * width } else { 0 };
        let room = budget.saturating_sub(resident);
        let scalings = TrainingSet::SCALING_BYTES * matrix.columns();
        let remembers = all_fits.saturating_mul(scalings) <= room / SCALINGS_DIVISOR
            && scalings <= total / COLUMN_FOR_A_SCALING;
        let remembered = if remembers { matrix.columns() } else { 0 };
        let vectors = samples
            * (SAMPLE_BYTES
                + RESPONSE_SAMPLE_BYTES * width
                + if cox { COX_SAMPLE_BYTES } else { 0 })
            + slope
            + TrainingSet::SCALING_BYTES * remembered;

        // A residual is in single precision, and the sketch's vectors are kept in up to three layouts.
        let batch_bytes = |steps: usize| {
            samples * width * (size_of::<f32>() * steps + 3 * Sketch::max_limbs(steps))
        };
        let steps_for = |fits: usize| {
            room / BATCHES_DIVISOR / fits / (batch_bytes(MAX_STEPS) / MAX_STEPS).max(1)
        };
        let fitting = steps_for(all_fits).max(steps_for(1 + folds).min(SHORT_BATCH));
        let batch_steps = fitting.clamp(2, MAX_STEPS);

        let in_memory = matrix.storage() == Storage::Memory;
        let whole = if groups.width() == matrix.columns() {
            total
        } else {
            total / groups.width().max(1) * matrix.columns()
        };
        let stays = matrix.storage() == Storage::Mapped && whole <= room / MAPPED_DIVISOR;
        let copies = Reading::batches_in_flight(matrix.storage());
        let one_reader = matrix.read_overhead() + copies * largest.max(MIB);
        let buffers = if in_memory || stays {
            (room / RESIDENT_BUFFERS.0).min(RESIDENT_BUFFERS.1)
        } else {
            (room / STREAMING_BUFFERS.0)
                .min(STREAMING_BUFFERS.1)
                .max((2 * one_reader).min(room / TWO_READERS_DIVISOR))
                .max(one_reader)
        };
        let steps = match &options.lambdas {
            Lambdas::Grid { count, .. } => *count,
            Lambdas::Given(lambdas) => lambdas.len(),
        };
        let is_subset = samples < matrix.rows();
        let held_share = if (in_memory || stays) && !is_subset {
            0.0
        } else {
            samples as f64 / matrix.rows() as f64
        };
        let table_columns = options.covariates.names.len()
            + responses.iter().map(|response| response.responses() + RESPONSE_LISTS).sum::<usize>();
        // Sampling takes a few lists over all rows, and a subset has its own copy of the traits and covariates.
        let copies_of_tables = size_of::<f64>()
            * (SAMPLING_LISTS * matrix.rows()
                + if is_subset { samples * table_columns } else { 0 });
        Self {
            budget,
            held_share,
            baseline: resident + groups.bytes() + copies_of_tables,
            slack: LEAST_SLACK + room / SLACK_DIVISOR,
            reading: Reading { buffers, resident: in_memory || stays },
            mapped: if stays { whole } else { 0 },
            remembered,
            vectors,
            batch: batch_bytes(batch_steps),
            batch_steps,
            path_fits: 1 + folds,
            all_fits,
            group_bytes: total / groups.len().max(1),
            column_bytes: (held_share * (total / groups.width().max(1)) as f64) as usize,
            columns: groups.width(),
            active_bytes: Solver::column_bytes(1 + options.covariates.names.len(), width),
            result_bytes: size_of::<Effect>()
                * width
                * if options.has_ridge() { steps } else { steps.div_ceil(STEPS_FOR_A_FULL_ONE) },
        }
    }

    /// The memory for held columns, active sets and results while `fits` are running.
    pub(super) fn available(&self, fits: usize) -> usize {
        self.budget.saturating_sub(self.fixed(fits))
    }

    /// What `fits` keep while they wait their turn: their vectors and their ranking.
    pub(super) fn resting(&self, fits: usize) -> usize {
        fits * (self.vectors
            + size_of::<Candidate>()
                * (self.available(self.path_fits)
                    / (self.column_bytes + self.holding_overhead(self.path_fits)))
                .min(self.columns))
    }

    fn fixed(&self, fits: usize) -> usize {
        self.baseline
            + self.slack
            + self.reading.buffers
            + self.mapped
            + fits * (self.vectors + self.batch)
    }

    /// How many paths run at once: as many as leave most of the memory for columns.
    pub(super) fn wave(&self) -> usize {
        (self.available(0) / WAVE_DIVISOR / (self.path_fits * (self.vectors + self.batch))).max(1)
    }

    /// The fits that run at once, with paths of the largest size.
    pub(super) fn wave_fits(&self, paths: usize) -> usize {
        paths * self.path_fits
    }

    /// What it costs `fits` to hold a column, beside its values.
    pub(super) fn holding_overhead(&self, fits: usize) -> usize {
        HOLDING_BYTES + fits * HELD_COLUMN_BYTES
    }

    /// About what holding columns adds, if they have these `bytes` in the matrix.
    pub(super) fn held_bytes(&self, bytes: usize) -> usize {
        (self.held_share * bytes as f64) as usize
    }

    /// The candidates that a scan need return for each of `fits`.
    pub(super) fn shortlist(&self, fits: usize) -> Shortlist {
        Shortlist { bytes: self.available(fits), overhead: self.holding_overhead(fits) }
    }

    /// What to keep for active sets and results, for each column that `fits` newly hold.
    pub(super) fn growth(&self, fits: usize) -> usize {
        let paths = fits.div_ceil(self.path_fits).max(1);
        (fits * self.active_bytes + paths * self.result_bytes)
            / (HELD_FOR_EACH_ENTRANT * paths).min(MOST_HELD_FOR_EACH_ENTRANT)
    }

    fn nonzero_cost(&self) -> usize {
        self.column_bytes
            + self.holding_overhead(self.path_fits)
            + self.path_fits * self.active_bytes
            + self.result_bytes
    }

    /// About the most nonzero columns that one path can have.
    fn largest_model(&self) -> usize {
        (self.available(self.path_fits) / self.nonzero_cost() * NONZERO_PERCENT / 100)
            .min(self.columns)
    }

    /// A budget in which a path that now needs `bytes` could grow to about twice its size.
    pub(super) fn further(&self, bytes: usize) -> usize {
        (self.fixed(self.path_fits) + 2 * bytes).max(self.budget + bytes / 2) / 100
            * SUGGESTED_PERCENT
    }
}

/// What a plan is made from.
#[derive(Clone, Copy)]
struct PlanInputs<'s> {
    matrix: &'s dyn Matrix,
    groups: &'s Groups,
    /// The samples that are in some fit.
    samples: usize,
    responses: &'s [Response],
    options: &'s Options,
    resident: usize,
    /// The bytes of all groups, and of the largest.
    total: usize,
    largest: usize,
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fits = self.wave_fits(self.wave()).min(self.all_fits);
        let rows = [
            ("the program, samples, variants and covariates".into(), self.baseline),
            ("threads and the allocator".into(), self.slack),
            ("read buffers".into(), self.reading.buffers),
            ("the whole matrix, mapped".into(), self.mapped),
            (
                format!("vectors and scalings, for {fits} of {} fits at once", self.all_fits),
                fits * self.vectors,
            ),
            (
                format!("residuals of up to {} steps for each scan", self.batch_steps),
                fits * self.batch,
            ),
            ("held columns, the solver and the path".into(), self.available(fits)),
        ];
        writeln!(f, "Memory plan for {}:", format_size(self.budget as u64))?;
        for (purpose, bytes) in rows.iter().filter(|(_, bytes): &&(String, usize)| *bytes > 0) {
            writeln!(f, "  {:>10}  {purpose}", format_size(*bytes as u64))?;
        }
        let held = (self.available(fits) / (self.column_bytes + self.holding_overhead(fits)))
            .min(self.columns);
        writeln!(f, "The working set can hold about {held} of the {} columns.", self.columns)?;
        write!(
            f,
            "The largest model that fits has about {} nonzero variants.",
            self.largest_model()
        )
    }
}
