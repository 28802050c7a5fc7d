//! Imputed genotypes, against what pgenlib, plink2 and PyPI's bgen read in the files of
//! `data-fixtures/dosages/make.py`.

mod bgen;
mod biobank;
mod fits;
mod pgen;
mod vcf;

use std::io::Read;

use riata::Column;

use super::*;

/// The expected values have six digits.
const EXACT: f64 = 6e-6;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data-fixtures/dosages").join(name)
}

pub(super) fn folder() -> Folder {
    Folder::with(&fixture(""))
}

pub(super) fn unpacked(name: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    let file = fs::File::open(fixture(name)).unwrap();
    flate2::read::MultiGzDecoder::new(file).read_to_end(&mut bytes).unwrap();
    bytes
}

fn expected(name: &str) -> Values {
    let text = fs::read_to_string(fixture(&format!("{name}.expected"))).unwrap();
    let column = |line: &str| line.split(' ').map(|word| present(word.parse().unwrap())).collect();
    text.lines().map(column).collect()
}

#[track_caller]
fn assert_near(genotypes: &Genotypes, expected: &[Vec<Option<f64>>], tolerance: f64) {
    let bounds: Vec<_> = (0..genotypes.columns()).map(|j| genotypes.column_bytes(j)).collect();
    let found = read_all(genotypes).unwrap();
    assert_eq!((found.len(), found[0].len()), (expected.len(), expected[0].len()));
    for (j, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(genotypes.read(&[j]).unwrap()[0].bytes() <= bounds[j], "column {j}");
        for (i, (found, expected)) in found.iter().zip(expected).enumerate() {
            let is_near =
                found.zip(*expected).map_or(found == expected, |(a, b)| (a - b).abs() <= tolerance);
            assert!(
                is_near,
                "sample {i} of column {j} of {genotypes:?}: {found:?}, not {expected:?}"
            );
        }
    }
    assert_holds(genotypes, &found);
}

/// A letter for the form of each column: packed, listed carriers, or dosages.
fn forms(genotypes: &Genotypes) -> String {
    let letter = |column: &Column| match column {
        Column::Packed(_) => 'p',
        Column::Carriers { .. } => 'c',
        Column::Dosage { .. } => 'd',
        _ => '?',
    };
    genotypes.read(&Vec::from_iter(0..genotypes.columns())).unwrap().iter().map(letter).collect()
}

/// The forms of the first ten variants: sure and common, three unsure, sure and rare, and so on.
const FORMS: &str = "pdddcccddc";
