//! Reading what a fit is given.

use super::identity;
use super::options::FitOptions;
use crate::cohort::{self, Request};
use crate::error::{Error, Result};
use crate::evaluation::Labels;
use crate::family::Response;
use crate::machine;
use crate::matrix::Matrix;
use crate::model::{FailedTrait, Model, Provenance};
use crate::path::{Folds, Options};
use crate::sources::Genotypes;

pub(super) struct Inputs {
    pub(super) genotypes: Genotypes,
    pub(super) responses: Vec<Response>,
    pub(super) options: Options,
    pub(super) provenance: Provenance,
    /// The groups of `--by`.
    pub(super) groups: Option<Labels>,
}

impl Inputs {
    /// Joins the tables to the genotypes, and completes `options` with what those hold.
    pub(super) fn read(
        args: &FitOptions,
        genotypes: Genotypes,
        request: &Request,
        mut options: Options,
    ) -> Result<Self> {
        let request = &Request { random_folds: args.model.cv.is_some(), ..request.clone() };
        let cohort = cohort::load(request, &genotypes)?;
        // A pipe is known only once it has been read.
        let described = identity::describe(args, request, &genotypes)?;
        (options.covariates, options.columns, options.roles) =
            (cohort.covariates, cohort.columns, cohort.roles);
        (options.groups, options.penalty_factors) = (cohort.groups, cohort.penalty_factors);
        (options.limits, options.guide) = (cohort.limits.unwrap_or_default(), cohort.guide);
        if let Some(folds) = cohort.folds {
            let count = folds.iter().flatten().max().map_or(0, |last| last + 1);
            if let Some(asked) = args.model.cv.filter(|&asked| asked != count) {
                return Err(Error::Usage(format!(
                    "--cv is {asked}, and the column of --fold-name has {count} folds; leave out --cv"
                )));
            }
            options.folds = Some(Folds::Given(folds));
        }

        let mut provenance = Provenance {
            options: described,
            genotype_values: Some(genotypes.values().to_string()),
            covariate_coding: cohort.covariate_coding,
            trait_coding: cohort.trait_coding,
            accounting: cohort.accounting,
            ..Provenance::default()
        };
        let responses = keep_usable(cohort.traits, &mut provenance)?;
        responses.iter().try_for_each(|response| options.check_family(response.family))?;
        if let Some(dir) = &args.model.adaptive_from {
            let [response] = responses.as_slice() else {
                return Err(Error::Usage(
                    "--adaptive-from gives each trait its own factors; fit one trait at a time"
                        .into(),
                ));
            };
            let first = Model::load(dir)?;
            options.penalty_factors = Some(first.adaptive_factors(&response.name, &genotypes)?);
            if options.validates() && !holds_out_the_same(&first.provenance, &provenance) {
                tracing::warn!(
                    "The model of --adaptive-from chose the variants. If it was fitted to any sample \
                     that this fit holds out, the held-out accuracy is optimistic, even on pure \
                     noise. Fit both with the same --pheno and --split-name, and without --cv or \
                     --refit in the first, or measure the result on other people."
                );
            }
        }
        Ok(Self { genotypes, responses, options, provenance, groups: cohort.sample_groups })
    }

    /// What the process holds besides the fit. A generous estimate comes before the measurement,
    /// which varies a little, so that every run of a command plans alike.
    pub(super) fn resident_bytes(&self) -> usize {
        const PROGRAM: usize = 20 << 20;
        let vectors = self.options.covariates.columns.len()
            + self.responses.iter().map(Response::responses).sum::<usize>();
        let estimate =
            PROGRAM + self.genotypes.rows() * (96 + 8 * vectors) + self.genotypes.columns() * 56;
        machine::return_freed_memory();
        let excess = (machine::resident_bytes().unwrap_or(0) as usize).saturating_sub(estimate);
        estimate + excess.next_multiple_of((excess.next_power_of_two() / 8).max(8 << 20))
    }
}

/// Whether the `first` fit is known to have trained on no sample that the `second` holds out.
fn holds_out_the_same(first: &Provenance, second: &Provenance) -> bool {
    let (first, second) = (&first.options, &second.options);
    let is_plain_split = |options: &serde_json::Value| {
        options["split_name"].is_string()
            && options["cv"].is_null()
            && options["fold_name"].is_null()
    };
    is_plain_split(first)
        && is_plain_split(second)
        && first["refit"] != true
        && ["pheno", "split_name"].iter().all(|name| first[name] == second[name])
}

/// The values of the traits that have one. The others are reported, unless there is no trait left.
pub(super) fn keep_usable<T>(
    traits: Vec<(String, Result<T>)>,
    provenance: &mut Provenance,
) -> Result<Vec<T>> {
    let (mut usable, mut left) = (Vec::new(), traits.len());
    for (name, outcome) in traits {
        left -= 1;
        match outcome {
            Ok(value) => usable.push(value),
            Err(error) if left == 0 && usable.is_empty() => return Err(error),
            Err(error) => {
                tracing::warn!("{name} is left out: {error:#}");
                provenance.failed_traits.push(FailedTrait { name, error: format!("{error:#}") });
            }
        }
    }
    Ok(usable)
}
