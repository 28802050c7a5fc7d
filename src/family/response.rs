//! A trait's values for every sample.

use serde::{Deserialize, Serialize};

use super::Family;

/// What a path is fitted to: a value for each row of the matrix. NaN leaves a sample out.
#[derive(Clone, Debug, Serialize)]
pub struct Response {
    pub(crate) name: String,
    pub(crate) family: Family,
    /// One run of samples for each response. Cases are 1, classes are indicators, Cox has times.
    pub(crate) values: Vec<f64>,
    /// The responses or classes, where there are several.
    pub(crate) labels: Vec<String>,
    pub(crate) survival: Option<Survival>,
    pub(crate) weights: Option<Vec<f64>>,
    /// One value a sample, added to every response's linear predictor.
    pub(crate) offset: Option<Vec<f64>>,
}

impl Response {
    fn new(family: Family, values: Vec<f64>, labels: Vec<String>) -> Self {
        let name = "y".to_owned();
        Self { name, family, values, labels, survival: None, weights: None, offset: None }
    }

    /// A quantitative trait.
    pub fn gaussian(values: Vec<f64>) -> Self {
        Self::new(Family::Gaussian, values, Vec::new())
    }

    /// Cases (1) and controls (0), with the logit link.
    pub fn binomial(cases: Vec<f64>) -> Self {
        Self::new(Family::Binomial, cases, Vec::new())
    }

    /// Cases (1) and controls (0), with the probit link.
    pub fn probit(cases: Vec<f64>) -> Self {
        Self::new(Family::Probit, cases, Vec::new())
    }

    /// Counts, with the log link. They need not be whole numbers.
    pub fn poisson(counts: Vec<f64>) -> Self {
        Self::new(Family::Poisson, counts, Vec::new())
    }

    /// The times at which the samples had their event or were censored.
    pub fn cox(times: Vec<f64>, survival: Survival) -> Self {
        Self { survival: Some(survival), ..Self::new(Family::Cox, times, Vec::new()) }
    }

    /// Several quantitative traits, each with its name. A sample needs a value for all of them.
    pub fn multigaussian(responses: Vec<(String, Vec<f64>)>) -> Self {
        let (labels, runs): (Vec<_>, Vec<_>) = responses.into_iter().unzip();
        // Runs of unequal length could add up to the right total, so `check` is left none.
        let aligned = runs.windows(2).all(|pair| pair[0].len() == pair[1].len());
        Self::new(Family::Multigaussian, if aligned { runs.concat() } else { Vec::new() }, labels)
    }

    /// Each sample's class as an index into `labels`, or `None` to leave the sample out.
    pub fn multinomial(labels: Vec<String>, classes: &[Option<usize>]) -> Self {
        let indicators = |class| {
            classes.iter().map(move |own| own.map_or(f64::NAN, |own| f64::from(own == class)))
        };
        Self::new(Family::Multinomial, (0..labels.len()).flat_map(indicators).collect(), labels)
    }

    /// Names the trait in results and messages. The default is `y`.
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Weights the samples. Whole numbers give the same fit as repeating the samples.
    #[must_use]
    pub fn weights(mut self, weights: Vec<f64>) -> Self {
        self.weights = Some(weights);
        self
    }

    /// Adds a known term to each sample's linear predictor, the same for every response.
    #[must_use]
    pub fn offset(mut self, offset: Vec<f64>) -> Self {
        self.offset = Some(offset);
        self
    }

    /// The number of linear predictors that a sample has.
    pub(crate) fn responses(&self) -> usize {
        self.labels.len().max(1)
    }

    pub(crate) fn samples(&self) -> usize {
        self.values.len() / self.responses()
    }

    /// The values of each response in turn.
    pub(crate) fn runs(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(self.samples().max(1))
    }

    pub(crate) fn entry(&self) -> Option<&[f64]> {
        self.survival.as_ref()?.entry.as_deref()
    }

    /// Each sample's observation weight, or zero if anything about it is missing.
    pub(crate) fn usable_weights(&self) -> Vec<f64> {
        let mut weights = self.weights.clone().unwrap_or_else(|| vec![1.0; self.samples()]);
        let optional = [self.weights.as_deref(), self.offset.as_deref(), self.entry()];
        for column in self.runs().chain(optional.into_iter().flatten()) {
            for (weight, value) in weights.iter_mut().zip(column) {
                if value.is_nan() {
                    *weight = 0.0;
                }
            }
        }
        weights
    }

    /// The sample's class or event status, which folds should balance; otherwise zero.
    pub(crate) fn stratum(&self, sample: usize) -> usize {
        match (self.family, &self.survival) {
            (_, Some(survival)) => usize::from(survival.event[sample]),
            (Family::Binomial | Family::Probit, _) => usize::from(self.values[sample] == 1.0),
            (Family::Multinomial, _) => self.runs().position(|run| run[sample] == 1.0).unwrap_or(0),
            _ => 0,
        }
    }

    /// The response of the samples at `rows` alone, without its offset.
    pub(crate) fn subset(&self, rows: &[usize]) -> Self {
        fn pick<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| values[row]).collect()
        }
        let values = self.runs().flat_map(|run| pick(run, rows)).collect();
        Self {
            survival: self.survival.as_ref().map(|survival| Survival {
                event: pick(&survival.event, rows),
                entry: survival.entry.as_ref().map(|entry| pick(entry, rows)),
                strata: survival.strata.as_ref().map(|strata| pick(strata, rows)),
                ties: survival.ties,
            }),
            weights: self.weights.as_ref().map(|weights| pick(weights, rows)),
            ..Self::new(self.family, values, self.labels.clone())
        }
    }
}

/// What a Cox model needs besides the times.
#[derive(Clone, Debug, Serialize)]
pub struct Survival {
    pub(crate) event: Vec<bool>,
    pub(crate) entry: Option<Vec<f64>>,
    pub(crate) strata: Option<Vec<u32>>,
    pub(crate) ties: Ties,
}

impl Survival {
    /// Says of each sample whether its time is an event (`true`) or was censored.
    pub fn new(events: Vec<bool>) -> Self {
        Self { event: events, entry: None, strata: None, ties: Ties::default() }
    }

    /// Delays entry: a sample is at risk after this time, up to and including its own.
    #[must_use]
    pub fn entry(mut self, times: Vec<f64>) -> Self {
        self.entry = Some(times);
        self
    }

    /// Gives the samples of each code a baseline hazard of their own.
    #[must_use]
    pub fn strata(mut self, codes: Vec<u32>) -> Self {
        self.strata = Some(codes);
        self
    }

    /// Chooses how tied events are treated. The default is Efron's way.
    #[must_use]
    pub fn ties(mut self, ties: Ties) -> Self {
        self.ties = ties;
        self
    }
}

/// How a Cox model treats events at the same time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Ties {
    /// Tied events leave the risk set a share at a time.
    ///
    /// If every observation weight is a whole number, a sample of weight `k` is `k` tied samples,
    /// and the fit equals that of R's `coxph` on the repeated rows. Otherwise it is one sample,
    /// and the fit equals that of `coxph` with `weights`.
    #[default]
    Efron,
    /// Tied events all see the whole risk set.
    Breslow,
}
