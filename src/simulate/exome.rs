//! Independent variants as sequencing finds them: half have one or two carriers.

use rand::RngExt;
use rand::seq::index;

use super::Random;
use super::calls::{record, scatter, set_code};
use crate::formats::bed;

/// A variant has more than `k` copies with chance `k^-TAIL`, as in a population that grew fast.
const TAIL: f64 = 0.625;
/// The largest share of missing calls. Most variants have far fewer.
const MOST_MISSING: f64 = 0.0005;

/// The `.bed` records of `variants` variants.
pub(super) fn block(samples: usize, variants: usize, random: &mut Random) -> Vec<u8> {
    let mut records = Vec::with_capacity(variants * bed::width(samples));
    for _ in 0..variants {
        let copies = (random.random::<f64>().powf(-1.0 / TAIL) as usize).min(samples);
        let mut calls = record(samples, index::sample(random, 2 * samples, copies));
        let missing = MOST_MISSING * random.random::<f64>().powi(3);
        scatter(samples, missing, random, |sample| set_code(&mut calls, sample, bed::MISSING));
        records.extend(calls);
    }
    records
}
