//! A made-up cohort with linkage, ancestry, missing calls and traits of every family.

mod calls;
mod exome;
mod imputed;
mod linkage;
mod people;
mod pgen;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use linkage::Population;
use people::{Cause, People};
use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::formats::{atomic, bed};

type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// About how many bytes of genotypes are made while the ones before them are written.
const BATCH_BYTES: usize = 16 << 20;
const CHROMOSOMES: usize = 22;
/// Allele pairs whose strand can be told from the alleles.
const ALLELES: [[char; 2]; 8] = [
    ['A', 'G'],
    ['C', 'T'],
    ['G', 'A'],
    ['T', 'C'],
    ['A', 'C'],
    ['G', 'T'],
    ['C', 'A'],
    ['T', 'G'],
];

/// How the genotypes are taken to have been measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Assay {
    Array,
    Imputed,
    Exome,
}

impl Assay {
    /// The extensions of the files that a cohort has.
    pub(crate) fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Array => &["bed", "bim", "fam", "pheno", "covar"],
            _ => &["bed", "bim", "fam", "pgen", "pvar", "psam", "pheno", "covar"],
        }
    }

    /// The sizes of the blocks, each of which is independent of the others.
    fn block_variants(self) -> Range<usize> {
        match self {
            Self::Array | Self::Exome => 10..60,
            Self::Imputed => 300..900,
        }
    }

    /// The power of its standard deviation that divides a variant's effect. At 1, a causal
    /// singleton would explain as much as a common variant, and make its carrier an outlier.
    fn effect_power(self) -> f64 {
        match self {
            Self::Array => 1.0,
            Self::Imputed | Self::Exome => 0.75,
        }
    }
}

/// The genotypes of one block, as the `.bed` and the `.pgen` hold them.
struct VariantBlock {
    bed: Vec<u8>,
    pgen: Vec<pgen::PgenRecord>,
}

/// The cohort to make. The same design gives the same bytes on any number of threads.
pub(crate) struct Design {
    pub(crate) assay: Assay,
    pub(crate) samples: usize,
    pub(crate) variants: usize,
    /// How many of the variants affect the traits.
    pub(crate) causal: usize,
    pub(crate) seed: u64,
}

impl Design {
    /// Writes the cohort, telling `progress` how many variants are done.
    pub(crate) fn write(&self, prefix: &Path, progress: impl Fn(usize)) -> Result<()> {
        let file = |extension: &str| prefix.with_added_extension(extension);
        let (bed, pgen) = (file("bed"), file("pgen"));
        let random = &mut Random::seed_from_u64(self.seed);
        let mut people = People::new(self.samples, random);
        // The .bed appears last, so a cohort that has one is whole.
        atomic::write(&bed, |out| {
            out.write_all(&bed::SIGNATURE).map_err(Error::io(&bed))?;
            let mut write_bed =
                |block: &VariantBlock| out.write_all(&block.bed).map_err(Error::io(&bed));
            if self.assay == Assay::Array {
                self.make_genotypes(&mut people, random, progress, write_bed)?;
            } else {
                atomic::write(&pgen, |out| {
                    let mut writer = pgen::PgenWriter::new(out, self.samples, self.variants)
                        .map_err(Error::io(&pgen))?;
                    self.make_genotypes(&mut people, random, progress, |block| {
                        write_bed(block)?;
                        let mut records = block.pgen.iter();
                        records.try_for_each(|record| writer.push(record)).map_err(Error::io(&pgen))
                    })?;
                    writer.finish().map_err(Error::io(&pgen))
                })?;
                write_text(&file("pvar"), |out| self.write_pvar(out))?;
                write_text(&file("psam"), |out| people.write_psam(out))?;
            }
            write_text(&file("bim"), |out| self.write_bim(out))?;
            write_text(&file("fam"), |out| people.write_fam(out))?;
            write_text(&file("covar"), |out| people.write_covariates(out, random))?;
            write_text(&file("pheno"), |out| people.write_traits(out, random))
        })
    }

