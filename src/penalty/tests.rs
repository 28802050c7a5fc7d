//! Each separable penalty against its formula.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::*;

const LAMBDA: f64 = 0.4;
const OMEGA: f64 = 1.3;
const NET: ElasticNet = ElasticNet { alpha: 0.8 };

fn length(b: &[f64]) -> f64 {
    b.iter().map(|b| b * b).sum::<f64>().sqrt()
}

type Formula = fn(&[f64]) -> f64;

/// Each penalty, with its sparse part written out, and the sizes of group that it is for.
fn penalties() -> [(Box<dyn GroupPenalty>, Formula, usize); 3] {
    const L: f64 = LAMBDA * NET.alpha;
    let sparse_group =
        |b: &[f64]| L * (0.7 * OMEGA * length(b) + 0.3 * b.iter().map(|b| b.abs()).sum::<f64>());
    let mcp = |b: &[f64]| {
        let size = length(b).min(3.0 * L * OMEGA);
        L * OMEGA * size - size * size / 6.0
    };
    [
        (Box::new(NET), |b| L * OMEGA * length(b), 5),
        (Box::new(SparseGroup { net: NET, mix: 0.3 }), sparse_group, 5),
        (Box::new(Mcp { net: NET, gamma: 3.0 }), mcp, 1),
    ]
}

#[test]
fn proximal_steps_end_at_a_minimum_where_there_is_no_violation() {
    let mut rng = Rng::seed_from_u64(1);
    for (term, sparse_part, sizes) in penalties() {
        let penalty = Separable { term, ungrouped: false };
        let value = |b: &[f64]| sparse_part(b) + LAMBDA * OMEGA * 0.1 * length(b).powi(2);
        for trial in 0..200 {
            let size = 1 + trial % sizes;
            let limits = if size == 1 && trial % 2 == 0 {
                Limits { lower: 0.0, upper: 0.7 }
            } else {
                Limits::default()
            };
            let shape = Shape { spans: &[Span::new(0..size, OMEGA, limits)], responses: 1 };
            let target: Vec<f64> =
                (0..size).map(|_| rng.random_range(-2.0f64..2.0).powi(3) / 3.0).collect();
            let gradient =
                |b: &[f64]| -> Vec<f64> { target.iter().zip(b).map(|(t, b)| t - b).collect() };
            let objective = |b: &[f64]| length(&gradient(b)).powi(2) / 2.0 + value(b);
            let mut beta = vec![0.0; size];
            let starts_optimal = penalty.violation(shape, LAMBDA, &beta, &target) == 0.0;
            assert_eq!(
                starts_optimal,
                penalty.dual_norm().of(shape.spans[0], &target) <= penalty.safe_threshold(LAMBDA)
            );
            for _ in 0..60 {
                beta = penalty.proximal_step(shape, LAMBDA, 1.0, &beta, &gradient(&beta));
            }
            assert_eq!(starts_optimal, length(&beta) == 0.0);
            assert!(penalty.violation(shape, LAMBDA, &beta, &gradient(&beta)) < 1e-14);
            for _ in 0..20 {
                let nearby: Vec<f64> =
                    beta.iter().map(|b| limits.clamp(b + rng.random_range(-0.01..0.01))).collect();
                assert!(objective(&beta) <= objective(&nearby));
                let change = penalty.change(shape, LAMBDA, &beta, &nearby);
                assert!((change - (value(&nearby) - value(&beta))).abs() < 1e-14);
                assert_eq!(
                    nearby == beta,
                    penalty.violation(shape, LAMBDA, &nearby, &gradient(&nearby)) < 1e-14
                );
            }
        }
    }
}

#[test]
fn a_gradient_that_is_no_number_is_a_violation() {
    for (term, _, sizes) in penalties() {
        let penalty = Separable { term, ungrouped: false };
        for (size, beta) in [(1, 0.0), (1, 1.0), (sizes, 0.0), (sizes, 1.0)] {
            let shape =
                Shape { spans: &[Span::new(0..size, OMEGA, Limits::default())], responses: 1 };
            assert!(
                penalty.violation(shape, LAMBDA, &vec![beta; size], &vec![f64::NAN; size]).is_nan()
            );
        }
    }
}
