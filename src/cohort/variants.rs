//! Which columns of the matrix remain after the lists of variants and the region.

use std::collections::HashSet;

use rayon::prelude::*;

use super::accounting::{Tally, counted, listed};
use super::region::Region;
use crate::error::{Error, Result};
use crate::formats::table::{Table, TableSource};
use crate::matrix::Matrix;
use crate::sources::Genotypes;

/// The names that a column of variant IDs goes by, the surest first.
pub(super) const ID_NAMES: [&str; 8] =
    ["ID", "SNP", "variant_id", "variant", "rsid", "snp_id", "marker", "term"];

/// Files that list variants by ID, and the part of the genome to use.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct VariantFilter {
    pub(crate) extract: Vec<TableSource>,
    pub(crate) exclude: Vec<TableSource>,
    pub(crate) region: Region,
}

impl VariantFilter {
    /// The ascending columns that remain, or `None` for all of them. As in PLINK, a variant with a
    /// negative position is left out too.
    pub(crate) fn apply(&self, genotypes: &Genotypes) -> Result<(Option<Vec<usize>>, Tally)> {
        let (extract, exclude) = (read_ids(&self.extract)?, read_ids(&self.exclude)?);
        let region = self.region.locate(genotypes)?;
        let reasons =
            ["with a negative position", "not in --extract", "in --exclude", "outside the region"];
        let reason = |column: usize| {
            let variant = genotypes.variant(column);
            let applies = [
                variant.pos.is_some_and(|pos| pos < 0),
                !self.extract.is_empty() && !extract.contains(variant.id),
                exclude.contains(variant.id),
                !region.holds(&variant),
            ];
            applies.iter().position(|&applies| applies).map(|reason| reason as u8)
        };
        let verdicts: Vec<_> = (0..genotypes.columns()).into_par_iter().map(reason).collect();
        let mut tally = Tally::new(verdicts.len());
        for (code, reason) in (0..).zip(reasons) {
            tally.leave_out(reason, verdicts.iter().filter(|&&v| v == Some(code)).count());
        }
        if !self.extract.is_empty() {
            tracing::info!("--extract lists {}.", counted(extract.len(), "ID"));
        }
        if !self.exclude.is_empty() && !verdicts.contains(&Some(2)) {
            tracing::warn!(
                "--exclude lists {}, and removes no variant.",
                counted(exclude.len(), "ID")
            );
        }
        if tally.remaining() == 0 {
            let examples = first_ids(genotypes);
            return Err(Error::Data(format!(
                "no variant is left ({tally}). Lists are matched by ID, and the genotypes' IDs begin with {examples}"
            )));
        }
        tracing::info!("Variants: {tally}.");
        let remaining =
            || (0..verdicts.len()).filter(|&column| verdicts[column].is_none()).collect();
        Ok(((tally.remaining() < tally.read).then(remaining), tally))
    }
}

pub(super) fn first_ids(genotypes: &Genotypes) -> String {
    listed((0..genotypes.columns().min(3)).map(|column| genotypes.variant(column).id))
}

fn read_ids(paths: &[TableSource]) -> Result<HashSet<Box<str>>> {
    let mut ids = HashSet::new();
    for path in paths {
        Table::open(path, &ID_NAMES)?.for_each_entry(&ID_NAMES, |id| {
            ids.insert(id.into());
        })?;
    }
    Ok(ids)
}
