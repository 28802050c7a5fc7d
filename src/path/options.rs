//! Everything that shapes a fit, and which combinations are defined.

use super::data::{Covariates, Role};
use crate::column::{Filters, Normalization};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::kernel::InstructionSet;
use crate::matrix::{ColumnSettings, Groups, Matrix};
use crate::penalty::SlopeWeights;
use crate::screen::Screen;
use crate::solver::{Algorithm, Updates};

/// The gammas that `--tune` sets against the lasso, and the scale powers that it then tries for the winner.
pub(super) const TUNED_GAMMAS: [f64; 2] = [4.0, 10.0];
pub(super) const TUNED_POWERS: [f64; 1] = [0.35];

#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub(crate) covariates: Covariates,
    pub(crate) columns: Option<Vec<usize>>,
    pub(crate) groups: Option<Vec<usize>>,
    pub(crate) penalty_factors: Option<Vec<f64>>,
    pub(crate) filters: Filters,
    /// The lowest and highest coefficient: none, one pair for all columns, or a pair for each.
    pub(crate) limits: Vec<(f64, f64)>,
    /// Each column's slope in another study.
    pub(crate) guide: Option<Vec<f64>>,
    pub(crate) intercept: bool,
    /// Validation chooses among every combination of these three. With gammas the penalty is MCP.
    pub(crate) alphas: Vec<f64>,
    pub(crate) gammas: Vec<f64>,
    pub(crate) normalizations: Vec<Normalization>,
    /// Whether it chooses among built-in settings instead.
    pub(crate) tune: bool,
    pub(crate) group_mix: f64,
    pub(crate) slope: Option<SlopeWeights>,
    pub(crate) ungrouped: bool,
    pub(crate) lambdas: Lambdas,
    pub(crate) adaptive_grid: bool,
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
            limits: Vec::new(),
            guide: None,
            intercept: true,
            alphas: vec![1.0],
            gammas: Vec::new(),
            tune: false,
            group_mix: 0.0,
            adaptive_grid: false,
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
        let settings = ColumnSettings {
            chosen: self.columns.as_deref(),
            labels: self.groups.as_deref(),
            factors: self.penalty_factors.as_deref(),
            limits: &self.limits,
            guide: self.guide.as_deref(),
        };
        Groups::new(matrix.columns(), settings)
    }

    /// The paths that are fitted side by side for each trait.
    pub(super) fn settings(&self) -> usize {
        let gammas = if self.tune { 1 + TUNED_GAMMAS.len() } else { self.gammas.len().max(1) };
        gammas * self.alphas.len() * self.normalizations.len()
    }

    /// Whether more paths may follow those.
    pub(super) fn has_later_stages(&self) -> bool {
        self.refit || self.tune
    }

    pub(super) fn has_ridge(&self) -> bool {
        self.alphas.contains(&0.0)
    }

    /// The most steps of an adaptive grid.
    pub(super) fn adaptive_steps(&self) -> Option<usize> {
        match self.lambdas {
            Lambdas::Grid { count, .. } if self.adaptive_grid => Some(count),
            _ => None,
        }
    }

    pub(crate) fn validates(&self) -> bool {
        self.roles.is_some() || self.folds.is_some()
    }

    /// Refuses values out of range and combinations that are not defined. It needs no data: only
    /// whether the lists for samples and columns are there counts.
    pub(crate) fn check(&self) -> Result<()> {
        self.check_ranges()?;
        self.check_penalty()?;
        let (slope, grouped, screen) = (self.slope.is_some(), self.groups.is_some(), self.screen);
        let lasso = self.alphas.iter().all(|&alpha| alpha == 1.0);
        let choices = self.settings();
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
                "choosing among several --alpha, --gamma or --scale-power values needs --split-name or --cv",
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

    /// Refuses what MCP, limits, a guide, the sparse group lasso, tuning and the adaptive grid do not go with.
    fn check_penalty(&self) -> Result<()> {
        let (slope, grouped, mcp) =
            (self.slope.is_some(), self.groups.is_some(), !self.gammas.is_empty());
        let (limited, guided) = (!self.limits.is_empty(), self.guide.is_some());
        let is_lasso = self.alphas == [1.0] && !(slope || grouped || mcp);
        let is_standardized = self.normalizations == [Normalization::default()];
        let is_safe_rule =
            matches!(self.screen, Screen::Safe | Screen::GapSafe | Screen::LookAhead);
        refuse([
            (mcp && slope, "MCP and SLOPE are two penalties; choose one with --penalty"),
            (
                mcp && grouped,
                "MCP is not defined for groups; use --penalty elastic-net with --groups",
            ),
            (
                mcp && self.has_ridge(),
                "with --alpha 0 nothing is left of MCP; use --penalty elastic-net for ridge",
            ),
            (
                (mcp || self.tune) && is_safe_rule,
                "the safe rules need a convex penalty, which MCP is not; use --screen strong",
            ),
            (
                self.group_mix > 0.0 && !grouped,
                "--group-mix shares the penalty between groups and their variants, so it needs --groups",
            ),
            (
                limited && grouped,
                "limits are for coefficients that are penalized one by one; leave out --groups, or the limits",
            ),
            (limited && slope, "SLOPE is not defined with limits; use --penalty elastic-net"),
            (
                guided && grouped,
                "a guide fixes the sign of coefficients that are penalized one by one; leave out --groups or --guide",
            ),
            (guided && slope, "SLOPE is not defined with --guide; use --penalty elastic-net"),
            (
                guided && !is_standardized,
                "--guide scales each variant by its slope; leave out --normalize and --scale-power",
            ),
            (
                self.tune && !self.validates(),
                "--tune lets validation choose, so it needs --split-name or --cv",
            ),
            (
                self.tune && !(is_lasso && is_standardized),
                "--tune chooses the penalty and the scaling itself; leave out --penalty, --alpha, --groups, --normalize and --scale-power",
            ),
            (
                self.adaptive_grid && (!is_lasso || self.tune),
                "the adaptive grid is for the Gaussian lasso; use --grid log",
            ),
            (
                self.adaptive_grid && matches!(self.lambdas, Lambdas::Given(_)),
                "--lambda gives the grid; leave out --grid adaptive",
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
            (
                self.gammas.iter().any(|&gamma| !(gamma > 1.0 && gamma.is_finite())),
                "--gamma must be above 1",
            ),
            (outside(Some(self.group_mix), 1.0), "--group-mix must be from 0 to 1"),
            (
                self.normalizations
                    .iter()
                    .any(|scale| matches!(scale, Normalization::Mixed(kappa) if !positive(kappa))),
                "--kappa must be positive",
            ),
            (
                !self.limits.iter().all(|&(lower, upper)| lower <= 0.0 && upper >= 0.0),
                "limits must allow zero; give a --lower-limit of 0 or less and an --upper-limit of 0 or more",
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
        let has_several = matches!(family, Family::Multigaussian | Family::Multinomial);
        refuse([
            (
                has_several && !self.gammas.is_empty(),
                "MCP is not defined for a multigaussian or multinomial trait; use --penalty elastic-net",
            ),
            (
                has_several && self.tune,
                "--tune is not defined for a multigaussian or multinomial trait; give lists to --alpha and --scale-power instead",
            ),
            (
                has_several && self.guide.is_some(),
                "a guide has one slope for each variant, so it is for a trait with one response; leave out --guide",
            ),
            (
                has_several && !self.limits.is_empty() && !self.ungrouped,
                "limits are for coefficients that are penalized one by one; add --ungrouped",
            ),
            (
                self.adaptive_grid && family != Family::Gaussian,
                "the adaptive grid is for the Gaussian lasso; use --grid log",
            ),
        ])?;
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
