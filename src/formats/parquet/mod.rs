//! Parquet, for files that are far too wide or too long to open in the usual way.
//!
//! The `parquet` crate decodes the pages. The footer and the page headers are read here, because
//! the crate keeps hundreds of bytes for each column of each row group, allocates whatever a header
//! asks for, and does not say where a page lies.

pub(crate) mod dataset;
mod delta;
mod field;
mod footer;
mod page;
mod texts;
mod thrift;
mod values;

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

pub(crate) use field::{Content, Field};
pub(crate) use footer::{Chunk, Footer, RowGroup};
pub(crate) use page::Page;
pub(crate) use texts::Texts;
pub(crate) use values::Pages;

/// An error for a file that is sound, but not one that can be used.
pub(crate) fn unusable(why: impl Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why.to_string())
}

pub(crate) fn damaged(why: impl Display) -> io::Error {
    unusable(format_args!("the Parquet file is damaged ({why}); copy or write it again"))
}

/// Reads on from a place in a file that other threads are reading too.
struct ReadFrom<'a> {
    file: &'a File,
    position: usize,
}

impl Read for ReadFrom<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(buffer, self.position as u64)?;
        self.position += count;
        Ok(count)
    }
}
