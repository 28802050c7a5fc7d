//! The size of each effect along the genome.

use std::collections::BTreeMap;

use super::chart::{Axis, Chart};
use super::plots::normalized;
use crate::cohort::chromosomes::{position, without_chr};
use crate::model::Model;
use crate::path::Effect;

const LABELLED: usize = 6;

/// Numbered chromosomes in their order, then the others by name, and last the unplaced variants.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Band<'a> {
    Numbered(u32),
    Named(&'a str),
    Unplaced,
}

struct PlottedVariant<'a> {
    band: Band<'a>,
    /// The base-pair position, or the column of an unplaced variant.
    along: f64,
    size: f64,
    id: &'a str,
}

/// Where a band lies on the axis.
struct ChromosomeSpan {
    /// The stretch that is drawn, in the units of its points.
    extent: (f64, f64),
    start: f64,
    odd: bool,
}

/// Plots `effects`, which come strongest first, with at most one dot in a square of `cell` pixels.
pub(super) fn plot(model: &Model, effects: &[&Effect], cell: f64) -> String {
    let points: Vec<_> =
        effects.iter().filter_map(|effect| PlottedVariant::new(model, effect)).collect();
    let (spans, x) = lay_out(&points);
    let y = Axis::spanning("|normalized effect|", points.iter().map(|p| p.size).chain([0.0]));
    let place = |point: &PlottedVariant| {
        let span = &spans[&point.band];
        (span.start + point.along - span.extent.0, point.size)
    };

    let mut chart = Chart::new(Chart::FULL_PAGE, x, y);
    for (odd, class) in [(false, "dots c0"), (true, "dots pale")] {
        chart.dots(class, points.iter().filter(|p| spans[&p.band].odd == odd).map(place), cell);
    }
    for point in points.iter().take(LABELLED) {
        chart.label(place(point), point.id);
    }
    chart.finish()
}

impl<'a> PlottedVariant<'a> {
    fn new(model: &'a Model, effect: &Effect) -> Option<Self> {
        let variant = model.variant(effect)?;
        let (band, along) = match (position(&variant), without_chr(variant.chrom)) {
            (None, _) => (Band::Unplaced, effect.column.into()),
            (Some(pos), name) => {
                (name.parse().map_or(Band::Named(name), Band::Numbered), pos as f64)
            }
        };
        Some(Self { band, along, size: normalized(effect).abs(), id: variant.id })
    }
}

fn lay_out<'a>(points: &[PlottedVariant<'a>]) -> (BTreeMap<Band<'a>, ChromosomeSpan>, Axis) {
    let mut spans = BTreeMap::new();
    for &PlottedVariant { band, along, .. } in points {
        let span = spans.entry(band).or_insert(ChromosomeSpan {
            extent: (along, along),
            start: 0.0,
            odd: false,
        });
        span.extent = (span.extent.0.min(along), span.extent.1.max(along));
    }
    // A single region fills the plot. Several chromosomes are each drawn from their start.
    if spans.len() > 1 {
        let placed = spans.iter_mut().filter(|(band, _)| **band != Band::Unplaced);
        placed.for_each(|(_, span)| span.extent.0 = 0.0);
    }
    let length = |span: &ChromosomeSpan| span.extent.1 - span.extent.0;
    let gap = (spans.values().map(length).sum::<f64>() / 100.0).max(1.0);
    let (mut end, mut ticks) = (0.0, Vec::new());
    for (index, (band, span)) in spans.iter_mut().enumerate() {
        (span.start, span.odd) = (end + gap, index % 2 == 1);
        end = span.start + length(span);
        let label = match band {
            Band::Numbered(number) => number.to_string(),
            Band::Named(name) => super::words::shortened(name, 12),
            Band::Unplaced => "unplaced".into(),
        };
        ticks.push(((span.start + end) / 2.0, label));
    }
    (spans, Axis::with_ticks("chromosome", (0.0, end + gap), ticks))
}
