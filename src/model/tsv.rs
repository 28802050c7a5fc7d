//! Tab-separated output, as R and pandas read it.

use std::io::Write;

pub(super) const MISSING: &str = "NA";

/// A writer that quotes a field only where it holds a tab, a quote or a line break.
pub(crate) fn writer<W: Write>(out: W) -> csv::Writer<W> {
    csv::WriterBuilder::new().delimiter(b'\t').from_writer(out)
}

/// The shortest text that reads back as exactly `value`.
pub(crate) fn number(value: f64) -> String {
    if value.is_nan() { MISSING.into() } else { format!("{value:?}") }
}
