//! Bounding the gradients of a few groups at every step of a batch, a layer of the sketch at a time.
//!
//! A missing call first stands for a fraction near its column's mean, which costs nothing extra. The
//! bound covers the difference. Only where that is what keeps a group from being cleared are its
//! missing calls tallied apart.

use super::products::{Term, imputed_products, missing_products};
use super::query::{Candidate, Findings, Query, StepSet};
use super::sketch::{Layer, Sketch};
use crate::kernel::{Kernel, LIMBS};
use crate::matrix::{Groups, HeldGroup, Scaling, Status};

/// Continues a value for each step of a batch a few steps further, along a straight line.
pub(crate) fn look_ahead(path: &[f64]) -> f64 {
    const STEPS: usize = 4;
    2.0 * path[path.len() - 1] - path[path.len().saturating_sub(1 + STEPS)]
}

/// A way to multiply columns by the vectors of a layer, over a number of samples.
type Products = fn(Kernel, &[&Term], &Layer, usize) -> Vec<[f64; LIMBS]>;

/// One group on its way through the layers.
#[derive(Clone, Copy)]
struct Open<'s> {
    group: &'s HeldGroup<'s>,
    terms: &'s [Term<'s>],
    omega: f64,
    spread: f64,
    /// A bound on the norm of what the stand-ins for missing calls get wrong, until that is mended.
    doubt: f64,
    is_mended: bool,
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
    samples: usize,
    /// The gradient of the sketched residuals: by column, then response, then step.
    estimates: Vec<f64>,
    /// What is known after each layer.
    norms: Vec<Norms>,
    /// For each cell of a group and each step, a bound on its level.
    bounds: Vec<f64>,
    pub(super) findings: Findings,
}

