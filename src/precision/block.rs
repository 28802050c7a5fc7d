//! The graphical lasso on one connected block, a row at a time.
//!
//! This is the method of Friedman, Hastie and Tibshirani, "Sparse inverse covariance estimation
//! with the graphical lasso": each row of the covariance estimate is a lasso on all the others.

use super::Entry;
use super::symmetric::Symmetric;

/// The sweeps over the rows after which a block counts as unsolvable.
const MOST_SWEEPS: usize = 5_000;

/// The sweeps over one row's coefficients in one visit.
const MOST_ROW_SWEEPS: usize = 10_000;

/// The nonzero coefficients of one row's lasso, with the rows that they belong to.
pub(super) type Coefficients = Vec<(usize, f64)>;

/// One block's problem, and where its solver stands. Indices count within the block.
pub(super) struct Component<'a> {
    /// The correlations of all nodes, of which the block has the `members`.
    pub(super) correlation: &'a Symmetric,
    pub(super) members: Vec<usize>,
    pub(super) lambda: f64,
    /// Positive definite, and within lambda of the correlations.
    pub(super) covariance: Symmetric,
    pub(super) coefficients: Vec<Coefficients>,
}

/// A block's certified precision matrix.
pub(super) struct ComponentSolution {
    /// The upper triangle, with indices among all nodes.
    pub(super) entries: Vec<Entry>,
    pub(super) kkt: f64,
    pub(super) sweeps: usize,
}

impl Component<'_> {
    /// Sweeps until the precision matrix is certified to `tolerance`, if it ever is.
    pub(super) fn solve(&mut self, tolerance: f64) -> Option<ComponentSolution> {
        // A certificate costs a dense inverse, so it waits until the sweeps have settled.
        let mut settled = 0.1 * tolerance * self.lambda;
        let mut change = self.lambda;
        for sweeps in 1..=MOST_SWEEPS {
            let slack = (0.01 * change.min(self.lambda)).max(f64::EPSILON);
            change = (0..self.members.len()).map(|i| self.update(i, slack)).fold(0.0, f64::max);
            if change > settled {
                continue;
            }
            let mut entries = self.precision();
            let kkt = self.certificate(&entries);
            if kkt <= tolerance {
                for entry in &mut entries {
                    (entry.row, entry.column) =
                        (self.members[entry.row], self.members[entry.column]);
                }
                return Some(ComponentSolution { entries, kkt, sweeps });
            }
            if change <= 16.0 * f64::EPSILON {
                break;
            }
            settled = (change * (0.3 * tolerance / kkt).max(1e-3)).max(16.0 * f64::EPSILON);
        }
        None
    }

    fn correlations(&self, i: usize) -> Vec<f64> {
        let all = self.correlation.row(self.members[i]);
        self.members.iter().map(|&member| all[member]).collect()
    }

    /// Solves row `i` to within `slack`, and returns the largest change in its covariances.
    fn update(&mut self, i: usize, slack: f64) -> f64 {
        let target = self.correlations(i);
        let mut active = std::mem::take(&mut self.coefficients[i]);
        let mut fitted = vec![0.0; target.len()];
        let mut listed = vec![false; target.len()];
        listed[i] = true;
        loop {
            self.descend(&mut active, &target, slack);
            fitted.fill(0.0);
            for &(j, beta) in &active {
                listed[j] = true;
                if beta != 0.0 {
                    fitted.iter_mut().zip(self.covariance.row(j)).for_each(|(f, w)| *f += beta * w);
                }
            }
            let violates = |&j: &usize| !listed[j] && (target[j] - fitted[j]).abs() > self.lambda;
            let before = active.len();
            active.extend((0..target.len()).filter(violates).map(|j| (j, 0.0)));
            if active.len() == before {
                break;
            }
        }
        active.retain(|&(_, beta)| beta != 0.0);
        active.shrink_to_fit();
        self.coefficients[i] = active;

        fitted[i] = 1.0;
        let mut change = 0.0_f64;
        for (j, &new) in fitted.iter().enumerate() {
            let moved = (new - self.covariance.row(i)[j]).abs();
            // A write down a column misses the cache, and far from `i` most would change nothing.
            if moved > 0.01 * slack {
                self.covariance.set(i, j, new);
            }
            change = change.max(moved);
        }
        change
    }

    /// Coordinate descent on the `active` coefficients. The covariance has a unit diagonal.
    fn descend(&self, active: &mut Coefficients, target: &[f64], slack: f64) {
        let gram =
            Symmetric::from_fn(active.len(), |a, b| self.covariance.row(active[a].0)[active[b].0]);
        let fitted = |a| gram.row(a).iter().zip(&*active).map(|(w, (_, b))| w * b).sum::<f64>();
        let mut pulls: Vec<f64> =
            active.iter().enumerate().map(|(a, &(j, _))| target[j] - fitted(a)).collect();
        for _ in 0..MOST_ROW_SWEEPS {
            let mut moved = 0.0;
            for (a, (_, beta)) in active.iter_mut().enumerate() {
                let free = *beta + pulls[a];
                let new = free - free.clamp(-self.lambda, self.lambda);
                let step = new - std::mem::replace(beta, new);
                if step != 0.0 {
                    pulls.iter_mut().zip(gram.row(a)).for_each(|(pull, w)| *pull -= step * w);
                    moved += step.abs();
                }
            }
            if moved <= slack {
                break;
            }
        }
    }

    /// The upper triangle that the rows' coefficients imply. Each entry is the mean of two rows'.
    fn precision(&self) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (i, coefficients) in self.coefficients.iter().enumerate() {
            let explained: f64 =
                coefficients.iter().map(|&(j, beta)| beta * self.covariance.row(i)[j]).sum();
            let diagonal = 1.0 / (1.0 - explained);
            entries.push(Entry { row: i, column: i, value: diagonal });
            entries.extend(coefficients.iter().map(|&(j, beta)| Entry {
                row: i.min(j),
                column: i.max(j),
                value: -0.5 * beta * diagonal,
            }));
        }
        entries.sort_unstable_by_key(Entry::place);
        entries.dedup_by(|second, first| {
            let same = second.place() == first.place();
            first.value += if same { second.value } else { 0.0 };
            same
        });
        entries.shrink_to_fit();
        entries
    }

    /// The largest KKT violation of the sorted `entries`, as a share of lambda. It is measured on
    /// their true inverse, and so owes nothing to the solver's own covariance.
    fn certificate(&self, entries: &[Entry]) -> f64 {
        let mut precision = Symmetric::from_fn(self.members.len(), |_, _| 0.0);
        entries.iter().for_each(|entry| precision.set(entry.row, entry.column, entry.value));
        let Some(inverse) = precision.into_inverse() else { return f64::INFINITY };
        let mut entries = entries.iter().peekable();
        let mut worst = 0.0_f64;
        for i in 0..self.members.len() {
            for (j, correlation) in self.correlations(i).into_iter().enumerate().skip(i) {
                let gap = inverse.row(i)[j] - correlation;
                worst = worst.max(match entries.next_if(|entry| entry.place() == (i, j)) {
                    _ if !gap.is_finite() => f64::INFINITY,
                    _ if i == j => gap.abs(),
                    Some(entry) => (gap - self.lambda.copysign(entry.value)).abs(),
                    None => gap.abs() - self.lambda,
                });
            }
        }
        worst / self.lambda
    }
}
