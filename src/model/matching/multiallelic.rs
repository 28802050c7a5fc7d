//! Sites with several ALT alleles. A model counts them together, and another cohort may have split
//! the site into a variant for each.

use std::collections::BTreeSet;

use crate::cohort::alleles::{self, Agreement, Orientation};
use crate::formats::ids::Variant;

/// The alleles that `variant` counts. Most variants have one.
pub(in crate::model) fn alt_alleles<'a>(
    variant: &Variant<'a>,
) -> impl Iterator<Item = &'a str> + use<'a> {
    variant.effect_allele.split(',')
}

/// How the cohort's variant relates to the model's, and which of the model's ALT alleles it counts
/// if it is one part of a split site.
pub(super) fn orient(model: &Variant, cohort: &Variant) -> Option<(Orientation, Option<usize>)> {
    let whole = alleles::orient(model, cohort).map(|found| (found, None));
    if whole.is_some() || alt_alleles(model).count() == 1 {
        return whole;
    }
    // Among three or four bases, a strand flip could pass for another ALT allele.
    let exactly = |model: &Variant, cohort: &Variant| {
        alleles::orient(model, cohort).filter(|found| found.agreement == Agreement::Exact)
    };
    if BTreeSet::from_iter(alt_alleles(model)) == BTreeSet::from_iter(alt_alleles(cohort)) {
        let reordered = Variant { effect_allele: model.effect_allele, ..*cohort };
        return exactly(model, &reordered).map(|found| (found, None));
    }
    // An insertion and a deletion of one base can be each other's swap, so the unswapped wins.
    let parts = alt_alleles(model).enumerate().filter_map(|(alt, effect_allele)| {
        let part = trimmed(Variant { effect_allele, ..*model });
        exactly(&part, &trimmed(*cohort)).map(|found| (found, Some(alt)))
    });
    parts.min()
}

/// `variant` without the bases that both its alleles end in, which splitting a site may remove.
fn trimmed(variant: Variant) -> Variant {
    let (mut effect_allele, mut other_allele) = (variant.effect_allele, variant.other_allele);
    while let ([_, .., a], [_, .., b]) = (effect_allele.as_bytes(), other_allele.as_bytes())
        && a.is_ascii_alphabetic()
        && a.eq_ignore_ascii_case(b)
    {
        effect_allele = &effect_allele[..effect_allele.len() - 1];
        other_allele = &other_allele[..other_allele.len() - 1];
    }
    Variant { effect_allele, other_allele, ..variant }
}
