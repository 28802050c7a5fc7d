//! The screening rules: each chooses the active set for a new lambda.

use super::screener::{GroupState, Screen, Screener, correlations};
use crate::column::Scaling;
use crate::penalty::Structure;
use crate::solver::{Entrants, Goal, Solver};

impl Screener {
    /// Prepares the solver, whose checked point solves `previous`, for the goal: sets its warm start and
    /// drops the active groups that the rule discards. Returns the groups that should join.
    pub(crate) fn select(&mut self, solver: &mut Solver, goal: &Goal, previous: f64) -> Entrants {
        self.note_active(solver, goal, previous);
        let predicted = match self.rule {
            Screen::Hessian => false,
            Screen::Auto if solver.takes_newton_steps() => solver.follow_hessian(goal),
            _ => solver.extrapolate(previous, goal),
        };
        self.margins.begin(previous, goal.lambda, predicted);
        let mut due = Vec::new();
        let mut kept = match self.rule {
            Screen::Auto => {
                due = self.measure_due(solver, goal, previous);
                self.predicted_strong(solver, goal, previous, &due)
            }
            Screen::None => (0..self.groups.len()).collect(),
            Screen::Safe | Screen::StrongBasic => self.by_null_model(solver, goal),
            Screen::GapSafe | Screen::LookAhead => self.gap_safe(solver, goal, previous),
            Screen::Strong => self.strong(solver, goal, previous),
            Screen::Hessian => self.hessian(solver, goal, previous),
        };
        let dropped = self.drop_discarded(solver, &kept);
        self.to_check = match self.rule {
            Screen::Auto => {
                let least = self.threshold_below(solver, goal, previous, self.margins.check);
                due.extend(dropped);
                due.retain(|&place| {
                    self.groups[place].is_always_checked || self.correlation(place) >= least
                });
                due.sort_unstable();
                due
            }
            Screen::LookAhead => self.inactive(solver, |group| {
                group.is_always_checked || self.in_full(group.note) > goal.lambda
            }),
            _ => self.inactive(solver, |_| true),
        };
        kept.retain(|&place| !self.groups[place].is_active);
        let entrants = Entrants { gradient: solver.gradient_of(&kept), places: kept };
        if self.rule == Screen::Auto {
            self.without_copies(solver, goal, entrants)
        } else {
            entrants
        }
    }

    /// Drops the active groups that are zero and not among the ascending `kept`, and returns their places.
    fn drop_discarded(&mut self, solver: &mut Solver, kept: &[usize]) -> Vec<usize> {
        let places = solver.active().places().to_vec();
        let is_discarded = |&index: &usize| {
            !solver.is_nonzero(index) && kept.binary_search(&places[index]).is_err()
        };
        let dropped: Vec<_> =
            (0..places.len()).filter(is_discarded).map(|index| places[index]).collect();
        dropped.iter().for_each(|&place| self.groups[place].is_active = false);
        solver.revise(|index| self.groups[places[index]].is_active, Entrants::default());
        dropped
    }

    /// The threshold at `margin` below the goal's lambda.
    fn threshold_below(&self, solver: &Solver, goal: &Goal, previous: f64, margin: f64) -> f64 {
        self.entry_threshold(solver, goal, goal.lambda - margin, (goal.lambda / previous).min(1.0))
    }

    /// The strong rule takes a correlation to rise no faster than the threshold falls. Here that, with
    /// the fastest rise seen so far, decides when a group is next measured, which for most is many
    /// steps away. Those that are due are measured at the predicted solution, and returned.
    fn measure_due(&mut self, solver: &mut Solver, goal: &Goal, previous: f64) -> Vec<usize> {
        /// A rise over fewer steps than this is mostly the error of the prediction.
        const TELLING_STEPS: f64 = 2.0;
        let least = self.in_units(self.threshold_below(solver, goal, previous, self.margins.check));
        let rate = (self.threshold_below(solver, goal, previous, 0.0) / goal.lambda) as f32;
        let (lambda, step) =
            (self.in_units(goal.lambda), self.in_units(TELLING_STEPS * self.margins.step));
        let fall = move |group: &GroupState| rate * (group.lambda - lambda).abs();
        let reach =
            self.margins.reach(solver.active().len() as f64 / self.groups.len().max(1) as f64)
                as f32;
        let due = self.inactive(solver, move |group| {
            group.is_always_checked | (group.correlation + reach * fall(group) >= least)
        });
        let predicted = solver.predicted_residual(goal);
        let (mut fastest, mut surprises) = (0.0f32, Vec::new());
        for (&place, correlation) in
            due.iter().zip(correlations(solver, goal, &due, &predicted, true))
        {
            let group = &self.groups[place];
            if fall(group) > rate * step && correlation.is_finite() {
                fastest =
                    fastest.max((self.in_units(correlation) - group.correlation) / fall(group));
            }
            if correlation > goal.penalty.safe_threshold(goal.lambda)
                && group.lambda > self.in_units(previous)
            {
                surprises.push(place);
            }
            self.note_correlation(place, correlation, goal.lambda, false);
        }
        self.has_missed = were_violating(solver, goal, &surprises, previous);
        self.margins.observe(fastest.into());
        due
    }

