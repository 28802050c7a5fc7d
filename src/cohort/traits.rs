//! From the columns of a phenotype table to a response.

use serde::{Deserialize, Serialize};

use super::accounting::{Sieve, Tally, listed};
use super::binary::{Binary, Cases, is_same_value};
use super::codes::warn_of_codes;
use super::field::{FieldReading, TableField};
use super::sheet::{ColumnCatalog, Sheet};
use crate::error::{Error, Result};
use crate::family::{Family, Response, Survival, Ties};
use crate::formats::table::Shown;

/// The most classes that a multinomial trait may have.
const MAX_CLASSES: usize = 100;

/// How the columns of a phenotype table become one response, so that another cohort's can too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct TraitCoding {
    pub(crate) family: Family,
    /// The trait's column; the times for Cox; several for the multi-response Gaussian.
    pub(crate) columns: Vec<String>,
    /// The control and the case, censoring and the event, or the multinomial classes.
    pub(crate) classes: Vec<String>,
    pub(crate) event: Option<String>,
    pub(crate) entry: Option<String>,
    pub(crate) strata: Option<String>,
    pub(crate) ties: Ties,
    pub(crate) weight: Option<String>,
    pub(crate) offset: Option<String>,
    /// The values of `--missing-code`.
    pub(crate) missing_codes: Vec<String>,
    /// The values of `--case-value` that the trait has.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) case_values: Vec<String>,
    /// The covariates' levels that other traits were trained on and this one was not, each after
    /// its covariate's name.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) unseen_levels: Vec<(String, String)>,
    /// The fit's strata, in the order of their codes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) strata_labels: Vec<String>,
}

/// A response, with how it was coded and which samples it lost.
pub(super) struct Built {
    pub(super) response: Response,
    pub(super) classes: Vec<String>,
    pub(super) strata_labels: Vec<String>,
    pub(super) tally: Tally,
}

impl TraitCoding {
    /// The name that the trait has in every output.
    pub(crate) fn name(&self) -> String {
        self.columns.join("+")
    }

    /// The columns that the response is built from.
    pub(super) fn wanted(&self) -> impl Iterator<Item = (String, FieldReading)> {
        let reading = if self.family == Family::Multinomial {
            FieldReading::Labels
        } else {
            FieldReading::Guess
        };
        let others = [&self.event, &self.entry, &self.weight, &self.offset].into_iter().flatten();
        (self.columns.iter().map(move |name| (name.clone(), reading)))
            .chain(others.map(|name| (name.clone(), FieldReading::Guess)))
            .chain(self.strata.iter().map(|name| (name.clone(), FieldReading::Labels)))
    }

    /// This coding for another table. Weights and offsets are used where it has their columns.
    pub(super) fn within(&self, catalog: &ColumnCatalog) -> Result<Self> {
        let mut coding = self.clone();
        for column in [&mut coding.weight, &mut coding.offset] {
            if let Some(name) = column.take_if(|name| !catalog.has(name)) {
                let (path, name) = (catalog.path().display(), Shown(&name));
                tracing::warn!("{path} has no column {name}, so accuracy is measured without it.");
            }
        }
        coding.wanted().try_for_each(|(name, _)| catalog.position(&name).map(drop))?;
        Ok(coding)
    }

    /// Those of its `case_values` that the column of its cases or events holds.
    pub(super) fn case_values_in(&self, sheet: &Sheet) -> Vec<String> {
        let column = match self.family {
            _ if self.case_values.is_empty() => None,
            Family::Binomial | Family::Probit => self.columns.first(),
            _ => self.event.as_ref(),
        };
        let Some(Ok(field)) = column.map(|name| sheet.field(name)) else { return Vec::new() };
        let texts = field.levels(0..field.values.len());
        let is_held = |value: &&String| texts.iter().any(|text| is_same_value(value, text));
        self.case_values.iter().filter(is_held).cloned().collect()
    }

    /// Builds the response of the `kept` samples. Where the coding lacks a multinomial trait's
    /// classes, they are those of the samples that `trains` marks.
    pub(super) fn build(&self, sheet: &Sheet, kept: &[bool], trains: &[bool]) -> Result<Built> {
        let (sieve, strata_labels) = (Sieve::new(kept.to_vec()), Vec::new());
        let mut builder = Builder { coding: self, sheet, sieve, trains, strata_labels };
        for (name, reading) in self.wanted() {
            let field = sheet.find(&name, reading)?;
            builder.sieve.leave_out(format!("missing {}", Shown(&name)), |i| field.is_missing(i));
            if builder.sieve.tally.remaining() == 0 {
                let way_out =
                    if sheet.embedded { "; give the traits with --pheno FILE" } else { "" };
                return Err(sheet.error(field, format!("no remaining sample has a value{way_out}")));
            }
        }
        let (mut response, classes) = builder.response()?;
        if let Some(name) = &self.weight {
            response = response
                .weights(builder.sieve.mask(&builder.not_negative(name, "a weight")?.values, 0.0));
        }
        if let Some(name) = &self.offset {
            response = response.offset(builder.sieve.mask(&sheet.numbers(name)?.values, 0.0));
        }
        let Builder { sieve, strata_labels, .. } = builder;
        let response = response.named(self.name());
        Ok(Built { response, classes, strata_labels, tally: sieve.tally })
    }
}

