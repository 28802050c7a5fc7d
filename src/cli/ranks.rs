//! Finding out whether this process is one of several that a launcher started, and what they are
//! to each other: the ranks of one fit, or jobs of their own.

use std::fs;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use crate::error::{Error, Result};
use crate::formats::atomic::PARTIAL_PREFIX;
use crate::machine;
use crate::scan::{Coordinator, Network};

/// How long a task looks for others in its folder. A launcher starts them all within this time.
const ROLL_CALL: Duration = Duration::from_millis(1200);
const POLL: Duration = Duration::from_millis(20);

/// A mark that is older than a task's own by this much was left by a task that was killed.
const STALE: Duration = Duration::from_secs(5);

const WAY_OUT: &str = if cfg!(feature = "mpi") {
    "the launcher did not connect them, so start them with `srun --mpi=pmix` or mpirun"
} else {
    "this riata was built without MPI, so install it with `--features mpi`"
};

/// The ranks of one fit, of which there are several.
pub(super) struct Ranks {
    #[cfg(feature = "mpi")]
    mpi: crate::scan::Mpi,
    #[cfg(not(feature = "mpi"))]
    never: std::convert::Infallible,
}

#[cfg(feature = "mpi")]
impl Ranks {
    fn connect(out: Option<&Path>) -> Result<Option<Self>> {
        let Some(mpi) = crate::scan::Mpi::join()?.filter(|mpi| mpi.size() > 1) else {
            return Ok(None);
        };
        // Tasks that name other folders are jobs of their own.
        let own = out.unwrap_or(Path::new("")).as_os_str().as_encoded_bytes();
        let agree = mpi.gather(own.to_vec()).iter().all(|other| other == own);
        Ok((mpi.broadcast(vec![agree.into()]) == [1]).then_some(Self { mpi }))
    }

    pub(super) fn network(&self) -> &dyn Network {
        &self.mpi
    }

    fn finalize(&self) {
        self.mpi.finalize();
    }
}

#[cfg(not(feature = "mpi"))]
impl Ranks {
    fn connect(_: Option<&Path>) -> Result<Option<Self>> {
        // srun also starts tasks that have nothing to do with each other, and mpirun does not.
        if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() {
            return Err(several_tasks("mpirun started several processes"));
        }
        Ok(None)
    }

    pub(super) fn network(&self) -> &dyn Network {
        match self.never {}
    }

    fn finalize(&self) {}
}

impl Ranks {
    /// Joins the other ranks of the fit that writes to `out`, if there are any.
    pub(super) fn join(out: Option<&Path>) -> Result<Option<Self>> {
        if machine::launched() < 2 {
            return Ok(None);
        }
        let ranks = Self::connect(out)?;
        if let (None, Some(out)) = (&ranks, out)
            && is_shared(out)
        {
            return Err(several_tasks("several tasks were started with the same --out"));
        }
        Ok(ranks)
    }

    /// For rank 0, once, on the thread that joined: lets the others go, and leaves the job in good
    /// order. Otherwise the launcher kills them, and reports that in place of the exit code.
    pub(super) fn dismiss(&self) {
        Coordinator::dismiss(self.network());
        self.finalize();
    }
}

/// The network of a rank that has waited for its first order, and will be given it again.
pub(super) struct AfterFirstOrder<'a> {
    network: &'a dyn Network,
    order: Mutex<Option<Vec<u8>>>,
}

impl<'a> AfterFirstOrder<'a> {
    pub(super) fn wait(network: &'a dyn Network) -> Self {
        Self { network, order: Mutex::new(Some(network.broadcast(Vec::new()))) }
    }
}

impl Network for AfterFirstOrder<'_> {
    fn rank(&self) -> usize {
        self.network.rank()
    }

    fn size(&self) -> usize {
        self.network.size()
    }

    fn broadcast(&self, message: Vec<u8>) -> Vec<u8> {
        let first = self.order.lock().unwrap_or_else(PoisonError::into_inner).take();
        first.unwrap_or_else(|| self.network.broadcast(message))
    }

    fn gather(&self, message: Vec<u8>) -> Vec<Vec<u8>> {
        self.network.gather(message)
    }
}

fn several_tasks(cause: &str) -> Error {
    Error::Usage(format!("{cause}; {WAY_OUT}, or run one process"))
}

/// Whether another task names the folder `out` too. Each leaves a mark there, and looks for the
/// others'. If the folder cannot be written to, the fit will say so.
fn is_shared(out: &Path) -> bool {
    let (prefix, existed) = (format!("{PARTIAL_PREFIX}task-"), out.exists());
    let mark = fs::create_dir_all(out)
        .and_then(|()| tempfile::Builder::new().prefix(&prefix).tempfile_in(out));
    let Ok(mark) = mark else { return false };
    // Both times are by the file system's clock, which a node's own may not agree with.
    let made = |file: &Path| fs::metadata(file).and_then(|metadata| metadata.modified()).ok();
    let earliest = made(mark.path()).map_or(SystemTime::UNIX_EPOCH, |time| time - STALE);
    let is_of_another = |entry: fs::DirEntry| {
        entry.file_name().to_string_lossy().starts_with(&prefix)
            && Some(&*entry.file_name()) != mark.path().file_name()
            && made(&entry.path()).is_some_and(|time| time >= earliest)
    };
    // A task that has seen another stays all the same, to be seen in its turn.
    let (started, mut shared) = (Instant::now(), false);
    loop {
        shared |= fs::read_dir(out).into_iter().flatten().flatten().any(is_of_another);
        if started.elapsed() >= ROLL_CALL {
            break;
        }
        std::thread::sleep(POLL);
    }
    drop(mark);
    if shared || !existed {
        // This fails, as it should, unless the folder is empty.
        let _ = fs::remove_dir(out);
    }
    shared
}
