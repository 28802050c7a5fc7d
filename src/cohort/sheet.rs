//! A phenotype or covariate table, and its columns once they are joined to the samples.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use super::accounting::listed;
use super::field::{FieldBuilder, FieldReading, TableField};
use super::id_columns::{self, IdColumns};
use super::names::{Names, Unmatched};
use super::roster::{Join, Roster};
use crate::error::{Error, Result};
use crate::formats::table::{Numbers, Shown, Table, TableSource};

/// Columns of a `.psam` that identify people and are no data.
const PEDIGREE_NAMES: [&str; 3] = ["PAT", "MAT", "SID"];

/// A table whose columns can be looked up by name, and then read.
pub(super) struct ColumnCatalog<'a> {
    path: &'a Path,
    /// The names of the columns that hold data, and where each is in the source.
    names: Names,
    columns: Vec<usize>,
    source: Source<'a>,
}

enum Source<'a> {
    File(Box<Table>, IdColumns),
    /// The traits of a `.fam` or `.psam`, which need no join.
    Embedded(&'a [(String, Vec<String>)]),
}

impl<'a> ColumnCatalog<'a> {
    /// Opens a table. If it has no header, its columns are named `stem` and a number from 1.
    pub(super) fn open(path: &'a TableSource, stem: &str, roster: &Roster) -> Result<Self> {
        let (table, ids) = id_columns::open(path, roster)?;
        let Some(last) = table.width().checked_sub(1) else {
            return Err(Error::file(path, "the file is empty"));
        };
        let ids = ids.or_else(|| IdColumns::leading(0..last));
        let ids = ids.ok_or_else(|| Error::file(path, NO_IDS))?;
        let is_data = |&column: &usize| {
            let name = table.names().map_or("", |names| &names[column]);
            !ids.contains(column)
                && !PEDIGREE_NAMES.contains(&name)
                && table.oxford_type(column) != Some("0")
        };
        let columns: Vec<_> = table.named_columns().filter(is_data).collect();
        let names = Names::new(match table.names() {
            Some(names) => columns.iter().map(|&column| names[column].clone()).collect(),
            None => (1..=columns.len()).map(|number| format!("{stem}{number}")).collect(),
        });
        Ok(Self { path, names, columns, source: Source::File(Box::new(table), ids) })
    }

    /// The phenotype file or, without one, the traits that came with the genotypes.
    pub(super) fn of_traits(path: Option<&'a TableSource>, roster: &Roster<'a>) -> Result<Self> {
        let genotypes = roster.genotypes;
        let traits = genotypes.sample_traits();
        match (path, genotypes.sample_file()) {
            (Some(path), _) => {
                let catalog = Self::open(path, "PHENO", roster)?;
                if catalog.lacks_header() && path.extension().is_some_and(|end| end == "fam") {
                    tracing::warn!(
                        "{} is read as a table, so PHENO1 to PHENO3 are its parents and sex, and \
                         its first trait is PHENO4.",
                        path.display()
                    );
                }
                Ok(catalog)
            }
            (None, Some(path)) if !traits.is_empty() => {
                let names = Names::new(traits.iter().map(|(name, _)| name.clone()).collect());
                let columns = (0..traits.len()).collect();
                Ok(Self { path, names, columns, source: Source::Embedded(traits) })
            }
            _ => Err(Error::Usage("the genotypes come with no trait; give --pheno FILE".into())),
        }
    }

