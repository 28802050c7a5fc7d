//! Which samples remain after the lists of samples.

use super::accounting::Sieve;
use super::id_columns::{self, IdColumns};
use super::roster::{Join, Roster};
use crate::error::Result;
use crate::formats::table::TableSource;
use crate::matrix::Matrix;
use crate::sources::Genotypes;

/// Files that list samples by ID.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SampleFilter {
    pub(crate) keep: Vec<TableSource>,
    pub(crate) remove: Vec<TableSource>,
    /// The ID column of these and all other tables of samples, where they have it.
    pub(crate) id_name: Option<String>,
}

impl SampleFilter {
    /// Whether each genotyped sample remains, for a command that has no other reason to leave one out.
    pub(crate) fn apply(&self, genotypes: &Genotypes) -> Result<Vec<bool>> {
        if self.keep.is_empty() && self.remove.is_empty() {
            return Ok(vec![true; genotypes.rows()]);
        }
        let sieve = self.sieve(&Roster::new(genotypes, self.id_name.as_deref()))?;
        sieve.check_any_remain()?;
        tracing::info!("Samples: {}.", sieve.tally);
        Ok(sieve.kept)
    }

    pub(super) fn sieve(&self, roster: &Roster) -> Result<Sieve> {
        let mut sieve = Sieve::new(vec![true; roster.len()]);
        let read = |paths: &[TableSource], must_match| -> Result<Vec<_>> {
            paths.iter().map(|path| listed_in(path, roster, must_match)).collect()
        };
        let (keep, remove) = (read(&self.keep, true)?, read(&self.remove, false)?);
        sieve.leave_out("not in --keep", |i| !keep.is_empty() && !keep.iter().any(|list| list[i]));
        sieve.leave_out("in --remove", |i| remove.iter().any(|list| list[i]));
        Ok(sieve)
    }
}

/// Whether each sample is named in a `--keep` or `--remove` file, which may repeat itself.
fn listed_in(path: &TableSource, roster: &Roster, must_match: bool) -> Result<Vec<bool>> {
    let (table, ids) = id_columns::open(path, roster)?;
    let ids = ids.or_else(|| IdColumns::leading(0..table.width()));
    let mut join = Join::new(roster, path, ids.as_ref().is_some_and(|ids| ids.fid.is_some()));
    if let Some(ids) = ids {
        table.for_each_row(&ids.to_read(), |cells| {
            join.push(cells);
            Ok(())
        })?;
    }
    let mut is_listed = vec![false; roster.len()];
    match join.matches()? {
        matches if !matches.is_empty() => {
            matches.into_iter().for_each(|(_, sample)| is_listed[sample] = true);
        }
        _ if must_match => return Err(join.no_match()),
        _ => tracing::warn!("{} names no genotyped sample.", path.display()),
    }
    Ok(is_listed)
}
