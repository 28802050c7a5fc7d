//! The rate of each kernel, beside the rate at which this machine can read memory.
//!
//! ```sh
//! cargo run --release --example kernels
//! ```

use std::hint::black_box;
use std::time::Instant;

use rand::{Rng, SeedableRng};
use riata::{Error, Result};

// The kernels are private to the library, so this compiles its own copy of them.
#[path = "../src/kernel/mod.rs"]
#[expect(dead_code, reason = "only the hot loops are timed")]
mod kernel;

use kernel::{Calls, Imputation, Kernel, LIMBS, Limbs, Operand, Real, SampleMask, Values};

const SAMPLES: usize = 20_480;
/// 256 MiB, which no cache holds.
const COLUMNS: usize = 52_428;
const TILE: usize = 2560;
const BLOCK: usize = 64;

/// Billions of genotypes a second, times `vectors`, in the best of five runs on one thread.
fn rate(vectors: usize, mut work: impl FnMut()) -> f64 {
    let mut seconds = || {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64()
    };
    (SAMPLES * COLUMNS * vectors) as f64
        / (0..5).map(|_| seconds()).fold(f64::INFINITY, f64::min)
        / 1e9
}

/// The rates of the product with one vector, and of the sum of columns.
fn float_rates<T: Real>(kernel: Kernel, columns: &[Operand]) -> [f64; 2] {
    let mut vector = [T::from_f64(0.5); SAMPLES];
    let products = rate(1, || {
        for block in columns.chunks(BLOCK) {
            let mut sums = [0.0; BLOCK];
            (0..)
                .step_by(TILE)
                .zip(vector.chunks(TILE))
                .for_each(|(start, tile)| kernel.products(block, start, &[tile], &mut sums));
            black_box(sums);
        }
    });
    let sums = rate(1, || {
        for block in columns.chunks(BLOCK) {
            (0..)
                .step_by(TILE)
                .zip(vector.chunks_mut(TILE))
                .for_each(|(start, tile)| kernel.accumulate(block, start, tile));
        }
    });
    [products, sums]
}

fn main() {
    let mut bytes = vec![0; SAMPLES / 4 * COLUMNS];
    rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1).fill_bytes(&mut bytes);
    let packed = || bytes.chunks(SAMPLES / 4);
    let calls: Vec<_> = packed().map(|bytes| Calls::dosage(bytes, Imputation::near(0.7))).collect();
    let operands: Vec<_> = packed()
        .map(|bytes| Operand { values: Values::Packed(bytes), mean: 0.7, factor: 1.3 })
        .collect();

    let everyone = SampleMask::new((0..SAMPLES).map(|_| true));

    let words = bytes.as_chunks().0;
    let reading = rate(1, || {
        _ = black_box(black_box(words).iter().fold(0, |sum, &word| sum ^ u64::from_ne_bytes(word)))
    });
    println!("Billions of genotypes × vectors a second, on one thread.");
    println!("Reading the bytes alone: {reading:.0} ({:.1} GB/s).\n", reading / 4.0);
    println!(
        "| Kernel | Counts | int8, one vector | Two | Four | f32 product | f32 sum | f64 product | f64 sum |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for kernel in Kernel::available() {
        let counts =
            rate(1, || packed().for_each(|column| _ = black_box(kernel.count(column, &everyone))));
        let integer = [1, 2, LIMBS].map(|vectors| {
            let limbs = Limbs::new(&vec![vec![3; SAMPLES]; vectors]);
            rate(vectors, || {
                calls.chunks(BLOCK).for_each(|block| _ = black_box(kernel.tally(block, &limbs)))
            })
        });
        let floats = [float_rates::<f32>(kernel, &operands), float_rates::<f64>(kernel, &operands)];
        let rates = [&[counts], integer.as_slice(), floats.as_flattened()].concat();
        let cells: Vec<_> = rates.iter().map(|rate| format!("{rate:.1}")).collect();
        println!("| {} | {} |", kernel.name(), cells.join(" | "));
    }
}
