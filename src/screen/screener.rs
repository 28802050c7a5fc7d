//! What is known of each group of the working set, and the check of those that are not active.

use serde::Serialize;

use super::margins::Margins;
use super::partial_certificate::PartialCertificate;
use crate::penalty::Penalty;
use crate::solver::{Entrants, Goal, Solver};

/// The memory of a fit for each held column: its scaling and span, twice while the working set
/// changes, and its state, coverage and rank.
pub(crate) const HELD_COLUMN_BYTES: usize = 192;

/// The groups whose gradients are in memory at once.
const BATCH_GROUPS: usize = 1 << 14;

/// With a wider margin than this share of lambda, most groups are far enough from the threshold for
/// an estimate to show it, at a third of the cost of a check.
const WIDE_MARGIN: f64 = 0.08;

/// The rule that chooses the columns for each lambda. All meet the same tolerance.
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

/// What is known of one group of the working set. Correlations and lambdas are in the screener's unit.
#[derive(Clone, Copy)]
pub(super) struct GroupState {
    /// Its correlation when last measured, and the lambda of that measurement.
    pub(super) correlation: f32,
    pub(super) lambda: f32,
    /// The rule's own note: the correlation at the null model, the lambda down to which the group
    /// stays zero, or zero once it has been nonzero.
    pub(super) note: f32,
    pub(super) is_active: bool,
    /// Set if a scan could not clear it, or if it is the copy of an active group.
    pub(super) is_always_checked: bool,
    /// Whether the correlation was measured at the solution for that lambda, and not at a prediction.
    pub(super) is_at_solution: bool,
}

/// What a scan has told about the groups that are held after it.
#[derive(Default)]
pub(crate) struct Hints {
    /// The estimated correlation of some groups at `lambda`, and about the highest of the rest.
    pub(crate) correlations: Vec<(u32, f64)>,
    pub(crate) rest: f64,
    pub(crate) lambda: f64,
    /// The groups to check at every step.
    pub(crate) violators: Vec<u32>,
}

/// Chooses one fit's active set for each lambda, and checks the groups that it left out.
pub(crate) struct Screener {
    pub(super) rule: Screen,
    /// By place in the working set.
    pub(super) groups: Vec<GroupState>,
    /// About the size of a correlation. It keeps a trait of any scale within the range of single precision.
    pub(super) unit: f64,
    /// The null model's residual, its weighted norm and lambda_max, for the rules that start there.
    pub(super) null_residual: Vec<f64>,
    pub(super) null_norm: f64,
    pub(crate) lambda_max: f64,
    pub(crate) margins: Margins,
    /// The places of the groups that are not active but must be checked at this lambda, ascending.
    pub(super) to_check: Vec<usize>,
    /// Those of them that the last check did not leave to the scan.
    checked: Vec<usize>,
    /// Whether choosing the last active set came upon a group that the step before should have had.
    pub(crate) has_missed: bool,
    /// Whether every check begins by measuring all groups again.
    starts_far: bool,
}

impl Screener {
    /// For a solver that is at the null model, whose residual has about the size `unit`.
    pub(crate) fn new(rule: Screen, solver: &Solver, unit: f64) -> Self {
        let needs_null = matches!(rule, Screen::Safe | Screen::StrongBasic);
        Self {
            rule,
            groups: Vec::new(),
            unit,
            null_residual: if needs_null { solver.checked().residual.clone() } else { Vec::new() },
            null_norm: (2.0 * solver.problem().loss.value(&solver.checked().eta)).sqrt(),
            lambda_max: 0.0,
            margins: Margins::default(),
            to_check: Vec::new(),
            checked: Vec::new(),
            has_missed: false,
            starts_far: false,
        }
    }

    pub(super) fn in_units(&self, value: f64) -> f32 {
        (value / self.unit) as f32
    }

    pub(super) fn in_full(&self, value: f32) -> f64 {
        self.unit * f64::from(value)
    }

    pub(super) fn correlation(&self, place: usize) -> f64 {
        self.in_full(self.groups[place].correlation)
    }

    pub(super) fn note_correlation(
        &mut self,
        place: usize,
        correlation: f64,
        lambda: f64,
        is_at_solution: bool,
    ) {
        let (correlation, lambda) = (self.in_units(correlation), self.in_units(lambda));
        self.groups[place] =
            GroupState { correlation, lambda, is_at_solution, ..self.groups[place] };
    }

