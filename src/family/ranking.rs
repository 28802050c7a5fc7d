//! How well a score puts the samples in order: the AUC and the concordance index.

use super::risk_sets::{Change, RiskSets};

/// Each score's place among the distinct scores, from 0, and the number of those.
pub(crate) fn ranks(scores: &[f64]) -> (Vec<usize>, usize) {
    let mut order: Vec<(f64, usize)> = scores.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut ranks, mut distinct) = (vec![0; scores.len()], 0);
    for tied in order.chunk_by(|a, b| a.0 == b.0) {
        tied.iter().for_each(|&(_, i)| ranks[i] = distinct);
        distinct += 1;
    }
    (ranks, distinct)
}

/// The chance that a case outscores a control, with a tie counted as half.
pub(super) fn auc(y: &[f64], scores: &[f64], weights: &[f64]) -> Option<f64> {
    let (ranks, distinct) = ranks(scores);
    let mut tallies = vec![[0.0; 2]; distinct];
    for ((&rank, &y), weight) in ranks.iter().zip(y).zip(weights) {
        tallies[rank][usize::from(y == 1.0)] += weight;
    }
    let (mut wins, mut controls, mut cases) = (0.0, 0.0, 0.0);
    for [tied_controls, tied_cases] in tallies {
        wins += tied_cases * (controls + 0.5 * tied_controls);
        controls += tied_controls;
        cases += tied_cases;
    }
    (cases > 0.0 && controls > 0.0).then(|| wins / (cases * controls))
}

/// Harrell's index: the chance that a sample which fails outscores one of its stratum that lives
/// through that time, with a tie in the scores counted as half.
pub(super) fn concordance(sets: &RiskSets, scores: &[f64], weights: &[f64]) -> Option<f64> {
    let (ranks, distinct) = ranks(scores);
    let mut living = Fenwick::new(distinct);
    let (mut count, mut wins, mut pairs) = (0_usize, 0.0, 0.0);
    for (_, change, i) in sets.changes() {
        let i = i as usize;
        match change {
            Change::Enters => {
                living.add(ranks[i], weights[i]);
                count += 1;
            }
            Change::Leaves => {
                living.add(ranks[i], -weights[i]);
                count -= 1;
            }
            // With nobody living, the tree holds only rounding errors.
            Change::Fails if count == 0 => {}
            Change::Fails => {
                wins += weights[i] * 0.5 * (living.below(ranks[i]) + living.below(ranks[i] + 1));
                pairs += weights[i] * living.below(distinct);
            }
        }
    }
    (pairs > 0.0).then(|| (wins / pairs).clamp(0.0, 1.0))
}

/// Weights by rank, with updates and prefix sums in logarithmic time.
pub(crate) struct Fenwick(Vec<f64>);

impl Fenwick {
    pub(crate) fn new(ranks: usize) -> Self {
        Self(vec![0.0; ranks + 1])
    }

    pub(crate) fn add(&mut self, rank: usize, weight: f64) {
        let mut node = rank + 1;
        while node < self.0.len() {
            self.0[node] += weight;
            node += node & node.wrapping_neg();
        }
    }

    pub(crate) fn below(&self, rank: usize) -> f64 {
        let (mut node, mut sum) = (rank, 0.0);
        while node > 0 {
            sum += self.0[node];
            node &= node - 1;
        }
        sum
    }
}
