//! What to say to people who bring the habits, or the files, of other tools.

use std::io::ErrorKind::NotFound;
use std::path::Path;

use clap::error::{ContextKind, ContextValue, ErrorKind};

use crate::sources::Input;
use crate::{Error, Result};

/// Replaces clap's guess at an unknown flag where the meaning of that flag is known.
pub(super) fn for_unknown_flag(mut error: clap::Error) -> clap::Error {
    let tip = match (error.kind(), error.get(ContextKind::InvalidArg)) {
        (ErrorKind::UnknownArgument, Some(ContextValue::String(flag))) => tip(flag),
        _ => None,
    };
    if let Some(tip) = tip {
        error.remove(ContextKind::SuggestedArg);
        error.remove(ContextKind::Usage);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

fn tip(flag: &str) -> Option<&'static str> {
    Some(match flag {
        "--vcf" | "--bcf" | "--bgen" | "--file" | "--pedmap" => {
            "convert the genotypes with `plink2 --make-pgen`, and give them as --pfile"
        }
        "--bfile" | "--pfile" | "--parquet" => "the command comes first: riata fit --bfile ...",
        "--nfolds" | "--folds" => "riata fit cross-validates with --cv K",
        "--mpheno" | "--pheno-col-nums" => {
            "riata fit takes --pheno-name; columns without a header are PHENO1, PHENO2, ..."
        }
        "--autosome" => "riata fit takes --chr 1-22",
        _ => return None,
    })
}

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
