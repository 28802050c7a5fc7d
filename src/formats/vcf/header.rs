//! What the records of a file need from its header.

use std::io::{self, BufRead, Read};

use noodles_vcf::header::StringMaps;

use crate::formats::contained::contained;

/// The most text in a header. Ten million samples with long names would fit.
const MAX_BYTES: u64 = 1 << 30;
/// BCF's dictionaries are arrays, so the number of an entry decides their size.
const MAX_ENTRY: usize = 1 << 24;
/// The fields of a line before the samples.
pub(super) const FIXED_FIELDS: usize = 9;

pub(crate) struct VcfHeader {
    pub(crate) samples: Vec<String>,
    /// The fields that it declares for the samples, such as `GT`.
    pub(crate) fields: Vec<String>,
    pub(super) lines: u64,
    /// The names for which a BCF has numbers. A VCF has none.
    pub(super) dictionaries: Option<StringMaps>,
}

impl VcfHeader {
    pub(super) fn of_text(source: impl BufRead) -> io::Result<Self> {
        Self::read(source).map(|(header, _)| header)
    }

    pub(super) fn of_binary(source: impl Read) -> io::Result<Self> {
        let mut bcf = noodles_bcf::io::Reader::from(source);
        let mut start = bcf.header_reader();
        start.read_magic_number()?;
        if start.read_format_version()?.0 != 2 {
            return Err(invalid("this is not BCF version 2; rewrite it with `bcftools view -Ob`"));
        }
        let mut text = start.raw_vcf_header_reader()?;
        let (header, entries) = Self::read(&mut text)?;
        text.discard_to_end()?;
        // Under a later version, noodles refuses fields that are not declared as that one has them.
        let entries = format!("##fileformat=VCFv4.2\n{entries}");
        let dictionaries = contained(|| entries.parse().ok()).flatten().ok_or_else(|| {
            invalid("its header is malformed; rewrite the file with `bcftools view -Ob`")
        })?;
        Ok(Self { dictionaries: Some(dictionaries), ..header })
    }

    /// Also returns the lines that make up BCF's dictionaries.
    fn read(source: impl BufRead) -> io::Result<(Self, String)> {
        let (mut fields, mut entries) = (Vec::new(), String::new());
        for (lines, line) in (1..).zip(source.take(MAX_BYTES).split(b'\n')) {
            let line = line?;
            let line = String::from_utf8_lossy(line.trim_ascii_end());
            if line.starts_with("#CHROM") {
                let samples = line.split('\t').skip(FIXED_FIELDS).map(str::to_owned).collect();
                return Ok((Self { samples, fields, lines, dictionaries: None }, entries));
            }
            if !line.is_empty() && !line.starts_with("##") {
                break;
            }
            if let Some(rest) = line.strip_prefix("##FORMAT=<ID=") {
                fields.extend(rest.split([',', '>']).next().map(str::to_owned));
            }
            let kinds = ["##contig=", "##FILTER=", "##INFO=", "##FORMAT="];
            let number = line.rsplit_once("IDX=").map(|(_, rest)| rest.trim_end_matches('>'));
            let is_absurd = number.is_some_and(|n| n.parse().is_ok_and(|n: usize| n > MAX_ENTRY));
            if kinds.iter().any(|kind| line.starts_with(kind)) && !is_absurd {
                entries.extend([&*line, "\n"]);
            }
        }
        Err(invalid(
            "its header has no #CHROM line, so it is cut short or is no VCF; copy it again, or \
             give it with the flag of its format",
        ))
    }
}

pub(super) fn invalid(why: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why.into())
}
