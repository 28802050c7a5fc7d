//! The threads and the memory, as asked for or as the job was granted.

use clap::builder::RangedU64ValueParser;

use crate::error::{Error, Result};
use crate::machine::{self, Grant};

const MAX_THREADS: usize = 4096;

pub(crate) fn thread_count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=MAX_THREADS as u64)
}

pub(crate) fn threads(asked: Option<usize>) -> Result<Grant<usize>> {
    match asked {
        None => Ok(machine::threads()),
        Some(value @ 1..=MAX_THREADS) => Ok(Grant { value, origin: "--threads".into() }),
        Some(_) => Err(Error::Usage(format!("--threads must be from 1 to {MAX_THREADS}"))),
    }
}

pub(crate) fn memory(asked: Option<u64>) -> Grant<u64> {
    asked.map_or_else(machine::memory, |value| Grant { value, origin: "--memory".into() })
}
