//! Which of the held groups the solver works on, and checking the others in memory.
//!
//! A rule can only cost time. A group that it wrongly discards is caught by the check here or, failing
//! that, by the scan that certifies the step.

mod evidence;
mod rules;

use serde::Serialize;

pub(crate) use self::evidence::Evidence;
use crate::kernel::Real;
use crate::matrix::Features;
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
    /// The rule's own note: the level at the null model, or the lambda down to which it stays zero.
    note: f32,
    is_member: bool,
    /// Whether a scan could not clear it, so that it is always checked here.
    is_suspect: bool,
}

/// The memory of a fit for each held column: its scaling, sighting, coverage and rank.
pub(crate) const HELD_COLUMN_BYTES: usize = 104;

pub(crate) struct Screener<'a> {
    rule: Screen,
    pool: Features<'a>,
    sightings: Vec<Sighting>,
    /// The null model's residual, its weighted norm and lambda_max, for the rules that start there.
    null_residual: Vec<f64>,
    null_norm: f64,
    pub(crate) lambda_max: f64,
    /// The fastest that a level has been seen to rise, in units of the entry level's fall.
    drift: f64,
    /// Multiplies the margins, after a scan has found them too narrow.
    pub(crate) caution: f64,
    /// The pool's groups that are no members but must be checked at this lambda.
    watched: Vec<usize>,
}

impl<'a> Screener<'a> {
    pub(crate) fn new(rule: Screen) -> Self {
        let (pool, sightings, null_residual, watched) = Default::default();
        Self {
            rule,
            pool,
            sightings,
            null_residual,
            null_norm: 0.0,
            lambda_max: 0.0,
            drift: 1.5,
            caution: 1.0,
            watched,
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

    /// Takes a new pool, of which nothing is known yet. `suspects` ascend.
    pub(crate) fn attach(&mut self, pool: Features<'a>, suspects: &[u32]) {
        let sighting = |id: usize| Sighting {
            level: f32::INFINITY,
            lambda: f32::INFINITY,
            note: f32::INFINITY,
            is_member: false,
            is_suspect: suspects.binary_search(&(id as u32)).is_ok(),
        };
        self.sightings = pool.ids().map(sighting).collect();
        self.pool = pool;
    }

    /// The exact level of every penalized cell in the pool, at the solver's anchor.
    pub(crate) fn cell_levels(&self, solver: &Solver, ungrouped: bool) -> Vec<f64> {
        let penalized: Vec<_> =
            (0..self.pool.len()).filter(|&index| self.pool.spans()[index].omega > 0.0).collect();
        let mut levels = Vec::new();
        self.gradients(solver, &penalized, &solver.anchor().residual, |_, span, gradient| {
            levels.extend(cell_levels(span, gradient, ungrouped));
        });
        levels
    }

    /// Calls `visit` with the index, span and gradient of each of the pool's groups at `indices`.
    fn gradients<T: Real>(
        &self,
        solver: &Solver,
        indices: &[usize],
        residual: &[T],
        mut visit: impl FnMut(usize, Span, &[f64]),
    ) {
        let problem = solver.problem();
        for some in indices.chunks(4096) {
            let gradient = problem.products(&self.pool.operands(some.iter().copied()), residual);
            let mut rest = gradient.as_slice();
            for &index in some {
                let span = self.pool.spans()[index];
                visit(
                    index,
                    span,
                    rest.split_off(..span.entries(problem.responses).len())
                        .expect("a gradient for each"),
                );
            }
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
        self.gradients(solver, indices, residual, |_, span, gradient| {
            levels.push(level(span, gradient, goal))
        });
        levels
    }

    /// Marks the solver's members, and records their levels at its anchor, which is at `lambda`.
    fn note_members(&mut self, solver: &Solver, goal: &Goal, lambda: f64) {
        let mut members = solver.members().ids().zip(solver.members().spans()).peekable();
        for (id, sighting) in self.pool.ids().zip(&mut self.sightings) {
            let member = members.next_if(|&(member, _)| member == id);
            sighting.is_member = member.is_some();
            if let Some((_, &span)) = member {
                let gradient = &solver.anchor().gradient[span.entries(solver.problem().responses)];
                (sighting.level, sighting.lambda) =
                    (level(span, gradient, goal) as f32, lambda as f32);
            }
        }
    }

    /// The entry level at `lambda`, going by what is known of every cell.
    fn entry_level(&self, solver: &Solver, goal: &Goal, lambda: f64, member_scale: f64) -> f64 {
        let members = solver.anchor().gradient.iter().map(|gradient| member_scale * gradient.abs());
        let others = self
            .sightings
            .iter()
            .filter(|sighting| !sighting.is_member && sighting.level.is_finite());
        goal.penalty.entry_level(
            lambda.max(0.0),
            members.chain(others.map(|sighting| f64::from(sighting.level))),
        )
    }

    /// The pool's groups that are no members and pass `test`.
    fn outsiders(&self, test: impl Fn(&Sighting) -> bool) -> Vec<usize> {
        (0..self.pool.len())
            .filter(|&index| !self.sightings[index].is_member && test(&self.sightings[index]))
            .collect()
    }

    /// The number of columns in the pool's groups at `indices`.
    pub(crate) fn width(&self, indices: &[usize]) -> usize {
        indices.iter().map(|&index| self.pool.spans()[index].columns().len()).sum()
    }

    /// Makes the pool's groups at `joining` members of the solver.
    pub(crate) fn admit(&mut self, solver: &mut Solver<'a>, joining: &[usize]) {
        solver.revise(|_| true, &self.pool, joining);
        joining.iter().for_each(|&index| self.sightings[index].is_member = true);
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
        self.gradients(solver, &self.watched, &solver.anchor().residual, |_, span, gradient| {
            levels.push(level(span, gradient, goal));
            evidence.add_zero(
                goal,
                span.omega,
                cell_levels(span, gradient, goal.penalty.ungrouped()),
            );
        });
        for (&index, &level) in self.watched.iter().zip(&levels) {
            (self.sightings[index].level, self.sightings[index].lambda) =
                (level as f32, goal.lambda as f32);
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
        (0..self.pool.len())
            .filter(|&index| self.sightings[index].is_member)
            .chain(self.watched.iter().copied())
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
