//! Genotype files as matrices, with the identities of their samples and variants.

mod bgen;
mod file;
mod forms;
mod join;
mod mapping;
mod names;
mod open;
mod packed;
mod parquet;
mod pgen;
mod reordered;
mod scratch;
mod settings;
mod sizes;
mod stamp;
mod values;
mod vcf;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use file::DataFile;
pub(crate) use file::Io;
pub(crate) use mapping::with_file_at;
pub(crate) use open::Input;
pub(crate) use parquet::write_by_variant;
use reordered::{Reordered, RowOrder};
pub(crate) use scratch::scratch_files;
pub(crate) use settings::{Progress, Scratch, Settings};
pub(crate) use values::Values;

use crate::column::Column;
use crate::error::{Error, Result};
use crate::formats::bgen::Reference;
use crate::formats::ids::{Sample, Variant};
use crate::formats::samples::SampleTable;
use crate::formats::variants::VariantTable;
use crate::matrix::{Matrix, Storage};

type BoxedMatrix = Box<dyn Matrix + Send>;
type Contents = (BoxedMatrix, Arc<SampleTable>, VariantTable);

/// Samples by variants, streamed from PLINK, BGEN, VCF or Parquet files.
///
/// Opening reads only the IDs and checks the file's structure; the calls stay on disk. Local
/// files are mapped, so they must not be written to while they are open. A read notices that and
/// fails, but touching a column that was borrowed from a file since shortened raises `SIGBUS`.
pub struct Genotypes {
    matrix: BoxedMatrix,
    samples: Arc<SampleTable>,
    variants: VariantTable,
    values: Values,
    /// The files that the calls are read from.
    data: Vec<Arc<DataFile>>,
    /// The files of calls that were given, each with any choice that was made in reading it.
    given: Vec<(PathBuf, String)>,
    /// The files of IDs.
    companions: Vec<PathBuf>,
}

impl Genotypes {
    fn new(
        (matrix, samples, variants): Contents,
        values: Values,
        data: Vec<Arc<DataFile>>,
        companions: Vec<PathBuf>,
    ) -> Self {
        let reading = if values.has_dosages { " as dosages" } else { "" };
        let given = data.iter().map(|file| (file.path().to_owned(), reading.to_owned())).collect();
        Self { matrix, samples, variants, values, data, given, companions }
    }

    /// Notes that the calls are those of the one file at `path`, read with this `choice`.
    fn given_as(mut self, path: &Path, choice: &str) -> Self {
        self.given = vec![(path.to_owned(), format!(" with {choice}{}", self.given[0].1))];
        self
    }

    /// Opens `PREFIX.bed`, `PREFIX.bim` and `PREFIX.fam`. A variant is its count of allele A1.
    pub fn bed(prefix: impl AsRef<Path>) -> Result<Self> {
        Input::Bfile(prefix.as_ref().to_owned()).open(&Settings::default())
    }

    /// Opens `PREFIX.pgen`, `PREFIX.pvar` or `PREFIX.pvar.zst`, and `PREFIX.psam`.
    ///
    /// A variant is its dosage of ALT alleles where the file has one, and otherwise their count.
    pub fn pgen(prefix: impl AsRef<Path>) -> Result<Self> {
        Input::Pfile(prefix.as_ref().to_owned()).open(&Settings::default())
    }

    /// [`Self::pgen`], with the hard calls in place of any dosages.
    pub fn pgen_hard_calls(prefix: impl AsRef<Path>) -> Result<Self> {
        let settings = Settings { hard_calls: true, ..Settings::default() };
        Input::Pfile(prefix.as_ref().to_owned()).open(&settings)
    }

    /// Opens a BGEN file. A variant is its dosage of all alleles but the `reference`.
    ///
    /// The samples are those of the `sample` file, or else of the `.sample` beside the file, or else
    /// the file's own.
    pub fn bgen(
        path: impl AsRef<Path>,
        reference: Reference,
        sample: Option<&Path>,
    ) -> Result<Self> {
        let lists = sample.into_iter().map(Path::to_owned).collect();
        Input::Bgen { path: path.as_ref().to_owned(), reference, lists }.open(&Settings::default())
    }

    /// Opens a VCF or a BCF, by converting it to a scratch file in the temporary folder.
    ///
    /// A variant is its count of ALT alleles or, given a field such as `DS` or `GP`, their `dosage`.
    pub fn vcf(path: impl AsRef<Path>, dosage: Option<&str>) -> Result<Self> {
        let (path, field) = (path.as_ref().to_owned(), dosage.map(str::to_owned));
        Input::Vcf { path, field, number: 1 }.open(&Settings::default())
    }

