//! How a flat list of coefficients divides into groups.

use std::ops::Range;

use super::limits::Limits;

/// A group's place in a list of columns, the weight of its penalty, and its limits if it is one column.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    start: u32,
    end: u32,
    /// The penalty factor times the root of the number of columns.
    pub(crate) omega: f64,
    pub(crate) limits: Limits,
}

impl Span {
    pub(crate) fn new(columns: Range<usize>, omega: f64, limits: Limits) -> Self {
        Self { start: columns.start as u32, end: columns.end as u32, omega, limits }
    }

    /// The same group, from another place in a list.
    pub(crate) fn moved_to(self, start: usize) -> Self {
        Self::new(start..start + self.columns().len(), self.omega, self.limits)
    }

    pub(crate) fn columns(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The group's share of a list with `stride` entries for each column.
    pub(crate) fn entries(&self, stride: usize) -> Range<usize> {
        self.start as usize * stride..self.end as usize * stride
    }
}

/// The groups of a list that has `responses` adjacent coefficients for each column.
#[derive(Clone, Copy)]
pub(crate) struct Shape<'s> {
    pub(crate) spans: &'s [Span],
    pub(crate) responses: usize,
}

/// The coefficients under one term of a separable penalty: a group's, for all responses or for one.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub(crate) span: Span,
    pub(crate) responses: Range<usize>,
    stride: usize,
}

impl Cell {
    /// The cells of one group.
    pub(crate) fn of(span: Span, responses: usize, ungrouped: bool) -> impl Iterator<Item = Self> {
        let width = if ungrouped { 1 } else { responses };
        (0..responses / width).map(move |part| Self {
            span,
            responses: part * width..(part + 1) * width,
            stride: responses,
        })
    }

    /// The cell's places in the list, by column and then by response.
    pub(crate) fn indices(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        let Range { start, end } = self.span.entries(self.stride);
        let step = if self.responses.len() == self.stride { 1 } else { self.stride };
        (start + self.responses.start..end).step_by(step)
    }

    pub(crate) fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        self.indices().map(|i| a[i] * b[i]).sum()
    }

    /// The cell's entries of `all`. Those that are not adjacent are copied into `buffer`.
    #[inline]
    pub(crate) fn values<'v>(&self, all: &'v [f64], buffer: &'v mut Vec<f64>) -> &'v [f64] {
        if self.responses.len() == self.stride {
            return &all[self.span.entries(self.stride)];
        }
        buffer.clear();
        buffer.extend(self.indices().map(|i| all[i]));
        buffer
    }
}
