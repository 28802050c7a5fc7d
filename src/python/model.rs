//! A fitted model, and what Python can do with it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pyo3::prelude::*;
use serde_json::json;

use super::errors::worded;
use super::options::{self, Keyword};
use super::tables::Stream;
use super::task::Task;
use crate::error::{Error, Result};
use crate::model::folder::{RESULT_FILES, RUN_FILE};
use crate::study::{self, Fitted, check_output, check_report, refuse_to_replace};

#[pyclass(frozen, skip_from_py_object, module = "riata._native")]
#[derive(Clone)]
pub(super) struct Model {
    content: Arc<ModelContent>,
    /// The folder that it was read from or written to.
    dir: Option<PathBuf>,
}

enum ModelContent {
    Whole(Box<Fitted>),
    /// From a folder that has only what scoring needs.
    Bare(Box<crate::model::Model>),
}

impl Model {
    pub(super) fn new(fitted: Fitted, dir: Option<PathBuf>) -> Self {
        Self::of(ModelContent::Whole(fitted.into()), dir)
    }

    fn of(content: ModelContent, dir: Option<PathBuf>) -> Self {
        // Python may change its working folder later.
        Self { content: Arc::new(content), dir: dir.and_then(|dir| dir.canonicalize().ok()) }
    }

    pub(super) fn load(dir: PathBuf) -> Result<Self> {
        let content = match RESULT_FILES.iter().all(|name| dir.join(name).exists()) {
            true => ModelContent::Whole(Fitted::load(&dir)?.into()),
            false => ModelContent::Bare(crate::model::Model::load(&dir)?.into()),
        };
        Ok(Self::of(content, Some(dir)))
    }

    fn model(&self) -> &crate::model::Model {
        match &*self.content {
            ModelContent::Whole(fitted) => fitted.model(),
            ModelContent::Bare(model) => model,
        }
    }

    fn check_output(&self, out: &Path, force: bool) -> Result<()> {
        check_output(out, force)?;
        refuse_to_replace(out, self.files())
    }

    fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.dir.iter().flat_map(|dir| RESULT_FILES.map(|name| dir.join(name)))
    }

    fn task<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> PyResult<Task> {
        let this = self.clone();
        Task::on_pool(move || work(&this))
    }
}

#[pymethods]
impl Model {
    /// The traits and the warnings, as JSON.
    fn summary(&self) -> String {
        let traits = self.model().paths().iter().map(|path| {
            json!({
                "name": path.name,
                "family": path.family,
                "samples": path.samples,
                "steps": path.steps.len(),
                "selected_step": path.selection.as_ref().map(|selection| selection.step + 1),
                "stop_reason": path.stop_reason,
            })
        });
        let warnings = self.model().warnings().iter().map(|warning| worded(warning));
        json!({"traits": Vec::from_iter(traits), "warnings": Vec::from_iter(warnings)}).to_string()
    }

    fn has_report(&self) -> bool {
        matches!(*self.content, ModelContent::Whole(_))
    }

    fn path(&self) -> PyResult<Task> {
        self.task(|this| Ok(Stream(vec![this.model().step_batch()])))
    }

    fn coefficients(&self) -> PyResult<Task> {
        self.task(|this| Ok(Stream(this.model().coefficient_batches())))
    }

    fn report(&self) -> PyResult<Task> {
        self.task(|this| match &*this.content {
            ModelContent::Whole(fitted) => Ok(fitted.report()),
            ModelContent::Bare(_) => Err(Error::Usage(format!(
                "the report needs the fit's whole folder, with {RUN_FILE}; copy all its files"
            ))),
        })
    }

    fn save(&self, dir: PathBuf, force: bool) -> PyResult<Task> {
        self.task(move |this| match &*this.content {
            ModelContent::Whole(fitted) => fitted.save_over(&dir, force),
            ModelContent::Bare(model) => model.save(&dir),
        })
    }

    fn held_out(&self) -> PyResult<Task> {
        self.task(|this| {
            let ModelContent::Whole(fitted) = &*this.content else { return Ok(None) };
            fitted.held_out().map(|scored| Ok(Stream(vec![scored.to_batch()?]))).transpose()
        })
    }

    /// The scores, and their accuracy as JSON.
    fn predict(
        &self,
        keywords: Vec<Keyword>,
        out: Option<PathBuf>,
        report: Option<PathBuf>,
        force: bool,
    ) -> PyResult<Task> {
        let (this, options) = (self.clone(), options::of_predict(keywords)?);
        Task::start(move |monitor| {
            out.iter().try_for_each(|out| this.check_output(out, force))?;
            if let Some(report) = &report {
                if options.pheno.is_none() {
                    return Err(Error::Usage("--report shows the accuracy; give --pheno".into()));
                }
                check_report(report, out.as_deref(), force)?;
                refuse_to_replace(report, this.files())?;
            }
            let scored = study::predict(this.model(), &options, monitor)?;
            out.iter().try_for_each(|out| scored.save(out))?;
            report.iter().try_for_each(|report| scored.save_report(report))?;
            Ok((Stream(vec![scored.to_batch()?]), json!(scored.accuracy).to_string()))
        })
    }

    fn export(&self, keywords: Vec<Keyword>, out: PathBuf, force: bool) -> PyResult<Task> {
        let export = options::of_export(keywords)?.resolve();
        self.task(move |this| {
            this.check_output(&out, force)?;
            this.model().export(&export, &out)
        })
    }
}
