//! The absolute risks that `--times` asks of a Cox model.

use crate::cohort::{OtherCohort, OtherRequest, TraitCoding};
use crate::error::{Error, Result};
use crate::evaluation::BaselineHazard;
use crate::family::Family;
use crate::formats::table::Shown;
use crate::model::Model;
use crate::path::Path;
use crate::report::words::counted;

/// What one Cox trait's risks are computed from.
pub(super) struct AbsoluteRisks<'a> {
    pub(super) hazard: &'a BaselineHazard,
    coding: Option<&'a TraitCoding>,
    times: &'a [f64],
}

impl<'a> AbsoluteRisks<'a> {
    /// One for each Cox trait of `paths`, unless there are no `times`.
    pub(super) fn of(
        model: &'a Model,
        paths: &[Path],
        step: Option<usize>,
        times: &'a [f64],
    ) -> Result<Vec<Self>> {
        if times.is_empty() {
            return Ok(Vec::new());
        }
        let refuse = |message: String| Err(Error::Usage(format!("--times {message}")));
        for (index, time) in times.iter().enumerate() {
            if !(time.is_finite() && *time >= 0.0) || times[..index].contains(time) {
                return refuse(format!("has {time}; give different times, from 0 up"));
            }
        }
        let mut all = Vec::new();
        for Path { name, .. } in paths.iter().filter(|path| path.family == Family::Cox) {
            let Some(hazard) = model.provenance.baseline_hazards.iter().find(|h| h.name == *name)
            else {
                return refuse(format!(
                    "needs a baseline hazard, and the model of {name} has none; fit it again with \
                     `riata fit`"
                ));
            };
            if let Some(step) = step.filter(|&step| step != hazard.step) {
                return refuse(format!(
                    "needs the baseline hazard of step {step}, and {name} has only that of step \
                     {}; leave out --step, or fit that step alone with `riata fit --lambda`",
                    hazard.step
                ));
            }
            all.push(Self { hazard, coding: model.provenance.coding_of(name), times });
        }
        if all.is_empty() {
            return refuse("is for Cox traits, and there is none; leave it out".into());
        }
        Ok(all)
    }

    fn strata_name(&self) -> Option<&'a str> {
        self.coding?.strata.as_deref()
    }

    fn offset_name(&self) -> Option<&'a str> {
        self.coding?.offset.as_deref()
    }

    /// Asks for the columns that the risks depend on, besides the covariates.
    pub(super) fn add_columns(&self, request: &mut OtherRequest<'a>) {
        request.labels.extend(self.strata_name().map(|name| (name, "--times")));
        request.numbers.extend(self.offset_name().map(|name| (name, "--times")));
    }

    /// A heading and the risks of the `kept` samples for each time. `eta` lacks the offset.
    pub(super) fn columns(
        &self,
        eta: &[f64],
        tables: &OtherCohort,
        kept: &[bool],
    ) -> Result<Vec<(String, Vec<f64>)>> {
        let BaselineHazard { name, strata, .. } = self.hazard;
        let offsets = self.offset_name().map(|name| tables.numbers(name)).transpose()?;
        let labels = self.strata_name().map(|name| tables.labels(name, kept)).transpose()?;
        let named = |label: &String| strata.iter().find(|own| own.label.as_ref() == Some(label));
        let of_label: Vec<_> = labels.iter().flat_map(|all| &all.names).map(named).collect();
        let terms = |row: usize| {
            let stratum = match &labels {
                Some(labels) => of_label[labels.of_row[row]? as usize]?,
                None => strata.first()?,
            };
            let offset = offsets.map_or(0.0, |offsets| offsets[row]);
            (!offset.is_nan()).then(|| (stratum, eta[row] + offset))
        };
        let samples: Vec<_> = (0..kept.len()).filter(|&row| kept[row]).map(terms).collect();
        if let unknown @ 1.. = samples.iter().filter(|terms| terms.is_none()).count() {
            tracing::warn!(
                "{} has no risks for {} with a missing offset or stratum, or with a stratum that \
                 the fit did not see.",
                Shown(name),
                counted(unknown, "sample")
            );
        }
        let column = |&time: &f64| {
            let ends = samples.iter().flatten().map(|(stratum, _)| stratum.end);
            let too_early: Vec<_> = ends.filter(|&end| end < time).collect();
            if let Some(end) = too_early.iter().copied().reduce(f64::min) {
                tracing::warn!(
                    "{} has no risk at time {time} for {}: the follow-up of the training samples \
                     ends before it, at {end}.",
                    Shown(name),
                    counted(too_early.len(), "sample")
                );
            }
            let risk = |&(stratum, eta): &_| self.hazard.risk(stratum, eta, time);
            let risks = samples.iter().map(|terms| terms.as_ref().map_or(f64::NAN, risk));
            (format!("{name}_risk_{time}"), risks.collect())
        };
        Ok(self.times.iter().map(column).collect())
    }
}
