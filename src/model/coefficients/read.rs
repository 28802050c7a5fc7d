//! Reads the coefficients back into the steps that `model.json` describes.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::error::Error;
use std::fs::File;

use super::{COVARIATE, INTERCEPT, VARIANT};
use crate::formats::ids::Variant;
use crate::formats::parquet::{Content, Field, Footer, Pages, RowGroup, Texts};
use crate::model::variants::OwnedVariant;
use crate::path::{Effect, Path};

/// The cause alone: the caller adds the file and the way out.
type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Fills in the coefficients of `paths`, and returns the variants that they name.
pub(in crate::model) fn read(
    file: &File,
    paths: &mut [Path],
) -> Result<HashMap<u32, OwnedVariant>> {
    let footer = Footer::read(file, file.metadata()?.len() as usize, &[])?;
    let mut variants = HashMap::new();
    for stored in &footer.groups {
        let group = CoefficientGroup::read(file, &footer, stored)?;
        for row in 0..stored.rows {
            group.place(row, paths, &mut variants)?;
        }
    }
    Ok(variants)
}

/// The decoded columns of one row group. A null is NaN or empty.
struct CoefficientGroup {
    name: Texts,
    step: Vec<f64>,
    response: Texts,
    kind: Texts,
    term: Texts,
    variant_index: Vec<f64>,
    chrom: Texts,
    /// As text, since a double cannot hold every position.
    pos: Texts,
    effect_allele: Texts,
    other_allele: Texts,
    mean: Vec<f64>,
    beta: Vec<f64>,
    scale: Vec<f64>,
}

impl CoefficientGroup {
    fn read(file: &File, footer: &Footer, group: &RowGroup) -> Result<Self> {
        let pages = |name: &str, content: Content| -> Result<Pages> {
            let suits =
                |field: &Field| field.name == name && field.content == content && !field.is_list;
            let index = footer.fields.iter().position(suits);
            let index = index.ok_or_else(|| format!("the column {name} is missing"))?;
            Ok(Pages::read(file, &footer.fields[index], &group.chunk(index))?)
        };
        let as_text = |pages| -> Result<Texts> { Ok(Texts::decode(&pages, group.rows)?) };
        let text = |name| as_text(pages(name, Content::Text)?);
        let numbers = |name| -> Result<_> { Ok(pages(name, Content::Number)?.all_numbers()?) };
        Ok(Self {
            name: text("trait")?,
            step: numbers("step")?,
            response: text("response")?,
            kind: text("kind")?,
            term: text("term")?,
            variant_index: numbers("variant_index")?,
            chrom: text("chrom")?,
            pos: as_text(pages("pos", Content::Number)?)?,
            effect_allele: text("effect_allele")?,
            other_allele: text("other_allele")?,
            mean: numbers("mean")?,
            beta: numbers("beta")?,
            scale: numbers("scale")?,
        })
    }

    /// Puts the coefficient of one row where it belongs.
    fn place(
        &self,
        row: usize,
        paths: &mut [Path],
        variants: &mut HashMap<u32, OwnedVariant>,
    ) -> Result<()> {
        let name = self.name.get(row);
        let path = paths.iter_mut().find(|path| path.name == name);
        let path = path.ok_or_else(|| unlisted("trait", name))?;
        let response = match self.response.get(row) {
            "" if path.responses.is_empty() => 0,
            label => position(&path.responses, "response", label)?,
        };
        let number = self.step[row];
        let index = whole(number).and_then(|number| (number as usize).checked_sub(1));
        let step = index.and_then(|index| path.steps.get_mut(index));
        let step = step.ok_or_else(|| unlisted("step", &number.to_string()))?;
        let beta = finite(self.beta[row])?;

        match self.kind.get(row) {
            INTERCEPT => {
                *step.intercepts.get_mut(response).ok_or("a Cox model has an intercept")? = beta;
            }
            COVARIATE => {
                let covariate = position(&path.covariates, "covariate", self.term.get(row))?;
                step.covariates[response * path.covariates.len() + covariate] = beta;
            }
            VARIANT => {
                let column = whole(self.variant_index[row]).ok_or("a variant has no index")?;
                if let Entry::Vacant(slot) = variants.entry(column) {
                    slot.insert(OwnedVariant::new(self.variant(row)?));
                }
                let (mean, scale) = (finite(self.mean[row])?, finite(self.scale[row])?);
                step.effects.push(Effect { column, response: response as u32, beta, mean, scale });
            }
            kind => return Err(format!("{kind:?} is no kind of term").into()),
        }
        Ok(())
    }

    fn variant(&self, row: usize) -> Result<Variant<'_>> {
        let pos = Some(self.pos.get(row)).filter(|pos| !pos.is_empty());
        Ok(Variant {
            chrom: self.chrom.get(row),
            id: self.term.get(row),
            pos: pos.map(str::parse).transpose()?,
            effect_allele: self.effect_allele.get(row),
            other_allele: self.other_allele.get(row),
        })
    }
}

fn whole(value: f64) -> Option<u32> {
    Some(value as u32).filter(|&whole| f64::from(whole) == value)
}

fn finite(value: f64) -> Result<f64> {
    if value.is_finite() { Ok(value) } else { Err("a number is missing or not finite".into()) }
}

fn position(names: &[String], what: &str, name: &str) -> Result<usize> {
    Ok(names.iter().position(|known| known == name).ok_or_else(|| unlisted(what, name))?)
}

fn unlisted(what: &str, name: &str) -> String {
    format!("it has the {what} {name:?}, which model.json does not list")
}
