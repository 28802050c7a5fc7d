//! Penalties that are a sum of one term for each group.

use super::convex_term::ConvexTerm;
use super::shape::{Cell, Shape, Span};

/// One group's term of a penalty. This is all that a new separable penalty has to provide.
pub(crate) trait GroupPenalty: Send + Sync {
    /// The term at `new` less that at `old`.
    fn change(&self, lambda: f64, omega: f64, old: &[f64], new: &[f64]) -> f64;

    /// The convex term that has this one's subdifferential at `beta` and, but for a constant, lies
    /// nowhere below it. A step that lowers the one therefore lowers the other.
    fn tangent(&self, lambda: f64, omega: f64, beta: &[f64]) -> ConvexTerm;

    /// The threshold for each unit of lambda.
    fn alpha(&self) -> f64;

    /// The share of the threshold that applies to each coefficient, and not to the group's norm.
    fn mix(&self) -> f64 {
        0.0
    }

    /// Whether the [`tangent`](Self::tangent) is the same at every `beta`.
    fn is_convex(&self) -> bool {
        true
    }
}

/// The sum of a term over the cells, within their limits.
pub(crate) struct Separable {
    pub(crate) term: Box<dyn GroupPenalty>,
    /// Whether each response of a group has a term of its own.
    pub(crate) ungrouped: bool,
}

impl Separable {
    pub(crate) fn cells(&self, shape: Shape) -> impl Iterator<Item = Cell> {
        let ungrouped = self.ungrouped;
        shape.spans.iter().flat_map(move |&span| Cell::of(span, shape.responses, ungrouped))
    }

    /// The tangent for a cell of a group, whose coefficients are `beta`.
    #[inline]
    pub(crate) fn tangent(&self, lambda: f64, span: Span, beta: &[f64]) -> ConvexTerm {
        ConvexTerm { limits: span.limits, ..self.term.tangent(lambda, span.omega, beta) }
    }

    /// The weight of the ridge part for each unit of omega.
    pub(crate) fn ridge(&self, lambda: f64) -> f64 {
        self.term.tangent(lambda, 1.0, &[0.0]).ridge
    }
}
