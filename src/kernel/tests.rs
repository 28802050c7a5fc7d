//! One suite for every kernel that this processor can run, against naive arithmetic.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::*;

/// Every tail of a vector and a cache line, and both sides of the longer loops' boundaries.
fn lengths() -> impl Iterator<Item = usize> {
    (1..=260).chain([511, 513, 767, 768, 769, 2049, 5119, 5120, 5121, 10_241, 16_129, 16_385])
}

/// Random calls, a quarter of them missing, with garbage in the padding bits.
fn random_calls(rng: &mut Rng, samples: usize) -> Vec<u8> {
    (0..samples.div_ceil(4)).map(|_| rng.random()).collect()
}

fn code(packed: &[u8], sample: usize) -> usize {
    usize::from(packed[sample / 4]) / 4usize.pow(sample as u32 % 4) % 4
}

#[test]
fn products_of_calls_are_exact() {
    let mut rng = Rng::seed_from_u64(2);
    for samples in lengths() {
        let packed: Vec<_> = (0..3).map(|_| random_calls(&mut rng, samples)).collect();
        let vectors: Vec<Vec<i8>> = (0..1 + samples % LIMBS)
            .map(|_| (0..samples).map(|_| rng.random()).collect())
            .collect();
        let values = [[32, 7, 16, 0], [0, 1, 0, 0], [22, 21, 11, 3]];
        let columns: Vec<_> =
            packed.iter().zip(values).map(|(bytes, values)| Calls::new(bytes, values)).collect();
        let mut expected = [[0; LIMBS]; 3];
        for (column, expected) in expected.iter_mut().enumerate() {
            for (expected, vector) in expected.iter_mut().zip(&vectors) {
                *expected = (0..samples)
                    .map(|i| {
                        i64::from(values[column][code(&packed[column], i)]) * i64::from(vector[i])
                    })
                    .sum();
            }
        }
        let limbs = Limbs::new(&vectors);
        for kernel in Kernel::available() {
            assert_eq!(
                kernel.call_products(&columns, 0, &limbs),
                expected,
                "{kernel:?}, {samples} samples"
            );
        }
        for (limb, vector) in vectors.iter().enumerate() {
            assert_eq!(limbs.in_order()[limb][..samples], *vector);
        }
    }
}

#[test]
fn rounding_to_limbs_loses_nothing() {
    let mut rng = Rng::seed_from_u64(5);
    for samples in lengths() {
        let mut values: Vec<f64> = (0..samples).map(|_| rng.random_range(-1.0..1.0)).collect();
        values[0] = [1.0, -1.0][samples % 2];
        for kernel in Kernel::available() {
            let (mut rest, unit) = (values.clone(), 1.0 / LARGEST_PAIR);
            let (limbs, total) = Limbs::round(kernel, &mut rest, unit);
            let bytes = limbs.by_sample();
            let multiple = |i: usize| 256 * i64::from(bytes[i][0]) + i64::from(bytes[i][1]);
            assert_eq!(total, (0..samples).map(multiple).sum::<i64>());
            for i in 0..samples {
                assert!(rest[i].abs() <= 0.5001 * unit);
                assert!((multiple(i) as f64 * unit + rest[i] - values[i]).abs() < 1e-15);
            }
        }
    }
}

