//! A variant's whole record.

use super::calls::RecordCalls;
use super::record_type::{DosageTrack, RecordType};
use super::{dosages, skipped};
use crate::formats::levels::{self, Expander, Listed};

/// A variant in the form nearest to how its record stores it.
#[derive(Debug, PartialEq)]
pub(crate) enum Decoded {
    Calls(RecordCalls),
    Listed(Listed<u16>),
    Levels(Vec<u16>),
}

pub(crate) struct Decoder {
    samples: usize,
    expander: Expander,
}

impl Decoder {
    pub(crate) fn new(samples: usize, per_copy: u16) -> Self {
        Self { samples, expander: Expander::new(per_copy) }
    }

    /// Takes the hard calls off `record`. An LD-compressed one holds their differences from `base`.
    pub(crate) fn calls(
        &self,
        kind: RecordType,
        record: &mut &[u8],
        base: Option<&RecordCalls>,
    ) -> Option<RecordCalls> {
        let calls = RecordCalls::take(kind, record, base, self.samples)?;
        (record.is_empty() || !kind.has_only_calls()).then_some(calls)
    }

    /// The `calls`, with any dosages from the `rest` of their record in their place. The number of
    /// `alt_alleles` matters only where the record has calls of the rarer ones.
    pub(crate) fn with_dosages(
        &self,
        kind: RecordType,
        mut rest: &[u8],
        calls: RecordCalls,
        alt_alleles: usize,
    ) -> Option<Decoded> {
        let (samples, per_copy) = (self.samples, self.expander.per_copy);
        if kind.has_dosages() {
            skipped::skip(kind, &mut rest, &calls, samples, alt_alleles)?;
        }
        let decoded = match (kind.dosages(), calls) {
            (DosageTrack::None, calls) => return Some(Decoded::Calls(calls)),
            (DosageTrack::All, _) => {
                Decoded::Levels(dosages::take_all(&mut rest, samples, per_copy)?)
            }
            (DosageTrack::Listed, RecordCalls::Listed(calls)) => {
                let changes = dosages::take_listed(&mut rest, samples, per_copy)?;
                Decoded::Listed(self.listed_levels(calls).changed(changes))
            }
            (DosageTrack::Listed, calls) => {
                let mut levels = self.levels(calls);
                for (row, level) in dosages::take_listed(&mut rest, samples, per_copy)? {
                    levels[row as usize] = level;
                }
                Decoded::Levels(levels)
            }
            (DosageTrack::Flagged, calls) => {
                let mut levels = self.levels(calls);
                dosages::take_flagged(&mut rest, &mut levels, per_copy)?;
                Decoded::Levels(levels)
            }
        };
        (rest.is_empty() || kind.has_phased_dosages() || alt_alleles > 1).then_some(decoded)
    }

    fn listed_levels(&self, calls: Listed<u8>) -> Listed<u16> {
        let levels = levels::of_codes(self.expander.per_copy);
        calls.map(|code| levels[usize::from(code & 3)])
    }

