//! What the job was granted, and what the process uses.

mod cgroup;
mod process;
mod size;

use std::fs;
use std::num::NonZero;
use std::path::Path;

pub(crate) use self::process::{on_threads, return_freed_memory, start_threads, tune_allocator};
pub(crate) use self::size::{format_size, parse_size};

/// The share of a memory limit that a fit plans with. The rest is for the kernel's page tables,
/// the allocator's slack, and whatever else the job runs.
const MEMORY_PERCENT: u64 = 80;

/// Stands for the physical memory where the system does not tell.
const ASSUMED_MEMORY: u64 = 4 << 30;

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

/// The process's resident size, mapped file pages included, where the system tells it.
pub(crate) fn resident_bytes() -> Option<u64> {
    Host::this().kibibytes("proc/self/status", "VmRSS")
}

/// The most that [`resident_bytes`] has been.
pub(crate) fn peak_resident_bytes() -> Option<u64> {
    Host::this().kibibytes("proc/self/status", "VmHWM")
}

/// A file system and an environment, which tests replace.
struct Host<'a> {
    root: &'a Path,
    variable: &'a dyn Fn(&str) -> Option<String>,
}

impl Host<'_> {
    fn this() -> Self {
        Host { root: Path::new("/"), variable: &|name| std::env::var(name).ok() }
    }

    fn threads(&self) -> Grant<usize> {
        let from_system = || std::thread::available_parallelism().map_or(1, NonZero::get);
        let limits = [
            self.slurm_cpus().map(|(cpus, name)| (cpus as usize, name)),
            Some((self.affinity().unwrap_or_else(from_system), "the CPU affinity")),
            cgroup::cpu_quota(self.root).map(|cpus| (cpus, "the cgroup's CPU quota")),
        ];
        let (value, origin) = least(limits);
        Grant { value, origin: origin.to_owned() }
    }

    fn memory(&self) -> Grant<u64> {
        let ram = self.kibibytes("proc/meminfo", "MemTotal").map(|bytes| (bytes, "RAM"));
        let per_cpu = self.slurm("SLURM_MEM_PER_CPU").map(|(mebibytes, name)| {
            let cpus = self.slurm("SLURM_CPUS_ON_NODE").or_else(|| self.slurm_cpus());
            (mebibytes.saturating_mul(cpus.map_or(1, |(cpus, _)| cpus)), name)
        });
        let slurm = self.slurm("SLURM_MEM_PER_NODE").or(per_cpu);
        let (limit, origin) = least([
            slurm.map(|(mebibytes, name)| (mebibytes.saturating_mul(1 << 20), name)),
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

    fn slurm_cpus(&self) -> Option<(u64, &'static str)> {
        self.slurm("SLURM_CPUS_PER_TASK").or_else(|| {
            let (cpus, name) = self.slurm("SLURM_CPUS_ON_NODE")?;
            Some(((cpus / self.ranks_on_node()).max(1), name))
        })
    }

    /// How many processes the launcher started on this node. They share its limits.
    fn ranks_on_node(&self) -> u64 {
        let names = ["OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_TASKS_PER_NODE"];
        // Slurm writes "4(x2),3", where the first count is the largest.
        let count = |name| (self.variable)(name)?.split(['(', ',']).next()?.parse().ok();
        names.into_iter().find_map(count).map_or(1, NonZero::get)
    }

    /// A variable's number and its name. Slurm writes 0 for no limit.
    fn slurm(&self, name: &'static str) -> Option<(u64, &'static str)> {
        let number: NonZero<u64> = (self.variable)(name)?.trim().parse().ok()?;
        Some((number.get(), name))
    }

    /// The CPUs that the process may run on, up to its share of the node's. The mask can name CPUs
    /// that are not online.
    fn affinity(&self) -> Option<usize> {
        let allowed = cpu_list(&self.entry("proc/self/status", "Cpus_allowed_list")?)?;
        let online = fs::read_to_string(self.root.join("sys/devices/system/cpu/online")).ok();
        let online = online.and_then(|list| cpu_list(&list));
        let is_online = |cpu: &&usize| online.as_ref().is_none_or(|online| online.contains(cpu));
        let share = online.as_ref().map_or(usize::MAX, Vec::len) / self.ranks_on_node() as usize;
        Some(allowed.iter().filter(is_online).count().min(share).max(1))
    }

    fn kibibytes(&self, file: &str, key: &str) -> Option<u64> {
        Some(self.entry(file, key)?.strip_suffix("kB")?.trim().parse::<u64>().ok()? << 10)
    }

    fn entry(&self, file: &str, key: &str) -> Option<String> {
        let text = fs::read_to_string(self.root.join(file)).ok()?;
        let value = text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'))?;
        Some(value.trim().to_owned())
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
        let root = tempfile::tempdir().unwrap();
        let node = [
            ("proc/meminfo", "MemTotal:       104857600 kB\nMemFree: 1 kB\n"),
            ("proc/self/status", "Cpus_allowed:\tff\nCpus_allowed_list:\t0-7,12,15-63\n"),
            ("sys/devices/system/cpu/online", "0-15\n"),
        ];
        for (file, content) in node.iter().chain(files) {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        let variable = |name: &str| Some(variables.iter().find(|v| v.0 == name)?.1.to_owned());
        let host = Host { root: root.path(), variable: &variable };
        let (threads, memory) = (host.threads(), host.memory());
        (threads.value, memory.value >> 30, format!("{}; {}", threads.origin, memory.origin))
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
    #[cfg(target_os = "linux")]
    fn the_resident_size_counts_touched_memory() {
        let block = std::hint::black_box(vec![1u8; 32 << 20]);
        assert!(resident_bytes().unwrap() >= block.len() as u64);
        assert!(peak_resident_bytes().unwrap() >= block.len() as u64);
    }
}
