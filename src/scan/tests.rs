//! The scan's bound against exact gradients.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::*;
use crate::column::{Column, Filters, Normalization, TrainingSet};
use crate::engine::{Engine, WorkingSet};
use crate::error::Result;
use crate::kernel::Kernel;
use crate::matrix::{ColumnSettings, Groups, Matrix};
use crate::penalty::DualNorm;

struct Columns(usize, Vec<Column<'static>>);

impl Matrix for Columns {
    fn rows(&self) -> usize {
        self.0
    }

    fn columns(&self) -> usize {
        self.1.len()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        Ok(indices.iter().map(|&index| self.1[index].clone()).collect())
    }
}

fn random_column(rng: &mut Rng, samples: usize) -> Column<'static> {
    let rate = [0.01, 0.3, 0.9][rng.random_range(0..3)];
    match rng.random_range(0..6) {
        4 => {
            let per_copy = [3, 255, 16384][rng.random_range(0..3)];
            let level = |i| match i % 11 {
                5 => u16::MAX,
                _ => rng.random_range(0..=2 * per_copy) * u16::from(rng.random_bool(rate)),
            };
            Column::Dosage { levels: (0..samples).map(level).collect(), per_copy }
        }
        0 => Column::Dense(
            (0..samples)
                .map(|i| if i % 9 == 4 { f64::NAN } else { 1e3 + rng.random::<f64>() })
                .collect(),
        ),
        1 => {
            let rows: Vec<u32> = (0..samples as u32).filter(|_| rng.random_bool(rate)).collect();
            Column::Sparse {
                values: rows.iter().map(|_| rng.random()).collect(),
                rows: rows.into(),
            }
        }
        _ => Column::Packed(
            (0..samples.div_ceil(4))
                .map(|_| if rng.random_bool(rate) { rng.random() } else { 0xff })
                .collect(),
        ),
    }
}