    fn levels(&self, calls: RecordCalls) -> Vec<u16> {
        match calls {
            RecordCalls::Packed(calls) => self.expander.expand(&calls, self.samples),
            RecordCalls::Listed(calls) => self.listed_levels(calls).spread(self.samples),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::pgen::{encode, encode_listed};

    /// The five samples of a record, at four levels a copy.
    fn decoded(kind: u8, mut record: &[u8], base: Option<&RecordCalls>) -> Option<String> {
        let (kind, decoder) = (RecordType(kind), Decoder::new(5, 4));
        let calls = decoder.calls(kind, &mut record, base)?;
        let levels = all_levels(&decoder, decoder.with_dosages(kind, record, calls, 1)?);
        Some(levels.iter().map(|&level| char::from_digit(level.into(), 9).unwrap_or('.')).collect())
    }

    fn all_levels(decoder: &Decoder, decoded: Decoded) -> Vec<u16> {
        match decoded {
            Decoded::Calls(calls) => decoder.levels(calls),
            Decoded::Listed(listed) => listed.spread(decoder.samples),
            Decoded::Levels(levels) => levels,
        }
    }

    /// Sample 1 is in category 3, and sample 4 in category 1.
    const LIST: [u8; 4] = [2, 1, 0b01_11, 3];
    const PLAIN: [u8; 2] = [0b11_10_01_00, 0b10];

    #[test]
    fn every_compression_decodes() {
        assert_eq!(decoded(0, &PLAIN, None).unwrap(), "048.8");
        let one_bit = [[2, 0b01100].as_slice(), &LIST].concat();
        assert_eq!(decoded(1, &one_bit, None).unwrap(), "0.884");
        assert_eq!(decoded(4, &LIST, None).unwrap(), "0.004");
        assert_eq!(decoded(6, &LIST, None).unwrap(), "8.884");
        assert_eq!(decoded(7, &LIST, None).unwrap(), "....4");

        let base = |kind, mut record| RecordCalls::take(RecordType(kind), &mut record, None, 5);
        let (packed, listed) = (base(0, &PLAIN[..]), base(4, &[2, 1, 0b10_01, 1]));
        assert_eq!(decoded(2, &LIST, packed.as_ref()).unwrap(), "0.8.4");
        assert_eq!(decoded(3, &LIST, packed.as_ref()).unwrap(), "8.0.4");
        assert_eq!(decoded(2, &LIST, listed.as_ref()).unwrap(), "0.804");
        assert_eq!(decoded(3, &LIST, listed.as_ref()).unwrap(), "8.084");
    }

    #[test]
    fn dosages_take_the_place_of_calls() {
        let with = |kind, calls: &[u8], rest: &[u8]| decoded(kind, &[calls, rest].concat(), None);
        assert_eq!(with(0x24, &LIST, &[2, 1, 1, 6, 0, 1, 0]).unwrap(), "06104");
        assert_eq!(with(0x20, &PLAIN, &[1, 3, 6, 0]).unwrap(), "04868");
        assert_eq!(with(0x60, &PLAIN, &[0b10001, 1, 0, 7, 0]).unwrap(), "148.7");
        assert_eq!(with(0x40, &PLAIN, &[1, 0, 3, 0, 8, 0, 255, 255, 7, 0]).unwrap(), "138.7");
        assert_eq!(with(0x30, &PLAIN, &[0b10, 1, 3, 6, 0]).unwrap(), "04868", "after phase");
        assert_eq!(with(0x30, &PLAIN, &[0b11, 1, 1, 3, 6, 0]).unwrap(), "04868");
        assert_eq!(with(0x20, &PLAIN, &[1, 3, 9, 0]), None, "more than two copies");
        assert_eq!(with(0x60, &PLAIN, &[0b100000, 1, 0]), None, "a sample in the padding");
        assert_eq!(with(0x20, &PLAIN, &[1, 3, 6, 0, 0]), None, "bytes left over");
    }

    #[test]
    fn damaged_records_are_refused() {
        assert_eq!(decoded(5, &LIST, None), None, "a reserved type");
        assert_eq!(decoded(4, &LIST[..3], None), None, "cut short");
        assert_eq!(decoded(4, &[2, 1, 0b01_11, 4], None), None, "a sample in the padding");
        assert_eq!(decoded(4, &[2, 1, 0b01_11, 0], None), None, "a sample twice");
        assert_eq!(decoded(4, &[0xff, 0xff, 0xff, 0x7f], None), None, "more entries than samples");
        assert_eq!(decoded(1, &[4, 0, 0], None), None, "no such pair of categories");
        assert_eq!(decoded(4, &[0, 0], None), None, "bytes left over");
        assert_eq!(decoded(0x14, &[0, 0], None).unwrap(), "00000", "unless they are phase");
    }

    #[test]
    fn what_is_encoded_decodes_to_the_same() {
        let (decoder, mut kinds) = (Decoder::new(1003, 255), std::collections::BTreeSet::new());
        for (common, call_step) in [(0, 1), (0, 90), (510, 11)] {
            for dosage_step in [1, 3, 14, 2000] {
                let level = |i: usize| match ((i + 1) % dosage_step, i % call_step) {
                    (0, _) => 1 + (i * i % 509) as u16,
                    (_, 0) => levels::of_codes(255)[i / call_step % 4],
                    _ => common,
                };
                let (levels, mut record): (Vec<_>, _) = ((0..1003).map(level).collect(), vec![]);
                let kind = encode(&levels, 255, &mut record);
                let mut rest = &record[..];
                let calls = decoder.calls(kind, &mut rest, None).unwrap();
                let called = Expander::new(255).expand(&levels::hard_calls(&levels, 255), 1003);
                assert_eq!(decoder.levels(calls.clone()), called);
                let decoded = decoder.with_dosages(kind, rest, calls, 1).unwrap();
                assert_eq!(all_levels(&decoder, decoded), levels);
                kinds.insert(kind.0);

                let (listed, mut record) = (Listed::few_in(&levels, 255, 1003).unwrap(), vec![]);
                let kind = encode_listed(&listed, 255, 1003, &mut record);
                let mut rest = &record[..];
                let calls = decoder.calls(kind, &mut rest, None).unwrap();
                let decoded = decoder.with_dosages(kind, rest, calls, 1).unwrap();
                assert_eq!(all_levels(&decoder, decoded), levels);
            }
        }
        assert!([0x00, 0x04, 0x06, 0x20, 0x24, 0x40, 0x60].iter().all(|kind| kinds.contains(kind)));
    }
}