    /// Takes up the solver's new working set, of which nothing is known but what a scan has hinted at.
    pub(crate) fn attach(&mut self, solver: &Solver, hints: &Hints) {
        let unknown = GroupState {
            correlation: self.in_units(hints.rest),
            lambda: self.in_units(hints.lambda),
            note: f32::INFINITY,
            is_active: false,
            is_always_checked: false,
            is_at_solution: false,
        };
        let working = solver.working();
        self.groups = vec![unknown; working.len()];
        let places = working.find_all(solver.problem().engine, &hints.correlations, |&(id, _)| id);
        for (place, &(_, correlation)) in places.into_iter().zip(&hints.correlations) {
            if let Some(place) = place {
                self.groups[place].correlation = self.in_units(correlation);
            }
        }
        for place in hints.violators.iter().filter_map(|&id| working.find(id as usize)) {
            self.groups[place].is_always_checked = true;
        }
        for place in (0..working.len()).filter(|&place| working.span(place).omega == 0.0) {
            self.groups[place].correlation = f32::INFINITY;
        }
    }

    /// For a step that starts far from its solution, where no prediction can be trusted.
    pub(crate) fn distrust_predictions(&mut self) {
        self.starts_far = true;
    }

    /// Finds lambda_max, with the solver at the null model and the hints from a scan of that.
    pub(crate) fn find_lambda_max(&mut self, solver: &Solver, penalty: &dyn Penalty) -> f64 {
        /// The groups whose correlation is computed closely. The hints serve for the rest.
        const HIGHEST: usize = 512;
        let working = solver.working();
        let mut order: Vec<_> =
            (0..working.len()).filter(|&place| working.span(place).omega > 0.0).collect();
        if order.len() > HIGHEST {
            order.select_nth_unstable_by(HIGHEST, |&a, &b| {
                self.groups[b].correlation.total_cmp(&self.groups[a].correlation)
            });
        }
        let (highest, rest) = order.split_at(HIGHEST.min(order.len()));
        let mut correlations: Vec<_> = rest.iter().map(|&place| self.correlation(place)).collect();
        let gradient = solver.problem().engine.products(
            &working.columns(highest),
            &solver.checked().residual,
            0.0,
        );
        for (span, gradient) in working.divide(highest, &gradient.values) {
            correlations.extend(penalty.dual_norm().of_cells(span, gradient));
        }
        self.lambda_max = penalty.lambda_max(correlations);
        let lambda = self.in_units(self.lambda_max);
        self.groups.iter_mut().for_each(|group| group.lambda = lambda);
        self.lambda_max
    }

    /// Marks the active groups, and records their correlations at the checked point, which is for `lambda`.
    pub(super) fn note_active(&mut self, solver: &Solver, goal: &Goal, lambda: f64) {
        let (places, norm) = (solver.active().places(), goal.penalty.dual_norm());
        for (&place, (span, gradient)) in
            places.iter().zip(solver.working().divide(places, &solver.checked().gradient))
        {
            self.groups[place].is_active = true;
            self.note_correlation(place, norm.of(span, gradient), lambda, true);
        }
    }

    /// The threshold at `lambda`, going by what is known of every cell. The active groups' gradients
    /// are first multiplied by `active_scale`.
    pub(super) fn entry_threshold(
        &self,
        solver: &Solver,
        goal: &Goal,
        lambda: f64,
        active_scale: f64,
    ) -> f64 {
        let active = solver.checked().gradient.iter().map(|gradient| active_scale * gradient.abs());
        let others =
            self.groups.iter().filter(|group| !group.is_active && group.correlation.is_finite());
        goal.penalty.entry_threshold(
            lambda.max(0.0),
            &mut active.chain(others.map(|group| self.in_full(group.correlation))),
        )
    }

    /// The places of the groups that pass `test`.
    pub(super) fn those(
        &self,
        solver: &Solver,
        test: impl Fn(usize, &GroupState) -> bool + Sync,
    ) -> Vec<usize> {
        /// The groups that are tested before those that pass are copied out.
        const RUN: usize = 256;
        let passing = |(batch, some): (usize, &[GroupState])| -> Vec<usize> {
            // Every place is written and only those that pass are kept, since no branch could be predicted.
            let (mut places, mut run) = (Vec::new(), [0; RUN]);
            for (first, some) in (batch * BATCH_GROUPS..).step_by(RUN).zip(some.chunks(RUN)) {
                let mut passed = 0;
                for (place, group) in (first..).zip(some) {
                    run[passed % RUN] = place;
                    passed += usize::from(test(place, group));
                }
                places.extend(&run[..passed]);
            }
            places
        };
        solver.problem().engine.map(self.groups.chunks(BATCH_GROUPS).enumerate(), passing).concat()
    }

    /// The same among the groups that are not active.
    pub(super) fn inactive(
        &self,
        solver: &Solver,
        test: impl Fn(&GroupState) -> bool + Sync,
    ) -> Vec<usize> {
        self.those(solver, |_, group| !group.is_active & test(group))
    }