impl<'s> Bounder<'s> {
    pub(super) fn new(kernel: Kernel, query: &'s Query, samples: usize) -> Self {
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
            samples,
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

    /// `terms` has an entry for each column of `held`.
    pub(super) fn run(&mut self, held: &[HeldGroup], terms: &[Term], groups: &Groups) {
        let mut open = self.open(held, terms, groups);
        for layer in 0..self.norms.len() {
            let last = layer + 1 == self.norms.len();
            self.add(&open, layer, imputed_products);
            let mended: Vec<_> = open.iter().copied().filter(|group| group.is_mended).collect();
            self.add(&mended, layer, missing_products);
            self.retire(&mut open, layer, false);

            let Norms { errors, sizes } = &self.norms[layer];
            let [error, size] = [errors, sizes].map(|norms| norms[norms.len() - 1]);
            let mut doubtful = Vec::new();
            for group in open.iter_mut().filter(|group| group.doubt > 0.0) {
                if last || group.doubt * size > 2.0 * group.spread * error {
                    (group.doubt, group.is_mended) = (0.0, true);
                    doubtful.push(*group);
                }
            }
            (0..=layer).for_each(|layer| self.add(&doubtful, layer, missing_products));
            if last || !doubtful.is_empty() {
                self.retire(&mut open, layer, last);
            }
            if open.is_empty() {
                break;
            }
        }
    }

    /// The groups that the scan must rank, with estimates of zero.
    fn open<'g>(
        &mut self,
        held: &'g [HeldGroup],
        mut terms: &'g [Term],
        groups: &Groups,
    ) -> Vec<Open<'g>> {
        terms.iter().for_each(|term| self.findings.note_status(term.scaling.status));
        let mut covered = &self.query.covered
            [self.query.covered.partition_point(|&(id, _)| (id as usize) < held[0].id)..];
        let (mut open, mut offset) = (Vec::with_capacity(held.len()), 0);
        for group in held {
            let terms = terms.split_off(..group.columns.len()).expect("a term for each column");
            let scalings = || terms.iter().map(|term| &term.scaling);
            let mut uncovered = StepSet::MAX >> (StepSet::BITS as usize - self.steps());
            if let Some(&(_, steps)) = covered.first().filter(|&&(id, _)| id as usize == group.id) {
                uncovered &= !steps;
                covered = &covered[1..];
            }
            let omega = groups.omega(group.id, scalings());
            // An unpenalized group is always a member, and so always covered.
            if omega > 0.0 && scalings().any(|scaling| scaling.status == Status::Usable) {
                let spread = Scaling::joint_spread(scalings());
                let inexact = terms.iter().filter(|term| term.inexact().is_some());
                let doubt = inexact.map(|term| term.scaling.squared_doubt()).sum::<f64>().sqrt();
                open.push(Open {
                    group,
                    terms,
                    omega,
                    spread,
                    doubt,
                    is_mended: false,
                    uncovered,
                    offset,
                });
                offset += terms.len() * self.stride();
            }
        }
        self.findings.ranked += open.len();
        self.estimates.clear();
        self.estimates.resize(offset, 0.0);
        open
    }

    /// Adds the `products` of some groups with one layer to their estimates.
    fn add(&mut self, open: &[Open], layer: usize, products: Products) {
        let (steps, stride) = (self.steps(), self.stride());
        let (mut terms, mut offsets) =
            (Vec::with_capacity(open.len()), Vec::with_capacity(open.len()));
        for group in open {
            for (column, term) in group.terms.iter().enumerate() {
                if term.scaling.status == Status::Usable {
                    terms.push(term);
                    offsets.push(group.offset + column * stride);
                }
            }
        }
        for (response, sketch) in self.query.sketches.iter().enumerate() {
            let Some(layer) = sketch.layers.get(layer).filter(|_| !terms.is_empty()) else {
                continue;
            };
            let products = products(self.kernel, &terms, layer, self.samples);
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
    fn retire(&mut self, open: &mut Vec<Open>, layer: usize, last: bool) {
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
    fn bound(&mut self, group: &Open, layer: usize) {
        let Norms { errors, sizes } = &self.norms[layer];
        let estimates = &self.estimates[group.offset..][..group.terms.len() * self.stride()];
        self.bounds.clear();
        if estimates.len() == errors.len() {
            self.bounds.extend_from_slice(estimates);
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
        let (spread, doubt, inverse) = (group.spread, group.doubt, group.omega.recip());
        for ((bound, error), size) in self.bounds.iter_mut().zip(errors).zip(sizes) {
            *bound = (bound.abs() + spread * error + doubt * size) * inverse;
        }
    }

    /// Records the group if it is cleared or this is the `last` layer. Returns whether it did.
    #[inline(always)]
    fn settle(&mut self, group: &Open, layer: usize, last: bool) -> bool {
        self.bound(group, layer);
        let mut suspect_from = Candidate::CLEARED;
        for bounds in self.bounds.chunks(self.query.steps.len()) {
            let clear = bounds
                .iter()
                .zip(&self.query.steps)
                .fold(true, |clear, (bound, levels)| clear & (*bound <= levels.safe));
            if clear {
                continue;
            }
            for (step, (&bound, &levels)) in bounds.iter().zip(&self.query.steps).enumerate().rev()
            {
                if bound <= levels.safe || group.uncovered >> step & 1 == 0 {
                    continue;
                }
                if !last {
                    return false;
                }
                self.findings.note_uncleared(step, levels, bound, group.omega);
                if bound > levels.entry {
                    suspect_from = suspect_from.min(step as u8);
                }
            }
        }
        self.findings.sensitivity = self.findings.sensitivity.max(group.spread / group.omega);
        let bytes = u32::try_from(group.group.bytes()).unwrap_or(u32::MAX);
        self.findings.candidates.push(Candidate {
            group: group.group.id as u32,
            level: self.heading(group) as f32,
            bytes,
            suspect_from,
        });
        true
    }

    /// The level that a group would reach a few steps after the batch.
    fn heading(&self, group: &Open) -> f64 {
        let (steps, responses) = (self.steps(), self.query.sketches.len());
        let estimates = &self.estimates[group.offset..][..group.terms.len() * self.stride()];

        let squares = (0..responses).map(|response| {
            estimates
                .chunks(steps)
                .skip(response)
                .step_by(responses)
                .map(|path| look_ahead(path).powi(2))
                .sum::<f64>()
        });
        if self.query.ungrouped { squares.fold(0.0, f64::max) } else { squares.sum() }.sqrt()
            / group.omega
    }
}

/// For each cell of a group and each step, the joint norm over the cell's responses.
fn by_cell<'q>(query: &'q Query, norms: impl Fn(&'q Sketch) -> &'q [f64]) -> Vec<f64> {
    let each: Vec<_> = query.sketches.iter().map(norms).collect();
    if query.ungrouped || each.len() == 1 {
        return each.concat();
    }
    (0..query.steps.len())
        .map(|step| each.iter().map(|norms| norms[step].powi(2)).sum::<f64>().sqrt())
        .collect()
}
