//! One step's weights, in the formats that other scoring tools read.

use std::io::{self, Write};
use std::path::Path as FilePath;

use super::matching::alt_alleles;
use super::{Model, by_variant, choose_step, folder, tsv};
use crate::cohort::chromosomes::{canonical, position, without_chr};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::formats::ids::{Variant, is_id};
use crate::formats::table::Shown;
use crate::path::{Effect, Path};

/// The builds that the PGS Catalog's tools know, each with its other names. NR is "not reported".
const GENOME_BUILDS: [&[&str]; 5] = [
    &["GRCh38", "hg38", "b38", "38"],
    &["GRCh37", "hg19", "b37", "37"],
    &["NCBI36", "hg18"],
    &["NCBI35", "hg17"],
    &["NR"],
];

/// A file format for a score's weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// A header, then ID, effect allele and beta, for `plink2 --score FILE header`.
    /// A trait with several responses has a column of betas for each.
    Plink,
    /// A scoring file of the PGS Catalog, format 2.0. It holds one response.
    PgsCatalog,
}

/// The options of [`Model::export`].
#[derive(Clone, Debug)]
pub struct Export {
    format: ExportFormat,
    pub(crate) name: Option<String>,
    pub(crate) response: Option<String>,
    pub(crate) step: Option<usize>,
    pub(crate) genome_build: Option<String>,
}

impl Export {
    /// The model's only trait at its selected step, or at its last where validation chose none.
    pub fn new(format: ExportFormat) -> Self {
        Self { format, name: None, response: None, step: None, genome_build: None }
    }

    /// Exports the trait called `name`.
    #[must_use]
    pub fn trait_name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Exports one response or class of a trait that has several.
    #[must_use]
    pub fn response(self, label: impl Into<String>) -> Self {
        Self { response: Some(label.into()), ..self }
    }

    /// Uses this step, counted from 1 as in `path.tsv`.
    #[must_use]
    pub fn step(self, number: usize) -> Self {
        Self { step: Some(number), ..self }
    }

    /// Names the build of the positions, such as `GRCh38` or `hg19`, in a PGS Catalog file. The
    /// catalog's tools need one, and a name that they do not know is refused.
    #[must_use]
    pub fn genome_build(self, build: impl Into<String>) -> Self {
        Self { genome_build: Some(build.into()), ..self }
    }

    /// The indices of the responses of `path` to write.
    fn responses(&self, path: &Path) -> Result<Vec<usize>> {
        let (name, labels) = (&path.name, &path.responses);
        let usage = |cause: String| match labels.is_empty() {
            true => Error::Usage(format!("{name} has a single response; leave out --response")),
            false => Error::Usage(format!("{cause}; give --response {}", labels.join(" or "))),
        };
        match &self.response {
            Some(wanted) => match labels.iter().position(|label| label == wanted) {
                Some(index) => Ok(vec![index]),
                None => Err(usage(format!("{name} has no response {wanted}"))),
            },
            None if self.format == ExportFormat::PgsCatalog && labels.len() > 1 => {
                Err(usage(format!("a PGS Catalog file holds only one response of {name}")))
            }
            None => Ok((0..labels.len().max(1)).collect()),
        }
    }
}

impl Model {
    /// Writes the weights of one trait and step to `file`, replacing it if it exists.
    pub fn export(&self, options: &Export, file: impl AsRef<FilePath>) -> Result<()> {
        let path = self.path(options.name.as_deref())?;
        let responses = options.responses(path)?;
        let (number, step) = choose_step(path, options.step)?;
        let build = options.genome_build.as_deref().map(catalog_build).transpose()?;
        let rows = by_variant(step).flat_map(|effects| self.rows(effects, &responses));
        let rows: Vec<_> = rows.filter(|row| row.betas.iter().any(|&beta| beta != 0.0)).collect();
        let table = ExportTable { path, step: number, responses, rows };
        table.check(options.format)?;
        if options.format == ExportFormat::PgsCatalog && build.is_none() {
            tracing::warn!(
                "The PGS Catalog's tools refuse a file that names no genome build. Give \
                 --genome-build GRCh37 or GRCh38."
            );
        }

        let file = file.as_ref();
        let texts = table.rows.iter().flat_map(|ExportRow { variant, .. }| {
            [variant.id, variant.chrom, variant.effect_allele, variant.other_allele]
        });
        tsv::warn_of_formulas(file, texts);
        folder::write(file, |out| match options.format {
            ExportFormat::Plink => table.write_plink(out),
            ExportFormat::PgsCatalog => table.write_pgs(build.unwrap_or("NR"), out),
        })?;
        let (name, count) = (&path.name, table.rows.len());
        tracing::info!("Wrote {count} weights, step {number} of {name}, to {}.", file.display());
        Ok(())
    }

