//! One suite for every kernel that this processor can run, against naive arithmetic.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::*;

/// Every tail of a word, a vector and a cache line, and both sides of the tile boundaries.
fn lengths() -> impl Iterator<Item = usize> {
    (1..=260).chain([511, 513, 2047, 2048, 2049, 4095, 4096, 4097, 8300])
}

/// Random calls, a quarter of them missing, with garbage in the padding bits.
fn random_calls(rng: &mut Rng, samples: usize) -> Vec<u8> {
    (0..samples.div_ceil(4)).map(|_| rng.random()).collect()
}

fn code(packed: &[u8], sample: usize) -> usize {
    usize::from(packed[sample / 4]) / 4usize.pow(sample as u32 % 4) % 4
}

fn naive_value(column: &Operand, sample: usize) -> f64 {
    let stored = match column.values {
        Values::Packed(bytes) => [2.0, f64::NAN, 1.0, 0.0][code(bytes, sample)],
        Values::Dense(values) => values[sample],
        Values::Sparse(rows, values) => {
            rows.binary_search(&(sample as u32)).map_or(0.0, |i| values[i])
        }
    };
    if stored.is_nan() { 0.0 } else { (stored - column.mean) * column.factor }
}

fn check_floats<T: Real>(tolerance: f64) {
    let mut rng = Rng::seed_from_u64(1);
    for len in lengths() {
        let start = 16 * (len % 3);
        let samples = start + len;
        let packed: Vec<_> = (0..1 + len % 7).map(|_| random_calls(&mut rng, samples)).collect();
        let dense: Vec<f64> =
            (0..samples).map(|i| if i % 11 == 3 { f64::NAN } else { rng.random() }).collect();
        let rows: Vec<u32> = (0..samples as u32).filter(|_| rng.random_bool(0.2)).collect();
        let columns: Vec<_> = (packed.iter().map(|bytes| Values::Packed(bytes)))
            .chain([Values::Sparse(&rows, &dense[..rows.len()])])
            .chain([Values::Dense(&dense); 5].into_iter().take(len % 6))
            .map(|values| Operand {
                values,
                mean: rng.random(),
                factor: rng.random_range(-2.0..2.0),
            })
            .collect();
        let vectors: Vec<Vec<T>> = (0..1 + len % 5)
            .map(|_| (0..len).map(|_| T::from_f64(rng.random_range(-1.0..1.0))).collect())
            .collect();
        let slices: Vec<&[T]> = vectors.iter().map(Vec::as_slice).collect();

        for kernel in Kernel::available() {
            let close = |found: f64, expected: f64, terms: usize| {
                let error = (found - expected).abs();
                assert!(
                    error <= tolerance * terms as f64,
                    "{kernel:?}, {len} samples: off by {error}"
                );
            };
            let mut sums = vec![1.0; columns.len() * vectors.len()];
            kernel.products(&columns, start, &slices, &mut sums);
            for (column, sums) in columns.iter().zip(sums.chunks(vectors.len())) {
                for (vector, &sum) in vectors.iter().zip(sums) {
                    let expected: f64 =
                        (0..len).map(|i| naive_value(column, start + i) * vector[i].into()).sum();
                    close(sum, 1.0 + expected, len);
                }
            }

            let mut sum = vectors[0].clone();
            kernel.accumulate(&columns, start, &mut sum);
            for i in 0..len {
                let expected: f64 =
                    columns.iter().map(|column| naive_value(column, start + i)).sum();
                close(sum[i].into(), vectors[0][i].into() + expected, columns.len());
            }

            let expected = sum.iter().zip(&vectors[0]).map(|(&a, &b)| a.into() * b.into()).sum();
            close(kernel.dot(&sum, &vectors[0]), expected, len);
        }
    }
}

#[test]
fn single_precision_matches_naive_arithmetic() {
    check_floats::<f32>(1e-6);
}

#[test]
fn double_precision_matches_naive_arithmetic() {
    check_floats::<f64>(1e-14);
}

#[test]
fn integer_products_are_exact() {
    let mut rng = Rng::seed_from_u64(2);
    for samples in lengths().chain([16_383, 16_385]) {
        let packed: Vec<_> = (0..2).map(|_| random_calls(&mut rng, samples)).collect();
        let vectors: Vec<Vec<i8>> = (0..1 + samples % LIMBS)
            .map(|_| (0..samples).map(|_| rng.random_range(-127..=127)).collect())
            .collect();
        let columns = [
            Calls::dosage(&packed[0], Imputation::near(7.0 / 16.0)),
            Calls::missing(&packed[0]),
            Calls::dosage(&packed[1], Imputation::near(21.0 / 11.0)),
        ];
        let naive = |bytes: &[u8], values: [i64; 4]| -> [i64; LIMBS] {
            let product = |vector: &Vec<i8>| {
                (0..samples).map(|i| values[code(bytes, i)] * i64::from(vector[i])).sum()
            };
            std::array::from_fn(|limb| vectors.get(limb).map_or(0, product))
        };
        let expected = [
            naive(&packed[0], [32, 7, 16, 0]),
            naive(&packed[0], [0, 1, 0, 0]),
            naive(&packed[1], [22, 21, 11, 0]),
        ];
        let limbs = Limbs::new(&vectors);
        for kernel in Kernel::available() {
            assert_eq!(kernel.tally(&columns, &limbs), expected, "{kernel:?}, {samples} samples");
            assert_eq!(limbs.totals(kernel), naive(&packed[0], [1; 4]));
        }
        for (floats, vector) in limbs.floats(0..samples).into_iter().zip(vectors) {
            assert!(floats.into_iter().eq(vector.into_iter().map(f64::from)));
        }
    }
}

#[test]
fn nothing_overflows_at_ten_million_samples() {
    let samples = 10_000_000;
    let (two_copies, none) = (vec![0; samples / 4], vec![0xff; samples / 4]);
    let largest = Calls::dosage(&two_copies, Imputation::near(1.0 / 16.0));
    let everyone = SampleMask::new((0..samples).map(|_| true));
    for (vectors, expected) in [
        (vec![vec![127; samples]], [40_640_000_000, 0, 0, 0]),
        (vec![vec![127; samples], vec![-127; samples]], [40_640_000_000, -40_640_000_000, 0, 0]),
    ] {
        let limbs = Limbs::new(&vectors);
        for kernel in Kernel::available() {
            assert_eq!(kernel.tally(&[largest], &limbs), [expected], "{kernel:?}");
            assert_eq!(kernel.count(&none, &everyone), [0, 0, 0, 10_000_000], "{kernel:?}");
        }
    }
}

#[test]
fn counts_cover_the_masked_samples_only() {
    let mut rng = Rng::seed_from_u64(3);
    for samples in lengths().chain([767, 768, 769, 16_127, 16_128, 16_129]) {
        let packed = random_calls(&mut rng, samples);
        let included: Vec<bool> = (0..samples).map(|_| rng.random_bool(0.7)).collect();
        let mut expected = [0; 4];
        (0..samples).filter(|&i| included[i]).for_each(|i| expected[code(&packed, i)] += 1);
        let mask = SampleMask::new(included.iter().copied());
        for kernel in Kernel::available() {
            assert_eq!(kernel.count(&packed, &mask), expected, "{kernel:?}, {samples} samples");
        }
    }
}
