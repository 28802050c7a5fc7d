//! Traits that no path can be fitted to, or no step chosen for.

use super::accounting::counted;
use super::field::TableField;
use super::sheet::Sheet;
use super::traits::TraitCoding;
use crate::error::{Error, Result};
use crate::family::{Family, Response};
use crate::formats::table::Shown;
use crate::path::Role;

/// A response, and the samples that its path would be fitted to.
pub(super) struct Training<'a> {
    response: &'a Response,
    length: usize,
    pub(super) samples: Vec<usize>,
}

impl<'a> Training<'a> {
    pub(super) fn new(response: &'a Response, trains: &[bool]) -> Self {
        let length = response.values.len() / response.labels.len().max(1);
        let is_used = |&sample: &usize| {
            !response.values[sample].is_nan()
                && trains[sample]
                && response.weights.as_ref().is_none_or(|weights| weights[sample] > 0.0)
        };
        Self { response, length, samples: (0..length).filter(is_used).collect() }
    }

    /// The cause, if the trait cannot be fitted with these covariates.
    pub(super) fn check(
        &self,
        sheet: &Sheet,
        coding: &TraitCoding,
        covariates: &[&TableField],
    ) -> Result<()> {
        let refuse = |cause: String| {
            Error::file(&sheet.path, format!("trait {} {cause}", Shown(&self.response.name)))
        };
        if self.samples.is_empty() {
            return Err(refuse("has no training sample with a value and a positive weight".into()));
        }
        for (index, values) in self.response.values.chunks(self.length).enumerate() {
            let flaw = self.lacks_variation(coding, index, values);
            let flaw = flaw.or_else(|| covariates.iter().find_map(|c| self.explains(c, values)));
            flaw.map_or(Ok(()), |cause| Err(refuse(cause)))?;
        }
        Ok(())
    }

    fn lacks_variation(
        &self,
        coding: &TraitCoding,
        index: usize,
        values: &[f64],
    ) -> Option<String> {
        let among = format!("among its {} training samples", self.samples.len());
        if let (Some(survival), Some(event)) = (&self.response.survival, &coding.event) {
            let none = !self.samples.iter().any(|&sample| survival.event[sample]);
            return none.then(|| format!("has no events in column {} {among}", Shown(event)));
        }
        let first = values[self.samples[0]];
        if self.samples.iter().any(|&sample| values[sample] != first) {
            return None;
        }
        Some(match (coding.family, self.response.labels.get(index).map(|label| Shown(label))) {
            (Family::Multinomial, Some(label)) if first == 0.0 => {
                format!("has nobody in class {label} {among}")
            }
            (Family::Binomial | Family::Probit | Family::Multinomial, _) => {
                format!("has only one class {among}")
            }
            (_, Some(label)) => format!("is constant in column {label} {among}"),
            _ => format!("is constant {among}"),
        })
    }

    /// Says how, if a covariate alone determines the trait.
    fn explains(&self, covariate: &TableField, values: &[f64]) -> Option<String> {
        let name = Shown(&covariate.name);
        let way_out = "leave that covariate out with --covar-name";
        if !matches!(self.response.family, Family::Binomial | Family::Probit | Family::Multinomial)
        {
            let same = self.samples.iter().all(|&i| covariate.values[i] == values[i]);
            let same = same && covariate.labels.is_none();
            return same.then(|| format!("equals covariate {name}; {way_out}"));
        }
        let rows =
            self.samples.iter().map(|&i| (covariate.values[i], usize::from(values[i] == 1.0)));
        let separation = match &covariate.labels {
            Some(labels) => separation_by_level(rows, labels.len()),
            None => separation_by_threshold(rows),
        };
        if separation == ClassSplit::Partial {
            tracing::warn!(
                "Some values of covariate {name} occur with only one class of {}, so its \
                 coefficient is poorly determined.",
                Shown(&self.response.name)
            );
        }
        (separation == ClassSplit::Complete).then(|| {
            format!("has no finite fit, as covariate {name} separates its classes; {way_out}")
        })
    }
}

/// Refuses validation samples that cannot tell a good step from a bad one.
pub(super) fn check_validation(sheet: &Sheet, response: &Response, roles: &[Role]) -> Result<()> {
    let weights = response.usable_weights();
    let validates = |&sample: &usize| roles[sample] == Role::Validation && weights[sample] > 0.0;
    let samples: Vec<_> = (0..roles.len()).filter(validates).collect();
    let Some(&first) = samples.first() else { return Ok(()) };
    let is_constant = || response.runs().all(|run| samples.iter().all(|&i| run[i] == run[first]));
    let flaw = match response.family {
        Family::Cox if samples.iter().all(|&sample| response.stratum(sample) == 0) => {
            "has no events"
        }
        Family::Cox => return Ok(()),
        Family::Binomial | Family::Probit | Family::Multinomial if is_constant() => {
            "has only one class"
        }
        _ if samples.len() > 1 && is_constant() => "is constant",
        _ => return Ok(()),
    };
    let message = format!(
        "trait {} {flaw} among its {}, so they cannot choose a step; mark others val, or choose \
         with --cv",
        Shown(&response.name),
        counted(samples.len(), "validation sample")
    );
    Err(Error::file(&sheet.path, message))
}

#[derive(PartialEq)]
enum ClassSplit {
    None,
    /// The covariate decides the class of some samples.
    Partial,
    Complete,
}

fn separation_by_threshold(rows: impl Iterator<Item = (f64, usize)>) -> ClassSplit {
    let (mut low, mut high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
    for (value, class) in rows {
        low[class] = low[class].min(value);
        high[class] = high[class].max(value);
    }
    let gap = (low[1] - high[0]).max(low[0] - high[1]);
    let varies = low[0].min(low[1]) < high[0].max(high[1]);
    match gap {
        _ if gap > 0.0 => ClassSplit::Complete,
        0.0 if varies => ClassSplit::Partial,
        _ => ClassSplit::None,
    }
}

fn separation_by_level(rows: impl Iterator<Item = (f64, usize)>, levels: usize) -> ClassSplit {
    let mut seen = vec![[false; 2]; levels];
    rows.for_each(|(level, class)| seen[level as usize][class] = true);
    match (seen.contains(&[true, true]), seen.iter().any(|[control, case]| control != case)) {
        (false, _) => ClassSplit::Complete,
        (true, true) => ClassSplit::Partial,
        (true, false) => ClassSplit::None,
    }
}
