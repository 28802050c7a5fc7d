//! From genotype probabilities to the expected count of all alleles but the reference.
//!
//! A sample of any ploidy counts from 0 to 2, so that a haploid one has 0 or 2.

use super::site::{PREAMBLE_BYTES, Reference};
use crate::formats::levels::{FINEST, MISSING};

/// The bit that marks a sample as missing. The low six bits of its byte are its ploidy.
const IS_MISSING: u8 = 0x80;
const PLOIDY: u8 = 0x3f;
/// Writers that round each probability on its own can pass a total of 1 by this many steps.
const SLACK: u64 = 1;

const WRONG_LENGTH: &str = "it has too few or too many probabilities for its samples' ploidy";

pub(crate) struct DecodedDosages {
    pub(crate) levels: Vec<u16>,
    pub(crate) per_copy: u16,
}

/// Version 1.1, where the three probabilities need not add up to 1, and are all zero if missing.
pub(super) fn triples(data: &[u8], reference: Reference) -> DecodedDosages {
    let level = |triple: &[[u8; 2]; 3]| {
        let [first, mixed, last] = triple.map(|bytes| u32::from(u16::from_le_bytes(bytes)));
        let copies = mixed + 2 * if reference == Reference::First { last } else { first };
        let total = first + mixed + last;
        let level = (copies * u32::from(FINEST) + total / 2).checked_div(total);
        level.map_or(MISSING, |level| level as u16)
    };
    let levels = data.as_chunks().0.as_chunks().0.iter().map(level).collect();
    DecodedDosages { levels, per_copy: FINEST }
}

/// Versions 1.2 and 1.3.
pub(super) fn flexible(
    data: &[u8],
    samples: usize,
    alleles: usize,
    reference: Reference,
) -> Result<DecodedDosages, &'static str> {
    let (head, values) = data.split_at_checked(PREAMBLE_BYTES + samples).ok_or(WRONG_LENGTH)?;
    if head[..4] != (samples as u32).to_le_bytes() || head[4..6] != (alleles as u16).to_le_bytes() {
        return Err("its probabilities are for other numbers of samples or alleles");
    }
    let &[_, _, _, _, _, _, _, most_ploidy, ref ploidies @ .., phased @ 0..=1, bits @ 1..=32] =
        head
    else {
        return Err("its phase or its number of bits is not one that the format has");
    };
    let block =
        ProbabilityBlock { ploidies, values, alleles, bits, is_phased: phased == 1, reference };
    block.usual().map_or_else(|| block.general(most_ploidy), Ok)
}

struct ProbabilityBlock<'a> {
    ploidies: &'a [u8],
    /// For each sample, or for each of its haplotypes, all probabilities but the last.
    values: &'a [u8],
    alleles: usize,
    bits: u8,
    is_phased: bool,
    reference: Reference,
}

