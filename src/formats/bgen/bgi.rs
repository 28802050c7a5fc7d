//! The `.bgi` index that `bgenix` writes: an SQLite database that lists the variants and their
//! records, and so saves a seek for each.

use std::io;
use std::ops::Range;
use std::path::Path;

use super::bytes::invalid;
use super::catalog::{Catalog, Sites};
use super::header::BgenHeader;
use super::site::{Reference, is_name};
use super::sqlite::{Database, SqlValue};
use crate::formats::ids::Variant;
use crate::formats::variants::VariantTable;

const COLUMNS: [&str; 8] = [
    "chromosome",
    "rsid",
    "allele1",
    "allele2",
    "position",
    "number_of_alleles",
    "file_start_position",
    "size_in_bytes",
];
/// So many evenly spaced variants are compared with the file's own.
const SPOT_CHECKS: usize = 32;

/// A row of the index.
struct IndexEntry {
    record: Range<usize>,
    /// Its place among the listed variants, unless only the file has its name or all its alleles.
    listed: Option<usize>,
}

/// The catalog of the file at `path`, from its `index`. An error says why that cannot be used.
pub(crate) fn read_index(
    index: &Path,
    path: &Path,
    size: usize,
    header: &BgenHeader,
    reference: Reference,
) -> io::Result<Catalog> {
    let (mut entries, listed) = read_entries(index, reference)?;
    entries.sort_unstable_by_key(|entry| entry.record.start);
    let mut offsets = vec![header.first_record];
    offsets.extend(entries.iter().map(|entry| entry.record.end));
    let stale = || invalid("it was made for another file");
    let fills_file = entries.iter().map(|entry| &entry.record.start).chain([&size]).eq(&offsets);
    if entries.len() != header.variants || !fills_file {
        return Err(stale());
    }

    let (mut sites, mut variants) = (Sites::open(path, header)?, VariantTable::default());
    let spacing = entries.len().div_ceil(SPOT_CHECKS);
    for (number, entry) in entries.iter().enumerate() {
        let variant = match entry.listed.map(|place| listed.get(place)) {
            Some(variant) if number % spacing != 0 => variant,
            expected => {
                let end = sites.read_at(entry.record.start)?;
                let found = sites.site.variant(reference);
                if end != entry.record.end || expected.is_some_and(|expected| expected != found) {
                    return Err(stale());
                }
                found
            }
        };
        variants.push(variant).map_err(invalid)?;
    }
    Ok(Catalog { variants, offsets, largest_inflated: sites.largest_inflated })
}

fn read_entries(index: &Path, reference: Reference) -> io::Result<(Vec<IndexEntry>, VariantTable)> {
    let (mut entries, mut listed) = (Vec::new(), VariantTable::default());
    Database::open(index)?.for_each_row("Variant", COLUMNS, |row| {
        let [chrom, id, first, second, pos, alleles, start, bytes] = row;
        let [
            SqlValue::Whole(pos),
            SqlValue::Whole(alleles),
            SqlValue::Whole(start),
            SqlValue::Whole(bytes),
        ] = [pos, alleles, start, bytes]
        else {
            return Err(invalid("a variant has no place"));
        };
        let record = start as usize..start.saturating_add(bytes.max(0)) as usize;
        let mut entry = IndexEntry { record, listed: None };
        if let [
            SqlValue::Text(chrom),
            SqlValue::Text(id),
            SqlValue::Text(first),
            SqlValue::Text(second),
        ] = [chrom, id, first, second]
            && alleles == 2
            && is_name(id)
        {
            let (effect_allele, other_allele) =
                if reference == Reference::First { (second, first) } else { (first, second) };
            entry.listed = Some(listed.len());
            let variant = Variant { chrom, id, pos: Some(pos), effect_allele, other_allele };
            listed.push(variant).map_err(invalid)?;
        }
        entries.push(entry);
        Ok(())
    })?;
    Ok((entries, listed))
}
