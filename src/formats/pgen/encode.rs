//! Writing a record that stands alone: without LD compression or phase.

use super::calls::{CODES, categories};
use super::list::List;
use super::record_type::{DosageTrack, RecordType};
use crate::formats::bed;
use crate::formats::levels::{self, Listed};

/// A list is shorter than a bit or two for each sample while it has at most one sample in so many.
const SAMPLES_PER_ENTRY: usize = 9;

/// Appends to `out` the hard calls of `levels`, and the dosages that those do not give.
pub(crate) fn encode(levels: &[u16], per_copy: u16, out: &mut Vec<u8>) -> RecordType {
    let codes: Vec<u8> = levels.iter().map(|&level| levels::hard_call(level, per_copy)).collect();
    RecordType(write_calls(&codes, out) | write_dosages(levels, per_copy, out) as u8)
}

/// [`encode`] for a list, whose common value is no copies or two.
pub(crate) fn encode_listed(
    listed: &Listed<u16>,
    per_copy: u16,
    samples: usize,
    out: &mut Vec<u8>,
) -> RecordType {
    let compression = write_listed_calls(&listed.hard_calls(per_copy), samples, out);
    let dosages = listed.entries().filter(|&(_, level)| !levels::is_call(level, per_copy));
    let (rows, levels): (Vec<_>, Vec<_>) = dosages.unzip();
    if rows.is_empty() {
        return RecordType(compression);
    }
    List { rows, categories: &[] }.write(samples, out);
    out.extend(levels.iter().flat_map(|level| level.to_le_bytes()));
    RecordType(compression | DosageTrack::Listed as u8)
}

/// Returns the compression.
fn write_calls(codes: &[u8], out: &mut Vec<u8>) -> u8 {
    for common in [CODES[0], CODES[2]] {
        let others = codes.iter().filter(|&&code| code != common).count();
        if others * SAMPLES_PER_ENTRY <= codes.len() {
            let rows = rows_where(codes, |code| code != common);
            let values = rows.iter().map(|&row| codes[row as usize]).collect();
            return write_listed_calls(&Listed { common, rows, values }, codes.len(), out);
        }
    }
    out.extend(bed::pack(codes, category));
    0
}

fn write_listed_calls(calls: &Listed<u8>, samples: usize, out: &mut Vec<u8>) -> u8 {
    const ALL_BUT_A_FEW: u8 = 4;
    let categories = &bed::pack(&calls.values, category);
    List { rows: calls.rows.clone(), categories }.write(samples, out);
    ALL_BUT_A_FEW + category(&calls.common)
}

fn category(code: &u8) -> u8 {
    categories(*code) & 3
}

fn write_dosages(levels: &[u16], per_copy: u16, out: &mut Vec<u8>) -> DosageTrack {
    if levels::are_calls(levels, per_copy) {
        return DosageTrack::None;
    }
    let samples = levels.len();
    let rows = rows_where(levels, |level| !levels::is_call(level, per_copy));
    // A bit for each sample takes as much as the levels of one sample in sixteen.
    if samples - rows.len() <= samples / u16::BITS as usize {
        out.extend(levels.iter().flat_map(|level| level.to_le_bytes()));
        return DosageTrack::All;
    }
    let dosages: Vec<_> = rows.iter().map(|&row| levels[row as usize].to_le_bytes()).collect();
    let track = if rows.len() * SAMPLES_PER_ENTRY <= samples {
        List { rows, categories: &[] }.write(samples, out);
        DosageTrack::Listed
    } else {
        let mut flags = vec![0; samples.div_ceil(8)];
        rows.iter().for_each(|&row| flags[row as usize / 8] |= 1 << (row % 8));
        out.extend(flags);
        DosageTrack::Flagged
    };
    out.extend(dosages.as_flattened());
    track
}

fn rows_where<T: Copy>(values: &[T], holds: impl Fn(T) -> bool) -> Vec<u32> {
    // Each row is written, and kept or not, since a branch would be missed half the time.
    let (mut rows, mut count) = (vec![0; values.len()], 0);
    for (row, &value) in (0..).zip(values) {
        rows[count] = row;
        count += usize::from(holds(value));
    }
    rows.truncate(count);
    rows
}
