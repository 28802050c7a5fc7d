//! A VCF or BCF as genotypes, by way of a scratch file.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::sync::Arc;

use super::file::{DataFile, Io};
use super::pgen::PgenColumns;
use super::scratch::{self, Contents};
use super::settings::{Scratch, Settings};
use super::values::Values;
use super::{Genotypes, names};
use crate::error::{Error, Result};
use crate::formats::atomic::{self, PARTIAL_PREFIX};
use crate::formats::lines::excerpt;
use crate::formats::vcf::{Parser, Reader, VcfHeader};

/// Reads the dosages in `field`, or else the calls. `number` tells the run's inputs apart.
pub(super) fn open(
    path: &Path,
    field: Option<&str>,
    number: usize,
    settings: &Settings,
) -> Result<Genotypes> {
    let source = DataFile::open(path, Some(Io::Read))?;
    let origin = scratch::origin(path, field)?;
    let (reader, header) = Reader::open(path)?;
    check_fields(path, &header, field, settings.hard_calls)?;
    let samples = names::own_samples(path, &header.samples, settings.fam.as_ref())?;

    let parser = Parser { path, header: &header, field };
    let convert = |out: &mut BufWriter<&File>, name: &Path| {
        tracing::info!("Converting {} to a scratch file, which can be scanned.", path.display());
        let progress = |done| settings.report(path, done, source.len());
        let contents = scratch::write(reader, &parser, &origin, (out, name), progress);
        source.check_unchanged().and(contents)
    };
    let (file, Contents { index, variants, .. }) = match settings.scratch {
        Scratch::Temporary => unnamed(&std::env::temp_dir(), convert, settings)?,
        Scratch::Beside(output) => {
            let folder = output.ancestors().skip(1).find(|folder| folder.is_dir());
            unnamed(folder.unwrap_or(Path::new(".")), convert, settings)?
        }
        Scratch::KeptIn(folder) | Scratch::MadeIn(folder) => {
            let name = scratch::path(folder, number);
            let earlier = DataFile::open(&name, settings.io).ok();
            match earlier.and_then(|file| Contents::read(&file, &origin).map(|all| (file, all))) {
                Some(earlier) => {
                    tracing::info!(
                        "Reusing {}, the scratch file of {}.",
                        name.display(),
                        path.display()
                    );
                    earlier
                }
                None if matches!(settings.scratch, Scratch::MadeIn(_)) => {
                    let why = "this rank does not see the scratch file that the first one wrote; \
                               put --out and the input where all the nodes see the same files";
                    return Err(Error::file(&name, why));
                }
                None => {
                    let contents = atomic::write(&name, |out| convert(out, &name))?;
                    (DataFile::open(&name, settings.io)?, contents)
                }
            }
        }
    };

    let file = Arc::new(file);
    let columns =
        PgenColumns::new(file.clone(), index, samples.len(), &variants, settings.hard_calls);
    let values = Values::dosages_if(columns.gives_dosages);
    let companions = (samples.path != path).then(|| samples.path.clone()).into_iter().collect();
    let genotypes =
        Genotypes::new((Box::new(columns), samples, variants), values, vec![file], companions);
    Ok(genotypes.given_as(path, field.unwrap_or("GT")))
}

/// Converts to a file in `folder` that is gone once it is closed.
fn unnamed(
    folder: &Path,
    convert: impl FnOnce(&mut BufWriter<&File>, &Path) -> Result<Contents>,
    settings: &Settings,
) -> Result<(DataFile, Contents)> {
    let file = tempfile::Builder::new().prefix(PARTIAL_PREFIX).tempfile_in(folder);
    let file = file.map_err(Error::io(folder))?;
    let contents = convert(&mut BufWriter::new(file.as_file()), file.path())?;
    Ok((DataFile::open(file.path(), settings.io)?, contents))
}

/// Goes by the fields that the header declares, if it declares any.
fn check_fields(
    path: &Path,
    header: &VcfHeader,
    field: Option<&str>,
    hard_calls: bool,
) -> Result<()> {
    let has = |name: &str| header.fields.iter().any(|declared| declared == name);
    let dosages = ["DS", "GP"].into_iter().find(|name| has(name));
    if header.samples.is_empty() {
        return Err(Error::file(
            path,
            "it names no samples; give a file with genotypes, parted by tabs",
        ));
    }
    match (field, dosages) {
        (Some(field), _) if !has(field) && !header.fields.is_empty() => {
            let declared: Vec<_> = header.fields.iter().map(|name| excerpt(name)).collect();
            let (field, declared) = (excerpt(field), declared.join(", "));
            let why = format!("it has no field `{field}`, only {declared}; change or drop dosage=");
            return Err(Error::file(path, why));
        }
        (None, Some(name)) if !has("GT") => {
            return Err(Error::file(
                path,
                format!("it has no calls; add dosage={name} after its name"),
            ));
        }
        (None, Some(name)) if !hard_calls => tracing::warn!(
            "{} has dosages, but only its calls are read, as in PLINK. Add dosage={name} after its \
             name to use them, or --hard-calls to keep to the calls.",
            path.display()
        ),
        _ => {}
    }
    Ok(())
}
