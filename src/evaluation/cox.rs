//! The sums over a Cox model's risk sets that inference needs: hazards, residuals and information.
//!
//! A sample's *risk* is its weight times `exp(eta)`. Under Efron's method `m` tied events leave
//! the risk set in `m` steps, and at each a smaller *share* of their risk is still in it.

use super::samples::Samples;
use crate::family::Ties;
use crate::family::risk_sets::{Change, RiskSets};

pub(super) struct CoxRegression<'a> {
    samples: &'a Samples<'a>,
    pub(super) sets: RiskSets,
    /// The weight of each slot's events, and the steps in which they leave.
    events: Vec<(f64, u32)>,
}

/// Something of one slot, for those who live through it and for those who fail in it.
#[derive(Clone, Copy, Default)]
struct ByFate {
    living: f64,
    failing: f64,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    risk: ByFate,
    /// The events' weight times the mean over the steps of `1 / risk` and of `share / risk`.
    hazard: ByFate,
    /// The same of `1 / risk²`, `share / risk²` and `share² / risk²`.
    squares: [f64; 3],
}

/// A Cox model at one linear predictor.
pub(super) struct BaselineHazards<'a> {
    cox: &'a CoxRegression<'a>,
    /// The mean linear predictor, at which `exp(eta)` is taken to be one.
    pub(super) centre: f64,
    risks: Vec<f64>,
    slots: Vec<Slot>,
    /// The negative log partial likelihood.
    pub(super) loss: f64,
}

impl<'a> CoxRegression<'a> {
    pub(super) fn new(samples: &'a Samples<'a>) -> Self {
        let sets = RiskSets::new(&samples.response, &samples.weights);
        let survival = samples.response.survival.as_ref();
        let is_efron = survival.is_some_and(|survival| survival.ties == Ties::Efron);
        let mut events = vec![(0.0, 0); sets.slots()];
        for (span, weight) in sets.spans.iter().zip(&samples.weights) {
            if let Some((tied, steps)) = span.event().map(|slot| &mut events[slot]) {
                (*tied, *steps) = (*tied + weight, if is_efron { *steps + 1 } else { 1 });
            }
        }
        Self { samples, sets, events }
    }

    pub(super) fn at(&self, eta: &[f64]) -> BaselineHazards<'_> {
        let (weights, centre) = (&self.samples.weights, self.samples.mean(|i| eta[i]));
        let risks: Vec<_> = eta.iter().zip(weights).map(|(e, w)| w * (e - centre).exp()).collect();
        let mut loss: f64 = (0..eta.len()).map(|i| self.event(i) * (centre - eta[i])).sum();
        let mut slots = Vec::with_capacity(self.events.len());
        for (risk, &(weight, steps)) in self.sums(|i| risks[i]).into_iter().zip(&self.events) {
            let mut slot = Slot { risk, ..Slot::default() };
            for step in 1..=steps {
                let (share, part) = (f64::from(step) / f64::from(steps), weight / f64::from(steps));
                let total = risk.living + share * risk.failing;
                loss += part * total.ln();
                slot.hazard.living += part / total;
                slot.hazard.failing += part * share / total;
                for (square, factor) in slot.squares.iter_mut().zip([1.0, share, share * share]) {
                    *square += part * factor / (total * total);
                }
            }
            slots.push(slot);
        }
        BaselineHazards { cox: self, centre, risks, slots, loss }
    }

    /// The sample's weight if it has an event, and otherwise zero.
    fn event(&self, i: usize) -> f64 {
        self.sets.spans[i].event().map_or(0.0, |_| self.samples.weights[i])
    }

    /// For each slot, the sums of `value(i)` over its risk set.
    fn sums(&self, value: impl Fn(usize) -> f64) -> Vec<ByFate> {
        let mut sums = vec![ByFate::default(); self.sets.slots()];
        for (i, span) in self.sets.spans.iter().enumerate() {
            if let Some(slot) = span.event() {
                sums[slot].failing += value(i);
            }
            if span.survives_any() {
                sums[span.last()].living += value(i);
                sums[span.entry()].living -= value(i);
            }
        }
        for stratum in self.sets.event_slots() {
            for slot in stratum.rev().skip(1) {
                sums[slot].living += sums[slot + 1].living;
            }
        }
        sums
    }

    /// For each sample, the sum of `value(slot)` over the slots at which it is at risk.
    fn exposures(&self, value: impl Fn(usize) -> ByFate) -> Vec<f64> {
        let mut so_far = vec![0.0; self.sets.slots().max(1)];
        for slot in self.sets.event_slots().flatten() {
            so_far[slot] = so_far[slot - 1] + value(slot).living;
        }
        let exposures = self.sets.spans.iter().map(|span| {
            let failing = span.event().map_or(0.0, |slot| value(slot).failing);
            so_far[span.last()] - so_far[span.entry()] + failing
        });
        exposures.collect()
    }
}

