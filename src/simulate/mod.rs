//! A made-up cohort with linkage, ancestry, missing calls and traits of every family.

mod linkage;
mod people;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use linkage::Population;
use people::{Cause, People};
use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::formats::{atomic, bed};
use crate::{Error, Result};

type Random = rand_xoshiro::Xoshiro256PlusPlus;

const BLOCK_VARIANTS: Range<usize> = 10..60;
/// About how many bytes of genotypes are made while the ones before them are written.
const WAVE_BYTES: usize = 16 << 20;
const CHROMOSOMES: usize = 22;
/// Allele pairs whose strand can be told from the alleles.
const ALLELES: [&str; 8] = ["A\tG", "C\tT", "G\tA", "T\tC", "A\tC", "G\tT", "C\tA", "T\tG"];

/// The cohort to make. The same design gives the same bytes on any number of threads.
pub(crate) struct Design {
    pub(crate) samples: usize,
    pub(crate) variants: usize,
    /// How many of the variants affect the traits.
    pub(crate) causal: usize,
    pub(crate) seed: u64,
}

/// The files of the cohort at `prefix`.
pub(crate) fn files(prefix: &Path) -> [PathBuf; 5] {
    ["bed", "bim", "fam", "pheno", "covar"].map(|extension| prefix.with_added_extension(extension))
}

impl Design {
    /// Writes the cohort, telling `progress` how many variants are done.
    pub(crate) fn write(&self, prefix: &Path, progress: impl Fn(usize)) -> Result<()> {
        let [bed, bim, fam, pheno, covar] = files(prefix);
        let random = &mut Random::seed_from_u64(self.seed);
        let mut people = People::new(self.samples, random);
        // The .bed appears last, so a fileset that has one is whole.
        atomic::write(&bed, |out| {
            self.write_bed(out, &mut people, random, progress).map_err(Error::io(&bed))?;
            write_text(&bim, |out| self.write_bim(out))?;
            write_text(&fam, |out| people.write_fam(out))?;
            write_text(&covar, |out| people.write_covariates(out, random))?;
            write_text(&pheno, |out| people.write_traits(out, random))
        })
    }

    fn write_bed(
        &self,
        out: &mut (impl Write + Send),
        people: &mut People,
        random: &mut Random,
        progress: impl Fn(usize),
    ) -> io::Result<()> {
        let width = bed::width(self.samples);
        let population = Population::new(&people.in_minority());
        let mut causal = index::sample(random, self.variants, self.causal).into_vec();
        causal.sort_unstable();
        let blocks = self.blocks(random);
        let wave = (WAVE_BYTES / (BLOCK_VARIANTS.end * width)).max(rayon::current_num_threads());

        let mut unwritten = vec![bed::SIGNATURE.to_vec()];
        let mut write = |parts: &[Vec<u8>]| parts.iter().try_for_each(|part| out.write_all(part));
        for blocks in blocks.chunks(wave) {
            let make = |(variants, seed): &(Range<usize>, u64)| {
                population.block(variants.len(), &mut Random::seed_from_u64(*seed))
            };
            let (written, records) =
                rayon::join(|| write(&unwritten), || blocks.par_iter().map(make).collect());
            written?;
            unwritten = records;

            let mut causes = Vec::new();
            for ((variants, _), records) in blocks.iter().zip(&unwritten) {
                let from_here = &causal[causal.partition_point(|&j| j < variants.start)..];
                for j in from_here.iter().take_while(|&j| variants.contains(j)) {
                    let calls = &records[(j - variants.start) * width..][..width];
                    causes.push(Cause::new(calls, self.samples, random));
                }
            }
            people.inherit(&causes);
            progress(blocks[blocks.len() - 1].0.end);
        }
        write(&unwritten)
    }

    /// The variants of each block, with the seed of its own random numbers.
    fn blocks(&self, random: &mut Random) -> Vec<(Range<usize>, u64)> {
        let mut blocks = Vec::new();
        let mut start = 0;
        while start < self.variants {
            let end = self.variants.min(start + random.random_range(BLOCK_VARIANTS));
            blocks.push((start..end, random.random()));
            start = end;
        }
        blocks
    }

    /// The map ignores the seed, so that a model of one cohort can score another.
    fn write_bim(&self, out: &mut impl Write) -> io::Result<()> {
        let random = &mut Random::seed_from_u64(0);
        let (mut chrom, mut pos) = (0, 0);
        let longest_gap = (400_000_000 / self.variants.div_ceil(CHROMOSOMES)).clamp(1, 5000);
        for j in 0..self.variants {
            if chrom != 1 + j * CHROMOSOMES / self.variants {
                (chrom, pos) = (1 + j * CHROMOSOMES / self.variants, 10_000);
            }
            pos += random.random_range(1..=longest_gap);
            let alleles = ALLELES[random.random_range(0..ALLELES.len())];
            writeln!(out, "{chrom}\tv{j}\t0\t{pos}\t{alleles}")?;
        }
        Ok(())
    }
}

fn write_text(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> Result<()> {
    atomic::write(path, |out| fill(out).map_err(Error::io(path)))
}
