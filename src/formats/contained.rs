//! Running another crate's decoder on bytes that may make it panic.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};

thread_local! {
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// What `decode` returns, or `None` if it panics. The caller then drops what it was decoding.
pub(crate) fn contained<T>(decode: impl FnOnce() -> T) -> Option<T> {
    let outer = IS_CONTAINED.replace(true);
    let result = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_CONTAINED.set(outer);
    result.ok()
}

/// Keeps contained panics off the screen. The hook is the process's, so only a program calls this.
pub(crate) fn silence_contained_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !IS_CONTAINED.get() {
            report(panic);
        }
    }));
}
