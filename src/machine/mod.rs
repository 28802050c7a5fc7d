//! What the job was granted, and what the process uses.

mod cgroup;
mod host;
mod launcher;
mod process;
mod size;

use std::fs;
use std::num::NonZero;

use self::host::Host;
pub(crate) use self::process::{on_threads, return_freed_memory, start_threads, tune_allocator};
pub(crate) use self::size::{format_size, parse_size};

/// The share of a memory limit that a fit plans with. The rest is for the kernel's page tables,
/// the allocator's slack, and whatever else the job runs.
const MEMORY_PERCENT: u64 = 80;

/// Stands for the physical memory where the system does not tell.
const ASSUMED_MEMORY: u64 = 4 << 30;

/// The stack of a thread that takes over the main thread's work: as much as that has.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// An amount of a resource, and where it came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Grant<T> {
    pub(crate) value: T,
    /// Completes "from ...", as "SLURM_CPUS_PER_TASK" does.
    pub(crate) origin: String,
}

/// The default number of threads: the least that CPU affinity, cgroups and Slurm allow.
pub(crate) fn threads() -> Grant<usize> {
    Host::this().threads()
}

/// The default memory budget: most of the least that RAM, cgroups and Slurm allow.
pub(crate) fn memory() -> Grant<u64> {
    Host::this().memory()
}

/// The number of processes that mpirun or srun started together with this one.
pub(crate) fn launched() -> usize {
    Host::this().launched() as usize
}

/// The CPUs of a rank that mpirun has bound to fewer than the job allows it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Binding {
    pub(crate) bound: usize,
    pub(crate) unbound: usize,
}

pub(crate) fn binding() -> Option<Binding> {
    Host::this().binding()
}

/// The process's resident size, mapped file pages included, where the system tells it.
pub(crate) fn resident_bytes() -> Option<u64> {
    Host::this().kibibytes("proc/self/status", "VmRSS")
}

/// The most that [`resident_bytes`] has been.
pub(crate) fn peak_resident_bytes() -> Option<u64> {
    Host::this().kibibytes("proc/self/status", "VmHWM")
}

impl Host<'_> {
    fn threads(&self) -> Grant<usize> {
        let from_system = || std::thread::available_parallelism().map_or(1, NonZero::get);
        let (value, origin) = self.cpus(self.affinity("self").unwrap_or_else(from_system));
        Grant { value, origin: origin.to_owned() }
    }

    fn cpus(&self, affinity: usize) -> (usize, &'static str) {
        least([
            self.slurm_cpus().map(|(cpus, name)| (cpus as usize, name)),
            Some((affinity, "the CPU affinity")),
            cgroup::cpu_quota(self.root).map(|cpus| (cpus, "the cgroup's CPU quota")),
        ])
    }

    fn binding(&self) -> Option<Binding> {
        (self.variable)("OMPI_COMM_WORLD_SIZE")?;
        // The first process of a node or a container is bound to none of its CPUs in particular.
        let (bound, unbound) = (self.affinity("self")?, self.cpus(self.affinity("1")?).0);
        (bound < unbound).then_some(Binding { bound, unbound })
    }

    fn memory(&self) -> Grant<u64> {
        let ram = self.kibibytes("proc/meminfo", "MemTotal").map(|bytes| (bytes, "RAM"));
        let (limit, origin) = least([
            self.slurm_mebibytes().map(|(size, name)| (size.saturating_mul(1 << 20), name)),
            ram.or(Some((ASSUMED_MEMORY, "RAM, assumed"))),
            cgroup::memory_limit(self.root).map(|bytes| (bytes, "the cgroup's limit")),
        ]);
        let mut origin = format!("{MEMORY_PERCENT}% of {} ({origin})", format_size(limit));
        let ranks = self.ranks_on_node();
        if ranks > 1 {
            origin += &format!(", shared by {ranks} ranks");
        }
        let mebibytes = (limit >> 20) * MEMORY_PERCENT / 100 / ranks;
        Grant { value: mebibytes << 20, origin }
    }

    /// The CPUs that a `process` may run on, up to a rank's share of the node's. The mask can name
    /// CPUs that are not online.
    fn affinity(&self, process: &str) -> Option<usize> {
        let status = format!("proc/{process}/status");
        let allowed = cpu_list(&self.entry(&status, "Cpus_allowed_list")?)?;
        let online = fs::read_to_string(self.root.join("sys/devices/system/cpu/online")).ok();
        let online = online.and_then(|list| cpu_list(&list));
        let is_online = |cpu: &&usize| online.as_ref().is_none_or(|online| online.contains(cpu));
        let share = online.as_ref().map_or(usize::MAX, Vec::len) / self.ranks_on_node() as usize;
        Some(allowed.iter().filter(is_online).count().min(share).max(1))
    }
}

