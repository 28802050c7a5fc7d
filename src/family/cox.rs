//! Cox's partial likelihood, in time linear in the samples.
//!
//! A sample's risk is `weight × exp(eta)`. One backward sweep over the event times sums the risk
//! sets, and one forward sweep sums the hazard that each sample was exposed to.

use super::risk_sets::{Change, RiskSets, RiskSpan};
use super::running_sums::{Sum, running_sums};
use super::{Loss, Response, Ties};
use crate::engine::tiles;
use crate::kernel::{Kernel, exp, zero_unless};

/// Log risks, measured from the stratum's largest, are raised to this, so that no risk set is
/// empty and the squares of hazards stay finite.
const LEAST_LOG_RISK: f64 = -300.0;

/// The loss counts as infinite once an event's log risk is so low that the floor would show.
const LEAST_EVENT_LOG_RISK: f64 = -260.0;

/// The same with delayed entry, where a risk set is a difference and [`Sum`] runs out of digits.
const LEAST_EVENT_LOG_RISK_WITH_ENTRY: f64 = -50.0;

pub(super) struct Cox {
    pub(super) sets: RiskSets,
    weights: Vec<f64>,
    /// The events of each slot.
    events: Vec<Events>,
    /// The samples that fail in each slot, live through it and no further, or enter late after it.
    failing: SamplesBySlot,
    leaving: SamplesBySlot,
    entering: Option<SamplesBySlot>,
    saturated: f64,
}

/// A list of samples for each slot, sorted once.
struct SamplesBySlot {
    samples: Vec<u32>,
    /// Where each slot's list starts, and then their total.
    starts: Vec<u32>,
}

impl SamplesBySlot {
    /// The samples of those `changes`, which are in the order of their slots, that are of one `kind`.
    fn new(changes: &[(u32, Change, u32)], kind: Change, slots: usize) -> Self {
        let own: Vec<_> = changes.iter().filter(|change| change.1 == kind).collect();
        let start = |slot| own.partition_point(|change| (change.0 as usize) < slot) as u32;
        let samples = own.iter().map(|change| change.2).collect();
        Self { samples, starts: (0..=slots).map(start).collect() }
    }

    /// The `risks` of a slot's samples.
    fn risks<'r>(&'r self, slot: usize, risks: &'r [f64]) -> impl Iterator<Item = f64> + 'r {
        let own = &self.samples[self.starts[slot] as usize..self.starts[slot + 1] as usize];
        own.iter().map(|&sample| risks[sample as usize])
    }
}

/// The events at one time.
#[derive(Clone, Copy, Default)]
struct Events {
    weight: f64,
    /// The number of equal steps in which they leave the risk set: one for Breslow's method.
    steps: f64,
}

/// The summed risks at one event time.
#[derive(Clone, Copy, Default)]
struct Risks {
    surviving: f64,
    failing: f64,
}

impl Events {
    /// The weighted sum over the steps of `term(share, risk)`, where `share` of the failing risk
    /// is still in a risk set whose total is `risk`.
    ///
    /// Large weights make very many steps. A stretch over which the risk set changes by under
    /// 1/512 is summed by a two-point Gauss rule, whose relative error is then below 1e-12.
    fn sum(self, risks: Risks, term: impl Fn(f64, f64) -> f64) -> f64 {
        let at = |share: f64| term(share, risks.surviving + share * risks.failing);
        if self.steps == 1.0 {
            return self.weight * at(1.0);
        }
        let surviving_steps = self.steps * risks.surviving / risks.failing;
        let (mut done, mut sum) = (0.0, 0.0);
        while done < self.steps {
            let length = ((surviving_steps + done) / 512.0).floor().max(1.0).min(self.steps - done);
            let centre = done + 0.5 * (length + 1.0);
            let reach = ((length * length - 1.0) / 12.0).sqrt();
            let ends = at((centre - reach) / self.steps) + at((centre + reach) / self.steps);
            sum += 0.5 * length * ends;
            done += length;
        }
        self.weight * sum / self.steps
    }

    fn log_risk(self, risks: Risks) -> f64 {
        self.sum(risks, |_, risk| risk.ln())
    }
}

/// For each slot, a power of the hazard: summed so far for those who live through the slot, and
/// at the slot alone for those who fail in it.
struct Hazards {
    survived: Vec<Sum>,
    failed: Vec<f64>,
}

