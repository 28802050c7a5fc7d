//! BGEN 1.1 to 1.3, after Band and Marchini's specification.
//!
//! A file is a header and then a record for each variant: its site, and its samples' genotype
//! probabilities, compressed on their own. Nothing in the file lists the records.

mod bgi;
mod bytes;
mod catalog;
mod decoder;
mod header;
mod probabilities;
mod site;
mod sqlite;

pub(crate) use bgi::read_index;
pub(crate) use catalog::Catalog;
pub(crate) use decoder::BgenDecoder;
pub(crate) use header::BgenHeader;
pub use site::Reference;
