//! The spellings of chromosomes, and the lists of them that users type.

/// The last of PLINK's codes. With a higher number about, 23 to 26 are another species' autosomes.
const LAST_CODE: u32 = 26;

/// `name` without a leading `chr`.
pub(crate) fn without_chr(name: &str) -> &str {
    match name.split_at_checked(3) {
        Some((prefix, rest)) if prefix.eq_ignore_ascii_case("chr") => rest,
        _ => name,
    }
}

/// One spelling for each human chromosome, up to case.
pub(crate) fn canonical(name: &str) -> &str {
    match without_chr(name) {
        "23" => "X",
        "24" => "Y",
        "25" => "XY",
        "26" | "M" | "m" => "MT",
        name => name,
    }
}

fn number(name: &str) -> Option<u32> {
    without_chr(name).parse().ok()
}

/// Those of the `present` chromosomes that one `entry` of a list names: a name, or a range such as
/// `1-22`.
pub(super) fn named_by<'a>(entry: &str, present: &[&'a str]) -> Vec<&'a str> {
    let may_be_human = present.iter().all(|name| number(name).is_none_or(|n| n <= LAST_CODE));
    let spell = if may_be_human { canonical } else { without_chr };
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
    fn a_cow_has_an_autosome_23() {
        assert_eq!(named("23", "1 23 29 X"), "23");
        assert_eq!(named("X", "1 23 29"), "");
        assert_eq!(named("1-4000000000", "1 23 29 X"), "1 23 29");
    }
}
