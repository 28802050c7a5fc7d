//! The rules and the check, against gradients by naive arithmetic.

use super::*;
use crate::engine::Products;
use crate::family::Family;
use crate::solver::tests::{Cohort, ROUGH_CHECKS, check_roughly, goal, lasso};
use crate::solver::{Entrants, Solver};

fn screener(rule: Screen, solver: &Solver) -> (Screener, f64) {
    let mut screener = Screener::new(rule, solver, 1.0);
    screener.attach(solver, &Hints { rest: f64::INFINITY, ..Hints::default() });
    let lambda_max = screener.find_lambda_max(solver, &lasso());
    (screener, lambda_max)
}

#[test]
fn the_check_finds_exactly_the_groups_that_were_wrongly_left_out() {
    let (cohort, penalty) = (Cohort::new(Family::Gaussian), lasso());
    for rule in [Screen::Auto, Screen::Strong] {
        let mut solver = cohort.solver();
        let ((mut screener, lambda_max), (terms, _)) =
            (screener(rule, &solver), cohort.naive(&solver.solution()));
        assert!(terms.iter().any(|term| (term.1.abs() - lambda_max).abs() < 1e-12));
        let goal = goal(&penalty, 0.4 * lambda_max, 1e-6);
        screener.select(&mut solver, &goal, lambda_max);
        screener.admit(&mut solver, Entrants::default());
        let violators = screener.check(&solver, &goal, 0.0).err().unwrap();
        let found: Vec<_> =
            violators.places.iter().map(|&place| solver.working().id(place)).collect();
        let expected: Vec<_> =
            (0..terms.len()).filter(|&id| terms[id].1.abs() > goal.lambda).collect();
        assert!(!found.is_empty() && found == expected, "{rule:?}: {found:?} for {expected:?}");
    }
}

#[test]
fn a_safe_rule_discards_groups_but_never_one_that_is_needed() {
    let rules = [
        (Screen::Safe, Family::Gaussian),
        (Screen::GapSafe, Family::Binomial),
        (Screen::LookAhead, Family::Gaussian),
    ];
    for (rule, family) in rules {
        let (cohort, penalty) = (Cohort::new(family), lasso());
        let mut solver = cohort.solver();
        let (mut screener, mut previous) = screener(rule, &solver);
        for step in 0..25 {
            let goal = goal(&penalty, 0.97 * previous, 1e-7);
            let entrants = screener.select(&mut solver, &goal, previous);
            screener.admit(&mut solver, entrants);
            assert!(step > 0 || solver.active().len() < solver.working().len() / 2, "{rule:?}");
            let violation = solver.solve(&goal);
            assert!(screener.check(&solver, &goal, violation).is_ok(), "{rule:?}, step {step}");
            assert!(
                cohort
                    .naive(&solver.solution())
                    .0
                    .iter()
                    .all(|term| term.1.abs() <= goal.lambda + goal.tolerance)
            );
            previous = goal.lambda;
        }
    }
}

#[test]
fn the_certificate_bounds_a_zero_groups_violation_however_roughly_the_point_was_checked() {
    let (cohort, penalty) = (Cohort::new(Family::Gaussian), lasso());
    let (mut solver, goal) = (cohort.solver(), goal(&penalty, 1e-6, 1.0));
    for allowed in ROUGH_CHECKS {
        check_roughly(&mut solver, 0, allowed);
        let (terms, _) = cohort.naive(&solver.solution());
        for place in 1..terms.len() {
            let bound = |places: &[usize], gradient: &Products, excess: f64, spread: f64| {
                let certificate = PartialCertificate::new(&solver, &goal, 0.0, places, gradient);
                certificate.violation_with(&penalty, goal.lambda, excess, spread, [].into_iter())
            };
            let in_memory = bound(&[place], &solver.gradient_of(&[place]), 0.0, 0.0);
            // A scan bounds the products with the residual as it is, rounding and all.
            let columns = solver.working().columns(&[place]);
            let exact = solver.problem().engine.products(&columns, &solver.checked().residual, 0.0);
            let excess = exact.values[0].abs() - goal.lambda;
            let scanned = bound(&[], &Products::default(), excess, goal.spread);
            let violation = terms[solver.working().id(place)].1.abs() - goal.lambda;
            for bound in [in_memory, scanned] {
                assert!(violation <= bound + 1e-14, "{allowed:?}: {violation} is above {bound}");
            }
        }
    }
}

#[test]
fn a_group_that_was_measured_too_late_is_noticed_and_no_other() {
    let (cohort, penalty) = (Cohort::new(Family::Gaussian), lasso());
    for is_misinformed in [false, true] {
        let mut solver = cohort.solver();
        let ((mut screener, mut previous), mut has_missed) =
            (screener(Screen::Auto, &solver), false);
        if is_misinformed {
            screener.attach(&solver, &Hints { rest: 0.0, lambda: previous, ..Hints::default() });
        }
        for _ in 0..20 {
            let (goal, (terms, _)) =
                (goal(&penalty, 0.9 * previous, 1e-6), cohort.naive(&solver.solution()));
            let entrants = screener.select(&mut solver, &goal, previous);
            assert!(
                !screener.has_missed || terms.iter().any(|term| term.1.abs() > 1.001 * previous)
            );
            has_missed |= screener.has_missed;
            screener.admit(&mut solver, entrants);
            solver.solve(&goal);
            previous = goal.lambda;
        }
        assert_eq!(has_missed, is_misinformed);
    }
}
