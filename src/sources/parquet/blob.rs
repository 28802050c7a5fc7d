//! A variant's genotypes as one run of bytes.
//!
//! In format version 1 its length tells its form. In version 2 its first byte does, and dosages and
//! rare calls are stored as the record of a `.pgen`.

use std::io;

use super::missing::MissingCodes;
use super::narrowest::Narrowest;
use crate::column::Column;
use crate::formats::bed;
use crate::formats::levels::{FINEST, Listed, MISSING};
use crate::formats::parquet::unusable;
use crate::formats::pgen::{self, Decoder, RecordType};
use crate::sources::forms::Forms;

#[derive(Clone, Copy)]
pub(super) enum Form {
    Calls = 0,
    Singles = 1,
    Doubles = 2,
}

/// The first byte of a record. After it come the levels in a copy, in two bytes, and its type.
const RECORD: u8 = 3;

impl Form {
    const ALL: [Self; 3] = [Self::Calls, Self::Singles, Self::Doubles];

    pub(super) fn of(length: usize, samples: usize) -> io::Result<Self> {
        Self::ALL.into_iter().find(|form| form.bytes(samples) == length).ok_or_else(|| {
            let [calls, singles, doubles] = Self::ALL.map(|form| form.bytes(samples));
            unusable(format_args!(
                "a variant has {length} bytes, but {samples} samples take {calls} as packed calls \
                 and {singles} or {doubles} as floats; check the list of samples"
            ))
        })
    }

    fn bytes(self, samples: usize) -> usize {
        [bed::width(samples), size_of::<f32>() * samples, size_of::<f64>() * samples][self as usize]
    }

    pub(super) fn decode(self, bytes: &[u8], codes: MissingCodes) -> io::Result<Column<'static>> {
        let numbers: Vec<f64> = match self {
            Self::Calls => return Ok(Column::Packed(bytes.to_vec().into())),
            Self::Singles => {
                bytes.as_chunks().0.iter().map(|&x| f32::from_le_bytes(x).into()).collect()
            }
            Self::Doubles => bytes.as_chunks().0.iter().map(|&x| f64::from_le_bytes(x)).collect(),
        };
        Narrowest::of(&numbers, codes)
    }
}

/// A column of version 2.
pub(super) fn decode_tagged(blob: &[u8], samples: usize) -> io::Result<Column<'static>> {
    let damaged = || unusable("a variant is damaged; copy or write the file again");
    match *blob {
        [RECORD, low, high, kind, ref record @ ..] => {
            let per_copy = u16::from_le_bytes([low, high]);
            decode_record(RecordType(kind), record, per_copy, samples).ok_or_else(damaged)
        }
        [tag, ref bytes @ ..] => {
            let form = Form::ALL.get(usize::from(tag));
            let form =
                form.filter(|form| form.bytes(samples) == bytes.len()).ok_or_else(damaged)?;
            form.decode(bytes, MissingCodes::None)
        }
        [] => Err(damaged()),
    }
}

fn decode_record(
    kind: RecordType,
    mut record: &[u8],
    per_copy: u16,
    samples: usize,
) -> Option<Column<'static>> {
    let decoder = (1..=FINEST).contains(&per_copy).then(|| Decoder::new(samples, per_copy))?;
    let calls = decoder.calls(kind, &mut record, None)?;
    Some(Forms { samples }.of_record(decoder.with_dosages(kind, record, calls, 1)?, per_copy))
}

/// A column of version 1, which has no form for lists.
pub(super) fn encode_plain(column: Column<'_>, samples: usize) -> (Form, Vec<u8>) {
    let values = match column {
        Column::Packed(calls) => return (Form::Calls, calls.into_owned()),
        Column::Carriers { .. } => match listed_levels(&column) {
            Some((listed, 1)) => return (Form::Calls, Forms { samples }.packed(listed, 1)),
            _ => column.to_vec(samples),
        },
        _ => column.to_vec(samples),
    };
    if values.iter().all(|&x| x.is_nan() || f64::from(x as f32) == x) {
        (Form::Singles, values.iter().flat_map(|&x| (x as f32).to_le_bytes()).collect())
    } else {
        (Form::Doubles, values.iter().flat_map(|x| x.to_le_bytes()).collect())
    }
}

/// A column of version 2, in the shortest form that loses nothing.
pub(super) fn encode_tagged(column: Column<'_>, samples: usize) -> Vec<u8> {
    let mut record = Vec::new();
    let (kind, per_copy) = if let Column::Dosage { levels, per_copy } = &column {
        (pgen::encode(levels, *per_copy, &mut record), *per_copy)
    } else if let Some((listed, per_copy)) = listed_levels(&column) {
        (pgen::encode_listed(&listed, per_copy, samples, &mut record), per_copy)
    } else {
        let (form, bytes) = encode_plain(column, samples);
        return [&[form as u8], &bytes[..]].concat();
    };
    let [low, high] = per_copy.to_le_bytes();
    [&[RECORD, low, high, kind.0], &record[..]].concat()
}

/// A list of carriers as the levels that it came from, with the fewest in a copy that hold it.
fn listed_levels(column: &Column<'_>) -> Option<(Listed<u16>, u16)> {
    let Column::Carriers { common, rows, values } = column else { return None };
    let in_levels = |per_copy: u16| {
        let level = |&copies: &f64| {
            let level = (copies * f64::from(per_copy)).round() as u16;
            let is_exact = f64::from(level) / f64::from(per_copy) == copies;
            if copies.is_nan() { Some(MISSING) } else { is_exact.then_some(level) }
        };
        let values = values.iter().map(level).collect::<Option<_>>()?;
        Some((Listed { common: level(common)?, rows: rows.to_vec(), values }, per_copy))
    };
    // A BGEN file of so many bits has one level fewer than their power of two.
    (1..=FINEST.ilog2()).map(|bits| (1 << bits) - 1).chain([FINEST]).find_map(in_levels)
}
