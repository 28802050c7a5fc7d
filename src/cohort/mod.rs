//! Joining samples, traits, covariates and filters into problems.

mod accounting;
mod binary;
mod checks;
pub(crate) mod chromosomes;
mod covariates;
mod field;
mod holdout;
mod penalties;
mod phenotypes;
mod region;
mod roster;
mod samples;
mod sheet;
#[cfg(test)]
mod tests;
mod traits;
mod variants;

use std::path::PathBuf;

use self::accounting::Sieve;
pub(crate) use self::accounting::{Accounting, Tally};
use self::checks::Training;
use self::covariates::CovariateSheet;
pub(crate) use self::covariates::{CovariateCoding, covariates_for};
use self::field::Field;
use self::penalties::Groups;
pub(crate) use self::penalties::read_numbers;
pub(crate) use self::region::Region;
use self::roster::Roster;
pub(crate) use self::samples::SampleFilter;
use self::sheet::Sheet;
pub(crate) use self::traits::{TraitCoding, responses_for};
pub(crate) use self::variants::VariantFilter;
use crate::formats::table::Shown;
use crate::{Covariates, Family, Genotypes, Response, Result, Role, Ties};

/// The tables of a fit, and the columns to take from them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Request {
    pub(crate) samples: SampleFilter,
    pub(crate) variants: VariantFilter,
    /// Without it, the traits are those of the `.fam` or `.psam`.
    pub(crate) pheno: Option<PathBuf>,
    pub(crate) pheno_names: Vec<String>,
    /// For Cox: one for all traits, or one for each.
    pub(crate) event_names: Vec<String>,
    pub(crate) entry_name: Option<String>,
    pub(crate) strata_name: Option<String>,
    pub(crate) weight_name: Option<String>,
    pub(crate) offset_name: Option<String>,
    /// These take the place of -9.
    pub(crate) missing_codes: Vec<String>,
    /// Without it, `covar_names` are columns of the phenotype table.
    pub(crate) covar: Option<PathBuf>,
    pub(crate) covar_names: Vec<String>,
    pub(crate) categorical: Vec<String>,
    /// `None` lets each trait's values decide.
    pub(crate) family: Option<Family>,
    pub(crate) ties: Ties,
    pub(crate) split_name: Option<String>,
    pub(crate) fold_name: Option<String>,
    pub(crate) groups: Option<PathBuf>,
    pub(crate) penalty_factors: Option<PathBuf>,
}

/// What a fit needs besides the genotypes. Whatever is by sample covers all genotyped samples.
#[derive(Debug)]
pub(crate) struct Cohort {
    /// Each trait's name and response, in which NaN marks a sample that is left out for any
    /// reason; or why the trait is unusable.
    pub(crate) traits: Vec<(String, Result<Response>)>,
    /// The coding of each of `traits`.
    pub(crate) trait_coding: Vec<TraitCoding>,
    pub(crate) covariates: Covariates,
    pub(crate) covariate_coding: CovariateCoding,
    pub(crate) roles: Option<Vec<Role>>,
    /// Each training sample's fold, from 0.
    pub(crate) folds: Option<Vec<Option<usize>>>,
    /// The ascending columns of the matrix that remain, or `None` for all.
    pub(crate) columns: Option<Vec<usize>>,
    /// A label from 0 for every column of the matrix, remaining or not.
    pub(crate) groups: Option<Vec<usize>>,
    /// By group where there are groups, and otherwise by column of the matrix.
    pub(crate) penalty_factors: Option<Vec<f64>>,
    pub(crate) accounting: Accounting,
}

/// Reads the tables that `request` names and joins them to `genotypes`.
pub(crate) fn load(request: &Request, genotypes: &Genotypes) -> Result<Cohort> {
    let roster = Roster::new(genotypes);
    let mut sieve = request.samples.sieve(&roster)?;
    let (phenotypes, covariate_sheet) = rayon::join(
        || phenotypes::read(request, &roster),
        || CovariateSheet::read(request, &roster),
    );
    let ((sheet, mut trait_coding), covariate_sheet) = (phenotypes?, covariate_sheet?);
    sieve.leave_out("not in the phenotype file", |sample| !sheet.has_row(sample));
    if let Some(covariates) = &covariate_sheet {
        covariates.sift(&mut sieve)?;
    }
    sieve.check_any_remain()?;
    let roles = request.split_name.as_ref().map(|name| holdout::roles(&sheet, name, &mut sieve));
    let roles = roles.transpose()?;
    let folds = |name: &String| holdout::folds(&sheet, name, roles.as_deref(), &mut sieve);
    let folds = request.fold_name.as_ref().map(folds).transpose()?;
    tracing::info!("Samples: {}.", sieve.tally);

    let ((columns, covariates), fields) = match &covariate_sheet {
        Some(sheet) => (sheet.encode(&sieve)?, sheet.fields()?),
        None => Default::default(),
    };
    let covariate_coding =
        CovariateCoding { columns, missing_codes: request.missing_codes.clone() };

    let joined =
        Joined { sheet: &sheet, sieve: &sieve, roles: roles.as_deref(), covariates: &fields };
    let (mut traits, mut tallies) = (Vec::new(), Vec::new());
    for coding in &mut trait_coding {
        let response = joined.response(coding, request.family).map(|(response, tally)| {
            tallies.push((coding.name(), tally));
            response
        });
        traits.push((coding.name(), response));
    }

    let (columns, variants) = request.variants.apply(genotypes)?;
    let groups = request.groups.as_ref().map(|path| Groups::read(path, genotypes)).transpose()?;
    let factors = |path: &PathBuf| penalties::read_factors(path, genotypes, groups.as_ref());
    Ok(Cohort {
        penalty_factors: request.penalty_factors.as_ref().map(factors).transpose()?,
        groups: groups.map(|groups| groups.labels),
        accounting: Accounting { samples: sieve.tally, traits: tallies, variants },
        traits,
        trait_coding,
        covariates,
        covariate_coding,
        roles,
        folds,
        columns,
    })
}

/// What the traits of a fit share.
struct Joined<'a> {
    sheet: &'a Sheet,
    sieve: &'a Sieve,
    roles: Option<&'a [Role]>,
    covariates: &'a [&'a Field],
}

impl Joined<'_> {
    /// Builds and checks one trait, and completes its coding.
    fn response(
        &self,
        coding: &mut TraitCoding,
        family: Option<Family>,
    ) -> Result<(Response, Tally)> {
        let name = coding.name();
        if family.is_none() {
            coding.family = phenotypes::choose_family(self.sheet, &name, self.sieve)?;
        }
        let built = coding.build(self.sheet, &self.sieve.kept)?;
        Training::new(&built.response, self.roles).check(self.sheet, coding, self.covariates)?;
        coding.classes = built.classes;
        let family = coding.family;
        let classes = match (coding.family, &coding.classes[..]) {
            (Family::Multinomial, classes) => {
                format!(", with the classes {}", accounting::listed(classes))
            }
            (Family::Cox, [_, event]) => format!(", and {} is the event", Shown(event)),
            (_, [control, case]) => {
                format!(": {} is the case and {} the control", Shown(case), Shown(control))
            }
            _ => String::new(),
        };
        tracing::info!(
            "Trait {} is {family}{classes}. Its samples: {}.",
            Shown(&name),
            built.tally
        );
        Ok((built.response, built.tally))
    }
}
