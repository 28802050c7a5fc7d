//! Numbers to columns: two bits a sample while they are calls, and doubles once they are not.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::Column;
use crate::formats::bed;
use crate::formats::parquet::unusable;

/// A code beyond the four that a call can have.
const NOT_A_CALL: u8 = 4;

/// A column that is being filled.
pub(super) struct Narrowest {
    samples: usize,
    filled: usize,
    calls: Vec<u8>,
    values: Option<Vec<f64>>,
}

impl Narrowest {
    pub(super) fn new(samples: usize) -> Self {
        Self { samples, filled: 0, calls: Vec::with_capacity(bed::width(samples)), values: None }
    }

    pub(super) fn extend(&mut self, numbers: &[f64]) -> io::Result<()> {
        if self.values.is_none() && !self.pack(numbers) {
            let mut values =
                Column::Packed(std::mem::take(&mut self.calls).into()).to_vec(self.filled);
            values.reserve_exact(self.samples - self.filled);
            self.values = Some(values);
        }
        if let Some(values) = &mut self.values {
            if let Some(k) = numbers.iter().position(|number| number.is_infinite()) {
                return Err(unusable(format_args!(
                    "the value of sample number {} is infinite; make it null or finite",
                    self.filled + k + 1
                )));
            }
            values.extend_from_slice(numbers);
        }
        self.filled += numbers.len();
        Ok(())
    }

    pub(super) fn finish(self) -> Column<'static> {
        self.values.map_or(Column::Packed(self.calls.into()), |values| Column::Dense(values.into()))
    }

    /// Appends `numbers` as calls, if they all are.
    fn pack(&mut self, numbers: &[f64]) -> bool {
        // The codes of a byte that is not yet full are packed again with the new ones.
        let unfinished = self.filled - self.filled % 4..self.filled;
        let mut codes: Vec<_> = unfinished.map(|i| bed::code(&self.calls, i)).collect();
        codes.extend(numbers.iter().map(|&number| code(number)));
        if codes.iter().fold(0, |all, code| all | code) >= NOT_A_CALL {
            return false;
        }
        self.calls.truncate(self.filled / 4);
        self.calls.extend(bed::pack(&codes, |&code| code));
        true
    }
}

/// Free of branches, since calls are as good as random.
fn code(number: f64) -> u8 {
    let cases = [
        (number == 2.0, 0b00),
        (number.is_nan(), bed::MISSING),
        (number == 1.0, 0b10),
        (number == 0.0, 0b11),
    ];
    cases
        .iter()
        .fold(NOT_A_CALL, |all, &(holds, code)| all ^ (u8::from(holds) * (code ^ NOT_A_CALL)))
}

/// Which columns are known to be calls: from the file's statistics, or from reading them once.
pub(super) struct KnownCalls {
    samples: usize,
    known: Vec<AtomicBool>,
}

impl KnownCalls {
    pub(super) fn new(samples: usize, known: impl Iterator<Item = bool>) -> Self {
        Self { samples, known: known.map(AtomicBool::new).collect() }
    }

    pub(super) fn learn(&self, indices: &[usize], columns: &[Column<'_>]) {
        for (&index, column) in indices.iter().zip(columns) {
            self.known[index].store(matches!(column, Column::Packed(_)), Relaxed);
        }
    }

    pub(super) fn column_bytes(&self, index: usize) -> usize {
        let is_calls = self.known[index].load(Relaxed);
        if is_calls { bed::width(self.samples) } else { size_of::<f64>() * self.samples }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_split_keeps_the_values(
            parts in prop::collection::vec(prop::collection::vec(0..41_usize, 0..9), 1..6),
        ) {
            let number = |&k: &usize| if k == 40 { 0.5 } else { [0.0, 1.0, 2.0, f64::NAN][k % 4] };
            let all: Vec<_> = parts.iter().flatten().map(number).collect();
            let mut column = Narrowest::new(all.len());
            for part in &parts {
                column.extend(&part.iter().map(number).collect::<Vec<_>>()).unwrap();
            }
            let column = column.finish();
            prop_assert_eq!(matches!(column, Column::Dense(_)), all.contains(&0.5));
            prop_assert_eq!(format!("{:?}", column.to_vec(all.len())), format!("{all:?}"));
        }
    }
}
