//! Ranges of bytes from a large file, through a map or by positional reads.

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::mapping::{GRANULE, Mapping};
use super::stamp::Stamp;
use crate::error::{Error, Result};
use crate::matrix::Storage;

/// The most unwanted bytes that are mapped for the sake of the ranges around them.
const MAX_MAPPED_GAPS: usize = 1 << 19;
/// The widest gap that one positional read bridges.
const MAX_READ_GAP: usize = 1 << 14;
/// The longest positional read that serves several ranges.
const MAX_READ: usize = 4 << 20;
/// The most bytes that a visit holds at once, unless one range is longer.
const MAX_VISITED: usize = 2 << 20;

/// How genotype files are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Io {
    Mmap,
    Read,
}

impl fmt::Display for Io {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Mmap => "mmap",
            Self::Read => "read",
        })
    }
}

pub(super) struct DataFile {
    path: PathBuf,
    file: File,
    len: usize,
    stamp: Stamp,
    mapping: Option<Mapping>,
    bytes_read: AtomicU64,
}

impl DataFile {
    /// With no `io`, maps the file unless it is on a network file system or cannot be mapped.
    pub(super) fn open(path: &Path, io: Option<Io>) -> Result<Self> {
        // Looking first keeps a named pipe from blocking the open.
        if !path.metadata().map_err(Error::io(path))?.is_file() {
            let message = "genotypes are read many times, so this must be a file, not a folder \
                           or a pipe";
            return Err(Error::file(path, message));
        }
        let file = open_one_of_many(path).map_err(Error::io(path))?;
        let metadata = file.metadata().map_err(Error::io(path))?;
        let (len, stamp) = (metadata.len() as usize, Stamp::new(metadata));
        let mapping = match io {
            Some(Io::Read) => None,
            Some(Io::Mmap) => Some(Mapping::new(&file, path).map_err(|cause| {
                Error::file(path, format!("the file cannot be mapped ({cause}); use --io read"))
            })?),
            None if is_remote(&file) => None,
            None => Mapping::new(&file, path).ok(),
        };
        let len = mapping.as_ref().map_or(len, |mapping| mapping.bytes().len());
        Ok(Self { path: path.to_owned(), file, len, stamp, mapping, bytes_read: AtomicU64::new(0) })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn handle(&self) -> &File {
        &self.file
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn io(&self) -> Io {
        if self.mapping.is_some() { Io::Mmap } else { Io::Read }
    }

    /// The storage of a source that would be `local` if this file were mapped.
    pub(super) fn storage(&self, local: Storage) -> Storage {
        if self.mapping.is_some() { local } else { Storage::Remote }
    }

    /// The memory that [`Self::fetch`] takes beyond the ranges themselves.
    pub(super) fn overhead(&self) -> usize {
        if self.mapping.is_some() { 2 * GRANULE + MAX_MAPPED_GAPS } else { MAX_READ }
    }

    pub(super) fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Relaxed)
    }

    /// A copy of `range`, which leaves no page resident.
    pub(super) fn copy(&self, range: Range<usize>) -> Result<Vec<u8>> {
        self.check_bounds(&range)?;
        let mut bytes = vec![0; range.len()];
        self.read_at(range.start, &mut bytes)?;
        Ok(bytes)
    }

    fn read_at(&self, start: usize, bytes: &mut [u8]) -> Result<()> {
        self.file.read_exact_at(bytes, start as u64).map_err(|cause| match cause.kind() {
            ErrorKind::UnexpectedEof => self.changed(),
            _ => Error::io(&self.path)(cause),
        })?;
        self.bytes_read.fetch_add(bytes.len() as u64, Relaxed);
        Ok(())
    }

