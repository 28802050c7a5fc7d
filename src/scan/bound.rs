//! Bounding the gradients of a few groups at every step of a batch, a layer of the sketch at a time.
//!
//! A missing call first stands for a fraction near its column's mean, which costs nothing extra. The
//! bound covers the difference. Only where that is what keeps a group from being cleared are its
//! missing calls multiplied apart.

use super::query::{Candidate, Findings, Query, StepSet};
use super::sketch::Sketch;
use crate::column::{ByteVectors, Scaled, Scaling, Status};
use crate::engine::HeldGroup;
use crate::kernel::{Kernel, LIMBS};
use crate::matrix::Groups;
use crate::penalty::{Limits, Span, worse};

/// Missing calls are multiplied apart once their stand-ins add this many times as much to a bound as
/// the sketch's own error does.
const STAND_IN_DOMINANCE: f64 = 2.0;

/// Continues a value for each step of a batch a few steps further, along a straight line.
pub(crate) fn look_ahead(path: &[f64]) -> f64 {
    const STEPS: usize = 4;
    2.0 * path[path.len() - 1] - path[path.len().saturating_sub(1 + STEPS)]
}

/// A way to multiply columns by the vectors of a layer.
type Multiplication = fn(&ByteVectors, Kernel, &[Scaled]) -> Vec<[f64; LIMBS]>;

/// One group that is not yet cleared, on its way through the layers.
#[derive(Clone, Copy)]
struct OpenGroup<'s> {
    id: u32,
    /// The memory that holding it would add.
    bytes: u32,
    columns: &'s [Scaled<'s>],
    span: Span,
    spread: f64,
    /// A bound on the norm of what the stand-ins for missing calls get wrong, until that is corrected.
    stand_in_error: f64,
    is_corrected: bool,
    /// The steps that the scan must answer for.
    uncovered: StepSet,
    /// Where its estimates start.
    offset: usize,
}

/// For each cell of a group and each step, two norms that the bounds are made of.
struct Norms {
    /// Of what the layers so far leave over, and of what they add up to.
    errors: Vec<f64>,
    sizes: Vec<f64>,
}

/// The work of one query on one small batch of groups.
pub(super) struct Bounder<'s> {
    kernel: Kernel,
    query: &'s Query,
    /// The gradient of the sketched residuals: by column, then response, then step.
    estimates: Vec<f64>,
    /// What is known after each layer.
    norms: Vec<Norms>,
    /// For each cell of a group and each step, a bound on its correlation.
    bounds: Vec<f64>,
    pub(super) findings: Findings,
}

impl<'s> Bounder<'s> {
    pub(super) fn new(kernel: Kernel, query: &'s Query) -> Self {
        let depth = query.sketches.iter().map(|sketch| sketch.layers.len()).max().unwrap_or(0);
        let residuals = by_cell(query, |sketch| &sketch.norms);
        let after = |layer: usize| {
            let errors =
                by_cell(query, |sketch| &sketch.layers[layer.min(sketch.layers.len() - 1)].errors);
            Norms { sizes: residuals.iter().zip(&errors).map(|(a, b)| a + b).collect(), errors }
        };
        Self {
            kernel,
            query,
            estimates: Vec::new(),
            norms: (0..depth).map(after).collect(),
            bounds: Vec::new(),
            findings: Findings::new(query),
        }
    }

    fn steps(&self) -> usize {
        self.query.steps.len()
    }

    /// The estimates of one column.
    fn stride(&self) -> usize {
        self.query.sketches.len() * self.steps()
    }

    /// `columns` has an entry for each column of `held`, and `bytes` one for each group.
    pub(super) fn run(
        &mut self,
        held: &[&HeldGroup],
        bytes: &[u32],
        columns: &[Scaled],
        groups: &Groups,
    ) {
        let mut open = self.open(held, bytes, columns, groups);
        for layer in 0..self.norms.len() {
            let last = layer + 1 == self.norms.len();
            self.add(&open, layer, ByteVectors::products);
            let corrected: Vec<_> =
                open.iter().copied().filter(|group| group.is_corrected).collect();
            self.add(&corrected, layer, ByteVectors::corrections);
            self.drop_cleared(&mut open, layer, false);

            let Norms { errors, sizes } = &self.norms[layer];
            let [error, size] = [errors, sizes].map(|norms| norms[norms.len() - 1]);
            let mut to_correct = Vec::new();
            for group in open.iter_mut().filter(|group| group.stand_in_error > 0.0) {
                if last || group.stand_in_error * size > STAND_IN_DOMINANCE * group.spread * error {
                    (group.stand_in_error, group.is_corrected) = (0.0, true);
                    to_correct.push(*group);
                }
            }
            (0..=layer).for_each(|layer| self.add(&to_correct, layer, ByteVectors::corrections));
            if last || !to_correct.is_empty() {
                self.drop_cleared(&mut open, layer, last);
            }
            if open.is_empty() {
                break;
            }
        }
    }

