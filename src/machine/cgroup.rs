//! The limits of the process's control groups, in version 1 and 2.

use std::fs;
use std::path::{Path, PathBuf};

/// The lowest memory limit on the way up the hierarchy, in bytes.
pub(super) fn memory_limit(root: &Path) -> Option<u64> {
    // Version 2 writes "max" for no limit; version 1 writes a huge number, which never is the least.
    let files = ["memory.max", "memory.high", "memory.limit_in_bytes"];
    let folders = folders(root, "memory");
    folders.iter().flat_map(|folder| files.map(|file| number(folder, file, 0))).flatten().min()
}

/// The lowest CPU quota on the way up the hierarchy, in whole CPUs.
pub(super) fn cpu_quota(root: &Path) -> Option<usize> {
    let quota = |folder: &PathBuf| {
        let version_2 = number(folder, "cpu.max", 0).zip(number(folder, "cpu.max", 1));
        let (quota, period) = version_2.or_else(|| {
            number(folder, "cpu.cfs_quota_us", 0).zip(number(folder, "cpu.cfs_period_us", 0))
        })?;
        // Rounded down: a throttled thread holds up all the others at the next barrier.
        Some(quota.checked_div(period)?.max(1) as usize)
    };
    folders(root, "cpu").iter().filter_map(quota).min()
}

fn number(folder: &Path, file: &str, word: usize) -> Option<u64> {
    fs::read_to_string(folder.join(file)).ok()?.split_whitespace().nth(word)?.parse().ok()
}

/// The folders of the process's groups that may have `controller`, and those of their ancestors.
fn folders(root: &Path, controller: &str) -> Vec<PathBuf> {
    let read = |file| fs::read_to_string(root.join("proc/self").join(file)).unwrap_or_default();
    let (memberships, mounts) = (read("cgroup"), read("mountinfo"));
    let lists_controller = |list: &str| list.split(',').any(|name| name == controller);
    let folders_under = |mount: &str| {
        let (place, kind) = mount.split_once(" - ")?;
        let mut place = place.split(' ').skip(3);
        let (subtree, mount_point) = (place.next()?, place.next()?);
        let version_2 = match kind.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => true,
            ["cgroup", _, options] if lists_controller(options) => false,
            _ => return None,
        };
        let group = memberships.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            let is_mounted =
                if version_2 { controllers.is_empty() } else { lists_controller(controllers) };
            is_mounted.then_some(group)
        })?;
        // A container mounts only its own subtree, whose path the group's may not show.
        let group = Path::new(group).strip_prefix(subtree).unwrap_or(Path::new(""));
        let top = root.join(mount_point.trim_start_matches('/'));
        Some(group.ancestors().map(|ancestor| top.join(ancestor)).collect::<Vec<_>>())
    };
    mounts.lines().filter_map(folders_under).flatten().collect()
}