/// The gradient of a standardized, imputed column, by naive arithmetic.
fn exact_gradient(column: &Column, weights: &[f64], residual: &[f64]) -> f64 {
    let values = column.to_vec(weights.len());
    let present = || (0..weights.len()).filter(|&i| weights[i] > 0.0 && !values[i].is_nan());
    let mean = present().map(|i| weights[i] * values[i]).sum::<f64>()
        / present().map(|i| weights[i]).sum::<f64>();
    let variance: f64 = present().map(|i| weights[i] * (values[i] - mean).powi(2)).sum();
    if variance > 1e-20 {
        present().map(|i| (values[i] - mean) * residual[i]).sum::<f64>() / variance.sqrt()
    } else {
        0.0
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_bound_is_never_below_the_exact_gradient(
        seed: u64,
        samples in 5usize..700,
        size in 1usize..4,
        responses in 1usize..3,
        steps in 1usize..12,
        (weighted, ungrouped) in any::<(bool, bool)>(),
        precision in 1i32..5,
    ) {
        let mut rng = Rng::seed_from_u64(seed);
        let matrix = Columns(samples, (0..size).map(|_| random_column(&mut rng, samples)).collect());
        let weight = |i: usize| if i % 5 == 3 { 0.0 } else if weighted { 10f64.powf(rng.random_range(-3.0..1.0)) } else { 1.0 };
        let training = Arc::new(TrainingSet::new((0..samples).map(weight).collect(), Normalization::default(), Filters::default(), true));
        let weights = training.weights();
        // A drifting path with a heavy tail, as a rare disease or a count gives.
        let mut residuals = vec![Vec::new(); responses];
        for path in &mut residuals {
            let mut residual: Vec<f64> = weights.iter().map(|w| w * rng.random_range(-1.0f64..1.0).powi(9)).collect();
            for _ in 0..steps {
                residual.iter_mut().zip(weights).for_each(|(r, w)| *r += w * rng.random_range(-0.01..0.01));
                path.push(residual.clone());
            }
        }
        let target = 0.1f64.powi(precision);
        let exact: Vec<f64> = (0..steps).map(|step| {
            let squares = residuals.iter().map(|path| matrix.1.iter().map(|c| exact_gradient(c, weights, &path[step]).powi(2)).sum());
            if ungrouped { squares.fold(0.0, f64::max) } else { squares.sum() }.sqrt()
        }).collect();

        let (groups, interrupt) = (Groups::new(size, ColumnSettings { labels: Some(&vec![0; size]), ..ColumnSettings::default() }).unwrap(), AtomicBool::new(false));
        for kernel in Kernel::available() {
            let sketch = |path: &Vec<Vec<f64>>| {
                let rounded = path.iter().map(|residual| residual.iter().map(|&r| r as f32).collect()).collect();
                Sketch::new(Engine::new(kernel, samples, &interrupt), rounded, &vec![target; steps], weights)
            };
            // With the safe threshold just below the truth, no layer may clear the group.
            let safe: Vec<f64> = exact.iter().map(|exact| 0.999 * exact / (size as f64).sqrt()).collect();
            let query = Query {
                sketches: residuals.iter().map(sketch).collect(),
                steps: safe.iter().map(|&safe| Thresholds { safe, entry: safe }).collect(),
                covered: Vec::new(),
                norm: DualNorm { ungrouped, mix: 0.0 },
                unit: 1.0,
                histograms: false,
                shortlist: Shortlist { bytes: 0, overhead: 1 },
            };
            let reading = Reading { buffers: 1 << 20, resident: false };
            let mut scanner = LocalScanner::new(&matrix, &groups, None, kernel, &interrupt).assign(0..1, reading);
            let findings = scanner.scan(&[ScanRequest { training: Arc::clone(&training), queries: vec![query] }], &WorkingSet::default()).unwrap();
            for (excess, exact) in findings[0].excess.iter().zip(&exact) {
                let bound = excess + 0.999 * exact;
                prop_assert!(bound >= *exact, "{kernel:?}: {bound} is below {exact}");
                prop_assert!(weighted || bound <= exact + 5.0 * target + 1e-4, "{kernel:?}: {bound} is far above {exact}");
            }
        }
    }
}

/// What a scan finds for one residual, of samples with equal weights, at the `safe` threshold.
fn excess(
    matrix: &Columns,
    settings: ColumnSettings,
    mix: f64,
    residual: &[f64],
    safe: f64,
) -> f64 {
    let (kernel, interrupt) = (Kernel::fastest(), AtomicBool::new(false));
    let training =
        TrainingSet::new(vec![1.0; matrix.0], Normalization::default(), Filters::default(), true);
    let rounded = vec![residual.iter().map(|&r| r as f32).collect()];
    let engine = Engine::new(kernel, matrix.0, &interrupt);
    let query = Query {
        sketches: vec![Sketch::new(engine, rounded, &[1e-3], training.weights())],
        steps: vec![Thresholds { safe, entry: safe }],
        covered: Vec::new(),
        norm: DualNorm { ungrouped: false, mix },
        unit: 1.0,
        histograms: false,
        shortlist: Shortlist { bytes: 0, overhead: 1 },
    };
    let groups = Groups::new(matrix.1.len(), settings).unwrap();
    let mut scanner = LocalScanner::new(matrix, &groups, None, kernel, &interrupt)
        .assign(0..1, Reading { buffers: 1 << 20, resident: false });
    let request = ScanRequest { training: Arc::new(training), queries: vec![query] };
    scanner.scan(&[request], &WorkingSet::default()).unwrap()[0].excess[0]
}

/// Some columns, a residual, and their exact gradients.
fn random_gradients(seed: u64, columns: usize) -> (Columns, Vec<f64>, Vec<f64>) {
    const SAMPLES: usize = 600;
    let (mut rng, weights) = (Rng::seed_from_u64(seed), [1.0 / SAMPLES as f64; SAMPLES]);
    let matrix = Columns(SAMPLES, (0..columns).map(|_| random_column(&mut rng, SAMPLES)).collect());
    let residual: Vec<_> = weights.iter().map(|w| w * rng.random_range(-5.0..5.0)).collect();
    let gradients = matrix.1.iter().map(|c| exact_gradient(c, &weights, &residual)).collect();
    (matrix, residual, gradients)
}

#[test]
fn a_pull_against_a_limit_of_zero_is_cleared_and_one_away_from_it_is_not() {
    const SAFE: f64 = 0.02;
    for seed in 0..40 {
        let (matrix, residual, gradients) = random_gradients(seed, 1);
        for (limits, sign) in [((0.0, f64::INFINITY), 1.0), ((f64::NEG_INFINITY, 0.0), -1.0)] {
            let settings = ColumnSettings { limits: &[limits], ..ColumnSettings::default() };
            let bound = excess(&matrix, settings, 0.0, &residual, SAFE);
            let exact = (sign * gradients[0] - SAFE).max(0.0);
            assert!((exact..exact + 0.01).contains(&bound), "seed {seed}: {bound} for {exact}");
        }
    }
}

#[test]
fn the_bound_of_a_sparse_group_is_just_above_its_violation() {
    const SAFE: f64 = 0.05;
    const SIZE: usize = 4;
    for (seed, mix) in (0..60).zip([0.1, 0.5, 0.9].into_iter().cycle()) {
        let (matrix, residual, gradients) = random_gradients(seed, SIZE);
        let settings = ColumnSettings { labels: Some(&[0; SIZE]), ..ColumnSettings::default() };
        let bound = excess(&matrix, settings, mix, &residual, SAFE);
        let squares = gradients.iter().map(|g| (g.abs() - mix * SAFE).max(0.0).powi(2));
        let allowed = (1.0 - mix) * SAFE * (SIZE as f64).sqrt();
        let exact = (squares.sum::<f64>().sqrt() - allowed).max(0.0);
        assert!((exact..exact + 0.01).contains(&bound), "seed {seed}: {bound} for {exact}");
    }
}
