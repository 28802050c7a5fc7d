//! The solver on its own, against gradients by naive arithmetic.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::*;
use crate::column::{Column, Filters, Normalization, TrainingSet};
use crate::engine::{Engine, GroupColumns, HeldGroup};
use crate::family::{Family, Response};
use crate::kernel::Kernel;
use crate::matrix::{ColumnSettings, Groups};
use crate::penalty::{ElasticNet, Penalty, Separable};

const SAMPLES: usize = 700;
const VARIANTS: usize = 260;
static RUNNING: AtomicBool = AtomicBool::new(false);

/// Common and rare variants with missing calls, an age, and a trait that depends on both.
pub(crate) struct Cohort {
    genotypes: Vec<Vec<f64>>,
    covariates: Vec<Column<'static>>,
    response: Response,
}

pub(crate) fn lasso() -> Separable {
    Separable { term: Box::new(ElasticNet { alpha: 1.0 }), ungrouped: false }
}

pub(crate) fn goal(penalty: &dyn Penalty, lambda: f64, tolerance: f64) -> Goal<'_> {
    Goal { penalty, lambda, tolerance: tolerance * lambda, spread: 1.001, spare_bytes: 0 }
}

fn standardized(values: &[f64]) -> Vec<f64> {
    let known = || values.iter().filter(|value| !value.is_nan());
    let mean = known().sum::<f64>() / known().count() as f64;
    let sd = (known().map(|value| (value - mean).powi(2)).sum::<f64>() / SAMPLES as f64).sqrt();
    values.iter().map(|value| if value.is_nan() { 0.0 } else { (value - mean) / sd }).collect()
}

impl Cohort {
    pub(crate) fn new(family: Family) -> Self {
        let mut rng = Rng::seed_from_u64(1);
        let mut genotypes: Vec<Vec<f64>> = Vec::new();
        for variant in 0..VARIANTS {
            let mut call = |sample: usize| match genotypes.last() {
                _ if variant % 4 == 3 => f64::from(sample == variant || sample == 2 * variant),
                _ if rng.random_bool(0.02) => f64::NAN,
                Some(last) if variant % 4 == 1 && rng.random_bool(0.8) => last[sample],
                _ => f64::from(rng.random_range(0..3)),
            };
            let column = (0..SAMPLES).map(&mut call).collect();
            genotypes.push(column);
        }
        let age: Vec<f64> = (0..SAMPLES).map(|_| rng.random_range(40.0..70.0)).collect();
        let causal: Vec<_> =
            genotypes.iter().step_by(40).chain([&age]).map(|values| standardized(values)).collect();
        let values = (0..SAMPLES).map(|i| {
            causal.iter().map(|column| column[i]).sum::<f64>() + rng.random_range(-5.0..5.0)
        });
        let response = match family {
            Family::Binomial => {
                Response::binomial(values.map(|value| f64::from(value > 1.0)).collect())
            }
            _ => Response::gaussian(values.collect()),
        };
        Self { genotypes, covariates: vec![Column::Dense(age.into())], response }
    }

    /// A solver at the null model, with every variant in its working set.
    pub(crate) fn solver(&self) -> Solver<'_> {
        let engine = Engine::new(Kernel::fastest(), SAMPLES, &RUNNING);
        let training = Arc::new(TrainingSet::new(
            vec![1.0; SAMPLES],
            Normalization::default(),
            Filters::default(),
            true,
        ));
        let hold = |(id, values): (usize, &Vec<f64>)| {
            Arc::new(HeldGroup {
                id,
                columns: GroupColumns::One(
                    Column::Dense(values.clone().into()).narrowed(engine.kernel, SAMPLES),
                ),
            })
        };
        let held: Vec<_> = self.genotypes.iter().enumerate().map(hold).collect();
        let groups = Groups::new(VARIANTS, ColumnSettings::default()).unwrap();
        let working =
            ScaledGroups::new(engine, &held, &groups, &training, &ScaledGroups::default());
        let problem = Problem {
            engine,
            family: self.response.family,
            loss: self.response.loss(training.weights()).unwrap(),
            responses: 1,
            offset: None,
            unpenalized: UnpenalizedTerms::new(engine, &self.covariates, &training),
            training,
        };
        let mut solver = Solver::new(problem, Algorithm::default(), Updates::default()).0;
        solver.attach(working);
        solver
    }

    /// Each variant's coefficient and gradient, and then the largest gradient of an unpenalized term.
    pub(crate) fn naive(&self, solution: &Solution) -> (Vec<(f64, f64)>, f64) {
        let columns: Vec<_> = self.genotypes.iter().map(|values| standardized(values)).collect();
        let (age, mut beta) =
            (standardized(&self.covariates[0].to_vec(SAMPLES)), vec![0.0; VARIANTS]);
        solution.groups.iter().zip(&solution.beta).for_each(|(&id, &own)| beta[id as usize] = own);
        let residual = |i: usize| {
            let score: f64 = columns.iter().zip(&beta).map(|(column, beta)| column[i] * beta).sum();
            let mut fitted = [solution.unpenalized[0] + solution.unpenalized[1] * age[i] + score];
            self.response.family.inverse_link(&mut fitted);
            (self.response.values[i] - fitted[0]) / SAMPLES as f64
        };
        let residual: Vec<_> = (0..SAMPLES).map(residual).collect();
        let gradient =
            |column: &Vec<f64>| column.iter().zip(&residual).map(|(x, r)| x * r).sum::<f64>();
        let unpenalized = gradient(&age).abs().max(residual.iter().sum::<f64>().abs());
        (beta.iter().copied().zip(columns.iter().map(gradient)).collect(), unpenalized)
    }
}

