//! Covariates: how each column is coded, and the design that follows from it.

use std::borrow::Cow;
use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::accounting::{Sieve, counted, listed};
use super::codes::warn_of_codes;
use super::field::{FieldReading, TableField};
use super::levels::TrainedLevels;
use super::names::each_once;
use super::request::Request;
use super::sheet::{ColumnCatalog, Sheet};
use super::traits::TraitCoding;
use crate::error::{Error, Result};
use crate::formats::table::Shown;
use crate::path::Covariates;

/// The most covariates, where a categorical one counts once for each of its indicators.
const MAX_COVARIATES: usize = 2000;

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

/// The columns of `catalog` that the request takes as covariates.
pub(super) fn choose(
    request: &Request,
    catalog: &ColumnCatalog,
) -> Result<Vec<(String, FieldReading)>> {
    let names = match &request.covar_names[..] {
        [] => catalog.names().to_vec(),
        names => each_once(catalog.expand(names)?),
    };
    if names.is_empty() {
        return Err(Error::file(catalog.path(), "the table has IDs and no covariate"));
    }
    if names.len() > MAX_COVARIATES {
        let message = format!(
            "{} covariates are more than the limit of {MAX_COVARIATES}; choose some with \
             --covar-name, or give features that should be penalized with --parquet",
            names.len()
        );
        return Err(Error::file(catalog.path(), message));
    }
    let categorical = catalog.expand(&request.categorical)?;
    if let Some(name) = categorical.iter().find(|name| !names.contains(name)) {
        let name = Shown(name);
        return Err(Error::Usage(format!("--categorical names {name}; add it to --covar-name")));
    }
    let with_reading =
        |name: String| match categorical.contains(&name) || catalog.is_discrete(&name) {
            true => (name, FieldReading::Labels),
            false => (name, FieldReading::Guess),
        };
    Ok(names.into_iter().map(with_reading).collect())
}

/// The covariates of a fit as they were read, before their levels are known.
pub(super) struct CovariateFields<'a> {
    sheet: &'a Sheet,
    pub(super) fields: Vec<&'a TableField>,
}

impl<'a> CovariateFields<'a> {
    pub(super) fn new(sheet: &'a Sheet, wanted: &[(String, FieldReading)]) -> Result<Self> {
        let fields = wanted.iter().map(|(name, reading)| sheet.find(name, *reading));
        Ok(Self { sheet, fields: fields.collect::<Result<_>>()? })
    }

    /// Leaves out the samples that lack a covariate.
    pub(super) fn sift(&self, sieve: &mut Sieve) -> Result<()> {
        sieve.leave_out("not in the covariate file", |sample| !self.sheet.has_row(sample));
        for field in &self.fields {
            if sieve.tally.remaining() > 0 && sieve.samples().all(|i| field.is_missing(i)) {
                let message = "no remaining sample has a value; leave it out with --covar-name";
                return Err(self.sheet.error(field, message));
            }
            sieve.leave_out(format!("missing {}", Shown(&field.name)), |i| field.is_missing(i));
        }
        Ok(())
    }

    /// Refuses too many levels, and warns of values that look like slips or codes.
    pub(super) fn check(&self, sieve: &Sieve, missing_codes: &[String]) -> Result<()> {
        let mut terms = Vec::new();
        for field in &self.fields {
            warn_of_codes(field, sieve, missing_codes);
            let count =
                if field.labels.is_some() { self.check_levels(field, sieve)? - 1 } else { 1 };
            terms.push((count, &field.name));
        }
        let total: usize = terms.iter().map(|(count, _)| count).sum();
        if total > MAX_COVARIATES {
            terms.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
            let message = format!(
                "with an indicator for each level there are {total} covariates, more than the \
                 limit of {MAX_COVARIATES}; merge levels, or choose with --covar-name. Those with \
                 the most levels are {}",
                listed(terms.iter().take(3).map(|(_, name)| name))
            );
            return Err(Error::file(&self.sheet.path, message));
        }
        Ok(())
    }

    /// The number of a categorical covariate's levels, if it is plausible.
    fn check_levels(&self, field: &TableField, sieve: &Sieve) -> Result<usize> {
        let levels = field.levels(sieve.samples());
        let count = levels.len();
        // Dates, IDs and numbers with units would otherwise pass for categories.
        let seems_free_text = field.reading == FieldReading::Guess
            && count > 10
            && 2 * count > sieve.tally.remaining();
        if count > MAX_LEVELS || seems_free_text {
            let message = format!(
                "{count} different values, such as {}, are too many for categories; write them as \
                 plain numbers, or leave the column out with --covar-name (--categorical allows \
                 up to {MAX_LEVELS})",
                listed(&levels[..3])
            );
            return Err(self.sheet.error(field, message));
        }
        warn_of_slips(field, &levels, sieve);
        Ok(count)
    }

    /// The design, with the levels that any of `traits` is trained on. Each trait's coding is told
    /// which of them it lacks.
    pub(super) fn encode(
        &self,
        sieve: &Sieve,
        traits: &mut [(&mut TraitCoding, TrainedLevels)],
    ) -> (Vec<CovariateColumn>, Covariates) {
        let (mut columns, mut design) = (Vec::new(), Covariates::new());
        for (index, field) in self.fields.iter().enumerate() {
            let categories =
                field.labels.is_some().then(|| categories(field, index, sieve, traits));
            let column = CovariateColumn { name: field.name.clone(), categories };
            design = column.extend(design, field);
            columns.push(column);
        }
        tracing::info!("Covariates: {}.", listed(columns.iter().map(|column| &column.name)));
        (columns, design)
    }
}