    pub(crate) fn admit(&mut self, solver: &mut Solver, entrants: Entrants) {
        entrants.places.iter().for_each(|&place| self.groups[place].is_active = true);
        self.to_check.retain(|&place| !self.groups[place].is_active);
        solver.revise(|_| true, entrants);
    }

    /// Checks the groups that call for it at the checked point, whose own violation is `violation`.
    /// Returns their part of the certificate, or the groups that must join the active set.
    pub(crate) fn check(
        &mut self,
        solver: &Solver,
        goal: &Goal,
        violation: f64,
    ) -> Result<PartialCertificate, Entrants> {
        if self.starts_far {
            self.to_check = self.inactive(solver, |_| true);
        }
        let is_wide = self.rule == Screen::Auto && self.margins.check > WIDE_MARGIN * goal.lambda;
        self.checked = if self.starts_far || is_wide {
            self.near_threshold(solver, goal)
        } else {
            self.to_check.clone()
        };
        let (places, working, norm) =
            (self.checked.clone(), solver.working(), goal.penalty.dual_norm());
        let gradient = solver.gradient_of(&places);
        let correlations: Vec<_> = working
            .divide(&places, &gradient.values)
            .map(|(span, gradient)| norm.of(span, gradient))
            .collect();
        for (&place, &correlation) in places.iter().zip(&correlations) {
            self.note_at_solution(place, correlation, goal);
        }
        let mut certificate = PartialCertificate::new(solver, goal, violation, &places, &gradient);
        let threshold = self.entry_threshold(solver, goal, goal.lambda, 1.0);
        certificate.entry_threshold = threshold;
        if certificate.violation_with(
            goal.penalty,
            goal.lambda,
            0.0,
            goal.spread,
            std::iter::empty(),
        ) <= goal.tolerance
        {
            return Ok(certificate);
        }
        let has_violators = correlations.iter().any(|&correlation| correlation >= threshold);
        let entrants = Entrants { places, gradient }
            .filter(working, |index| !has_violators || correlations[index] >= threshold);
        if self.rule != Screen::Auto {
            return Err(entrants);
        }
        // Copies stand at the threshold with their originals, and join only if nothing else can be at fault.
        let originals = self.without_copies(solver, goal, entrants.clone());
        Err(if originals.places.is_empty() { entrants } else { originals })
    }

    /// Records a group's correlation at the goal's solution, and learns from how it had been predicted.
    fn note_at_solution(&mut self, place: usize, correlation: f64, goal: &Goal) {
        let group = self.groups[place];
        if group.lambda == self.in_units(goal.lambda) && !group.is_at_solution {
            self.margins.learn(self.correlation(place), correlation, goal);
        }
        self.note_correlation(place, correlation, goal.lambda, true);
    }

    /// The groups to check, but for those that an estimate puts well below the threshold.
    fn near_threshold(&mut self, solver: &Solver, goal: &Goal) -> Vec<usize> {
        /// Closer than this, a scan's bound may not clear a group.
        const NEAR: f64 = 0.95;
        let (least, mut near) = (NEAR * goal.penalty.safe_threshold(goal.lambda), Vec::new());
        let estimates =
            correlations(solver, goal, &self.to_check, &solver.checked().residual, true);
        for (place, estimate) in self.to_check.clone().into_iter().zip(estimates) {
            if estimate < least && !self.groups[place].is_always_checked {
                self.note_at_solution(place, estimate, goal);
            } else {
                near.push(place);
            }
        }
        near
    }

    /// The places of the groups that the last [`check`](Self::check) covered.
    pub(crate) fn covered(&self, solver: &Solver) -> Vec<usize> {
        [solver.active().places(), &self.checked].concat()
    }
}

/// The correlation of each of the groups at `places`, for some residual: estimated, or to about eight digits.
pub(super) fn correlations(
    solver: &Solver,
    goal: &Goal,
    places: &[usize],
    residual: &[f64],
    estimated: bool,
) -> Vec<f64> {
    const PRECISION: f64 = 1e-8;
    const TASK_COLUMNS: usize = 128;
    let (engine, working, norm) =
        (solver.problem().engine, solver.working(), goal.penalty.dual_norm());
    let measure = |places: &[usize], gradient: Vec<f64>| -> Vec<f64> {
        working.divide(places, &gradient).map(|(span, gradient)| norm.of(span, gradient)).collect()
    };
    if !estimated {
        let closely = |some| {
            measure(
                some,
                engine.products(&working.columns(some), residual, PRECISION * goal.lambda).values,
            )
        };
        return places.chunks(BATCH_GROUPS).flat_map(closely).collect();
    }
    let estimator = engine.estimator(residual);
    let task_groups = (TASK_COLUMNS / working.widest()).max(1);
    engine
        .map(places.chunks(task_groups), |some| {
            measure(some, estimator.products(&working.columns(some)))
        })
        .concat()
}
