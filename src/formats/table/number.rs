//! Numbers as locales spell them.

use std::path::Path;

use super::Shown;
use crate::error::{Error, Result};

/// Parses the numbers of one table, and watches that its decimal mark is beyond doubt.
#[derive(Default)]
pub(crate) struct Numbers {
    /// Whether a comma is known to be the decimal mark, and not a mark of thousands.
    comma_is_decimal: bool,
    first_comma: Option<(u64, String)>,
    first_point: Option<(u64, String)>,
}

impl Numbers {
    pub(super) fn new(comma_is_decimal: bool) -> Self {
        Self { comma_is_decimal, ..Self::default() }
    }

    /// The finite number that a cell on `line` holds, if any.
    pub(crate) fn parse(&mut self, cell: &str, line: u64) -> Option<f64> {
        let finite = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
        let number = finite(cell).or_else(|| {
            cell.contains([',', '\u{2212}']).then_some(())?;
            let number = finite(&cell.replace(',', ".").replace('\u{2212}', "-"))?;
            if cell.contains(',') {
                self.comma_is_decimal |= !could_mark_thousands(cell);
                self.first_comma.get_or_insert_with(|| (line, cell.to_owned()));
            }
            Some(number)
        })?;
        if self.first_point.is_none() && cell.contains('.') {
            self.first_point = Some((line, cell.to_owned()));
        }
        Some(number)
    }

    /// Fails if a comma or a point among the numbers may have been a mark of thousands.
    pub(crate) fn finish(self, path: &Path) -> Result<()> {
        let Some((line, comma)) = self.first_comma else { return Ok(()) };
        let doubt = match self.first_point {
            Some((other, point)) => format!("line {other} has {} with a point", Shown(&point)),
            None if self.comma_is_decimal => return Ok(()),
            None => "that may mark decimals or thousands".to_owned(),
        };
        let way_out = "write all numbers with a decimal point and no marks of thousands";
        Err(Error::line(
            path,
            line,
            format!("{} has a comma, and {doubt}; {way_out}", Shown(&comma)),
        ))
    }
}

fn could_mark_thousands(cell: &str) -> bool {
    let digits = cell.trim_start_matches(['-', '+', '\u{2212}']).as_bytes();
    matches!(digits, [b'1'..=b'9', .., b',', b'0'..=b'9', b'0'..=b'9', b'0'..=b'9'] if digits.len() <= 7)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(cells: &[&str]) -> Result<Vec<Option<f64>>> {
        let mut numbers = Numbers::new(false);
        let values = (1..).zip(cells).map(|(line, cell)| numbers.parse(cell, line)).collect();
        numbers.finish(Path::new("t")).map(|()| values)
    }

    #[test]
    fn a_decimal_comma_is_read_once_any_number_proves_it() {
        assert_eq!(parse(&["1,234", "−0,5", "7"]).unwrap(), [1.234, -0.5, 7.0].map(Some));
        assert!(parse(&["7", "1,234"]).unwrap_err().to_string().contains("line 2"));
        assert!(parse(&["0,5", "1.234"]).unwrap_err().to_string().contains("with a point"));
    }

    #[test]
    fn only_finite_numbers_are_numbers() {
        assert_eq!(parse(&["Inf", "1e999", "nan", "1,234.5", "12%", ""]).unwrap(), [None; 6]);
    }
}
