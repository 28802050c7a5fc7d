//! Covariates: how each column is coded, and the design that follows from it.

use std::collections::HashSet;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Request;
use super::accounting::{Sieve, counted, listed};
use super::field::{Field, Reading};
use super::roster::Roster;
use super::sheet::{Catalog, Sheet};
use crate::formats::table::Shown;
use crate::{Covariates, Error, Genotypes, Result};

/// The most levels that a categorical covariate may have.
const MAX_LEVELS: usize = 1000;

/// How a covariate table becomes the model's columns, so that another cohort's can too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CovariateCoding {
    pub(crate) columns: Vec<CovariateColumn>,
    /// The values of `--missing-code`.
    pub(crate) missing_codes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CovariateColumn {
    pub(crate) name: String,
    /// `None` for a column of numbers.
    pub(crate) categories: Option<Categories>,
}

/// The levels of a categorical covariate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Categories {
    /// The level that has no indicator.
    pub(crate) reference: String,
    /// The other levels. Each has an indicator, named `covariate=level`.
    pub(crate) levels: Vec<String>,
}

/// The covariates of a fit as they were read, before their levels are known.
pub(super) struct CovariateSheet {
    sheet: Sheet,
    wanted: Vec<(String, Reading)>,
}

impl CovariateSheet {
    pub(super) fn read(request: &Request, roster: &Roster) -> Result<Option<Self>> {
        let catalog = match &request.covar {
            Some(path) => Catalog::open(path, "COVAR")?,
            None if request.covar_names.is_empty() => return Ok(None),
            None => Catalog::of_traits(request.pheno.as_deref(), roster.genotypes)?,
        };
        let mut names = catalog.expand(&request.covar_names)?;
        let categorical = catalog.expand(&request.categorical)?;
        if names.is_empty() {
            names = catalog.names().cloned().collect();
        }
        if names.is_empty() {
            return Err(Error::file(catalog.path(), "the table has IDs and no covariate"));
        }
        if let Some(name) = categorical.iter().find(|name| !names.contains(name)) {
            let name = Shown(name);
            return Err(Error::Usage(format!(
                "--categorical names {name}; add it to --covar-name"
            )));
        }
        let reading =
            |name| if categorical.contains(name) { Reading::Labels } else { Reading::Guess };
        let wanted: Vec<_> = names.iter().map(|name| (name.clone(), reading(name))).collect();
        let sheet = catalog.read(&wanted, &request.missing_codes, roster)?;
        Ok(Some(Self { sheet, wanted }))
    }

    /// Leaves out the samples that lack a covariate.
    pub(super) fn sift(&self, sieve: &mut Sieve) -> Result<()> {
        sieve.leave_out("not in the covariate file", |sample| !self.sheet.has_row(sample));
        for field in self.fields()? {
            if sieve.tally.remaining() > 0 && sieve.samples().all(|i| field.is_missing(i)) {
                let message = "no remaining sample has a value; leave it out with --covar-name";
                return Err(self.sheet.error(field, message));
            }
            sieve.leave_out(format!("missing {}", Shown(&field.name)), |i| field.is_missing(i));
        }
        Ok(())
    }

    pub(super) fn fields(&self) -> Result<Vec<&Field>> {
        self.wanted.iter().map(|(name, reading)| self.sheet.find(name, *reading)).collect()
    }

    /// The design, with the levels that the remaining samples have.
    pub(super) fn encode(&self, sieve: &Sieve) -> Result<(Vec<CovariateColumn>, Covariates)> {
        let (mut columns, mut design) = (Vec::new(), Covariates::new());
        for field in self.fields()? {
            let categories = field.labels.is_some().then(|| self.categories(field, sieve));
            let column =
                CovariateColumn { name: field.name.clone(), categories: categories.transpose()? };
            design = column.extend(design, field);
            columns.push(column);
        }
        tracing::info!("Covariates: {}.", listed(columns.iter().map(|column| &column.name)));
        Ok((columns, design))
    }

