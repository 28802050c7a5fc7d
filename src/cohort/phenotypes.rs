//! The phenotype table of a fit: which traits it is asked for, and their families.

use super::Request;
use super::accounting::{Sieve, listed};
use super::binary::by_meaning;
use super::field::Reading;
use super::roster::Roster;
use super::sheet::{Catalog, Sheet, each_once};
use super::traits::TraitCoding;
use crate::formats::table::Shown;
use crate::{Error, Family, Result};

/// Reads every column that the request names. Under `--family auto` the codings say Gaussian
/// until [`choose_family`] has seen the values.
pub(super) fn read(request: &Request, roster: &Roster) -> Result<(Sheet, Vec<TraitCoding>)> {
    let catalog = Catalog::of_traits(request.pheno.as_deref(), roster.genotypes)?;
    let names = match &request.pheno_names[..] {
        [] => vec![default_trait(&catalog, request)?],
        names => catalog.expand(names)?,
    };
    let codings = codings(request, names)?;
    let selection = request.split_name.iter().chain(&request.fold_name);
    let selection = selection.map(|name| (name.clone(), Reading::Labels));
    let wanted = each_once(codings.iter().flat_map(TraitCoding::wanted).chain(selection));
    Ok((catalog.read(&wanted, &request.missing_codes, roster)?, codings))
}

/// The only column that has no other use, or the first trait of a `.fam`.
fn default_trait(catalog: &Catalog, request: &Request) -> Result<String> {
    let Request {
        entry_name, strata_name, weight_name, offset_name, split_name, fold_name, ..
    } = request;
    let in_use = [entry_name, strata_name, weight_name, offset_name, split_name, fold_name];
    let in_use: Vec<_> = (in_use.into_iter().flatten())
        .chain(&request.event_names)
        .chain(&request.covar_names)
        .collect();
    let free: Vec<_> = catalog.names().filter(|name| !in_use.contains(name)).collect();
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

fn codings(request: &Request, names: Vec<String>) -> Result<Vec<TraitCoding>> {
    let (family, events) = (request.family.unwrap_or(Family::Gaussian), &request.event_names);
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
        event: events.iter().cycle().nth(index).cloned(),
        entry: request.entry_name.clone(),
        strata: request.strata_name.clone(),
        ties: request.ties,
        weight: request.weight_name.clone(),
        offset: request.offset_name.clone(),
        missing_codes: request.missing_codes.clone(),
    };
    Ok(traits.into_iter().enumerate().map(coding).collect())
}

/// Binomial for a two-valued trait, and otherwise Gaussian.
pub(super) fn choose_family(sheet: &Sheet, name: &str, sieve: &Sieve) -> Result<Family> {
    let field = sheet.field(name)?;
    // In a .fam the format itself says that 0, 1 and 2 are missing, control and case.
    if field.is_zero_one_two && sheet.embedded {
        return Ok(Family::Binomial);
    }
    if field.labels.is_some() {
        let levels = field.levels(sieve.samples());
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
    for value in sieve.samples().map(|i| field.values[i]).filter(|value| !value.is_nan()) {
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
