//! File formats: bytes to values.

pub(crate) mod atomic;
pub(crate) mod ids;
