//! One step's weights, in the formats that other scoring tools read.

use std::io::{self, Write};
use std::path::Path as FilePath;

use super::{Model, by_variant, choose_step, folder, tsv};
use crate::cohort::chromosomes::{position, without_chr};
use crate::formats::ids::{Variant, is_id};
use crate::{Effect, Error, Family, Path, Result};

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

    /// Names the build of the positions, such as `GRCh38`, in a PGS Catalog file.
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
        let rows = by_variant(step).map(|effects| self.row(effects, &responses));
        let rows: Vec<_> = rows.filter(|row| row.betas.iter().any(|&beta| beta != 0.0)).collect();
        let table = Table { path, step: number, responses, rows };
        table.check(options.format)?;

        let file = file.as_ref();
        folder::write(file, |out| match options.format {
            ExportFormat::Plink => table.write_plink(out),
            ExportFormat::PgsCatalog => table.write_pgs(options.genome_build.as_deref(), out),
        })?;
        let (name, count) = (&path.name, table.rows.len());
        tracing::info!("Wrote {count} variants, step {number} of {name}, to {}.", file.display());
        Ok(())
    }

    fn row(&self, effects: &[Effect], responses: &[usize]) -> Row<'_> {
        let Effect { column, mean, .. } = effects[0];
        let beta =
            |&k: &usize| effects.iter().find(|e| e.response as usize == k).map_or(0.0, |e| e.beta);
        Row {
            variant: self.variants.get(column),
            unique_id: self.variants.has_unique_id(column),
            mean,
            betas: responses.iter().map(beta).collect(),
        }
    }
}

struct Row<'a> {
    variant: Variant<'a>,
    unique_id: bool,
    mean: f64,
    betas: Vec<f64>,
}

struct Table<'a> {
    path: &'a Path,
    step: usize,
    responses: Vec<usize>,
    rows: Vec<Row<'a>>,
}

impl Table<'_> {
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
        let unclear: Vec<_> = self.rows.iter().filter(|row| !row.unique_id).collect();
        if let (ExportFormat::Plink, Some(Row { variant, .. })) = (format, unclear.first()) {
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
        for Row { variant, betas, .. } in &self.rows {
            let betas: Vec<_> = betas.iter().copied().map(tsv::number).collect();
            let id = if variant.id.is_empty() { "." } else { variant.id };
            writeln!(out, "{id}\t{}\t{}", variant.effect_allele, betas.join("\t"))?;
        }
        Ok(())
    }

    fn write_pgs(&self, genome_build: Option<&str>, out: &mut dyn Write) -> io::Result<()> {
        let one_line = |text: &str| text.replace(char::is_control, " ");
        let name = one_line(&match self.path.responses.get(self.responses[0]) {
            Some(label) => format!("{} {label}", self.path.name),
            None => self.path.name.clone(),
        });
        let weight_type = match self.path.family {
            Family::Binomial => "log(OR)",
            Family::Cox => "log(HR)",
            _ => "beta",
        };
        writeln!(out, "###PGS CATALOG SCORING FILE")?;
        writeln!(out, "#format_version=2.0")?;
        writeln!(out, "##POLYGENIC SCORE (PGS) INFORMATION")?;
        writeln!(out, "#pgs_name={}_step{}", name.replace(' ', "_"), self.step)?;
        writeln!(out, "#trait_reported={name}")?;
        writeln!(out, "#genome_build={}", one_line(genome_build.unwrap_or("NR")))?;
        writeln!(out, "#variants_number={}", self.rows.len())?;
        writeln!(out, "#weight_type={weight_type}")?;
        writeln!(
            out,
            "rsID\tchr_name\tchr_position\teffect_allele\tother_allele\teffect_weight\t\
             allelefrequency_effect"
        )?;
        for Row { variant, mean, betas, .. } in &self.rows {
            let Variant { id, effect_allele, other_allele, .. } = *variant;
            let id = if is_id(id) { id } else { "" };
            let place = match position(variant) {
                Some(pos) => format!("{}\t{pos}", without_chr(variant.chrom)),
                None => "\t".into(),
            };
            let (beta, frequency) = (tsv::number(betas[0]), tsv::number(mean / 2.0));
            writeln!(out, "{id}\t{place}\t{effect_allele}\t{other_allele}\t{beta}\t{frequency}")?;
        }
        Ok(())
    }
}
