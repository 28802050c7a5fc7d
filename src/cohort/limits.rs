//! Bounds on the variants' coefficients.

use std::collections::HashMap;

use super::accounting::counted;
use super::alleles::{Agreement, lacks_an_allele};
use super::field::is_missing_word;
use super::penalties::{is_heading, no_match};
use super::variant_index::VariantIndex;
use super::variants::ID_NAMES;
use crate::error::{Error, Result};
use crate::formats::ids::Variant;
use crate::formats::table::{Numbers, Shown, Table, TableSource};
use crate::matrix::Matrix;
use crate::sources::Genotypes;

const ALLELE_NAMES: [&str; 4] = ["effect_allele", "A1", "allele", "EA"];
const LOWER_NAMES: [&str; 4] = ["lower", "lower_limit", "lower.limits", "min"];
const UPPER_NAMES: [&str; 4] = ["upper", "upper_limit", "upper.limits", "max"];

/// The limits as the user gave them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LimitRequest {
    pub(crate) file: Option<TableSource>,
    /// For the variants that the file does not list.
    pub(crate) lower: Option<f64>,
    pub(crate) upper: Option<f64>,
}

impl LimitRequest {
    pub(crate) fn check(&self) -> Result<()> {
        let refuse = |flag: &str, value: f64, way_out: &str| {
            Err(Error::Usage(format!("{flag} is {value}, but limits must allow zero; {way_out}")))
        };
        match (self.lower, self.upper) {
            (Some(lower), _) if lower > 0.0 || lower.is_nan() => {
                refuse("--lower-limit", lower, "give 0 or less")
            }
            (_, Some(upper)) if upper < 0.0 || upper.is_nan() => {
                refuse("--upper-limit", upper, "give 0 or more")
            }
            _ => Ok(()),
        }
    }

    /// The lower and upper limit of every column of the matrix, per copy of the allele that it
    /// counts, if any limit was asked for.
    pub(super) fn read(&self, genotypes: &Genotypes) -> Result<Option<Vec<(f64, f64)>>> {
        if *self == Self::default() {
            return Ok(None);
        }
        let others = (self.lower.unwrap_or(f64::NEG_INFINITY), self.upper.unwrap_or(f64::INFINITY));
        let mut limits = vec![others; genotypes.columns()];
        if let Some(path) = &self.file {
            read_file(path, genotypes, &mut limits)?;
        }
        Ok(Some(limits))
    }
}

fn read_file(path: &TableSource, genotypes: &Genotypes, limits: &mut [(f64, f64)]) -> Result<()> {
    let (table, columns) = open(path)?;
    let index = VariantIndex::new(genotypes, None);
    let (mut numbers, mut may_be_header) = (table.numbers(), table.names().is_none());
    let (mut lines, mut candidates) = (HashMap::new(), Vec::new());
    let (mut rows, mut swapped, mut unchecked) = (0, 0, 0);
    table.for_each_row(&columns, |cells| {
        let ([id, allele, lower, upper], line) = ([0, 1, 2, 3].map(|c| cells.get(c)), cells.line());
        let refuse = |message| Error::line(path, line, message);
        let effect_allele = if is_missing_word(allele) { "" } else { allele };
        let row = Variant { chrom: "", id, pos: None, effect_allele, other_allele: "" };
        index.find(&row, "", &mut candidates);
        if std::mem::take(&mut may_be_header) && candidates.is_empty() && is_heading(lower, None) {
            return Ok(());
        }
        rows += 1;
        let (lower, upper) = parse_limits(lower, upper, line, &mut numbers).map_err(refuse)?;
        // A variant that does not vary may not know the allele that the row names.
        let mut variants = candidates.iter().map(|candidate| genotypes.variant(candidate.column));
        if candidates.iter().all(|candidate| candidate.orientation.is_none())
            && let Some(variant) =
                variants.find(|v| effect_allele.is_empty() || !lacks_an_allele(v))
        {
            let [id, allele, first, second] =
                [id, allele, variant.effect_allele, variant.other_allele].map(Shown);
            return Err(refuse(format!(
                "variant {id} has the alleles {first} and {second}, not {allele}; name one of \
                 these, on the genotypes' strand"
            )));
        }
        for candidate in &candidates {
            let Some(orientation) = candidate.orientation else { continue };
            if let Some(earlier) = lines.insert(candidate.column, line) {
                let id = Shown(id);
                return Err(refuse(format!("{id} is also on line {earlier}; keep one of the two")));
            }
            limits[candidate.column] =
                if orientation.swapped { (0.0 - upper, 0.0 - lower) } else { (lower, upper) };
            swapped += usize::from(orientation.swapped);
            unchecked += usize::from(orientation.agreement == Agreement::Unchecked);
        }
        Ok(())
    })?;
    numbers.finish(path)?;
    if lines.is_empty() {
        return Err(no_match(path, genotypes));
    }
    let path = path.display();
    tracing::info!(
        "{path}: {}. They limit {}, {swapped} of them with swapped alleles and so mirrored.",
        counted(rows, "row"),
        counted(lines.len(), "variant")
    );
    if unchecked > 0 {
        tracing::warn!(
            "{path}: {unchecked} variants have no alleles in the genotypes, and are taken to \
             count the file's effect allele."
        );
    }
    Ok(())
}

/// Opens the table, and says which columns are the ID, the allele and the two limits.
fn open(path: &TableSource) -> Result<(Table, [usize; 4])> {
    let table = Table::open(path, &[&ID_NAMES[..], &LOWER_NAMES, &UPPER_NAMES].concat())?;
    let by_name = [&ID_NAMES[..], &ALLELE_NAMES, &LOWER_NAMES, &UPPER_NAMES].map(|n| table.find(n));
    let named: Vec<_> = table.named_columns().collect();
    let agrees = |(found, column): (&Option<usize>, &usize)| found.is_none_or(|at| at == *column);
    let columns = match (by_name, &named[..]) {
        ([Some(id), Some(allele), Some(lower), Some(upper)], _) => [id, allele, lower, upper],
        (_, &[id, allele, lower, upper]) if by_name.iter().zip(&named).all(agrees) => {
            [id, allele, lower, upper]
        }
        _ => {
            let message = format!(
                "its {} do not show which is which; give the four columns ID, effect_allele, \
                 lower and upper, in this order or under these names",
                counted(named.len(), "column")
            );
            return Err(Error::file(path, message));
        }
    };
    Ok((table, columns))
}

fn parse_limits(
    lower: &str,
    upper: &str,
    line: u64,
    numbers: &mut Numbers,
) -> Result<(f64, f64), String> {
    let mut parse = |cell: &str, none: f64| match numbers.parse(cell, line) {
        Some(limit) => Ok(limit),
        None if is_missing_word(cell) => Ok(none),
        None => (cell.parse().ok().filter(|limit: &f64| limit.is_infinite()))
            .ok_or_else(|| format!("{} is not a number; write NA for no limit", Shown(cell))),
    };
    let (lower, upper) = (parse(lower, f64::NEG_INFINITY)?, parse(upper, f64::INFINITY)?);
    if lower > 0.0 || upper < 0.0 {
        return Err(format!(
            "the limits {lower} and {upper} do not allow zero; give a lower limit of 0 or less, \
             then an upper limit of 0 or more"
        ));
    }
    Ok((lower, upper))
}