impl ProbabilityBlock<'_> {
    /// Two alleles in diploid samples at 8 or 16 bits, in loops that vectorize. `None` for any
    /// other block, and for one that may be damaged.
    fn usual(&self) -> Option<DecodedDosages> {
        let oddities = self.ploidies.iter().fold(0, |all, byte| all | byte ^ 2);
        let is_whole = self.values.len() == self.ploidies.len() * usize::from(self.bits / 4);
        if self.alleles != 2 || oddities & !IS_MISSING != 0 || !is_whole {
            return None;
        }
        let mut dosages = match self.bits {
            8 => self.of_bytes()?,
            16 => self.of_shorts()?,
            _ => return None,
        };
        if oddities != 0 {
            for (level, &byte) in dosages.levels.iter_mut().zip(self.ploidies) {
                *level |= MISSING * u16::from(byte & IS_MISSING != 0);
            }
        }
        Some(dosages)
    }

    /// A sample's two values are the chances of the first allele on each haplotype, or else of two
    /// copies of it and of one.
    fn of_bytes(&self) -> Option<DecodedDosages> {
        const SURE: u16 = u8::MAX as u16;
        let pairs = self.values.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair));
        let pairs = pairs.map(|pair| (pair & SURE, pair >> 8));
        let is_sound = |(two, one): (u16, u16)| two + one <= SURE + SLACK as u16;
        if !self.is_phased && !pairs.clone().fold(true, |all, pair| all & is_sound(pair)) {
            return None;
        }
        let weight = if self.is_phased { 1 } else { 2 };
        let origin = if self.reference == Reference::First { 2 * SURE } else { 0 };
        let levels = pairs.map(|(a, b)| (weight * a + b).min(2 * SURE).abs_diff(origin));
        Some(DecodedDosages { levels: levels.collect(), per_copy: SURE })
    }

    fn of_shorts(&self) -> Option<DecodedDosages> {
        const SURE: u32 = u16::MAX as u32;
        let pairs = self.values.as_chunks().0.iter().map(|&pair| u32::from_le_bytes(pair));
        let pairs = pairs.map(|pair| (pair & SURE, pair >> 16));
        let is_sound = |(two, one): (u32, u32)| two + one <= SURE + SLACK as u32;
        if !self.is_phased && !pairs.clone().fold(true, |all, pair| all & is_sound(pair)) {
            return None;
        }
        let weight = if self.is_phased { 1 } else { 2 };
        let origin = if self.reference == Reference::First { 2 * SURE } else { 0 };
        let copies = pairs.map(|(a, b)| (weight * a + b).min(2 * SURE).abs_diff(origin));
        // The nearest level to `copies * FINEST / SURE`, where SURE is one less than 4 * FINEST.
        let levels = copies.map(|copies| ((copies + 2 + ((copies + 2) >> 16)) >> 2) as u16);
        Some(DecodedDosages { levels: levels.collect(), per_copy: FINEST })
    }

    fn general(&self, most_ploidy: u8) -> Result<DecodedDosages, &'static str> {
        let sure = (1_u64 << self.bits) - 1;
        let is_exact = sure <= FINEST.into() && most_ploidy <= 2;
        let per_copy = if is_exact { sure as u16 } else { FINEST };
        let mut values =
            PackedProbabilities { bytes: self.values, bits: self.bits.into(), sure, place: 0 };
        let mut genotypes: [Vec<u8>; PLOIDY as usize + 1] = std::array::from_fn(|_| Vec::new());
        let mut levels = Vec::with_capacity(self.ploidies.len());
        for &byte in self.ploidies {
            let ploidy = byte & PLOIDY;
            // Each haplotype of a phased sample is like a haploid sample.
            let (sets, copies) = if self.is_phased { (ploidy, 1) } else { (1, ploidy) };
            let genotypes = &mut genotypes[usize::from(copies)];
            if genotypes.is_empty() {
                *genotypes = self.genotypes(copies.into())?;
            }
            let mut expected = Some(0);
            for _ in 0..sets {
                expected = values.expectation(genotypes).zip(expected).map(|(a, b)| a + b);
            }
            if values.place > 8 * self.values.len() {
                return Err(WRONG_LENGTH);
            }
            levels.push(match expected {
                _ if byte & IS_MISSING != 0 || ploidy == 0 => MISSING,
                _ if ploidy > most_ploidy => return Err("a sample has too high a ploidy"),
                None => return Err("a sample's probabilities add up to more than 1"),
                Some(references) => {
                    let all = u64::from(ploidy) * sure;
                    let others = all.saturating_sub(references);
                    match (is_exact, ploidy) {
                        (true, 2) => others as u16,
                        (true, _) => 2 * others as u16,
                        _ => ((2 * others * u64::from(per_copy) + all / 2) / all) as u16,
                    }
                }
            });
        }
        let is_used_up = values.place.div_ceil(8) == self.values.len();
        is_used_up.then_some(DecodedDosages { levels, per_copy }).ok_or(WRONG_LENGTH)
    }

    /// The copies of the reference allele in each genotype of so many `copies`. They come in the
    /// order of a VCF: AA, AB, BB, AC, BC, CC.
    fn genotypes(&self, copies: usize) -> Result<Vec<u8>, &'static str> {
        let last = self.alleles - 1;
        let reference = if self.reference == Reference::First { 0 } else { last };
        let (mut genotype, mut counts) = (vec![0; copies], Vec::new());
        while counts.len() * usize::from(self.bits) <= 8 * self.values.len() {
            counts.push(genotype.iter().filter(|&&allele| allele == reference).count() as u8);
            let can_rise = |&k: &usize| genotype[k] < genotype.get(k + 1).copied().unwrap_or(last);
            let Some(rising) = (0..copies).find(can_rise) else { return Ok(counts) };
            genotype[rising] += 1;
            genotype[..rising].fill(0);
        }
        Err(WRONG_LENGTH)
    }
}

