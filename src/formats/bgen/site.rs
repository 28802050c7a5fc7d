//! The start of a record: which variant it is, and how long its probabilities are.

use std::io::{self, Read};

use super::bytes::{append_text, invalid, long, short};
use super::header::{BgenHeader, BgenLayout, Compression};
use crate::formats::ids::Variant;
use crate::formats::text::MAX_LINE_BYTES;

/// The most that one variant's probabilities may take, inflated.
const MAX_INFLATED: usize = 1 << 30;
const MAX_PLOIDY: usize = 63;
/// The bytes before the probabilities of the flexible layout, besides one for each sample.
pub(super) const PREAMBLE_BYTES: usize = 10;

/// Which of a BGEN variant's alleles is REF. The file does not say, and the others are counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reference {
    /// The first, as in the UK Biobank's files.
    First,
    /// The last.
    Last,
}

/// Its buffers serve one record after another.
#[derive(Default)]
pub(super) struct Site {
    snp_id: String,
    rsid: String,
    chrom: String,
    pos: usize,
    /// Each but the last is followed by a comma.
    alleles: String,
    pub(super) allele_count: usize,
    /// Where the first allele ends, and where the last begins.
    first_end: usize,
    last_start: usize,
    /// The bytes of the probabilities, which follow.
    pub(super) stored: usize,
    pub(super) inflated: usize,
}

impl Site {
    pub(super) fn read(&mut self, record: &mut impl Read, header: &BgenHeader) -> io::Result<()> {
        if header.layout == BgenLayout::Triples && long(record)? != header.samples {
            return Err(invalid("it has another number of samples than the file"));
        }
        for text in [&mut self.snp_id, &mut self.rsid, &mut self.chrom] {
            let length = short(record)?;
            text.clear();
            append_text(record, length, text)?;
        }
        self.pos = long(record)?;
        self.allele_count = if header.layout == BgenLayout::Triples { 2 } else { short(record)? };
        self.read_alleles(record)?;
        self.read_lengths(record, header)
    }

    fn read_alleles(&mut self, record: &mut impl Read) -> io::Result<()> {
        if self.allele_count == 0 {
            return Err(invalid("it has no alleles"));
        }
        self.alleles.clear();
        for number in 0..self.allele_count {
            let length = long(record)?;
            if self.alleles.len() + length > MAX_LINE_BYTES {
                return Err(invalid(format!("it claims an allele of {length} bases")));
            }
            self.alleles.extend((number > 0).then_some(','));
            self.last_start = self.alleles.len();
            append_text(record, length, &mut self.alleles)?;
            if number == 0 {
                self.first_end = self.alleles.len();
            }
        }
        Ok(())
    }

    fn read_lengths(&mut self, record: &mut impl Read, header: &BgenHeader) -> io::Result<()> {
        let triples = 3 * size_of::<u16>() * header.samples;
        (self.stored, self.inflated) = match (header.layout, header.compression) {
            (BgenLayout::Triples, Compression::None) => (triples, triples),
            (BgenLayout::Triples, _) => (long(record)?, triples),
            (BgenLayout::Flexible, Compression::None) => {
                long(record).map(|bytes| (bytes, bytes))?
            }
            (BgenLayout::Flexible, _) => {
                (long(record)?.saturating_sub(size_of::<u32>()), long(record)?)
            }
        };
        // So many probabilities serve two copies of these alleles, or any ploidy of two alleles.
        let each = (self.allele_count * (self.allele_count + 1) / 2).max(MAX_PLOIDY);
        let most = PREAMBLE_BYTES + header.samples * (1 + size_of::<u32>() * each);
        if !(header.samples..=most.min(MAX_INFLATED)).contains(&self.inflated) {
            let (bytes, samples) = (self.inflated, header.samples);
            return Err(invalid(format!("it claims {bytes} bytes for {samples} samples")));
        }
        Ok(())
    }

    /// The variant, which counts all its alleles but the `reference`.
    pub(super) fn variant(&self, reference: Reference) -> Variant<'_> {
        let alleles = self.alleles.as_str();
        let (effect_allele, other_allele) = match reference {
            _ if self.allele_count == 1 => (".", alleles),
            Reference::First => (&alleles[self.first_end + 1..], &alleles[..self.first_end]),
            Reference::Last => (&alleles[..self.last_start - 1], &alleles[self.last_start..]),
        };
        let id = [&self.rsid, &self.snp_id].into_iter().find(|id| is_name(id)).map_or(".", |id| id);
        Variant { chrom: &self.chrom, id, pos: Some(self.pos as i64), effect_allele, other_allele }
    }
}

pub(super) fn is_name(id: &str) -> bool {
    !matches!(id, "" | ".")
}
