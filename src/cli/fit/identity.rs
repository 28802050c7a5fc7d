//! What makes two runs the same fit: the options that shape the model, and the contents of the inputs.

use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde_json::{Map, Value};

use super::flags::FitArgs;
use crate::cohort::Request;
use crate::model::folder::COEFFICIENTS_FILE;
use crate::path::Identity;
use crate::{Error, Genotypes, Result};

/// A file up to this size is read whole. Of a larger one, pieces and the time of its last change stand in.
const WHOLE: u64 = 32 << 20;
const PIECE: u64 = 1 << 16;

/// The options by name, with each input file as its name and fingerprint.
pub(super) fn describe(args: &FitArgs, request: &Request, genotypes: &Genotypes) -> Result<Value> {
    let Ok(Value::Object(mut options)) = serde_json::to_value(&args.model) else {
        unreachable!("the flags are a plain struct")
    };
    let region = &request.variants.region;
    let columns = [
        ("pheno_name", Value::from(request.pheno_names.clone())),
        ("event_name", request.event_names.clone().into()),
        ("entry_name", request.entry_name.clone().into()),
        ("strata_name", request.strata_name.clone().into()),
        ("weight_name", request.weight_name.clone().into()),
        ("offset_name", request.offset_name.clone().into()),
        ("missing_code", request.missing_codes.clone().into()),
        ("covar_name", request.covar_names.clone().into()),
        ("categorical", request.categorical.clone().into()),
        ("family", serde_json::json!(request.family)),
        ("ties", serde_json::json!(request.ties)),
        ("split_name", request.split_name.clone().into()),
        ("fold_name", request.fold_name.clone().into()),
        ("chr", region.chr.clone().into()),
        ("not_chr", region.not_chr.clone().into()),
        ("from_bp", region.from_bp.into()),
        ("to_bp", region.to_bp.into()),
    ];
    options.extend(columns.map(|(name, value)| (name.to_owned(), value)));

    let one = |file: &Option<PathBuf>| file.iter().cloned().collect::<Vec<_>>();
    let files = [
        ("genotypes", genotypes.files()),
        ("keep", request.samples.keep.clone()),
        ("remove", request.samples.remove.clone()),
        ("extract", request.variants.extract.clone()),
        ("exclude", request.variants.exclude.clone()),
        ("pheno", one(&request.pheno)),
        ("covar", one(&request.covar)),
        ("groups", one(&request.groups)),
        ("penalty_factors", one(&request.penalty_factors)),
        ("slope_weights", one(&args.model.weights_file())),
        (
            "adaptive_from",
            one(&args.model.adaptive_from.as_ref().map(|dir| dir.join(COEFFICIENTS_FILE))),
        ),
    ];
    for (name, files) in files.into_iter().filter(|(_, files)| !files.is_empty()) {
        let fingerprints = files.par_iter().map(|file| fingerprint(file).map_err(Error::io(file)));
        options.insert(name.into(), fingerprints.collect::<Result<Vec<_>>>()?.into());
    }
    Ok(Value::Object(options))
}

/// The entries of [`describe`], named as the user knows them.
pub(super) fn entries(options: &Value) -> Identity {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let mut entries = Vec::new();
    for (name, value) in options.as_object().unwrap_or(&Map::new()) {
        let flag = format!("--{}", name.replace('_', "-"));
        match value {
            Value::Null => {}
            Value::Array(files) if name == "genotypes" => {
                entries.extend(
                    (1..)
                        .zip(files)
                        .map(|(number, file)| (format!("genotype file {number}"), text(file))),
                );
            }
            Value::Array(values) if values.is_empty() => {}
            Value::Array(values) => {
                entries.push((flag, values.iter().map(text).collect::<Vec<_>>().join(",")))
            }
            _ => entries.push((flag, text(value))),
        }
    }
    entries
}

/// Leaves out the folder, so that inputs may be staged to another one for each requeue.
fn fingerprint(path: &Path) -> std::io::Result<String> {
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return Ok("a pipe".into());
    }
    let (file, len, mut hasher) = (File::open(path)?, metadata.len(), crc32fast::Hasher::new());
    let stride = if len <= WHOLE { PIECE } else { len / 16 };
    let mut piece = vec![0; PIECE as usize];
    for start in (0..len).step_by(stride as usize) {
        let piece = &mut piece[..PIECE.min(len - start) as usize];
        file.read_exact_at(piece, start)?;
        hasher.update(piece);
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let changed =
        if len <= WHOLE { String::new() } else { format!(", modified at {}", metadata.mtime()) };
    Ok(format!("{name} ({len} bytes, checksum {:08x}{changed})", hasher.finalize()))
}
