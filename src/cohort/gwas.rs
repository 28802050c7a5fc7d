//! The columns of GWAS results, as GWAS-SSF, `plink2 --glm` and regenie name them.

use std::path::Path;

use super::accounting::listed;
use super::field::is_missing_word;
use crate::error::{Error, Result};
use crate::formats::ids::Variant;
use crate::formats::table::{Cells, Numbers, Shown, Table, TableSource};

const EFFECT_ALLELE_NAMES: [&str; 4] = ["effect_allele", "A1", "EA", "ALLELE1"];
const OTHER_ALLELE_NAMES: [&str; 6] = ["other_allele", "OMITTED", "ALLELE0", "A2", "NEA", "OA"];
const CHROMOSOME_NAMES: [&str; 3] = ["chromosome", "CHROM", "CHR"];
const POSITION_NAMES: [&str; 5] = ["base_pair_location", "POS", "GENPOS", "BP", "position"];
const ID_NAMES: [&str; 3] = ["ID", "SNP", "variant_id"];
/// GWAS-SSF has an rsID beside its own kind of ID.
const ALIAS_NAMES: [&str; 2] = ["rsid", "rs_id"];
const RATIO_NAMES: [&str; 4] = ["odds_ratio", "OR", "hazard_ratio", "HR"];

/// The tests of a variant's own additive effect; the second is regenie's in a conditional analysis.
const ADDITIVE_TESTS: [&str; 2] = ["ADD", "ADD-CONDTL"];

/// Where each of a row's values is among the cells that are read, if the file has it.
struct Places {
    id: Option<usize>,
    alias: Option<usize>,
    chromosome: Option<usize>,
    position: Option<usize>,
    effect_allele: Option<usize>,
    other_allele: Option<usize>,
    reference: Option<usize>,
    alternate: Option<usize>,
    test: Option<usize>,
    beta: Option<usize>,
    ratio: Option<usize>,
}

/// One row of the results. Its cells are parsed when they are asked for, since most rows of a large
/// study match nothing.
pub(super) struct Association<'a> {
    path: &'a Path,
    cells: Cells<'a>,
    places: &'a Places,
    numbers: &'a mut Numbers,
}

/// Streams the results at `path`, a row at a time.
pub(super) fn for_each_association(
    path: &TableSource,
    mut visit: impl FnMut(Association) -> Result<()>,
) -> Result<()> {
    let table = Table::open(path, &[&EFFECT_ALLELE_NAMES[..], &["BETA"], &ID_NAMES].concat())?;
    let mut columns = Vec::new();
    let mut place = |names: &[&str]| {
        columns.push(table.find(names)?);
        Some(columns.len() - 1)
    };
    let places = Places {
        id: place(&ID_NAMES),
        alias: place(&ALIAS_NAMES),
        chromosome: place(&CHROMOSOME_NAMES),
        position: place(&POSITION_NAMES),
        effect_allele: place(&EFFECT_ALLELE_NAMES),
        other_allele: place(&OTHER_ALLELE_NAMES),
        reference: place(&["REF"]),
        alternate: place(&["ALT", "ALT1"]),
        test: place(&["TEST"]),
        beta: place(&["BETA"]),
        ratio: place(&RATIO_NAMES),
    };
    check_header(&table, &places).map_err(|message| Error::file(path, message))?;
    let mut numbers = table.numbers();
    table.for_each_row(&columns, |cells| {
        visit(Association { path, cells, places: &places, numbers: &mut numbers })
    })?;
    numbers.finish(path)
}

fn check_header(table: &Table, places: &Places) -> Result<(), String> {
    let Some(names) = table.names() else {
        return Err(
            "there is no header; give results as GWAS-SSF, plink2 or regenie write them".into()
        );
    };
    // The effect is that of Allele1 in METAL's results, and of Allele2 in SAIGE's.
    let is_numbered = |column| table.is_named(column, &["ALLELE1"]);
    if table.find(&EFFECT_ALLELE_NAMES).is_some_and(is_numbered)
        && table.find(&["ALLELE0"]).is_none()
    {
        return Err("programs differ in which numbered allele has the effect; rename the two \
                    columns effect_allele and other_allele"
            .into());
    }
    let has_place = places.chromosome.is_some() && places.position.is_some();
    let (lacking, name) = if places.effect_allele.is_none() {
        ("the effect allele", "effect_allele")
    } else if places.beta.or(places.ratio).is_none() {
        ("the effect", "beta or odds_ratio")
    } else if places.id.or(places.alias).is_none() && !has_place {
        ("the variant's ID or place", "rsid, or two chromosome and base_pair_location")
    } else {
        return Ok(());
    };
    Err(format!("no column gives {lacking} among {}; name one {name}", listed(names)))
}

impl<'a> Association<'a> {
    /// A cell's text, which is empty if the file has no such column.
    fn text(&self, place: Option<usize>) -> &'a str {
        place.map_or("", |place| self.cells.get(place))
    }

    /// Whether this is the variant's own effect, and not a covariate's or that of another model.
    pub(super) fn is_additive(&self) -> bool {
        self.places.test.is_none() || ADDITIVE_TESTS.contains(&self.text(self.places.test))
    }

    /// The variant, and its second ID.
    pub(super) fn variant(&self) -> Result<(Variant<'a>, &'a str)> {
        let known = |place| Some(self.text(place)).filter(|&cell| cell != "NA" && cell != "#NA");
        let text = |place| known(place).unwrap_or("");
        let places = self.places;
        let effect_allele = text(places.effect_allele);
        let other_allele = match (text(places.other_allele), text(places.reference)) {
            ("" | ".", reference) if reference == effect_allele => text(places.alternate),
            ("" | ".", reference) => reference,
            (other, _) => other,
        };
        let (chrom, id) = (text(places.chromosome), text(places.id));
        let variant = Variant { chrom, id, pos: self.position()?, effect_allele, other_allele };
        Ok((variant, text(places.alias)))
    }

    fn position(&self) -> Result<Option<i64>> {
        let cell = self.text(self.places.position);
        // R writes 100000 as 1e+05, and pandas as 100000.0.
        let as_float = || cell.parse::<f64>().ok().filter(|pos| pos.fract() == 0.0);
        match cell.parse().ok().or_else(|| Some(as_float()? as i64)) {
            None if !is_absent(cell) => Err(self.refuse(cell, "a position")),
            position => Ok(position),
        }
    }

    /// The effect of one copy of the effect allele, unless the study could not estimate it.
    pub(super) fn slope(&mut self) -> Result<Option<f64>> {
        if let Some(beta) = self.number(self.places.beta)? {
            return Ok(Some(beta));
        }
        match self.number(self.places.ratio)? {
            Some(ratio) if ratio < 0.0 => Err(self.refuse(self.text(self.places.ratio), "a ratio")),
            ratio => Ok(ratio.filter(|&ratio| ratio > 0.0).map(f64::ln)),
        }
    }

    fn number(&mut self, place: Option<usize>) -> Result<Option<f64>> {
        let cell = self.text(place);
        match self.numbers.parse(cell, self.cells.line()) {
            None if !is_absent(cell) && !cell.parse().is_ok_and(f64::is_infinite) => {
                Err(self.refuse(cell, "a number"))
            }
            number => Ok(number),
        }
    }

    fn refuse(&self, cell: &str, what: &str) -> Error {
        let message = format!("{} is not {what}; correct it or write NA", Shown(cell));
        Error::line(self.path, self.cells.line(), message)
    }
}

/// GWAS-SSF writes `#NA`.
fn is_absent(cell: &str) -> bool {
    cell == "#NA" || is_missing_word(cell)
}