#[test]
fn sums_of_calls_keep_the_bits_that_they_promise() {
    let mut rng = Rng::seed_from_u64(1);
    for len in lengths() {
        let start = 256 * (len % 2);
        let width = if len % 50 == 0 { CallSum::COLUMNS } else { 1 + len % 9 };
        let packed: Vec<_> = (0..width).map(|_| random_calls(&mut rng, start + len)).collect();
        let terms: Vec<_> = packed
            .iter()
            .map(|bytes| (bytes.as_slice(), [0; 4].map(|_| rng.random_range(-1.0..1.0))))
            .collect();
        for (allowed, error) in
            [(f64::INFINITY, 1.3e-4), (1e-7, 1e-7), (1e-10, 1e-10), (0.0, 1e-15)]
        {
            let sum = CallSum::new(&terms, allowed);
            for kernel in Kernel::available() {
                let mut found = vec![1.0; len];
                kernel.add_calls(&[&sum, &sum], start, &mut found, &[&packed[0]]);
                for (i, found) in found.into_iter().enumerate() {
                    let expected: f64 =
                        terms.iter().map(|(bytes, values)| values[code(bytes, start + i)]).sum();
                    let off = (found - 1.0 - 2.0 * expected).abs();
                    assert!(
                        off <= 2.0 * error * width as f64,
                        "{kernel:?}, {len} samples: off by {off}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_value_that_is_no_number_shows_in_a_sum() {
    for kernel in Kernel::available() {
        let mut sum = [0.0; 4];
        kernel.add_calls(
            &[&CallSum::new(&[(&[0], [f64::NAN, 0.0, 1.0, 0.0])], 1.0)],
            0,
            &mut sum,
            &[],
        );
        assert!(sum[0].is_nan() && kernel.largest(&[1.0, f64::NAN, 3.0]).is_nan());
    }
}

#[test]
fn dosages_match_naive_arithmetic() {
    let mut rng = Rng::seed_from_u64(4);
    for samples in lengths() {
        let level = |i| match i % 7 {
            3 => MISSING_LEVEL,
            0 => 2 * MAX_PER_COPY,
            _ => rng.random_range(0..2 * MAX_PER_COPY),
        };
        let levels: Vec<u16> = (0..samples).map(level).collect();
        let limb: Vec<i8> = (0..samples).map(|_| rng.random_range(-128..=127)).collect();
        let vector: Vec<f64> = limb.iter().map(|&value| f64::from(value)).collect();
        let left_out: Vec<u16> =
            (0..samples).map(|i| if i % 5 == 1 { u16::MAX } else { 0 }).collect();
        let product = |value: &dyn Fn(u16) -> i64| {
            (0..samples).map(|i| value(levels[i]) * i64::from(limb[i])).sum::<i64>()
        };
        let known = || (0..samples).filter(|&i| i % 7 != 3 && i % 5 != 1).map(|i| levels[i]);
        let moments = DosageMoments {
            count: known().count() as u64,
            sum: known().map(u64::from).sum(),
            squares: known().map(|level| u64::from(level).pow(2)).sum(),
            min: known().min().unwrap(),
            max: known().max().unwrap(),
        };
        let deviation = |level| if level == MISSING_LEVEL { 0 } else { i64::from(level) - 99 };
        for kernel in Kernel::available() {
            let limbs = std::slice::from_ref(&limb);
            assert_eq!(
                kernel.dosage_products(&levels, 99, limbs)[0],
                product(&|level| deviation(level) + 99 - 16_384)
            );
            assert_eq!(
                kernel.missing_dosage_products(&levels, limbs)[0],
                product(&|level| i64::from(level == MISSING_LEVEL))
            );
            assert_eq!(kernel.dosage_moments(&levels, &left_out), moments);
            assert_eq!(
                kernel.deviation_product(Dosages { mean: 99.0 }, &levels, &vector),
                product(&deviation) as f64
            );
        }
    }
}

#[test]
fn nothing_overflows_at_ten_million_samples() {
    let samples = 10_000_000;
    let (two_copies, none) = (vec![0; samples / 4], vec![0xff; samples / 4]);
    let largest = Calls::new(&two_copies, [MAX_CALL, 0, 0, 0]);
    let everyone = SampleMask::new((0..samples).map(|_| true));
    let limbs = Limbs::new(&[vec![127; samples], vec![-128; samples]]);
    for kernel in Kernel::available() {
        assert_eq!(
            kernel.call_products(&[largest], 0, &limbs),
            [[40_640_000_000, -40_960_000_000, 0, 0]],
            "{kernel:?}"
        );
        assert_eq!(kernel.count(&none, &everyone), [0, 0, 0, 10_000_000], "{kernel:?}");
        let extreme = kernel.dosage_products(&[0; 5000], 0, &[vec![-128; 5000]]);
        assert_eq!(extreme[0], 5000 * 128 * 16_384);
    }
}

#[test]
fn counting_and_selecting_cover_the_masked_samples_only() {
    let mut rng = Rng::seed_from_u64(3);
    for samples in lengths() {
        let packed = random_calls(&mut rng, samples);
        let share = [0.1, 0.7, 1.0][samples % 3];
        let included: Vec<bool> = (0..samples).map(|_| rng.random_bool(share)).collect();
        let codes: Vec<_> =
            (0..samples).filter(|&i| included[i]).map(|i| code(&packed, i)).collect();
        let counts =
            [0, 1, 2, 3].map(|code| codes.iter().filter(|&&own| own == code).count() as u64);
        let mask = SampleMask::new(included.iter().copied());
        for kernel in Kernel::available() {
            assert_eq!(kernel.count(&packed, &mask), counts, "{kernel:?}, {samples} samples");
            let selected = kernel.select(&packed, &mask);
            assert_eq!(selected.len(), codes.len().div_ceil(4));
            assert!(
                (0..codes.len()).all(|i| code(&selected, i) == codes[i]),
                "{kernel:?}, {samples} samples"
            );
        }
    }
}