    /// The bytes of `ranges`, which ascend. They may stay resident until [`Self::release`].
    ///
    /// Scattered ranges are copied unless they are resident already: through the map, each would
    /// bring megabytes of its neighbours off the disk and into the resident size.
    pub(super) fn fetch(&self, ranges: &[Range<usize>]) -> Result<Vec<Cow<'_, [u8]>>> {
        let span = span(ranges);
        self.check_bounds(&span)?;
        self.check_unchanged()?;
        let wanted: usize = ranges.iter().map(Range::len).sum();
        let Some(mapping) = &self.mapping else { return self.copy_all(ranges) };
        if span.len().saturating_sub(wanted) <= wanted.min(MAX_MAPPED_GAPS) {
            mapping.load(&span);
        } else if !ranges.iter().all(|range| mapping.is_loaded(range)) {
            return self.copy_all(ranges);
        }
        self.bytes_read.fetch_add(wanted as u64, Relaxed);
        Ok(ranges.iter().map(|range| mapping.bytes()[range.clone()].into()).collect())
    }

    pub(super) fn release(&self, ranges: &[Range<usize>]) {
        if let Some(mapping) = &self.mapping {
            for near in ranges.chunk_by(|a, b| b.start <= a.end + GRANULE) {
                mapping.evict(&span(near));
            }
        }
    }

    /// Shows `each` the number and the bytes of every range in turn, and leaves nothing resident.
    pub(super) fn visit(
        &self,
        ranges: &[Range<usize>],
        mut each: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut done = 0;
        while let [first, ..] = &ranges[done..] {
            let mut held = first.len();
            let joins = |[a, b]: &&[Range<usize>; 2]| {
                held += b.len();
                a.end <= b.start && held <= MAX_VISITED
            };
            let more = ranges[done..].array_windows().take_while(joins).count();
            let some = &ranges[done..=done + more];
            let visited =
                (done..).zip(self.fetch(some)?).try_for_each(|(k, bytes)| each(k, &bytes));
            self.release(some);
            self.check_unchanged().and(visited)?;
            done += some.len();
        }
        Ok(())
    }

    /// The memory that [`Self::visit`] takes for ranges of up to `longest` bytes.
    pub(super) fn visit_overhead(&self, longest: usize) -> usize {
        self.overhead() + longest.max(MAX_VISITED)
    }

    /// Fails if the file has been written to since it was opened. A map would show the new bytes,
    /// and the rest of a truncated file's last page as zeros, which are valid genotypes.
    pub(super) fn check_unchanged(&self) -> Result<()> {
        let holds = self.stamp.holds(&self.file, &self.path).map_err(Error::io(&self.path))?;
        if holds { Ok(()) } else { Err(self.changed()) }
    }

    fn copy_all(&self, mut ranges: &[Range<usize>]) -> Result<Vec<Cow<'_, [u8]>>> {
        let mut copies = Vec::with_capacity(ranges.len());
        // A buffer for each read would leave a hole in the heap among the copies, which stays resident.
        let mut buffer = Vec::with_capacity(span(ranges).len().min(MAX_READ));
        while let [first, ..] = ranges {
            let joins = |[a, b]: &[Range<usize>; 2]| {
                b.start <= a.end + MAX_READ_GAP && b.end <= first.start + MAX_READ
            };
            let near;
            (near, ranges) =
                ranges.split_at(1 + ranges.array_windows().take_while(|pair| joins(pair)).count());
            if near.len() == 1 {
                copies.push(self.copy(first.clone())?.into());
                continue;
            }
            let len = span(near).len();
            buffer.resize(len.max(buffer.len()), 0);
            self.read_at(first.start, &mut buffer[..len])?;
            let part = |range: &Range<usize>| &buffer[range.start - first.start..][..range.len()];
            copies.extend(near.iter().map(|range| part(range).to_vec().into()));
        }
        Ok(copies)
    }

    fn check_bounds(&self, range: &Range<usize>) -> Result<()> {
        if range.end <= self.len {
            return Ok(());
        }
        let (needed, len) = (range.end, self.len);
        let message = format!(
            "the file is too short: it should have at least {needed} bytes, and it has {len}; \
             copy it again"
        );
        Err(Error::file(&self.path, message))
    }

    fn changed(&self) -> Error {
        let message = format!(
            "the file was truncated, rewritten or touched while it was being read (it had {} \
             bytes); run again when nothing is writing to it",
            self.len
        );
        Error::file(&self.path, message)
    }
}

/// Opens a file. A data set can have more parts than the usual 1,024 that a process may have open,
/// so on reaching that limit this raises it as far as the system allows.
fn open_one_of_many(path: &Path) -> io::Result<File> {
    match File::open(path) {
        Err(cause) if cause.raw_os_error() == Some(libc::EMFILE) => {}
        outcome => return outcome,
    }
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    #[allow(unsafe_code)]
    // SAFETY: both calls touch only `limit`, which outlives them.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
    File::open(path)
}

