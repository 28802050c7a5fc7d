//! The tables of a cohort that is scored, read as those of the fit were.

use super::accounting::listed;
use super::covariates::CovariateCoding;
use super::field::FieldReading;
use super::holdout;
use super::names::each_once;
use super::roster::Roster;
use super::sheet::{ColumnCatalog, Sheet};
use super::traits::TraitCoding;
use crate::error::{Error, Result};
use crate::evaluation::Labels;
use crate::family::Response;
use crate::formats::table::{Shown, TableSource};
use crate::path::Covariates;
use crate::sources::Genotypes;

/// What to read. Each table is read once, so it may be a pipe.
#[derive(Default)]
pub(crate) struct OtherRequest<'a> {
    pub(crate) pheno: Option<&'a TableSource>,
    /// Whether `pheno` is the genotypes' own `.fam` or `.psam`.
    pub(crate) pheno_is_embedded: bool,
    pub(crate) traits: Vec<&'a TraitCoding>,
    pub(crate) covar: Option<(&'a TableSource, &'a CovariateCoding)>,
    /// Further columns of either table, each with the option that needs it.
    pub(crate) labels: Vec<(&'a str, &'static str)>,
    pub(crate) numbers: Vec<(&'a str, &'static str)>,
    pub(crate) id_name: Option<&'a str>,
}

pub(crate) struct OtherCohort {
    /// Each trait's coding for this cohort, or why it lacks the trait.
    codings: Vec<Result<TraitCoding>>,
    traits: Option<Sheet>,
    covariates: Option<Sheet>,
}

impl OtherCohort {
    pub(crate) fn read(request: &OtherRequest, genotypes: &Genotypes) -> Result<Self> {
        let roster = Roster::new(genotypes, request.id_name);
        let of_traits = |table| {
            ColumnCatalog::of_traits((!request.pheno_is_embedded).then_some(table), &roster)
        };
        let pheno = request.pheno.map(of_traits).transpose()?;
        let covar = request.covar.map(|(table, _)| ColumnCatalog::open(table, "COVAR", &roster));
        let covar = covar.transpose()?;

        let within = |catalog| request.traits.iter().map(move |coding| coding.within(catalog));
        let codings: Vec<_> = pheno.iter().flat_map(within).collect();
        let mut of_pheno: Vec<_> = codings.iter().flatten().flat_map(TraitCoding::wanted).collect();
        let mut of_covar: Vec<_> = request.covar.iter().flat_map(|(_, c)| c.wanted()).collect();
        let labels = request.labels.iter().map(|column| (column, FieldReading::Labels));
        let numbers = request.numbers.iter().map(|column| (column, FieldReading::Guess));
        for (&(name, flag), reading) in labels.chain(numbers) {
            let has =
                |catalog: &Option<ColumnCatalog>| catalog.as_ref().is_some_and(|c| c.has(name));
            let wanted = if has(&pheno) { &mut of_pheno } else { &mut of_covar };
            if !has(&pheno) && !has(&covar) {
                let names = pheno.iter().chain(&covar).flat_map(ColumnCatalog::names);
                let others = Some(listed(names)).filter(|others| !others.is_empty());
                return Err(Error::Data(format!(
                    "{flag} needs the column {}; give a --pheno or --covar that has it{}",
                    Shown(name),
                    others.map_or(String::new(), |others| format!(" (these have {others})"))
                )));
            }
            wanted.push((name.to_owned(), reading));
        }

        let read = |catalog: Option<ColumnCatalog>, wanted, codes: Option<&Vec<String>>| {
            let codes = codes.map_or(&[][..], Vec::as_slice);
            catalog.map(|catalog| catalog.read(&each_once(wanted), codes, &roster)).transpose()
        };
        Ok(Self {
            codings,
            traits: read(pheno, of_pheno, request.traits.first().map(|of| &of.missing_codes))?,
            covariates: read(covar, of_covar, request.covar.map(|(_, of)| &of.missing_codes))?,
        })
    }

    /// The covariates, coded as the fit's were, if their table was read.
    pub(crate) fn covariates(&self, coding: &CovariateCoding) -> Result<Option<Covariates>> {
        self.covariates.as_ref().map(|sheet| coding.design(sheet)).transpose()
    }

    /// Each trait among the `kept` samples. One that cannot be read does not stop the others.
    pub(crate) fn take_responses(&mut self, kept: &[bool]) -> Vec<Result<Response>> {
        let Some(sheet) = &self.traits else { return Vec::new() };
        let response = |coding: Result<TraitCoding>| {
            let built = coding?.build(sheet, kept, kept)?;
            tracing::info!("Samples for {}: {}.", Shown(&built.response.name), built.tally);
            Ok(built.response)
        };
        self.codings.drain(..).map(response).collect()
    }

    /// The table that has one of the request's further columns.
    fn sheet_with(&self, name: &str, reading: FieldReading) -> &Sheet {
        let mut sheets = self.traits.iter().chain(&self.covariates);
        sheets.find(|sheet| sheet.has(name, reading)).expect("the request named the column")
    }

    pub(crate) fn numbers(&self, name: &str) -> Result<&[f64]> {
        Ok(&self.sheet_with(name, FieldReading::Guess).numbers(name)?.values)
    }

    /// The labels of the `kept` samples.
    pub(crate) fn labels(&self, name: &str, kept: &[bool]) -> Result<Labels> {
        Ok(self
            .sheet_with(name, FieldReading::Labels)
            .find(name, FieldReading::Labels)?
            .labels_of(kept))
    }

    /// The groups of `--by` among the `kept` samples.
    pub(crate) fn groups(&self, name: &str, kept: &[bool]) -> Result<Labels> {
        holdout::groups(self.sheet_with(name, FieldReading::Labels), name, kept)
    }

    /// Which of the `kept` samples the column `name` puts in `part`.
    pub(crate) fn part(&self, name: &str, part: &str, kept: &[bool]) -> Result<Vec<bool>> {
        holdout::part(self.sheet_with(name, FieldReading::Labels), name, part, kept)
    }
}
