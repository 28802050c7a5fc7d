//! The header of a `.pgen`: the type and place of each variant's record.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::list::number;
use super::record_type::RecordType;
use crate::formats::bed::{self, BedShape};

const BLOCK_VARIANTS: usize = 1 << 16;
/// The magic number, the mode, the two dimensions and the control byte.
const PREAMBLE_BYTES: usize = 12;

/// How a file stores its records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    /// It is a PLINK 1 `.bed`.
    Bed,
    /// Every record has this type, and so the same length.
    Fixed(RecordType),
    /// The header lists the records.
    Listed,
    /// A `.pgi` file beside it lists the records.
    ListedApart,
}

impl Mode {
    /// The mode of a file that begins with `start`.
    pub(crate) fn of(start: &[u8]) -> Result<Self, String> {
        match *start {
            [0x6c, 0x1b, 0x00 | 0x01] => Ok(Self::Bed),
            [0x6c, 0x1b, 0x02] => Ok(Self::Fixed(RecordType(0))),
            [0x6c, 0x1b, 0x03] => Ok(Self::Fixed(RecordType(0x40))),
            [0x6c, 0x1b, 0x04] => Ok(Self::Fixed(RecordType(0xc0))),
            [0x6c, 0x1b, 0x10 | 0x11] => Ok(Self::Listed),
            [0x6c, 0x1b, 0x20 | 0x21] => Ok(Self::ListedApart),
            [0x6c, 0x1b, mode] => Err(unsupported(&format!("storage mode {mode:#04x}"))),
            _ => Err(format!(
                "this is not a .pgen file: its magic number is {start:02x?}, not [6c, 1b, ..]; \
                 unpack it if it is compressed, or copy it again"
            )),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Index {
    types: Vec<RecordType>,
    /// Where each record starts, and where the last one ends.
    offsets: Vec<usize>,
}

impl Index {
    /// For a file that starts with its first record.
    pub(crate) fn empty() -> Self {
        Self { types: Vec::new(), offsets: vec![0] }
    }

    pub(crate) fn push(&mut self, kind: RecordType, bytes: usize) {
        self.offsets.push(self.offsets[self.types.len()] + bytes);
        self.types.push(kind);
    }

    /// Reads the header of a file of `size` bytes, which its companions say has this `shape`.
    pub(crate) fn read(header: impl Read, shape: BedShape, size: usize) -> Result<Self, String> {
        let mut header = PgenHeader { reader: header, position: 0 };
        let preamble = header.take(PREAMBLE_BYTES)?;
        let (variants, samples) = (number(&preamble[3..7]), number(&preamble[7..11]));
        if (samples, variants) != (shape.samples, shape.variants) {
            return Err(format!(
                "the file has {samples} samples and {variants} variants, but its .psam lists {} \
                 and its .pvar {}; check that the three belong together",
                shape.samples, shape.variants
            ));
        }
        let (mode, control) = (preamble[2], ControlByte(preamble[11]));
        let index = match Mode::of(&preamble[..3]) {
            Ok(Mode::Fixed(kind)) => Self::fixed(kind, control, shape),
            _ => Self::listed(&mut header, control, variants)?,
        };
        // Modes 0x11 and 0x31 may add to the header and the end; 0x3n is a header on its own.
        let (extended, apart) = (mode == 0x11 || mode == 0x31, mode >= 0x30);
        let expected = index.offsets[variants];
        if size < expected || size > expected && !extended {
            return Err(format!(
                "the file is too {}: its header calls for {expected} bytes, and it has {size}; \
                 copy it again",
                if size < expected { "short" } else { "long" }
            ));
        }
        if !apart && index.offsets[0] < header.position {
            return Err(damaged("the first record overlaps it"));
        }
        Ok(index)
    }

    fn fixed(kind: RecordType, control: ControlByte, shape: BedShape) -> Self {
        let start = PREAMBLE_BYTES + control.flag_bytes(shape.variants);
        let dosage_tracks = kind.0.count_ones() as usize;
        let length = bed::width(shape.samples) + dosage_tracks * size_of::<u16>() * shape.samples;
        let offsets = (0..=shape.variants).map(|j| start + j * length).collect();
        Self { types: vec![kind; shape.variants], offsets }
    }

    fn listed(
        header: &mut PgenHeader<impl Read>,
        control: ControlByte,
        variants: usize,
    ) -> Result<Self, String> {
        let (type_bits, length_bytes) = control.widths()?;
        let starts = header.take(size_of::<u64>() * variants.div_ceil(BLOCK_VARIANTS))?;
        let mut types = Vec::with_capacity(variants);
        let mut offsets = Vec::with_capacity(variants + 1);
        let mut end = number(&starts[..size_of::<u64>()]);
        offsets.push(end);
        for start in starts.chunks(size_of::<u64>()).map(number) {
            let (first, count) = (types.len(), BLOCK_VARIANTS.min(variants - types.len()));
            let packed = header.take((count * type_bits).div_ceil(8))?;
            types.extend((0..count).map(|k| match type_bits {
                4 => RecordType(packed[k / 2] >> (4 * (k % 2)) & 0xf),
                _ => RecordType(packed[k]),
            }));
            if start != end || types[first].is_ld() {
                return Err(damaged("a block of variants starts where it cannot"));
            }
            for length in header.take(count * length_bytes)?.chunks(length_bytes) {
                end = end.saturating_add(number(length));
                offsets.push(end);
            }
            header.take(count * control.allele_count_bytes() + control.flag_bytes(count))?;
        }
        Ok(Self { types, offsets })
    }

    pub(crate) fn types(&self) -> &[RecordType] {
        &self.types
    }

    /// The variant that an LD-compressed one is stored as a difference from, unless that lies
    /// before `earliest`.
    pub(crate) fn base(&self, variant: usize, earliest: usize) -> Option<usize> {
        let earlier = || (earliest..variant).rfind(|&j| !self.types[j].is_ld());
        self.types[variant].is_ld().then(earlier).flatten()
    }

    pub(crate) fn range(&self, variant: usize) -> Range<usize> {
        self.offsets[variant]..self.offsets[variant + 1]
    }

    /// The place of a variant's record, short of tracks that surely come after its hard calls. It
    /// has a byte to spare, which shows that a record is too long.
    pub(crate) fn range_of_calls(&self, variant: usize, samples: usize) -> Range<usize> {
        let is_plain = self.types[variant].compression() == 0;
        let most = if is_plain { bed::width(samples) + 1 } else { 2 * samples + 16 };
        let Range { start, end } = self.range(variant);
        start..end.min(start + most)
    }
}

/// The byte that says how the rest of the header is laid out.
#[derive(Clone, Copy)]
struct ControlByte(u8);

impl ControlByte {
    /// The bits of a record's type and the bytes of its length.
    fn widths(self) -> Result<(usize, usize), String> {
        match usize::from(self.0 & 0xf) {
            format @ 0..4 => Ok((4, format + 1)),
            format @ 4..8 => Ok((8, format - 3)),
            format => Err(unsupported(&format!("header format {format}"))),
        }
    }

    fn allele_count_bytes(self) -> usize {
        usize::from(self.0 >> 4 & 3)
    }

    /// The bytes of the provisional-reference flags of `variants`.
    fn flag_bytes(self, variants: usize) -> usize {
        if self.0 >> 6 == 3 { variants.div_ceil(8) } else { 0 }
    }
}

struct PgenHeader<R> {
    reader: R,
    position: usize,
}

impl<R: Read> PgenHeader<R> {
    fn take(&mut self, count: usize) -> Result<Vec<u8>, String> {
        let mut bytes = vec![0; count];
        self.reader.read_exact(&mut bytes).map_err(|cause: io::Error| match cause.kind() {
            ErrorKind::UnexpectedEof => "the file ends inside its header; copy it again".to_owned(),
            _ => cause.to_string(),
        })?;
        self.position += count;
        Ok(bytes)
    }
}

fn damaged(why: &str) -> String {
    format!("the header is damaged: {why}; copy the file again")
}

fn unsupported(what: &str) -> String {
    format!("{what} is not one that riata reads; rewrite the file with `plink2 --make-pgen`")
}
