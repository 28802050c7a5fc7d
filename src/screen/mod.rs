//! Which of the held groups the solver works on, and checking the others in memory.
//!
//! A rule can only cost time. A group that it wrongly discards is caught by the check here or, failing
//! that, by the scan that certifies the step.

mod evidence;
mod margins;
mod rules;
mod twins;

use rayon::prelude::*;
use serde::Serialize;

pub(crate) use self::evidence::Evidence;
use self::margins::Margins;
use crate::kernel::Real;
use crate::matrix::{Estimator, Features};
use crate::penalty::{Cell, Span};
use crate::solver::{Goal, Solver};

/// The rule that chooses the columns for each lambda. All give the same path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Screen {
    /// The strong rule, sharpened by the gradient at the predicted solution.
    #[default]
    Auto,
    /// Every column of the working set.
    None,
    /// The SAFE rule of El Ghaoui, Viallon and Rabbani, for the Gaussian lasso.
    Safe,
    /// The Gap Safe rule, for Gaussian and binomial traits.
    GapSafe,
    /// The Gap Safe rule, applied to later lambdas as well.
    LookAhead,
    /// The strong rule from lambda_max.
    StrongBasic,
    /// The sequential strong rule.
    Strong,
    /// The Hessian rule, with its warm start.
    Hessian,
}

/// What is known of one held group.
#[derive(Clone, Copy)]
struct Sighting {
    /// Its level, when last measured.
    level: f32,
    /// The lambda of that measurement.
    lambda: f32,
    /// The rule's own note: the level at the null model, the lambda down to which the group stays
    /// zero, or zero once it has been active.
    note: f32,
    is_member: bool,
    /// Whether it is always checked here: a scan could not clear it, or it is the copy of a member.
    is_suspect: bool,
    /// Whether the level was measured at the solution for that lambda, and not at a guess.
    is_exact: bool,
}

impl Sighting {
    fn record(&mut self, level: f64, lambda: f64, is_exact: bool) {
        (self.level, self.lambda, self.is_exact) = (level as f32, lambda as f32, is_exact);
    }
}

/// What a scan has told about the groups that are held after it.
#[derive(Default)]
pub(crate) struct Hints {
    /// The estimated level of some groups at `lambda`, and a bound on that of the rest.
    pub(crate) levels: Vec<(u32, f32)>,
    pub(crate) rest: f32,
    pub(crate) lambda: f64,
    /// The groups to check at every step.
    pub(crate) suspects: Vec<u32>,
}

/// The memory of a fit for each held column: its scaling, sighting, coverage and rank.
pub(crate) const HELD_COLUMN_BYTES: usize = 112;

pub(crate) struct Screener<'a> {
    rule: Screen,
    pool: Features<'a>,
    sightings: Vec<Sighting>,
    /// The null model's residual, its weighted norm and lambda_max, for the rules that start there.
    null_residual: Vec<f64>,
    null_norm: f64,
    pub(crate) lambda_max: f64,
    pub(crate) margins: Margins,
    /// The pool's groups that are no members but must be checked at this lambda.
    watched: Vec<usize>,
    /// Those that are members.
    members: Vec<usize>,
}

impl<'a> Screener<'a> {
    pub(crate) fn new(rule: Screen) -> Self {
        let (pool, sightings, null_residual, watched, members) = Default::default();
        Self {
            rule,
            pool,
            sightings,
            null_residual,
            null_norm: 0.0,
            lambda_max: 0.0,
            margins: Margins::default(),
            watched,
            members,
        }
    }

