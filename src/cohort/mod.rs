//! Joining samples, traits, covariates and filters into problems.

mod accounting;
pub(crate) mod alleles;
mod binary;
mod case_words;
mod checks;
pub(crate) mod chromosomes;
mod codes;
mod covariates;
mod field;
mod guide;
mod gwas;
mod holdout;
mod id_columns;
mod levels;
mod limits;
mod names;
mod other;
mod penalties;
mod phenotypes;
mod region;
mod request;
mod roster;
mod samples;
mod sheet;
#[cfg(test)]
mod tests;
mod traits;
mod variant_index;
mod variants;

use self::accounting::Sieve;
pub(crate) use self::accounting::{Accounting, Tally};
use self::checks::{Training, check_validation};
pub(crate) use self::covariates::CovariateCoding;
use self::covariates::CovariateFields;
use self::field::{FieldReading, TableField};
use self::levels::TrainedLevels;
pub(crate) use self::limits::LimitRequest;
use self::names::each_once;
pub(crate) use self::other::{OtherCohort, OtherRequest};
use self::penalties::GroupLabels;
pub(crate) use self::penalties::read_numbers;
pub(crate) use self::region::Region;
pub(crate) use self::request::Request;
use self::roster::Roster;
pub(crate) use self::samples::SampleFilter;
use self::sheet::{ColumnCatalog, Sheet};
pub(crate) use self::traits::TraitCoding;
pub(crate) use self::variants::VariantFilter;
use crate::error::{Error, Result};
use crate::evaluation::Labels;
use crate::family::{Family, Response};
use crate::formats::table::{Shown, TableSource};
use crate::path::{Covariates, Role};
use crate::sources::Genotypes;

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
    /// The groups of samples that accuracy is measured in.
    pub(crate) sample_groups: Option<Labels>,
    /// The ascending columns of the matrix that remain, or `None` for all.
    pub(crate) columns: Option<Vec<usize>>,
    /// A label from 0 for every column of the matrix, remaining or not.
    pub(crate) groups: Option<Vec<usize>>,
    /// By group where there are groups, and otherwise by column of the matrix.
    pub(crate) penalty_factors: Option<Vec<f64>>,
    /// For every column of the matrix, the lower and the upper limit of its coefficient on the
    /// original scale. They allow zero, and are infinite where there is none.
    pub(crate) limits: Option<Vec<(f64, f64)>>,
    /// For every column of the matrix, its slope in another study, or 0.
    pub(crate) guide: Option<Vec<f64>>,
    pub(crate) accounting: Accounting,
}

/// Reads the tables that `request` names and joins them to `genotypes`.
pub(crate) fn load(request: &Request, genotypes: &Genotypes) -> Result<Cohort> {
    let roster = Roster::new(genotypes, request.samples.id_name.as_deref());
    let mut sieve = request.samples.sieve(&roster)?;
    let CohortTables { sheet, mut trait_coding, covariate_sheet, covariate_columns } =
        CohortTables::read(request, &roster)?;
    sieve.leave_out("not in the phenotype file", |sample| !sheet.has_row(sample));
    let covariates =
        CovariateFields::new(covariate_sheet.as_ref().unwrap_or(&sheet), &covariate_columns)?;
    covariates.sift(&mut sieve)?;
    sieve.check_any_remain()?;
    let roles = request.split_name.as_ref().map(|name| holdout::roles(&sheet, name, &mut sieve));
    let roles = roles.transpose()?;
    let folds = |name: &String| holdout::folds(&sheet, name, roles.as_deref(), &mut sieve);
    let folds = request.fold_name.as_ref().map(folds).transpose()?;
    tracing::info!("Samples: {}.", sieve.tally);
    let sample_groups = request.by.as_ref().map(|name| {
        let other = covariate_sheet.as_ref().filter(|_| !sheet.has(name, FieldReading::Labels));
        holdout::groups(other.unwrap_or(&sheet), name, &sieve.kept)
    });
    let sample_groups = sample_groups.transpose()?;

    covariates.check(&sieve, &request.missing_codes)?;

    let cross_validates = folds.is_some() || request.random_folds;
    let joined = Joined {
        sheet: &sheet,
        sieve: &sieve,
        split: roles.as_deref().filter(|_| !cross_validates),
        trains: holdout::trains(&sieve, roles.as_deref(), cross_validates),
        covariates: &covariates.fields,
    };
    let (mut traits, mut tallies, mut usable) = (Vec::new(), Vec::new(), Vec::new());
    let mut unused_case_values = request.case_values.clone();
    for coding in &mut trait_coding {
        let name = coding.name();
        let outcome = joined.response(coding, request.family);
        coding.case_values = coding.case_values_in(&sheet);
        unused_case_values.retain(|value| !coding.case_values.contains(value));
        let response = outcome.map(|(response, tally, levels)| {
            tallies.push((name.clone(), tally));
            usable.push((coding, levels));
            response
        });
        traits.push((name, response));
    }
    if !unused_case_values.is_empty() && !usable.is_empty() {
        let message = format!(
            "--case-value names {}, which no binary trait or event column holds",
            accounting::listed(&unused_case_values)
        );
        return Err(Error::file(&sheet.path, message));
    }
    let (columns, covariates) = match covariates.fields.is_empty() || usable.is_empty() {
        true => Default::default(),
        false => covariates.encode(&sieve, &mut usable),
    };
    let covariate_coding =
        CovariateCoding { columns, missing_codes: request.missing_codes.clone() };

    let (columns, variants) = request.variants.apply(genotypes)?;
    let groups =
        request.groups.as_ref().map(|path| GroupLabels::read(path, genotypes)).transpose()?;
    let factors = |path: &TableSource| penalties::read_factors(path, genotypes, groups.as_ref());
    let penalty_factors = request.penalty_factors.as_ref().map(factors).transpose()?;
    let limits = request.limits.read(genotypes)?;
    let slopes = |path: &TableSource| guide::read_slopes(path, genotypes, columns.as_deref());
    let guide = request.guide.as_ref().map(slopes).transpose()?;
    if guide.is_some() && (cross_validates || roles.is_some()) {
        tracing::warn!(
            "The study of --guide must not include the people whom this fit holds out. If it \
             does, the held-out accuracy is optimistic, even on pure noise."
        );
    }
    Ok(Cohort {
        penalty_factors,
        limits,
        guide,
        groups: groups.map(|groups| groups.labels),
        accounting: Accounting { samples: sieve.tally, traits: tallies, variants },
        traits,
        trait_coding,
        covariates,
        covariate_coding,
        roles,
        folds,
        sample_groups,
        columns,
    })
}