struct Builder<'a> {
    coding: &'a TraitCoding,
    sheet: &'a Sheet,
    sieve: Sieve,
    trains: &'a [bool],
    strata_labels: Vec<String>,
}

impl<'a> Builder<'a> {
    fn response(&mut self) -> Result<(Response, Vec<String>)> {
        let name = self.coding.columns.first().ok_or_else(|| incomplete("column"))?;
        let masked = |field: &TableField| self.sieve.mask(&field.values, f64::NAN);
        let response = match self.coding.family {
            Family::Gaussian => Response::gaussian(masked(self.measurements(name)?)),
            Family::Poisson => Response::poisson(masked(self.not_negative(name, "a count")?)),
            Family::Multigaussian => {
                let column = |name: &String| Ok((name.clone(), masked(self.measurements(name)?)));
                Response::multigaussian(
                    self.coding.columns.iter().map(column).collect::<Result<_>>()?,
                )
            }
            Family::Binomial => return self.binary(name, Response::binomial),
            Family::Probit => return self.binary(name, Response::probit),
            Family::Cox => return self.cox(name),
            Family::Multinomial => return self.multinomial(name),
        };
        Ok((response, Vec::new()))
    }

    fn measurements(&self, name: &str) -> Result<&'a TableField> {
        let field = self.sheet.numbers(name)?;
        warn_of_codes(field, &self.sieve, &self.coding.missing_codes);
        Ok(field)
    }

    fn cases(&self) -> Cases<'a> {
        Cases { fitted: &self.coding.classes, named: &self.coding.case_values }
    }

    fn not_negative(&self, name: &str, what: &str) -> Result<&'a TableField> {
        let field = self.sheet.numbers(name)?;
        let complaint =
            format!("is negative, which {what} cannot be; correct it or name it in --missing-code");
        self.sheet.require(field, self.sieve.samples(), |value| value >= 0.0, &complaint)?;
        Ok(field)
    }

    fn binary(
        &mut self,
        name: &str,
        link: fn(Vec<f64>) -> Response,
    ) -> Result<(Response, Vec<String>)> {
        let field = self.sheet.field(name)?;
        let Binary { values, classes } =
            Binary::of_trait(self.sheet, field, &self.sieve, self.cases())?;
        self.sieve.leave_out("coded 0", |sample| values[sample].is_nan());
        Ok((link(self.sieve.mask(&values, f64::NAN)), classes))
    }

    fn cox(&mut self, name: &str) -> Result<(Response, Vec<String>)> {
        let (coding, sheet, sieve) = (self.coding, self.sheet, &self.sieve);
        let times = self.not_negative(name, "a time")?;
        let event =
            sheet.field(coding.event.as_ref().ok_or_else(|| incomplete("event column"))?)?;
        let Binary { values, classes } = Binary::of_events(sheet, event, sieve, self.cases())?;
        let events = sieve.mask(&values, 0.0).iter().map(|&value| value == 1.0).collect();
        let mut survival = Survival::new(events).ties(coding.ties);
        if let Some(name) = &coding.entry {
            let entry = sheet.numbers(name)?;
            if let Some(sample) = sieve.samples().find(|&i| entry.values[i] >= times.values[i]) {
                let (start, end) = (entry.values[sample], times.values[sample]);
                let message = format!(
                    "entry at {start} is not before the time {end}; correct it or --remove the sample"
                );
                return Err(sheet.error_at(sample, entry, message));
            }
            survival = survival.entry(sieve.mask(&entry.values, 0.0));
        }
        if let Some(name) = &coding.strata {
            let strata = sheet.find(name, FieldReading::Labels)?;
            // Numbered by label and not by row, so that the order of the rows changes nothing.
            let labels = strata.labels_of(&sieve.kept);
            survival =
                survival.strata(labels.of_row.iter().map(|code| code.unwrap_or(0)).collect());
            self.strata_labels = labels.names;
        }
        Ok((Response::cox(sieve.mask(&times.values, f64::NAN), survival), classes))
    }

    fn multinomial(&mut self, name: &str) -> Result<(Response, Vec<String>)> {
        let field = self.sheet.find(name, FieldReading::Labels)?;
        let labels = match &self.coding.classes[..] {
            [] => field.levels(self.sieve.samples().filter(|&sample| self.trains[sample])),
            known => known.to_vec(),
        };
        if labels.len() > MAX_CLASSES {
            let message = format!(
                "{} classes are more than the limit of {MAX_CLASSES}; merge some, or choose another --family",
                labels.len()
            );
            return Err(self.sheet.error(field, message));
        }
        let mut classes = field.positions_in(&labels);
        let unseen = field.levels(self.sieve.samples().filter(|&i| classes[i].is_none()));
        if !unseen.is_empty() {
            tracing::warn!(
                "Trait {} has classes that no training sample has, and their samples are left \
                 out: {}.",
                Shown(name),
                listed(unseen)
            );
        }
        self.sieve.leave_out("in a class that the fit did not see", |i| classes[i].is_none());
        for (class, &kept) in classes.iter_mut().zip(&self.sieve.kept) {
            *class = class.filter(|_| kept);
        }
        Ok((Response::multinomial(labels.clone(), &classes), labels))
    }
}

fn incomplete(what: &str) -> Error {
    Error::Data(format!("the model names no {what} for its trait, so its model.json is damaged"))
}
