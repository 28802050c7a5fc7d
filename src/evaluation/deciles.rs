//! The trait in each tenth of the samples, sorted by a score or a predicted risk.

use super::estimate::Estimate;
use super::figures::Bin;
use super::influence::ratio;
use super::samples::Samples;
use crate::family::{Family, Response};

const BINS: usize = 10;

/// The bins of `samples` of the `cohort`, by their values of `predictor`. A constant has none.
pub(super) fn bins(cohort: &Response, samples: &Samples, predictor: &[f64]) -> Vec<Bin> {
    let mut order: Vec<_> = (0..samples.len()).collect();
    order.sort_unstable_by(|&a, &b| predictor[a].total_cmp(&predictor[b]));
    let (mut members, mut below) = (vec![Vec::new(); BINS], 0.0);
    for tied in order.chunk_by(|&a, &b| predictor[a] == predictor[b]) {
        let weight: f64 = tied.iter().map(|&i| samples.weights[i]).sum();
        let bin = BINS as f64 * (below + weight / 2.0) / samples.len() as f64;
        members[(bin as usize).min(BINS - 1)].extend_from_slice(tied);
        below += weight;
    }
    let bin = |(decile, members): (usize, &Vec<usize>)| {
        let rows: Vec<_> = members.iter().map(|&i| samples.rows[i]).collect();
        let own = Samples::new(cohort, &rows);
        let predictor = Some(own.mean(|i| predictor[members[i]])).filter(|x| x.is_finite())?;
        Some(Bin { decile, predictor, counts: own.counts(), observed: observed(&own)? })
    };
    let filled = (1..).zip(&members).filter(|(_, members)| !members.is_empty());
    let bins: Vec<_> = filled.filter_map(bin).collect();
    if bins.len() > 1 { bins } else { Vec::new() }
}

/// The share of cases, the rate of events or counts, or the mean.
fn observed(samples: &Samples) -> Option<Estimate> {
    let (values, size) = (&samples.response.values, samples.effective_size());
    let share_of_cases = || samples.mean(|i| f64::from(samples.is_case(i)));
    match samples.family() {
        Family::Binomial | Family::Probit => Estimate::proportion(share_of_cases(), size),
        Family::Cox => {
            let entry = |i: usize| samples.response.entry().map_or(0.0, |entry| entry[i]);
            Estimate::rate(size * share_of_cases(), size * samples.mean(|i| values[i] - entry(i)))
        }
        Family::Poisson => {
            let rate = ratio(samples, |i| values[i], |i| samples.offset(i).exp());
            Some(rate.estimate()?.within(0.0, f64::INFINITY))
        }
        _ => ratio(samples, |i| values[i], |_| 1.0).estimate(),
    }
}
