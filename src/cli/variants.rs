//! The flags that name genotype files.

use std::path::PathBuf;

use clap::{ArgGroup, ArgMatches, Args, Command, FromArgMatches, ValueEnum};

use super::{bus_error, tips};
use crate::sources::{Input, Io, Opener};
use crate::{Error, Genotypes, Result};

/// The genotype files of a command, in the order of the command line.
#[derive(Clone, Debug)]
pub(crate) struct VariantArgs {
    flags: Flags,
    inputs: Vec<Input>,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Genotypes")]
#[command(group(ArgGroup::new("genotypes").required(true).multiple(true)))]
#[group(skip)]
struct Flags {
    /// PLINK 1 filesets (.bed, .bim, .fam); several inputs are joined in the order given
    #[arg(long, value_name = "PREFIX", num_args = 1.., group = "genotypes")]
    bfile: Vec<PathBuf>,

    /// PLINK 2 filesets (.pgen, .pvar or .pvar.zst, .psam), of which the hard calls are read
    #[arg(long, value_name = "PREFIX", num_args = 1.., group = "genotypes")]
    pfile: Vec<PathBuf>,

    /// Parquet files with a column or a row for each variant
    #[arg(long, value_name = "FILE", num_args = 1.., group = "genotypes")]
    parquet: Vec<PathBuf>,

    /// .bed files whose .bim or .fam is named apart
    #[arg(long, value_name = "FILE", num_args = 1.., group = "genotypes")]
    bed: Vec<PathBuf>,

    /// The .bim of each --bed [default: the one beside it]
    #[arg(long, value_name = "FILE", num_args = 1.., requires = "bed")]
    bim: Vec<PathBuf>,

    /// One .fam for every PLINK fileset, and for Parquet files that name no samples
    #[arg(long, value_name = "FILE")]
    fam: Option<PathBuf>,

    /// Map the files, or read them in large pieces; auto reads on Lustre, GPFS, NFS and the like
    #[arg(long, value_name = "HOW", default_value = "auto")]
    io: IoChoice,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum IoChoice {
    Auto,
    Mmap,
    Read,
}

impl VariantArgs {
    /// Opens the files and joins them.
    pub(crate) fn open(&self) -> Result<Genotypes> {
        let Flags { bed, bim, fam, io, .. } = &self.flags;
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
        bus_error::explain_truncated_files();
        let opener = Opener::new(io, fam.as_deref())?;
        Genotypes::join_each(
            self.inputs.iter().map(|input| tips::open(input, |input| opener.open(input))),
        )
    }
}

// By hand, because the derived parser forgets the order of values across flags.
impl FromArgMatches for VariantArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let flags = Flags::from_arg_matches(matches)?;
        let places = |flag| matches.indices_of(flag).into_iter().flatten();
        let mut bims = flags.bim.iter().cloned();
        let beds = flags.bed.iter().cloned().map(|bed| Input::Bed { bed, bim: bims.next() });
        let mut placed: Vec<_> = places("bed").zip(beds).collect();
        placed.extend(places("bfile").zip(flags.bfile.iter().cloned().map(Input::Bfile)));
        placed.extend(places("pfile").zip(flags.pfile.iter().cloned().map(Input::Pfile)));
        placed.extend(places("parquet").zip(flags.parquet.iter().cloned().map(Input::Parquet)));
        placed.sort_by_key(|&(place, _)| place);
        Ok(Self { flags, inputs: placed.into_iter().map(|(_, input)| input).collect() })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

impl Args for VariantArgs {
    fn augment_args(command: Command) -> Command {
        Flags::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Flags::augment_args_for_update(command)
    }
}
