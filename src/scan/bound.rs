//! Bounding the gradients of a few groups at every step of a batch, a layer of the sketch at a time.

use super::query::{Candidate, Findings, Query, StepSet};
use super::sketch::Layer;
use crate::kernel::{Calls, Kernel, LIMBS};
use crate::matrix::{Column, Groups, HeldGroup, Scaling, Status};

/// Continues a value for each step of a batch a few steps further, along a straight line.
pub(crate) fn look_ahead(path: &[f64]) -> f64 {
    const STEPS: usize = 4;
    2.0 * path[path.len() - 1] - path[path.len().saturating_sub(1 + STEPS)]
}

/// One group on its way through the layers.
struct Open<'s> {
    group: &'s HeldGroup<'s>,
    scalings: &'s [Scaling],
    omega: f64,
    spread: f64,
    /// The steps that the scan must answer for.
    uncovered: StepSet,
    /// Where its estimates start.
    offset: usize,
}

/// The work of one query on one small batch of groups.
pub(super) struct Bounder<'s> {
    kernel: Kernel,
    query: &'s Query,
    samples: usize,
    /// The gradient of the sketched residuals: by column, then response, then step.
    estimates: Vec<f64>,
    /// For each cell of a group and each step, a bound on its level.
    bounds: Vec<f64>,
    pub(super) findings: Findings,
}

