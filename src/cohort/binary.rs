//! Which value of a two-valued column is the case, or the event.

use super::accounting::{Sieve, listed};
use super::field::Field;
use super::sheet::Sheet;
use crate::Result;
use crate::formats::table::Shown;

const CASE_WORDS: [&str; 10] =
    ["true", "t", "yes", "y", "case", "cases", "affected", "positive", "event", "dead"];
const CONTROL_WORDS: [&str; 12] = [
    "false",
    "f",
    "no",
    "n",
    "control",
    "controls",
    "ctrl",
    "unaffected",
    "healthy",
    "negative",
    "censored",
    "alive",
];

/// More numbers than this are a measurement, and not two codes with some slips.
const FEW_VALUES: usize = 12;

/// A column as ones and zeros.
pub(super) struct Binary {
    /// NaN is missing.
    pub(super) values: Vec<f64>,
    /// How the file writes a zero and a one, where the samples have both.
    pub(super) classes: Vec<String>,
}

impl Binary {
    /// Finds the coding from the remaining samples. Where their values are among `known`, the
    /// control and the case of an earlier fit, those hold.
    pub(super) fn read(
        sheet: &Sheet,
        field: &Field,
        sieve: &Sieve,
        known: &[String],
    ) -> Result<Self> {
        let mut distinct = field.distinct(sieve.samples());
        if field.is_zero_one_two {
            tracing::warn!(
                "Column {} holds 0, 1 and 2. As in PLINK, 2 is a case, 1 a control and 0 missing.",
                Shown(&field.name)
            );
            distinct = vec![1.0, 2.0];
        }
        let texts: Vec<_> = distinct.iter().map(|&value| field.text(value)).collect();
        let as_known = texts.iter().map(|text| Some(known.iter().position(|k| k == text)? == 1));
        let is_case: Vec<bool> = match (as_known.collect(), by_meaning(&texts), &texts[..]) {
            (Some(is_case), ..) | (_, Some(is_case), _) => is_case,
            (.., [only]) => vec![only == "1" || only == "2"],
            (.., [_, case]) => {
                if field.labels.is_some() {
                    let (name, case) = (Shown(&field.name), Shown(case));
                    tracing::warn!(
                        "Column {name}: {case} is taken as the case because it sorts last."
                    );
                }
                vec![false, true]
            }
            _ => return Err(third_value(sheet, field, sieve, &texts)),
        };
        let code = |value: &f64| {
            distinct.iter().position(|d| d == value).map_or(f64::NAN, |at| f64::from(is_case[at]))
        };
        let class = |case| is_case.iter().position(|&is| is == case).map(|at| texts[at].clone());
        let classes = class(false).zip(class(true)).map_or_else(Vec::new, |(a, b)| vec![a, b]);
        Ok(Self { values: field.values.iter().map(code).collect(), classes })
    }
}

/// Whether each text means a case, if every one is a word that says.
pub(super) fn by_meaning(texts: &[String]) -> Option<Vec<bool>> {
    let meaning = |text: &String| {
        let among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
        (among(&CASE_WORDS) || among(&CONTROL_WORDS)).then(|| among(&CASE_WORDS))
    };
    texts.iter().map(meaning).collect()
}

/// Points at the rarest of a few values, which is the likeliest slip.
fn third_value(sheet: &Sheet, field: &Field, sieve: &Sieve, texts: &[String]) -> crate::Error {
    if field.labels.is_none() && texts.len() > FEW_VALUES {
        let message = format!(
            "it has {} different values where two are expected; for a measurement use --family \
             gaussian",
            texts.len()
        );
        return sheet.error(field, message);
    }
    let mut samples: Vec<_> = sieve.samples().filter(|&i| !field.is_missing(i)).collect();
    samples.sort_by(|&a, &b| field.values[a].total_cmp(&field.values[b]));
    let classes = samples.chunk_by(|&a, &b| field.values[a] == field.values[b]);
    let sample = classes.min_by_key(|class| class.len()).map_or(0, |class| class[0]);
    let message = format!(
        "{} is one of {} values ({}) where two are expected; correct it, name it in \
         --missing-code, or choose another --family, such as multinomial",
        Shown(&field.text(field.values[sample])),
        texts.len(),
        listed(texts)
    );
    sheet.error_at(sample, field, message)
}
