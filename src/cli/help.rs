//! What `-h` shows: the flags that most runs need, on one screen. `--help` has all of them.

use clap::Command;

/// A command's short help. It must fit 24 lines of 80 columns.
struct Summary {
    command: &'static str,
    /// What follows the command's name.
    usage: &'static str,
    /// Each flag's field, and a few words on it.
    flags: &'static [(&'static str, &'static str)],
    example: &'static str,
}

const BFILE: (&str, &str) = ("bfile", "PLINK 1 genotypes; or --pfile, --vcf, --parquet");
const BGEN: (&str, &str) = ("bgen", "BGEN genotypes, then ref-first or ref-last");
const SAMPLE: (&str, &str) = ("sample", "The .sample files of --bgen");
const EXTRACT: (&str, &str) = ("extract", "Use only the variants that these files list");
const KEEP: (&str, &str) = ("keep", "Use only the samples that these files list");
const MODEL: (&str, &str) = ("model", "The folder that `riata fit` wrote");
const TRAIT: (&str, &str) = ("trait_name", "One trait of a model that has several");
const OUT_FILE: (&str, &str) = ("out", "The file to write");
const OUT_FOLDER: (&str, &str) = ("out", "The folder for the results");

const SUMMARIES: [Summary; 6] = [
    Summary {
        command: "fit",
        usage: "<GENOTYPES> [OPTIONS] --out <DIR>",
        flags: &[
            BFILE,
            BGEN,
            SAMPLE,
            KEEP,
            ("pheno", "A table of sample IDs and traits"),
            ("pheno_name", "The traits to fit"),
            ("covar", "A table of sample IDs and covariates"),
            ("covar_name", "The covariates to use [default: all]"),
            ("split_name", "The column that says train, val or test"),
            ("cv", "Choose the model by K-fold cross-validation"),
            ("tune", "Also choose the penalty, for the best score"),
            ("memory", "The most memory to use, such as 8G"),
            ("resume", "Carry on from the checkpoint in --out"),
            OUT_FOLDER,
        ],
        example: "--bfile cohort --pheno traits.tsv --pheno-name bmi --cv 5 --out bmi",
    },
    Summary {
        command: "predict",
        usage: "--model <DIR> <GENOTYPES> [OPTIONS] --out <FILE>",
        flags: &[
            MODEL,
            TRAIT,
            BFILE,
            BGEN,
            SAMPLE,
            KEEP,
            ("covar", "Covariates, to predict the trait as well"),
            ("pheno", "Traits, to measure the accuracy"),
            ("split_name", "Measure only those whom this column marks test"),
            ("by", "Also measure each group of this column"),
            ("report", "Write the accuracy as a web page too"),
            OUT_FILE,
        ],
        example: "--model bmi --bfile other --out scores.tsv",
    },
    Summary {
        command: "export",
        usage: "--model <DIR> --format <FORMAT> [OPTIONS] --out <FILE>",
        flags: &[
            MODEL,
            TRAIT,
            ("format", "plink, for `plink2 --score`, or pgs-catalog"),
            ("genome_build", "GRCh37 or GRCh38, for the PGS Catalog"),
            OUT_FILE,
        ],
        example: "--model bmi --format plink --out weights.tsv",
    },
    Summary {
        command: "convert",
        usage: "<GENOTYPES> [OPTIONS] --out <FILE>",
        flags: &[BFILE, BGEN, SAMPLE, EXTRACT, KEEP, OUT_FILE],
        example: "--bgen c1.bgen c2.bgen ref-first --out study.parquet",
    },
    Summary {
        command: "precision",
        usage: "<GENOTYPES> [OPTIONS] --out <DIR>",
        flags: &[
            BFILE,
            BGEN,
            SAMPLE,
            EXTRACT,
            KEEP,
            ("chr", "The region's chromosome"),
            ("from_bp", "Its first position"),
            ("to_bp", "Its last position"),
            OUT_FOLDER,
        ],
        example: "--bfile cohort --extract region.txt --out ld",
    },
    Summary {
        command: "simulate",
        usage: "--samples <N> --variants <P> [OPTIONS] --out <PREFIX>",
        flags: &[
            ("samples", "The number of people"),
            ("variants", "The number of variants"),
            ("assay", "array (the default), imputed or exome"),
            ("causal", "How many variants affect the traits"),
            ("out", "The start of the files' names"),
        ],
        example: "--samples 5000 --variants 20000 --out cohort",
    },
];

/// The program with each command's help cut down to its summary. It takes the same flags.
pub(super) fn shortened(program: Command) -> Command {
    SUMMARIES.iter().fold(program, |program, summary| {
        program.mut_subcommand(summary.command, |command| summary.apply(command))
    })
}

impl Summary {
    fn apply(&self, command: Command) -> Command {
        let Self { command: name, usage, flags, example } = self;
        let mut command = command
            .override_usage(format!("riata {name} {usage}"))
            .after_help(format!("Example:\n  riata {name} {example}"))
            .next_help_heading(None)
            .mut_args(|flag| flag.hide_short_help(true));
        for (place, &(field, words)) in flags.iter().enumerate() {
            command = command.mut_arg(field, |flag| {
                let flag = flag.hide_short_help(false).help_heading(None).display_order(place);
                let takes_values = flag.get_action().takes_values();
                flag.help(words).hide_default_value(takes_values).hide_possible_values(takes_values)
            });
        }
        command
    }
}
