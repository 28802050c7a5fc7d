//! Ceilings on the work that fixed problems take. The scan repairs whatever screening or a warm
//! start gets wrong, so a fault in those shows nowhere else.
//!
//! Each ceiling is about one and a half times the count that it guards.

use crate::optimality::{LASSO, Problem};
use crate::study::{Fitted, Study};

const STEPS: usize = 20;
const PATH: &str = "--n-lambda 20 --lambda-min-ratio 0.06 --threads 2";

/// The passes, the sweeps, and the columns that screening kept, summed over the path.
fn work(fitted: &Fitted) -> [u64; 3] {
    let steps = fitted.run["steps"][fitted.steps[0].text("trait")].as_array().unwrap();
    assert_eq!(steps.len(), STEPS);
    let total = |key: &str| steps.iter().map(|step| step[key].as_u64().unwrap()).sum();
    [fitted.count("passes"), total("sweeps"), total("kept")]
}

fn assert_within(study: &Study, cases: &[(Problem, &str, [u64; 3])]) {
    let mut excesses = Vec::new();
    for (problem, flags, ceilings) in cases {
        let flags = format!("{} {PATH} {flags}", problem.flags(study));
        let counts = work(&study.fit(&flags));
        if counts.iter().zip(ceilings).any(|(count, ceiling)| !(1..=*ceiling).contains(count)) {
            excesses.push(format!("{flags}: {counts:?}, where {ceilings:?} are allowed"));
        }
    }
    assert!(excesses.is_empty(), "passes, sweeps and kept columns: {excesses:#?}");
}

#[test]
fn each_family_keeps_within_its_passes_and_sweeps() {
    let cases = [
        ("gaussian", [3, 50, 1500]),
        ("binomial", [3, 105, 2500]),
        ("probit", [3, 100, 2300]),
        ("poisson", [3, 140, 3700]),
        ("cox", [3, 180, 5000]),
        ("multigaussian", [3, 60, 2800]),
        ("multinomial", [3, 150, 4100]),
    ];
    let cases = cases.map(|(family, ceilings)| (Problem { family, ..LASSO }, "", ceilings));
    assert_within(&Study::new(600, 1500), &cases);
}

#[test]
fn each_penalty_keeps_within_its_passes_and_sweeps() {
    let cases = [
        (Problem { alpha: 0.5, ..LASSO }, "", [3, 50, 1500]),
        (Problem { groups: Some(500), ..LASSO }, "", [3, 90, 4600]),
        (Problem { slope: true, ..LASSO }, "", [3, 150, 4700]),
        (LASSO, "--tol 1e-8", [3, 90, 1400]),
        (LASSO, "--cv 3 --patience 100", [3, 50, 1500]),
    ];
    assert_within(&Study::new(600, 1500), &cases);
}

#[test]
fn a_small_budget_costs_few_passes() {
    let study = Study::new(2000, 10_000);
    let cramped = study.cramped(&format!("--pheno-name y1 {PATH}"), 3);
    let budget = &cramped[cramped.find("--memory").unwrap()..];
    assert_within(&study, &[(LASSO, budget, [8, 90, 9400])]);
}
