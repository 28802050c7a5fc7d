//! One column of a table: from cells to numbers or labels.

use std::collections::HashMap;

use crate::evaluation::Labels;
use crate::formats::table::{Numbers, Shown};

/// Missing in any case. `NONE` is missing in capitals only, since "none" is an answer.
const MISSING_WORDS: [&str; 9] = ["", ".", "NA", "nan", "-nan", "N/A", "#N/A", "<NA>", "NULL"];

/// PLINK's code for a missing value, which holds unless the user gives codes.
pub(super) const DEFAULT_CODE: f64 = -9.0;

pub(super) fn is_missing_word(cell: &str) -> bool {
    cell == "NONE" || MISSING_WORDS.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// How to read a column.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum FieldReading {
    /// As numbers if it holds numbers, as labels if it holds words; never a mix.
    Guess,
    /// As labels, whatever it holds.
    Labels,
}

/// A column's value for each genotyped sample.
pub(super) struct TableField {
    pub(super) name: String,
    pub(super) reading: FieldReading,
    /// Numbers, or indices into `labels`. NaN is missing.
    pub(super) values: Vec<f64>,
    pub(super) labels: Option<Vec<String>>,
    /// Whether the whole column, not only its genotyped rows, holds 0, 1 and 2 and nothing else.
    pub(super) is_zero_one_two: bool,
    /// The line and the reason, if the column cannot be trusted.
    pub(super) fault: Option<(u64, String)>,
}

impl TableField {
    pub(super) fn is_missing(&self, sample: usize) -> bool {
        self.values[sample].is_nan()
    }

    /// One of `values`, as a user would write it.
    pub(super) fn text(&self, value: f64) -> String {
        self.labels.as_ref().map_or_else(|| value.to_string(), |all| all[value as usize].clone())
    }

    /// The values that `samples` have, each once: in numerical order where they are numbers, and
    /// otherwise in that of their text.
    pub(super) fn distinct(&self, samples: impl Iterator<Item = usize>) -> Vec<f64> {
        let mut values: Vec<_> = samples.map(|i| self.values[i]).filter(|v| !v.is_nan()).collect();
        values.sort_unstable_by(f64::total_cmp);
        values.dedup();
        if let Some(labels) = &self.labels {
            let label = |value: &f64| &labels[*value as usize];
            let number = |value: &f64| label(value).parse().unwrap_or(f64::INFINITY);
            values.sort_by(|a, b| number(a).total_cmp(&number(b)).then(label(a).cmp(label(b))));
        }
        values
    }

    /// The text of each [`distinct`](Self::distinct) value.
    pub(super) fn levels(&self, samples: impl Iterator<Item = usize>) -> Vec<String> {
        self.distinct(samples).into_iter().map(|value| self.text(value)).collect()
    }

    /// The labels of the `kept` samples, in a column that was read as labels.
    pub(super) fn labels_of(&self, kept: &[bool]) -> Labels {
        let names = self.levels((0..kept.len()).filter(|&sample| kept[sample]));
        let positions = self.positions_in(&names).into_iter().zip(kept);
        let of_row = positions.map(|(code, &kept)| Some(code.filter(|_| kept)? as u32)).collect();
        Labels { names, of_row }
    }

    /// For each sample, the position of its label within `levels`.
    pub(super) fn positions_in(&self, levels: &[String]) -> Vec<Option<usize>> {
        let position: HashMap<_, _> = levels.iter().zip(0..).collect();
        let of_label: Vec<_> = self.labels.iter().flatten().map(|l| position.get(l)).collect();
        let of_value = |value: f64| of_label.get(value as usize).copied()?.copied();
        self.values.iter().map(|&value| of_value(value).filter(|_| !value.is_nan())).collect()
    }
}

/// A [`TableField`] in the making, by row of the table.
pub(super) struct FieldBuilder<'a> {
    name: String,
    reading: FieldReading,
    codes: &'a [String],
    numeric_codes: Vec<f64>,
    values: Vec<f64>,
    labels: HashMap<String, usize>,
    numbers: Sighting,
    words: Sighting,
    default_codes: Sighting,
    near_default_code: Sighting,
}

/// How often something occurs, and the first line and cell where it does.
#[derive(Default)]
struct Sighting {
    count: usize,
    line: u64,
    cell: String,
}