impl BaselineHazards<'_> {
    /// The step that the cumulative baseline hazard takes at `slot`.
    pub(super) fn baseline(&self, slot: usize) -> f64 {
        self.slots[slot].hazard.living
    }

    /// Each sample's expected events, times its weight.
    pub(super) fn expected(&self) -> Vec<f64> {
        let exposures = self.cox.exposures(|slot| self.slots[slot].hazard);
        exposures.iter().zip(&self.risks).map(|(exposure, risk)| exposure * risk).collect()
    }

    /// The weighted martingale residuals.
    pub(super) fn residuals(&self) -> Vec<f64> {
        self.expected().iter().enumerate().map(|(i, mean)| self.cox.event(i) - mean).collect()
    }

    /// Each sample's weighted term of the score for the covariate `z`.
    pub(super) fn score_residuals(&self, z: &[f64]) -> Vec<f64> {
        let sums = self.cox.sums(|i| self.risks[i] * z[i]);
        let exposures = self.cox.exposures(|slot| {
            let ([a, b, c], ByFate { living, failing }) = (self.slots[slot].squares, sums[slot]);
            ByFate { living: a * living + b * failing, failing: b * living + c * failing }
        });
        let mean_at_risk = |slot: usize| {
            let (hazard, sum) = (self.slots[slot].hazard, sums[slot]);
            (hazard.living * sum.living + hazard.failing * sum.failing) / self.cox.events[slot].0
        };
        let mut residuals = self.residuals();
        for (i, residual) in residuals.iter_mut().enumerate() {
            let mean = self.cox.sets.spans[i].event().map_or(0.0, mean_at_risk);
            *residual = *residual * z[i] - self.cox.event(i) * mean + self.risks[i] * exposures[i];
        }
        residuals
    }

    /// What each sample adds to half the deviance, for a unit of its weight: its place in the
    /// others' risk sets, and its own event, less what that adds to the saturated model.
    pub(super) fn losses(&self) -> Vec<f64> {
        let loss = |(i, expected): (usize, f64)| {
            let weight = self.cox.samples.weights[i];
            let own = self.cox.sets.spans[i].event().map_or(0.0, |slot| {
                let (Slot { risk, hazard, .. }, (tied, steps)) =
                    (self.slots[slot], self.cox.events[slot]);
                let others = tied - weight;
                let for_ties = match steps {
                    2.. => -risk.failing * hazard.failing / tied,
                    _ if others > 0.0 => others / weight * (others / tied).ln(),
                    _ => 0.0,
                };
                ((risk.living + risk.failing) / tied * weight / self.risks[i]).ln() + for_ties
            });
            own + expected / weight
        };
        self.expected().into_iter().enumerate().map(loss).collect()
    }

    /// The information of `size` covariates is their Gram matrix under the [`expected`] events,
    /// less the outer product of each vector that `take` is given: the risk sets' means.
    ///
    /// [`expected`]: Self::expected
    pub(super) fn for_each_mean(
        &self,
        size: usize,
        covariate: impl Fn(usize, usize) -> f64,
        mut take: impl FnMut(&[f64]),
    ) {
        let [mut living, mut failing, mut mean] = [(); 3].map(|()| vec![0.0; size]);
        for alike in self.cox.sets.changes().chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (slot, change, _) = alike[0];
            let (sums, sign) = match change {
                Change::Fails => (&mut failing, 1.0),
                Change::Leaves => (&mut living, -1.0),
                Change::Enters => (&mut living, 1.0),
            };
            for i in alike.iter().map(|&(_, _, i)| i as usize) {
                let risk = sign * self.risks[i];
                sums.iter_mut().enumerate().for_each(|(j, sum)| *sum += risk * covariate(j, i));
            }
            if change == Change::Fails {
                // The steps' outer products add up to two, by completing the square.
                let [a, b, c] = self.slots[slot as usize].squares;
                let rest = (c - b * b / a).max(0.0).sqrt();
                let factors = [(a.sqrt(), b / a.sqrt()), (0.0, rest)];
                let count = self.cox.events[slot as usize].1 as usize;
                for (of_living, of_failing) in factors.into_iter().take(count) {
                    for j in 0..size {
                        mean[j] = of_living * living[j] + of_failing * failing[j];
                    }
                    take(&mean);
                }
                failing.fill(0.0);
            }
        }
    }
}
