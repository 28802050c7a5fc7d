//! Cox's partial likelihood, in time linear in the samples.
//!
//! A sample's risk is `weight × exp(eta)`. One backward sweep over the event times sums the risk
//! sets, and one forward sweep sums the hazard that each sample was exposed to.

use super::risk_sets::{Change, RiskSets, RiskSpan};
use super::running_sums::{Sum, running_sums};
use super::{Loss, Response, Ties};
use crate::engine::tiles;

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
    /// Who fails, leaves or enters late at each slot, sorted once.
    changes: Vec<(u32, Change, u32)>,
    delayed_entry: bool,
    saturated: f64,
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
        let failed = self.failed[span.event().unwrap_or(0)];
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
        let (mut changes, delayed_entry) = (sets.changes(), response.entry().is_some());
        changes.retain(|(_, change, _)| delayed_entry || *change != Change::Enters);
        changes.shrink_to_fit();
        Self { sets, weights, events, changes, delayed_entry, saturated }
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

    /// Writes each sample's risk, and returns the sums for each slot.
    fn risks(&self, eta: &[f64], tops: &[f64], risks: &mut [f64]) -> Vec<Risks> {
        self.update(risks, |i, span, _| {
            self.weights[i] * (eta[i] - tops[span.stratum()]).max(LEAST_LOG_RISK).exp()
        });
        // For each slot, the risk that fails in it, and what the surviving risk gains there on the way back.
        let slots = self.sets.slots();
        let mut totals = vec![[Sum::default(); 2]; slots];
        tiles::map_mut(&mut totals, |tile, totals| {
            let place =
                |slot: usize| self.changes.partition_point(|change| (change.0 as usize) < slot);
            for &(slot, ref change, sample) in &self.changes[place(tile.start)..place(tile.end)] {
                let risk = if *change == Change::Enters {
                    -risks[sample as usize]
                } else {
                    risks[sample as usize]
                };
                totals[slot as usize - tile.start][usize::from(*change != Change::Fails)].add(risk);
            }
        });
        let surviving = running_sums(
            slots,
            |back| totals[slots - 1 - back][1],
            |back| self.is_boundary(slots - back),
        );
        let mut sums = vec![Risks::default(); slots];
        tiles::map_mut(&mut sums, |tile, sums| {
            for (slot, sum) in tile.zip(sums) {
                let [surviving, failing] = [surviving[slots - 1 - slot], totals[slot][0]]
                    .map(|sum| sum.since(Sum::default()));
                *sum = Risks { surviving, failing };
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
                *value = if span.is_at_risk() { new(i, span, *value) } else { 0.0 };
            }
        });
    }
}

impl Loss for Cox {
    fn value(&self, eta: &[f64]) -> f64 {
        let least =
            if self.delayed_entry { LEAST_EVENT_LOG_RISK_WITH_ENTRY } else { LEAST_EVENT_LOG_RISK };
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
        let hazards = self.hazards(&sums, |hazard| hazard);
        self.update(residual, |i, span, risk| {
            f64::from(span.event().is_some()) * self.weights[i] - risk * hazards.over(span)
        });
    }

    fn curvature(&self, eta: &[f64], curvature: &mut [f64]) {
        let sums = self.risks(eta, &self.tops(eta), curvature);
        let hazards = self.hazards(&sums, |hazard| hazard);
        let squares = self.hazards(&sums, |hazard| hazard * hazard);
        self.update(curvature, |_, span, risk| {
            (risk * (hazards.over(span) - risk * squares.over(span))).max(0.0)
        });
    }

    fn start(&self, _eta: &[f64]) -> Vec<f64> {
        vec![0.0]
    }
}
