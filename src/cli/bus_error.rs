//! A message and exit code 1, instead of a bare SIGBUS, when a mapped input shrinks or vanishes.

use std::ffi::{c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::sources;

const CAUSE: &[u8] = b": the file was truncated or became unreadable while it was being read; \
                       restore it and run again\n";

#[allow(unsafe_code)]
pub(super) fn explain_truncated_files() {
    // SAFETY: all zeros is a valid `sigaction` with an empty mask, and the handler has the
    // signature that SA_SIGINFO calls for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handle as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, &action, std::ptr::null_mut());
    }
}

/// Makes only async-signal-safe calls.
#[allow(unsafe_code)]
extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, _context: *mut c_void) {
    // SAFETY: the kernel passes a valid `siginfo_t` to a handler installed with SA_SIGINFO.
    let address = unsafe { (*info).si_addr() };
    sources::with_file_at(address.addr(), |path| exit_naming(path));
    // SAFETY: neither call touches memory. The fault is not an input's, so it ends the process
    // as it would have without this handler.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

#[allow(unsafe_code)]
fn exit_naming(path: &Path) -> ! {
    static REPORTED: AtomicBool = AtomicBool::new(false);
    // Every scanning thread can fault at once. The first reports, and its exit ends the others.
    while REPORTED.swap(true, Relaxed) {
        // SAFETY: `pause` takes no arguments.
        unsafe { libc::pause() };
    }
    for part in [b"\nerror: ", path.as_os_str().as_bytes(), CAUSE] {
        // SAFETY: the pointer and the length come from one live slice.
        unsafe { libc::write(libc::STDERR_FILENO, part.as_ptr().cast(), part.len()) };
    }
    // SAFETY: `_exit` runs no destructors or exit handlers.
    unsafe { libc::_exit(1) }
}

#[cfg(test)]
mod tests {
    use std::process::Command;
    use std::{env, fs};

    use super::*;
    use crate::Matrix;
    use crate::sources::{Input, Io, Settings};

    /// Set in the copy of the test that is to die.
    const VICTIM: &str = "RIATA_TEST_TRUNCATE";

    #[test]
    fn truncation_under_a_borrowed_column_exits_with_a_message() {
        if let Some(prefix) = env::var_os(VICTIM) {
            explain_truncated_files();
            let settings = Settings { io: Some(Io::Mmap), ..Settings::default() };
            let genotypes = Input::Bfile(prefix.into()).open(&settings).unwrap();
            let columns = genotypes.read(&[0]).unwrap();
            fs::write(&genotypes.files()[0], []).unwrap();
            panic!("a lost column was read as {:?}", columns[0].to_vec(1));
        }
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("x.bed"), [0x6c, 0x1b, 1, 3]).unwrap();
        fs::write(folder.path().join("x.bim"), "1 v 0 1 A G").unwrap();
        fs::write(folder.path().join("x.fam"), "f i 0 0 0").unwrap();
        let mut victim = Command::new(env::current_exe().unwrap());
        victim.arg("truncation_under_a_borrowed_column").env(VICTIM, folder.path().join("x"));
        let output = victim.output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("x.bed: the file was truncated"));
    }
}
