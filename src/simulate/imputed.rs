//! Variants in long and dense linkage disequilibrium, and the dosages that imputation gives them.
//!
//! The haplotypes of a block are the leaves of a random tree, so a clade is a run of them. A
//! variant is carried by one clade. From one variant to the next, recombination exchanges two short
//! runs, so that variants of the same clade are much alike, and less so the further apart they are.

use std::ops::Range;

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand::seq::IndexedRandom;
use rand_distr::Exp1;

use super::Random;
use super::calls::{CODES, record};
use crate::formats::bed;

/// The frequency below which imputed variants are commonly dropped.
const LEAST_FREQUENCY: f64 = 0.001;
/// How far the smaller ancestry is moved along the leaves, as a share of them.
const ANCESTRY_SHIFT: f64 = 0.25;
/// The largest share of the haplotypes that one recombination moves. Most move far fewer.
const LONGEST_EXCHANGE: f64 = 0.003;
/// Each variant takes one of these shares of samples whose genotype is in doubt.
const DOUBTFUL_SHARES: [f64; 3] = [0.01, 0.05, 0.3];

/// The `.bed` records of one block: the true genotypes.
pub(super) fn block(in_minority: &[bool], variants: usize, random: &mut Random) -> Vec<u8> {
    let samples = in_minority.len();
    let mut leaves = leaves(in_minority, random);
    let clades = clades(leaves.len(), random);
    // Larger clades are older and have longer branches, which makes density fall as 1 / frequency.
    let branch = |clade: &Range<usize>| clade.len() as f64 * random.sample::<f64, _>(Exp1);
    let branches = WeightedIndex::new(clades.iter().map(branch)).expect("a tree has branches");

    let mut records = Vec::with_capacity(variants * bed::width(samples));
    for _ in 0..variants {
        let clade = clades[random.sample(&branches)].clone();
        records.extend(record(samples, leaves[clade].iter().copied()));
        recombine(&mut leaves, random);
    }
    records
}

/// The haplotypes in the order of the tree, where those of one ancestry tend to be neighbours.
fn leaves(in_minority: &[bool], random: &mut Random) -> Vec<usize> {
    let mut haplotypes: Vec<usize> = (0..2 * in_minority.len()).collect();
    let place =
        |&h: &usize| random.random::<f64>() + ANCESTRY_SHIFT * f64::from(in_minority[h / 2]);
    let places: Vec<f64> = haplotypes.iter().map(place).collect();
    haplotypes.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
    haplotypes
}

/// The clades of a tree in which each splits at a random leaf, down to the least frequency.
fn clades(leaves: usize, random: &mut Random) -> Vec<Range<usize>> {
    let smallest = (LEAST_FREQUENCY * leaves as f64).ceil() as usize;
    let (mut clades, mut unsplit) = (Vec::new(), Vec::new());
    unsplit.push(0..leaves);
    while let Some(parent) = unsplit.pop() {
        let cut = random.random_range(parent.start + 1..parent.end);
        for child in [parent.start..cut, cut..parent.end] {
            if child.len() > smallest {
                unsplit.push(child.clone());
            }
            if (smallest..=leaves - smallest).contains(&child.len()) {
                clades.push(child);
            }
        }
    }
    clades
}

fn recombine(leaves: &mut [usize], random: &mut Random) {
    let share = LONGEST_EXCHANGE * random.random::<f64>().powi(3);
    let length = (share * leaves.len() as f64).ceil() as usize;
    let [a, b] = [(); 2].map(|()| random.random_range(0..=leaves.len() - length));
    (0..length).for_each(|k| leaves.swap(a + k, b + k));
}

/// The dosages of a variant with these true `calls`. Those in doubt lean towards its mean.
pub(super) fn dosages(calls: &[u8], samples: usize, random: &mut Random) -> Vec<f64> {
    let copies = |sample| CODES.iter().position(|&code| code == bed::code(calls, sample));
    let mut dosages: Vec<f64> =
        (0..samples).map(|i| copies(i).expect("no true genotype is missing") as f64).collect();
    let mean = dosages.iter().sum::<f64>() / samples as f64;
    let share = DOUBTFUL_SHARES.choose(random).expect("the list is not empty");
    for _ in 0..(share * samples as f64).ceil() as usize {
        let dosage = &mut dosages[random.random_range(0..samples)];
        let guess = (mean * random.random_range(0.0..2.0)).min(2.0);
        *dosage += random.random::<f64>().powi(3) * (guess - *dosage);
    }
    dosages
}
