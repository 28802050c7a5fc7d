//! The phenotype table of a fit: which traits it is asked for, and their families.

use std::collections::HashSet;

use super::accounting::listed;
use super::case_words::by_meaning;
use super::field::FieldReading;
use super::names::each_once;
use super::request::Request;
use super::sheet::{ColumnCatalog, Sheet};
use super::traits::TraitCoding;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::formats::table::Shown;

/// The most columns of traits in one run. Every protein or gene of an assay is within it.
const MAX_TRAITS: usize = 25_000;

/// The traits that the request names. Under `--family auto` the codings say Gaussian until
/// [`choose_family`] has seen the values.
pub(super) fn choose(request: &Request, catalog: &ColumnCatalog) -> Result<Vec<TraitCoding>> {
    let events = catalog.expand(&request.event_names)?;
    let names = match &request.pheno_names[..] {
        [] => vec![default_trait(catalog, request, &events)?],
        names => each_once(catalog.expand(names)?),
    };
    if names.len() > MAX_TRAITS {
        let message = format!(
            "{} traits are more than the limit of {MAX_TRAITS}; fit them in several runs, each \
             with a range in --pheno-name",
            names.len()
        );
        return Err(Error::file(catalog.path(), message));
    }
    codings(request, names, &events)
}

/// The columns that the traits, the split and the folds are read from.
pub(super) fn wanted(request: &Request, codings: &[TraitCoding]) -> Vec<(String, FieldReading)> {
    let selection = request.split_name.iter().chain(&request.fold_name);
    let selection = selection.map(|name| (name.clone(), FieldReading::Labels));
    each_once(codings.iter().flat_map(TraitCoding::wanted).chain(selection))
}

/// The only column that has no other use, or the first trait of a `.fam`.
fn default_trait(catalog: &ColumnCatalog, request: &Request, events: &[String]) -> Result<String> {
    let Request {
        entry_name,
        strata_name,
        weight_name,
        offset_name,
        split_name,
        fold_name,
        by,
        ..
    } = request;
    let in_use = [entry_name, strata_name, weight_name, offset_name, split_name, fold_name, by];
    let covariates = match request.covar {
        Some(_) => request.covar_names.clone(),
        None => catalog.expand(&request.covar_names)?,
    };
    let in_use: HashSet<_> =
        in_use.into_iter().flatten().chain(events).chain(&covariates).collect();
    let free: Vec<_> = catalog.names().iter().filter(|name| !in_use.contains(name)).collect();
    let path = catalog.path();
    match free[..] {
        [only] => Ok(only.clone()),
        [first, ..] if catalog.is_embedded() && first == "PHENO1" => Ok(first.clone()),
        [] => Err(Error::file(path, "the table has no column for a trait")),
        _ if catalog.lacks_header() => Err(Error::Usage(format!(
            "{} has no header, so its first two columns must be FID and IID; choose among the \
             others with --pheno-name from {}",
            path.display(),
            listed(free)
        ))),
        _ => Err(Error::Usage(format!(
            "{} has several columns; choose with --pheno-name from {}",
            path.display(),
            listed(free)
        ))),
    }
}

fn codings(request: &Request, names: Vec<String>, events: &[String]) -> Result<Vec<TraitCoding>> {
    let family = request.family.unwrap_or(Family::Gaussian);
    if events.len() > 1 && events.len() != names.len() {
        let message = "--event-name takes one column, or one for each column of --pheno-name";
        return Err(Error::Usage(message.into()));
    }
    let traits = match family {
        Family::Multigaussian if names.len() < 2 => {
            let message = "--family multigaussian needs two or more columns in --pheno-name";
            return Err(Error::Usage(message.into()));
        }
        Family::Multigaussian => vec![names],
        _ => names.into_iter().map(|name| vec![name]).collect(),
    };
    let coding = |(index, columns)| TraitCoding {
        family,
        columns,
        classes: Vec::new(),
        event: events.get(index).or(events.first()).cloned(),
        entry: request.entry_name.clone(),
        strata: request.strata_name.clone(),
        ties: request.ties,
        weight: request.weight_name.clone(),
        offset: request.offset_name.clone(),
        missing_codes: request.missing_codes.clone(),
        case_values: request.case_values.clone(),
        unseen_levels: Vec::new(),
        strata_labels: Vec::new(),
    };
    Ok(traits.into_iter().enumerate().map(coding).collect())
}

/// Binomial for a trait with two values among the `training` samples, and otherwise Gaussian.
pub(super) fn choose_family(sheet: &Sheet, name: &str, training: &[usize]) -> Result<Family> {
    let field = sheet.field(name)?;
    // In a .fam the format itself says that 0, 1 and 2 are missing, control and case.
    if field.is_zero_one_two && sheet.embedded {
        return Ok(Family::Binomial);
    }
    if field.labels.is_some() {
        let levels = field.levels(training.iter().copied());
        if levels.len() > 2 && by_meaning(&levels).is_none() {
            let message = format!(
                "the values are the words {}; for several classes use --family multinomial, or \
                 name those that mean missing in --missing-code",
                listed(&levels)
            );
            return Err(sheet.error(field, message));
        }
        return Ok(Family::Binomial);
    }
    let mut distinct = Vec::new();
    for value in training.iter().map(|&i| field.values[i]).filter(|value| !value.is_nan()) {
        if distinct.len() < 3 && !distinct.contains(&value) {
            distinct.push(value);
        }
    }
    if field.is_zero_one_two && distinct.len() > 2 {
        tracing::warn!(
            "Trait {} holds 0, 1 and 2, and is fitted as Gaussian. If these are PLINK's codes for \
             missing, control and case, use --family binomial.",
            Shown(name)
        );
    }
    Ok(if distinct.len() == 2 { Family::Binomial } else { Family::Gaussian })
}
