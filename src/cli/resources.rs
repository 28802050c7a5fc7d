//! The flags that set the threads and the memory.

use clap::{Args, value_parser};

use crate::Result;
use crate::machine::{self, Grant};

#[derive(Args)]
#[command(next_help_heading = "Machine")]
pub(super) struct ThreadArgs {
    /// The number of threads [default: the CPUs that the job was granted]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
}

impl ThreadArgs {
    /// Starts the process's threads, and says how many they are.
    pub(super) fn start(&self) -> Result<Grant<usize>> {
        let threads = grant(self.threads.map(usize::from), "--threads", machine::threads);
        machine::start_threads(threads.value)?;
        Ok(threads)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Machine")]
pub(super) struct MemoryArgs {
    /// The most memory to use, as 8G or in MiB [default: 80% of what the job was granted]
    #[arg(long, value_name = "SIZE", value_parser = machine::parse_size)]
    memory: Option<u64>,
}

impl MemoryArgs {
    pub(super) fn budget(&self) -> Grant<u64> {
        grant(self.memory, "--memory", machine::memory)
    }
}

/// A flag's value or, without it, what the job was granted.
fn grant<T>(flag: Option<T>, name: &str, default: fn() -> Grant<T>) -> Grant<T> {
    flag.map_or_else(default, |value| Grant { value, origin: name.into() })
}
