//! A Cox model's baseline hazard, which turns its linear predictor into absolute risks.

use serde::{Deserialize, Serialize};

use super::cox::CoxRegression;
use super::samples::Samples;
use crate::family::Response;

/// An event time is kept once the hazard has grown by this share. That bounds the stored size and
/// the error of a risk, and leaves the first 5,000 event times or so exact.
const LEAST_GROWTH: f64 = 2e-4;

/// The cumulative hazard of the training samples, as R's `survfit` estimates it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct BaselineHazard {
    #[serde(rename = "trait")]
    pub(crate) name: String,
    /// The step that it belongs to, from 1.
    pub(crate) step: usize,
    /// The linear predictor, with any offset, of a sample that has this hazard.
    linear_predictor: f64,
    pub(crate) strata: Vec<Stratum>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stratum {
    /// `None` for a model without strata.
    pub(crate) label: Option<String>,
    /// The last time at which anyone was followed. The hazard is unknown beyond it.
    pub(crate) end: f64,
    /// Ascending event times, and the cumulative hazard from each on.
    times: Vec<f64>,
    cumulative_hazards: Vec<f64>,
}

impl BaselineHazard {
    /// That of the `rows` that `step` was fitted to, where it has the linear predictor `eta`, short
    /// of the offset. `labels` name the strata by their codes. `None` if the hazard overflows.
    pub(crate) fn new(
        response: &Response,
        rows: &[usize],
        (step, eta): (usize, &[f64]),
        labels: &[String],
    ) -> Option<Self> {
        let samples = Samples::new(response, rows);
        let cox = CoxRegression::new(&samples);
        let hazards = cox.at(&samples.pick_with_offset(eta));
        let codes = samples.response.survival.as_ref()?.strata.as_ref();
        let code = |i: usize| codes.map_or(0, |codes| codes[i] as usize);
        let time = |i: usize| samples.response.values[i];

        let mut order: Vec<_> = (0..samples.len()).collect();
        order.sort_unstable_by(|&a, &b| code(a).cmp(&code(b)).then(time(a).total_cmp(&time(b))));
        let mut strata = Vec::new();
        for members in order.chunk_by(|&a, &b| code(a) == code(b)) {
            let event = |&i: &usize| Some((time(i), cox.sets.spans[i].event()?));
            let mut events: Vec<_> = members.iter().filter_map(event).collect();
            events.dedup();
            let (mut times, mut cumulative_hazards, mut sum) = (Vec::new(), Vec::new(), 0.0);
            for (time, slot) in events {
                sum += hazards.baseline(slot);
                if !sum.is_finite() {
                    return None;
                }
                if cumulative_hazards.last().is_none_or(|kept| sum >= kept * (1.0 + LEAST_GROWTH)) {
                    times.push(time);
                    cumulative_hazards.push(sum);
                }
            }
            let (label, end) = (labels.get(code(members[0])).cloned(), time(*members.last()?));
            strata.push(Stratum { label, end, times, cumulative_hazards });
        }
        Some(Self { name: response.name.clone(), step, linear_predictor: hazards.centre, strata })
    }

    /// The chance of an event by `time`, for a sample of `stratum` whose linear predictor is `eta`.
    pub(crate) fn risk(&self, stratum: &Stratum, eta: f64, time: f64) -> f64 {
        if time > stratum.end {
            return f64::NAN;
        }
        let last = stratum.times.partition_point(|&event| event <= time).checked_sub(1);
        let hazard = last.and_then(|last| stratum.cumulative_hazards.get(last)).unwrap_or(&0.0);
        -(-hazard * (eta - self.linear_predictor).exp()).exp_m1()
    }
}