    pub(crate) fn pool(&self) -> &Features<'a> {
        &self.pool
    }

    /// Notes the null model, which the solver has just fitted.
    pub(crate) fn remember_null(&mut self, solver: &Solver) {
        if matches!(self.rule, Screen::Safe | Screen::StrongBasic) {
            self.null_residual.clone_from(&solver.anchor().residual);
            self.null_norm = (2.0 * solver.problem().loss.value(&solver.anchor().eta)).sqrt();
        }
    }

    /// Takes a new pool, of which nothing is known but what a scan has `hinted` at.
    pub(crate) fn attach(&mut self, pool: Features<'a>, hints: &Hints) {
        let unknown = Sighting {
            level: hints.rest,
            lambda: hints.lambda as f32,
            note: f32::INFINITY,
            is_member: false,
            is_suspect: false,
            is_exact: false,
        };
        self.sightings = vec![unknown; pool.len()];
        for &(id, level) in &hints.levels {
            pool.find(id as usize).inspect(|&index| self.sightings[index].level = level);
        }
        for &id in &hints.suspects {
            pool.find(id as usize).inspect(|&index| self.sightings[index].is_suspect = true);
        }
        for (sighting, _) in
            self.sightings.iter_mut().zip(pool.spans()).filter(|(_, span)| span.omega == 0.0)
        {
            sighting.level = f32::INFINITY;
        }
        self.pool = pool;
        self.members.clear();
    }

    /// The level of the pool's penalized cells at the null model, exact for the highest.
    pub(crate) fn null_levels(&self, solver: &Solver, ungrouped: bool) -> Vec<f64> {
        const EXACT: usize = 512;
        let mut order: Vec<_> =
            (0..self.pool.len()).filter(|&index| self.pool.spans()[index].omega > 0.0).collect();
        if order.len() > EXACT {
            order.select_nth_unstable_by(EXACT, |&a, &b| {
                self.sightings[b].level.total_cmp(&self.sightings[a].level)
            });
        }
        let (highest, rest) = order.split_at(EXACT.min(order.len()));
        let mut levels: Vec<_> =
            rest.iter().map(|&index| f64::from(self.sightings[index].level)).collect();
        self.gradients(solver, highest, &solver.anchor().residual, |span, gradient| {
            levels.extend(cell_levels(span, gradient, ungrouped));
        });
        levels
    }

    /// Calls `visit` with the span and gradient of each of the pool's groups at `indices`.
    fn gradients<T: Real>(
        &self,
        solver: &Solver,
        indices: &[usize],
        residual: &[T],
        mut visit: impl FnMut(Span, &[f64]),
    ) {
        let problem = solver.problem();
        for some in indices.chunks(4096) {
            let gradient = problem.products(&self.pool.operands(some.iter().copied()), residual);
            self.by_group(some, &gradient).for_each(|(span, gradient)| visit(span, gradient));
        }
    }

    /// The level of each of the pool's groups at `indices`.
    fn levels<T: Real>(
        &self,
        solver: &Solver,
        goal: &Goal,
        indices: &[usize],
        residual: &[T],
    ) -> Vec<f64> {
        let mut levels = Vec::with_capacity(indices.len());
        self.gradients(solver, indices, residual, |span, gradient| {
            levels.push(level(span, gradient, goal))
        });
        levels
    }

    /// About the level of each of the pool's groups at `indices`.
    fn estimated_levels(
        &self,
        solver: &Solver,
        goal: &Goal,
        indices: &[usize],
        residual: &[f32],
    ) -> Vec<f64> {
        if indices.is_empty() {
            return Vec::new();
        }
        let problem = solver.problem();
        let estimator = Estimator::new(problem.kernel, residual, problem.samples);
        let mut levels = vec![0.0; indices.len()];
        let task = ((1 << 21) / problem.samples).clamp(16, 512);
        levels.par_chunks_mut(task).zip(indices.par_chunks(task)).for_each(|(levels, some)| {
            let gradient = estimator.products(&self.pool.columns(some.iter().copied()));
            for (slot, (span, gradient)) in levels.iter_mut().zip(self.by_group(some, &gradient)) {
                *slot = level(span, gradient, goal);
            }
        });
        levels
    }

    /// Divides the `gradient` of the pool's groups at `indices` among them.
    fn by_group<'g>(
        &self,
        indices: &[usize],
        mut gradient: &'g [f64],
    ) -> impl Iterator<Item = (Span, &'g [f64])> {
        let responses = gradient.len() / self.width(indices).max(1);
        indices.iter().map(move |&index| {
            let span = self.pool.spans()[index];
            (
                span,
                gradient.split_off(..span.entries(responses).len()).expect("a gradient for each"),
            )
        })
    }

    /// Marks the solver's members, and records their levels at its anchor, which is at `lambda`.
    fn note_members(&mut self, solver: &Solver, goal: &Goal, lambda: f64) {
        self.members.iter().for_each(|&index| self.sightings[index].is_member = false);
        self.members = self.pool.places_of(solver.members());
        for (&index, &span) in self.members.iter().zip(solver.members().spans()) {
            let gradient = &solver.anchor().gradient[span.entries(solver.problem().responses)];
            self.sightings[index].is_member = true;
            self.sightings[index].record(level(span, gradient, goal), lambda, true);
        }
    }

    /// The entry level at `lambda`, going by what is known of every cell.
    fn entry_level(&self, solver: &Solver, goal: &Goal, lambda: f64, member_scale: f64) -> f64 {
        let members = solver.anchor().gradient.iter().map(|gradient| member_scale * gradient.abs());
        let others = self
            .sightings
            .iter()
            .filter(|sighting| !sighting.is_member && sighting.level < f32::MAX);
        goal.penalty.entry_level(
            lambda.max(0.0),
            members.chain(others.map(|sighting| f64::from(sighting.level))),
        )
    }

    /// The pool's groups that pass `test`, given their index.
    fn those(&self, test: impl Fn(usize, &Sighting) -> bool + Sync) -> Vec<usize> {
        const TASK: usize = 1 << 14;
        let passing = |(task, some): (usize, &[Sighting])| -> Vec<usize> {
            let each = (task * TASK..).zip(some);
            each.filter(|&(index, sighting)| test(index, sighting))
                .map(|(index, _)| index)
                .collect()
        };
        self.sightings.par_chunks(TASK).enumerate().map(passing).collect::<Vec<_>>().concat()
    }

    /// The pool's groups that are no members and pass `test`.
    fn outsiders(&self, test: impl Fn(&Sighting) -> bool + Sync) -> Vec<usize> {
        self.those(|_, sighting| !sighting.is_member && test(sighting))
    }

    /// The number of columns in the pool's groups at `indices`.
    pub(crate) fn width(&self, indices: &[usize]) -> usize {
        indices.iter().map(|&index| self.pool.spans()[index].columns().len()).sum()
    }

    /// Notes that the hints are for the null model, whose lambda has been found.
    pub(crate) fn start_at(&mut self, lambda_max: f64) {
        self.lambda_max = lambda_max;
        self.sightings.iter_mut().for_each(|sighting| sighting.lambda = lambda_max as f32);
    }

    /// Makes the pool's groups at `joining` members of the solver.
    pub(crate) fn admit(&mut self, solver: &mut Solver<'a>, joining: &[usize]) {
        solver.revise(|_| true, &self.pool, joining);
        joining.iter().for_each(|&index| self.sightings[index].is_member = true);
        self.members.extend(joining);
        self.watched.retain(|&index| !self.sightings[index].is_member);
    }

    /// Checks the watched groups exactly at the anchor, whose own violation is `violation`. Returns
    /// the evidence for the certificate, or the groups that must join.
    pub(crate) fn check(
        &mut self,
        solver: &Solver,
        goal: &Goal,
        violation: f64,
    ) -> Result<Evidence, Vec<usize>> {
        let mut evidence = Evidence::new(solver, goal, violation);
        let mut levels = Vec::with_capacity(self.watched.len());
        self.gradients(solver, &self.watched, &solver.anchor().residual, |span, gradient| {
            levels.push(level(span, gradient, goal));
            evidence.add_zero(
                goal,
                span.omega,
                cell_levels(span, gradient, goal.penalty.ungrouped()),
            );
        });
        for (&index, &level) in self.watched.iter().zip(&levels) {
            let sighting = &mut self.sightings[index];
            if sighting.lambda == goal.lambda as f32 && !sighting.is_exact {
                self.margins.learn(f64::from(sighting.level), level, goal);
            }
            sighting.record(level, goal.lambda, true);
        }
        evidence.entry_level = self.entry_level(solver, goal, goal.lambda, 1.0);
        if evidence.close(goal) <= goal.tolerance {
            return Ok(evidence);
        }
        let entering =
            self.watched.iter().zip(levels).filter(|&(_, level)| level >= evidence.entry_level);
        let violators: Vec<_> = entering.map(|(&index, _)| index).collect();
        Err(if violators.is_empty() { self.watched.clone() } else { violators })
    }

    /// The pool's groups that the last [`check`](Self::check) covered.
    pub(crate) fn covered(&self) -> impl Iterator<Item = usize> {
        self.members.iter().chain(&self.watched).copied()
    }
}

/// The levels of a group's cells, from the group's own part of the gradient.
fn cell_levels(span: Span, gradient: &[f64], ungrouped: bool) -> impl Iterator<Item = f64> {
    let width = span.columns().len();
    let cells = Cell::of(Span::new(0..width, span.omega), gradient.len() / width, ungrouped);
    cells.map(
        move |cell| if span.omega > 0.0 { cell.norm(gradient) / span.omega } else { f64::INFINITY },
    )
}

fn level(span: Span, gradient: &[f64], goal: &Goal) -> f64 {
    cell_levels(span, gradient, goal.penalty.ungrouped()).fold(0.0, f64::max)
}
