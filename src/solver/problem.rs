//! What stays fixed along one fit's path, and what changes from one lambda to the next.

use std::borrow::Cow;
use std::sync::Arc;

use super::cholesky::Cholesky;
use crate::column::{Column, Scaled, Scaling, Status, TrainingSet};
use crate::engine::{Engine, GramPrecision, SampleWeights, WeighedColumns};
use crate::family::{Family, Loss};
use crate::penalty::Penalty;

/// A covariate is collinear if those before it leave less than this share of its variance.
const COLLINEAR: f64 = 1e-10;

static ONES: Column =
    Column::Carriers { common: 1.0, rows: Cow::Borrowed(&[]), values: Cow::Borrowed(&[]) };

/// A fit's samples, loss and unpenalized terms.
pub(crate) struct Problem<'a> {
    pub(crate) engine: Engine<'a>,
    pub(crate) training: Arc<TrainingSet>,
    pub(crate) family: Family,
    pub(crate) loss: Box<dyn Loss + 'a>,
    pub(crate) responses: usize,
    pub(crate) offset: Option<&'a [f64]>,
    pub(crate) unpenalized: UnpenalizedTerms<'a>,
}

impl Problem<'_> {
    /// Whether the loss is exactly its own quadratic model.
    pub(super) fn is_quadratic(&self) -> bool {
        matches!(self.family, Family::Gaussian | Family::Multigaussian)
    }
}

/// What one call of the solver is to reach.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'s> {
    pub(crate) penalty: &'s dyn Penalty,
    pub(crate) lambda: f64,
    /// The largest violation to accept, not divided by lambda.
    pub(crate) tolerance: f64,
    /// A bound on the spread of every group of the matrix, and of every unpenalized term.
    pub(crate) spread: f64,
    /// The memory that may go to speeding things up.
    pub(crate) spare_bytes: usize,
}

/// The intercept, if there is one, and then the covariates that are of use, standardized.
#[derive(Clone, Default)]
pub(crate) struct UnpenalizedTerms<'a> {
    columns: Vec<&'a Column<'a>>,
    scalings: Vec<Scaling>,
    /// Which covariate each term is, or `None` for the intercept.
    covariates: Vec<Option<usize>>,
}

impl<'a> UnpenalizedTerms<'a> {
    /// Keeps each of `covariates` that is neither constant nor collinear with the terms before it.
    pub(crate) fn new(engine: Engine, covariates: &'a [Column], training: &TrainingSet) -> Self {
        let scalings = engine.map(covariates, |column| training.standardize(engine.kernel, column));
        let columns: Vec<_> = covariates
            .iter()
            .zip(&scalings)
            .map(|(column, scaling)| Scaled { column, scaling })
            .collect();
        let weights = SampleWeights::new(training.weights().to_vec(), engine);
        let all = WeighedColumns { columns: &columns, sums: &weights.sums(engine, &columns) };
        let gram = weights.cross(engine, all, all, GramPrecision::Fine);

        let (mut terms, mut factor) = (Self::default(), Cholesky::new(engine.kernel));
        if training.centres() {
            terms.push(&ONES, Scaling::none(1.0), None);
        }
        for (index, &scaling) in scalings
            .iter()
            .enumerate()
            .filter(|(_, own)| own.status == Status::Usable && !engine.is_interrupted())
        {
            let rows = terms.covariates.iter().flatten().chain([&index]);
            if factor.extend(vec![rows.map(|&row| gram[index][row]).collect()], COLLINEAR)
                < COLLINEAR
            {
                factor.remove(factor.len() - 1);
            } else {
                terms.push(&covariates[index], scaling, Some(index));
            }
        }
        terms
    }

    fn push(&mut self, column: &'a Column, scaling: Scaling, covariate: Option<usize>) {
        self.columns.push(column);
        self.scalings.push(scaling);
        self.covariates.push(covariate);
    }

    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    /// A bound on the spread of every term. The intercept's is one.
    pub(crate) fn spread(&self) -> f64 {
        self.terms()
            .filter(|(covariate, _)| covariate.is_some())
            .map(|(_, scaling)| f64::from(scaling.spread))
            .fold(1.0, f64::max)
    }

    pub(super) fn has_intercept(&self) -> bool {
        self.covariates.first() == Some(&None)
    }

    /// Each term's covariate, or `None` for the intercept, and its scaling.
    pub(crate) fn terms(&self) -> impl Iterator<Item = (Option<usize>, &Scaling)> {
        self.covariates.iter().copied().zip(&self.scalings)
    }

    pub(super) fn columns(&self) -> Vec<Scaled<'_>> {
        self.columns
            .iter()
            .zip(&self.scalings)
            .map(|(column, scaling)| Scaled { column, scaling })
            .collect()
    }
}
