//! PLINK 2's `.pgen`, after the "PLINK 2 File Format Specification Draft".
//!
//! A record is a track of hard calls and then optional ones. Each decoder takes its track off the
//! front of a slice, and gives `None` if the track is damaged.

mod calls;
mod dosages;
mod encode;
mod index;
mod list;
mod record;
mod record_type;
mod skipped;

pub(crate) use calls::RecordCalls;
pub(crate) use encode::{encode, encode_listed};
pub(crate) use index::{Index, Mode};
pub(crate) use record::{Decoded, Decoder};
pub(crate) use record_type::RecordType;
