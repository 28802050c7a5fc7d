//! Choosing the narrowest form of column for calls and dosages.

use crate::column::Column;
use crate::formats::bed;
use crate::formats::levels::{self, Listed};
use crate::formats::pgen::{Decoded, RecordCalls};

/// What [`Column::Carriers`] takes for each sample that it lists.
const CARRIER_BYTES: usize = size_of::<u32>() + size_of::<f64>();
/// Dosages are listed while at most one sample in so many is a carrier. A longer list would still
/// be smaller than a level for each sample, but slower to make and to compute on.
const SAMPLES_PER_CARRIER: usize = 12;

/// The forms of one source's columns.
#[derive(Clone, Copy)]
pub(super) struct Forms {
    pub(super) samples: usize,
}

impl Forms {
    /// A bound on the bytes of calls that came as a list of at most so many `carriers`.
    pub(super) fn bytes_of_calls(self, carriers: Option<usize>) -> usize {
        carriers.map_or(usize::MAX, |count| CARRIER_BYTES * count).min(bed::width(self.samples))
    }

    /// The same for dosages.
    pub(super) fn bytes_of_dosages(self, carriers: Option<usize>) -> usize {
        match carriers {
            Some(count) if count <= self.most_dosage_carriers() => CARRIER_BYTES * count,
            _ => size_of::<u16>() * self.samples,
        }
    }

    fn most_call_carriers(self) -> usize {
        bed::width(self.samples) / CARRIER_BYTES
    }

    fn most_dosage_carriers(self) -> usize {
        self.samples / SAMPLES_PER_CARRIER
    }

    pub(super) fn of_record(self, record: Decoded, per_copy: u16) -> Column<'static> {
        match record {
            Decoded::Calls(calls) => self.of_calls(calls),
            Decoded::Listed(listed) => self.of_listed(listed, per_copy),
            Decoded::Levels(levels) => self.of_levels(levels, per_copy),
        }
    }

    pub(super) fn of_calls(self, calls: RecordCalls) -> Column<'static> {
        match calls {
            RecordCalls::Listed(listed)
                if listed.common != bed::MISSING
                    && listed.rows.len() <= self.most_call_carriers() =>
            {
                carriers(listed.map(|code| [2.0, f64::NAN, 1.0, 0.0][usize::from(code & 3)]))
            }
            calls => Column::Packed(calls.into_packed(self.samples).into()),
        }
    }

    pub(super) fn of_levels(self, levels: Vec<u16>, per_copy: u16) -> Column<'static> {
        match Listed::few_in(&levels, per_copy, self.most_dosage_carriers()) {
            Some(listed) => self.of_listed(listed, per_copy),
            None => unlisted(levels, per_copy),
        }
    }

    fn of_listed(self, listed: Listed<u16>, per_copy: u16) -> Column<'static> {
        if listed.common == levels::MISSING || listed.rows.len() > self.most_dosage_carriers() {
            return unlisted(listed.spread(self.samples), per_copy);
        }
        if levels::are_calls(&listed.values, per_copy) {
            return self.of_calls(RecordCalls::Listed(listed.hard_calls(per_copy)));
        }
        let copies = |level| f64::from(level) / f64::from(per_copy);
        carriers(
            listed.map(|level| if level == levels::MISSING { f64::NAN } else { copies(level) }),
        )
    }

    pub(super) fn packed(self, listed: Listed<u16>, per_copy: u16) -> Vec<u8> {
        RecordCalls::Listed(listed.hard_calls(per_copy)).into_packed(self.samples)
    }

    /// The hard calls of a column of dosages. Other values than dosages stay as they are.
    pub(super) fn called(self, column: Column<'_>) -> Column<'_> {
        match column {
            Column::Dosage { levels, per_copy } => {
                Column::Packed(levels::hard_calls(&levels, per_copy).into())
            }
            Column::Carriers { common, rows, values } => {
                let listed =
                    Listed { common, rows: rows.into_owned(), values: values.into_owned() };
                let level = |x: f64| if x.is_nan() { levels::MISSING } else { levels::nearest(x) };
                self.of_calls(RecordCalls::Listed(listed.map(level).hard_calls(levels::FINEST)))
            }
            other => other,
        }
    }
}

fn unlisted(levels: Vec<u16>, per_copy: u16) -> Column<'static> {
    if levels::are_calls(&levels, per_copy) {
        return Column::Packed(levels::hard_calls(&levels, per_copy).into());
    }
    Column::Dosage { levels: levels.into(), per_copy }
}

fn carriers(Listed { common, mut rows, values }: Listed<f64>) -> Column<'static> {
    rows.shrink_to_fit();
    Column::Carriers { common, rows: rows.into(), values: values.into() }
}
