//! The group elastic net, of which the lasso and ridge are special cases.

use super::{Cell, Shape, worse};

#[derive(Clone, Copy, Debug)]
pub(crate) struct ElasticNet {
    pub(crate) alpha: f64,
    pub(crate) ungrouped: bool,
}

impl ElasticNet {
    /// The weights of a group's norm and of half its squared norm.
    pub(crate) fn weights(&self, lambda: f64, omega: f64) -> (f64, f64) {
        (lambda * omega * self.alpha, lambda * omega * (1.0 - self.alpha))
    }

    /// The alpha that lambda_max is found for. No lambda makes a ridge solution zero, and its start is glmnet's.
    pub(super) fn starting_alpha(&self) -> f64 {
        if self.alpha == 0.0 { 1e-3 } else { self.alpha }
    }

    pub(crate) fn cells(&self, shape: Shape) -> impl Iterator<Item = Cell> {
        let ungrouped = self.ungrouped;
        shape.spans.iter().flat_map(move |&span| Cell::of(span, shape.responses, ungrouped))
    }

    pub(super) fn change(&self, shape: Shape, old: &[f64], new: &[f64]) -> f64 {
        let change = |cell: Cell| {
            let squares: f64 = cell.indices().map(|i| (new[i] - old[i]) * (new[i] + old[i])).sum();
            let (lasso, ridge) = self.weights(1.0, cell.span.omega);
            if squares == 0.0 {
                0.0
            } else {
                squares * (lasso / (cell.norm(new) + cell.norm(old)) + ridge / 2.0)
            }
        };
        self.cells(shape).map(change).sum()
    }

    pub(crate) fn violation(
        &self,
        shape: Shape,
        lambda: f64,
        beta: &[f64],
        gradient: &[f64],
    ) -> f64 {
        let violation = |cell: Cell| {
            let (lasso, ridge) = self.weights(lambda, cell.span.omega);
            let norm = cell.norm(beta);
            if norm == 0.0 {
                return cell.norm(gradient) - lasso;
            }
            let pull = lasso / norm + ridge;
            cell.indices().map(|i| (gradient[i] - pull * beta[i]).powi(2)).sum::<f64>().sqrt()
        };
        self.cells(shape).map(violation).fold(0.0, worse)
    }

    pub(super) fn shrink(&self, shape: Shape, strength: f64, values: &mut [f64]) {
        for cell in self.cells(shape) {
            let (lasso, ridge) = self.weights(strength, cell.span.omega);
            let norm = cell.norm(values);
            let share = if norm > lasso { (1.0 - lasso / norm) / (1.0 + ridge) } else { 0.0 };
            cell.indices().for_each(|i| values[i] *= share);
        }
    }

    pub(super) fn conform(&self, shape: Shape, reference: &[f64], guess: &mut [f64]) {
        for cell in self.cells(shape) {
            if self.alpha * cell.span.omega > 0.0 && cell.dot(reference, guess) <= 0.0 {
                cell.indices().for_each(|i| guess[i] = 0.0);
            }
        }
    }
}
