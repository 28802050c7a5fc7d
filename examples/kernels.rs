//! The rate of each kernel, beside the rate at which this machine can read memory.
//!
//! ```sh
//! cargo run --release --example kernels
//! ```

use std::hint::black_box;
use std::time::Instant;

use rand::{Rng, SeedableRng};

// The kernels are private to the library, so this compiles its own copy of them.
#[path = "../src/kernel/mod.rs"]
#[expect(dead_code, unused_imports, reason = "only the hot loops are timed")]
mod kernel;

mod error {
    pub use riata::{Error, Result};
}

use kernel::{CallSum, Calls, Dosages, Kernel, LIMBS, Limbs, SampleMask};

const SAMPLES: usize = 20_000;
const TILE: usize = 5120;
/// The columns of a sweep's round, which stay in the second-level cache.
const ROUND: usize = 128;
/// 256 MiB, which no cache holds.
const COLUMNS: usize = 410 * ROUND;

/// Billions of values a second, in the best of three runs on one thread.
fn rate(values: usize, mut work: impl FnMut()) -> f64 {
    let mut seconds = || {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64()
    };
    values as f64 / (0..3).map(|_| seconds()).fold(f64::INFINITY, f64::min) / 1e9
}

fn calls<'a>(columns: &[&'a [u8]], start: usize) -> Vec<Calls<'a>> {
    columns.iter().map(|bytes| Calls::new(&bytes[start / 4..], [20, 7, 10, 0])).collect()
}

fn sum<'a>(columns: &[&'a [u8]], error: f64) -> CallSum<'a> {
    let terms: Vec<_> = columns.iter().map(|&bytes| (bytes, [1.3, 0.0, 0.3, -0.7])).collect();
    CallSum::new(&terms, error)
}

/// A product and an update for each column, as coordinate descent takes them.
fn sweep(kernel: Kernel, columns: &[&[u8]]) {
    let mut shift = vec![0.0; SAMPLES];
    let rounds: Vec<_> = columns.chunks(ROUND).collect();
    for pair in rounds.windows(2) {
        let moves: Vec<_> =
            pair[0].chunks(ROUND / 2).map(|block| sum(block, f64::INFINITY)).collect();
        for (tile, shift) in shift.chunks_mut(TILE).enumerate() {
            kernel.add_calls(&[&moves[0], &moves[1]], tile * TILE, shift, pair[1]);
            let unit = kernel.largest(shift) / kernel::LARGEST_PAIR;
            let (limbs, _) = Limbs::round(kernel, &mut shift.to_vec(), unit);
            black_box(kernel.call_products(&calls(pair[1], tile * TILE), 0, &limbs));
        }
    }
}

fn rates(kernel: Kernel, bytes: &[u8]) -> [f64; 8] {
    let columns: Vec<_> = bytes.chunks(SAMPLES / 4).collect();
    let tenth = SampleMask::new((0..SAMPLES).map(|i| i % 10 == 0));
    let all = SAMPLES * COLUMNS;
    let products = |vectors: usize| {
        let limbs = Limbs::new(&vec![vec![3; SAMPLES]; vectors]);
        rate(vectors * all, || {
            columns
                .chunks(ROUND)
                .for_each(|some| _ = black_box(kernel.call_products(&calls(some, 0), 0, &limbs)))
        })
    };
    let mut vector = vec![0.5; SAMPLES];
    let dosages = || bytemuck::cast_slice::<_, u16>(bytes).chunks(SAMPLES);
    let limbs = vec![vec![3; SAMPLES]; LIMBS];
    [
        rate(all, || columns.iter().for_each(|column| _ = black_box(kernel.count(column, &tenth)))),
        rate(all, || {
            columns.iter().for_each(|column| _ = black_box(kernel.select(column, &tenth)))
        }),
        products(2),
        products(LIMBS),
        rate(all, || sweep(kernel, &columns)),
        rate(all, || {
            let sums: Vec<_> = columns.chunks(ROUND / 2).map(|some| sum(some, 1e-12)).collect();
            kernel.add_calls(&Vec::from_iter(&sums), 0, &mut vector, &columns[ROUND / 2..]);
        }),
        rate(LIMBS * all / 8, || {
            dosages().for_each(|levels| _ = black_box(kernel.dosage_products(levels, 9, &limbs)))
        }),
        rate(all / 8, || {
            dosages().for_each(|levels| {
                _ = black_box(kernel.deviation_product(Dosages { mean: 0.7 }, levels, &vector))
            })
        }),
    ]
}

fn main() {
    let mut bytes = vec![0; SAMPLES / 4 * COLUMNS];
    rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1).fill_bytes(&mut bytes);
    let words = bytes.as_chunks().0;
    let reading = rate(SAMPLES * COLUMNS, || {
        _ = black_box(black_box(words).iter().fold(0, |sum, &word| sum ^ u64::from_ne_bytes(word)))
    });
    println!("Billions of genotypes × vectors a second, on one thread.");
    println!("Reading the calls alone: {reading:.0} ({:.1} GB/s).\n", reading / 4.0);
    println!(
        "| Kernel | Counts | Keeping a tenth | Two int8 vectors | Four | Sweep | Sum to 42 bits | Dosages, four int8 | Dosages, f64 |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for kernel in Kernel::available() {
        let cells = rates(kernel, &bytes).map(|rate| format!("{rate:.1}"));
        println!("| {} | {} |", kernel.name(), cells.join(" | "));
    }
}
