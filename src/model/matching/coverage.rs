//! How much of a model a cohort has.

use super::{Matches, alt_alleles};
use crate::cohort::alleles::{Agreement, is_palindromic};
use crate::model::{by_variant, weight};
use crate::path::Step;

/// What became of a model's variants in the cohort that was scored.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Coverage {
    /// The variants in the model.
    pub variants: usize,
    /// Those that were found. The others take their training mean.
    pub found: usize,
    /// The found variants' share of the sum of absolute normalized effects, from 0 to 1.
    pub weight_found: f64,
    /// Found with the other allele counted, and recounted.
    pub swapped: usize,
    /// Found on the other strand.
    pub flipped: usize,
    /// Found, and an A/T or C/G pair, in which a strand flip cannot be seen.
    pub palindromic: usize,
    /// Found by ID, with no alleles to check.
    pub unchecked: usize,
    /// Found more than once. One copy was used.
    pub duplicated: usize,
    /// Not found, though the cohort has their ID or position with other alleles.
    pub conflicting: usize,
    /// Found as a split multiallelic site that lacks an ALT allele, which nobody is taken to carry.
    pub incomplete: usize,
}

impl Matches<'_> {
    pub(in crate::model) fn coverage(&self, step: &Step) -> Coverage {
        let mut counts = Coverage::default();
        let (mut total, mut found) = (0.0, 0.0);
        for effects in by_variant(step) {
            let column = effects[0].column;
            counts.variants += 1;
            total += weight(effects);
            let (variant, matches) = (self.variants.get(column), self.get(column));
            let Some(first) = matches.first() else {
                counts.conflicting += usize::from(self.conflicting.contains(&column));
                continue;
            };
            let parts = if first.alt.is_some() { alt_alleles(&variant).count() } else { 1 };
            found += weight(effects) * (matches.len() as f64 / parts as f64);
            counts.found += 1;
            counts.incomplete += usize::from(matches.len() < parts);
            counts.swapped += usize::from(matches.iter().any(|part| part.orientation.swapped));
            counts.flipped += usize::from(first.orientation.agreement == Agreement::Flipped);
            counts.unchecked += usize::from(first.orientation.agreement == Agreement::Unchecked);
            counts.palindromic += usize::from(is_palindromic(&variant));
            counts.duplicated += usize::from(matches.iter().any(|part| part.duplicated));
        }
        Coverage { weight_found: if total > 0.0 { found / total } else { 1.0 }, ..counts }
    }
}

impl Coverage {
    pub(in crate::model) fn log(&self, name: &str) {
        let Self { variants, found, swapped, flipped, palindromic, .. } = *self;
        tracing::info!(
            "{name}: found {found} of the model's {variants} variants, with {:.1}% of its weight; \
             {swapped} have swapped alleles and {flipped} are on the other strand.",
            100.0 * self.weight_found
        );
        if found < variants {
            tracing::warn!(
                "{name}: {} variants are absent, {} of them because the alleles differ.",
                variants - found,
                self.conflicting
            );
        }
        if flipped > 0 && palindromic > 0 {
            tracing::warn!(
                "{name}: the strands differ, and {palindromic} A/T or C/G variants cannot show it. \
                 They are counted as labelled; align the cohort's strand if that may be wrong."
            );
        }
        if self.unchecked > 0 {
            tracing::warn!(
                "{name}: {} variants have no alleles to check, and are taken to count the same \
                 allele as the training data.",
                self.unchecked
            );
        }
        if self.incomplete > 0 {
            tracing::warn!(
                "{name}: {} multiallelic sites are split in the cohort and lack an ALT allele, \
                 which nobody is taken to carry.",
                self.incomplete
            );
        }
        if self.duplicated > 0 {
            tracing::warn!(
                "{name}: {} variants are in the cohort more than once; one copy of each is used.",
                self.duplicated
            );
        }
    }
}
