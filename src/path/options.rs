//! Everything that shapes a fit, and which combinations are defined.

use super::{Covariates, Role};
use crate::matrix::{Filters, Groups, Matrix, Normalization};
use crate::penalty::SlopeWeights;
use crate::screen::Screen;
use crate::solver::{Algorithm, Updates};
use crate::{Error, Family, InstructionSet, Result};

#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub(crate) covariates: Covariates,
    pub(crate) columns: Option<Vec<usize>>,
    pub(crate) groups: Option<Vec<usize>>,
    pub(crate) penalty_factors: Option<Vec<f64>>,
    pub(crate) filters: Filters,
    /// Validation chooses among every pair of these.
    pub(crate) alphas: Vec<f64>,
    pub(crate) normalizations: Vec<Normalization>,
    pub(crate) slope: Option<SlopeWeights>,
    pub(crate) ungrouped: bool,
    pub(crate) lambdas: Lambdas,
    pub(crate) max_nonzero: Option<usize>,
    pub(crate) tolerance: f64,
    pub(crate) roles: Option<Vec<Role>>,
    pub(crate) folds: Option<Folds>,
    pub(crate) patience: usize,
    pub(crate) one_standard_error: bool,
    pub(crate) refit: bool,
    pub(crate) algorithm: Algorithm,
    pub(crate) screen: Screen,
    pub(crate) updates: Updates,
    pub(crate) instruction_set: InstructionSet,
    pub(crate) threads: Option<usize>,
    pub(crate) memory: Option<u64>,
}

#[derive(Clone, Debug)]
pub(crate) enum Lambdas {
    /// Log-spaced, from lambda_max down to this share of it.
    Grid {
        count: usize,
        min_ratio: f64,
    },
    Given(Vec<f64>),
}

#[derive(Clone, Debug)]
pub(crate) enum Folds {
    Random { count: usize, seed: u64 },
    Given(Vec<Option<usize>>),
}

impl Default for Options {
    fn default() -> Self {
        Self {
            covariates: Covariates::new(),
            columns: None,
            groups: None,
            penalty_factors: None,
            filters: Filters::default(),
            alphas: vec![1.0],
            normalizations: vec![Normalization::default()],
            slope: None,
            ungrouped: false,
            lambdas: Lambdas::Grid { count: 100, min_ratio: 0.01 },
            max_nonzero: None,
            tolerance: 1e-3,
            roles: None,
            folds: None,
            patience: 10,
            one_standard_error: false,
            refit: false,
            algorithm: Algorithm::default(),
            screen: Screen::default(),
            updates: Updates::default(),
            instruction_set: InstructionSet::default(),
            threads: None,
            memory: None,
        }
    }
}

/// The first of `rules` whose condition holds, as an error.
fn refuse<const N: usize>(rules: [(bool, &str); N]) -> Result<()> {
    rules
        .iter()
        .find(|(broken, _)| *broken)
        .map_or(Ok(()), |(_, message)| Err(Error::Usage((*message).into())))
}

impl Options {
    pub(super) fn groups_of(&self, matrix: &dyn Matrix) -> Result<Groups> {
        Groups::new(
            matrix.columns(),
            self.columns.as_deref(),
            self.groups.as_deref(),
            self.penalty_factors.as_deref(),
        )
    }

    pub(crate) fn validates(&self) -> bool {
        self.roles.is_some() || self.folds.is_some()
    }

    /// Refuses values out of range and combinations that are not defined. It needs no data: only
    /// whether the lists for samples and columns are there counts.
    pub(crate) fn check(&self) -> Result<()> {
        self.check_ranges()?;
        let (slope, grouped, screen) = (self.slope.is_some(), self.groups.is_some(), self.screen);
        let lasso = self.alphas.iter().all(|&alpha| alpha == 1.0);
        let choices = self.alphas.len() * self.normalizations.len();
        refuse([
            (
                slope && grouped,
                "SLOPE is not defined for groups; use --penalty elastic-net with --groups",
            ),
            (
                slope && !lasso,
                "SLOPE has no ridge part; leave out --alpha, or use --penalty elastic-net",
            ),
            (
                slope && self.penalty_factors.is_some(),
                "SLOPE weighs coefficients by rank, not by variant; use --slope-weights, or --penalty elastic-net with the factors",
            ),
            (
                slope
                    && matches!(
                        screen,
                        Screen::Safe | Screen::GapSafe | Screen::LookAhead | Screen::Hessian
                    ),
                "this screening rule is not defined for SLOPE; use --screen strong",
            ),
            (
                slope && self.updates == Updates::Covariance,
                "SLOPE has no covariance updates; use --updates naive",
            ),
            (
                self.algorithm != Algorithm::CoordinateDescent
                    && self.updates == Updates::Covariance,
                "covariance updates belong to coordinate descent; use --solver cd, or leave out --updates",
            ),
            (
                screen == Screen::Safe && !lasso,
                "the SAFE rule is for the lasso; with --alpha below 1 use --screen gap-safe",
            ),
            (
                screen == Screen::Hessian && grouped,
                "the Hessian rule is not defined for groups; use --screen strong",
            ),
            (
                choices > 1 && !self.validates(),
                "choosing among several --alpha or --scale-power values needs --split-name or --cv",
            ),
            (
                self.one_standard_error && self.folds.is_none(),
                "--select 1se needs the standard error that only --cv gives",
            ),
            (
                self.refit && self.roles.is_none() && self.folds.is_none(),
                "--refit adds the validation samples to the training samples, so it needs --split-name",
            ),
            (
                self.refit && self.folds.is_some(),
                "--refit adds the validation samples of --split-name; with --cv the model is fitted on all samples already",
            ),
        ])
    }

