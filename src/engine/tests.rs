//! The engine against naive arithmetic, for every kind of column at once.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::*;
use crate::column::{Column, Filters, Normalization, Scaled, Scaling, TrainingSet};
use crate::kernel::Kernel;

const SAMPLES: usize = 2_601;
static RUNNING: AtomicBool = AtomicBool::new(false);

fn columns(rng: &mut Rng) -> Vec<Column<'static>> {
    let mut values = |rate: f64, common: f64, other: fn(&mut Rng) -> f64| {
        let mut value = |_| match rng.random_bool(rate) {
            true if rng.random_bool(0.05) => f64::NAN,
            true => other(rng),
            false => common,
        };
        (0..SAMPLES).map(&mut value).collect::<Vec<_>>()
    };
    let call = |rng: &mut Rng| f64::from(rng.random_range(0..3));
    let level = |rng: &mut Rng| f64::from(rng.random_range(0..=510));
    let mut columns = Vec::new();
    for (rate, common) in [(0.005, 0.0), (0.005, 2.0), (0.04, 0.0), (0.9, 0.0), (0.5, 2.0)] {
        let levels = values(rate, 255.0 * common, level)
            .into_iter()
            .map(|level| if level.is_nan() { u16::MAX } else { level as u16 });
        columns.push(Column::Dosage { levels: levels.collect(), per_copy: 255 });
        columns.push(Column::Dense(values(rate, common, call).into()));
        columns.push(Column::Dense(values(rate, common, |rng| rng.random_range(-3.0..9.0)).into()));
    }
    columns
}

fn assert_same_values(a: &[f64], b: &[f64]) {
    assert!(a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a == b || a.is_nan() && b.is_nan()));
}

/// Columns in their cheapest forms, and the same scaled by naive arithmetic.
struct Study {
    columns: Vec<Column<'static>>,
    scalings: Vec<Scaling>,
    naive: Vec<Vec<f64>>,
    weights: Vec<f64>,
    vector: Vec<f64>,
}

impl Study {
    fn new(kernel: Kernel, is_weighted: bool, centres: bool) -> Self {
        let mut rng = Rng::seed_from_u64(1);
        let weight =
            |i: usize| f64::from(i % 7 != 3) * if is_weighted { 1.0 + (i % 5) as f64 } else { 1.0 };
        let training = TrainingSet::new(
            (0..SAMPLES).map(weight).collect(),
            Normalization::default(),
            Filters::default(),
            centres,
        );
        let (originals, weights) = (columns(&mut rng), training.weights().to_vec());
        let scale = |column: &Column| {
            let values = column.to_vec(SAMPLES);
            let known = || values.iter().zip(&weights).filter(|(value, _)| !value.is_nan());
            let mean =
                known().map(|(x, w)| x * w).sum::<f64>() / known().map(|(_, w)| w).sum::<f64>();
            let sd = known().map(|(x, w)| w * (x - mean).powi(2)).sum::<f64>().sqrt();
            values
                .iter()
                .map(|&x| (if x.is_nan() { mean } else { x } - f64::from(centres) * mean) / sd)
                .collect()
        };
        let naive = originals.iter().map(scale).collect();
        let columns: Vec<_> =
            originals.into_iter().map(|column| column.narrowed(kernel, SAMPLES)).collect();
        let scalings = columns.iter().map(|column| training.scale(kernel, column)).collect();
        let vector = weights.iter().map(|weight| weight * rng.random_range(-1.0..2.0)).collect();
        Self { columns, scalings, naive, weights, vector }
    }

    fn scaled(&self) -> Vec<Scaled<'_>> {
        self.columns
            .iter()
            .zip(&self.scalings)
            .map(|(column, scaling)| Scaled { column, scaling })
            .collect()
    }

    fn products(&self, vector: &[f64]) -> Vec<f64> {
        self.naive
            .iter()
            .map(|column| column.iter().zip(vector).map(|(x, v)| x * v).sum())
            .collect()
    }

    fn combine(&self, coefficients: &[f64]) -> Vec<f64> {
        (0..SAMPLES)
            .map(|i| self.naive.iter().zip(coefficients).map(|(column, b)| column[i] * b).sum())
            .collect()
    }

    fn weighted(&self, vector: &[f64]) -> Vec<f64> {
        vector.iter().zip(&self.weights).map(|(v, w)| v * w).collect()
    }
}

fn for_each_study(test: impl Fn(Engine, &Study)) {
    for kernel in Kernel::available() {
        for (is_weighted, centres) in [(false, true), (true, true), (true, false)] {
            test(Engine::new(kernel, SAMPLES, &RUNNING), &Study::new(kernel, is_weighted, centres));
        }
    }
}

#[track_caller]
fn assert_close(values: &[f64], expected: &[f64], error: f64) {
    assert_eq!(values.len(), expected.len());
    for (index, (value, expected)) in values.iter().zip(expected).enumerate() {
        assert!(
            (value - expected).abs() <= error + 1e-12 * (1.0 + expected.abs()),
            "{index}: {value} for {expected}"
        );
    }
}

