//! The screening rules: each chooses the members for a new lambda.

use super::{Screen, Screener, Sighting};
use crate::matrix::Scaling;
use crate::solver::{Goal, Solver};

impl<'a> Screener<'a> {
    /// Prepares the solver, whose anchor solves `previous`, for the goal: sets its warm start and
    /// drops the members that the rule discards. Returns the pool's groups that should join.
    pub(crate) fn select(
        &mut self,
        solver: &mut Solver<'a>,
        goal: &Goal,
        previous: f64,
    ) -> Vec<usize> {
        self.note_members(solver, goal, previous);
        let predicted = match self.rule {
            Screen::Hessian => false,
            Screen::Auto if solver.takes_newton_steps() => solver.follow_hessian(goal),
            _ => solver.extrapolate(previous, goal),
        };
        self.margins.begin(previous, goal.lambda, predicted);
        let mut due = Vec::new();
        let mut kept = match self.rule {
            Screen::Auto => {
                due = self.look_at_due(solver, goal, previous);
                self.predicted_strong(solver, goal, previous, &due)
            }
            Screen::None => (0..self.pool.len()).collect(),
            Screen::Safe | Screen::StrongBasic => self.by_null_model(solver, goal),
            Screen::GapSafe | Screen::LookAhead => self.gap_safe(solver, goal, previous),
            Screen::Strong => self.strong(solver, goal, previous),
            Screen::Hessian => self.hessian(solver, goal, previous),
        };
        let dropped = self.dismiss(solver, &kept);
        self.watched = match self.rule {
            Screen::Auto => {
                let watch = self.margin_level(solver, goal, previous, self.margins.watch);
                due.extend(dropped);
                due.retain(|&index| {
                    let sighting = &self.sightings[index];
                    sighting.is_suspect || f64::from(sighting.level) >= watch
                });
                due
            }
            Screen::LookAhead => self.outsiders(|sighting| {
                sighting.is_suspect || f64::from(sighting.note) > goal.lambda
            }),
            _ => self.outsiders(|_| true),
        };
        kept.retain(|&index| !self.sightings[index].is_member);
        if self.rule == Screen::Auto { self.without_twins(solver, goal, kept) } else { kept }
    }

    /// Drops the members that are zero and not among the ascending `kept`, and returns them.
    fn dismiss(&mut self, solver: &mut Solver<'a>, kept: &[usize]) -> Vec<usize> {
        let mut dropped = Vec::new();
        for (member, &index) in self.members.iter().enumerate() {
            if !solver.is_nonzero(member) && kept.binary_search(&index).is_err() {
                self.sightings[index].is_member = false;
                dropped.push(index);
            }
        }
        solver.revise(|member| self.sightings[self.members[member]].is_member, &self.pool, &[]);
        self.members.retain(|&index| self.sightings[index].is_member);
        dropped
    }

    /// The entry level at `margin` below the goal's lambda.
    fn margin_level(&self, solver: &Solver, goal: &Goal, previous: f64, margin: f64) -> f64 {
        self.entry_level(solver, goal, goal.lambda - margin, (goal.lambda / previous).min(1.0))
    }

    /// The strong rule takes a level to rise no faster than the entry level falls. Here that, with
    /// the fastest rise seen so far, decides when a group is next looked at, which for most is many
    /// steps away. Those that are due, and the suspects, are measured at the predicted solution.
    fn look_at_due(&mut self, solver: &mut Solver, goal: &Goal, previous: f64) -> Vec<usize> {
        let watch = self.margin_level(solver, goal, previous, self.margins.watch);
        let rate = self.margin_level(solver, goal, previous, 0.0) / goal.lambda;
        let fall = |sighting: &Sighting| rate * (f64::from(sighting.lambda) - goal.lambda).abs();
        let reach = self.margins.reach(self.members.len() as f64 / self.pool.len().max(1) as f64);
        let due = self.outsiders(|sighting| {
            sighting.is_suspect || f64::from(sighting.level) + reach * fall(sighting) >= watch
        });
        let predicted = solver.predicted_residual(goal);
        let mut fastest: f64 = 0.0;
        for (&index, level) in due.iter().zip(self.estimated_levels(solver, goal, &due, &predicted))
        {
            let sighting = &mut self.sightings[index];
            if fall(sighting) > 2.0 * rate * self.margins.step && level.is_finite() {
                fastest = fastest.max((level - f64::from(sighting.level)) / fall(sighting));
            }
            sighting.record(level, goal.lambda, false);
        }
        self.margins.observe(fastest);
        due
    }

    /// The members, and the groups that were `due`, whose levels are within their margins.
    fn predicted_strong(
        &self,
        solver: &Solver,
        goal: &Goal,
        previous: f64,
        due: &[usize],
    ) -> Vec<usize> {
        let mut kept = Vec::new();
        for (groups, margin) in
            [(self.members.as_slice(), self.margins.stay()), (due, self.margins.join())]
        {
            let least = self.margin_level(solver, goal, previous, margin);
            kept.extend(
                groups.iter().filter(|&&index| f64::from(self.sightings[index].level) >= least),
            );
        }
        kept.sort();
        kept
    }

    /// Measures the groups that pass `wanted` and were not measured at the anchor.
    fn refresh(
        &mut self,
        solver: &Solver,
        goal: &Goal,
        previous: f64,
        wanted: impl Fn(f64) -> bool + Sync,
    ) {
        let stale = self.outsiders(|sighting| {
            !(sighting.is_exact && sighting.lambda == previous as f32)
                && wanted(f64::from(sighting.note))
        });
        for (&index, level) in
            stale.iter().zip(self.levels(solver, goal, &stale, &solver.anchor().residual))
        {
            self.sightings[index].record(level, previous, true);
        }
    }

