//! Genotypes in blocks of linkage disequilibrium, made 32 samples at a time.
//!
//! In a block, every haplotype descends from one of a few founders, whose shares differ between
//! the two ancestries. A variant arose on a run of related founders; recombination has since taken
//! it from some of their descendants and given it to a few strangers.
//!
//! A set of haplotypes is a vector of words in which sample `i` owns bits `2i` and `2i + 1`. That
//! is also where a `.bed` keeps its call, so no bit ever moves more than one place.

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

use super::Random;
use super::calls::scatter;
use crate::formats::bed;

const SAMPLES_PER_WORD: usize = 32;
/// The first bit of every sample.
const LOW_BITS: u64 = 0x5555_5555_5555_5555;
/// Probabilities are drawn to this many binary places, at one random word for each.
const PLACES: u32 = 6;
const DUPLICATE_CHANCE: f64 = 0.004;
/// The share of haplotypes that gain a variant without descending from its founders.
const STRAY_RATE: f64 = 0.002;
/// Each variant takes one of these shares of missing calls.
const MISSING_RATES: [f64; 3] = [0.0, 0.003, 0.027];

pub(super) struct Population {
    samples: usize,
    /// The haplotypes of the smaller ancestry.
    minority: Vec<u64>,
}

impl Population {
    pub(super) fn new(in_minority: &[bool]) -> Self {
        let word =
            |samples: &[bool]| samples.iter().rfold(0, |w, &is| w << 2 | (3 * u64::from(is)));
        let minority = in_minority.chunks(SAMPLES_PER_WORD).map(word).collect();
        Self { samples: in_minority.len(), minority }
    }

    /// The `.bed` records of one block.
    pub(super) fn block(&self, variants: usize, random: &mut Random) -> Vec<u8> {
        let width = bed::width(self.samples);
        let descent = self.descent(2 + variants / 3, random);
        let mut records = Vec::with_capacity(variants * width);
        let mut words = vec![0; self.minority.len()];
        for made in 0..variants {
            if made > 0 && random.random_bool(DUPLICATE_CHANCE) {
                let start = random.random_range(0..made) * width;
                records.extend_from_within(start..start + width);
                continue;
            }
            self.draw_carriers(&descent, &mut words, random);
            self.call(&mut words, random);
            records.extend_from_slice(&bytemuck::cast_slice(&words)[..width]);
        }
        records
    }

    /// For each `k` up to `founders`, the haplotypes that descend from the first `k` founders.
    fn descent(&self, founders: usize, random: &mut Random) -> Vec<Vec<u64>> {
        let mut descent = vec![vec![0; self.minority.len()]];
        for later in (1..founders).rev() {
            // A founder takes a random part of what is left, and on average an equal share.
            let part = 1.0 - random.random_range(0.15..0.9_f64).powf(1.0 / later as f64);
            let drift = random.random_range(0.8..1.25);
            let odds = [part, part * drift].map(|p| (p * f64::from(1 << PLACES)).ceil() as u64);
            let odds = odds.map(|odds| odds.min((1 << PLACES) - 1));
            let earlier = descent[descent.len() - 1].iter().zip(&self.minority);
            let grown = earlier.map(|(&taken, &minority)| taken | coins(odds, minority, random));
            descent.push(grown.collect());
        }
        descent.push(vec![u64::MAX; self.minority.len()]);
        descent
    }

    fn draw_carriers(&self, descent: &[Vec<u64>], carriers: &mut [u64], random: &mut Random) {
        let founders = descent.len() - 1;
        // Most variants are young and have few founders, which skews the frequencies.
        let age = random.random::<f64>().powi(3);
        let length = 1 + (0.7 * age * founders as f64) as usize;
        let first = random.random_range(0..=founders - length);
        // Each halving leaves fewer descendants without the variant: 1/4, 1/8 or 1/32 of them.
        let halvings = *[2, 3, 5].choose(random).expect("the list is not empty");
        let run = descent[first].iter().zip(&descent[first + length]);
        for (word, (before, through)) in carriers.iter_mut().zip(run) {
            let lost = (0..halvings).fold(u64::MAX, |lost, _| lost & random.next_u64());
            *word = (before ^ through) & !lost;
        }
        scatter(2 * self.samples, STRAY_RATE, random, |bit| carriers[bit / 64] |= 1 << (bit % 64));
    }

    /// Turns carrier haplotypes into the bytes of a `.bed` record.
    fn call(&self, words: &mut [u64], random: &mut Random) {
        for word in words.iter_mut() {
            let (one, other) = (*word, *word >> 1);
            *word = !(one | other) & LOW_BITS | (!(one & other) & LOW_BITS) << 1;
        }
        let rate = *MISSING_RATES.choose(random).expect("the list is not empty");
        scatter(self.samples, rate, random, |sample| {
            let (word, shift) = (&mut words[sample / SAMPLES_PER_WORD], 2 * sample % 64);
            *word = *word & !(3 << shift) | u64::from(bed::MISSING) << shift;
        });
        words[words.len() - 1] &= u64::MAX >> (64 * words.len() - 2 * self.samples);
        words.iter_mut().for_each(|word| *word = word.to_le());
    }
}

/// 64 biased coins, with `odds` out of 2^PLACES for the majority and for the `minority` bits.
///
/// From the last binary place to the first, a one ORs in a fair word and a zero ANDs one in.
fn coins(odds: [u64; 2], minority: u64, random: &mut Random) -> u64 {
    (0..PLACES).fold(0, |heads, place| {
        let [of_majority, of_minority] = odds.map(|odds| (odds >> place & 1).wrapping_neg());
        let ones = of_majority & !minority | of_minority & minority;
        let fair = random.next_u64();
        heads & fair | ones & (heads | fair)
    })
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn coins_fall_at_each_ancestrys_odds() {
        let random = &mut Random::seed_from_u64(1);
        let words: Vec<_> = (0..4000).map(|_| coins([5, 44], LOW_BITS, random)).collect();
        let share = |mask: u64| {
            f64::from(words.iter().map(|word| (word & mask).count_ones()).sum::<u32>()) / 128_000.0
        };
        assert!((share(!LOW_BITS) - 5.0 / 64.0).abs() < 0.005);
        assert!((share(LOW_BITS) - 44.0 / 64.0).abs() < 0.005);
    }

    #[test]
    fn padding_bits_are_zero() {
        for samples in [1, 2, 3, 33, 63] {
            let population = Population::new(&vec![false; samples]);
            let records = population.block(20, &mut Random::seed_from_u64(2));
            assert_eq!(records.len(), 20 * samples.div_ceil(4));
            for record in records.chunks(samples.div_ceil(4)) {
                assert_eq!(record[record.len() - 1] >> (2 * (samples % 4)), 0);
            }
        }
    }
}
