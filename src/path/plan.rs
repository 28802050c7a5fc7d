//! The memory plan: what the budget is spent on.
//!
//! What is fixed comes off first. The rest is divided anew at each scan, between the held columns and
//! what grows with the model. Nothing here depends on the number of threads, so the path does not.

use std::fmt;

use super::Effect;
use super::options::{Folds, Lambdas, Options};
use crate::machine::format_size;
use crate::matrix::{Groups, Storage};
use crate::scan::{Candidate, MAX_STEPS, Reading, Sketch};
use crate::screen::HELD_COLUMN_BYTES;
use crate::solver::Solver;
use crate::{Error, Family, Matrix, Response, Result};

const MIB: usize = 1 << 20;

/// The bookkeeping for a held column, whatever the fits: its handles and the allocator's headers.
const HOLDING_BYTES: usize = 176;

#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(super) budget: usize,
    /// What the process held before the fit, and what the allocator and the threads keep in hand.
    baseline: usize,
    slack: usize,
    pub(super) reading: Reading,
    /// The mapped matrix, if it stays resident.
    mapped: usize,
    /// The vectors of one fit over the samples, and the residuals and sketch of its batch.
    vectors: usize,
    batch: usize,
    pub(super) batch_steps: usize,
    /// The fits of one path, and of all.
    track_fits: usize,
    all_fits: usize,
    /// The mean size of a group and of a column, and the number of columns.
    pub(super) group_bytes: usize,
    column_bytes: usize,
    columns: usize,
    /// What a column may turn out to take, where the matrix only knows a bound.
    least_column_bytes: usize,
    /// What the solver and the path's steps take for each nonzero column of a fit.
    pub(super) member_bytes: usize,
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
        Self::with_groups(matrix, &options.groups_of(matrix)?, responses, options, resident)
    }

    pub(super) fn with_groups(
        matrix: &dyn Matrix,
        groups: &Groups,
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
                Sizes { matrix, groups, responses, options, resident, total, largest },
            )
        };
        let budget = options.memory.unwrap_or_else(|| crate::machine::memory().value);
        let first = plan(usize::try_from(budget).unwrap_or(usize::MAX).min(1 << 50));
        // Ridge has every column in its model from the first step.
        let ridge = options.alphas.contains(&0.0);
        let least = if ridge { groups.width() } else { groups.width().min(64) };
        if first.largest_model() >= least {
            return Ok(first);
        }
        let larger = std::iter::successors(Some(first.budget + MIB), |budget| {
            Some(budget + budget / 16 + MIB)
        });
        let enough = larger
            .take_while(|&budget| budget < 1 << 50)
            .find(|&budget| plan(budget).largest_model() >= least);
        Err(Error::Memory(format!(
            "--memory {} is too little for {} samples{}; give --memory {} or more",
            format_size(budget),
            matrix.rows(),
            if ridge {
                format!(" and ridge, which holds all {least} columns at once")
            } else {
                String::new()
            },
            suggestion(enough.unwrap_or(1 << 50))
        )))
    }

    fn divide(budget: usize, sizes: Sizes) -> Self {
        let Sizes { matrix, groups, responses, options, resident, total, largest } = sizes;
        let samples = matrix.rows();
        let width = responses.iter().map(Response::responses).max().unwrap_or(1);
        let folds = match &options.folds {
            Some(Folds::Random { count, .. }) => *count.min(&samples),
            Some(Folds::Given(folds)) => {
                folds.iter().flatten().collect::<std::collections::BTreeSet<_>>().len()
            }
            None => 0,
        };
        let all_fits = (1 + folds)
            * responses.len().max(1)
            * options.alphas.len()
            * options.normalizations.len();
        let cox = responses.iter().any(|response| response.family == Family::Cox);
        let slope = if options.slope.is_some() { 8 * groups.width() * width } else { 0 };
        let vectors = samples * (48 + 96 * width + if cox { 96 } else { 0 }) + slope;

        let room = budget.saturating_sub(resident);
        let batch_bytes = |steps: usize| samples * width * (4 * steps + Sketch::max_limbs(steps));
        let fitting = (room / 10 / all_fits / (6 * samples * width).max(1))
            .max(16.min(room / 8 / (1 + folds) / (6 * samples * width).max(1)));
        let batch_steps = fitting.clamp(2, MAX_STEPS);

        let in_memory = matrix.storage() == Storage::Memory;
        let whole = if groups.width() == matrix.columns() {
            total
        } else {
            total / groups.width().max(1) * matrix.columns()
        };
        let stays = matrix.storage() == Storage::Mapped && whole <= room / 2;
        let copies = if matrix.storage() == Storage::Remote { 3 } else { 1 };
        let one_reader = matrix.read_overhead() + copies * largest.max(MIB);
        let buffers = if in_memory || stays {
            (room / 32).min(64 * MIB)
        } else {
            (room / 20).min(1024 * MIB).max((2 * one_reader).min(room / 4)).max(one_reader)
        };
        let steps = match &options.lambdas {
            Lambdas::Grid { count, .. } => *count,
            Lambdas::Given(lambdas) => lambdas.len(),
        };
        Self {
            budget,
            baseline: resident + groups.bytes() + 8 * samples,
            slack: 2 * MIB + room / 25,
            reading: Reading { buffers, resident: in_memory || stays },
            mapped: if stays { whole } else { 0 },
            vectors,
            batch: batch_bytes(batch_steps),
            batch_steps,
            track_fits: 1 + folds,
            all_fits,
            group_bytes: total / groups.len().max(1),
            column_bytes: total / groups.width().max(1),
            columns: groups.width(),
            least_column_bytes: (total / groups.width().max(1)).min(samples / 4),
            member_bytes: Solver::column_bytes(1 + options.covariates.names.len(), width),
            // A model grows about geometrically, so the path's steps add up to a fifth as many full ones.
            result_bytes: size_of::<Effect>()
                * width
                * if options.alphas.contains(&0.0) { steps } else { steps.div_ceil(5) },
        }
    }

    /// The memory for held columns, members and results while `fits` are running.
    pub(super) fn available(&self, fits: usize) -> usize {
        self.budget.saturating_sub(self.fixed(fits))
    }

    /// What `fits` keep while they wait their turn: their vectors and their ranking.
    pub(super) fn resting(&self, fits: usize) -> usize {
        fits * (self.vectors
            + size_of::<Candidate>() * self.shortlist(self.track_fits).min(self.columns))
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
        (self.available(0) / 3 / (self.track_fits * (self.vectors + self.batch))).max(1)
    }

    /// The fits that run at once, with paths of the largest size.
    pub(super) fn wave_fits(&self, tracks: usize) -> usize {
        tracks * self.track_fits
    }

    /// What it costs `fits` to hold a group of `bytes` in `width` columns.
    pub(super) fn holding_cost(&self, bytes: usize, width: usize, fits: usize) -> usize {
        width * (HOLDING_BYTES + fits * HELD_COLUMN_BYTES)
            + if self.reading.resident { 0 } else { bytes }
    }

    /// The most candidates that a scan need return for each of `fits`.
    pub(super) fn shortlist(&self, fits: usize) -> usize {
        self.available(fits) / self.holding_cost(self.least_column_bytes, 1, fits) + 1
    }

    /// How much of `spare` to keep for members and results, going by the share of newly held columns
    /// that enter before the next scan.
    pub(super) fn growth(&self, spare: usize, fits: usize) -> usize {
        let tracks = fits.div_ceil(self.track_fits).max(1);
        let entering = fits * self.member_bytes + tracks * self.result_bytes;
        let (holding, growing) =
            (self.holding_cost(self.column_bytes, 1, fits), entering / (4 * tracks).min(16));
        (spare as f64 * growing as f64 / (holding + growing) as f64) as usize
    }

    fn nonzero_cost(&self) -> usize {
        self.holding_cost(self.column_bytes, 1, self.track_fits)
            + self.track_fits * self.member_bytes
            + self.result_bytes
    }

    /// About the most nonzero columns that one path can have.
    fn largest_model(&self) -> usize {
        // Some columns that are still zero must be held and swept as well.
        (self.available(self.track_fits) / self.nonzero_cost() * 4 / 5).min(self.columns)
    }

    /// A budget in which a path that now needs `bytes` could grow to about twice its size.
    pub(super) fn further(&self, bytes: usize) -> usize {
        (self.fixed(self.track_fits) + 2 * bytes).max(self.budget + bytes / 2) / 5 * 6
    }
}

/// What a plan is made from.
#[derive(Clone, Copy)]
struct Sizes<'s> {
    matrix: &'s dyn Matrix,
    groups: &'s Groups,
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
                format!("vectors over the samples, for {fits} of {} fits at once", self.all_fits),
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
        let held = (self.available(fits) / self.holding_cost(self.column_bytes, 1, fits))
            .min(self.columns);
        writeln!(f, "The working set can hold about {held} of the {} columns.", self.columns)?;
        write!(
            f,
            "The largest model that fits has about {} nonzero variants.",
            self.largest_model()
        )
    }
}
