//! Which value of a two-valued column is the case, or the event.

use super::accounting::{Sieve, listed};
use super::case_words::{by_meaning, names_the_opposite_of_an_event};
use super::field::TableField;
use super::sheet::Sheet;
use crate::error::{Error, Result};
use crate::formats::table::Shown;

/// More numbers than this are a measurement, and not two codes with some slips.
const FEW_VALUES: usize = 12;

/// A column as ones and zeros.
pub(super) struct Binary {
    /// NaN is missing.
    pub(super) values: Vec<f64>,
    /// How the file writes a zero and a one, where the samples have both.
    pub(super) classes: Vec<String>,
}

/// What is known of a column's cases before its values are seen.
#[derive(Clone, Copy)]
pub(super) struct Cases<'a> {
    /// The control and the case of an earlier fit.
    pub(super) fitted: &'a [String],
    /// The values of `--case-value`.
    pub(super) named: &'a [String],
}

impl Binary {
    /// A trait's cases and controls, with the coding that the remaining samples show.
    pub(super) fn of_trait(
        sheet: &Sheet,
        field: &TableField,
        sieve: &Sieve,
        cases: Cases,
    ) -> Result<Self> {
        let mut distinct = field.distinct(sieve.samples());
        if field.is_zero_one_two {
            tracing::warn!(
                "Column {} holds 0, 1 and 2. As in PLINK, 0 is missing.",
                Shown(&field.name)
            );
            distinct = vec![1.0, 2.0];
        }
        let texts: Vec<_> = distinct.iter().map(|&value| field.text(value)).collect();
        // A third value is a slip, unless it is another spelling of one of the two.
        let is_two_valued = texts.len() <= 2 || by_meaning(&texts).is_some();
        let is_case = cases.tell(field, &texts).filter(|_| is_two_valued);
        let is_case = is_case.ok_or_else(|| cases.doubt(sheet, field, sieve, &texts))?;
        Ok(Self::new(field, &distinct, &is_case))
    }

    /// Events and censoring. Beside the events that the user names, any number of values may mean
    /// censoring, as competing causes of death do.
    pub(super) fn of_events(
        sheet: &Sheet,
        field: &TableField,
        sieve: &Sieve,
        cases: Cases,
    ) -> Result<Self> {
        let distinct = field.distinct(sieve.samples());
        let texts: Vec<_> = distinct.iter().map(|&value| field.text(value)).collect();
        let (name, is_named) = (Shown(&field.name), cases.as_named(&texts).is_some());
        if field.is_zero_one_two && !is_named {
            let complaint = "comes with 0 and 1; name the event with --case-value";
            sheet.require(field, 0..sieve.kept.len(), |value| value < 2.0, complaint)?;
            return Err(sheet.error(field, format!("2 {complaint}")));
        }
        let is_case = cases.tell(field, &texts).filter(|_| texts.len() <= FEW_VALUES);
        let is_case = is_case.ok_or_else(|| cases.doubt(sheet, field, sieve, &texts))?;
        let censored = || texts.iter().zip(&is_case).filter(|(_, is)| !**is).map(|(text, _)| text);
        if is_named && censored().count() > 1 {
            tracing::warn!(
                "Column {name}: {} all count as censored. Name any that mean missing in \
                 --missing-code.",
                listed(censored())
            );
        }
        let binary = Self::new(field, &distinct, &is_case);
        if let [other, event] = &binary.classes[..]
            && !is_named
            && names_the_opposite_of_an_event(&field.name)
            && ["1", "true", "t", "yes", "y"].contains(&event.to_lowercase().as_str())
        {
            tracing::warn!(
                "Column {name}: {} is taken as the event, though the name suggests the opposite. \
                 If so, use --case-value {}.",
                Shown(event),
                Shown(other)
            );
        }
        Ok(binary)
    }

    fn new(field: &TableField, distinct: &[f64], is_case: &[bool]) -> Self {
        let code = |value: &f64| {
            distinct.iter().position(|d| d == value).map_or(f64::NAN, |at| f64::from(is_case[at]))
        };
        let class =
            |case| is_case.iter().position(|&is| is == case).map(|at| field.text(distinct[at]));
        let classes = class(false).zip(class(true)).map_or_else(Vec::new, |(a, b)| vec![a, b]);
        Self { values: field.values.iter().map(code).collect(), classes }
    }
}

impl Cases<'_> {
    /// Whether each of a column's different values is a case, if anything says so.
    fn tell(&self, field: &TableField, texts: &[String]) -> Option<Vec<bool>> {
        let as_fitted = |text| Some(self.fitted.iter().position(|class| class == text)? == 1);
        let as_fitted = texts.iter().map(as_fitted).collect::<Option<_>>();
        if let Some(is_case) = as_fitted.or_else(|| self.as_named(texts)) {
            return Some(is_case);
        }
        let is_case = by_meaning(texts).or_else(|| match texts {
            [only] => Some(vec![only == "1" || only == "2"]),
            [_, _] if field.labels.is_none() => Some(vec![false, true]),
            _ => None,
        })?;
        if !self.fitted.is_empty() && !self.named.is_empty() {
            tracing::warn!(
                "Column {} lacks the fit's --case-value, {}, and is read by the usual rules.",
                Shown(&field.name),
                listed(self.named)
            );
        }
        Some(is_case)
    }

    /// Whether each text is one that the user named, if any is.
    fn as_named(&self, texts: &[String]) -> Option<Vec<bool>> {
        let is_named = |text: &String| self.named.iter().any(|value| is_same_value(value, text));
        Some(texts.iter().map(is_named).collect::<Vec<_>>()).filter(|named| named.contains(&true))
    }

    fn doubt(&self, sheet: &Sheet, field: &TableField, sieve: &Sieve, texts: &[String]) -> Error {
        let [first, second] = texts else { return third_value(sheet, field, sieve, texts) };
        let way_out = match (self.fitted, self.named) {
            ([], []) => "name it with --case-value".to_owned(),
            ([], named) => format!("--case-value gives neither, but {}", listed(named)),
            (fitted, _) => format!("write them as the fit's table did: {}", listed(fitted)),
        };
        let (first, second) = (Shown(first), Shown(second));
        sheet
            .error(field, format!("either {first} or {second} may be the case or event; {way_out}"))
    }
}

/// Whether a value that the user typed, or one in a list with commas, is this one of a table. Case
/// and the spelling of a number do not matter.
pub(super) fn is_same_value(typed: &str, text: &str) -> bool {
    let (typed, text) = (typed.to_lowercase(), text.to_lowercase());
    // Parquet's booleans are read as 0 and 1.
    let number = |word: &str| word.parse::<f64>().ok().or(word.parse::<bool>().ok().map(f64::from));
    let is_same =
        |typed: &str| typed == text || number(typed).is_some_and(|n| number(&text) == Some(n));
    is_same(typed.trim()) || typed.split(',').map(str::trim).any(is_same)
}

/// Points at the rarest of a few values, which is the likeliest slip.
fn third_value(sheet: &Sheet, field: &TableField, sieve: &Sieve, texts: &[String]) -> Error {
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
         --missing-code, or choose another --family, such as multinomial. Among several kinds \
         of event, choose with --case-value",
        Shown(&field.text(field.values[sample])),
        texts.len(),
        listed(texts)
    );
    sheet.error_at(sample, field, message)
}
