//! Cox's partial likelihood, in time linear in the samples.
//!
//! A sample's risk is `weight × exp(eta)`. One backward sweep over the event times sums the risk
//! sets, and one forward sweep sums the hazard that each sample was exposed to.

use super::risk_sets::{RiskSets, Span};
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

/// A sum in twice the precision, from which a large term can be taken out again.
#[derive(Clone, Copy, Default)]
struct Sum {
    rounded: f64,
    error: f64,
}

impl Sum {
    // Knuth's two-sum.
    fn add(&mut self, term: f64) {
        let rounded = self.rounded + term;
        let taken = rounded - self.rounded;
        self.error += (self.rounded - (rounded - taken)) + (term - taken);
        self.rounded = rounded;
    }

    fn merge(&mut self, other: Self) {
        self.add(other.rounded);
        self.error += other.error;
    }

    /// What was added after `earlier`, of terms that are not negative.
    fn since(self, earlier: Self) -> f64 {
        ((self.rounded - earlier.rounded) + (self.error - earlier.error)).max(0.0)
    }
}

/// For each slot, a power of the hazard: summed so far for those who live through the slot, and
/// at the slot alone for those who fail in it.
struct Hazards(Vec<(Sum, f64)>);

impl Hazards {
    fn over(&self, span: Span) -> f64 {
        let survived = self.0[span.last()].0.since(self.0[span.entry()].0);
        survived + span.event().map_or(0.0, |slot| self.0[slot].1)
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
        Self { sets, weights, events, delayed_entry: response.entry().is_some(), saturated }
    }

    /// The largest linear predictor of each stratum, which its log risks are measured from.
    fn tops(&self, eta: &[f64]) -> Vec<f64> {
        let mut tops = vec![f64::MIN; self.sets.strata()];
        for (span, &eta) in self.sets.spans.iter().zip(eta) {
            if span.is_at_risk() && eta > tops[span.stratum()] {
                tops[span.stratum()] = eta;
            }
        }
        tops
    }

    /// Writes each sample's risk, and returns the sums for each slot.
    fn risks(&self, eta: &[f64], tops: &[f64], risks: &mut [f64]) -> Vec<Risks> {
        self.update(risks, |i, span, _| {
            self.weights[i] * (eta[i] - tops[span.stratum()]).max(LEAST_LOG_RISK).exp()
        });
        let mut sums = vec![Risks::default(); self.sets.slots()];
        let mut changes = vec![Sum::default(); self.sets.slots()];
        for (span, &risk) in self.sets.spans.iter().zip(&*risks) {
            if let Some(slot) = span.event() {
                sums[slot].failing += risk;
            }
            if span.survives_any() {
                changes[span.last()].add(risk);
                if self.delayed_entry {
                    changes[span.entry()].add(-risk);
                }
            }
        }
        for stratum in self.sets.event_slots() {
            let mut surviving = Sum::default();
            for slot in stratum.rev() {
                surviving.merge(changes[slot]);
                sums[slot].surviving = surviving.since(Sum::default());
            }
        }
        sums
    }

    fn hazards(&self, sums: &[Risks], power: impl Fn(f64) -> f64) -> Hazards {
        let mut hazards = vec![(Sum::default(), 0.0); sums.len()];
        for stratum in self.sets.event_slots() {
            let mut cumulative = Sum::default();
            for slot in stratum {
                let (tied, risks) = (self.events[slot], sums[slot]);
                cumulative.add(tied.sum(risks, |_, risk| power(1.0 / risk)));
                hazards[slot] = (cumulative, tied.sum(risks, |share, risk| power(share / risk)));
            }
        }
        Hazards(hazards)
    }

    /// Replaces the value of each sample at risk by `new(sample, span, value)`, and zeroes the rest.
    fn update(&self, values: &mut [f64], new: impl Fn(usize, Span, f64) -> f64 + Sync) {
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
        let mut value = Sum::default();
        for (i, span) in self.sets.spans.iter().enumerate().filter(|(_, s)| s.event().is_some()) {
            let log_risk = eta[i] - tops[span.stratum()];
            if log_risk < least {
                return f64::INFINITY;
            }
            value.add(-self.weights[i] * log_risk);
        }
        for slot in self.sets.event_slots().flatten() {
            value.add(self.events[slot].log_risk(sums[slot]));
        }
        value.since(Sum { rounded: self.saturated, error: 0.0 })
    }

    fn residual(&self, eta: &[f64], residual: &mut [f64]) {
        let sums = self.risks(eta, &self.tops(eta), residual);
        let hazards = self.hazards(&sums, |hazard| hazard);
        self.update(residual, |i, span, risk| {
            span.event().map_or(0.0, |_| self.weights[i]) - risk * hazards.over(span)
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