impl Sighting {
    fn note(&mut self, cell: &str, line: u64) {
        if self.count == 0 {
            (self.line, self.cell) = (line, cell.to_owned());
        }
        self.count += 1;
    }
}

impl<'a> FieldBuilder<'a> {
    /// `codes` are the user's codes for a missing value.
    pub(super) fn new(name: &str, reading: FieldReading, codes: &'a [String]) -> Self {
        Self {
            name: name.to_owned(),
            reading,
            codes,
            numeric_codes: codes.iter().filter_map(|code| code.parse().ok()).collect(),
            values: Vec::new(),
            labels: HashMap::new(),
            numbers: Sighting::default(),
            words: Sighting::default(),
            default_codes: Sighting::default(),
            near_default_code: Sighting::default(),
        }
    }

    pub(super) fn push(&mut self, cell: &str, line: u64, numbers: &mut Numbers) {
        let number = match self.reading {
            FieldReading::Guess => numbers.parse(cell, line),
            FieldReading::Labels => cell.parse().ok().filter(|number: &f64| number.is_finite()),
        };
        let value = match number {
            Some(number) if self.is_code(number, cell, line) => f64::NAN,
            // Adding zero turns -0 into 0.
            Some(number) if self.reading == FieldReading::Guess => {
                self.numbers.note(cell, line);
                number + 0.0
            }
            // pandas writes 3 as 3.0 in a column that has a missing value.
            Some(_) => self.label(cell.strip_suffix(".0").unwrap_or(cell), line),
            None if is_missing_word(cell) || self.codes.iter().any(|code| code == cell) => f64::NAN,
            None => self.label(cell, line),
        };
        self.values.push(value);
    }

    fn is_code(&mut self, number: f64, cell: &str, line: u64) -> bool {
        if !self.codes.is_empty() {
            return self.numeric_codes.contains(&number);
        }
        if number == DEFAULT_CODE {
            self.default_codes.note(cell, line);
        } else if (number - DEFAULT_CODE).abs() <= 1.0 {
            self.near_default_code.note(cell, line);
        }
        number == DEFAULT_CODE
    }

    fn label(&mut self, cell: &str, line: u64) -> f64 {
        self.words.note(cell, line);
        let index = self.labels.get(cell).copied().unwrap_or_else(|| {
            self.labels.insert(cell.to_owned(), self.labels.len());
            self.labels.len() - 1
        });
        index as f64
    }

    /// Reorders the column: `rows` gives the row, if any, of each genotyped sample.
    pub(super) fn finish(self, rows: impl Iterator<Item = Option<usize>>) -> TableField {
        let fault = self.fault();
        let has_labels = self.reading == FieldReading::Labels || self.words.count > 0;
        let codes = [0.0, 1.0, 2.0];
        let is_zero_one_two = !has_labels
            && self.values.iter().all(|value| value.is_nan() || codes.contains(value))
            && codes.iter().all(|code| self.values.contains(code));
        let mut labels = vec![String::new(); self.labels.len()];
        self.labels.into_iter().for_each(|(label, index)| labels[index] = label);
        let values = rows.map(|row| row.map_or(f64::NAN, |row| self.values[row])).collect();
        TableField {
            name: self.name,
            reading: self.reading,
            values,
            labels: has_labels.then_some(labels),
            is_zero_one_two,
            fault,
        }
    }

    fn fault(&self) -> Option<(u64, String)> {
        let (words, numbers, near) = (&self.words, &self.numbers, &self.near_default_code);
        if words.count > 0 && numbers.count > 0 {
            let (stray, kind) = match words.count <= numbers.count {
                true => (words, format!("is not a finite number, as {} others are", numbers.count)),
                false => (numbers, format!("is a number among {} words", words.count)),
            };
            let way_out = "correct it, name it in --missing-code or, for a covariate with such \
                           categories, use --categorical";
            return Some((stray.line, format!("{} {kind}; {way_out}", Shown(&stray.cell))));
        }
        (self.default_codes.count > 0 && near.count > 0).then(|| {
            let message = format!(
                "-9 may be a value or mean missing, since line {} has {}; say which with \
                 --missing-code NA (a value) or --missing-code -9 (missing)",
                near.line, near.cell
            );
            (self.default_codes.line, message)
        })
    }
}
