//! The identity of the variants that a model uses, kept so that it outlives the genotype files.

use std::collections::{BTreeSet, HashMap};

use rayon::prelude::*;

use crate::cohort::chromosomes::may_be_human;
use crate::error::{Error, Result};
use crate::formats::ids::{Variant, is_id};
use crate::matrix::Matrix;
use crate::path::Path;
use crate::sources::Genotypes;

/// A [`Variant`] that owns its text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct OwnedVariant {
    chrom: Box<str>,
    id: Box<str>,
    pos: Option<i64>,
    effect_allele: Box<str>,
    other_allele: Box<str>,
}

impl OwnedVariant {
    pub(super) fn new(variant: Variant<'_>) -> Self {
        Self {
            chrom: variant.chrom.into(),
            id: variant.id.into(),
            pos: variant.pos,
            effect_allele: variant.effect_allele.into(),
            other_allele: variant.other_allele.into(),
        }
    }

    pub(super) fn view(&self) -> Variant<'_> {
        Variant {
            chrom: &self.chrom,
            id: &self.id,
            pos: self.pos,
            effect_allele: &self.effect_allele,
            other_allele: &self.other_allele,
        }
    }
}

/// Every variant that has an effect at some step, by its column in the training data.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Variants {
    pub(super) by_column: HashMap<u32, OwnedVariant>,
    /// The columns whose ID also names another variant of the training data.
    pub(super) shared_ids: BTreeSet<u32>,
    /// The training data have a chromosome beyond 26, so 23 to 26 are autosomes too.
    pub(super) is_other_species: bool,
}

impl Variants {
    pub(super) fn used_by(paths: &[Path], genotypes: &Genotypes) -> Result<Self> {
        let mut used = vec![false; genotypes.columns()];
        for effect in paths.iter().flat_map(|path| &path.steps).flat_map(|step| &step.effects) {
            *used.get_mut(effect.column as usize).ok_or_else(|| {
                Error::Usage(format!(
                    "a path uses column {}, but the genotypes have {} variants; \
                     give the genotypes that it was fitted to",
                    effect.column,
                    genotypes.columns()
                ))
            })? = true;
        }
        let by_column: HashMap<_, _> = (0..used.len())
            .filter(|&column| used[column])
            .map(|column| (column as u32, OwnedVariant::new(genotypes.variant(column))))
            .collect();
        let shared_ids = shared_ids(&by_column, genotypes);
        let is_other_species = (0..genotypes.columns())
            .into_par_iter()
            .any(|column| !may_be_human([genotypes.variant(column).chrom]));
        Ok(Self { by_column, shared_ids, is_other_species })
    }

    /// The variant at `column`, which must have an effect in the model.
    pub(super) fn get(&self, column: u32) -> Variant<'_> {
        self.by_column[&column].view()
    }

    /// Whether the ID alone told this variant from all others in the training data.
    pub(super) fn has_unique_id(&self, column: u32) -> bool {
        is_id(self.get(column).id) && !self.shared_ids.contains(&column)
    }
}

fn shared_ids(used: &HashMap<u32, OwnedVariant>, genotypes: &Genotypes) -> BTreeSet<u32> {
    let owners: HashMap<&str, u32> = used
        .iter()
        .filter(|(_, variant)| is_id(&variant.id))
        .map(|(&column, variant)| (&*variant.id, column))
        .collect();
    let repeated: BTreeSet<&str> = (0..genotypes.columns())
        .into_par_iter()
        .map(|column| (column, genotypes.variant(column).id))
        .filter(|&(column, id)| owners.get(id).is_some_and(|&owner| owner as usize != column))
        .map(|(_, id)| id)
        .collect();
    used.iter().filter(|(_, v)| repeated.contains(&*v.id)).map(|(&column, _)| column).collect()
}
