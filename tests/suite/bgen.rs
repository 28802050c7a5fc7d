//! Writing BGEN files as the UK Biobank does: version 1.2, 8 bits, zlib, REF first and no IDs.

use std::io::Write;

use flate2::write::ZlibEncoder;
use riata::{Genotypes, Matrix};

/// These `columns` under the name `chrom`, for the samples in `rows`, each with its ploidy.
pub fn bgen(
    genotypes: &Genotypes,
    columns: &[usize],
    chrom: Option<&str>,
    rows: &[(usize, u8)],
) -> Vec<u8> {
    let long = |number: usize| (number as u32).to_le_bytes();
    let mut file =
        [long(20), long(20), long(columns.len()), long(rows.len()), *b"bgen", long(9)].concat();
    for (&j, column) in columns.iter().zip(genotypes.read(columns).unwrap()) {
        let variant = genotypes.variant(j);
        for text in ["", variant.id, chrom.unwrap_or(variant.chrom)] {
            file.extend([&long(text.len())[..2], text.as_bytes()].concat());
        }
        file.extend([&long(variant.pos.unwrap() as usize)[..], &[2, 0]].concat());
        for allele in [variant.other_allele, variant.effect_allele] {
            file.extend([&long(allele.len()), allele.as_bytes()].concat());
        }
        let block = probabilities(&column.to_vec(genotypes.rows()), rows);
        let mut packer = ZlibEncoder::new(Vec::new(), flate2::Compression::none());
        packer.write_all(&block).unwrap();
        let packed = packer.finish().unwrap();
        file.extend([&long(4 + packed.len())[..], &long(block.len()), &packed].concat());
    }
    file
}

fn probabilities(dosages: &[f64], rows: &[(usize, u8)]) -> Vec<u8> {
    let least_ploidy = rows.iter().map(|&(_, ploidy)| ploidy).min().unwrap();
    let mut block = [&(rows.len() as u32).to_le_bytes()[..], &[2, 0, least_ploidy, 2]].concat();
    block.extend(rows.iter().map(|&(row, ploidy)| ploidy | u8::from(dosages[row].is_nan()) << 7));
    block.extend([0, 8]);
    for &(row, ploidy) in rows {
        let references = (255.0 * (2.0 - dosages[row])).round() as u16;
        let both = references.saturating_sub(255);
        match ploidy {
            1 => block.push((references / 2) as u8),
            _ => block.extend([both as u8, (references - 2 * both) as u8]),
        }
    }
    block
}
