//! Where the system tells of itself: its files and the environment.

use std::fs;
use std::path::Path;

/// A file system and an environment, which tests replace.
pub(super) struct Host<'a> {
    pub(super) root: &'a Path,
    pub(super) variable: &'a dyn Fn(&str) -> Option<String>,
}

impl Host<'_> {
    pub(super) fn this() -> Self {
        Host { root: Path::new("/"), variable: &|name| std::env::var(name).ok() }
    }

    pub(super) fn kibibytes(&self, file: &str, key: &str) -> Option<u64> {
        Some(self.entry(file, key)?.strip_suffix("kB")?.trim().parse::<u64>().ok()? << 10)
    }

    pub(super) fn entry(&self, file: &str, key: &str) -> Option<String> {
        let text = fs::read_to_string(self.root.join(file)).ok()?;
        let value = text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'))?;
        Some(value.trim().to_owned())
    }
}
