//! A Cholesky factor that follows its matrix as rows come and go.

use crate::engine::Engine;
use crate::kernel::Kernel;

/// The columns to add at once, so that each row of the factor is read once for all of them.
pub(super) const NEW_COLUMNS: usize = 16;

/// The upper triangle `R` of `A = R'R`, by rows. Row `i` starts at its diagonal, so that rotations
/// and both substitutions run over adjacent values.
#[derive(Clone)]
pub(crate) struct Cholesky {
    kernel: Kernel,
    rows: Vec<Vec<f64>>,
}

impl Cholesky {
    pub(crate) fn new(kernel: Kernel) -> Self {
        Self { kernel, rows: Vec::new() }
    }

    /// Factors a matrix that is given by columns. A pivot stays above `floor` times its diagonal entry.
    /// Once the fit is interrupted, the factor has the right size and nothing more.
    pub(crate) fn of(engine: Engine, matrix: &[Vec<f64>], floor: f64) -> Self {
        let mut factor = Self::new(engine.kernel);
        for some in matrix.chunks(NEW_COLUMNS) {
            if engine.is_interrupted() {
                factor.rows = (0..matrix.len()).map(|row| vec![1.0; matrix.len() - row]).collect();
                break;
            }
            factor.extend(
                (factor.len()..).zip(some).map(|(i, column)| column[..=i].to_vec()).collect(),
                floor,
            );
        }
        factor
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    /// Appends `columns`, each of which runs down to its own diagonal entry. Returns the share of the
    /// last one's diagonal that the columns before it leave unexplained.
    pub(crate) fn extend(&mut self, mut columns: Vec<Vec<f64>>, floor: f64) -> f64 {
        // Each old row is read once for all the new columns, which is what a large factor needs.
        let old = self.len();
        for (i, row) in self.rows.iter_mut().enumerate() {
            columns.iter_mut().for_each(|column| eliminate(self.kernel, row, &mut column[i..old]));
            row.extend(columns.iter().map(|column| column[i]));
        }
        let mut unexplained = 1.0;
        let mut rest = columns.as_mut_slice();
        while let Some(column) = rest.split_off_first_mut() {
            let (above, diagonal) = (&column[..self.len()], column[self.len()]);
            let pivot = diagonal - self.kernel.dot(above, above);
            unexplained = pivot / diagonal;
            let mut row = vec![pivot.max(floor * diagonal).max(f64::MIN_POSITIVE).sqrt()];
            for later in rest.iter_mut() {
                let i = above.len();
                later[i] = (later[i] - self.kernel.dot(above, &later[..i])) / row[0];
                row.push(later[i]);
            }
            self.rows.push(row);
        }
        unexplained
    }

    /// Deletes a row and column of the matrix.
    pub(crate) fn remove(&mut self, index: usize) {
        for (i, row) in self.rows[..index].iter_mut().enumerate() {
            row.remove(index - i);
        }
        // The deleted row is folded into those below it by Givens rotations.
        let mut spill = self.rows.remove(index);
        self.kernel.vectorize(
            #[inline(always)]
            || {
                for (i, row) in self.rows[index..].iter_mut().enumerate() {
                    let spill = &mut spill[i + 1..];
                    let length = (row[0] * row[0] + spill[0] * spill[0]).sqrt();
                    let (cos, sin) = (row[0] / length, spill[0] / length);
                    for (a, b) in row.iter_mut().zip(spill) {
                        (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
                    }
                }
            },
        );
    }

    /// Solves `R'x = values` in place.
    pub(crate) fn forward(&self, values: &mut [f64]) {
        for (i, row) in self.rows.iter().enumerate() {
            eliminate(self.kernel, row, &mut values[i..]);
        }
    }

    /// Solves `Rx = values` in place.
    pub(crate) fn backward(&self, values: &mut [f64]) {
        for (i, row) in self.rows.iter().enumerate().rev() {
            values[i] = (values[i] - self.kernel.dot(&row[1..], &values[i + 1..])) / row[0];
        }
    }

    /// Solves `Ax = values` in place.
    pub(crate) fn solve(&self, values: &mut [f64]) {
        self.forward(values);
        self.backward(values);
    }
}

/// One step of forward substitution: settles the first of `values`, and takes it out of the rest.
fn eliminate(kernel: Kernel, row: &[f64], values: &mut [f64]) {
    values[0] /= row[0];
    kernel.axpy(-values[0], &row[1..], &mut values[1..]);
}