    fn categories(&self, field: &Field, sieve: &Sieve) -> Result<Categories> {
        let mut levels = field.levels(sieve.samples());
        let (count, name) = (levels.len(), Shown(&field.name));
        // Dates, IDs and numbers with units would otherwise pass for categories.
        let seems_free_text =
            field.reading == Reading::Guess && count > 10 && 2 * count > sieve.tally.remaining();
        if count > MAX_LEVELS || seems_free_text {
            let message = format!(
                "{count} different values, such as {}, are too many for categories; write them as \
                 plain numbers, or leave the column out with --covar-name (--categorical allows \
                 up to {MAX_LEVELS})",
                listed(&levels[..3])
            );
            return Err(self.sheet.error(field, message));
        }
        if count == 1 {
            tracing::warn!("Covariate {name} is constant, and is dropped.");
        } else {
            tracing::info!(
                "Covariate {name} has {count} levels: {}. The first is the reference.",
                listed(&levels)
            );
        }
        warn_of_slips(field, &levels, sieve);
        Ok(Categories { reference: levels.remove(0), levels })
    }
}

/// A mistyped category still makes a valid design, so only a warning can bring it to light.
fn warn_of_slips(field: &Field, levels: &[String], sieve: &Sieve) {
    let name = Shown(&field.name);
    if levels.iter().map(|level| level.to_lowercase()).collect::<HashSet<_>>().len() < levels.len()
    {
        tracing::warn!("Covariate {name} has levels that differ only in case, and are kept apart.");
    }
    let (positions, mut counts) = (field.positions_in(levels), vec![0; levels.len()]);
    sieve.samples().filter_map(|sample| positions[sample]).for_each(|level| counts[level] += 1);
    if counts.contains(&1) {
        let lone = levels.iter().zip(counts).filter(|&(_, count)| count == 1);
        let lone = listed(lone.map(|(level, _)| level));
        tracing::warn!(
            "Covariate {name} has levels with one sample each; check their spelling: {lone}."
        );
    }
}

impl CovariateColumn {
    /// Adds this covariate's columns. A level that the coding does not know is missing.
    fn extend(&self, mut design: Covariates, field: &Field) -> Covariates {
        let Some(categories) = &self.categories else {
            return design.with(&self.name, field.values.clone());
        };
        let positions = field.positions_in(&categories.all());
        for (index, level) in (1..).zip(&categories.levels) {
            let indicator = |p: &Option<usize>| p.map_or(f64::NAN, |p| f64::from(p == index));
            let values = positions.iter().map(indicator).collect();
            design = design.with(format!("{}={level}", self.name), values);
        }
        design
    }

    fn reading(&self) -> Reading {
        if self.categories.is_some() { Reading::Labels } else { Reading::Guess }
    }
}

impl Categories {
    fn all(&self) -> Vec<String> {
        [&self.reference].into_iter().chain(&self.levels).cloned().collect()
    }
}

/// Another cohort's covariates, coded as the fit's were. NaN marks a sample that lacks a value or
/// has a level that the fit did not see.
pub(crate) fn covariates_for(
    path: &Path,
    coding: &CovariateCoding,
    genotypes: &Genotypes,
) -> Result<Covariates> {
    let wanted: Vec<_> = coding.columns.iter().map(|c| (c.name.clone(), c.reading())).collect();
    let roster = Roster::new(genotypes);
    let sheet = Catalog::open(path, "COVAR")?.read(&wanted, &coding.missing_codes, &roster)?;
    let mut design = Covariates::new();
    for column in &coding.columns {
        let field = match &column.categories {
            None => sheet.numbers(&column.name)?,
            Some(categories) => {
                let field = sheet.find(&column.name, Reading::Labels)?;
                warn_of_new_levels(field, categories);
                field
            }
        };
        design = column.extend(design, field);
    }
    Ok(design)
}

fn warn_of_new_levels(field: &Field, categories: &Categories) {
    let positions = field.positions_in(&categories.all());
    let unknown =
        || (0..positions.len()).filter(|&i| positions[i].is_none() && !field.is_missing(i));
    if unknown().next().is_some() {
        tracing::warn!(
            "Covariate {} is taken as missing for {} with a level that the fit did not see: {}.",
            Shown(&field.name),
            counted(unknown().count(), "sample"),
            listed(field.levels(unknown()))
        );
    }
}