#[test]
fn a_column_keeps_its_values_in_its_cheapest_form_and_in_a_subset() {
    let is_used: Vec<_> = (0..SAMPLES).map(|i| i % 3 == 1).collect();
    let (kernel, subset) = (Kernel::fastest(), Subset::new(&is_used).unwrap());
    let mut sparse = Vec::new();
    for column in columns(&mut Rng::seed_from_u64(2)) {
        let (values, narrowed) = (column.to_vec(SAMPLES), column.clone().narrowed(kernel, SAMPLES));
        assert_same_values(&narrowed.to_vec(SAMPLES), &values);
        assert_same_values(
            &subset.column(kernel, &narrowed).to_vec(SAMPLES / 3),
            &subset.pick(&values),
        );
        assert!(narrowed.bytes() <= column.bytes());
        sparse.push(u8::from(narrowed.is_sparse()));
    }
    assert_eq!(sparse, [1, 1, 1, 1, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0]);
}

#[test]
fn products_are_within_the_error_that_they_state() {
    for_each_study(|engine, study| {
        let expected = study.products(&study.vector);
        for allowed in [1e-2, 1e-5, 1e-9, 1e-14] {
            let products = engine.products(&study.scaled(), &study.vector, allowed);
            assert!(products.error <= allowed);
            assert_close(&products.values, &expected, products.error);
        }
        assert_close(&engine.estimator(&study.vector).products(&study.scaled()), &expected, 2e-4);
    });
}

#[test]
fn a_sum_of_columns_is_within_the_error_that_it_was_allowed() {
    for_each_study(|engine, study| {
        let coefficients: Vec<_> = (0..study.columns.len()).map(|j| (j as f64).sin()).collect();
        for error in [1e-3, 1e-7, 0.0] {
            let mut sum = vec![0.0; SAMPLES];
            engine.add(&study.scaled(), &coefficients, error, &mut sum);
            assert_close(&sum, &study.combine(&coefficients), error * coefficients.len() as f64);
        }
    });
}

#[test]
fn gram_matrices_have_their_precision() {
    for_each_study(|engine, study| {
        let (weights, columns) =
            (SampleWeights::new(study.weights.clone(), engine), study.scaled());
        let all = WeighedColumns { columns: &columns, sums: &study.products(&study.weights) };
        for (precision, error) in [
            (GramPrecision::Fine, 1e-7),
            (GramPrecision::Estimate, 2e-3),
            (GramPrecision::StandIns, 2e-2),
        ] {
            for (entries, column) in
                weights.cross(engine, all, all, precision).iter().zip(&study.naive)
            {
                assert_close(entries, &study.products(&study.weighted(column)), error);
            }
        }
    });
}

#[test]
fn a_gram_matrix_of_calls_alone_is_close_and_symmetric() {
    for_each_study(|engine, study| {
        let packed: Vec<_> = (0..study.columns.len())
            .filter(|&j| matches!(study.columns[j], Column::Packed(_)))
            .collect();
        let pick = |values: Vec<f64>| packed.iter().map(|&j| values[j]).collect::<Vec<_>>();
        let columns: Vec<_> = packed.iter().map(|&j| study.scaled()[j]).collect();
        let all = WeighedColumns { columns: &columns, sums: &pick(study.products(&study.weights)) };
        let gram = SampleWeights::new(study.weights.clone(), engine).cross(
            engine,
            all,
            all,
            GramPrecision::StandIns,
        );
        for (own, &j) in packed.iter().enumerate() {
            assert_close(&gram[own], &pick(study.products(&study.weighted(&study.naive[j]))), 2e-3);
            assert_close(
                &gram[own],
                &gram.iter().map(|column| column[own]).collect::<Vec<_>>(),
                5e-5,
            );
        }
    });
}

#[test]
fn a_shift_gives_the_gradients_of_its_moves() {
    for_each_study(|engine, study| {
        let (weights, columns) =
            (SampleWeights::new(study.weights.clone(), engine), study.scaled());
        let sums = study.products(&study.weights);
        let mut shift = Shift::new(engine, &weights, &study.vector, vec![0.0; SAMPLES], 1e-9);
        let mut steps = vec![0.0; columns.len()];
        for (j, &column) in columns.iter().enumerate() {
            steps[j] = 0.1 * (j as f64).cos();
            if j % 2 == 0 {
                shift.push(0, column, sums[j], steps[j]);
            } else {
                shift.push_prepared(0, shift.prepare(&[column], &[sums[j]], &[steps[j]]));
            }
            let taken = study.weighted(&study.combine(&steps));
            let residual: Vec<_> =
                study.vector.iter().zip(taken).map(|(v, taken)| v - taken).collect();
            assert_close(
                &shift.products(&GradientColumns::new(engine, columns.clone(), columns.len())),
                &study.products(&residual),
                5e-3,
            );
        }
        // Among very many moving columns no stand-in will do.
        let taken = study.weighted(&study.combine(&steps));
        let residual: Vec<_> = study.vector.iter().zip(taken).map(|(v, taken)| v - taken).collect();
        let wanted = GradientColumns::new(engine, columns.clone(), 1 << 30);
        assert_close(&shift.products(&wanted), &study.products(&residual), 5e-6);
        assert_close(&shift.finish(), &study.combine(&steps), 1e-7);
    });
}

#[test]
fn a_team_runs_each_task_once_and_passes_a_panic_on() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    pool.install(|| {
        team::lead(|| {
            for count in (0..3_000).map(|round| round % 23) {
                let runs: Vec<_> = (0..count).map(|_| AtomicUsize::new(0)).collect();
                team::for_each(count, &|task| _ = runs[task].fetch_add(1, Relaxed));
                assert!(runs.iter().all(|runs| runs.load(Relaxed) == 1));
            }
        })
    });
    let panics =
        || pool.install(|| team::lead(|| team::for_each(64, &|task| assert_ne!(task, 63))));
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(panics)).is_err());
}