    /// Tibshirani et al., "Strong Rules for Discarding Predictors in Lasso-type Problems".
    fn strong(&mut self, solver: &Solver, goal: &Goal, previous: f64) -> Vec<usize> {
        self.refresh(solver, goal, previous, |_| true);
        let threshold =
            self.entry_level(solver, goal, 2.0 * goal.lambda - previous.max(goal.lambda), 1.0);
        self.those(|_, sighting| f64::from(sighting.level.next_up()) >= threshold)
    }

    /// The strong set, less those whose gradient after a Newton step stays clear of the entry level.
    /// Groups that were ever nonzero stay.
    fn hessian(&mut self, solver: &mut Solver, goal: &Goal, previous: f64) -> Vec<usize> {
        /// The share of the strong rule's allowance that is added to the estimate.
        const INFLATION: f64 = 0.01;
        let strong = self.strong(solver, goal, previous);
        solver.follow_hessian(goal);
        let predicted = solver.predicted_residual(goal);
        let mut keep = vec![false; self.pool.len()];
        let threshold =
            goal.penalty.safe_level(goal.lambda - INFLATION * (previous - goal.lambda).abs());
        for (&index, level) in strong.iter().zip(self.levels(solver, goal, &strong, &predicted)) {
            keep[index] = level >= threshold;
        }
        for (member, &index) in self.members.iter().enumerate() {
            if solver.is_nonzero(member) {
                self.sightings[index].note = 0.0;
            }
        }
        self.those(|index, sighting| keep[index] || sighting.note == 0.0)
    }

    /// How far a group's level can move for each unit that the residual does.
    fn sensitivity(&self, index: usize) -> f64 {
        Scaling::joint_spread(self.pool.scalings(index)) / self.pool.spans()[index].omega
    }

    /// The rules that look at the null model alone.
    fn by_null_model(&mut self, solver: &Solver, goal: &Goal) -> Vec<usize> {
        let unknown: Vec<_> = (0..self.pool.len())
            .filter(|&index| self.sightings[index].note.is_infinite())
            .collect();
        for (&index, level) in
            unknown.iter().zip(self.levels(solver, goal, &unknown, &self.null_residual))
        {
            self.sightings[index].note = (level as f32).next_up();
        }
        let null_levels = self.sightings.iter().map(|sighting| f64::from(sighting.note));
        let lambda_max = self.lambda_max.max(goal.lambda);
        if self.rule == Screen::StrongBasic {
            let threshold =
                goal.penalty.entry_level((2.0 * goal.lambda - lambda_max).max(0.0), null_levels);
            return self.those(|_, sighting| f64::from(sighting.note) >= threshold);
        }
        let radius = self.null_norm * (lambda_max - goal.lambda) / lambda_max;
        self.those(|index, sighting| {
            !clears(f64::from(sighting.note) + radius * self.sensitivity(index), goal.lambda)
        })
    }

    /// The dual optimum lies within a sphere around the scaled residual, whose radius the duality gap
    /// gives (Ndiaye et al., "Gap Safe Screening Rules for Sparsity Enforcing Penalties"). Looking
    /// ahead tries the spheres of later lambdas too (Larsson, "Look-Ahead Screening Rules for the Lasso").
    fn gap_safe(&mut self, solver: &Solver, goal: &Goal, previous: f64) -> Vec<usize> {
        let is_open = |note: f64| note > goal.lambda;
        self.refresh(solver, goal, previous, is_open);
        let open: Vec<_> = (0..self.pool.len())
            .filter(|&index| is_open(f64::from(self.sightings[index].note)))
            .collect();
        let level = |index: usize| f64::from(self.sightings[index].level.next_up());
        let highest = open
            .iter()
            .map(|&index| level(index))
            .filter(|level| level.is_finite())
            .fold(0.0, f64::max);

        let (problem, anchor) = (solver.problem(), solver.anchor());
        let penalty =
            goal.penalty.change(solver.shape(), 1.0, &vec![0.0; anchor.beta.len()], &anchor.beta);
        let alignment = problem.kernel.dot(&anchor.gradient, &anchor.beta);
        let sphere = |lambda: f64| {
            let shrink = (goal.penalty.safe_level(lambda) / highest).min(1.0);
            let gap =
                problem.loss.dual_gap(&anchor.eta, shrink) + lambda * penalty - shrink * alignment;
            (
                lambda,
                shrink,
                (2.0 * problem.loss.smoothness().unwrap_or(f64::INFINITY) * gap.max(0.0)).sqrt(),
            )
        };
        let horizon = if self.rule == Screen::LookAhead { 25 } else { 1 };
        let ratio = (goal.lambda / previous).clamp(0.5, 0.99);
        let spheres: Vec<_> =
            (0..horizon).map(|ahead| sphere(goal.lambda * ratio.powi(ahead))).collect();

        let mut kept = Vec::new();
        for index in open {
            let (level, sensitivity) =
                (f64::from(self.sightings[index].level.next_up()), self.sensitivity(index));
            let safe = |&&(lambda, shrink, radius): &&(f64, f64, f64)| {
                clears(shrink * level + radius * sensitivity, goal.penalty.safe_level(lambda))
            };
            match spheres.iter().take_while(safe).last() {
                None => kept.push(index),
                Some(&(lambda, ..)) if horizon > 1 => {
                    self.sightings[index].note = (lambda as f32).next_down()
                }
                Some(_) => {}
            }
        }
        kept
    }
}

/// Whether a bound on a level shows that the group is zero. NaN shows nothing.
fn clears(bound: f64, entry_level: f64) -> bool {
    bound < entry_level
}
