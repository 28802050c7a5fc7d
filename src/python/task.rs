//! Work that goes on while Python waits, and what it has to say in the meantime.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use tracing::Level;

use super::errors::{exception, worded};
use crate::error::Result;
use crate::machine::{self, STACK_BYTES};
use crate::report::words::harmless;
use crate::study::journal::{self, Listener};
use crate::study::{Event, Monitor};

/// What the work returned, ready to become a Python object on Python's own thread.
type Output = Box<dyn FnOnce(Python) -> PyResult<Py<PyAny>> + Send>;

type Work = Box<dyn FnOnce(&Monitor) -> Result<Output> + Send>;

/// A kind (`log`, `warning`, `reading`, `fitting`, `step` or `writing`), its text, and for a step its
/// number and the number of steps.
type Message = (&'static str, String, usize, usize);

fn message(kind: &'static str, text: String) -> Message {
    (kind, text, 0, 0)
}

/// Work on a thread of its own. Dropping the task cancels it, and does not wait.
#[pyclass(frozen, module = "riata._native")]
pub(super) struct Task {
    /// `None` is the last.
    messages: Mutex<Receiver<Option<Message>>>,
    /// Kept here, since Ctrl-C can come between a call of `wait` and the use of its result.
    is_done: AtomicBool,
    cancelled: Arc<AtomicBool>,
    /// It is there by the time of the last message.
    outcome: Arc<Mutex<Option<thread::Result<Result<Output>>>>>,
}

impl Task {
    pub(super) fn start<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        work: impl FnOnce(&Monitor) -> Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        Self::spawn(Box::new(|monitor| {
            let value = work(monitor)?;
            Ok(Box::new(|py| value.into_py_any(py)))
        }))
    }

    fn spawn(work: Work) -> PyResult<Self> {
        let (sender, messages) = mpsc::channel();
        let task = Self {
            messages: messages.into(),
            is_done: false.into(),
            cancelled: Arc::default(),
            outcome: Arc::default(),
        };
        let (cancelled, outcome) = (Arc::clone(&task.cancelled), Arc::clone(&task.outcome));
        // Sending fails only once nobody is waiting.
        let send = move |message: Option<Message>| _ = sender.send(message);
        let log = send.clone();
        let listener = Listener::new(Level::INFO, move |event| {
            let kind = if *event.metadata().level() == Level::INFO { "log" } else { "warning" };
            log(Some(message(kind, worded(&journal::message(event)))));
        });
        thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            let observer = |event: Event| send(Some(progress(event)));
            let monitor = Monitor::new().observer(&observer).cancel_on(cancelled);
            let run = || journal::listen_during(listener, || work(&monitor));
            let result = panic::catch_unwind(AssertUnwindSafe(run));
            *lock(&outcome) = Some(result);
            send(None);
        })?;
        Ok(task)
    }

    /// For work that cannot be cancelled. It stays off rayon's global pool, whose threads a forked
    /// interpreter would wait for in vain.
    pub(super) fn on_pool<T: for<'py> IntoPyObject<'py> + Send + 'static>(
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        Self::start(|_| machine::on_threads(Some(machine::threads().value), work))
    }
}

fn progress(event: Event) -> Message {
    match event {
        Event::Reading => message("reading", String::new()),
        Event::Preparing { file, done, of } => {
            ("step", harmless(&format!("MiB of {}", file.display())), done >> 20, of >> 20)
        }
        Event::Fitting => message("fitting", String::new()),
        Event::Solved { name, number, of, step } => {
            ("step", format!("{}: {} variants", harmless(name), step.nonzero()), number, of)
        }
        Event::Writing => message("writing", String::new()),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pymethods]
impl Task {
    /// The next message, if one comes within this time. Other Python threads run meanwhile.
    fn wait(&self, py: Python, milliseconds: u64) -> Option<Message> {
        let time = Duration::from_millis(milliseconds);
        let message = py.detach(|| lock(&self.messages).recv_timeout(time)).ok()?;
        self.is_done.store(message.is_none(), Ordering::SeqCst);
        message
    }

    /// Whether the work has ended, and all its messages have been taken.
    fn is_done(&self) -> bool {
        self.is_done.load(Ordering::SeqCst)
    }

    fn cancel(&self) {
        self.cancelled.store(true, Ordering::SeqCst);
    }

    /// What the work returned, once.
    fn result(&self, py: Python) -> PyResult<Py<PyAny>> {
        let outcome = lock(&self.outcome).take();
        match outcome.ok_or_else(|| PyRuntimeError::new_err("the task has no result"))? {
            Ok(result) => result.map_err(exception)?(py),
            Err(panic) => {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
                Err(PyRuntimeError::new_err(format!("riata has a bug ({text}); please report it")))
            }
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.cancel();
    }
}
