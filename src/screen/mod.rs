//! Which groups of the working set are active, and checking the others in memory.
//!
//! A rule can only cost time. A group that it wrongly discards is caught by the check here or, failing
//! that, by the scan that certifies the step.

mod copies;
mod homotopy;
mod margins;
mod partial_certificate;
mod rules;
mod screener;
#[cfg(test)]
mod tests;

pub(crate) use homotopy::entry_lambdas;
pub(crate) use partial_certificate::PartialCertificate;
pub use screener::Screen;
pub(crate) use screener::{HELD_COLUMN_BYTES, Hints, Screener};
