//! The start of a file: its shape, how its records are stored, and perhaps its samples' IDs.

use std::io::{self, ErrorKind, Read};

use super::bytes::{append_text, invalid, long, short};
use crate::formats::samples::MAX_SAMPLES;

/// The bytes of a header that has no free text.
const FIXED_BYTES: usize = 20;
/// A record has at least the lengths of three texts, a position and the length of its data.
const SHORTEST_RECORD: usize = 14;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Compression {
    None,
    Zlib,
    Zstd,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum BgenLayout {
    /// Version 1.1: two alleles, and three 16-bit probabilities for each sample.
    Triples,
    /// Versions 1.2 and 1.3: any alleles, ploidy, phase and precision.
    Flexible,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct BgenHeader {
    pub(crate) samples: usize,
    pub(crate) variants: usize,
    pub(super) first_record: usize,
    pub(super) compression: Compression,
    pub(super) layout: BgenLayout,
}

impl BgenHeader {
    /// Reads the header of a file of `size` bytes, and the samples' IDs if it has them.
    pub(crate) fn read(
        mut file: impl Read,
        size: usize,
    ) -> io::Result<(Self, Option<Vec<String>>)> {
        Self::parse(&mut file, size).map_err(|cause| match cause.kind() {
            ErrorKind::UnexpectedEof => invalid("the file ends inside its header; copy it again"),
            _ => cause,
        })
    }

    fn parse(file: &mut impl Read, size: usize) -> io::Result<(Self, Option<Vec<String>>)> {
        let (offset, length) = (long(file)?, long(file)?);
        let (variants, samples) = (long(file)?, long(file)?);
        let magic = (long(file)? as u32).to_le_bytes();
        if ![*b"bgen", [0; 4]].contains(&magic) || !(FIXED_BYTES..=offset).contains(&length) {
            return Err(invalid(
                "this is not a BGEN file; unpack it if it is compressed, or copy it again",
            ));
        }
        io::copy(&mut file.take((length - FIXED_BYTES) as u64), &mut io::sink())?;
        let flags = long(file)?;
        let compression = match flags & 3 {
            0 => Compression::None,
            1 => Compression::Zlib,
            2 => Compression::Zstd,
            other => return Err(unsupported("compression", other)),
        };
        let layout = match flags >> 2 & 15 {
            1 => BgenLayout::Triples,
            2 => BgenLayout::Flexible,
            other => return Err(unsupported("layout", other)),
        };
        let first_record = size_of::<u32>() + offset;
        if !(1..=MAX_SAMPLES).contains(&samples) || variants == 0 {
            return Err(invalid(format!(
                "its header gives {samples} samples and {variants} variants, where riata reads from \
                 1 to {MAX_SAMPLES} samples and at least one variant; write or copy it again"
            )));
        }
        if first_record + variants * SHORTEST_RECORD > size {
            return Err(invalid(format!(
                "the file is too short: {size} bytes cannot hold the {variants} variants that its \
                 header gives; copy it again"
            )));
        }
        let has_ids = flags >> 31 == 1;
        let ids = has_ids.then(|| read_ids(&mut file.take((offset - length) as u64), samples));
        Ok((Self { samples, variants, first_record, compression, layout }, ids.transpose()?))
    }
}

fn read_ids(block: &mut impl Read, samples: usize) -> io::Result<Vec<String>> {
    let (_bytes, count) = (long(block)?, long(block)?);
    if count != samples {
        let why = format!("its header gives {samples} samples and lists {count}; copy it again");
        return Err(invalid(why));
    }
    let read_id = |_| {
        let (length, mut id) = (short(block)?, String::new());
        append_text(block, length, &mut id).map(|()| id)
    };
    (0..samples).map(read_id).collect()
}

fn unsupported(what: &str, number: usize) -> io::Error {
    invalid(format!(
        "{what} {number} is not one of BGEN 1.1 to 1.3; rewrite the file with `qctool`, or copy it \
         again"
    ))
}