    /// A row for each ALT allele of the variant that has these `effects`.
    fn rows(&self, effects: &[Effect], responses: &[usize]) -> Vec<ExportRow<'_>> {
        let Effect { column, mean, .. } = effects[0];
        let variant = self.variants.get(column);
        let chrom = self.chromosome(variant.chrom);
        // On Y and MT, PLINK counts an allele as 0 or 1 where riata counts 0 or 2.
        let is_haploid = matches!(chrom, "Y" | "MT");
        let beta = |&k: &usize| {
            let beta = effects.iter().find(|e| e.response as usize == k).map_or(0.0, |e| e.beta);
            if is_haploid { 2.0 * beta } else { beta }
        };
        let row = |effect_allele| ExportRow {
            variant: Variant { chrom, effect_allele, ..variant },
            unique_id: self.variants.has_unique_id(column),
            is_haploid,
            frequency: (effect_allele == variant.effect_allele).then_some(mean / 2.0),
            betas: responses.iter().map(beta).collect(),
        };
        alt_alleles(&variant).map(row).collect()
    }

    /// A chromosome as the PGS Catalog spells it. The pseudoautosomal regions have X's positions.
    fn chromosome<'a>(&self, name: &'a str) -> &'a str {
        if self.variants.is_other_species && without_chr(name).parse::<u32>().is_ok() {
            return without_chr(name);
        }
        match canonical(name) {
            "XY" | "PAR1" | "PAR2" => "X",
            name => name,
        }
    }
}

/// The PGS Catalog's name for a build. A patch, as in `GRCh38.p14`, moves no position.
fn catalog_build(given: &str) -> Result<&'static str> {
    let name = given.split_once(".p").map_or(given, |(name, _)| name).trim();
    let known = |names: &&[&str]| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    GENOME_BUILDS.into_iter().find(known).map(|names| names[0]).ok_or_else(|| {
        Error::Usage(format!(
            "--genome-build is {}, which the PGS Catalog's tools do not know; give GRCh37 or \
             GRCh38, or NR for any other",
            Shown(given)
        ))
    })
}

struct ExportRow<'a> {
    variant: Variant<'a>,
    unique_id: bool,
    is_haploid: bool,
    /// Unknown for one of several ALT alleles, which were counted together.
    frequency: Option<f64>,
    betas: Vec<f64>,
}

struct ExportTable<'a> {
    path: &'a Path,
    step: usize,
    responses: Vec<usize>,
    rows: Vec<ExportRow<'a>>,
}

