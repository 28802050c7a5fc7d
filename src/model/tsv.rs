//! Tab-separated output, as R and pandas read it.

use std::io::Write;
use std::path::Path;

use crate::formats::table::Shown;

pub(crate) const MISSING: &str = "NA";

/// A writer that quotes a field only where it holds a tab, a quote or a line break.
pub(crate) fn writer<W: Write>(out: W) -> csv::Writer<W> {
    csv::WriterBuilder::new().delimiter(b'\t').from_writer(out)
}

/// The shortest text that reads back as exactly `value`.
pub(crate) fn number(value: f64) -> String {
    if value.is_nan() { MISSING.into() } else { format!("{value:?}") }
}

/// Whether a spreadsheet would take `text` for a formula. A signed number, or the lone `-` of a
/// deleted allele, is none.
fn is_formula(text: &str) -> bool {
    let trimmed = text.trim_start();
    let is_number = trimmed.parse().is_ok_and(f64::is_finite);
    text.starts_with(['\t', '\r'])
        || (trimmed.starts_with(['=', '+', '-', '@']) && trimmed.len() > 1 && !is_number)
}

/// A name for people to read, after an apostrophe if it starts like a formula.
pub(crate) fn name(text: &str) -> String {
    if is_formula(text) { format!("'{text}") } else { text.to_owned() }
}

/// Warns of those `ids` in `file` that start like a formula. Other programs match them, so they
/// are written as they are.
pub(crate) fn warn_of_formulas<'a>(file: &Path, ids: impl Iterator<Item = &'a str>) {
    let mut formulas = ids.filter(|id| is_formula(id));
    if let Some(first) = formulas.next() {
        tracing::warn!(
            "{} has IDs that a spreadsheet would take for formulas ({} in all), such as {}. They \
             are kept exact for other programs to match, so import its columns as text.",
            file.display(),
            1 + formulas.count(),
            Shown(first)
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_starts_like_a_formula_is_marked_as_text() {
        for formula in ["=1+2", "+A1", "-log10p", "@SUM(1)", " =1", "\tx", "\rx", "-inf", "-1+1"] {
            assert_eq!(name(formula), format!("'{formula}"));
        }
        for plain in ["height", "a=b", "-3", "+1.5", "-", "", "'=1"] {
            assert_eq!(name(plain), plain);
        }
    }
}