    /// Opens a Parquet file, or a folder of them, that names its samples and has a column or a row
    /// for each variant.
    ///
    /// Columns of 0, 1 and 2 are read as [`Column::Packed`], and others as [`Column::Dense`]. Those
    /// that `riata convert` wrote keep the form that they had.
    pub fn parquet(path: impl AsRef<Path>) -> Result<Self> {
        Input::Parquet(path.as_ref().to_owned()).open(&Settings::default())
    }

    /// Puts the variants of `parts` side by side, such as one fileset a chromosome.
    ///
    /// The result has the samples that every part has, by ID and in the order of the first. It is
    /// an error if those are few.
    pub fn join(parts: Vec<Self>) -> Result<Self> {
        Self::join_each(parts.into_iter().map(Ok))
    }

    /// [`Self::join`] for parts that are opened in turn, so that their sample lists never pile up.
    pub(crate) fn join_each(parts: impl Iterator<Item = Result<Self>>) -> Result<Self> {
        join::join(parts)
    }

    /// The genotypes of the `kept` samples. Each read then decodes its columns.
    pub(crate) fn retain_samples(self, kept: &[bool]) -> Self {
        if !kept.contains(&false) {
            return self;
        }
        let rows: Vec<u32> = (0..).zip(kept).filter(|(_, kept)| **kept).map(|(i, _)| i).collect();
        let samples = Arc::new(self.samples.subset(&rows));
        let order = Arc::new(RowOrder::new(rows, kept.len()));
        Self { matrix: Box::new(Reordered::new(self.matrix, order)), samples, ..self }
    }

    /// The sample in row `index`.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn sample(&self, index: usize) -> Sample<'_> {
        self.samples.get(index)
    }

    /// The variant in column `index`.
    ///
    /// # Panics
    /// If there is no such column.
    pub fn variant(&self, index: usize) -> Variant<'_> {
        self.variants.get(index)
    }

    /// The `.fam`, `.psam` or `.sample` that names the samples, unless the genotype file does so itself.
    pub(crate) fn sample_file(&self) -> Option<&Path> {
        self.companions.contains(&self.samples.path).then_some(&self.samples.path)
    }

    /// The names and values of the phenotype columns in [`Self::sample_file`].
    pub(crate) fn sample_traits(&self) -> &[(String, Vec<String>)] {
        &self.samples.traits
    }

    /// Every file that the calls and the IDs come from.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.given.iter().map(|(path, _)| path).chain(&self.companions).cloned().collect()
    }

    /// For the first of [`Self::files`], words to follow the name that say how it is read.
    pub(crate) fn readings(&self) -> impl Iterator<Item = &str> {
        self.given.iter().map(|(_, reading)| reading.as_str())
    }

    pub(crate) fn values(&self) -> Values {
        self.values
    }

    /// [`Io::Read`] if any file is read that way.
    pub(crate) fn io(&self) -> Io {
        self.data.iter().map(|file| file.io()).max().unwrap_or(Io::Mmap)
    }

    /// Fails if a file has been written to. Each read checks this first; a check after the last use of
    /// borrowed columns covers them too.
    pub(crate) fn check_intact(&self) -> Result<()> {
        self.data.iter().try_for_each(|file| file.check_unchanged())
    }
}

impl Matrix for Genotypes {
    fn rows(&self) -> usize {
        self.samples.len()
    }

    fn columns(&self) -> usize {
        self.variants.len()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        if !indices.is_sorted() || indices.last().is_some_and(|&last| last >= self.columns()) {
            let message = format!("column indices must ascend and be below {}", self.columns());
            return Err(Error::Usage(message));
        }
        self.matrix.read(indices)
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.matrix.column_bytes(index)
    }

    fn storage(&self) -> Storage {
        self.matrix.storage()
    }

    fn read_overhead(&self) -> usize {
        self.matrix.read_overhead()
    }

    fn page_end(&self, index: usize) -> usize {
        self.matrix.page_end(index)
    }

    fn release(&self, indices: &[usize]) {
        self.matrix.release(indices);
    }

    fn check_unchanged(&self) -> Result<()> {
        self.check_intact()
    }

    fn bytes_read(&self) -> u64 {
        self.data.iter().map(|file| file.bytes_read()).sum()
    }
}

impl fmt::Debug for Genotypes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Genotypes")
            .field("samples", &self.rows())
            .field("variants", &self.columns())
            .field("files", &self.files())
            .finish()
    }
}
