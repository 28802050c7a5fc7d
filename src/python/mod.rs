//! `riata._native`, the part of the Python package that is written in Rust.
//!
//! Whatever takes time is a [`Task`], which runs on threads that never touch Python. The package in
//! `riata/` waits for it, and does all that needs the interpreter: signals, logging and progress.

mod arrays;
mod errors;
mod model;
mod options;
mod tables;
mod task;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

use self::model::Model;
use self::options::Keyword;
use self::task::Task;
use crate::study::options::machine::{memory, threads};
use crate::{machine, study};

#[pymodule(name = "_native")]
fn native(module: &Bound<PyModule>) -> PyResult<()> {
    // The module has a copy of the standard library, and so a panic hook, of its own.
    crate::formats::contained::silence_contained_panics();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Model>()?;
    module.add_class::<Task>()?;
    module.add_function(wrap_pyfunction!(options::describe, module)?)?;
    module.add_function(wrap_pyfunction!(fit, module)?)?;
    module.add_function(wrap_pyfunction!(load, module)?)?;
    module.add_function(wrap_pyfunction!(arrays::fit_arrays, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}

#[pyfunction]
fn fit(keywords: Vec<Keyword>, dry_run: bool) -> PyResult<Task> {
    let options = options::of_fit(keywords)?;
    if dry_run {
        return Task::start(move |monitor| study::plan(&options, monitor));
    }
    Task::start(move |monitor| {
        let threads = threads(options.threads)?.value as u64;
        machine::tune_allocator(memory(options.memory).value / threads);
        Ok(Model::new(study::fit(&options, monitor)?, options.out))
    })
}

#[pyfunction]
fn load(dir: PathBuf) -> PyResult<Task> {
    Task::on_pool(move || Model::load(dir))
}

/// Runs the command in this process, and returns its exit code.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crate::cli::main_with(arguments))
}
