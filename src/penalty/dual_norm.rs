//! A group's correlation: the threshold at which its gradient would leave it at zero.

use serde::{Deserialize, Serialize};

use super::convex_term::norm;
use super::shape::{Cell, Span};

/// How a penalty measures a group's gradient. It is all that a scan knows of the penalty.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct DualNorm {
    /// Whether each response of a group is a cell of its own.
    pub(crate) ungrouped: bool,
    /// The sparse group lasso's share for single coefficients.
    pub(crate) mix: f64,
}

impl DualNorm {
    /// The correlation of each of a group's cells, from the group's own part of the gradient.
    pub(crate) fn of_cells(self, span: Span, gradient: &[f64]) -> impl Iterator<Item = f64> {
        let width = span.columns().len();
        let (cells, mut own) =
            (Cell::of(span.moved_to(0), gradient.len() / width, self.ungrouped), Vec::new());
        cells.map(move |cell| self.of_cell(span, cell.values(gradient, &mut own)))
    }

    /// The largest of those.
    #[inline]
    pub(crate) fn of(self, span: Span, gradient: &[f64]) -> f64 {
        if gradient.len() == 1 {
            self.of_cell(span, gradient)
        } else {
            self.of_cells(span, gradient).fold(0.0, f64::max)
        }
    }

    #[inline]
    fn of_cell(self, span: Span, gradient: &[f64]) -> f64 {
        match *gradient {
            _ if span.omega == 0.0 => f64::INFINITY,
            [gradient] => {
                span.limits.free_part(0.0, gradient).abs()
                    / ((1.0 - self.mix) * span.omega + self.mix)
            }
            _ if self.mix == 0.0 => norm(gradient) / span.omega,
            _ => self.of_sparse_group(span.omega, gradient),
        }
    }

    /// The `t` at which the gradient, soft-thresholded by `mix t`, has the norm `(1 - mix) omega t`.
    /// With the `k` largest magnitudes past that threshold, it solves a quadratic equation.
    fn of_sparse_group(self, omega: f64, gradient: &[f64]) -> f64 {
        let mut magnitudes: Vec<_> = gradient.iter().map(|gradient| gradient.abs()).collect();
        magnitudes.sort_unstable_by(|a, b| b.total_cmp(a));
        let radius = (1.0 - self.mix) * omega;
        let (mut sum, mut squares, mut root) = (0.0, 0.0, 0.0);
        for (k, magnitude) in (1..).zip(magnitudes).take_while(|&(_, magnitude)| magnitude != 0.0) {
            if magnitude <= self.mix * root {
                break;
            }
            (sum, squares) = (sum + magnitude, squares + magnitude * magnitude);
            let (a, b) = (f64::from(k) * self.mix * self.mix - radius * radius, self.mix * sum);
            root = squares / (b + (b * b - a * squares).max(0.0).sqrt());
        }
        root
    }
}
