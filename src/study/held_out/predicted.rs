//! One trait's predictions, put together from the models of its folds.

use crate::error::Result;
use crate::path::Step;

/// Each list has a run of the cohort's rows for each response. NaN is unknown.
pub(super) struct Predicted {
    pub(super) score: Vec<f64>,
    /// The score less its mean in the training samples. Models with different variants have very
    /// different means, so only this can be compared between folds.
    pub(super) centered: Vec<f64>,
    /// The linear predictors, without any offset.
    pub(super) whole: Vec<f64>,
    pub(super) covariates_only: Vec<f64>,
    samples: usize,
}

fn mean(values: &[f64], rows: &[usize]) -> f64 {
    rows.iter().map(|&row| values[row]).sum::<f64>() / rows.len() as f64
}

fn shift(run: &mut [f64], to_mean: f64, rows: &[usize]) {
    let shift = to_mean - mean(run, rows);
    run.iter_mut().for_each(|value| *value += shift);
}

impl Predicted {
    /// The predictions of one model. `predict` gives a step's linear predictor and its score.
    pub(super) fn new<'a>(
        predict: impl Fn(&'a Step) -> Result<(Vec<f64>, Vec<f64>)>,
        step: &'a Step,
        covariates_only: Option<&'a Step>,
        samples: usize,
        training: &[usize],
    ) -> Result<Self> {
        let (whole, score) = predict(step)?;
        let covariates_only = match covariates_only {
            Some(step) => predict(step)?.0,
            None => vec![f64::NAN; whole.len()],
        };
        let mut centered = score.clone();
        centered.chunks_mut(samples).for_each(|run| shift(run, 0.0, training));
        Ok(Self { score, centered, whole, covariates_only, samples })
    }

    pub(super) fn mean_of_whole(&self, rows: &[usize]) -> f64 {
        mean(&self.whole, rows)
    }

    /// Gives both linear predictors of a single response this `mean` over `rows`.
    pub(super) fn shift_to(&mut self, mean: f64, rows: &[usize]) {
        shift(&mut self.whole, mean, rows);
        shift(&mut self.covariates_only, mean, rows);
    }

    /// Copies the predictions of `rows` to `all`, which starts out with none.
    pub(super) fn copy_rows(&self, rows: &[usize], all: &mut Option<Self>) {
        let unknown = || vec![f64::NAN; self.score.len()];
        let all = all.get_or_insert_with(|| Self {
            score: unknown(),
            centered: unknown(),
            whole: unknown(),
            covariates_only: unknown(),
            samples: self.samples,
        });
        for start in (0..self.score.len()).step_by(self.samples) {
            for place in rows.iter().map(|row| start + row) {
                all.score[place] = self.score[place];
                all.centered[place] = self.centered[place];
                all.whole[place] = self.whole[place];
                all.covariates_only[place] = self.covariates_only[place];
            }
        }
    }
}
