//! File formats: bytes to values.

pub(crate) mod atomic;
pub(crate) mod ids;
pub(crate) mod table;
pub(crate) mod text;
