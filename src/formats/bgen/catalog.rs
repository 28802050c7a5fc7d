//! The variants of a file, and where their records lie.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek};
use std::path::Path;

use super::bytes::invalid;
use super::header::BgenHeader;
use super::site::{Reference, Site};
use crate::error::{Error, Result};
use crate::formats::variants::VariantTable;

/// A page holds nearly any site, and brings little of the probabilities with it.
const BUFFER_BYTES: usize = 4096;
const VARIANTS_PER_REPORT: usize = 1 << 12;

pub(crate) struct Catalog {
    pub(crate) variants: VariantTable,
    /// Where each record starts, and where the last one ends.
    pub(crate) offsets: Vec<usize>,
    /// The most bytes that any of the records that were looked at inflates to.
    pub(crate) largest_inflated: usize,
}

impl Catalog {
    /// Steps from each record to the next, and tells `progress` how many bytes it has passed.
    pub(crate) fn walk(
        path: &Path,
        size: usize,
        header: &BgenHeader,
        reference: Reference,
        progress: impl Fn(usize) -> Result<()>,
    ) -> Result<Self> {
        let mut sites = Sites::open(path, header).map_err(Error::io(path))?;
        let (mut variants, mut offsets) = (VariantTable::default(), vec![header.first_record]);
        let mut end = header.first_record;
        for number in 1..=header.variants {
            let mut add = || {
                end = Some(sites.read_at(end)?).filter(|&end| end <= size).ok_or(CUT_SHORT)?;
                variants.push(sites.site.variant(reference)).map_err(|_| invalid("it has no name"))
            };
            add().map_err(|cause| Error::file(path, describe(&cause, number, header)))?;
            offsets.push(end);
            if number % VARIANTS_PER_REPORT == 0 {
                progress(end)?;
            }
        }
        if end < size {
            let message = format!(
                "the file is too long: the {} variants that its header gives end after {end} bytes, \
                 and it has {size}; copy it again, or join files with `cat-bgen`",
                header.variants
            );
            return Err(Error::file(path, message));
        }
        Ok(Self { variants, offsets, largest_inflated: sites.largest_inflated })
    }
}

const CUT_SHORT: ErrorKind = ErrorKind::UnexpectedEof;

/// What to say of a fault in the record of variant `number`, from 1.
pub(super) fn describe(cause: &io::Error, number: usize, header: &BgenHeader) -> String {
    let variant = format!("variant number {number} of {}", header.variants);
    match cause.kind() {
        CUT_SHORT => format!("the file is cut short or damaged in {variant}; copy it again"),
        ErrorKind::InvalidData => format!("{variant} is damaged: {cause}; copy the file again"),
        _ => cause.to_string(),
    }
}

/// Reads the sites of a file, wherever they are.
pub(super) struct Sites<'a> {
    file: BufReader<File>,
    position: usize,
    header: &'a BgenHeader,
    pub(super) site: Site,
    pub(super) largest_inflated: usize,
}

impl<'a> Sites<'a> {
    pub(super) fn open(path: &Path, header: &'a BgenHeader) -> io::Result<Self> {
        let file = BufReader::with_capacity(BUFFER_BYTES, File::open(path)?);
        Ok(Self { file, position: 0, header, site: Site::default(), largest_inflated: 0 })
    }

    /// Reads the site of the record at `offset`, and returns where that record ends.
    pub(super) fn read_at(&mut self, offset: usize) -> io::Result<usize> {
        Seek::seek_relative(&mut self.file, offset as i64 - self.position as i64)?;
        let mut counted = self.file.by_ref().take(u64::MAX);
        self.site.read(&mut counted, self.header)?;
        self.position = offset + (u64::MAX - counted.limit()) as usize;
        self.largest_inflated = self.largest_inflated.max(self.site.inflated);
        Ok(self.position + self.site.stored)
    }
}
