//! The by-variant layout: a row for each variant, with its identity and its genotypes.

use std::sync::Arc;

use rayon::prelude::*;
use serde_json::Value;

use super::missing::MissingCodes;
use super::rows::{self, Coding};
use super::{ParquetFile, choose_samples};
use crate::error::Result;
use crate::formats::bim;
use crate::formats::ids::Variant;
use crate::formats::lines::excerpt;
use crate::formats::parquet::{Content, Field};
use crate::formats::samples::SampleTable;
use crate::formats::variants::VariantTable;
use crate::sources::Contents;
use crate::sources::values::Values;

pub(super) const SAMPLES_KEY: &str = "samples";
pub(super) const VERSION_KEY: &str = "riata.format_version";
/// A file of version 2 says here what kinds of number it has.
pub(super) const VALUES_KEY: &str = "riata.values";

// The names of each column: first the one that riata writes, then those of Glow, VCF and PLINK.
pub(super) const CHROM: &[&str] = &["chrom", "contigName", "#CHROM", "chr", "chromosome"];
const ID: &[&str] = &["id", "names", "variant_id", "variant", "rsid", "snp"];
const POS: &[&str] = &["pos", "position", "bp"];
const EFFECT_ALLELE: &[&str] = &["effect_allele", "alternateAlleles", "A1", "ALT"];
const OTHER_ALLELE: &[&str] = &["other_allele", "referenceAllele", "A2", "REF"];
const GENOTYPES: &[&str] = &["genotypes", "calls", "values", "states", "dosages", "gt"];
/// Glow's position, which counts from zero.
const START: &[&str] = &["start"];

/// The column of genotypes, which a file in the wide layout does not have.
pub(super) fn genotype_field(file: &ParquetFile) -> Result<Option<usize>> {
    let fields = &file.footer.fields;
    let can_hold = |field: &Field| {
        matches!((field.content, field.is_list), (Content::Number, true) | (Content::Bytes, false))
    };
    let named =
        GENOTYPES.iter().filter_map(|name| file.find(&[name])).find(|&k| can_hold(&fields[k]));
    // Bytes alone prove nothing in a file that may be wide: some writers store text that way.
    let has_alleles = file.find(EFFECT_ALLELE).is_some_and(|k| fields[k].content == Content::Text);
    let is_likely = |&k: &usize| can_hold(&fields[k]) && (fields[k].is_list || has_alleles);
    let likely: Vec<_> = (0..fields.len()).filter(is_likely).collect();
    let is_nested = |k: usize| fields[k].is_list && fields[k].content == Content::Other;
    match (named, &likely[..]) {
        (Some(field), _) | (None, &[field]) => Ok(Some(field)),
        (None, &[first, second, ..]) => Err(file.refuse(format!(
            "both `{}` and `{}` could hold the genotypes; call the right one `genotypes`",
            excerpt(&fields[first].name),
            excerpt(&fields[second].name)
        ))),
        (None, []) if file.find(GENOTYPES).is_some_and(is_nested) => Err(file.refuse(
            "the genotypes are records or nested lists; store one number for each sample, as \
             Glow's `genotype_states` gives them",
        )),
        (None, []) => Ok(None),
    }
}

/// What a file of format version 2 holds. No other says.
pub(super) fn declared_values(file: &ParquetFile) -> Result<Option<Values>> {
    let text = |key| file.footer.value(key).map(String::from_utf8_lossy);
    match text(VERSION_KEY).as_deref() {
        None | Some("1") => Ok(None),
        Some("2") => Ok(Some(Values::parse(&text(VALUES_KEY).unwrap_or_default()))),
        Some(version) => Err(file.refuse(format!(
            "the file has format version {}, and this riata reads versions 1 and 2; upgrade riata",
            excerpt(version)
        ))),
    }
}

