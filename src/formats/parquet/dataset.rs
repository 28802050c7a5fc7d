//! A data set: a folder of Parquet files, as Spark, Hive, Dask, Polars and pyarrow write it.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::footer::MAGIC;
use crate::error::{Error, Result};

/// Deeper folders can only come from a link that leads in a circle.
const MAX_DEPTH: usize = 16;
const EXTENSIONS: [&str; 3] = ["parquet", "parq", "pq"];
/// What Hive writes for a null key.
const NULL_KEY: &str = "__HIVE_DEFAULT_PARTITION__";
/// Entries that show that a folder's files are not simply its rows, and what to tell the user.
const REFUSED: [(&str, &str); 3] = [
    ("_temporary", "Spark has not finished writing it; wait, or write it again"),
    ("_delta_log", "it is a Delta table, which also keeps deleted rows; export it as Parquet"),
    (".hoodie", "it is a Hudi table, which also keeps deleted rows; export it as Parquet"),
];

/// One file of a data set.
#[derive(Debug, PartialEq)]
pub(crate) struct DatasetPart {
    pub(crate) path: PathBuf,
    /// The columns that the folders above it give to all its rows, as `chrom=7` does, from the
    /// outermost. A null is empty.
    pub(crate) keys: Vec<(String, String)>,
}

impl DatasetPart {
    /// The value of the key with the earliest of `names`, in any case.
    pub(crate) fn key(&self, names: &[&str]) -> Option<&str> {
        let find = |name: &&str| self.keys.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        names.iter().find_map(find).map(|(_, value)| value.as_str())
    }
}

/// The parts under the folder `path`, of which some may have no rows, or else `path` itself.
/// They are sorted by name, with numbers by their value: `part-2` comes before `part-10`.
pub(crate) fn parts(path: &Path) -> Result<Vec<DatasetPart>> {
    if !path.is_dir() {
        return Ok(vec![DatasetPart { path: path.to_owned(), keys: Vec::new() }]);
    }
    let mut parts = Vec::new();
    collect(path, &[], 0, &mut parts)?;
    if parts.is_empty() {
        return Err(Error::file(path, "the folder holds no Parquet file"));
    }
    Ok(parts)
}

fn collect(
    folder: &Path,
    keys: &[(String, String)],
    depth: usize,
    parts: &mut Vec<DatasetPart>,
) -> Result<()> {
    if depth > MAX_DEPTH {
        let why = format!("the folders are nested over {MAX_DEPTH} deep; look for a circular link");
        return Err(Error::file(folder, why));
    }
    let mut entries = Vec::new();
    for entry in fs::read_dir(folder).map_err(Error::io(folder))? {
        let entry = entry.map_err(Error::io(folder))?;
        entries.push((entry.file_name().to_string_lossy().into_owned(), entry.path()));
    }
    entries.sort_by_cached_key(|(name, _)| (sorting_name(name), name.clone()));
    for (name, path) in entries {
        if let Some((_, why)) = REFUSED.iter().find(|(marker, _)| *marker == name) {
            return Err(Error::file(folder, format!("the folder has `{name}`, so {why}")));
        }
        let key = name.split_once('=').filter(|_| path.is_dir());
        // Writers keep their markers and checksums under such names.
        if name.starts_with('.') || name.starts_with('_') && key.is_none() {
            continue;
        }
        if path.is_dir() {
            let mut keys = keys.to_vec();
            keys.extend(key.map(|(key, value)| (unescape(key), unescape(value))));
            collect(&path, &keys, depth + 1, parts)?;
        } else if is_part(&path)? {
            parts.push(DatasetPart { path, keys: keys.to_vec() });
        } else {
            tracing::warn!("{} is not a Parquet file, and is left out.", path.display());
        }
    }
    Ok(())
}

/// Hive gives its files no extension.
fn is_part(path: &Path) -> Result<bool> {
    if path.extension().is_some_and(|end| EXTENSIONS.iter().any(|&known| end == known)) {
        return Ok(true);
    }
    let mut start = Vec::new();
    if path.is_file() {
        let read = |file: File| file.take(MAGIC.len() as u64).read_to_end(&mut start);
        File::open(path).and_then(read).map_err(Error::io(path))?;
    }
    Ok(start == MAGIC)
}

/// `name` with each number padded to one width.
fn sorting_name(name: &str) -> Vec<u8> {
    const DIGITS: usize = 20;
    let mut padded = Vec::new();
    for run in name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            padded.resize(padded.len() + DIGITS.saturating_sub(run.len()), b'0');
        }
        padded.extend(run);
    }
    padded
}

/// Turns each `%2F` and the like into its byte.
fn unescape(text: &str) -> String {
    let mut rest = if text == NULL_KEY { &[] } else { text.as_bytes() };
    let mut bytes = Vec::new();
    while let Some(&byte) = rest.split_off_first() {
        let digit = |place: usize| char::from(*rest.get(place)?).to_digit(16);
        match (byte, digit(0), digit(1)) {
            (b'%', Some(high), Some(low)) => {
                bytes.push((16 * high + low) as u8);
                rest = &rest[2..];
            }
            _ => bytes.push(byte),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listed(names: &[&str]) -> Result<Vec<String>> {
        let folder = tempfile::tempdir().unwrap();
        for name in names {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, if name.ends_with(".txt") { "note" } else { "PAR1" }).unwrap();
        }
        let describe = |part: DatasetPart| {
            format!("{} {:?}", part.path.file_name().unwrap().to_str().unwrap(), part.keys)
        };
        Ok(parts(folder.path())?.into_iter().map(describe).collect())
    }

    #[test]
    fn parts_come_in_order_with_their_keys() {
        let names = [
            "chrom=X/000000_0",
            "chrom=10/site=a%2Fb%/p.parquet",
            "chrom=2/part-10.parquet",
            "chrom=2/part-9.parquet",
            "chrom=2/.part-9.parquet.crc",
            "chrom=__HIVE_DEFAULT_PARTITION__/n.parquet",
            "_metadata",
            "README.txt",
        ];
        let expected = [
            r#"part-9.parquet [("chrom", "2")]"#,
            r#"part-10.parquet [("chrom", "2")]"#,
            r#"p.parquet [("chrom", "10"), ("site", "a/b%")]"#,
            r#"000000_0 [("chrom", "X")]"#,
            r#"n.parquet [("chrom", "")]"#,
        ];
        assert_eq!(listed(&names).unwrap(), expected);
    }

    #[test]
    fn folders_that_are_not_a_whole_data_set_are_refused() {
        let refusal = |names: &[&str]| listed(names).unwrap_err().to_string();
        assert!(refusal(&["_SUCCESS"]).contains("no Parquet file"));
        assert!(refusal(&["a.parquet", "_delta_log/0.json"]).contains("Delta"));
        assert!(refusal(&["a.parquet", "_temporary/0/b.parquet"]).contains("not finished"));
    }
}