    fn check_ranges(&self) -> Result<()> {
        let outside =
            |value: Option<f64>, max: f64| value.is_some_and(|value| !(0.0..=max).contains(&value));
        let positive = |value: &f64| value.is_normal() && *value > 0.0;
        let bad_power = |scale: &Normalization| matches!(*scale, Normalization::VariancePower(power) if outside(Some(power), 2.0));
        let bad_slope = |weights: &SlopeWeights| match weights {
            SlopeWeights::BenjaminiHochberg(q) => !(*q > 0.0 && *q < 1.0),
            SlopeWeights::Oscar(q) => outside(Some(*q), f64::MAX),
            SlopeWeights::Given(_) => false,
        };
        let bad_weights = matches!(&self.slope, Some(SlopeWeights::Given(w)) if !w.iter().all(positive) || !w.is_sorted_by(|a, b| a >= b));
        refuse([
            (
                self.alphas.is_empty()
                    || self.alphas.iter().any(|&alpha| outside(Some(alpha), 1.0)),
                "--alpha must be from 0 to 1",
            ),
            (
                self.normalizations.is_empty() || self.normalizations.iter().any(bad_power),
                "--scale-power must be from 0 to 2",
            ),
            (!(1e-12..1.0).contains(&self.tolerance), "--tol must be from 1e-12 to below 1"),
            (outside(self.filters.min_frequency, 0.5), "--maf must be from 0 to 0.5"),
            (outside(self.filters.max_missing, 1.0), "--geno must be from 0 to 1"),
            (
                self.slope.as_ref().is_some_and(bad_slope),
                "--slope-q must be between 0 and 1 or, for OSCAR, zero or more",
            ),
            (bad_weights, "SLOPE's weights must be positive, and must never rise"),
            (
                matches!(self.lambdas, Lambdas::Grid { count, .. } if !(1..=100_000).contains(&count)),
                "--n-lambda must be from 1 to 100000",
            ),
            (
                matches!(self.lambdas, Lambdas::Grid { min_ratio, .. } if !(positive(&min_ratio) && min_ratio < 1.0)),
                "--lambda-min-ratio must be between 0 and 1",
            ),
            (
                matches!(&self.lambdas, Lambdas::Given(lambdas) if lambdas.is_empty() || !lambdas.iter().all(positive)),
                "--lambda needs one or more positive numbers",
            ),
            (
                matches!(self.folds, Some(Folds::Random { count: ..2, .. })),
                "--cv needs at least 2 folds",
            ),
            (self.patience == 0, "--patience must be at least 1"),
            (
                self.threads.is_some_and(|threads| !(1..=4096).contains(&threads)),
                "--threads must be from 1 to 4096",
            ),
        ])
    }

    /// Refuses a family that the method is not defined for.
    pub(crate) fn check_family(&self, family: Family) -> Result<()> {
        let gaussian = matches!(family, Family::Gaussian | Family::Multigaussian);
        let instead = match self.screen {
            Screen::Safe if family == Family::Binomial => "gap-safe",
            Screen::Safe if !gaussian => "strong",
            Screen::GapSafe | Screen::LookAhead if !gaussian && family != Family::Binomial => {
                "strong"
            }
            Screen::Hessian if matches!(family, Family::Multigaussian | Family::Multinomial) => {
                "strong"
            }
            _ => return Ok(()),
        };
        Err(Error::Usage(format!(
            "this screening rule is not defined for a {family} trait; use --screen {instead}"
        )))
    }

    /// Refuses lists that do not have an entry for each of `rows` samples.
    pub(crate) fn check_rows(&self, rows: usize) -> Result<()> {
        for (name, values) in self.covariates.names.iter().zip(&self.covariates.columns) {
            if values.len() != rows || values.iter().any(|value| value.is_infinite()) {
                return Err(Error::Data(format!(
                    "covariate {name} needs a finite value, or NaN, for each of the {rows} samples"
                )));
            }
        }
        refuse([
            (
                self.roles.as_ref().is_some_and(|roles| roles.len() != rows),
                "the split needs a role for each sample",
            ),
            (
                matches!(&self.folds, Some(Folds::Given(folds)) if folds.len() != rows),
                "the folds need an entry for each sample",
            ),
        ])
    }
}
