//! Where a command writes: to one file, with the flags for that, or to standard output.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;

use super::log;
use crate::error::{Error, Result};
use crate::study::{check_output, refuse_to_replace};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// Replace the file if it exists
    #[arg(long)]
    pub(super) force: bool,

    /// Print only warnings and errors
    #[arg(long)]
    pub(super) quiet: bool,
}

impl OutputArgs {
    /// Starts the log, and refuses before any work a file that could not be written after it.
    pub(super) fn begin(&self) -> Result<&Path> {
        log::install(self.quiet);
        check_output(&self.out, self.force).map(|()| &*self.out)
    }

    /// Refuses, even with `--force`, to replace a file that the command reads.
    pub(super) fn spare(&self, inputs: impl IntoIterator<Item = PathBuf>) -> Result<()> {
        refuse_to_replace(&self.out, inputs)
    }
}

/// A reader that has seen enough, as `head` has, is no failure.
pub(super) fn to_stdout(bytes: &[u8]) -> Result<()> {
    let mut out = std::io::stdout();
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.map_err(Error::io("standard output".as_ref())),
    }
}