/// The tables of traits and covariates, joined to the samples.
struct CohortTables {
    sheet: Sheet,
    trait_coding: Vec<TraitCoding>,
    /// `None` where the covariates are in `sheet`.
    covariate_sheet: Option<Sheet>,
    covariate_columns: Vec<(String, FieldReading)>,
}

impl CohortTables {
    /// Checks every name and limit against the headers before it reads on. A table that has both
    /// traits and covariates is read once, so it may be a pipe.
    fn read(request: &Request, roster: &Roster) -> Result<Self> {
        let catalog = ColumnCatalog::of_traits(request.pheno.as_ref(), roster)?;
        let is_apart = request.covar != request.pheno || catalog.lacks_header();
        let covar = request.covar.as_ref().filter(|_| is_apart);
        let covar = covar.map(|path| ColumnCatalog::open(path, "COVAR", roster)).transpose()?;
        if let Some(name) = roster.unfound_id_name() {
            return Err(Error::Usage(format!(
                "--id-name is {name}, and no table has that column; correct it or leave it out"
            )));
        }
        let trait_coding = phenotypes::choose(request, &catalog)?;
        let covariate_columns = match request.covar.is_some() || !request.covar_names.is_empty() {
            true => covariates::choose(request, covar.as_ref().unwrap_or(&catalog))?,
            false => Vec::new(),
        };
        let mut wanted = phenotypes::wanted(request, &trait_coding);
        if covar.is_none() {
            wanted = each_once(wanted.into_iter().chain(covariate_columns.iter().cloned()));
        }
        let mut of_covar = covariate_columns.clone();
        if let Some(name) = &request.by {
            let is_covariate = !catalog.has(name) && covar.as_ref().is_some_and(|c| c.has(name));
            let list = if is_covariate { &mut of_covar } else { &mut wanted };
            *list = each_once(list.drain(..).chain([(name.clone(), FieldReading::Labels)]));
        }
        wanted.iter().try_for_each(|(name, _)| catalog.position(name).map(drop))?;
        let codes = &request.missing_codes;
        let (sheet, covariate_sheet) = rayon::join(
            || catalog.read(&wanted, codes, roster),
            || covar.map(|covar| covar.read(&of_covar, codes, roster)).transpose(),
        );
        Ok(Self {
            sheet: sheet?,
            trait_coding,
            covariate_sheet: covariate_sheet?,
            covariate_columns,
        })
    }
}

/// What the traits of a fit share.
struct Joined<'a> {
    sheet: &'a Sheet,
    sieve: &'a Sieve,
    /// The samples' roles, if those marked val are to choose the step.
    split: Option<&'a [Role]>,
    /// Whether each sample is trained on, given that it has the trait.
    trains: Vec<bool>,
    covariates: &'a [&'a TableField],
}

impl<'a> Joined<'a> {
    /// Builds and checks one trait, and completes its coding.
    fn response(
        &self,
        coding: &mut TraitCoding,
        family: Option<Family>,
    ) -> Result<(Response, Tally, TrainedLevels<'a>)> {
        let name = coding.name();
        if family.is_none() {
            let training: Vec<_> = self.sieve.samples().filter(|&i| self.trains[i]).collect();
            coding.family = phenotypes::choose_family(self.sheet, &name, &training)?;
        }
        let mut built = coding.build(self.sheet, &self.sieve.kept, &self.trains)?;
        let training = Training::new(&built.response, &self.trains);
        training.check(self.sheet, coding, self.covariates)?;
        let levels = TrainedLevels::new(self.covariates, &training.samples);
        levels.leave_out_others(&mut built.response, &mut built.tally, self.split)?;
        self.split.map_or(Ok(()), |roles| check_validation(self.sheet, &built.response, roles))?;
        (coding.classes, coding.strata_labels) = (built.classes, built.strata_labels);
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
        Ok((built.response, built.tally, levels))
    }
}
