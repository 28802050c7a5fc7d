//! From a trait and what predicts it to the figures of an evaluation.

use std::borrow::Cow;

use super::estimate::Estimate;
use super::figures::{Deciles, Evaluation, Figure, Metric, Part, Predictor};
use super::influence::{self, Measured};
use super::samples::Samples;
use super::{deciles, regression};
use crate::error::Result;
use crate::family::{Family, Response};

/// A trait and its predictors. Each has a run of all the cohort's rows for each response.
pub(crate) struct Evidence<'a> {
    pub(crate) response: &'a Response,
    pub(crate) score: &'a [f64],
    /// `None` where the model needs covariates that were not given.
    pub(crate) model: Option<Predictions<'a>>,
    /// Asked between the longer computations.
    pub(crate) may_go_on: &'a dyn Fn() -> Result<()>,
}

/// Linear predictors, without the offset. They are NaN for a sample that lacks a covariate.
pub(crate) struct Predictions<'a> {
    pub(crate) whole: &'a [f64],
    pub(crate) covariates_only: Option<&'a [f64]>,
    /// What the score's effect is adjusted for.
    pub(crate) covariates: Vec<&'a [f64]>,
}

/// A label for each of the cohort's rows that has one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Labels {
    pub(crate) names: Vec<String>,
    /// Indices into `names`.
    pub(crate) of_row: Vec<Option<u32>>,
}

impl Labels {
    pub(crate) fn get(&self, row: usize) -> Option<&str> {
        Some(&self.names[self.of_row[row]? as usize])
    }
}