/// Probabilities of any number of bits. Beyond the end of the bytes they are zero.
struct PackedProbabilities<'a> {
    bytes: &'a [u8],
    bits: usize,
    /// The value of a probability of 1.
    sure: u64,
    /// The first bit of the next value.
    place: usize,
}

impl PackedProbabilities<'_> {
    #[inline]
    fn take(&mut self) -> u64 {
        let rest = self.bytes.get(self.place / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(&word) => u64::from_le_bytes(word),
            None => rest.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        let value = word >> (self.place % 8) & self.sure;
        self.place += self.bits;
        value
    }

    /// The expectation of `outcomes`, whose last has the probability that the others leave. `None`
    /// if they leave less than nothing.
    #[inline]
    fn expectation(&mut self, outcomes: &[u8]) -> Option<u64> {
        let (&last, stored) = outcomes.split_last()?;
        let (mut total, mut sum) = (0, 0);
        for &outcome in stored {
            let probability = self.take();
            total += probability;
            sum += probability * u64::from(outcome);
        }
        (total <= self.sure + SLACK)
            .then(|| sum + self.sure.saturating_sub(total) * u64::from(last))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block<'a>(ploidies: &'a [u8], values: &'a [u8], bits: u8) -> ProbabilityBlock<'a> {
        ProbabilityBlock {
            ploidies,
            values,
            alleles: 2,
            bits,
            is_phased: false,
            reference: Reference::First,
        }
    }

    #[test]
    fn the_usual_blocks_decode_as_any_other_does() {
        for bits in [8, 16] {
            let sure = (1_u32 << bits) - 1;
            let pairs = (0..=sure).flat_map(|a| [[a, 0], [0, a], [a, sure - a], [a / 2, 1]]);
            let bytes = |value: u32| value.to_le_bytes().into_iter().take(usize::from(bits / 8));
            let values: Vec<_> = pairs.flatten().flat_map(bytes).collect();
            let mut ploidies = vec![2; 4 << bits];
            ploidies[9] |= IS_MISSING;
            for is_phased in [false, true] {
                for reference in [Reference::First, Reference::Last] {
                    let block = ProbabilityBlock {
                        is_phased,
                        reference,
                        ..block(&ploidies, &values, bits)
                    };
                    let (usual, general) = (block.usual().unwrap(), block.general(2).unwrap());
                    assert!(usual.levels == general.levels && usual.per_copy == general.per_copy);
                }
            }
        }
    }

    #[test]
    fn genotypes_come_in_the_order_of_the_specification() {
        // For three copies of three alleles it lists 111, 112, 122, 222, 113, 123, 223, 133, 233, 333.
        let first = ProbabilityBlock { alleles: 3, ..block(&[], &[0; 9], 8) };
        assert_eq!(first.genotypes(3).unwrap(), [3, 2, 1, 0, 2, 1, 0, 1, 0, 0]);
        let last = ProbabilityBlock { reference: Reference::Last, ..first };
        assert_eq!(last.genotypes(3).unwrap(), [0, 0, 0, 0, 1, 1, 1, 2, 2, 3]);
        assert_eq!(last.genotypes(4), Err(WRONG_LENGTH));
    }

    #[test]
    fn impossible_probabilities_are_refused_unless_the_sample_is_missing() {
        let levels = |ploidies, values| block(ploidies, values, 8).general(2).map(|d| d.levels);
        assert_eq!(levels(&[1, 0, 2], &[55, 128, 128]).unwrap(), [400, MISSING, 126]);
        assert!(block(&[2], &[200, 200], 8).usual().is_none());
        assert!(levels(&[2], &[200, 200]).unwrap_err().contains("more than 1"));
        assert_eq!(levels(&[2 | IS_MISSING], &[200, 200]).unwrap(), [MISSING]);
        assert_eq!(levels(&[2, 2], &[0; 3]), Err(WRONG_LENGTH));
        assert_eq!(levels(&[2, 1], &[0; 4]), Err(WRONG_LENGTH));
    }
}
