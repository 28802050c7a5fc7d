//! The checks that the other tests rely on can fail.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::optimality::{FAMILIES, LASSO, Problem};
use crate::reference::{Row, largest};
use crate::study::{Fitted, Study};

const PATH: &str = "--n-lambda 3 --lambda-min-ratio 0.4";

pub fn fails(check: impl FnOnce()) -> bool {
    catch_unwind(AssertUnwindSafe(check)).is_err()
}

fn multiply(row: &mut Row, column: &str, factor: f64) {
    row.set(column, row.number(column) * factor);
}

/// Copies of a result, each with one fault in the coefficients of its last step.
fn with_wrong_coefficients(fitted: &Fitted) -> Vec<(String, Fitted)> {
    let mut copies = Vec::new();
    for kind in ["variant", "covariate"] {
        let last = fitted.coefficients.iter().rposition(|row| row.text("kind") == kind).unwrap();
        for factor in [f64::NAN, f64::INFINITY, 1.05, -1.0, 0.0] {
            let mut copy = fitted.clone();
            multiply(&mut copy.coefficients[last], "beta", factor);
            copies.push((format!("a {kind} times {factor}"), copy));
        }
    }
    copies
}

#[test]
fn the_largest_of_values_with_a_nan_is_nan() {
    assert_eq!(largest([1.0, 3.0, 2.0]), 3.0);
    for place in 0..3 {
        let mut values = [1.0, 3.0, 2.0];
        values[place] = f64::NAN;
        assert!(largest(values).is_nan());
    }
}

#[test]
fn a_wrong_coefficient_is_not_taken_for_optimal() {
    let study = Study::new(120, 60);
    let penalties = [Problem { groups: Some(20), ..LASSO }, Problem { slope: true, ..LASSO }];
    for problem in FAMILIES.map(|family| Problem { family, ..LASSO }).iter().chain(&penalties) {
        let fitted = problem.fit_and_check(&study, PATH, 1e-8);
        for (fault, spoiled) in with_wrong_coefficients(&fitted) {
            assert!(fails(|| problem.check(&study, &spoiled, 1e-8)), "{problem:?}: {fault}");
        }
    }
}

#[test]
fn a_certificate_must_lie_between_the_violation_and_the_tolerance() {
    let study = Study::new(120, 60);
    let mut fitted = LASSO.fit_and_check(&study, PATH, 1e-8);
    // At a lambda that is larger by 1e-4, the violation is about 1e-4.
    multiply(&mut fitted.steps[2], "lambda", 1.0001);
    for (kkt, holds) in [(2e-4, true), (5e-5, false), (2e-3, false), (f64::NAN, false)] {
        fitted.steps[2].set("kkt", kkt);
        assert_eq!(!fails(|| LASSO.check(&study, &fitted, 1e-3)), holds, "{kkt}");
    }
    fitted.steps.clear();
    assert!(fails(|| LASSO.check(&study, &fitted, 1e-3)));
}

#[test]
fn a_variant_that_should_have_entered_is_missed_by_no_penalty() {
    let study = Study::new(120, 60);
    for problem in [LASSO, Problem { groups: Some(20), ..LASSO }, Problem { slope: true, ..LASSO }]
    {
        // The covariates alone are optimal at the first lambda, and at no smaller one.
        let mut fitted = problem.fit_and_check(&study, PATH, 1e-8);
        multiply(&mut fitted.steps[0], "lambda", 0.999);
        assert!(fails(|| problem.check(&study, &fitted, 1e-8)), "{problem:?}");
    }
}

#[test]
fn paths_that_differ_in_any_figure_are_not_the_same() {
    let fitted = Study::new(120, 60).fit(&format!("--pheno-name y1 {PATH}"));
    fitted.assert_same_path(&fitted, 0.0);
    let mut copies = with_wrong_coefficients(&fitted);
    for column in ["lambda", "deviance_ratio"] {
        for factor in [f64::NAN, 1.001] {
            let mut copy = fitted.clone();
            multiply(&mut copy.steps[2], column, factor);
            copies.push((format!("{column} times {factor}"), copy));
        }
    }
    for (fault, spoiled) in copies {
        assert!(fails(|| fitted.assert_same_path(&spoiled, 1e-6)), "{fault}");
    }
}
