//! Who is at risk at each event time: the one sort that a Cox model needs.

use super::Response;

/// The event times of each stratum in order, as slots, and each sample's place among them.
///
/// Every stratum opens with a slot that has no events, so that each sample enters after some slot
/// of its own stratum.
pub(crate) struct RiskSets {
    /// The slot that opens each stratum, and then the number of slots.
    pub(crate) bounds: Vec<usize>,
    /// A span for each sample. That of a sample without weight is empty.
    pub(crate) spans: Vec<RiskSpan>,
}

/// A sample lives through the slots `entry + 1 ..= last`. If it has an event, that is in the next.
#[derive(Clone, Copy, Default)]
pub(crate) struct RiskSpan {
    entry: u32,
    last: u32,
    stratum: u32,
    event: bool,
}

impl RiskSpan {
    pub(crate) fn entry(self) -> usize {
        self.entry as usize
    }

    pub(crate) fn last(self) -> usize {
        self.last as usize
    }

    /// The stratum's index in [`RiskSets::bounds`].
    pub(crate) fn stratum(self) -> usize {
        self.stratum as usize
    }

    pub(crate) fn fails(self) -> bool {
        self.event
    }

    /// The slot of the sample's event.
    pub(crate) fn event(self) -> Option<usize> {
        self.event.then_some(self.last() + 1)
    }

    /// Whether the sample lives through anyone else's event.
    pub(crate) fn survives_any(self) -> bool {
        self.last > self.entry
    }

    /// Whether the sample is in any risk set.
    pub(crate) fn is_at_risk(self) -> bool {
        self.event | self.survives_any()
    }
}

/// What happens to a sample at a slot, in the order that a sweep forward in time needs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Change {
    Fails,
    Leaves,
    Enters,
}

impl RiskSets {
    /// The risk sets among the samples of positive weight.
    pub(crate) fn new(response: &Response, weights: &[f64]) -> Self {
        let times = &response.values;
        let strata = response.survival.as_ref().and_then(|survival| survival.strata.as_ref());
        let code = |i: usize| strata.map_or(0, |strata| strata[i]);
        let has_event = |i: usize| response.stratum(i) == 1;
        let used = || (0..weights.len()).filter(|&i| weights[i] > 0.0);

        let mut events: Vec<_> =
            used().filter(|&i| has_event(i)).map(|i| (code(i), times[i])).collect();
        events.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        events.dedup();
        let (mut codes, mut slots, mut bounds) = (Vec::new(), Vec::new(), vec![0]);
        for stratum in events.chunk_by(|a, b| a.0 == b.0) {
            codes.push(stratum[0].0);
            slots.push(f64::NEG_INFINITY);
            slots.extend(stratum.iter().map(|&(_, time)| time));
            bounds.push(slots.len());
        }

        let mut spans = vec![RiskSpan::default(); weights.len()];
        for i in used() {
            let Ok(stratum) = codes.binary_search(&code(i)) else { continue };
            let (opening, end) = (bounds[stratum], bounds[stratum + 1]);
            let slot_at = |time: f64| {
                (opening + slots[opening + 1..end].partition_point(|&slot| slot <= time)) as u32
            };
            spans[i] = RiskSpan {
                entry: response.entry().map_or(opening as u32, |entry| slot_at(entry[i])),
                last: slot_at(times[i]) - u32::from(has_event(i)),
                stratum: stratum as u32,
                event: has_event(i),
            };
        }
        Self { bounds, spans }
    }

    /// Every (slot, change, sample), in order. A sample is among those who live through a slot
    /// from when it enters until it leaves.
    pub(crate) fn changes(&self) -> Vec<(u32, Change, u32)> {
        let mut changes = Vec::with_capacity(2 * self.spans.len());
        for (i, span) in (0..).zip(&self.spans) {
            changes.extend(span.event.then_some((span.last + 1, Change::Fails, i)));
            if span.survives_any() {
                changes.extend([(span.entry, Change::Enters, i), (span.last, Change::Leaves, i)]);
            }
        }
        changes.sort_unstable();
        changes
    }

    pub(crate) fn slots(&self) -> usize {
        self.bounds[self.strata()]
    }

    /// The number of strata that have an event.
    pub(crate) fn strata(&self) -> usize {
        self.bounds.len() - 1
    }

    /// The slots that have events, a stratum at a time.
    pub(crate) fn event_slots(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.bounds.windows(2).map(|pair| pair[0] + 1..pair[1])
    }
}
