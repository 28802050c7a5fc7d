//! The options that name genotype files.

use std::path::PathBuf;

use clap::{ArgGroup, ArgMatches, Args};
use serde::Serialize;

use super::choices::{Choices, one_of};
use super::mistaken;
use crate::error::{Error, Result};
use crate::sources::{Genotypes, Input, Io, Opener};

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

    /// The .bim of each --bed [default: the one beside it]
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "bed")]
    #[serde(skip)]
    pub bim: Vec<PathBuf>,

    /// One .fam for every PLINK fileset, and for Parquet files that name no samples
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
    pub(crate) fn open(&self) -> Result<Genotypes> {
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
        let opener = Opener { io, hard_calls: self.hard_calls, ..Opener::default() };
        let opener = opener.with_fam(fam.as_deref())?;
        let open = |input: &Input| mistaken::open(input, |input| opener.open(input));
        Genotypes::join_each(self.inputs().iter().map(open))
    }

    /// The inputs, each after the name of its option.
    fn by_option(&self) -> Vec<(&'static str, Vec<Input>)> {
        let mut bims = self.bim.iter().cloned();
        let beds = self.bed.iter().cloned().map(|bed| Input::Bed { bed, bim: bims.next() });
        vec![
            ("bfile", self.bfile.iter().cloned().map(Input::Bfile).collect()),
            ("pfile", self.pfile.iter().cloned().map(Input::Pfile).collect()),
            ("parquet", self.parquet.iter().cloned().map(Input::Parquet).collect()),
            ("bed", beds.collect()),
        ]
    }

    fn inputs(&self) -> Vec<Input> {
        let inputs = self.by_option().into_iter().flat_map(|(_, inputs)| inputs);
        let place = |index: usize| self.places.get(index).copied().unwrap_or(usize::MAX);
        let mut placed: Vec<_> = inputs.enumerate().collect();
        placed.sort_by_key(|&(index, _)| place(index));
        placed.into_iter().map(|(_, input)| input).collect()
    }

    /// Has the inputs joined in the order of the command line, which clap's parser forgets.
    pub(crate) fn order_as_typed(&mut self, matches: &ArgMatches) {
        self.places.clear();
        for (option, inputs) in self.by_option() {
            self.places.extend(matches.indices_of(option).into_iter().flatten().take(inputs.len()));
        }
    }
}
