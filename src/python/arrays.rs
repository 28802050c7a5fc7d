//! A fit to NumPy arrays or a SciPy matrix, for the scikit-learn estimators.
//!
//! Each array comes as a table of one column. That shares its memory, and keeps it alive for a
//! thread that Python has stopped waiting for.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int8Type, UInt32Type};
use arrow_array::{ArrayRef, ArrowPrimitiveType};
use arrow_schema::DataType;
use ndarray::{ArrayView2, ShapeBuilder};
use pyo3::prelude::*;
use serde_json::json;

use super::options::{self, Keyword};
use super::tables::{Stream, StreamedBatches};
use super::task::Task;
use crate::error::{Error, Result};
use crate::family::{Family, Response};
use crate::formats::arrow::numbers;
use crate::matrix::{Matrix, SparseMatrix};
use crate::path::{self, Control, Folds, Path};
use crate::study::Monitor;
use crate::study::options::FitOptions;
use crate::study::options::machine::threads;

/// The arrays of one fit.
///
/// `values` is the matrix, with `rows` and `starts` if it is sparse. `y` has a run of samples for
/// each response, or each sample's class. `weights`, `folds`, `groups` and `penalty_factors` are
/// optional.
struct Data {
    arrays: HashMap<String, ArrayRef>,
    shape: (usize, usize),
    is_fortran: bool,
    responses: usize,
}

/// Fits one path to the `arrays` of [`Data`].
#[pyfunction]
pub(super) fn fit_arrays(
    keywords: Vec<Keyword>,
    arrays: HashMap<String, StreamedBatches>,
    shape: (usize, usize),
    is_fortran: bool,
    responses: usize,
) -> PyResult<Task> {
    let options = options::of_arrays(keywords)?;
    let only_column = |StreamedBatches(batches)| Some(batches.first()?.columns().first()?.clone());
    let arrays = arrays.into_iter().filter_map(|(name, table)| Some((name, only_column(table)?)));
    let data = Data { arrays: arrays.collect(), shape, is_fortran, responses };
    Task::start(move |monitor| {
        let path = data.fit(&options, monitor)?;
        let selected = path.selection.as_ref().map_or(path.steps.len(), |chosen| chosen.step + 1);
        let about = json!({"selected_step": selected, "stop_reason": path.stop_reason});
        let tables = [path.step_batch(), path.coefficient_batch()].map(|batch| Stream(vec![batch]));
        Ok((tables, about.to_string()))
    })
}

impl Data {
    fn fit(&self, options: &FitOptions, monitor: &Monitor) -> Result<Path> {
        let matrix = self.matrix()?;
        let request = options.cohort.resolve()?;
        let mut settings = options.resolve(&request)?;
        if !settings.limits.is_empty() {
            let (lower, upper) = (request.limits.lower, request.limits.upper);
            settings.limits =
                vec![(lower.unwrap_or(-f64::INFINITY), upper.unwrap_or(f64::INFINITY))];
        }
        settings.groups = self.indices("groups");
        settings.penalty_factors = self.numbers("penalty_factors");
        if let Some(folds) = self.indices("folds") {
            settings.folds = Some(Folds::Given(folds.into_iter().map(Some).collect()));
        }
        let mut response = self.response(request.family)?;
        if let Some(weights) = self.numbers("weights") {
            response = response.weights(weights);
        }
        (settings.threads, settings.memory) =
            (Some(threads(options.threads)?.value), options.memory);
        let control = Control { interrupt: Arc::clone(&monitor.cancelled), ..Control::default() };
        path::run(&*matrix, &[response], &settings, &control)?.paths.remove(0)
    }

    fn matrix(&self) -> Result<Box<dyn Matrix + '_>> {
        if let Some(starts) = self.indices("starts") {
            let rows = self.values::<UInt32Type>("rows")?.to_vec();
            let values = self.numbers("values").unwrap_or_default();
            return Ok(Box::new(SparseMatrix::from_csc(self.shape.0, starts, rows, values)?));
        }
        Ok(match self.arrays.get("values").map(|array| array.data_type()) {
            Some(DataType::Int8) => Box::new(self.view::<Int8Type>()?),
            Some(DataType::Float32) => Box::new(self.view::<Float32Type>()?),
            _ => Box::new(self.view::<Float64Type>()?),
        })
    }

    fn view<T: ArrowPrimitiveType>(&self) -> Result<ArrayView2<'_, T::Native>> {
        let view =
            ArrayView2::from_shape(self.shape.set_f(self.is_fortran), self.values::<T>("values")?);
        view.map_err(|_| malformed("values"))
    }

    fn response(&self, family: Option<Family>) -> Result<Response> {
        let y = self.numbers("y").ok_or_else(|| malformed("y"))?;
        let labels = (0..self.responses).map(|index| index.to_string());
        Ok(match family {
            Some(Family::Binomial) => Response::binomial(y),
            Some(Family::Probit) => Response::probit(y),
            Some(Family::Poisson) => Response::poisson(y),
            Some(Family::Multinomial) => {
                let classes: Vec<_> = y.iter().map(|&class| Some(class as usize)).collect();
                Response::multinomial(labels.collect(), &classes)
            }
            Some(Family::Multigaussian) => {
                let runs = y.chunks(self.shape.0.max(1)).map(<[f64]>::to_vec);
                Response::multigaussian(labels.zip(runs).collect())
            }
            _ => Response::gaussian(y),
        })
    }

    fn values<T: ArrowPrimitiveType>(&self, name: &str) -> Result<&[T::Native]> {
        let array = self.arrays.get(name).and_then(|array| array.as_primitive_opt::<T>());
        array.map(|array| &array.values()[..]).ok_or_else(|| malformed(name))
    }

    fn numbers(&self, name: &str) -> Option<Vec<f64>> {
        numbers(self.arrays.get(name)?)
    }

    fn indices(&self, name: &str) -> Option<Vec<usize>> {
        Some(self.numbers(name)?.into_iter().map(|index| index as usize).collect())
    }
}

fn malformed(name: &str) -> Error {
    Error::Data(format!("the array of {name} does not have the type or the size that a fit needs"))
}
