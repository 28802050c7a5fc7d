//! VCF and BCF, as far as calls and dosages go.
//!
//! noodles parses the sites and BCF's dictionaries. The samples' fields, which are nearly all of a
//! file, are parsed here, straight to levels.

mod binary;
mod header;
mod reader;
mod record;
mod sample;
mod text;

pub(crate) use header::VcfHeader;
pub(crate) use reader::{Batch, Reader};
pub(crate) use record::Parser;
