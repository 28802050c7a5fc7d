//! Finding out whether this process is one of several that a launcher started.

use crate::Result;
use crate::scan::Network;

/// The number of processes that mpirun or srun started, going by their variables.
fn launched() -> usize {
    let names = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];
    names.into_iter().find_map(|name| std::env::var(name).ok()?.parse().ok()).unwrap_or(1)
}

/// The network of the ranks, if there are several.
#[cfg(feature = "mpi")]
pub(super) fn join() -> Result<Option<Box<dyn Network>>> {
    if launched() < 2 {
        return Ok(None);
    }
    Ok(crate::scan::Mpi::join().filter(|mpi| mpi.size() > 1).map(|mpi| Box::new(mpi) as _))
}

/// The network of the ranks, of which this build can have only one.
#[cfg(not(feature = "mpi"))]
pub(super) fn join() -> Result<Option<Box<dyn Network>>> {
    // srun also starts tasks that have nothing to do with each other.
    if launched() > 1 && std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() {
        return Err(crate::Error::Usage(
            "this riata was built without MPI; install it with --features mpi, or run one process"
                .into(),
        ));
    }
    Ok(None)
}