/// The first of the smallest limits.
fn least<T: Copy + Ord>(limits: [Option<(T, &str)>; 3]) -> (T, &str) {
    limits.into_iter().flatten().min_by_key(|limit| limit.0).expect("one limit is always known")
}

/// Spells out a list such as `0-3,8`.
fn cpu_list(list: &str) -> Option<Vec<usize>> {
    let mut cpus = Vec::new();
    for range in list.trim().split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        cpus.extend(first.parse::<usize>().ok()?..=last.parse().ok()?);
    }
    Some(cpus)
}

#[cfg(test)]
mod tests {
    use super::*;

    type Pairs<'a> = &'a [(&'a str, &'a str)];

    /// What is granted on a node with 100 GiB and 16 CPUs, of which the process may use 10.
    fn granted(files: Pairs, variables: Pairs) -> (usize, u64, String) {
        let (threads, memory) = on_node(files, variables, |host| (host.threads(), host.memory()));
        (threads.value, memory.value >> 30, format!("{}; {}", threads.origin, memory.origin))
    }

    fn on_node<T>(files: Pairs, variables: Pairs, ask: fn(&Host) -> T) -> T {
        let root = tempfile::tempdir().unwrap();
        let node = [
            ("proc/meminfo", "MemTotal:       104857600 kB\nMemFree: 1 kB\n"),
            ("proc/self/status", "Cpus_allowed:\tff\nCpus_allowed_list:\t0-7,12,15-63\n"),
            ("proc/1/status", "Cpus_allowed_list:\t0-63\n"),
            ("sys/devices/system/cpu/online", "0-15\n"),
        ];
        for (file, content) in node.iter().chain(files) {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        let variable = |name: &str| Some(variables.iter().find(|v| v.0 == name)?.1.to_owned());
        ask(&Host { root: root.path(), variable: &variable })
    }

    #[test]
    fn a_bare_node_grants_its_affinity_and_most_of_its_ram() {
        assert_eq!(granted(&[], &[]), (10, 80, "the CPU affinity; 80% of 100 GiB (RAM)".into()));
    }

    #[test]
    fn version_2_limits_are_found_on_an_ancestor() {
        let files = [
            ("proc/self/cgroup", "0::/job/step\n"),
            (
                "proc/self/mountinfo",
                "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n",
            ),
            ("sys/fs/cgroup/job/step/memory.max", "max\n"),
            ("sys/fs/cgroup/job/step/cpu.max", "max 100000\n"),
            ("sys/fs/cgroup/job/memory.max", "10737418240\n"),
            ("sys/fs/cgroup/job/cpu.max", "350000 100000\n"),
            ("sys/fs/cgroup/other/memory.max", "1\n"),
        ];
        let origins = "the cgroup's CPU quota; 80% of 10 GiB (the cgroup's limit)";
        assert_eq!(granted(&files, &[]), (3, 8, origins.into()));
    }

    #[test]
    fn version_1_limits_are_found_in_a_container() {
        let mounts = "1 0 0:1 /box /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n\
                      2 0 0:2 /box /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n";
        let files = [
            ("proc/self/cgroup", "5:cpuset:/\n4:memory:/box/task\n3:cpu,cpuacct:/box\n"),
            ("proc/self/mountinfo", mounts),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("sys/fs/cgroup/memory/task/memory.limit_in_bytes", "5368709120\n"),
            ("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "50000\n"),
            ("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n"),
        ];
        let (threads, memory, _) = granted(&files, &[]);
        assert_eq!((threads, memory), (1, 4));
    }

    #[test]
    fn slurm_grants_are_shared_by_the_ranks_of_a_node() {
        let one_task = [("SLURM_CPUS_PER_TASK", "4"), ("SLURM_MEM_PER_CPU", "5120")];
        let origins = "SLURM_CPUS_PER_TASK; 80% of 20 GiB (SLURM_MEM_PER_CPU)";
        assert_eq!(granted(&[], &one_task), (4, 16, origins.into()));
        let two_tasks = [
            ("SLURM_CPUS_ON_NODE", "6"),
            ("SLURM_MEM_PER_NODE", "51200"),
            ("SLURM_STEP_TASKS_PER_NODE", "2(x3)"),
        ];
        let (threads, memory, _) = granted(&[], &two_tasks);
        assert_eq!((threads, memory), (3, 20));
        assert_eq!(granted(&[], &[("SLURM_MEM_PER_NODE", "0")]).1, 80);
        assert_eq!(granted(&[], &[("OMPI_COMM_WORLD_LOCAL_SIZE", "4")]).0, 4);
    }

    #[test]
    fn idle_hyperthreads_bring_no_memory() {
        let job = [
            ("SLURM_CPUS_PER_TASK", "4"),
            ("SLURM_CPUS_ON_NODE", "8"),
            ("SLURM_MEM_PER_CPU", "500"),
        ];
        let mebibytes =
            |more: Pairs| on_node(&[], &[&job, more].concat(), |host| host.memory().value >> 20);
        assert_eq!(mebibytes(&[("SLURM_STEP_TASKS_PER_NODE", "1")]), 1600);
        assert_eq!(mebibytes(&[("SLURM_TASKS_PER_NODE", "2")]), 1600);
        // The script of a job of two tasks has the memory of both, and each task of a step its own.
        assert_eq!(mebibytes(&[("SLURM_NTASKS", "4"), ("SLURM_TASKS_PER_NODE", "2(x2)")]), 3200);
        assert_eq!(mebibytes(&[("SLURM_STEP_TASKS_PER_NODE", "2")]), 1600);
    }

    #[test]
    fn an_interactive_shell_has_the_whole_step_to_itself() {
        let step = [
            ("SLURM_STEP_NUM_TASKS", "8"),
            ("SLURM_STEP_TASKS_PER_NODE", "8"),
            ("PMI_SIZE", "8"),
            ("SLURM_CPUS_PER_TASK", "1"),
            ("SLURM_CPUS_ON_NODE", "8"),
            ("SLURM_MEM_PER_CPU", "1280"),
        ];
        let share = |more: Pairs| {
            let ask =
                |host: &Host| (host.launched(), host.threads().value, host.memory().value >> 30);
            on_node(&[], &[&step, more].concat(), ask)
        };
        let (terminal, own) = (("SLURM_PTY_PORT", "4000"), std::process::id().to_string());
        assert_eq!(share(&[]), (8, 1, 1));
        assert_eq!(share(&[terminal, ("SLURM_PROCID", "0"), ("SLURM_TASK_PID", "1")]), (1, 8, 8));
        // What that shell launches in its turn inherits the variable.
        assert_eq!(share(&[terminal, ("SLURM_PROCID", "3")]), (8, 1, 1));
        assert_eq!(share(&[terminal, ("SLURM_TASK_PID", &own)]), (8, 1, 1));
        let mpirun = [terminal, ("OMPI_COMM_WORLD_SIZE", "2"), ("OMPI_COMM_WORLD_LOCAL_SIZE", "2")];
        assert_eq!(share(&mpirun), (2, 4, 4));
    }

    #[test]
    fn a_rank_is_bound_if_it_has_fewer_cpus_than_its_share() {
        let core = [("proc/self/status", "Cpus_allowed_list:\t0,8\n")];
        let ranks =
            |count| [("OMPI_COMM_WORLD_SIZE", count), ("OMPI_COMM_WORLD_LOCAL_SIZE", count)];
        let binding = |variables: Pairs| on_node(&core, variables, |host| host.binding());
        assert_eq!(binding(&ranks("2")), Some(Binding { bound: 2, unbound: 8 }));
        assert_eq!(binding(&ranks("8")), None);
        assert_eq!(binding(&[ranks("1")[0], ("SLURM_CPUS_ON_NODE", "2")]), None);
        assert_eq!(binding(&[]), None);
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn the_resident_size_counts_touched_memory() {
        let block = std::hint::black_box(vec![1u8; 32 << 20]);
        assert!(resident_bytes().unwrap() >= block.len() as u64);
        assert!(peak_resident_bytes().unwrap() >= block.len() as u64);
    }
}
