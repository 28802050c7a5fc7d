//! PLINK's variant files: the `.bim`, and the `.pvar`, which is a `.bim` or has a `#CHROM` header.

use std::path::Path;

use rayon::prelude::*;

use super::ids::Variant;
use super::lines::{self, LineBlock, excerpt};
use super::variants::VariantTable;
use crate::error::{Error, Result};

/// How many blocks are parsed at once.
const BLOCKS_PER_WAVE: usize = 32;

pub(crate) fn read(path: &Path) -> Result<VariantTable> {
    let mut blocks = lines::blocks(path)?;
    let (layout, mut wave) = loop {
        let block = blocks.next().ok_or_else(|| Error::file(path, "it lists no variants"))??;
        let first = block.lines().find(|(_, line)| !is_comment(line));
        if let Some((number, line)) = first {
            let layout =
                BimLayout::of(number, line).map_err(|why| Error::line(path, number, why))?;
            break (layout, vec![block]);
        }
    };
    // While one wave is parsed, the next is read and the last is added to the table.
    let (mut table, mut parsed) = (VariantTable::default(), Vec::new());
    while !(wave.is_empty() && parsed.is_empty()) {
        let read = || blocks.by_ref().take(BLOCKS_PER_WAVE).collect::<Result<Vec<_>>>();
        let append = || parsed.iter().for_each(|part| table.append(part));
        let parse = || wave.par_iter().map(|block| layout.parse(block, path)).collect::<Vec<_>>();
        let ((next, ()), parts) = rayon::join(|| rayon::join(read, append), parse);
        parsed = parts.into_iter().collect::<Result<_>>()?;
        wave = next?;
    }
    if table.len() == 0 {
        return Err(Error::file(path, "it lists no variants"));
    }
    Ok(table)
}

fn is_comment(line: &str) -> bool {
    line.starts_with('#') && !line.starts_with("#CHROM")
}

/// Which field of a line holds what. The chromosome is always the first.
struct BimLayout {
    first_line: u64,
    id: usize,
    pos: usize,
    effect_allele: usize,
    other_allele: usize,
    /// The number of fields, where no header lets a line end in free text.
    width: Option<usize>,
}

impl BimLayout {
    /// The layout that the header, or else the first variant, implies.
    fn of(number: u64, line: &str) -> Result<Self, String> {
        let fields: Vec<_> = line.split_ascii_whitespace().collect();
        if line.starts_with('#') {
            let find = |name| {
                let place = fields.iter().position(|&field| field == name);
                place.ok_or_else(|| format!("the header has no {name} column; add one"))
            };
            return Ok(Self {
                first_line: number + 1,
                id: find("ID")?,
                pos: find("POS")?,
                effect_allele: find("ALT")?,
                other_allele: find("REF")?,
                width: None,
            });
        }
        // The five-column form lacks the centimorgans.
        let pos = if fields.len() == 5 { 2 } else { 3 };
        Ok(Self {
            first_line: number,
            id: 1,
            pos,
            effect_allele: pos + 1,
            other_allele: pos + 2,
            width: Some(fields.len().max(pos + 3)),
        })
    }

    fn parse(&self, block: &LineBlock, path: &Path) -> Result<VariantTable> {
        let mut table = VariantTable::default();
        let mut fields = Vec::new();
        let needed = 1 + self.id.max(self.pos).max(self.effect_allele).max(self.other_allele);
        let wanted = if self.width.is_some() { usize::MAX } else { needed };
        let expected = self.width.unwrap_or(needed);
        for (number, line) in block.lines().filter(|&(number, _)| number >= self.first_line) {
            fields.clear();
            fields.extend(line.split_ascii_whitespace().take(wanted));
            let variant = self.variant(&fields, expected);
            let added = variant.and_then(|variant| Ok(table.push(variant)?));
            added.map_err(|why| Error::line(path, number, why))?;
        }
        Ok(table)
    }

    fn variant<'a>(&self, fields: &[&'a str], expected: usize) -> Result<Variant<'a>, String> {
        if fields.len() != expected {
            return Err(format!(
                "expected {expected} fields and found {}; a variant needs its chromosome, ID, \
                 position and two alleles, so mend the line or copy the file again",
                fields.len()
            ));
        }
        let pos = position(fields[self.pos]).ok_or_else(|| {
            let (column, value) = (self.pos + 1, excerpt(fields[self.pos]));
            format!("the position in column {column} is `{value}`; it must be a whole number")
        })?;
        Ok(Variant {
            chrom: fields[0],
            id: fields[self.id],
            pos: Some(pos),
            effect_allele: fields[self.effect_allele],
            other_allele: fields[self.other_allele],
        })
    }
}

/// A whole number, also as R writes a round one: `1e+05`.
pub(crate) fn position(field: &str) -> Option<i64> {
    let whole = |value: &f64| value.fract() == 0.0 && value.abs() < 1e15;
    field.parse().ok().or_else(|| field.parse().ok().filter(whole).map(|value| value as i64))
}
