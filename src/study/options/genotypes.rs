//! The options that name genotype files.

use std::path::PathBuf;

use clap::{ArgGroup, ArgMatches, Args};
use serde::Serialize;

use super::choices::{Choices, one_of};
use super::mistaken;
use crate::error::{Error, Result};
use crate::formats::bgen::Reference;
use crate::sources::{Genotypes, Input, Io, Progress, Scratch, Settings};

/// The genotype files. Those of several kinds are joined in the order of these fields.
#[derive(Args, Clone, Debug, Serialize)]
#[command(next_help_heading = "Genotypes")]
#[command(group(ArgGroup::new("genotypes").required(true).multiple(true)))]
#[group(skip)]
pub struct GenotypeOptions {
    /// PLINK 1 filesets (.bed, .bim, .fam); several inputs are joined in the order given
    #[arg(long, value_name = "PREFIX", num_args = 1.., group = "genotypes")]
    #[serde(skip)]
    pub bfile: Vec<PathBuf>,

    /// PLINK 2 filesets (.pgen, .pvar or .pvar.zst, .psam), with their dosages if they have any
    #[arg(long, value_name = "PREFIX", num_args = 1.., group = "genotypes")]
    #[serde(skip)]
    pub pfile: Vec<PathBuf>,

    /// Parquet files with a column or a row for each variant
    #[arg(long, value_name = "FILE", num_args = 1.., group = "genotypes")]
    #[serde(skip)]
    pub parquet: Vec<PathBuf>,

    /// .bed files whose .bim or .fam is named apart
    #[arg(long, value_name = "FILE", num_args = 1.., group = "genotypes")]
    #[serde(skip)]
    pub bed: Vec<PathBuf>,

    /// BGEN files, then which allele is REF: ref-first, ref-last or ref-unknown, which is the
    /// default and is read as ref-last
    #[arg(long, value_name = "FILE", num_args = 1.., group = "genotypes")]
    #[serde(skip)]
    pub bgen: Vec<PathBuf>,

    /// The .sample of each --bgen, or fewer that differ in size [default: the one beside it, or
    /// else its own IDs]
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "bgen")]
    #[serde(skip)]
    pub sample: Vec<PathBuf>,

    /// VCF files, compressed or not, then dosage=DS or dosage=GP to read dosages in place of calls
    #[arg(long, value_name = "FILE", num_args = 1.., group = "genotypes")]
    #[serde(skip)]
    pub vcf: Vec<PathBuf>,

    /// BCF files, likewise
    #[arg(long, value_name = "FILE", num_args = 1.., group = "genotypes")]
    #[serde(skip)]
    pub bcf: Vec<PathBuf>,

    /// The .bim of each --bed [default: the one beside it]
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "bed")]
    #[serde(skip)]
    pub bim: Vec<PathBuf>,

    /// One .fam for every PLINK fileset, and for other files that name no samples
    #[arg(long, value_name = "FILE")]
    #[serde(skip)]
    pub fam: Option<PathBuf>,

    /// Use hard calls in place of dosages; a sample without one is missing
    // A run is known by how its files are read, which this does not change where they have only calls.
    #[arg(long)]
    #[serde(skip)]
    pub hard_calls: bool,

    /// Map the files, or read them in large pieces; auto reads on Lustre, GPFS, NFS and the like
    #[arg(long, value_name = "HOW", default_value = "auto", value_parser = one_of(IO))]
    #[serde(skip)]
    pub io: IoChoice,

    /// Where each input stood on the command line.
    #[arg(skip)]
    #[serde(skip)]
    places: Vec<usize>,

    /// What the command writes.
    #[arg(skip)]
    #[serde(skip)]
    output: Option<PathBuf>,
}

/// How the calls get from a file into memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IoChoice {
    /// In the way that suits the file system.
    Auto,
    /// The file is mapped.
    Mmap,
    /// The file is read in large pieces.
    Read,
}

const IO: Choices<IoChoice> =
    &[("auto", IoChoice::Auto), ("mmap", IoChoice::Mmap), ("read", IoChoice::Read)];

impl GenotypeOptions {
    /// Opens the files and joins them.
    pub(crate) fn open(&self, progress: Progress) -> Result<Genotypes> {
        self.open_with(self.output.as_deref().map_or(Scratch::Temporary, Scratch::Beside), progress)
    }

    pub(crate) fn open_with(&self, scratch: Scratch, progress: Progress) -> Result<Genotypes> {
        let Self { bed, bim, fam, io, .. } = self;
        if !bim.is_empty() && bim.len() != bed.len() {
            return Err(Error::Usage(format!(
                "--bed names {} files and --bim names {}; give a .bim for each .bed, in the same \
                 order",
                bed.len(),
                bim.len()
            )));
        }
        let io = match io {
            IoChoice::Auto => None,
            IoChoice::Mmap => Some(Io::Mmap),
            IoChoice::Read => Some(Io::Read),
        };
        self.check_words()?;
        let settings = Settings {
            io,
            fam: None,
            hard_calls: self.hard_calls,
            scratch,
            progress: Some(progress),
        };
        let settings = settings.with_fam(fam.as_deref())?;
        let open = |input: &Input| mistaken::open(input, |input| input.open(&settings));
        Genotypes::join_each(self.inputs().iter().map(open))
    }