impl Hazards {
    fn over(&self, span: RiskSpan) -> f64 {
        // The slot that opens a stratum has no hazard. Reading it spares a branch that no processor could predict.
        let failed = self.failed[usize::from(span.fails()) * (span.last() + 1)];
        self.survived[span.last()].since(self.survived[span.entry()]) + failed
    }
}

impl Cox {
    pub(super) fn new(response: &Response, weights: Vec<f64>) -> Self {
        let sets = RiskSets::new(response, &weights);
        let efron = response.survival.as_ref().is_some_and(|survival| survival.ties == Ties::Efron);
        let is_count = |weight: &f64| weight.is_nan() || weight.fract() == 0.0;
        let copies = response.weights.as_ref().filter(|weights| weights.iter().all(is_count));
        let mut events = vec![Events::default(); sets.slots()];
        for (i, span) in sets.spans.iter().enumerate() {
            if let Some(slot) = span.event() {
                let tied = &mut events[slot];
                tied.weight += weights[i];
                tied.steps = if efron { tied.steps + copies.map_or(1.0, |c| c[i]) } else { 1.0 };
            }
        }
        // The best that a model can do is to give the failing samples all the risk, evenly.
        let best = |tied: Events| tied.log_risk(Risks { surviving: 0.0, failing: tied.weight });
        let saturated = sets.event_slots().flatten().map(|slot| best(events[slot])).sum();
        let changes = sets.changes();
        let by_slot = |kind| SamplesBySlot::new(&changes, kind, sets.slots());
        let (failing, leaving) = (by_slot(Change::Fails), by_slot(Change::Leaves));
        let entering = response.entry().map(|_| by_slot(Change::Enters));
        Self { sets, weights, events, failing, leaving, entering, saturated }
    }

    /// The largest linear predictor of each stratum, which its log risks are measured from.
    fn tops(&self, eta: &[f64]) -> Vec<f64> {
        let parts = tiles::map(eta.len(), |tile| {
            let mut tops = vec![f64::MIN; self.sets.strata()];
            for (span, &eta) in self.sets.spans[tile.clone()].iter().zip(&eta[tile]) {
                if tops.get(span.stratum()).is_some_and(|&top| eta > top) && span.is_at_risk() {
                    tops[span.stratum()] = eta;
                }
            }
            tops
        });
        (0..self.sets.strata())
            .map(|stratum| parts.iter().map(|tops| tops[stratum]).fold(f64::MIN, f64::max))
            .collect()
    }

    /// Whether a slot opens a stratum, or lies past the last.
    fn is_boundary(&self, slot: usize) -> bool {
        self.events.get(slot).is_none_or(|tied| tied.steps == 0.0)
    }

    /// What the surviving risk gains at a slot, on the way back in time.
    fn gain(&self, slot: usize, risks: &[f64]) -> Sum {
        let leaving = self.leaving.risks(slot, risks);
        let Some(entering) = &self.entering else { return Sum::from(leaving.sum::<f64>()) };
        // Each risk is taken out again where its sample enters, and must then leave nothing behind.
        let mut gain = Sum::default();
        leaving
            .chain(entering.risks(slot, risks).map(|risk| -risk))
            .for_each(|risk| gain.add(risk));
        gain
    }

    /// Writes the risk of each sample that is in a risk set, and returns the sums for each slot.
    fn risks(&self, eta: &[f64], tops: &[f64], risks: &mut [f64]) -> Vec<Risks> {
        tiles::map_mut(risks, |tile, risks| {
            let spans = &self.sets.spans[tile.clone()];
            for ((risk, span), eta) in risks.iter_mut().zip(spans).zip(&eta[tile.clone()]) {
                *risk = eta - tops.get(span.stratum()).unwrap_or(&0.0);
            }
            Kernel::fastest().vectorize(
                #[inline(always)]
                || {
                    for (risk, weight) in risks.iter_mut().zip(&self.weights[tile]) {
                        *risk = weight * exp(risk.max(LEAST_LOG_RISK));
                    }
                },
            );
        });
        let slots = self.sets.slots();
        let surviving = running_sums(
            slots,
            |back| self.gain(slots - 1 - back, risks),
            |back| self.is_boundary(slots - back),
        );
        let mut sums = vec![Risks::default(); slots];
        tiles::map_mut(&mut sums, |tile, sums| {
            for (slot, sum) in tile.zip(sums) {
                let surviving = surviving[slots - 1 - slot].since(Sum::default());
                *sum = Risks { surviving, failing: self.failing.risks(slot, risks).sum() };
            }
        });
        sums
    }

