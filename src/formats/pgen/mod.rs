//! PLINK 2's `.pgen`, as far as hard calls go, after the "PLINK 2 File Format Specification Draft".

mod index;
mod record;

pub(crate) use index::{Index, Mode};
pub(crate) use record::{RecordType, decode};