impl Evidence<'_> {
    /// The evaluation of the rows in `folds` that have the trait, and then one for each of the
    /// `groups` among them. Without cross-validation there is one fold.
    ///
    /// The metrics that choose a step are means over the folds, as in `path.tsv`. All else pools
    /// the folds, and so does a group, which may have only a few samples in each.
    pub(crate) fn evaluate(
        &self,
        part: Part,
        mut folds: Vec<Vec<usize>>,
        groups: Option<&Labels>,
    ) -> Result<Vec<Evaluation>> {
        let weights = self.response.usable_weights();
        folds.iter_mut().for_each(|rows| rows.retain(|&row| weights[row] > 0.0));
        drop(weights);
        let mut rows = folds.concat();
        rows.sort_unstable();
        let mut evaluations = Vec::from_iter(self.of_rows(part, None, &rows, &folds)?);
        if let Some(Labels { names, of_row }) = groups {
            for (code, name) in (0..).zip(names) {
                let own = [rows.iter().copied().filter(|&row| of_row[row] == Some(code)).collect()];
                evaluations.extend(self.of_rows(part, Some(name), &own[0] as &Vec<_>, &own)?);
            }
        }
        Ok(evaluations)
    }

    fn of_rows(
        &self,
        part: Part,
        group: Option<&String>,
        rows: &[usize],
        folds: &[Vec<usize>],
    ) -> Result<Option<Evaluation>> {
        if rows.is_empty() {
            return Ok(None);
        }
        let mut evaluation = Evaluation {
            name: self.response.name.clone(),
            part,
            group: group.cloned(),
            figures: Vec::new(),
            deciles: Vec::new(),
            calibration: Vec::new(),
        };
        let predicted = self.predicted(rows);
        if let Some(model) = self.model.as_ref().filter(|_| !predicted.is_empty()) {
            (self.may_go_on)()?;
            let samples = Samples::new(self.response, &predicted);
            self.add_metrics(&mut evaluation, model, &samples, folds);
            if samples.is_binary() {
                self.add_calibration(&mut evaluation, model, &samples);
            }
        }
        for (index, score) in self.score.chunks(self.response.samples()).enumerate() {
            (self.may_go_on)()?;
            let (response, first) = (one_response(self.response, index), evaluation.figures.len());
            let (samples, label) = (Samples::new(&response, rows), self.response.labels.get(index));
            let own = samples.pick(score);
            add_ranking(&mut evaluation, &samples, &own);
            if group.is_none() {
                let bins = deciles::bins(&response, &samples, &own);
                let deciles = Deciles { response: label.cloned(), bins };
                evaluation.deciles.extend(Some(deciles).filter(|deciles| !deciles.bins.is_empty()));
            }
            drop(own);
            match &self.model {
                None => add_effect(&mut evaluation, &samples, score, None),
                Some(_) if predicted.is_empty() => {}
                Some(model) => {
                    drop(samples);
                    let samples = Samples::new(&response, &predicted);
                    add_effect(&mut evaluation, &samples, score, Some(&model.covariates));
                }
            }
            evaluation.figures[first..].iter_mut().for_each(|new| new.response = label.cloned());
        }
        Ok(Some(evaluation))
    }

    /// Those of `rows` that have a prediction.
    fn predicted(&self, rows: &[usize]) -> Vec<usize> {
        let has_one = |&row: &usize| self.model.as_ref().is_some_and(|m| !m.whole[row].is_nan());
        rows.iter().copied().filter(has_one).collect()
    }

    /// Adds each metric of the model, of the covariates alone, and of the gain between them.
    fn add_metrics(
        &self,
        evaluation: &mut Evaluation,
        model: &Predictions,
        all: &Samples,
        folds: &[Vec<usize>],
    ) {
        let mut means = FoldMeans::default();
        for rows in folds.iter().map(|rows| self.predicted(rows)).filter(|rows| !rows.is_empty()) {
            let samples = Samples::new(self.response, &rows);
            let weight = samples.response.usable_weights().iter().sum();
            let whole = samples.pick_with_offset(model.whole);
            let alone = model.covariates_only.map(|eta| samples.pick_with_offset(eta));
            // The samples decide which metrics are defined, so both predictors have the same.
            let mut baselines = alone.iter().flat_map(|eta| influence::metrics(&samples, eta));
            for (metric, own) in influence::metrics(&samples, &whole) {
                means.add(Predictor::Prediction, metric, weight, &own);
                if let Some((_, baseline)) = baselines.next() {
                    means.add(Predictor::Covariates, metric, weight, &baseline);
                    let is_loss = metric == Metric::Deviance;
                    let gain = if is_loss { baseline.minus(&own) } else { own.minus(&baseline) };
                    means.add(Predictor::Gain, metric, weight, &gain);
                }
            }
        }
        means.0.sort_by_key(|mean| (mean.predictor as u8, mean.metric as u8));
        for FoldMean { predictor, metric, weight, sum, variance } in means.0 {
            let estimate = Estimate::normal(sum / weight, variance / (weight * weight));
            add(evaluation, all, (predictor, metric), estimate);
        }
    }

    /// Adds how the predicted risks of a binary trait compare with the cases that there are.
    fn add_calibration(&self, evaluation: &mut Evaluation, model: &Predictions, all: &Samples) {
        let mut risks = all.pick_with_offset(model.whole);
        all.family().inverse_link(&mut risks);
        let mut log_odds = vec![0.0; self.response.samples()];
        for (&row, risk) in all.rows.iter().zip(&risks) {
            let risk = risk.clamp(f64::EPSILON, 1.0 - f64::EPSILON);
            log_odds[row] = (risk / (1.0 - risk)).ln();
        }
        let slope = regression::coefficient(all, &log_odds, &[], None);
        add(evaluation, all, (Predictor::Prediction, Metric::CalibrationSlope), slope);
        let ratio = influence::ratio(all, |i| all.response.values[i], |i| risks[i]).estimate();
        add(evaluation, all, (Predictor::Prediction, Metric::ObservedToExpected), ratio);
        if evaluation.group.is_none() {
            evaluation.calibration = deciles::bins(self.response, all, &risks);
        }
    }
}

/// One response of several as a trait of its own. A class is compared with all the others.
fn one_response(response: &Response, index: usize) -> Cow<'_, Response> {
    let values = || response.runs().nth(index).unwrap_or_default().to_vec();
    let weights = response.weights.as_ref();
    Cow::Owned(match response.family {
        Family::Multigaussian => Response {
            weights: weights.cloned(),
            offset: response.offset.clone(),
            ..Response::gaussian(values())
        },
        // An offset that all classes share changes no probability.
        Family::Multinomial => {
            Response { weights: weights.cloned(), ..Response::binomial(values()) }
        }
        _ => return Cow::Borrowed(response),
    })
}