    /// The groups that the scan must rank, with estimates of zero.
    fn open<'g>(
        &mut self,
        held: &[&HeldGroup],
        bytes: &[u32],
        mut columns: &'g [Scaled],
        groups: &Groups,
    ) -> Vec<OpenGroup<'g>> {
        columns.iter().for_each(|column| self.findings.note_status(column.scaling.status));
        let mut covered = &self.query.covered
            [self.query.covered.partition_point(|&(id, _)| (id as usize) < held[0].id)..];
        let (mut open, mut offset) = (Vec::with_capacity(held.len()), 0);
        for (group, &bytes) in held.iter().zip(bytes) {
            let columns =
                columns.split_off(..group.columns.len()).expect("a scaling for each column");
            let scalings = || columns.iter().map(|column| column.scaling);
            let mut uncovered = StepSet::MAX >> (StepSet::BITS as usize - self.steps());
            if let Some(&(_, steps)) = covered.first().filter(|&&(id, _)| id as usize == group.id) {
                uncovered &= !steps;
                covered = &covered[1..];
            }
            let omega = groups.omega(group.id, scalings());
            let spread = Scaling::joint_spread(scalings());
            self.findings.spread = self.findings.spread.max(spread);
            // An unpenalized group is always active, and so always covered.
            if omega > 0.0 && scalings().any(|scaling| scaling.status == Status::Usable) {
                let stand_in_error = columns
                    .iter()
                    .map(|column| column.squared_stand_in_error())
                    .sum::<f64>()
                    .sqrt();
                let limits = Limits::scaled(
                    groups.limits(groups.first_column(group.id)),
                    columns[0].scaling.factor,
                );
                open.push(OpenGroup {
                    id: group.id as u32,
                    bytes,
                    columns,
                    span: Span::new(0..columns.len(), omega, limits),
                    spread,
                    stand_in_error,
                    is_corrected: false,
                    uncovered,
                    offset,
                });
                offset += columns.len() * self.stride();
            }
        }
        self.findings.ranked += open.len();
        self.estimates.clear();
        self.estimates.resize(offset, 0.0);
        open
    }

    /// Adds the products of some groups with one layer to their estimates.
    fn add(&mut self, open: &[OpenGroup], layer: usize, multiply: Multiplication) {
        let (steps, stride) = (self.steps(), self.stride());
        let (mut columns, mut offsets) =
            (Vec::with_capacity(open.len()), Vec::with_capacity(open.len()));
        for group in open {
            for (index, column) in group.columns.iter().enumerate() {
                if column.scaling.status == Status::Usable {
                    columns.push(*column);
                    offsets.push(group.offset + index * stride);
                }
            }
        }
        for (response, sketch) in self.query.sketches.iter().enumerate() {
            let Some(layer) = sketch.layers.get(layer).filter(|_| !columns.is_empty()) else {
                continue;
            };
            let products = multiply(&layer.vectors, self.kernel, &columns);
            self.kernel.vectorize(
                #[inline(always)]
                || {
                    let [a, b, c, d] = layer.weights.each_ref().map(|weights| &weights[..steps]);
                    for (offset, p) in offsets.iter().zip(products) {
                        let estimates = &mut self.estimates[offset + response * steps..][..steps];
                        for step in 0..steps {
                            estimates[step] += (p[0] * a[step] + p[1] * b[step])
                                + (p[2] * c[step] + p[3] * d[step]);
                        }
                    }
                },
            );
        }
    }

    /// Records and drops the groups that are cleared after `layer` or, if it is the `last`, all.
    fn drop_cleared(&mut self, open: &mut Vec<OpenGroup>, layer: usize, last: bool) {
        self.kernel.vectorize(
            #[inline(always)]
            || {
                let mut kept = 0;
                for index in 0..open.len() {
                    if !self.settle(&open[index], layer, last) {
                        open.swap(kept, index);
                        kept += 1;
                    }
                }
                open.truncate(kept);
            },
        );
    }

    /// Fills `bounds`, from the estimates after `layer`.
    #[inline(always)]
    fn bound(&mut self, group: &OpenGroup, layer: usize) {
        let Norms { errors, sizes } = &self.norms[layer];
        let estimates = &self.estimates[group.offset..][..group.columns.len() * self.stride()];
        self.bounds.clear();
        if self.query.norm.mix > 0.0 {
            return self.bound_sparse_group(group, layer);
        }
        if estimates.len() == errors.len() {
            self.bounds.extend_from_slice(estimates);
            if group.span.limits.any() {
                self.bounds
                    .iter_mut()
                    .for_each(|estimate| *estimate = group.span.limits.free_part(0.0, *estimate));
            }
        } else {
            self.bounds.resize(errors.len(), 0.0);
            for estimates in estimates.chunks(errors.len()) {
                self.bounds
                    .iter_mut()
                    .zip(estimates)
                    .for_each(|(sum, estimate)| *sum += estimate * estimate);
            }
            self.bounds.iter_mut().for_each(|sum| *sum = sum.sqrt());
        }
        let (spread, stand_in_error, inverse) =
            (group.spread, group.stand_in_error, group.span.omega.recip());
        for ((bound, error), size) in self.bounds.iter_mut().zip(errors).zip(sizes) {
            *bound = (bound.abs() + spread * error + stand_in_error * size) * inverse;
        }
    }

    /// For the sparse group lasso. What it gives passes the safe threshold by the group's violation
    /// over omega, which is all that is asked of a bound on the correlation.
    fn bound_sparse_group(&mut self, group: &OpenGroup, layer: usize) {
        let (Norms { errors, sizes }, stride) = (&self.norms[layer], self.stride());
        let single = |cell: usize| {
            self.query.norm.mix * self.query.steps[cell % self.query.steps.len()].safe
        };
        self.bounds.resize(errors.len(), 0.0);
        for (column, estimates) in
            group.columns.iter().zip(self.estimates[group.offset..].chunks(stride))
        {
            let spread = f64::from(column.scaling.spread);
            let stand_in_error =
                if group.is_corrected { 0.0 } else { column.squared_stand_in_error().sqrt() };
            for (cell, &estimate) in (0..errors.len()).cycle().zip(estimates) {
                let gradient = group.span.limits.free_part(0.0, estimate).abs()
                    + spread * errors[cell]
                    + stand_in_error * sizes[cell];
                self.bounds[cell] += worse(gradient - single(cell), 0.0).powi(2);
            }
        }
        for (cell, bound) in self.bounds.iter_mut().enumerate() {
            *bound = single(cell) + bound.sqrt() / group.span.omega;
        }
    }

    /// Records the group if it is cleared or this is the `last` layer. Returns whether it did.
    #[inline(always)]
    fn settle(&mut self, group: &OpenGroup, layer: usize, last: bool) -> bool {
        self.bound(group, layer);
        let mut violates_from = Candidate::CLEARED;
        for bounds in self.bounds.chunks(self.query.steps.len()) {
            let clear = bounds
                .iter()
                .zip(&self.query.steps)
                .fold(true, |clear, (bound, thresholds)| clear & (*bound <= thresholds.safe));
            if clear {
                continue;
            }
            for (step, (&bound, &thresholds)) in
                bounds.iter().zip(&self.query.steps).enumerate().rev()
            {
                if bound <= thresholds.safe || group.uncovered >> step & 1 == 0 {
                    continue;
                }
                if !last {
                    return false;
                }
                self.findings.note_uncleared(step, thresholds, bound, group.span.omega);
                if bound > thresholds.entry {
                    violates_from = violates_from.min(step as u8);
                }
            }
        }
        self.findings.sensitivity = self.findings.sensitivity.max(group.spread / group.span.omega);

        self.findings.candidates.push(Candidate {
            group: group.id,
            correlation: (self.heading(group) / self.query.unit) as f32,
            bytes: group.bytes,
            violates_from,
        });
        true
    }

    /// The correlation that a group would reach a few steps after the batch.
    fn heading(&self, group: &OpenGroup) -> f64 {
        let estimates = &self.estimates[group.offset..][..group.columns.len() * self.stride()];
        if estimates.len() == self.steps() {
            return self.query.norm.of(group.span, &[look_ahead(estimates)]);
        }
        self.query
            .norm
            .of(group.span, &estimates.chunks(self.steps()).map(look_ahead).collect::<Vec<_>>())
    }
}

/// For each cell of a group and each step, the joint norm over the cell's responses.
fn by_cell<'q>(query: &'q Query, norms: impl Fn(&'q Sketch) -> &'q [f64]) -> Vec<f64> {
    let each: Vec<_> = query.sketches.iter().map(norms).collect();
    if query.norm.ungrouped || each.len() == 1 {
        return each.concat();
    }
    (0..query.steps.len())
        .map(|step| each.iter().map(|norms| norms[step].powi(2)).sum::<f64>().sqrt())
        .collect()
}