pub(super) fn open(
    mut file: ParquetFile,
    field: usize,
    fam: Option<&Arc<SampleTable>>,
    hard_calls: bool,
) -> Result<Contents> {
    let tagged = declared_values(&file)?.filter(|_| !file.footer.fields[field].is_list);
    // What riata wrote has no codes left in it, but may have come from a centred file.
    let codes = match file.footer.value(VERSION_KEY) {
        Some(_) if !file.footer.fields[field].is_list => MissingCodes::Centred,
        _ => MissingCodes::Counts,
    };
    let own = file.footer.value(SAMPLES_KEY).map(|json| read_samples(&file, json)).transpose()?;
    file.footer.metadata = Vec::new();
    let remedy = format!("put a JSON list of their IDs in its metadata under `{SAMPLES_KEY}`");
    let samples = choose_samples(file.data.path(), own, fam, &remedy)?;
    let pages = rows::list_pages(&file, field, samples.len())?;
    let variants = read_variants(&file)?;
    Ok((
        rows::matrix(file, field, samples.len(), pages, Coding { codes, tagged, hard_calls })?,
        samples,
        variants,
    ))
}

/// From a JSON list whose items are each an IID, or an FID and an IID.
fn read_samples(file: &ParquetFile, json: &[u8]) -> Result<SampleTable> {
    let text = |id: &Value| match id {
        Value::String(id) => Some(id.clone()),
        Value::Number(id) => Some(id.to_string()),
        _ => None,
    };
    let ids = |item: Value| match item.as_array().map(Vec::as_slice) {
        Some([fid, iid]) => text(fid).zip(text(iid)),
        _ => Some((String::new(), text(&item)?)),
    };
    let items: Option<Vec<Value>> = serde_json::from_slice(json).ok();
    let ids: Option<Vec<_>> = items.and_then(|items| items.into_iter().map(ids).collect());
    let why =
        format!("the metadata under `{SAMPLES_KEY}` must be a JSON list of IDs or of [FID, IID]");
    let ids = ids.ok_or_else(|| file.refuse(why))?;
    SampleTable::of_ids(file.data.path(), ids.iter().map(|(fid, iid)| (fid.as_str(), iid.as_str())))
}

fn read_variants(file: &ParquetFile) -> Result<VariantTable> {
    let has = |names| file.find(names).is_some() || file.part.key(names).is_some();
    let (pos, origin) = if has(POS) { (POS, 0) } else { (START, 1) };
    let names = [CHROM, ID, pos, EFFECT_ALLELE, OTHER_ALLELE];
    let fields = names.map(|names| file.find(names));
    let keys = names.map(|names| file.part.key(names).unwrap_or_default());
    if !(has(ID) || has(CHROM) && has(pos)) {
        let why = "the file has a row for each variant, but no column `id`, nor `chrom` and `pos`";
        return Err(file.refuse(why));
    }
    let read_group = |group: usize| -> Result<VariantTable> {
        let column = |field: &Option<usize>| field.map(|k| file.texts(group, k)).transpose();
        let columns = fields.iter().map(column).collect::<Result<Vec<_>>>()?;
        let mut table = VariantTable::default();
        for row in 0..file.footer.groups[group].rows {
            let [chrom, id, pos, effect_allele, other_allele] = std::array::from_fn(|k| {
                columns[k].as_ref().map_or(keys[k], |texts| texts.get(row))
            });
            let parse = |text| {
                let why = || format!("the position `{}` is not a whole number", excerpt(text));
                bim::position(text).ok_or_else(|| file.refuse(why()))
            };
            let pos = (!pos.is_empty()).then(|| parse(pos)).transpose()?;
            let pos = pos.map(|pos| pos.saturating_add(origin));
            let id = if id.is_empty() { "." } else { id };
            let variant = Variant { chrom, id, pos, effect_allele, other_allele };
            table.push(variant).map_err(|why| file.refuse(why))?;
        }
        Ok(table)
    };
    let groups: Vec<_> = (0..file.footer.groups.len()).collect();
    let mut table = VariantTable::default();
    for wave in groups.chunks(2 * rayon::current_num_threads()) {
        for part in wave.par_iter().copied().map(read_group).collect::<Vec<_>>() {
            table.append(&part?);
        }
    }
    Ok(table)
}