/// A bare score is on no scale, so only a metric that ignores its mean and spread applies.
fn add_ranking(evaluation: &mut Evaluation, samples: &Samples, score: &[f64]) {
    let (metric, estimate) = match samples.family() {
        Family::Gaussian | Family::Poisson => {
            let correlation = influence::correlation(samples, score).estimate();
            (Metric::SquaredCorrelation, correlation.map(Estimate::squared))
        }
        family => {
            let metric = if family == Family::Cox { Metric::CIndex } else { Metric::Auc };
            let found = influence::metrics(samples, score).find(|(own, _)| *own == metric);
            (metric, found.and_then(|(_, measured)| measured.estimate()))
        }
    };
    add(evaluation, samples, (Predictor::Score, metric), estimate);
}

/// Adds the effect of one standard deviation of `score`, adjusted for any `covariates`.
fn add_effect(
    evaluation: &mut Evaluation,
    samples: &Samples,
    score: &[f64],
    covariates: Option<&[&[f64]]>,
) {
    let predictor = covariates.map_or(Predictor::Score, |_| Predictor::AdjustedScore);
    let (mut covariates, mut offset) = (covariates.unwrap_or_default().to_vec(), samples.offsets());
    // A probit offset is not on the scale of the log odds, so it needs a coefficient.
    covariates.extend(offset.take_if(|_| samples.family() == Family::Probit));
    let metric = match samples.family() {
        Family::Gaussian => Metric::SlopePerSd,
        Family::Poisson => Metric::RateRatioPerSd,
        Family::Cox => Metric::HazardRatioPerSd,
        _ => Metric::OddsRatioPerSd,
    };
    let spread = samples.standard_deviation(&samples.pick(score));
    let per_sd = |slope: f64| match metric {
        Metric::SlopePerSd => slope * spread,
        _ => (slope * spread).exp(),
    };
    let slope =
        (spread > 0.0).then(|| regression::coefficient(samples, score, &covariates, offset));
    add(evaluation, samples, (predictor, metric), slope.flatten().and_then(|b| b.map(per_sd)));
}

/// Adds a figure, if the `samples` define it.
fn add(
    evaluation: &mut Evaluation,
    samples: &Samples,
    (predictor, metric): (Predictor, Metric),
    estimate: Option<Estimate>,
) {
    use Metric::{Accuracy, Auc, CIndex, Deviance, ObservedToExpected, R2, SquaredCorrelation};
    let Some(estimate) = estimate else { return };
    let estimate = match metric {
        _ if predictor == Predictor::Gain => estimate,
        Auc | CIndex | Accuracy | SquaredCorrelation => estimate.within(0.0, 1.0),
        R2 => estimate.within(f64::NEG_INFINITY, 1.0),
        Deviance | ObservedToExpected => estimate.within(0.0, f64::INFINITY),
        _ => estimate,
    };
    let counts = samples.counts();
    evaluation.figures.push(Figure { predictor, metric, response: None, counts, estimate });
}

/// The weighted mean of each figure over the folds that have it.
#[derive(Default)]
struct FoldMeans(Vec<FoldMean>);

struct FoldMean {
    predictor: Predictor,
    metric: Metric,
    weight: f64,
    /// The weighted sum of the folds' values, and its variance.
    sum: f64,
    variance: f64,
}

impl FoldMeans {
    fn add(&mut self, predictor: Predictor, metric: Metric, weight: f64, fold: &Measured) {
        let (sum, variance) = (weight * fold.value, weight * weight * fold.variance());
        match self.0.iter_mut().find(|mean| (mean.predictor, mean.metric) == (predictor, metric)) {
            Some(mean) => {
                mean.weight += weight;
                mean.sum += sum;
                mean.variance += variance;
            }
            None => self.0.push(FoldMean { predictor, metric, weight, sum, variance }),
        }
    }
}
