//! The screening rules: each chooses the members for a new lambda.

use super::{Screen, Screener};
use crate::matrix::Scaling;
use crate::solver::{Goal, Solver};

/// The default rule's margins below the entry level, in steps of lambda: for joining the members,
/// for being checked exactly, and for staying a member while zero.
const JOIN: f64 = 0.6;
const WATCH: f64 = 2.0;
const STAY: f64 = 3.0;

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
        let extrapolated = self.rule != Screen::Hessian && solver.extrapolate(previous, goal);
        let keep = match self.rule {
            Screen::Auto => self.predicted_strong(solver, goal, previous, extrapolated),
            Screen::None => vec![true; self.pool.len()],
            Screen::Safe | Screen::StrongBasic => self.by_null_model(solver, goal),
            Screen::GapSafe | Screen::LookAhead => self.gap_safe(solver, goal, previous),
            Screen::Strong => self.strong(solver, goal, previous),
            Screen::Hessian => self.hessian(solver, goal, previous),
        };
        let ids: Vec<_> = solver.members().ids().collect();
        solver.revise(
            |member| self.pool.find(ids[member]).is_some_and(|index| keep[index]),
            &self.pool,
            &[],
        );
        if solver.members().len() < ids.len() {
            self.note_members(solver, goal, previous);
        }
        self.watched = match self.rule {
            Screen::Auto => {
                let watch = self.margin_level(
                    solver,
                    goal,
                    previous,
                    WATCH * if extrapolated { 1.0 } else { 2.0 },
                );
                self.outsiders(|sighting| sighting.is_suspect || f64::from(sighting.level) >= watch)
            }
            Screen::LookAhead => self.outsiders(|sighting| {
                sighting.is_suspect || f64::from(sighting.note) > goal.lambda
            }),
            _ => self.outsiders(|_| true),
        };
        (0..self.pool.len())
            .filter(|&index| keep[index] && !self.sightings[index].is_member)
            .collect()
    }

    /// The entry level `steps` steps of lambda ahead of the goal.
    fn margin_level(&self, solver: &Solver, goal: &Goal, previous: f64, steps: f64) -> f64 {
        let margin = self.caution * steps * (previous - goal.lambda).max(0.015 * goal.lambda);
        self.entry_level(solver, goal, goal.lambda - margin, (goal.lambda / previous).min(1.0))
    }

    /// The strong rule takes a level to rise no faster than the entry level falls. Here that, with
    /// the fastest rise seen so far, decides when a group is next looked at, which for most is many
    /// steps away. Those that are due are measured at the predicted solution, and judged by that.
    fn predicted_strong(
        &mut self,
        solver: &Solver,
        goal: &Goal,
        previous: f64,
        extrapolated: bool,
    ) -> Vec<bool> {
        let doubt = if extrapolated { 1.0 } else { 2.0 };
        let watch = self.margin_level(solver, goal, previous, WATCH * doubt);
        let rate =
            self.entry_level(solver, goal, goal.lambda, goal.lambda / previous) / goal.lambda;
        let reach = self.caution * self.drift * rate;
        let due = self.outsiders(|sighting| {
            sighting.level.is_infinite()
                || f64::from(sighting.level) + reach * (f64::from(sighting.lambda) - goal.lambda)
                    >= watch
        });
        let levels = self.levels(solver, goal, &due, &solver.predicted_residual(goal));
        let mut fastest: f64 = 0.0;
        for (&index, level) in due.iter().zip(levels) {
            let sighting = &mut self.sightings[index];
            let fall = rate * (f64::from(sighting.lambda) - goal.lambda);
            if fall > 2.0 * rate * (previous - goal.lambda).abs() && level.is_finite() {
                fastest = fastest.max((level - f64::from(sighting.level)) / fall);
            }
            (sighting.level, sighting.lambda) = (level as f32, goal.lambda as f32);
        }
        self.drift = (0.95 * self.drift).max(1.1 * fastest).max(1.2);
        let [join, stay] =
            [JOIN * doubt, STAY].map(|steps| self.margin_level(solver, goal, previous, steps));
        self.sightings
            .iter()
            .map(|s| f64::from(s.level) >= if s.is_member { stay } else { join })
            .collect()
    }

    /// Measures the groups that pass `wanted` and were not measured at the anchor.
    fn refresh(
        &mut self,
        solver: &Solver,
        goal: &Goal,
        previous: f64,
        wanted: impl Fn(f64) -> bool,
    ) {
        let stale = self.outsiders(|sighting| {
            sighting.lambda != previous as f32 && wanted(f64::from(sighting.note))
        });
        for (&index, level) in
            stale.iter().zip(self.levels(solver, goal, &stale, &solver.anchor().residual))
        {
            (self.sightings[index].level, self.sightings[index].lambda) =
                (level as f32, previous as f32);
        }
    }

    /// Tibshirani et al., "Strong Rules for Discarding Predictors in Lasso-type Problems".
    fn strong(&mut self, solver: &Solver, goal: &Goal, previous: f64) -> Vec<bool> {
        self.refresh(solver, goal, previous, |_| true);
        let threshold =
            self.entry_level(solver, goal, 2.0 * goal.lambda - previous.max(goal.lambda), 1.0);
        self.sightings
            .iter()
            .map(|sighting| f64::from(sighting.level.next_up()) >= threshold)
            .collect()
    }

    /// The strong set, less those whose gradient after a Newton step stays clear of the entry level.
    /// Groups that were members stay, as the paper keeps the ever-active set.
    fn hessian(&mut self, solver: &mut Solver, goal: &Goal, previous: f64) -> Vec<bool> {
        /// The share of the strong rule's allowance that is added to the estimate.
        const INFLATION: f64 = 0.01;
        let mut keep = self.strong(solver, goal, previous);
        solver.follow_hessian(goal);
        let strong: Vec<_> = (0..keep.len()).filter(|&index| keep[index]).collect();
        let threshold =
            goal.penalty.safe_level(goal.lambda - INFLATION * (previous - goal.lambda).abs());
        for (&index, level) in
            strong.iter().zip(self.levels(solver, goal, &strong, &solver.predicted_residual(goal)))
        {
            keep[index] = level >= threshold;
        }
        keep.iter()
            .zip(&self.sightings)
            .map(|(&keep, sighting)| keep || sighting.is_member)
            .collect()
    }

    /// How far a group's level can move for each unit that the residual does.
    fn sensitivity(&self, index: usize) -> f64 {
        Scaling::joint_spread(self.pool.scalings(index)) / self.pool.spans()[index].omega
    }

    /// The rules that look at the null model alone.
    fn by_null_model(&mut self, solver: &Solver, goal: &Goal) -> Vec<bool> {
        let unknown: Vec<_> = (0..self.pool.len())
            .filter(|&index| self.sightings[index].note.is_infinite())
            .collect();
        for (&index, level) in
            unknown.iter().zip(self.levels(solver, goal, &unknown, &self.null_residual))
        {
            self.sightings[index].note = (level as f32).next_up();
        }
        let null_levels = || self.sightings.iter().map(|sighting| f64::from(sighting.note));
        let lambda_max = self.lambda_max.max(goal.lambda);
        if self.rule == Screen::StrongBasic {
            let threshold =
                goal.penalty.entry_level((2.0 * goal.lambda - lambda_max).max(0.0), null_levels());
            return null_levels().map(|level| level >= threshold).collect();
        }
        let radius = self.null_norm * (lambda_max - goal.lambda) / lambda_max;
        null_levels()
            .enumerate()
            .map(|(index, level)| !clears(level + radius * self.sensitivity(index), goal.lambda))
            .collect()
    }

    /// The dual optimum lies within a sphere around the scaled residual, whose radius the duality gap
    /// gives (Ndiaye et al., "Gap Safe Screening Rules for Sparsity Enforcing Penalties"). Looking
    /// ahead tries the spheres of later lambdas too (Larsson, "Look-Ahead Screening Rules for the Lasso").
    fn gap_safe(&mut self, solver: &Solver, goal: &Goal, previous: f64) -> Vec<bool> {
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

        let mut keep = vec![false; self.pool.len()];
        for index in open {
            let (level, sensitivity) =
                (f64::from(self.sightings[index].level.next_up()), self.sensitivity(index));
            let safe = |&&(lambda, shrink, radius): &&(f64, f64, f64)| {
                clears(shrink * level + radius * sensitivity, goal.penalty.safe_level(lambda))
            };
            match spheres.iter().take_while(safe).last() {
                None => keep[index] = true,
                Some(&(lambda, ..)) if horizon > 1 => {
                    self.sightings[index].note = (lambda as f32).next_down()
                }
                Some(_) => {}
            }
        }
        keep
    }
}

/// Whether a bound on a level shows that the group is zero. NaN shows nothing.
fn clears(bound: f64, entry_level: f64) -> bool {
    bound < entry_level
}