fn activate_all(solver: &mut Solver) {
    let places: Vec<_> = (0..solver.working().len()).collect();
    solver.revise(|_| true, Entrants { gradient: solver.gradient_of(&places), places });
}

#[test]
fn the_violation_that_is_returned_bounds_the_true_one_and_meets_the_goal() {
    for family in [Family::Gaussian, Family::Binomial] {
        let (cohort, penalty) = (Cohort::new(family), lasso());
        let mut solver = cohort.solver();
        activate_all(&mut solver);
        for (lambda, tolerance) in [(0.05, 1e-2), (0.03, 1e-3), (0.01, 1e-9), (0.009, 1e-3)] {
            let bound = solver.solve(&goal(&penalty, lambda, tolerance));
            assert!(bound <= tolerance * lambda, "{family}: {bound}");
            let (terms, unpenalized) = cohort.naive(&solver.solution());
            assert!(unpenalized <= bound + 1e-14 && terms.iter().any(|term| term.0 != 0.0));
            for (beta, gradient) in terms {
                let violation = if beta == 0.0 {
                    gradient.abs() - lambda
                } else {
                    (gradient - lambda.copysign(beta)).abs()
                };
                assert!(
                    violation <= bound + 1e-14,
                    "{family} at {lambda}: {violation} is above {bound}"
                );
            }
        }
    }
}

#[test]
fn a_restored_solution_needs_no_sweep_and_a_foreign_one_is_refused() {
    let (cohort, penalty) = (Cohort::new(Family::Binomial), lasso());
    let (mut first, mut second) = (cohort.solver(), cohort.solver());
    activate_all(&mut first);
    first.solve(&goal(&penalty, 0.02, 1e-6));
    let mut solution = first.solution();
    assert!(second.restore(&solution));
    assert!(second.solve(&goal(&penalty, 0.02, 1e-5)) <= 2e-7);
    assert_eq!((second.counts().sweeps, second.solution().beta), (0, solution.beta.clone()));
    solution.groups[0] = VARIANTS as u32;
    assert!(!second.restore(&solution));
}

#[test]
fn the_line_through_two_solutions_is_a_better_start_than_the_last() {
    let (cohort, penalty) = (Cohort::new(Family::Gaussian), lasso());
    let mut solver = cohort.solver();
    activate_all(&mut solver);
    solver.solve(&goal(&penalty, 0.31, 1e-8));
    assert!(!solver.extrapolate(0.31, &goal(&penalty, 0.30, 1e-8)));
    solver.solve(&goal(&penalty, 0.30, 1e-8));
    let next = goal(&penalty, 0.29, 1e-8);
    assert!(solver.extrapolate(0.30, &next));
    let guesses = [solver.predicted_residual(&next), solver.checked().residual.clone()];
    solver.solve(&next);
    let [predicted, last] = guesses.map(|guess| {
        guess.iter().zip(&solver.checked().residual).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
    });
    assert!(predicted < 0.25 * last, "{predicted} against {last}");
}

#[test]
fn near_copies_in_different_blocks_take_few_sweeps() {
    let (mut cohort, penalty) = (Cohort::new(Family::Gaussian), lasso());
    for (original, copy) in [(0, 258), (40, 254), (80, 250), (120, 246)] {
        cohort.genotypes[copy] = cohort.genotypes[original].clone();
        cohort.genotypes[copy][copy] = f64::NAN;
    }
    let mut solver = cohort.solver();
    activate_all(&mut solver);
    for lambda in [0.5, 0.4, 0.3, 0.25] {
        assert!(solver.solve(&goal(&penalty, lambda, 1e-6)) <= 1e-6 * lambda);
    }
    assert!(solver.counts().sweeps <= 50, "{} sweeps", solver.counts().sweeps);
}

/// The errors to allow in the products and in the residual, each alone.
pub(crate) const ROUGH_CHECKS: [(f64, f64); 2] = [(1e-2, 0.0), (0.0, 1e-1)];

/// Gives one variant a coefficient, and checks that point with the errors that are `allowed`.
pub(crate) fn check_roughly(solver: &mut Solver, variant: usize, allowed: (f64, f64)) {
    let solution = Solution { groups: vec![variant as u32], beta: vec![0.5], ..solver.solution() };
    assert!(solver.restore(&solution));
    (solver.checked.allowed_error, solver.checked.allowed_residual_error) = allowed;
    solver.recompute();
}

// Among many coefficients some error always raises the largest violation, so there is only one.
#[test]
fn the_violation_allows_for_the_error_however_roughly_the_point_was_checked() {
    let (cohort, penalty) = (Cohort::new(Family::Gaussian), lasso());
    let goal = goal(&penalty, 1.0, f64::INFINITY);
    for allowed in ROUGH_CHECKS {
        let mut largest_error: f64 = 0.0;
        for variant in (0..VARIANTS).step_by(20) {
            let mut solver = cohort.solver();
            check_roughly(&mut solver, variant, allowed);
            let (bound, estimate) = (solver.solve(&goal), solver.checked().gradient[0]);
            let error = (estimate - cohort.naive(&solver.solution()).0[variant].1).abs();
            // The solver cannot know which way the error went.
            let needed = (estimate - goal.lambda).abs() + error;
            assert!(needed <= bound + 1e-14, "{allowed:?}: {needed} is above {bound}");
            largest_error = largest_error.max(error);
        }
        assert!(largest_error > 1e-12, "{allowed:?} is not rough enough to tell");
    }
}