    /// The active groups, and those that were `due`, whose correlations are within their margins.
    fn predicted_strong(
        &self,
        solver: &Solver,
        goal: &Goal,
        previous: f64,
        due: &[usize],
    ) -> Vec<usize> {
        let mut kept = Vec::new();
        for (places, margin) in
            [(solver.active().places(), self.margins.stay()), (due, self.margins.join())]
        {
            let least = self.threshold_below(solver, goal, previous, margin);
            kept.extend(places.iter().filter(|&&place| self.correlation(place) >= least));
        }
        kept.sort();
        kept
    }

    /// Measures the groups whose note passes `is_wanted`, unless they were measured at the checked point.
    fn refresh(
        &mut self,
        solver: &Solver,
        goal: &Goal,
        previous: f64,
        is_wanted: impl Fn(f64) -> bool + Sync,
    ) {
        let stale = self.inactive(solver, |group| {
            !(group.is_at_solution && group.lambda == self.in_units(previous))
                && is_wanted(self.in_full(group.note))
        });
        for (&place, correlation) in
            stale.iter().zip(correlations(solver, goal, &stale, &solver.checked().residual, false))
        {
            self.note_correlation(place, correlation, previous, true);
        }
    }

    /// The last correlation of a group, rounded up.
    fn correlation_bound(&self, place: usize) -> f64 {
        self.in_full(self.groups[place].correlation.next_up())
    }

    /// Tibshirani et al., "Strong Rules for Discarding Predictors in Lasso-type Problems".
    fn strong(&mut self, solver: &Solver, goal: &Goal, previous: f64) -> Vec<usize> {
        self.refresh(solver, goal, previous, |_| true);
        let threshold =
            self.entry_threshold(solver, goal, 2.0 * goal.lambda - previous.max(goal.lambda), 1.0);
        self.those(solver, |place, _| self.correlation_bound(place) >= threshold)
    }

    /// The strong set, less those whose gradient after a Newton step stays clear of the threshold.
    /// Groups that were ever nonzero stay.
    fn hessian(&mut self, solver: &mut Solver, goal: &Goal, previous: f64) -> Vec<usize> {
        /// The share of the strong rule's allowance that is added to the estimate.
        const INFLATION: f64 = 0.01;
        let strong = self.strong(solver, goal, previous);
        solver.follow_hessian(goal);
        let predicted = solver.predicted_residual(goal);
        let mut keep = vec![false; self.groups.len()];
        let threshold =
            goal.penalty.safe_threshold(goal.lambda - INFLATION * (previous - goal.lambda).abs());
        for (&place, correlation) in
            strong.iter().zip(correlations(solver, goal, &strong, &predicted, false))
        {
            keep[place] = correlation >= threshold;
        }
        for (index, &place) in solver.active().places().iter().enumerate() {
            if solver.is_nonzero(index) {
                self.groups[place].note = 0.0;
            }
        }
        self.those(solver, |place, group| keep[place] || group.note == 0.0)
    }

    /// The rules that look at the null model alone.
    fn by_null_model(&mut self, solver: &Solver, goal: &Goal) -> Vec<usize> {
        let unknown = self.those(solver, |_, group| group.note.is_infinite());
        for (&place, correlation) in
            unknown.iter().zip(correlations(solver, goal, &unknown, &self.null_residual, false))
        {
            self.groups[place].note = self.in_units(correlation).next_up();
        }
        let lambda_max = self.lambda_max.max(goal.lambda);
        if self.rule == Screen::StrongBasic {
            let mut at_null = self.groups.iter().map(|group| self.in_full(group.note));
            let threshold = goal
                .penalty
                .entry_threshold((2.0 * goal.lambda - lambda_max).max(0.0), &mut at_null);
            return self.those(solver, |_, group| self.in_full(group.note) >= threshold);
        }
        let radius = self.null_norm * (lambda_max - goal.lambda) / lambda_max;
        self.those(solver, |place, group| {
            !clears(self.in_full(group.note) + radius * sensitivity(solver, place), goal.lambda)
        })
    }