    /// Hands each block to `write` in order, and adds its causal variants to the `people`.
    fn make_genotypes(
        &self,
        people: &mut People,
        random: &mut Random,
        progress: impl Fn(usize),
        mut write: impl FnMut(&VariantBlock) -> Result<()> + Send,
    ) -> Result<()> {
        let (samples, width) = (self.samples, bed::width(self.samples));
        let in_minority = people.in_minority();
        let population = Population::new(&in_minority);
        let mut causal = index::sample(random, self.variants, self.causal).into_vec();
        causal.sort_unstable();
        let make = |(variants, seed): &(Range<usize>, u64)| {
            let random = &mut Random::seed_from_u64(*seed);
            let bed = match self.assay {
                Assay::Array => population.block(variants.len(), random),
                Assay::Imputed => imputed::block(&in_minority, variants.len(), random),
                Assay::Exome => exome::block(samples, variants.len(), random),
            };
            let record = |calls: &[u8]| match self.assay {
                Assay::Array => None,
                Assay::Imputed => {
                    Some(pgen::PgenRecord::of_dosages(&imputed::dosages(calls, samples, random)))
                }
                Assay::Exome => Some(pgen::PgenRecord::of_calls(calls, samples)),
            };
            VariantBlock { pgen: bed.chunks(width).filter_map(record).collect(), bed }
        };

        let batch = BATCH_BYTES / (self.assay.block_variants().end * width);
        let mut unwritten: Vec<VariantBlock> = Vec::new();
        for blocks in self.blocks(random).chunks(batch.max(rayon::current_num_threads())) {
            let (written, made) = rayon::join(
                || unwritten.iter().try_for_each(&mut write),
                || blocks.par_iter().map(make).collect(),
            );
            written?;
            unwritten = made;

            let mut causes = Vec::new();
            for ((variants, _), block) in blocks.iter().zip(&unwritten) {
                let from_here = &causal[causal.partition_point(|&j| j < variants.start)..];
                for j in from_here.iter().take_while(|&j| variants.contains(j)) {
                    let calls = &block.bed[(j - variants.start) * width..][..width];
                    causes.push(Cause::new(calls, samples, self.assay.effect_power(), random));
                }
            }
            people.inherit(&causes);
            progress(blocks[blocks.len() - 1].0.end);
        }
        unwritten.iter().try_for_each(write)
    }

    /// The variants of each block, with the seed of its own random numbers.
    fn blocks(&self, random: &mut Random) -> Vec<(Range<usize>, u64)> {
        let mut blocks = Vec::new();
        let mut start = 0;
        while start < self.variants {
            let end = self.variants.min(start + random.random_range(self.assay.block_variants()));
            blocks.push((start..end, random.random()));
            start = end;
        }
        blocks
    }

    /// Each variant's chromosome, position, counted allele and other allele. The map ignores the
    /// seed, so that a model of one cohort can score another.
    fn sites(&self) -> impl Iterator<Item = (usize, usize, [char; 2])> {
        let (mut random, variants) = (Random::seed_from_u64(0), self.variants);
        let (mut chrom, mut pos) = (0, 0);
        let longest_gap = (400_000_000 / variants.div_ceil(CHROMOSOMES)).clamp(1, 5000);
        (0..variants).map(move |j| {
            if chrom != 1 + j * CHROMOSOMES / variants {
                (chrom, pos) = (1 + j * CHROMOSOMES / variants, 10_000);
            }
            pos += random.random_range(1..=longest_gap);
            (chrom, pos, ALLELES[random.random_range(0..ALLELES.len())])
        })
    }

    fn write_bim(&self, out: &mut impl Write) -> io::Result<()> {
        for (j, (chrom, pos, [counted, other])) in self.sites().enumerate() {
            writeln!(out, "{chrom}\tv{j}\t0\t{pos}\t{counted}\t{other}")?;
        }
        Ok(())
    }

    fn write_pvar(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "#CHROM\tPOS\tID\tREF\tALT")?;
        for (j, (chrom, pos, [counted, other])) in self.sites().enumerate() {
            writeln!(out, "{chrom}\t{pos}\tv{j}\t{other}\t{counted}")?;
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
