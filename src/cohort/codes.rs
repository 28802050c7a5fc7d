//! Numbers that look like a questionnaire's codes for "do not know" or "prefer not to answer".

use super::accounting::{Sieve, counted};
use super::field::{DEFAULT_CODE, TableField};
use crate::formats::table::Shown;

/// More suspects than this are part of a scale.
const MAX_CODES: usize = 5;

/// Positive codes can be told from values only beside the two values of a binary column.
const POSITIVE_CODES: [f64; 8] = [9.0, 77.0, 88.0, 98.0, 99.0, 888.0, 999.0, 9999.0];

/// Warns if a column of numbers has such codes. `known` are those of `--missing-code`.
pub(super) fn warn_of_codes(field: &TableField, sieve: &Sieve, known: &[String]) {
    if field.labels.is_some() {
        return;
    }
    let Some((codes, count)) = suspects(sieve.samples().map(|sample| field.values[sample])) else {
        return;
    };
    let codes: Vec<_> = codes.iter().map(f64::to_string).collect();
    let in_force = if known.is_empty() { &[DEFAULT_CODE.to_string()] } else { known };
    tracing::warn!(
        "Column {} has {} with {}, taken as values. If these mean that there is no answer, use \
         --missing-code {}.",
        Shown(&field.name),
        counted(count, "sample"),
        codes.join(" or "),
        [&codes, in_force].concat().join(",")
    );
}

/// The codes, in descending order, and how many of `values` are one.
fn suspects(values: impl Iterator<Item = f64>) -> Option<(Vec<f64>, usize)> {
    let (mut codes, mut ordinary) = (Vec::<(f64, usize)>::new(), Vec::new());
    let (mut total, mut has_zero) = (0, false);
    for value in values.filter(|value| !value.is_nan()) {
        total += 1;
        has_zero |= value == 0.0;
        if value < 0.0 && value.fract() != 0.0 {
            return None;
        }
        if value < 0.0 || POSITIVE_CODES.contains(&value) {
            match codes.iter().position(|&(code, _)| code == value) {
                Some(place) => codes[place].1 += 1,
                None if codes.len() == MAX_CODES + POSITIVE_CODES.len() => return None,
                None => codes.push((value, 1)),
            }
        } else if ordinary.len() < 3 && !ordinary.contains(&value) {
            ordinary.push(value);
        }
    }
    let is_binary = ordinary.len() == 2;
    codes.retain(|&(code, _)| is_binary || code < 0.0);
    codes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let count: usize = codes.iter().map(|&(_, count)| count).sum();
    let lowest = codes.last()?.0;
    // A score that runs on below zero, as in -2, -1, 0, 1, 2, has no gap.
    let continues_scale = !is_binary && has_zero && lowest == -(codes.len() as f64);
    let are_few = codes.len() <= MAX_CODES && 2 * count < total;
    (ordinary.len() >= 2 && are_few && !continues_scale)
        .then(|| (codes.into_iter().map(|(code, _)| code).collect(), count))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn codes(values: &str) -> Vec<f64> {
        let found = suspects(values.split(' ').map(|value| value.parse().unwrap()));
        found.map_or_else(Vec::new, |(codes, _)| codes)
    }

    #[test]
    fn codes_are_told_from_values() {
        assert_eq!(codes("0 1 0 1 -3 0 -1 NaN"), [-1.0, -3.0]);
        assert_eq!(codes("1 2 1 2 -1"), [-1.0]);
        assert_eq!(codes("0 1 0 1 9 0"), [9.0]);
        assert_eq!(codes("7 8 6 9 -1 -3 7"), [-1.0, -3.0]);
        assert_eq!(codes("170.5 168.1 181 -999"), [-999.0]);
        for sound in ["-1 1 1 1", "-2 -1 0 1 2 3 1", "-1 -0.5 2 3 4", "7 8 9 10 99", "0 1 1 0"] {
            assert!(codes(sound).is_empty(), "{sound}");
        }
    }
}
