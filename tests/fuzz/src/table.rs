//! Text tables: an error, or the same cohort in every encoding, line end and compression.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use riata::Genotypes;
use riata::fuzzing::{self, Tables};

use crate::{Target, bim, fam, scratch, write};

/// After these comes the table as SLOPE's weights.
const USES: [&str; 15] = [
    "--pheno @",
    "--pheno @ --pheno-name y1-case --covar-name centre,count --categorical count",
    "--pheno @ --pheno-name time --event-name event --entry-name entry --strata-name centre",
    "--pheno @ --pheno-name subtype --family multinomial --fold-name fold",
    "--pheno @ --pheno-name count --family poisson --weight-name weight --offset-name offset",
    "--pheno @ --pheno-name y1,y2 --family multigaussian --missing-code 0,x",
    "--pheno @ --pheno-name case --split-name split",
    "--covar @",
    "--keep @",
    "--remove @",
    "--extract @",
    "--exclude @",
    "--groups @",
    "--penalty-factors @",
    "--groups @ --penalty-factors @",
];

/// The input is a byte that picks the use, a byte that picks another form, and the table.
pub fn target() -> Target {
    write("g.bed", [&[0x6c, 0x1b, 1][..], &[0xe3; 3 * 8]].concat());
    write("g.bim", bim(8));
    write("g.fam", fam(12));
    let genotypes = Genotypes::bed(scratch("g")).unwrap();
    let uses = USES.map(|flags| Tables::new(flags, &scratch("table")));
    Box::new(move |input| {
        let [role, form, table @ ..] = input else { return };
        let load = |bytes: &[u8]| {
            let file = write("table", bytes);
            match uses.get(usize::from(*role) % (USES.len() + 1)) {
                Some(tables) => tables.load(&genotypes).ok(),
                None => fuzzing::numbers(&file).ok().map(|numbers| format!("{numbers:?}")),
            }
        };
        let Some(plain) = load(table) else { return };
        let text = str::from_utf8(table).ok().filter(|text| !text.contains(['\0', '\u{feff}']));
        if let Some(other) = text.and_then(|text| saved_as(*form, text)) {
            assert_eq!(load(&other), Some(plain));
        }
    })
}

fn saved_as(form: u8, text: &str) -> Option<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    Some(match form % 8 {
        0 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        2 => marked.into(),
        3 => text.replace("\r\n", "\n").replace('\n', "\r").into(),
        4 => text.replace("\r\n", "\n").replace(['\n', '\r'], "\r\n").into(),
        5 => zstd::bulk::compress(text.as_bytes(), 1).unwrap(),
        6 => {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(text.as_bytes()).and_then(|()| encoder.finish()).unwrap()
        }
        _ => return None,
    })
}