    fn hazards(&self, sums: &[Risks], power: impl Fn(f64) -> f64 + Sync) -> Hazards {
        let over_events = |slot: usize, term: &dyn Fn(f64, f64) -> f64| match self.events[slot] {
            Events { steps: 0.0, .. } => 0.0,
            tied => tied.sum(sums[slot], term),
        };
        let term = |slot: usize| Sum::from(over_events(slot, &|_, risk| power(1.0 / risk)));
        let mut failed = vec![0.0; sums.len()];
        tiles::map_mut(&mut failed, |tile, failed| {
            tile.zip(failed).for_each(|(slot, failed)| {
                *failed = over_events(slot, &|share, risk| power(share / risk))
            });
        });
        Hazards { survived: running_sums(sums.len(), term, |slot| self.is_boundary(slot)), failed }
    }

    /// Replaces the value of each sample at risk by `new(sample, span, value)`, and zeroes the rest.
    fn update(&self, values: &mut [f64], new: impl Fn(usize, RiskSpan, f64) -> f64 + Sync) {
        tiles::map_mut(values, |rows, values| {
            for (i, value) in rows.zip(values) {
                let span = self.sets.spans[i];
                *value = zero_unless(span.is_at_risk(), new(i, span, *value));
            }
        });
    }

    /// Replaces each sample's risk by its residual.
    fn write_residual(&self, hazards: &Hazards, risks: &mut [f64]) {
        self.update(risks, |i, span, risk| {
            zero_unless(span.fails(), self.weights[i]) - risk * hazards.over(span)
        });
    }
}

impl Loss for Cox {
    fn value(&self, eta: &[f64]) -> f64 {
        let least = if self.entering.is_some() {
            LEAST_EVENT_LOG_RISK_WITH_ENTRY
        } else {
            LEAST_EVENT_LOG_RISK
        };
        let tops = self.tops(eta);
        let sums = self.risks(eta, &tops, &mut vec![0.0; eta.len()]);
        let of_samples = tiles::map(eta.len(), |tile| {
            let mut value = Sum::default();
            for i in tile.filter(|&i| self.sets.spans[i].event().is_some()) {
                let log_risk = eta[i] - tops[self.sets.spans[i].stratum()];
                if log_risk < least {
                    return None;
                }
                value.add(-self.weights[i] * log_risk);
            }
            Some(value)
        });
        let of_slots = tiles::map(sums.len(), |tile| {
            let mut value = Sum::default();
            tile.filter(|&slot| !self.is_boundary(slot))
                .for_each(|slot| value.add(self.events[slot].log_risk(sums[slot])));
            Some(value)
        });
        let mut value = Sum::default();
        for part in of_samples.into_iter().chain(of_slots) {
            let Some(part) = part else { return f64::INFINITY };
            value.merge(part);
        }
        value.since(Sum::from(self.saturated))
    }

    fn residual(&self, eta: &[f64], residual: &mut [f64]) {
        let sums = self.risks(eta, &self.tops(eta), residual);
        self.write_residual(&self.hazards(&sums, |hazard| hazard), residual);
    }

    fn curvature(&self, eta: &[f64], curvature: &mut [f64]) {
        self.derivatives(eta, &mut vec![0.0; eta.len()], curvature);
    }

    fn derivatives(&self, eta: &[f64], residual: &mut [f64], curvature: &mut [f64]) {
        let sums = self.risks(eta, &self.tops(eta), residual);
        let hazards = self.hazards(&sums, |hazard| hazard);
        let squares = self.hazards(&sums, |hazard| hazard * hazard);
        self.update(curvature, |i, span, _| {
            (residual[i] * (hazards.over(span) - residual[i] * squares.over(span))).max(0.0)
        });
        self.write_residual(&hazards, residual);
    }

    fn start(&self, _eta: &[f64]) -> Vec<f64> {
        vec![0.0]
    }
}
