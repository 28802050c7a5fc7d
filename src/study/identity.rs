//! What makes two runs the same fit: the options that shape the model, and the contents of the inputs.

use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use rayon::prelude::*;
use serde_json::{Map, Value};

use super::options::FitOptions;
use crate::cohort::Request;
use crate::error::{Error, Result};
use crate::formats::parquet::dataset::parts;
use crate::formats::table::TableSource;
use crate::formats::text::digest_of_pipe;
use crate::model::folder::COEFFICIENTS_FILE;
use crate::path::Identity;
use crate::sources::Genotypes;

/// The options that every checkpoint of format 1 lists. Any other is left out while it has its
/// default, so that a new option does not disown the checkpoints from before it.
const ALWAYS_LISTED: [&str; 12] = [
    "alpha",
    "lambda_min_ratio",
    "n_lambda",
    "normalize",
    "patience",
    "penalty",
    "refit",
    "seed",
    "select",
    "ties",
    "tol",
    "ungrouped",
];

/// A file up to this size is read whole. Of a larger one, pieces and the time of its last change stand in.
const WHOLE: u64 = 32 << 20;
const PIECE: u64 = 1 << 16;

fn by_name(options: &FitOptions) -> Map<String, Value> {
    let Ok(Value::Object(named)) = serde_json::to_value(options) else {
        unreachable!("the options are a plain struct")
    };
    named
}

/// The options by name, with each input file as its name and fingerprint.
pub(super) fn describe(
    args: &FitOptions,
    request: &Request,
    genotypes: &Genotypes,
) -> Result<Value> {
    let mut options = by_name(args);
    let region = &request.variants.region;
    // These can be typed in several ways, and count as they were understood.
    let resolved = [
        ("pheno_name", Value::from(request.pheno_names.clone())),
        ("event_name", request.event_names.clone().into()),
        ("covar_name", request.covar_names.clone().into()),
        ("categorical", request.categorical.clone().into()),
        ("family", serde_json::json!(request.family)),
        ("chr", region.chr.clone().into()),
        ("not_chr", region.not_chr.clone().into()),
    ];
    options.extend(resolved.map(|(name, value)| (name.to_owned(), value)));

    let one = |table: &Option<TableSource>| Vec::from_iter(table.clone());
    let files = [
        ("genotypes", genotypes.files().into_iter().map(TableSource::from).collect()),
        ("keep", request.samples.keep.clone()),
        ("remove", request.samples.remove.clone()),
        ("extract", request.variants.extract.clone()),
        ("exclude", request.variants.exclude.clone()),
        ("pheno", one(&request.pheno)),
        ("covar", one(&request.covar)),
        ("groups", one(&request.groups)),
        ("penalty_factors", one(&request.penalty_factors)),
        ("limits", one(&request.limits.file)),
        ("guide", one(&request.guide)),
        ("slope_weights", one(&args.model.weights_file().map(TableSource::from))),
        (
            "adaptive_from",
            one(&args.model.adaptive_from.as_ref().map(|dir| dir.join(COEFFICIENTS_FILE).into())),
        ),
    ];
    for (name, files) in files.into_iter().filter(|(_, files)| !files.is_empty()) {
        let fingerprints = files.par_iter().map(fingerprint);
        options.insert(name.into(), fingerprints.collect::<Result<Vec<_>>>()?.into());
    }
    let described = options["genotypes"].as_array_mut().into_iter().flatten();
    for (file, reading) in described.zip(genotypes.readings()) {
        *file = format!("{}{reading}", file.as_str().unwrap_or_default()).into();
    }
    Ok(Value::Object(options))
}

/// The entries of [`describe`], named as the user knows them.
pub(super) fn entries(options: &Value) -> Identity {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let (mut entries, defaults) = (Vec::new(), by_name(&FitOptions::default()));
    for (name, value) in options.as_object().unwrap_or(&Map::new()) {
        let flag = format!("--{}", name.replace('_', "-"));
        match value {
            Value::Null => {}
            _ if defaults.get(name) == Some(value) && !ALWAYS_LISTED.contains(&&**name) => {}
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
fn fingerprint(path: &TableSource) -> Result<String> {
    if let Some(batches) = &path.batches {
        let (rows, checksum) = (batches.rows(), batches.checksum());
        return Ok(format!("a table in memory ({rows} rows, checksum {checksum:08x})"));
    }
    let metadata = path.metadata().map_err(Error::io(path))?;
    if metadata.is_file() {
        return fingerprint_file(path).map_err(Error::io(path));
    }
    if !metadata.is_dir() {
        return Ok(
            digest_of_pipe(path).map_or("a pipe".into(), |known| format!("a pipe ({known})"))
        );
    }
    let (parts, mut hasher) = (parts(path)?, crc32fast::Hasher::new());
    for part in &parts {
        for (key, value) in &part.keys {
            hasher.update(format!("{key}={value}/").as_bytes());
        }
        hasher.update(fingerprint_file(&part.path).map_err(Error::io(&part.path))?.as_bytes());
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    Ok(format!("{name} ({} parts, checksum {:08x})", parts.len(), hasher.finalize()))
}

fn fingerprint_file(path: &Path) -> std::io::Result<String> {
    let metadata = path.metadata()?;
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