    pub(super) fn path(&self) -> &'a Path {
        self.path
    }

    pub(super) fn is_embedded(&self) -> bool {
        matches!(self.source, Source::Embedded(_))
    }

    pub(super) fn lacks_header(&self) -> bool {
        matches!(&self.source, Source::File(table, _) if table.names().is_none())
    }

    pub(super) fn names(&self) -> &[String] {
        self.names.all()
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.names.has(name)
    }

    /// Whether the table itself says that a column holds categories, as an Oxford `.sample` can.
    pub(super) fn is_discrete(&self, name: &str) -> bool {
        let (Source::File(table, _), Ok(position)) = (&self.source, self.names.position(name))
        else {
            return false;
        };
        table.oxford_type(self.columns[position]) == Some("D")
    }

    /// The columns that a list of names and ranges stands for.
    pub(super) fn expand(&self, list: &[String]) -> Result<Vec<String>> {
        self.names.expand(list).map_err(|unmatched| self.explain(unmatched))
    }

    pub(super) fn position(&self, name: &str) -> Result<usize> {
        self.names.position(name).map_err(|unmatched| self.explain(unmatched))
    }

    fn explain(&self, unmatched: Unmatched) -> Error {
        let message = match unmatched {
            Unmatched::Repeated(name) => {
                format!("two columns are named {}; rename one", Shown(&name))
            }
            Unmatched::Absent(name) => {
                format!("no column is named {}; {}", Shown(&name), self.suggest(&name))
            }
        };
        Error::file(self.path, message)
    }

    fn suggest(&self, name: &str) -> String {
        let near = self.names.near(name);
        let advice = match &self.source {
            Source::Embedded(_) => ". For others give --pheno FILE or --covar FILE",
            _ if self.lacks_header() => ". If it has a header, give its ID column with --id-name",
            Source::File(..) => "",
        };
        match near.is_empty() {
            true => format!("the columns are {}{advice}", listed(self.names())),
            false => format!("the nearest are {}", listed(near)),
        }
    }

    /// Reads the `wanted` columns, and no others. `codes` are the user's missing codes.
    pub(super) fn read(
        self,
        wanted: &[(String, FieldReading)],
        codes: &[String],
        roster: &Roster,
    ) -> Result<Sheet> {
        let place = |(name, _): &(String, FieldReading)| Ok(self.columns[self.position(name)?]);
        let columns = wanted.iter().map(place).collect::<Result<Vec<_>>>()?;
        let mut builders: Vec<_> =
            wanted.iter().map(|(name, reading)| FieldBuilder::new(name, *reading, codes)).collect();
        let (path, embedded) = (self.path, self.is_embedded());
        let (places, numbers) = match self.source {
            Source::File(table, ids) => {
                let (mut join, mut numbers) =
                    (Join::new(roster, path, ids.fid.is_some()), table.numbers());
                table.for_each_row(&[&ids.to_read(), &columns[..]].concat(), |cells| {
                    join.push(cells);
                    for (position, builder) in (2..).zip(&mut builders) {
                        builder.push(cells.get(position), cells.line(), &mut numbers);
                    }
                    Ok(())
                })?;
                (join.finish()?, numbers)
            }
            Source::Embedded(traits) => {
                let mut numbers = Numbers::default();
                for (&column, builder) in columns.iter().zip(&mut builders) {
                    for (line, cell) in (1..).zip(&traits[column].1) {
                        builder.push(cell, line, &mut numbers);
                    }
                }
                ((0..roster.len()).zip(1..).map(Some).collect::<Vec<_>>(), numbers)
            }
        };
        numbers.finish(path)?;
        let rows = || places.iter().map(|place| place.map(|(row, _)| row));
        let fields = builders.into_iter().map(|builder| builder.finish(rows()));
        let fields = wanted.iter().cloned().zip(fields).collect();
        let lines = places.iter().map(|place| place.map(|(_, line)| line)).collect();
        Ok(Sheet { path: path.to_owned(), embedded, lines, fields })
    }
}

const NO_IDS: &str = "the table needs a header with a column named IID, or no header and the \
                      columns FID, IID, then values";

/// Some columns of a table, with a value for each genotyped sample.
pub(super) struct Sheet {
    pub(super) path: PathBuf,
    /// Whether this is a `.fam` or `.psam`, whose "lines" count samples.
    pub(super) embedded: bool,
    lines: Vec<Option<u64>>,
    fields: HashMap<(String, FieldReading), TableField>,
}

impl Sheet {
    pub(super) fn has_row(&self, sample: usize) -> bool {
        self.lines[sample].is_some()
    }

    /// Whether a column was read in the given way.
    pub(super) fn has(&self, name: &str, reading: FieldReading) -> bool {
        self.fields.contains_key(&(name.to_owned(), reading))
    }

    /// A column that was read with [`FieldReading::Guess`].
    pub(super) fn field(&self, name: &str) -> Result<&TableField> {
        self.find(name, FieldReading::Guess)
    }

    /// A column that was read in the given way, unless it cannot be trusted.
    pub(super) fn find(&self, name: &str, reading: FieldReading) -> Result<&TableField> {
        let field = self.fields.get(&(name.to_owned(), reading));
        let field = field.expect("only columns that were read are asked for");
        match &field.fault {
            Some((line, message)) => Err(self.error_on(Some(*line), field, message)),
            None => Ok(field),
        }
    }

    /// A column that must hold numbers.
    pub(super) fn numbers(&self, name: &str) -> Result<&TableField> {
        let field = self.field(name)?;
        if field.labels.is_some() {
            self.require(field, 0..self.lines.len(), f64::is_nan, "is not a number")?;
        }
        Ok(field)
    }

    /// Fails, with `complaint`, at the earliest line where one of `samples` has an unfit value.
    pub(super) fn require(
        &self,
        field: &TableField,
        samples: impl Iterator<Item = usize>,
        fits: impl Fn(f64) -> bool,
        complaint: &str,
    ) -> Result<()> {
        let unfit = samples.filter(|&i| !field.is_missing(i) && !fits(field.values[i]));
        unfit.min_by_key(|&sample| self.lines[sample]).map_or(Ok(()), |sample| {
            let value = field.text(field.values[sample]);
            Err(self.error_at(sample, field, format!("{} {complaint}", Shown(&value))))
        })
    }

    /// An error about a whole column.
    pub(super) fn error(&self, field: &TableField, message: impl Display) -> Error {
        self.error_on(None, field, message)
    }

    /// An error about one sample's value.
    pub(super) fn error_at(
        &self,
        sample: usize,
        field: &TableField,
        message: impl Display,
    ) -> Error {
        self.error_on(self.lines[sample], field, message)
    }

    fn error_on(&self, line: Option<u64>, field: &TableField, message: impl Display) -> Error {
        let message = format!("column {}: {message}", Shown(&field.name));
        match line {
            Some(row) if self.embedded => {
                Error::file(&self.path, format!("sample {row}, {message}"))
            }
            Some(line) => Error::line(&self.path, line, message),
            None => Error::file(&self.path, message),
        }
    }
}
