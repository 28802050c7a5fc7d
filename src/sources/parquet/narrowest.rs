//! Numbers to columns: two bits a sample while they are calls, and doubles once they are not.

use std::io;

use super::missing::MissingCodes;
use crate::column::Column;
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
    codes: MissingCodes,
    pub(super) has_codes: bool,
    has_measurements: bool,
}

impl Narrowest {
    pub(super) fn new(samples: usize, codes: MissingCodes) -> Self {
        let calls = Vec::with_capacity(bed::width(samples));
        Self {
            samples,
            filled: 0,
            calls,
            values: None,
            codes,
            has_codes: false,
            has_measurements: false,
        }
    }

    /// The column of all `numbers`.
    pub(super) fn of(numbers: &[f64], codes: MissingCodes) -> io::Result<Column<'static>> {
        let mut column = Self::new(numbers.len(), codes);
        column.extend(numbers)?;
        column.finish().map_or_else(|| Self::of(numbers, MissingCodes::None), Ok)
    }

    pub(super) fn extend(&mut self, numbers: &[f64]) -> io::Result<()> {
        let codes = self.codes;
        let mut has_codes = false;
        for &number in numbers {
            has_codes |= codes.is_code(number);
            self.has_measurements |= codes.is_measurement(number);
        }
        if !has_codes {
            return self.append(numbers);
        }
        self.has_codes = true;
        let value = |&number: &f64| if codes.is_code(number) { f64::NAN } else { number };
        self.append(&numbers.iter().map(value).collect::<Vec<_>>())
    }

    fn append(&mut self, numbers: &[f64]) -> io::Result<()> {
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

    /// `None` if what was taken for missing codes has proved to be measurements. The column must
    /// then be filled again, with [`MissingCodes::None`].
    pub(super) fn finish(self) -> Option<Column<'static>> {
        (!(self.has_codes && self.has_measurements)).then(|| match self.values {
            Some(values) => Column::Dense(values.into()),
            None => Column::Packed(self.calls.into()),
        })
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

/// The bytes of a column, or a bound on them if it is not known to be calls.
pub(super) fn bytes(samples: usize, is_calls: bool) -> usize {
    if is_calls { bed::width(samples) } else { size_of::<f64>() * samples }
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
            let mut column = Narrowest::new(all.len(), MissingCodes::Counts);
            for part in &parts {
                column.extend(&part.iter().map(number).collect::<Vec<_>>()).unwrap();
            }
            let column = column.finish().unwrap();
            prop_assert_eq!(matches!(column, Column::Dense(_)), all.contains(&0.5));
            prop_assert_eq!(format!("{:?}", column.to_vec(all.len())), format!("{all:?}"));
        }
    }
}