/// The levels of the covariate at `index`. There must be a trait, and so a level.
fn categories(
    field: &TableField,
    index: usize,
    sieve: &Sieve,
    traits: &mut [(&mut TraitCoding, TrainedLevels)],
) -> Categories {
    let mut values = field.distinct(sieve.samples());
    values.retain(|&value| traits.iter().any(|(_, trained)| trained.has(index, value)));
    for (coding, trained) in traits.iter_mut() {
        let unseen = values.iter().filter(|&&value| !trained.has(index, value));
        coding.unseen_levels.extend(unseen.map(|&value| (field.name.clone(), field.text(value))));
    }
    let is_shared = |&value: &f64| traits.iter().all(|(_, trained)| trained.has(index, value));
    let reference = field.text(values.remove(values.iter().position(is_shared).unwrap_or(0)));
    let levels = values.into_iter().map(|value| field.text(value)).collect();
    let (categories, name) = (Categories { reference, levels }, Shown(&field.name));
    match categories.all() {
        all if all.len() == 1 => tracing::warn!("Covariate {name} is constant, and is dropped."),
        all => tracing::info!(
            "Covariate {name} has {} levels: {}. The first is the reference.",
            all.len(),
            listed(&all)
        ),
    }
    categories
}

/// A mistyped category still makes a valid design, so only a warning can bring it to light.
fn warn_of_slips(field: &TableField, levels: &[String], sieve: &Sieve) {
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
    fn extend(&self, mut design: Covariates, field: &TableField) -> Covariates {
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

    fn reading(&self) -> FieldReading {
        if self.categories.is_some() { FieldReading::Labels } else { FieldReading::Guess }
    }
}

impl CovariateCoding {
    /// The columns that [`design`](Self::design) needs.
    pub(super) fn wanted(&self) -> impl Iterator<Item = (String, FieldReading)> {
        self.columns.iter().map(|column| (column.name.clone(), column.reading()))
    }

    /// Another cohort's covariates, coded as the fit's were. NaN marks a sample that lacks a value
    /// or has a level that the fit did not see.
    pub(super) fn design(&self, sheet: &Sheet) -> Result<Covariates> {
        let (mut design, mut unseen) = (Covariates::new(), Vec::new());
        for column in &self.columns {
            let field = match &column.categories {
                None => sheet.numbers(&column.name)?,
                Some(categories) => {
                    let field = sheet.find(&column.name, FieldReading::Labels)?;
                    unseen.extend(with_new_levels(field, categories));
                    field
                }
            };
            design = column.extend(design, field);
        }
        blank(&mut design, &unseen);
        Ok(design)
    }

    /// Another cohort's `design` without the samples that have one of a trait's
    /// [`unseen_levels`](TraitCoding::unseen_levels).
    pub(crate) fn without<'a>(
        &self,
        design: &'a Covariates,
        unseen_levels: &[(String, String)],
        trait_name: &str,
    ) -> Cow<'a, Covariates> {
        let indicator = |name: &str, level: &str| {
            let term = format!("{name}={level}");
            Some(&design.columns[design.names.iter().position(|known| *known == term)?])
        };
        let mut unseen = Vec::new();
        for (name, level) in unseen_levels {
            let column = self.columns.iter().find(|column| column.name == *name);
            let Some(categories) = column.and_then(|c| c.categories.as_ref()) else { continue };
            // The reference shows as a zero in every indicator.
            let (levels, mark) = match *level == categories.reference {
                true => (&categories.levels[..], 0.0),
                false => (std::slice::from_ref(level), 1.0),
            };
            let indicators: Vec<_> = levels.iter().filter_map(|l| indicator(name, l)).collect();
            let samples = 0..indicators.first().map_or(0, |values| values.len());
            unseen.extend(samples.filter(|&i| indicators.iter().all(|values| values[i] == mark)));
        }
        if unseen.is_empty() {
            return Cow::Borrowed(design);
        }
        tracing::warn!(
            "{} has no prediction for {} with a level that none of its training samples had: {}.",
            Shown(trait_name),
            counted(unseen.iter().collect::<HashSet<_>>().len(), "sample"),
            listed(unseen_levels.iter().map(|(name, level)| format!("{name}={level}")))
        );
        let mut design = design.clone();
        blank(&mut design, &unseen);
        Cow::Owned(design)
    }
}

/// Makes `samples` miss every covariate, since a fit may have dropped the one that is to blame.
fn blank(design: &mut Covariates, samples: &[usize]) {
    for values in &mut design.columns {
        samples.iter().for_each(|&sample| values[sample] = f64::NAN);
    }
}

impl Categories {
    fn all(&self) -> Vec<String> {
        [&self.reference].into_iter().chain(&self.levels).cloned().collect()
    }
}

/// The samples with a level that the fit did not see, of which it warns.
fn with_new_levels(field: &TableField, categories: &Categories) -> Vec<usize> {
    let positions = field.positions_in(&categories.all());
    let is_new = |&sample: &usize| positions[sample].is_none() && !field.is_missing(sample);
    let samples: Vec<_> = (0..positions.len()).filter(is_new).collect();
    if !samples.is_empty() {
        tracing::warn!(
            "Covariate {} is taken as missing for {} with a level that the fit did not see: {}.",
            Shown(&field.name),
            counted(samples.len(), "sample"),
            listed(field.levels(samples.iter().copied()))
        );
    }
    samples
}
