//! What Slurm and the MPI launchers say of a job, in their environment variables.

use super::host::Host;

/// A number, and the variable that it came from.
type Setting = (u64, &'static str);

impl Host<'_> {
    /// How many processes were started together with this one, on all nodes.
    pub(super) fn launched(&self) -> u64 {
        // srun sets PMI_SIZE too, and only MPICH's launcher sets MPI_LOCALNRANKS beside it.
        let is_alone = self.is_in_interactive_shell() && self.count("MPI_LOCALNRANKS").is_none();
        let tasks = self.count("PMI_SIZE").or_else(|| self.count("SLURM_STEP_NUM_TASKS"));
        self.count("OMPI_COMM_WORLD_SIZE").or(tasks.filter(|_| !is_alone)).unwrap_or(1)
    }

    /// How many of them are on this node. They share its limits.
    pub(super) fn ranks_on_node(&self) -> u64 {
        let tasks = self.count("SLURM_STEP_TASKS_PER_NODE");
        self.count("OMPI_COMM_WORLD_LOCAL_SIZE")
            .or_else(|| self.count("MPI_LOCALNRANKS"))
            .or(tasks.filter(|_| !self.is_in_interactive_shell()))
            .unwrap_or(1)
    }

    /// The CPUs of this process.
    pub(super) fn slurm_cpus(&self) -> Option<Setting> {
        let on_node = self.setting("SLURM_CPUS_ON_NODE");
        let share = on_node.map(|(cpus, name)| ((cpus / self.ranks_on_node()).max(1), name));
        let tasks = if self.is_in_interactive_shell() { self.slurm_tasks_on_node() } else { 1 };
        let asked = self.setting("SLURM_CPUS_PER_TASK");
        let asked = asked.map(|(cpus, name)| (cpus.saturating_mul(tasks), name));
        asked.into_iter().chain(share).min_by_key(|&(cpus, _)| cpus)
    }

    /// The memory of all processes on this node.
    pub(super) fn slurm_mebibytes(&self) -> Option<Setting> {
        self.setting("SLURM_MEM_PER_NODE").or_else(|| {
            let (mebibytes, name) = self.setting("SLURM_MEM_PER_CPU")?;
            // Under --hint=nomultithread the node's count includes idle hyperthreads.
            let per_task = self.count("SLURM_CPUS_PER_TASK");
            let asked = per_task.map(|cpus| cpus.saturating_mul(self.slurm_tasks_on_node()));
            let cpus = asked.into_iter().chain(self.count("SLURM_CPUS_ON_NODE")).min();
            Some((mebibytes.saturating_mul(cpus.unwrap_or(1)), name))
        })
    }

    /// The tasks that the step or, outside one, the job has resources for on this node.
    fn slurm_tasks_on_node(&self) -> u64 {
        self.count("SLURM_STEP_TASKS_PER_NODE").unwrap_or_else(|| {
            let in_all = self.count("SLURM_NTASKS").unwrap_or(1);
            self.count("SLURM_TASKS_PER_NODE").map_or(in_all, |here| here.min(in_all))
        })
    }

    /// Whether this process was typed at the shell of `srun --pty`. That is the step's first task,
    /// and the others end at once.
    fn is_in_interactive_shell(&self) -> bool {
        (self.variable)("SLURM_PTY_PORT").is_some()
            && self.count("SLURM_PROCID").is_none()
            && self.count("SLURM_TASK_PID") != Some(std::process::id().into())
    }

    fn setting(&self, name: &'static str) -> Option<Setting> {
        Some((self.count(name)?, name))
    }

    /// A variable's number, unless it is zero, which Slurm writes for no limit. Of a list by node,
    /// such as "4(x2),3", the first is the largest.
    fn count(&self, name: &str) -> Option<u64> {
        let value = (self.variable)(name)?;
        value.split(['(', ',']).next()?.trim().parse().ok().filter(|&count| count > 0)
    }
}