/// From the start of the first range to the end of the last.
fn span(ranges: &[Range<usize>]) -> Range<usize> {
    ranges.first().zip(ranges.last()).map_or(0..0, |(first, last)| first.start..last.end)
}

/// Whether the file is on a file system where page faults cross a network.
#[cfg(target_os = "linux")]
fn is_remote(file: &File) -> bool {
    use std::os::fd::AsRawFd;

    let mut status = std::mem::MaybeUninit::<libc::statfs>::uninit();
    #[allow(unsafe_code)]
    // SAFETY: the descriptor is open, and `fstatfs` fills `status` when it returns zero.
    let kind = unsafe {
        (libc::fstatfs(file.as_raw_fd(), status.as_mut_ptr()) == 0)
            .then(|| status.assume_init().f_type as u32)
    };
    kind.is_some_and(is_network_file_system)
}

/// Whether `magic` is the number by which Linux knows such a file system.
#[cfg(target_os = "linux")]
fn is_network_file_system(magic: u32) -> bool {
    const LUSTRE: u32 = 0x0bd0_0bd0;
    const GPFS: u32 = 0x4750_4653;
    const NFS: u32 = 0x6969;
    const FUSE: u32 = 0x6573_5546;
    const BEEGFS: u32 = 0x1983_0326;
    const CEPH: u32 = 0x00c3_6400;
    const CIFS: u32 = 0xff53_4d42;
    const SMB2: u32 = 0xfe53_4d42;
    const WEKAFS: u32 = 0x1803_1977;
    const PANFS: u32 = 0xaad7_aaea;

    [LUSTRE, GPFS, NFS, FUSE, BEEGFS, CEPH, CIFS, SMB2, WEKAFS, PANFS].contains(&magic)
}

#[cfg(not(target_os = "linux"))]
fn is_remote(_file: &File) -> bool {
    false
}

#[cfg(test)]
mod tests {
    use tempfile::NamedTempFile;

    use super::*;

    fn filled(len: usize) -> (NamedTempFile, Vec<u8>) {
        let file = NamedTempFile::new().unwrap();
        let bytes: Vec<_> = (0..len).map(|k| (k % 251) as u8).collect();
        std::fs::write(&file, &bytes).unwrap();
        (file, bytes)
    }

    #[test]
    fn ranges_arrive_whole_however_they_are_grouped() {
        let (file, bytes) = filled(9 << 20);
        let spaced = |len: usize, step: usize| -> Vec<_> {
            (0..bytes.len() - len).step_by(step).map(|start| start..start + len).collect()
        };
        for io in [Io::Mmap, Io::Read] {
            let data = DataFile::open(file.path(), Some(io)).unwrap();
            for mut ranges in [spaced(5000, 5000), spaced(9, 70_000), spaced(5 << 20, 5 << 20)] {
                let fetched = data.fetch(&ranges).unwrap();
                let expected = ranges.iter().map(|range| &bytes[range.clone()]);
                assert!(fetched.iter().map(|part| &part[..]).eq(expected));
                data.release(&ranges);

                ranges.push(0..3);
                let mut visited = 0;
                let check = |k: usize, part: &[u8]| {
                    assert!(k == visited && *part == bytes[ranges[k].clone()]);
                    visited += 1;
                    Ok(())
                };
                data.visit(&ranges, check).unwrap();
                assert_eq!(visited, ranges.len());
            }
        }
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn parallel_file_systems_are_told_from_local_ones() {
        let (wekafs, panfs, ext4, xfs) = (0x1803_1977, 0xaad7_aaea, 0xef53, 0x5846_5342);
        assert_eq!(
            [wekafs, panfs, ext4, xfs].map(is_network_file_system),
            [true, true, false, false]
        );
    }

    #[test]
    fn a_short_read_is_an_error() {
        let (file, _) = filled(100);
        let data = DataFile::open(file.path(), Some(Io::Read)).unwrap();
        assert!(data.copy(90..101).unwrap_err().to_string().contains("too short"));
        file.as_file().set_len(95).unwrap();
        assert!(data.copy(90..100).unwrap_err().to_string().contains("truncated"));
    }
}
