//! A cohort's scores for one trait, and the predictions that follow from them.

use super::Coverage;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::path::{Covariates, Path, Step};

/// The polygenic scores of a cohort for one trait.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// The trait's name.
    pub name: String,
    /// Its family.
    pub family: Family,
    /// The responses or classes, where there are several.
    pub responses: Vec<String>,
    /// The step that was used, from 1.
    pub step: usize,
    /// The sum of beta × allele count: one run of samples for each response.
    pub values: Vec<f64>,
    /// What became of the model's variants.
    pub coverage: Coverage,
    intercepts: Vec<f64>,
    /// The covariates that the fit used, with a coefficient for each response.
    covariates: Vec<(String, Vec<f64>)>,
}

impl Scores {
    /// Everything but the values.
    pub(super) fn empty(path: &Path, number: usize, step: &Step, coverage: Coverage) -> Self {
        let covariates = path.covariates.iter().enumerate().map(|(j, name)| {
            let betas = step.covariates[j..].iter().step_by(path.covariates.len());
            (name.clone(), betas.copied().collect::<Vec<_>>())
        });
        // A refit can use a covariate that was constant among the training samples.
        let covariates = covariates.filter(|(name, betas)| {
            !path.dropped_covariates.contains(name) || betas.iter().any(|&beta| beta != 0.0)
        });
        Self {
            name: path.name.clone(),
            family: path.family,
            responses: path.responses.clone(),
            step: number,
            values: Vec::new(),
            coverage,
            intercepts: step.intercepts.clone(),
            covariates: covariates.collect(),
        }
    }

    /// Intercept + covariates + score, laid out as [`values`](Self::values) is, without any offset.
    /// Covariates are found by name. A sample that lacks one gets NaN.
    pub fn linear_predictor(&self, covariates: &Covariates) -> Result<Vec<f64>> {
        let samples = self.samples();
        let mut eta = self.values.clone();
        for (run, intercept) in eta.chunks_mut(samples.max(1)).zip(&self.intercepts) {
            run.iter_mut().for_each(|eta| *eta += intercept);
        }
        for (name, betas) in &self.covariates {
            let column = covariates.names.iter().position(|given| given == name);
            let column = column.map(|j| &covariates.columns[j]).filter(|c| c.len() == samples);
            let column = column.ok_or_else(|| {
                Error::Usage(format!(
                    "{} needs the covariate {name}, with a value for each of the {samples} samples",
                    self.name
                ))
            })?;
            for (run, beta) in eta.chunks_mut(samples.max(1)).zip(betas) {
                run.iter_mut().zip(column).for_each(|(eta, value)| *eta += beta * value);
            }
        }
        Ok(eta)
    }

    /// The [linear predictor](Self::linear_predictor) on the trait's own scale: its expected value,
    /// the probability of a case or of each class, or for a Cox model the relative hazard.
    pub fn prediction(&self, covariates: &Covariates) -> Result<Vec<f64>> {
        let eta = self.linear_predictor(covariates)?;
        Ok(on_trait_scale(self.family, eta, self.samples()))
    }

    /// Those of `all` the covariates that the fit used.
    pub(crate) fn covariates_in<'a>(&self, all: &'a Covariates) -> Vec<&'a [f64]> {
        let is_used = |name: &String| self.covariates.iter().any(|(own, _)| own == name);
        let used = all.names.iter().zip(&all.columns).filter(|(name, _)| is_used(name));
        used.map(|(_, column)| &column[..]).collect()
    }

    /// Whether a prediction takes more than the genotypes.
    pub(crate) fn needs_covariates(&self) -> bool {
        !self.covariates.is_empty()
    }

    pub(crate) fn samples(&self) -> usize {
        self.values.len() / self.responses.len().max(1)
    }
}

/// Turns a linear predictor, with a run of `samples` for each response, into a prediction.
pub(crate) fn on_trait_scale(family: Family, mut values: Vec<f64>, samples: usize) -> Vec<f64> {
    if family == Family::Cox {
        return values.into_iter().map(f64::exp).collect();
    }
    let mut eta = Vec::new();
    for sample in 0..samples {
        eta.clear();
        eta.extend(values[sample..].iter().step_by(samples));
        if !eta.iter().any(|eta: &f64| eta.is_nan()) {
            family.inverse_link(&mut eta);
            values[sample..].iter_mut().step_by(samples).zip(&eta).for_each(|(to, x)| *to = *x);
        }
    }
    values
}
