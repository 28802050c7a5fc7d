//! From the bytes of a record to its variant and its levels.

use std::io;
use std::path::Path;

use noodles_vcf::header::StringMaps;
use noodles_vcf::variant::record::{AlternateBases, Samples};

use super::binary::{self, DAMAGED};
use super::header::{FIXED_FIELDS, VcfHeader};
use super::sample::{Fault, VcfSite};
use super::text;
use crate::error::{Error, Result};
use crate::formats::contained::contained;
use crate::formats::ids::Variant;
use crate::formats::lines::excerpt;

pub(crate) struct Parser<'a> {
    pub(crate) path: &'a Path,
    pub(crate) header: &'a VcfHeader,
    /// The field of dosages, such as DS or GP. Without one, the calls are read.
    pub(crate) field: Option<&'a str>,
}

/// A variant that owns its text.
pub(crate) struct Parsed {
    chrom: String,
    id: String,
    pos: usize,
    reference: String,
    alts: String,
}

impl Parsed {
    pub(crate) fn variant(&self) -> Variant<'_> {
        let [id, effect_allele] =
            [&self.id, &self.alts].map(|x| if x.is_empty() { "." } else { x });
        let (chrom, other_allele) = (&self.chrom, &self.reference);
        Variant { chrom, id, pos: Some(self.pos as i64), effect_allele, other_allele }
    }

    fn site(&self, field: Option<&str>) -> VcfSite {
        VcfSite::new(&self.chrom, self.alts.split(',').count(), field)
    }
}

impl Parser<'_> {
    /// Puts each sample's level in `levels`. `number` is the record's, for messages.
    pub(crate) fn parse(
        &self,
        number: u64,
        record: &[u8],
        levels: &mut Vec<u16>,
    ) -> Result<Parsed> {
        levels.clear();
        let VcfHeader { samples, dictionaries, .. } = self.header;
        let parsed = match dictionaries {
            Some(dictionaries) => self.binary(record, dictionaries, levels),
            None => self.text(record.trim_ascii_end(), levels),
        };
        let message = match parsed {
            Ok(parsed) if levels.len() == samples.len() => return Ok(parsed),
            Ok(_) => format!(
                "it has {} samples, and the header names {}; if the file is cut short, copy it again",
                levels.len(),
                samples.len()
            ),
            Err(Fault(sample, why)) => match sample.and_then(|sample| samples.get(sample)) {
                Some(name) => format!("sample `{}`: {why}", excerpt(name)),
                None => why.to_owned(),
            },
        };
        Err(match dictionaries {
            Some(_) => Error::file(self.path, format!("record {number}: {message}")),
            None => Error::line(self.path, number, message),
        })
    }

    fn text(&self, line: &[u8], levels: &mut Vec<u16>) -> Result<Parsed, Fault> {
        const MALFORMED: Fault = Fault(
            None,
            "it does not start with the nine fields of a VCF, parted by tabs; mend the line, or if \
             the file is cut short copy it again",
        );
        let info_end = memchr::memchr_iter(b'\t', line).nth(FIXED_FIELDS - 2).ok_or(MALFORMED)?;
        let site = String::from_utf8_lossy(&line[..info_end]);
        let parsed = site_of_text(&site).map_err(|_| MALFORMED)?;
        text::read_levels(&line[info_end + 1..], &parsed.site(self.field), self.field, levels)?;
        Ok(parsed)
    }

    fn binary(
        &self,
        bytes: &[u8],
        names: &StringMaps,
        levels: &mut Vec<u16>,
    ) -> Result<Parsed, Fault> {
        let mut record = noodles_bcf::Record::default();
        let parsed = contained(|| site_of_binary(bytes, names, &mut record).ok());
        let parsed = parsed.flatten().ok_or(DAMAGED)?;
        let samples = record.samples().ok().filter(|all| all.len() == self.header.samples.len());
        let samples = samples.ok_or(DAMAGED)?;
        let keys = [Some("GT"), self.field].map(|name| names.strings().get_index_of(name?));
        binary::read_levels(
            samples.as_ref(),
            samples.len(),
            &parsed.site(self.field),
            keys,
            levels,
        )?;
        Ok(parsed)
    }
}

fn site_of_text(site: &str) -> io::Result<Parsed> {
    let mut record = noodles_vcf::Record::default();
    noodles_vcf::io::Reader::new(site.as_bytes()).read_record(&mut record)?;
    Ok(Parsed {
        chrom: record.reference_sequence_name().to_owned(),
        id: record.ids().as_ref().to_owned(),
        pos: record.variant_start().transpose()?.map_or(0, usize::from),
        reference: record.reference_bases().to_owned(),
        alts: record.alternate_bases().as_ref().to_owned(),
    })
}

fn site_of_binary(
    bytes: &[u8],
    names: &StringMaps,
    record: &mut noodles_bcf::Record,
) -> io::Result<Parsed> {
    if noodles_bcf::io::Reader::from(bytes).read_record(record)? == 0 {
        return Err(io::ErrorKind::InvalidData.into());
    }
    Ok(Parsed {
        chrom: record.reference_sequence_name(names)?.to_owned(),
        id: String::from_utf8_lossy(record.ids().as_ref()).into_owned(),
        pos: record.variant_start().transpose()?.map_or(0, usize::from),
        reference: String::from_utf8_lossy(record.reference_bases().as_ref()).into_owned(),
        alts: record.alternate_bases().iter().collect::<io::Result<Vec<_>>>()?.join(","),
    })
}
