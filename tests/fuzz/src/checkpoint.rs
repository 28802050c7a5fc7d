//! Checkpoints: an error, or a fit that goes on to a result that opens.

use std::path::Path;
use std::{env, fs};

use riata::fuzzing::{Resumable, Tables};
use riata::{Genotypes, Model};

use crate::{Target, fixture, scratch, write};

const FITS: [(&str, &str); 6] = [
    ("--pheno-name y1,y2 --covar @.covar", ""),
    ("--pheno-name case", "folds"),
    ("--pheno-name y2", "refit"),
    ("--pheno-name time --event-name event --groups @.groups", ""),
    ("--pheno-name subtype --family multinomial", ""),
    ("--pheno-name y1", "slope"),
];

/// The input is a byte that picks the fit, and a checkpoint without its checksum.
pub fn target() -> Target {
    let stem = fixture("reference/cohort");
    let genotypes = Genotypes::bed(&stem).unwrap();
    let keep = write("keep", crate::fam(64));
    let fits = FITS.map(|(flags, extra)| {
        let flags = format!("--pheno @.pheno --keep {} {flags}", keep.display());
        Resumable::new(&Tables::new(&flags, &stem), extra, &genotypes).unwrap()
    });
    if let Some(corpus) = env::var_os("RIATA_FUZZ_CORPUS") {
        seed(Path::new(&corpus), &fits, &genotypes);
    }
    Box::new(move |input| {
        let [fit, body @ ..] = input else { return };
        let file = write("checkpoint", [body, &crc32fast::hash(body).to_le_bytes()].concat());
        let fit = &fits[usize::from(*fit) % fits.len()];
        if fit.resume(&genotypes, &file, &scratch("out")).is_ok() {
            Model::load(scratch("out")).unwrap();
        }
    })
}

/// Adds the checkpoints that each fit leaves when it is stopped early, and late.
fn seed(corpus: &Path, fits: &[Resumable], genotypes: &Genotypes) {
    for (number, fit) in (0..).zip(fits) {
        for steps in [-100, 0, 1000] {
            let file = scratch(&format!("seed-{number}-{steps}"));
            fit.interrupt(genotypes, &file, steps).unwrap();
            let saved = fs::read(&file).unwrap();
            let input = [&[number], &saved[..saved.len() - 4]].concat();
            fs::write(corpus.join(file.file_name().unwrap()), input).unwrap();
        }
    }
}
