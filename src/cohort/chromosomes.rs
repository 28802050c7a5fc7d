//! The spellings of chromosomes, and the lists of them that users type.

use crate::formats::ids::Variant;

/// The last of PLINK's codes. With a higher number about, 23 to 26 are another species' autosomes.
const LAST_CODE: u32 = 26;

/// `name` without a leading `chr`.
pub(crate) fn without_chr(name: &str) -> &str {
    match name.split_at_checked(3) {
        Some((prefix, rest)) if prefix.eq_ignore_ascii_case("chr") => rest,
        _ => name,
    }
}

/// `name` without a leading `chr`, and without the zeros that pad a number.
fn unadorned(name: &str) -> &str {
    let name = without_chr(name);
    if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_digit()) {
        return name;
    }
    match name.trim_start_matches('0') {
        "" => "0",
        number => number,
    }
}

/// One spelling for each human chromosome: `chr01` is `1`, and `23` is `X`. The names of other
/// contigs keep their case, so compare without regard to it.
pub(crate) fn canonical(name: &str) -> &str {
    match unadorned(name) {
        "23" | "x" => "X",
        "24" | "y" => "Y",
        "25" | "xy" => "XY",
        "26" | "M" | "m" | "Mt" | "mt" => "MT",
        name => name,
    }
}

/// The sequence along which a chromosome's positions count. The pseudoautosomal regions have X's.
fn sequence(name: &str) -> &str {
    match canonical(name) {
        "XY" | "PAR1" | "PAR2" => "X",
        name => name,
    }
}

/// Whether a position on one of these chromosomes is the same place on the other.
pub(crate) fn is_same_sequence(first: &str, second: &str) -> bool {
    sequence(first).eq_ignore_ascii_case(sequence(second))
}

/// The position, unless it or the chromosome is PLINK's placeholder for an unplaced variant.
pub(crate) fn position(variant: &Variant) -> Option<i64> {
    variant.pos.filter(|&pos| pos > 0 && !matches!(canonical(variant.chrom), "" | "0"))
}

fn number(name: &str) -> Option<u32> {
    without_chr(name).parse().ok()
}

/// Whether none of a cohort's chromosomes has a number beyond PLINK's codes for humans.
pub(crate) fn may_be_human<'a>(names: impl IntoIterator<Item = &'a str>) -> bool {
    names.into_iter().all(|name| number(name).is_none_or(|number| number <= LAST_CODE))
}

/// Those of the `present` chromosomes that one `entry` of a list names: a name, or a range such as
/// `1-22`.
pub(super) fn named_by<'a>(entry: &str, present: &[&'a str]) -> Vec<&'a str> {
    let spell = if may_be_human(present.iter().copied()) { canonical } else { unadorned };
    let find = |wanted: &str| -> Vec<_> {
        let same = |name: &&str| spell(name).eq_ignore_ascii_case(spell(wanted));
        present.iter().copied().filter(same).collect()
    };
    match entry.split_once('-').and_then(|(first, last)| Some(number(first)?..=number(last)?)) {
        None => find(entry),
        Some(range) => {
            let numbers = present.iter().filter_map(|name| number(name)).chain(23..=LAST_CODE);
            numbers.filter(|n| range.contains(n)).flat_map(|n| find(&n.to_string())).collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(entry: &str, present: &str) -> String {
        let mut names = named_by(entry, &Vec::from_iter(present.split(' ')));
        names.sort_unstable();
        names.dedup();
        names.join(" ")
    }

    #[test]
    fn codes_and_letters_name_the_same_human_chromosome() {
        assert_eq!(named("x", "1 23 24 25"), "23");
        assert_eq!(named("23", "chr1 chrX chrY"), "chrX");
        assert_eq!(named("chr2-23", "1 2 22 X Y"), "2 22 X");
        assert_eq!(named("MT", "chrM chrX"), "chrM");
        assert_eq!(named("HLA-A", "6 HLA-A"), "HLA-A");
    }

    #[test]
    fn zeros_may_pad_a_number() {
        assert_eq!(named("1-22", "01 09 10 X"), "01 09 10");
        assert_eq!(named("01", "1 10"), "1");
        assert_eq!(named("chr02-3", "Chr01 Chr02 Chr03 Chr29"), "Chr02 Chr03");
        assert_eq!(["chr01", "00", "023", "0A", "chr"].map(canonical), ["1", "0", "X", "0A", ""]);
    }

    #[test]
    fn a_cow_has_an_autosome_23() {
        assert_eq!(named("23", "1 23 29 X"), "23");
        assert_eq!(named("X", "1 23 29"), "");
        assert_eq!(named("1-4000000000", "1 23 29 X"), "1 23 29");
    }
}