    /// The dual optimum lies within a sphere around the scaled residual, whose radius the duality gap
    /// gives (Ndiaye et al., "Gap Safe Screening Rules for Sparsity Enforcing Penalties"). Looking
    /// ahead tries the spheres of later lambdas too (Larsson, "Look-Ahead Screening Rules for the Lasso").
    fn gap_safe(&mut self, solver: &Solver, goal: &Goal, previous: f64) -> Vec<usize> {
        /// The later lambdas that are tried, and the range of the ratio from one to the next.
        const STEPS_AHEAD: i32 = 25;
        const RATIOS: (f64, f64) = (0.5, 0.99);
        self.refresh(solver, goal, previous, |note| note > goal.lambda);
        let open = self.those(solver, |_, group| self.in_full(group.note) > goal.lambda);
        let bounds = open.iter().map(|&place| self.correlation_bound(place));
        let highest = bounds.filter(|bound| bound.is_finite()).fold(0.0, f64::max);
        let steps = if self.rule == Screen::LookAhead { STEPS_AHEAD } else { 1 };
        let ratio = (goal.lambda / previous).clamp(RATIOS.0, RATIOS.1);
        let spheres: Vec<_> = (0..steps)
            .map(|ahead| Sphere::new(solver, goal, goal.lambda * ratio.powi(ahead), highest))
            .collect();

        let mut kept = Vec::new();
        for place in open {
            let (correlation, sensitivity) =
                (self.correlation_bound(place), sensitivity(solver, place));
            let is_safe = |sphere: &&Sphere| {
                clears(
                    sphere.shrink * correlation + sphere.radius * sensitivity,
                    goal.penalty.safe_threshold(sphere.lambda),
                )
            };
            match spheres.iter().take_while(is_safe).last() {
                None => kept.push(place),
                Some(sphere) if steps > 1 => {
                    self.groups[place].note = self.in_units(sphere.lambda).next_down()
                }
                Some(_) => {}
            }
        }
        kept
    }
}

/// Whether any of the zero groups at `places` violates the checked point, which is for `previous`.
fn were_violating(solver: &Solver, goal: &Goal, places: &[usize], previous: f64) -> bool {
    /// The share of the threshold that an estimate is surely within.
    const ESTIMATE_ERROR: f64 = 0.01;
    // SLOPE's threshold depends on all other coefficients.
    if places.is_empty() || matches!(goal.penalty.structure(), Structure::Sorted(_)) {
        return false;
    }
    let limit = (1.0 + ESTIMATE_ERROR) * goal.penalty.safe_threshold(previous);
    let estimates = correlations(solver, goal, places, &solver.checked().residual, true);
    let excess =
        |(&place, estimate): (&usize, f64)| solver.working().span(place).omega * (estimate - limit);
    places
        .iter()
        .zip(estimates)
        .map(excess)
        .any(|excess| excess > goal.tolerance * previous / goal.lambda)
}

/// Where the dual optimum for a lambda lies: within `radius` of `shrink` times the checked residual.
struct Sphere {
    lambda: f64,
    shrink: f64,
    radius: f64,
}

impl Sphere {
    /// `highest` is the largest correlation at the checked point.
    fn new(solver: &Solver, goal: &Goal, lambda: f64, highest: f64) -> Self {
        let (loss, checked) = (&solver.problem().loss, solver.checked());
        let penalty = goal.penalty.change(
            solver.shape(),
            lambda,
            &vec![0.0; checked.beta.len()],
            &checked.beta,
        );
        let alignment = solver.problem().engine.kernel.dot(&checked.gradient, &checked.beta);
        let shrink = (goal.penalty.safe_threshold(lambda) / highest).min(1.0);
        let gap = loss.dual_gap(&checked.eta, shrink) + penalty - shrink * alignment;
        Self {
            lambda,
            shrink,
            radius: (2.0 * loss.smoothness().unwrap_or(f64::INFINITY) * gap.max(0.0)).sqrt(),
        }
    }
}

/// How far a group's correlation can move for each unit that the residual does.
fn sensitivity(solver: &Solver, place: usize) -> f64 {
    Scaling::joint_spread(solver.working().scalings(place)) / solver.working().span(place).omega
}

/// Whether a bound on a correlation shows that the group is zero. NaN shows nothing.
fn clears(bound: f64, threshold: f64) -> bool {
    bound < threshold
}
