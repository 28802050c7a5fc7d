//! Whether two descriptions of a site mean the same variant, and which way round.

use crate::formats::ids::Variant;

/// What two variants share besides their alleles, from the strongest evidence down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Key {
    IdAndPosition,
    Id,
    Position,
}

/// What the alleles of two variants have in common, from the strongest evidence down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Agreement {
    /// The same two alleles.
    Exact,
    /// The same two bases, read from the other strand.
    Flipped,
    /// One allele is the same, and one side does not know the other: PLINK's `0`.
    Partial,
    /// One side names no alleles at all.
    Unchecked,
}

/// How a cohort's variant relates to the model's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Orientation {
    pub(crate) agreement: Agreement,
    /// The cohort counts the model's other allele.
    pub(crate) swapped: bool,
}

/// `None` where the alleles show that these are different variants.
///
/// An A/T or C/G pair agrees exactly before a flip is tried, so it is always taken at its word.
pub(crate) fn orient(model: &Variant, cohort: &Variant) -> Option<Orientation> {
    let [effect, other] = alleles(model);
    let theirs = alleles(cohort);
    if [effect, other] == [None; 2] || theirs == [None; 2] {
        let features = [effect, other] == theirs;
        let agreement = if features { Agreement::Exact } else { Agreement::Unchecked };
        return Some(Orientation { agreement, swapped: false });
    }
    let either_way = |ours: [Option<&str>; 2], agreement| {
        [(false, ours), (true, [ours[1], ours[0]])].into_iter().find_map(|(swapped, ours)| {
            let agreement = compare(ours, theirs)?.max(agreement);
            Some(Orientation { agreement, swapped })
        })
    };
    either_way([effect, other], Agreement::Exact).or_else(|| {
        let flipped = [Some(complement(effect?)?), Some(complement(other?)?)];
        either_way(flipped, Agreement::Flipped).filter(|o| o.agreement == Agreement::Flipped)
    })
}

/// Whether the variant is an A/T or a C/G pair, which looks the same from either strand.
pub(crate) fn is_palindromic(variant: &Variant) -> bool {
    complement(variant.effect_allele).is_some_and(|b| b.eq_ignore_ascii_case(variant.other_allele))
}

/// Whether one of the variant's alleles is not known, as where nobody carries it.
pub(super) fn lacks_an_allele(variant: &Variant) -> bool {
    alleles(variant).contains(&None)
}

fn alleles<'a>(variant: &Variant<'a>) -> [Option<&'a str>; 2] {
    [variant.effect_allele, variant.other_allele]
        .map(|a| (!matches!(a, "" | "0" | ".")).then_some(a))
}

fn compare(ours: [Option<&str>; 2], theirs: [Option<&str>; 2]) -> Option<Agreement> {
    match [0, 1].map(|i| Some(ours[i]?.eq_ignore_ascii_case(theirs[i]?))) {
        [Some(true), Some(true)] => Some(Agreement::Exact),
        [Some(true), None] | [None, Some(true)] => Some(Agreement::Partial),
        _ => None,
    }
}

/// Only of a single base: on the other strand an indel is anchored to a different base.
fn complement(allele: &str) -> Option<&'static str> {
    match allele {
        "A" | "a" => Some("T"),
        "C" | "c" => Some("G"),
        "G" | "g" => Some("C"),
        "T" | "t" => Some("A"),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::Agreement::*;
    use super::*;

    fn variant(alleles: &str) -> Variant<'_> {
        let (effect_allele, other_allele) = alleles.split_once('/').unwrap();
        Variant { chrom: "1", id: "rs1", pos: Some(1), effect_allele, other_allele }
    }

    #[test]
    fn alleles_are_oriented_or_refused() {
        for (model, cohort, expected) in [
            ("A/G", "a/g", Some((Exact, false))),
            ("A/G", "G/A", Some((Exact, true))),
            ("A/G", "T/C", Some((Flipped, false))),
            ("A/G", "C/T", Some((Flipped, true))),
            ("A/T", "T/A", Some((Exact, true))),
            ("A/G", "A/C", None),
            ("A/T", "C/G", None),
            ("AT/A", "A/AT", Some((Exact, true))),
            ("AT/A", "TA/T", None),
            ("A/G", "0/G", Some((Partial, false))),
            ("A/G", "0/A", Some((Partial, true))),
            ("A/G", "0/C", None),
            ("0/G", "A/G", Some((Partial, false))),
            ("A/G", "/", Some((Unchecked, false))),
            ("/", "/", Some((Exact, false))),
        ] {
            let found = orient(&variant(model), &variant(cohort)).map(|o| (o.agreement, o.swapped));
            assert_eq!(found, expected, "{model} against {cohort}");
        }
    }
}
