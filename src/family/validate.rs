//! Whether a response can be fitted with its family.

use super::risk_sets::RiskSets;
use super::{Family, Response};
use crate::error::{Error, Result};

impl Response {
    /// Checks that everything has a value for each of the matrix's `rows`, and one that suits it.
    pub(crate) fn check(&self, rows: usize) -> Result<()> {
        self.check_lengths(rows)?;
        let (suits, rule): (fn(f64) -> bool, _) = match self.family {
            Family::Gaussian | Family::Multigaussian | Family::Multinomial => {
                (|_| true, "must be finite")
            }
            Family::Binomial | Family::Probit => {
                (|y| y == 0.0 || y == 1.0, "must be 1 for a case or 0 for a control")
            }
            Family::Poisson | Family::Cox => (|y| y >= 0.0, "must be finite and not negative"),
        };
        for run in self.runs() {
            self.require("value", run, rule, |_, y| suits(y))?;
        }
        self.check_scale()?;
        if let Some(weights) = &self.weights {
            self.require("weight", weights, "must be finite and not negative", |_, w| w >= 0.0)?;
        }
        if let Some(offset) = &self.offset {
            self.require("offset", offset, "must be finite", |_, _| true)?;
        }
        if let Some(entry) = self.entry() {
            let in_time = |i: usize, entry: f64| self.values[i].is_nan() || entry < self.values[i];
            self.require("entry time", entry, "must come before the sample's own time", in_time)?;
        }
        if self.family == Family::Multinomial {
            if let Some(i) = (0..rows).find(|&i| self.runs().all(|run| run[i] == 0.0)) {
                let labels = self.labels.len();
                return Err(Error::Data(format!(
                    "the class in row {} is not an index into the {labels} labels",
                    i + 1
                )));
            }
            if self.offset.is_some() {
                tracing::warn!(
                    "The offset of {} has no effect, because it is added to every class alike.",
                    self.name
                );
            }
        }
        Ok(())
    }

    /// Refuses units so absurd that squares or curvatures would leave the range of the arithmetic.
    fn check_scale(&self) -> Result<()> {
        let (range, words) = match self.family {
            Family::Gaussian | Family::Multigaussian => (1e-100..=1e100, "1e-100 to 1e100"),
            Family::Poisson => (1e-20..=1e20, "1e-20 to 1e20"),
            _ => return Ok(()),
        };
        let largest = self.values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        if largest == 0.0 || range.contains(&largest) {
            return Ok(());
        }
        Err(Error::Data(format!(
            "its largest value is {largest:e}, on a scale outside {words}; rescale it to other units"
        )))
    }

    fn check_lengths(&self, rows: usize) -> Result<()> {
        match self.family {
            Family::Multinomial if self.labels.len() < 2 => {
                return Err(Error::Data("a multinomial trait needs at least two classes".into()));
            }
            Family::Multigaussian if self.values.is_empty() => {
                return Err(Error::Data(
                    "give one or more responses, all of the same length".into(),
                ));
            }
            _ => {}
        }
        let survival = self.survival.as_ref();
        let lengths = [
            ("values", Some(self.samples())),
            ("weights", self.weights.as_ref().map(Vec::len)),
            ("offsets", self.offset.as_ref().map(Vec::len)),
            ("event indicators", survival.map(|survival| survival.event.len())),
            ("entry times", self.entry().map(<[f64]>::len)),
            ("stratum codes", survival.and_then(|survival| survival.strata.as_ref()).map(Vec::len)),
        ];
        for (what, length) in lengths {
            if let Some(length) = length.filter(|&length| length != rows) {
                return Err(Error::Data(format!(
                    "there are {length} {what} for the matrix's {rows} rows; give one for each row"
                )));
            }
        }
        Ok(())
    }

    /// Checks that each of the `values` is missing, or is finite and `suits` its sample.
    fn require(
        &self,
        what: &str,
        values: &[f64],
        rule: &str,
        suits: impl Fn(usize, f64) -> bool,
    ) -> Result<()> {
        let is_fine = |i: usize, x: f64| x.is_nan() || x.is_finite() && suits(i, x);
        match values.iter().enumerate().find(|&(i, &x)| !is_fine(i, x)) {
            None => Ok(()),
            Some((i, x)) => Err(Error::Data(format!(
                "the {what} in row {} is {x}, but in a {} fit it {rule}; NaN leaves a sample out",
                i + 1,
                self.family
            ))),
        }
    }

    /// Checks that the samples of positive weight leave something to explain.
    pub(super) fn check_variation(&self, weights: &[f64]) -> Result<()> {
        if !weights.iter().any(|&weight| weight > 0.0) {
            return Err(Error::Data("no training sample has a value and a positive weight".into()));
        }
        let constant = |values: &[f64]| {
            let mut used = values.iter().zip(weights).filter(|&(_, &w)| w > 0.0).map(|(&x, _)| x);
            used.next().filter(|&first| used.all(|x| x == first))
        };
        let constants: Vec<Option<f64>> = self.runs().map(constant).collect();
        let offset_varies = self.offset.as_ref().is_some_and(|offset| constant(offset).is_none());
        let cause = match (self.family, constants[0]) {
            (Family::Cox, _) => self.flaw_in_risk_sets(weights).map(str::to_owned),
            (Family::Multinomial, _) => {
                constants.iter().position(|&indicator| indicator == Some(0.0)).map(|class| {
                    let label = &self.labels[class];
                    format!("no training sample is of the class {label:?}; merge it with another or leave it out")
                })
            }
            (Family::Binomial | Family::Probit, Some(y)) => {
                let class = if y == 1.0 { "case" } else { "control" };
                Some(format!("it has one class: every training sample is a {class}"))
            }
            (Family::Poisson, Some(0.0)) => Some("it is constant: every training count is 0".into()),
            _ if offset_varies || constants.contains(&None) => None,
            _ => Some("it is constant among the training samples".into()),
        };
        cause.map_or(Ok(()), |cause| Err(Error::Data(cause)))
    }

    fn flaw_in_risk_sets(&self, weights: &[f64]) -> Option<&'static str> {
        let sets = RiskSets::new(self, weights);
        if sets.slots() == 0 {
            Some("there are no events among the training samples")
        } else if !sets.spans.iter().any(|span| span.survives_any()) {
            Some("no training sample outlives an event in its stratum, so none can be compared")
        } else {
            None
        }
    }
}
