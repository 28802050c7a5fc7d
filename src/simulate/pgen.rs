//! Writes a `.pgen` of biallelic variants, with the compressions that suit rare ones.

use std::io::{self, Seek, Write};

use super::calls::CODES;
use crate::formats::bed;

/// The magic number, and the mode in which the header lists the records.
const SIGNATURE: [u8; 3] = [0x6c, 0x1b, 0x10];
/// A record has a byte for its type and four for its length, and every REF allele is certain.
const CONTROL: u8 = 0x47;
/// The header lists this many records at a time.
const BLOCK_VARIANTS: usize = 1 << 16;
/// The entries of a list that share one absolute sample number.
const GROUP: usize = 64;
/// A list names at most one sample in this many. PLINK refuses one of more than an eighth.
const LIST_RARITY: usize = 16;

// The parts of a record's type.
const ALL_CALLS: u8 = 0;
const LISTED_CALLS: u8 = 4;
const LISTED_DOSAGES: u8 = 0x20;
const FLAGGED_DOSAGES: u8 = 0x60;

/// The category of a missing call. The others are the numbers of ALT alleles.
const MISSING: u8 = 3;
/// The stored dosage of one allele.
const ONE_ALLELE: u16 = 1 << 14;
/// As in PLINK, a dosage further than 0.1 from a whole number has no hard call.
const CALL_DISTANCE: u16 = ONE_ALLELE / 10;

pub(super) struct PgenRecord {
    kind: u8,
    bytes: Vec<u8>,
}

impl PgenRecord {
    /// The record with the calls of a `.bed` record.
    pub(super) fn of_calls(calls: &[u8], samples: usize) -> Self {
        let mut differences = Vec::new();
        // A byte of ones is four samples without the allele, as nearly all are in an exome.
        for (byte, _) in calls.iter().enumerate().filter(|(_, codes)| **codes != u8::MAX) {
            for sample in 4 * byte..samples.min(4 * byte + 4) {
                match CODES.iter().position(|&code| code == bed::code(calls, sample)) {
                    Some(0) => {}
                    Some(copies) => differences.push((sample, copies as u8)),
                    None => differences.push((sample, MISSING)),
                }
            }
        }
        Self::of_differences(&differences, samples)
    }

    /// The record with these dosages, from 0 to 2, and the hard calls that go with them.
    pub(super) fn of_dosages(dosages: &[f64]) -> Self {
        let (mut differences, mut fractional, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for (sample, dosage) in dosages.iter().enumerate() {
            let level = (dosage * f64::from(ONE_ALLELE) + 0.5) as u16;
            let nearest = (level + ONE_ALLELE / 2) / ONE_ALLELE;
            let distance = level.abs_diff(nearest * ONE_ALLELE);
            let category = if distance <= CALL_DISTANCE { nearest as u8 } else { MISSING };
            if category != 0 {
                differences.push((sample, category));
            }
            if distance > 0 {
                fractional.push(sample);
                values.extend(level.to_le_bytes());
            }
        }
        let samples = dosages.len();
        let mut record = Self::of_differences(&differences, samples);
        if fractional.len() > samples / LIST_RARITY {
            let mut flags = vec![0; samples.div_ceil(8)];
            fractional.iter().for_each(|sample| flags[sample / 8] |= 1 << (sample % 8));
            record.kind |= FLAGGED_DOSAGES;
            record.bytes.extend(flags);
        } else if !fractional.is_empty() {
            record.kind |= LISTED_DOSAGES;
            record.bytes.extend(list(&fractional, &[], samples));
        }
        record.bytes.extend(values);
        record
    }

    /// The hard calls, from each sample that is not homozygous for REF and its category.
    fn of_differences(differences: &[(usize, u8)], samples: usize) -> Self {
        if differences.len() <= samples / LIST_RARITY {
            let (listed, categories): (Vec<_>, Vec<_>) = differences.iter().copied().unzip();
            return Self { kind: LISTED_CALLS, bytes: list(&listed, &categories, samples) };
        }
        let mut bytes = vec![0; bed::width(samples)];
        for &(sample, category) in differences {
            bytes[sample / 4] |= category << (2 * (sample % 4));
        }
        Self { kind: ALL_CALLS, bytes }
    }
}

/// A difference list: its length, the first sample and the size of each group, the categories if
/// there are any, and the gaps between the samples of each group.
fn list(listed: &[usize], categories: &[u8], samples: usize) -> Vec<u8> {
    let number_bytes = samples.ilog2() as usize / 8 + 1;
    let (mut bytes, mut sizes, mut gaps) = (Vec::new(), Vec::new(), Vec::new());
    push_varint(&mut bytes, listed.len());
    for group in listed.chunks(GROUP) {
        bytes.extend(&group[0].to_le_bytes()[..number_bytes]);
        let start = gaps.len();
        group.windows(2).for_each(|pair| push_varint(&mut gaps, pair[1] - pair[0]));
        // The size is counted beyond the one byte that each gap must take.
        sizes.push((gaps.len() - start - (group.len() - 1)) as u8);
    }
    // The last group's is not stored.
    sizes.pop();
    [bytes, sizes, bed::pack(categories, |&category| category), gaps].concat()
}

fn push_varint(bytes: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

/// Writes the records in order, and then the header in the room that it left before them.
pub(super) struct PgenWriter<W> {
    out: W,
    preamble: Vec<u8>,
    header_bytes: u64,
    kinds: Vec<u8>,
    lengths: Vec<u32>,
}

impl<W: Write + Seek> PgenWriter<W> {
    pub(super) fn new(mut out: W, samples: usize, variants: usize) -> io::Result<Self> {
        let [rows, columns] = [samples, variants].map(|count| (count as u32).to_le_bytes());
        let preamble = [&SIGNATURE[..], &columns, &rows, &[CONTROL]].concat();
        let starts = size_of::<u64>() * variants.div_ceil(BLOCK_VARIANTS);
        let header_bytes = (preamble.len() + starts + variants * (1 + size_of::<u32>())) as u64;
        out.seek(io::SeekFrom::Start(header_bytes))?;
        Ok(Self { out, preamble, header_bytes, kinds: Vec::new(), lengths: Vec::new() })
    }

    pub(super) fn push(&mut self, record: &PgenRecord) -> io::Result<()> {
        self.kinds.push(record.kind);
        self.lengths.push(record.bytes.len() as u32);
        self.out.write_all(&record.bytes)
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.out.rewind()?;
        self.out.write_all(&self.preamble)?;
        let mut start = self.header_bytes;
        for lengths in self.lengths.chunks(BLOCK_VARIANTS) {
            self.out.write_all(&start.to_le_bytes())?;
            start += lengths.iter().map(|&length| u64::from(length)).sum::<u64>();
        }
        let blocks = self.kinds.chunks(BLOCK_VARIANTS).zip(self.lengths.chunks(BLOCK_VARIANTS));
        for (kinds, lengths) in blocks {
            self.out.write_all(kinds)?;
            lengths.iter().try_for_each(|length| self.out.write_all(&length.to_le_bytes()))?;
        }
        Ok(())
    }
}
