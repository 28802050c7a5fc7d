//! The chromosomes and positions that a command is confined to.

use std::collections::HashSet;

use super::accounting::listed;
use super::chromosomes::named_by;
use crate::error::{Error, Result};
use crate::formats::ids::Variant;
use crate::formats::table::Shown;
use crate::matrix::Matrix;
use crate::sources::Genotypes;

/// A part of the genome as the user gave it. The default is all of it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Region {
    /// Names and ranges of chromosomes to use, and to leave out.
    pub(crate) chr: Vec<String>,
    pub(crate) not_chr: Vec<String>,
    /// Both ends are included.
    pub(crate) from_bp: Option<i64>,
    pub(crate) to_bp: Option<i64>,
}

/// A [`Region`] in the spelling of one set of genotypes.
pub(super) struct Located<'a> {
    /// `None` for all of them.
    chromosomes: Option<HashSet<&'a str>>,
    region: &'a Region,
}

impl Region {
    /// Refuses a region that holds no variant, and warns of entries that name no chromosome.
    pub(super) fn locate<'a>(&'a self, genotypes: &'a Genotypes) -> Result<Located<'a>> {
        if self.chr.is_empty() && self.not_chr.is_empty() {
            return Ok(Located { chromosomes: None, region: self });
        }
        let variants = || (0..genotypes.columns()).map(|column| genotypes.variant(column));
        let mut seen = HashSet::new();
        let present: Vec<_> = variants().map(|v| v.chrom).filter(|&c| seen.insert(c)).collect();
        let all_in = |list: &[String]| -> HashSet<_> {
            list.iter().flat_map(|entry| named_by(entry, &present)).collect()
        };
        let wanted = if self.chr.is_empty() { seen } else { all_in(&self.chr) };
        if wanted.is_empty() {
            return Err(Error::Data(format!(
                "no variant is on chromosome {}; the genotypes have {}",
                listed(&self.chr),
                listed(&present)
            )));
        }
        let entries = self.chr.iter().chain(&self.not_chr);
        for entry in entries.filter(|entry| named_by(entry, &present).is_empty()) {
            tracing::warn!("No variant is on chromosome {}.", Shown(entry));
        }
        let chromosomes = &wanted - &all_in(&self.not_chr);
        self.check_positions(variants().filter(|v| chromosomes.contains(v.chrom)))?;
        Ok(Located { chromosomes: Some(chromosomes), region: self })
    }

    fn check_positions<'a>(&self, variants: impl Iterator<Item = Variant<'a>>) -> Result<()> {
        if self.from_bp.is_none() && self.to_bp.is_none() {
            return Ok(());
        }
        let variants: Vec<_> = variants.collect();
        let Some(first) = variants.first() else { return Ok(()) };
        let canonical = |variant: &Variant<'a>| super::chromosomes::canonical(variant.chrom);
        if variants.iter().any(|v| !canonical(v).eq_ignore_ascii_case(canonical(first))) {
            return Err(Error::Usage("--from-bp and --to-bp need a single --chr".into()));
        }
        if variants.iter().any(|variant| self.spans(variant)) {
            return Ok(());
        }
        let positions = || variants.iter().map(position);
        Err(Error::Data(format!(
            "no variant lies between --from-bp and --to-bp; those on chromosome {} run from {} to {}",
            Shown(first.chrom),
            positions().min().unwrap_or(0),
            positions().max().unwrap_or(0)
        )))
    }

    fn spans(&self, variant: &Variant) -> bool {
        (self.from_bp.unwrap_or(i64::MIN)..=self.to_bp.unwrap_or(i64::MAX))
            .contains(&position(variant))
    }
}

impl Located<'_> {
    pub(super) fn holds(&self, variant: &Variant) -> bool {
        self.chromosomes.as_ref().is_none_or(|wanted| wanted.contains(variant.chrom))
            && self.region.spans(variant)
    }
}

fn position(variant: &Variant) -> i64 {
    variant.pos.unwrap_or(0)
}
