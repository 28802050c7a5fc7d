//! What to say of a genotype file that is named as another kind.

use std::io::ErrorKind::NotFound;
use std::path::Path;

use crate::error::{Error, Result};
use crate::sources::Input;

/// Opens `input`, and if it is not there says what is there instead.
pub(super) fn open<T>(input: &Input, open: impl FnOnce(&Input) -> Result<T>) -> Result<T> {
    let (Input::Bfile(name) | Input::Pfile(name) | Input::Bed { bed: name, .. }) = input else {
        return open(input);
    };
    open(input).map_err(|error| match &error {
        _ if is_compressed_calls(name) && name.is_file() => compressed(name),
        Error::Io { path, source } if source.kind() == NotFound => {
            in_place_of(path).unwrap_or(error)
        }
        _ => error,
    })
}

fn in_place_of(absent: &Path) -> Option<Error> {
    let archives = ["gz", "zst"].map(|codec| absent.with_added_extension(codec));
    if let Some(archive) = archives.iter().find(|file| file.is_file()) {
        return Some(compressed(archive));
    }
    let (other, flag) = match absent.extension()?.to_str()? {
        "bed" => ("pgen", "--pfile"),
        "pgen" => ("bed", "--bfile"),
        _ => return None,
    };
    let other = absent.with_extension(other);
    let message = format!("there is no such file; for {} use {flag}", other.display());
    other.is_file().then(|| Error::file(absent, message))
}

fn is_compressed_calls(name: &Path) -> bool {
    let name = name.to_string_lossy();
    [".bed.gz", ".bed.zst", ".pgen.gz", ".pgen.zst"].iter().any(|end| name.ends_with(end))
}

fn compressed(file: &Path) -> Error {
    let message = "genotypes are read in place, so they cannot be compressed; unpack this file \
                   (its lists of variants and samples may stay as they are)";
    Error::file(file, message)
}