impl<'s> Bounder<'s> {
    pub(super) fn new(kernel: Kernel, query: &'s Query, samples: usize) -> Self {
        Self {
            kernel,
            query,
            samples,
            estimates: Vec::new(),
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

    /// `scalings` has an entry for each column of `held`.
    pub(super) fn run(&mut self, held: &[HeldGroup], mut scalings: &[Scaling], groups: &Groups) {
        scalings.iter().for_each(|scaling| self.findings.note_status(scaling.status));
        let mut covered = &self.query.covered
            [self.query.covered.partition_point(|&(id, _)| (id as usize) < held[0].id)..];
        let (mut open, mut offset) = (Vec::with_capacity(held.len()), 0);
        for group in held {
            let scalings =
                scalings.split_off(..group.columns.len()).expect("a scaling for each column");
            let mut uncovered = StepSet::MAX >> (StepSet::BITS as usize - self.steps());
            if let Some(&(_, steps)) = covered.first().filter(|&&(id, _)| id as usize == group.id) {
                uncovered &= !steps;
                covered = &covered[1..];
            }
            if scalings.iter().any(|scaling| scaling.status == Status::Usable) {
                let (omega, spread) =
                    (groups.omega(group.id, scalings), Scaling::joint_spread(scalings));
                open.push(Open { group, scalings, omega, spread, uncovered, offset });
                offset += scalings.len() * self.stride();
            }
        }
        // An unpenalized group is always a member, and so always covered.
        open.retain(|group| group.omega > 0.0);
        self.findings.ranked += open.len();
        self.estimates.clear();
        self.estimates.resize(offset, 0.0);

        let depth = self.query.sketches.iter().map(|sketch| sketch.layers.len()).max().unwrap_or(0);
        for layer in 0..depth {
            for (response, sketch) in self.query.sketches.iter().enumerate() {
                if let Some(layer) = sketch.layers.get(layer) {
                    self.add_layer(&open, response, layer);
                }
            }
            let errors = self.errors(layer);
            self.kernel.vectorize(
                #[inline(always)]
                || {
                    let mut kept = 0;
                    for index in 0..open.len() {
                        if !self.settle(&open[index], &errors, layer + 1 == depth) {
                            open.swap(kept, index);
                            kept += 1;
                        }
                    }
                    open.truncate(kept);
                },
            );
            if open.is_empty() {
                break;
            }
        }
    }

    /// For each cell of a group and each step, the norm of what the layers up to `layer` leave over.
    fn errors(&self, layer: usize) -> Vec<f64> {
        let each = self
            .query
            .sketches
            .iter()
            .map(|sketch| &sketch.layers[layer.min(sketch.layers.len() - 1)].errors);
        if self.query.ungrouped || each.len() == 1 {
            return each.flatten().copied().collect();
        }
        (0..self.steps())
            .map(|step| each.clone().map(|errors| errors[step].powi(2)).sum::<f64>().sqrt())
            .collect()
    }

    fn add_layer(&mut self, open: &[Open], response: usize, layer: &Layer) {
        let (steps, stride) = (self.steps(), self.stride());
        let mut columns = Vec::with_capacity(open.len());
        for group in open {
            let each = group
                .group
                .columns
                .iter()
                .zip(group.scalings)
                .zip((group.offset + response * steps..).step_by(stride));
            columns.extend(each.filter(|((_, scaling), _)| scaling.status == Status::Usable));
        }
        let products = layer_products(
            self.kernel,
            columns.iter().map(|&(column, _)| column),
            layer,
            self.samples,
        );
        self.kernel.vectorize(
            #[inline(always)]
            || {
                let [a, b, c, d] = layer.weights.each_ref().map(|weights| &weights[..steps]);
                for (&(_, offset), p) in columns.iter().zip(products) {
                    let estimates = &mut self.estimates[offset..][..steps];
                    for step in 0..steps {
                        estimates[step] +=
                            (p[0] * a[step] + p[1] * b[step]) + (p[2] * c[step] + p[3] * d[step]);
                    }
                }
            },
        );
    }

    /// Fills `bounds`, from the estimates and the `errors` of the residuals.
    #[inline(always)]
    fn bound(&mut self, group: &Open, errors: &[f64]) {
        let estimates = &self.estimates[group.offset..][..group.scalings.len() * self.stride()];
        self.bounds.clear();
        self.bounds.resize(errors.len(), 0.0);
        let (spread, inverse) = (group.spread, group.omega.recip());
        if estimates.len() == errors.len() {
            for ((bound, estimate), error) in self.bounds.iter_mut().zip(estimates).zip(errors) {
                *bound = (estimate.abs() + spread * error) * inverse;
            }
            return;
        }
        for estimates in estimates.chunks(errors.len()) {
            self.bounds
                .iter_mut()
                .zip(estimates)
                .for_each(|(sum, estimate)| *sum += estimate * estimate);
        }
        self.bounds
            .iter_mut()
            .zip(errors)
            .for_each(|(bound, error)| *bound = (bound.sqrt() + spread * error) * inverse);
    }

    /// Records the group if it is cleared or this is the `last` layer. Returns whether it did.
    #[inline(always)]
    fn settle(&mut self, group: &Open, errors: &[f64], last: bool) -> bool {
        self.bound(group, errors);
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
        let estimates = &self.estimates[group.offset..][..group.scalings.len() * self.stride()];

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

/// The product of each scaled column with each vector of the layer.
fn layer_products<'c>(
    kernel: Kernel,
    columns: impl Iterator<Item = (&'c Column<'c>, &'c Scaling)> + Clone,
    layer: &Layer,
    samples: usize,
) -> Vec<[f64; LIMBS]> {
    let (mut calls, mut reals) = (Vec::new(), Vec::new());
    for (column, scaling) in columns.clone() {
        match column {
            Column::Packed(bytes) if scaling.has_missing => {
                calls.extend([Calls::dosage(bytes), Calls::missing(bytes)])
            }
            Column::Packed(bytes) => calls.push(Calls::dosage(bytes)),
            _ => reals.push(scaling.apply(column)),
        }
    }
    let mut real_products = vec![[0.0; LIMBS]; reals.len()];
    if !reals.is_empty() {
        const TILE: usize = 1024;
        for start in (0..samples).step_by(TILE) {
            let vectors: [_; LIMBS] = std::array::from_fn(|limb| {
                layer.limbs.floats(limb, start..samples.min(start + TILE))
            });
            kernel.products(
                &reals,
                start,
                &vectors.each_ref().map(Vec::as_slice),
                real_products.as_flattened_mut(),
            );
        }
    }
    let (mut tallies, mut real_products) =
        (kernel.tally(&calls, &layer.limbs).into_iter(), real_products.into_iter());
    let products = |(column, scaling): (&Column, &Scaling)| {
        if !matches!(column, Column::Packed(_)) {
            return real_products.next();
        }
        let dosage = tallies.next()?;
        let missing = if scaling.has_missing { tallies.next()? } else { [0; LIMBS] };
        let centred = |limb: usize| {
            dosage[limb] as f64 - scaling.mean * (layer.totals[limb] - missing[limb] as f64)
        };
        Some(std::array::from_fn(|limb| scaling.factor * centred(limb)))
    };
    columns.filter_map(products).collect()
}
