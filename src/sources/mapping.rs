//! A mapped file whose resident pages can be given back.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{PoisonError, RwLock};

use memmap2::{Mmap, UncheckedAdvice};

/// The most that one fault makes resident. The kernel maps the pages around the one touched, or a
/// whole large folio, but stays within one page table.
pub(super) const GRANULE: usize = 2 << 20;

/// The addresses and names of the files now mapped.
static MAPPED: RwLock<Vec<(Range<usize>, PathBuf)>> = RwLock::new(Vec::new());

/// Calls `report` with the file mapped at `address`, if there is one. This neither blocks nor
/// allocates, so a signal handler may call it.
pub(crate) fn with_file_at(address: usize, report: impl FnOnce(&Path)) {
    if let Ok(mapped) = MAPPED.try_read()
        && let Some((_, path)) = mapped.iter().find(|(range, _)| range.contains(&address))
    {
        report(path);
    }
}

pub(super) struct Mapping {
    map: Mmap,
    /// For each granule, whether it was loaded and not evicted since.
    loaded: Vec<AtomicBool>,
}

impl Mapping {
    pub(super) fn new(file: &File, path: &Path) -> io::Result<Self> {
        #[allow(unsafe_code)]
        // SAFETY: the map is only read, as plain bytes. Another process can still shorten the
        // file; `DataFile` checks for that before each read, and later accesses raise SIGBUS.
        let map = unsafe { Mmap::map(file) }?;
        let start = map.as_ptr().addr();
        let entry = (start..start + map.len(), path.to_owned());
        MAPPED.write().unwrap_or_else(PoisonError::into_inner).push(entry);
        let loaded = (0..map.len() / GRANULE + 2).map(|_| AtomicBool::new(false)).collect();
        Ok(Self { map, loaded })
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.map
    }

    /// Whether reading `range` would add nothing to the resident size.
    pub(super) fn is_loaded(&self, range: &Range<usize>) -> bool {
        self.loaded[self.granules(range)].iter().all(|loaded| loaded.load(Relaxed))
    }

    /// Makes `range` resident with one system call instead of a fault every few pages.
    pub(super) fn load(&self, range: &Range<usize>) {
        if self.is_loaded(range) {
            return;
        }
        // Where this fails, as it does before Linux 5.14, the pages come in by faults.
        #[cfg(target_os = "linux")]
        let _ = self.map.advise_range(memmap2::Advice::PopulateRead, range.start, range.len());
        self.mark(range, true);
    }

    /// Drops every page that reading `range` can have made resident.
    pub(super) fn evict(&self, range: &Range<usize>) {
        self.mark(range, false);
        let granules = self.granules(range);
        let [start, end] = [granules.start, granules.end]
            .map(|granule| (granule * GRANULE).saturating_sub(self.skew()).min(self.map.len()));
        #[allow(unsafe_code)]
        // SAFETY: the map is shared and read-only, so a page that is dropped while still borrowed
        // comes back from the file with the same bytes.
        let _ = unsafe {
            self.map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, end - start)
        };
    }

    fn mark(&self, range: &Range<usize>, loaded: bool) {
        self.loaded[self.granules(range)].iter().for_each(|flag| flag.store(loaded, Relaxed));
    }

    fn granules(&self, range: &Range<usize>) -> Range<usize> {
        (range.start + self.skew()) / GRANULE..(range.end + self.skew()).div_ceil(GRANULE)
    }

    /// How far into a granule the map starts.
    fn skew(&self) -> usize {
        self.map.as_ptr().addr() % GRANULE
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        let start = self.map.as_ptr().addr();
        let mut mapped = MAPPED.write().unwrap_or_else(PoisonError::into_inner);
        mapped.retain(|(range, _)| range.start != start);
    }
}