    /// Whether any input is converted to a scratch file.
    pub(crate) fn needs_scratch(&self) -> bool {
        !self.vcf.is_empty() || !self.bcf.is_empty()
    }

    /// Refuses the words that say how to read files, if they make no sense or have no file.
    fn check_words(&self) -> Result<()> {
        for (option, inputs) in self.by_option() {
            if !inputs.is_empty() && inputs.iter().all(Option::is_none) {
                return Err(Error::Usage(format!("--{option} names no file; give one")));
            }
            let has_field = |input: &Input, name: &str| matches!(input, Input::Vcf { field: Some(field), .. } if field == name);
            if inputs.iter().flatten().any(|input| has_field(input, "") || has_field(input, "HDS"))
            {
                return Err(Error::Usage(format!(
                    "--{option} needs a field with each sample's dosage or probabilities; give \
                     dosage=DS or dosage=GP"
                )));
            }
        }
        Ok(())
    }

    /// For each option, the input of each of its values that is a file.
    fn by_option(&self) -> Vec<(&'static str, Vec<Option<Input>>)> {
        let plain = |names: &[PathBuf], input: fn(PathBuf) -> Input| {
            names.iter().map(|name| Some(input(name.clone()))).collect()
        };
        let mut bims = self.bim.iter().cloned();
        let beds = self.bed.iter().cloned().map(|bed| Some(Input::Bed { bed, bim: bims.next() }));
        vec![
            ("bfile", plain(&self.bfile, Input::Bfile)),
            ("pfile", plain(&self.pfile, Input::Pfile)),
            ("parquet", plain(&self.parquet, Input::Parquet)),
            ("bed", beds.collect()),
            ("bgen", self.bgens()),
            ("vcf", vcfs(&self.vcf, 1)),
            ("bcf", vcfs(&self.bcf, 1 + self.vcf.len())),
        ]
    }

    fn bgens(&self) -> Vec<Option<Input>> {
        let files = with_words(&self.bgen, |word| match word {
            "ref-first" => Some(Reference::First),
            "ref-last" | "ref-unknown" => Some(Reference::Last),
            _ => None,
        });
        let has_one_each = self.sample.len() == files.iter().flatten().count();
        let mut own = self.sample.iter().cloned();
        let mut input = |(path, reference): (PathBuf, Option<Reference>)| {
            let lists = if has_one_each { Vec::from_iter(own.next()) } else { self.sample.clone() };
            Input::Bgen { path, reference: reference.unwrap_or(Reference::Last), lists }
        };
        files.into_iter().map(|file| file.map(&mut input)).collect()
    }

    fn inputs(&self) -> Vec<Input> {
        let inputs = self.by_option().into_iter().flat_map(|(_, inputs)| inputs);
        let place = |index: usize| self.places.get(index).copied().unwrap_or(usize::MAX);
        let mut placed: Vec<_> = inputs.enumerate().collect();
        placed.sort_by_key(|&(index, _)| place(index));
        placed.into_iter().filter_map(|(_, input)| input).collect()
    }

    /// Has the inputs joined in the order of the command line, which clap's parser forgets, and
    /// any scratch file written beside the output.
    pub(crate) fn order_as_typed(&mut self, matches: &ArgMatches) {
        self.output = matches.try_get_one("out").ok().flatten().cloned();
        self.places.clear();
        for (option, inputs) in self.by_option() {
            self.places.extend(matches.indices_of(option).into_iter().flatten().take(inputs.len()));
        }
    }
}

/// The inputs among the `values` of one option, numbered from `first`.
fn vcfs(values: &[PathBuf], first: usize) -> Vec<Option<Input>> {
    // PLINK has GP-force for files that have DS too.
    let files =
        with_words(values, |word| Some(word.strip_prefix("dosage=")?.trim_end_matches("-force")));
    let input = |(number, file): (usize, Option<(PathBuf, Option<&str>)>)| {
        file.map(|(path, field)| Input::Vcf { path, field: field.map(str::to_owned), number })
    };
    (first..).zip(files).map(input).collect()
}

/// For each of `values` that is no word that `meaning` knows, the file and the meaning of the next
/// word, or else of the last. PLINK writes such a word after the file that it is about.
fn with_words<'a, T: Copy>(
    values: &'a [PathBuf],
    meaning: impl Fn(&'a str) -> Option<T>,
) -> Vec<Option<(PathBuf, Option<T>)>> {
    let words: Vec<_> = values.iter().map(|value| value.to_str().and_then(&meaning)).collect();
    let file = |place: usize| {
        let word = words[place..].iter().chain(words.iter().rev()).find_map(|&word| word);
        words[place].is_none().then(|| (values[place].clone(), word))
    };
    (0..values.len()).map(file).collect()
}
