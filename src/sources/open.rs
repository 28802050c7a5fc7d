//! From the names that a user gives to open sources.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Genotypes;
use super::file::{DataFile, Io};
use super::packed::{PackedColumns, Run};
use crate::formats::bed::{self, Shape};
use crate::formats::samples::SampleTable;
use crate::formats::{bim, fam};
use crate::{Error, Result};

/// One genotype file or fileset.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Input {
    /// The prefix of a `.bed`, `.bim` and `.fam`.
    Bfile(PathBuf),
    /// A `.bed` under any name, and its `.bim` unless that lies beside it.
    Bed { bed: PathBuf, bim: Option<PathBuf> },
}

/// What the inputs of one run share.
#[derive(Default)]
pub(crate) struct Opener {
    io: Option<Io>,
    /// The samples of every `.bed`, and of Parquet files that name none.
    fam: Option<Arc<SampleTable>>,
}

impl Opener {
    /// With no `io`, each file is read in the way that suits its file system.
    pub(crate) fn new(io: Option<Io>, fam: Option<&Path>) -> Result<Self> {
        Ok(Self { io, fam: fam.map(fam::read).transpose()?.map(Arc::new) })
    }

    pub(crate) fn open(&self, input: &Input) -> Result<Genotypes> {
        let genotypes = match input {
            Input::Bfile(name) => {
                let prefix = Prefix::of(name, &["bed", "bim", "fam"]);
                self.bed(&prefix, &prefix.with("bed"), None)
            }
            Input::Bed { bed, bim } => {
                self.bed(&Prefix(bed.with_extension("")), bed, bim.as_deref())
            }
        }?;
        tracing::info!(
            "Read {} samples and {} variants from {}.",
            genotypes.samples.len(),
            genotypes.variants.len(),
            genotypes.data[0].path().display()
        );
        Ok(genotypes)
    }

    fn bed(&self, prefix: &Prefix, bed: &Path, bim: Option<&Path>) -> Result<Genotypes> {
        let file = Arc::new(DataFile::open(bed, self.io)?);
        let samples = self.bed_samples(prefix)?;
        let bim = bim.map_or_else(|| prefix.text("bim", "--bed FILE --bim"), |p| Ok(p.into()))?;
        let variants = bim::read(&bim)?;
        let shape = Shape { samples: samples.len(), variants: variants.len() };
        let start = file.copy(0..file.len().min(bed::SIGNATURE.len()))?;
        let checked = shape.check(&start, file.len(), &prefix.0.to_string_lossy());
        checked.map_err(|why| Error::file(bed, why))?;
        let runs = vec![Run { first_variant: 0, offset: bed::SIGNATURE.len() }];
        Ok(Genotypes {
            matrix: Box::new(PackedColumns { file: file.clone(), shape, runs }),
            companions: vec![bim, samples.path.clone()],
            data: vec![file],
            samples,
            variants,
        })
    }

    fn bed_samples(&self, prefix: &Prefix) -> Result<Arc<SampleTable>> {
        let own = prefix.text("fam", "--fam");
        let Some(shared) = &self.fam else { return Ok(Arc::new(fam::read(&own?)?)) };
        // A shared .fam may rename the samples, but to reorder them would mislabel every call.
        if let Ok(own) = own
            && own != shared.path
            && let Ok(own) = fam::read(&own)
            && shared.places_in(&own).is_ok_and(|places| !places.is_sorted())
        {
            let message = format!(
                "it has the samples of {} in another order; leave out --fam, and the filesets \
                 will be aligned by ID",
                shared.path.display()
            );
            return Err(Error::file(&own.path, message));
        }
        Ok(shared.clone())
    }
}

/// What the names of a fileset's members start with.
struct Prefix(PathBuf);

impl Prefix {
    /// Takes `name` as the prefix, or as a member if it ends in one of `extensions`.
    fn of(name: &Path, extensions: &[&str]) -> Self {
        let whole = Self(name.to_owned());
        let is_member = name.extension().is_some_and(|end| extensions.iter().any(|&e| end == e));
        if is_member && !whole.with(extensions[0]).exists() {
            return Self(name.with_extension(""));
        }
        whole
    }

    fn with(&self, extension: &str) -> PathBuf {
        self.0.with_added_extension(extension)
    }

    /// The text member with this extension, compressed or not. `flag` names one that is elsewhere.
    fn text(&self, extension: &str, flag: &str) -> Result<PathBuf> {
        let plain = self.with(extension);
        let names = ["", "zst", "gz"].map(|codec| plain.with_added_extension(codec));
        names.into_iter().find(|name| name.exists()).ok_or_else(|| {
            Error::file(
                &plain,
                format!("there is no such file; if it is elsewhere, use {flag} FILE"),
            )
        })
    }
}
