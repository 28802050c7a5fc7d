//! The correlations between mean-imputed columns.

use std::ops::Range;

use rayon::prelude::*;

use super::symmetric::Symmetric;
use crate::column::Column;
use crate::error::{Error, Result};
use crate::linalg::add_gram;
use crate::matrix::Matrix;

/// The samples that are expanded to doubles at a time.
pub(super) const TILE: usize = 256;

/// A column that varies, with the moments that standardize it.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    /// The column of the matrix.
    pub(crate) column: usize,
    pub(crate) mean: f64,
    /// The standard deviation after imputation, with divisor n.
    pub(crate) sd: f64,
}

/// The correlation matrix of those `columns` that are not constant.
pub(crate) fn correlate(matrix: &dyn Matrix, columns: &[usize]) -> Result<(Vec<Node>, Symmetric)> {
    let (samples, data) = (matrix.rows(), matrix.read(columns)?);
    let (nodes, varying): (Vec<Node>, Vec<&Column>) = (columns.par_iter().zip(&data))
        .filter_map(|(&index, column)| Some((Node::new(index, column, samples)?, column)))
        .unzip();
    if let Some(node) = nodes.iter().find(|node| !node.sd.is_normal()) {
        return Err(Error::Data(format!(
            "the values of column {} are too large or too small to square; rescale them",
            node.column + 1
        )));
    }

    let size = nodes.len();
    let mut products = Symmetric::from_fn(size, |_, _| 0.0);
    let mut tile = vec![0.0; TILE * size];
    for start in (0..samples).step_by(TILE) {
        let rows = start..samples.min(start + TILE);
        tile.par_chunks_mut(TILE).zip(&nodes).zip(&varying).for_each(|((out, node), column)| {
            out.fill(0.0);
            for (out, x) in out.iter_mut().zip(values(column, &rows)) {
                if !x.is_nan() {
                    *out = (x - node.mean) / node.sd;
                }
            }
        });
        add_gram(&mut products.values, size, 1.0, rows.len(), |j, i| tile[j * TILE + i]);
    }
    matrix.release(columns);

    for i in 0..size {
        for j in 0..i {
            products.set(i, j, (products.row(i)[j] / samples as f64).clamp(-1.0, 1.0));
        }
        products.set(i, i, 1.0);
    }
    Ok((nodes, products))
}

impl Node {
    /// `None` for a column that is constant or all missing.
    fn new(index: usize, column: &Column, samples: usize) -> Option<Self> {
        let all = column.to_vec(samples);
        let known = || all.iter().copied().filter(|x| !x.is_nan());
        let first = known().next()?;
        known().find(|&x| x != first)?;
        let mean = known().sum::<f64>() / known().count() as f64;
        let squares: f64 = known().map(|x| (x - mean).powi(2)).sum();
        Some(Self { column: index, mean, sd: (squares / samples as f64).sqrt() })
    }
}

/// The values at `rows`, which start at a multiple of four.
fn values(column: &Column, rows: &Range<usize>) -> Vec<f64> {
    match column {
        Column::Packed(calls) => Column::Packed(calls[rows.start / 4..].into()).to_vec(rows.len()),
        Column::Dense(values) => values[rows.clone()].to_vec(),
        Column::Dosage { levels, per_copy } => {
            Column::Dosage { levels: levels[rows.clone()].into(), per_copy: *per_copy }
                .to_vec(rows.len())
        }
        Column::Sparse { rows: listed, values } => spread(0.0, listed, values, rows),
        Column::Carriers { common, rows: listed, values } => spread(*common, listed, values, rows),
    }
}

/// The values at `rows` of a column that is `common` but for the `listed` rows.
fn spread(common: f64, listed: &[u32], values: &[f64], rows: &Range<usize>) -> Vec<f64> {
    let place = |row: usize| listed.partition_point(|&listed| (listed as usize) < row);
    let mut dense = vec![common; rows.len()];
    for k in place(rows.start)..place(rows.end) {
        dense[listed[k] as usize - rows.start] = values[k];
    }
    dense
}