impl ExportTable<'_> {
    /// Refuses what the format cannot say, and warns of what its readers will get wrong.
    fn check(&self, format: ExportFormat) -> Result<()> {
        let name = &self.path.name;
        // Neither format has quoting, and PLINK splits on spaces.
        let unwritable = |Variant { id, chrom, effect_allele, other_allele, .. }: &Variant| {
            effect_allele.is_empty()
                || [id, chrom, effect_allele, other_allele]
                    .iter()
                    .any(|text| text.contains(char::is_whitespace))
        };
        if let Some(row) = self.rows.iter().find(|row| unwritable(&row.variant)) {
            return Err(Error::Data(format!(
                "{name} uses {:?}, which has no effect allele or has white space in its name, \
                 so other tools cannot score it; use `riata predict`",
                row.variant.id
            )));
        }
        if self.rows.is_empty() {
            tracing::warn!("Step {} of {name} has no variants.", self.step);
        }
        let haploid = self.rows.iter().filter(|row| row.is_haploid).count();
        if haploid > 0 {
            tracing::info!(
                "The {haploid} weights on Y and MT are doubled, since PLINK counts one copy there \
                 where riata counts two."
            );
        }
        let is_nameless =
            |row: &&ExportRow| !is_id(row.variant.id) && position(&row.variant).is_none();
        let nameless = self.rows.iter().filter(is_nameless).count();
        if format == ExportFormat::PgsCatalog && nameless > 0 {
            return Err(Error::Data(format!(
                "{name} uses {nameless} variants that have neither an ID nor a position, which a \
                 PGS Catalog file cannot hold; use `riata predict`"
            )));
        }
        let unclear: Vec<_> = self.rows.iter().filter(|row| !row.unique_id).collect();
        if let (ExportFormat::Plink, Some(ExportRow { variant, .. })) = (format, unclear.first()) {
            tracing::warn!(
                "{} variants have a missing or duplicate ID, the first being {:?} at {}:{}. \
                 PLINK cannot tell them apart; `riata predict` can.",
                unclear.len(),
                variant.id,
                variant.chrom,
                variant.pos.unwrap_or(0)
            );
        }
        Ok(())
    }

    fn write_plink(&self, out: &mut dyn Write) -> io::Result<()> {
        let heading = |&k: &usize| match self.responses.len() {
            1 => "BETA".to_owned(),
            _ => format!("BETA_{}", self.path.responses[k].replace(char::is_whitespace, "_")),
        };
        writeln!(
            out,
            "ID\tA1\t{}",
            self.responses.iter().map(heading).collect::<Vec<_>>().join("\t")
        )?;
        for ExportRow { variant, betas, .. } in &self.rows {
            let betas: Vec<_> = betas.iter().copied().map(tsv::number).collect();
            let id = if variant.id.is_empty() { "." } else { variant.id };
            writeln!(out, "{id}\t{}\t{}", variant.effect_allele, betas.join("\t"))?;
        }
        Ok(())
    }

    fn write_pgs(&self, genome_build: &str, out: &mut dyn Write) -> io::Result<()> {
        let name = match self.path.responses.get(self.responses[0]) {
            Some(label) => format!("{} {label}", self.path.name),
            None => self.path.name.clone(),
        };
        // The catalog's tools split a header line at every `=`, and name files after the ID.
        let name = name.replace(|c: char| c.is_control() || c == '=', " ");
        let id = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let weight_type = match self.path.family {
            Family::Binomial => "log(OR)",
            Family::Cox => "log(HR)",
            _ => "beta",
        };
        writeln!(out, "###PGS CATALOG SCORING FILE")?;
        writeln!(out, "#format_version=2.0")?;
        writeln!(out, "##POLYGENIC SCORE (PGS) INFORMATION")?;
        writeln!(out, "#pgs_id={id}_step{}", self.step)?;
        writeln!(out, "#pgs_name={}_step{}", name.replace(' ', "_"), self.step)?;
        writeln!(out, "#trait_reported={name}")?;
        writeln!(out, "#genome_build={genome_build}")?;
        writeln!(out, "#variants_number={}", self.rows.len())?;
        writeln!(out, "#weight_type={weight_type}")?;
        writeln!(
            out,
            "rsID\tchr_name\tchr_position\teffect_allele\tother_allele\teffect_weight\t\
             allelefrequency_effect"
        )?;
        for ExportRow { variant, frequency, betas, .. } in &self.rows {
            let Variant { id, effect_allele, other_allele, .. } = *variant;
            let id = if is_id(id) { id } else { "" };
            let place = match position(variant) {
                Some(pos) => format!("{}\t{pos}", variant.chrom),
                None => "\t".into(),
            };
            let other_allele = if matches!(other_allele, "0" | ".") { "" } else { other_allele };
            let (beta, frequency) =
                (tsv::number(betas[0]), frequency.map(tsv::number).unwrap_or_default());
            writeln!(out, "{id}\t{place}\t{effect_allele}\t{other_allele}\t{beta}\t{frequency}")?;
        }
        Ok(())
    }
}
