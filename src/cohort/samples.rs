//! Which samples remain after the lists of samples.

use std::path::PathBuf;

use super::accounting::Sieve;
use super::roster::Roster;
use crate::{Genotypes, Matrix, Result};

/// Files that list samples by ID.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SampleFilter {
    pub(crate) keep: Vec<PathBuf>,
    pub(crate) remove: Vec<PathBuf>,
}

impl SampleFilter {
    /// Whether each genotyped sample remains, for a command that has no other reason to leave one out.
    pub(crate) fn apply(&self, genotypes: &Genotypes) -> Result<Vec<bool>> {
        if self.keep.is_empty() && self.remove.is_empty() {
            return Ok(vec![true; genotypes.rows()]);
        }
        let sieve = self.sieve(&Roster::new(genotypes))?;
        sieve.check_any_remain()?;
        tracing::info!("Samples: {}.", sieve.tally);
        Ok(sieve.kept)
    }

    pub(super) fn sieve(&self, roster: &Roster) -> Result<Sieve> {
        let mut sieve = Sieve::new(vec![true; roster.len()]);
        let read = |paths: &[PathBuf], must_match| -> Result<Vec<_>> {
            paths.iter().map(|path| roster.listed_in(path, must_match)).collect()
        };
        let (keep, remove) = (read(&self.keep, true)?, read(&self.remove, false)?);
        sieve.leave_out("not in --keep", |i| !keep.is_empty() && !keep.iter().any(|list| list[i]));
        sieve.leave_out("in --remove", |i| remove.iter().any(|list| list[i]));
        Ok(sieve)
    }
}
