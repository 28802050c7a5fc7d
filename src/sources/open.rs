//! From the names that a user gives to open sources.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use super::file::DataFile;
use super::packed::{PackedColumns, PackedRun};
use super::pgen::{self, PgenColumns};
use super::settings::Settings;
use super::values::Values;
use super::{BoxedMatrix, Genotypes, bgen, parquet, vcf};
use crate::error::{Error, Result};
use crate::formats::bed::{self, BedShape};
use crate::formats::bgen::Reference;
use crate::formats::pgen::Mode;
use crate::formats::samples::SampleTable;
use crate::formats::variants::VariantTable;
use crate::formats::{bim, fam};

/// One genotype file or fileset.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Input {
    /// The prefix of a `.bed`, `.bim` and `.fam`.
    Bfile(PathBuf),
    /// A `.bed` under any name, and its `.bim` unless that lies beside it.
    Bed {
        bed: PathBuf,
        bim: Option<PathBuf>,
    },
    /// The prefix of a `.pgen`, `.pvar` and `.psam`.
    Pfile(PathBuf),
    Parquet(PathBuf),
    /// A BGEN file, and the `.sample` files of which one names its samples.
    Bgen {
        path: PathBuf,
        reference: Reference,
        lists: Vec<PathBuf>,
    },
    /// A VCF or BCF, its field of dosages if those are wanted, and its number among such inputs.
    Vcf {
        path: PathBuf,
        field: Option<String>,
        number: usize,
    },
}

impl Input {
    pub(crate) fn open(&self, settings: &Settings) -> Result<Genotypes> {
        let genotypes = match self {
            Self::Bfile(name) => {
                let prefix = Prefix::of(name, &["bed", "bim", "fam"]);
                prefix.open_bed(&prefix.with("bed"), None, settings)
            }
            Self::Bed { bed, bim } => {
                Prefix(bed.with_extension("")).open_bed(bed, bim.as_deref(), settings)
            }
            Self::Pfile(name) => Prefix::of(name, &["pgen", "pvar", "psam"]).open_pgen(settings),
            Self::Parquet(path) => parquet::open(path, settings),
            Self::Bgen { path, reference, lists } => bgen::open(path, *reference, lists, settings),
            Self::Vcf { path, field, number } => {
                vcf::open(path, field.as_deref(), *number, settings)
            }
        }?;
        let name = if let Self::Parquet(path) = self { path } else { &genotypes.given[0].0 };
        let Genotypes { samples, variants, values, .. } = &genotypes;
        tracing::info!(
            "Read {} samples and {} variants from {}, as {values}.",
            samples.len(),
            variants.len(),
            name.display()
        );
        if !matches!(self, Self::Bfile(_) | Self::Bed { .. } | Self::Parquet(_)) {
            warn_of_multiallelic(name, variants);
        }
        Ok(genotypes)
    }
}

/// Reads the samples and the variants side by side, and has `columns` check the calls against them.
fn fileset(
    file: Arc<DataFile>,
    samples: impl FnOnce() -> Result<Arc<SampleTable>> + Send,
    variant_file: Result<PathBuf>,
    columns: impl FnOnce(Arc<DataFile>, BedShape, &VariantTable) -> Result<(BoxedMatrix, Values)>,
) -> Result<Genotypes> {
    let variants = || variant_file.and_then(|path| Ok((bim::read(&path)?, path)));
    let (samples, variants) = rayon::join(samples, variants);
    let (samples, (variants, variant_file)) = (samples?, variants?);
    let shape = BedShape { samples: samples.len(), variants: variants.len() };
    let (matrix, values) = columns(file.clone(), shape, &variants)?;
    let companions = vec![variant_file, samples.path.clone()];
    Ok(Genotypes::new((matrix, samples, variants), values, vec![file], companions))
}

fn warn_of_multiallelic(path: &Path, variants: &VariantTable) {
    let has_several = |&j: &usize| variants.get(j).effect_allele.contains(',');
    let multiallelic = (0..variants.len()).into_par_iter().filter(has_several).count();
    if multiallelic > 0 {
        tracing::warn!(
            "{} has several ALT alleles at {multiallelic} of its variants. Each of these is one \
             column that counts all its ALT alleles together; split the sites to give each allele \
             its own effect.",
            path.display()
        );
    }
}

fn bed_columns(
    file: Arc<DataFile>,
    shape: BedShape,
    prefix: &Prefix,
) -> Result<(BoxedMatrix, Values)> {
    let checked = shape.check(&signature(&file)?, file.len(), &prefix.0.to_string_lossy());
    checked.map_err(|why| Error::file(file.path(), why))?;
    let runs = vec![PackedRun { first_variant: 0, offset: bed::SIGNATURE.len() }];
    Ok((Box::new(PackedColumns { file, shape, runs, has_lengths: false }), Values::default()))
}

fn signature(file: &DataFile) -> Result<Vec<u8>> {
    file.copy(0..file.len().min(bed::SIGNATURE.len()))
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

    /// The text member with this extension, compressed or not. `remedy` is for one elsewhere.
    fn text(&self, extension: &str, remedy: &str) -> Result<PathBuf> {
        let plain = self.with(extension);
        let names = ["", "zst", "gz"].map(|codec| plain.with_added_extension(codec));
        names.into_iter().find(|name| name.exists()).ok_or_else(|| {
            Error::file(&plain, format!("there is no such file; if it is elsewhere, {remedy}"))
        })
    }

    fn open_bed(&self, bed: &Path, bim: Option<&Path>, settings: &Settings) -> Result<Genotypes> {
        let file = Arc::new(DataFile::open(bed, settings.io)?);
        let beside = || self.text("bim", "name it with --bed FILE --bim FILE");
        let bim = bim.map_or_else(beside, |bim| Ok(bim.to_owned()));
        let samples = || self.samples("fam", settings);
        fileset(file, samples, bim, |file, shape, _| bed_columns(file, shape, self))
    }

    fn open_pgen(&self, settings: &Settings) -> Result<Genotypes> {
        let file = Arc::new(DataFile::open(&self.with("pgen"), settings.io)?);
        let mode = Mode::of(&signature(&file)?).map_err(|why| Error::file(file.path(), why))?;
        let samples = || self.samples("psam", settings);
        let pvar = self.text("pvar", "put it or a link to it here");
        fileset(file, samples, pvar, |file, shape, variants| {
            if mode == Mode::Bed {
                return bed_columns(file, shape, self);
            }
            let index = pgen::read_index(&file, mode, shape)?;
            let columns =
                PgenColumns::new(file, index, shape.samples, variants, settings.hard_calls);
            let values = Values::dosages_if(columns.gives_dosages);
            Ok((Box::new(columns), values))
        })
    }

    /// The samples of the fileset, whose own list has this `extension`.
    fn samples(&self, extension: &str, settings: &Settings) -> Result<Arc<SampleTable>> {
        let own = self.text(extension, "name it with --fam FILE");
        let Some(shared) = &settings.fam else { return Ok(Arc::new(fam::read(&own?)?)) };
        // A shared .fam may rename the samples, but to reorder them would mislabel every call.
        if let Ok(own) = own
            && own != shared.path
            && let Ok(own) = fam::read(&own)
            && shared.is_in_order_of(&own) == Some(false)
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
