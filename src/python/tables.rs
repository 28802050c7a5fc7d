//! Tables to and from Python, through the Arrow C stream interface and without a copy.

use std::ffi::CStr;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::ArrowError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use super::errors::exception;
use crate::error::Error;

const CAPSULE_NAME: &CStr = c"arrow_array_stream";

/// The batches of any object that has `__arrow_c_stream__`. There is at least one.
pub(super) struct StreamedBatches(pub(super) Vec<RecordBatch>);

impl FromPyObject<'_, '_> for StreamedBatches {
    type Error = PyErr;

    fn extract(table: Borrowed<PyAny>) -> PyResult<Self> {
        let capsule = table.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let stream = capsule.pointer_checked(Some(CAPSULE_NAME))?.cast();
        #[allow(unsafe_code)]
        // SAFETY: a capsule of this name holds an `ArrowArrayStream`, and is alive. The stream is
        // moved out and marked as released, which is how the interface has it consumed.
        let reader = unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr()) };
        let read = |reader: RecordBatchStreamReader| -> Result<_, ArrowError> {
            let empty = RecordBatch::new_empty(reader.schema());
            let batches = reader.collect::<Result<Vec<_>, _>>()?;
            Ok(if batches.is_empty() { vec![empty] } else { batches })
        };
        let unreadable = |cause| exception(Error::Data(format!("a table cannot be read: {cause}")));
        reader.and_then(read).map(Self).map_err(unreadable)
    }
}

/// One or more batches of one schema, for `pyarrow.table` to take.
#[pyclass(frozen, module = "riata._native")]
pub(super) struct Stream(pub(super) Vec<RecordBatch>);

#[pymethods]
impl Stream {
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The interface lets a producer keep its own schema.
        drop(requested_schema);
        let batches = self.0.clone().into_iter().map(Ok);
        let reader = RecordBatchIterator::new(batches, self.0[0].schema());
        PyCapsule::new(py, FFI_ArrowArrayStream::new(Box::new(reader)), Some(CAPSULE_NAME.into()))
    }
}
