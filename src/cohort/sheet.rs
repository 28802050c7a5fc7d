//! A phenotype or covariate table, and its columns once they are joined to the samples.

use std::collections::HashSet;
use std::fmt::Display;
use std::hash::Hash;
use std::path::{Path, PathBuf};

use super::accounting::listed;
use super::field::{Field, FieldBuilder, Reading};
use super::roster::{IID_NAMES, IdColumns, Join, Roster};
use crate::formats::table::{Numbers, Shown, Table};
use crate::{Error, Genotypes, Result};

/// Columns of a `.psam` that identify people and are no data.
const PEDIGREE_NAMES: [&str; 3] = ["PAT", "MAT", "SID"];

/// A table whose columns can be looked up by name, and then read.
pub(super) struct Catalog<'a> {
    path: &'a Path,
    /// The columns that hold data: their names, and where they are in the source.
    columns: Vec<(String, usize)>,
    source: Source<'a>,
}

enum Source<'a> {
    File(Box<Table>, IdColumns),
    /// The traits of a `.fam` or `.psam`, which need no join.
    Embedded(&'a [(String, Vec<String>)]),
}

impl<'a> Catalog<'a> {
    /// Opens a table. If it has no header, its columns are named `stem` and a number from 1.
    pub(super) fn open(path: &'a Path, stem: &str) -> Result<Self> {
        let table = Table::open(path, &IID_NAMES)?;
        let width = table.width();
        let ids = match table.names() {
            _ if width == 0 => return Err(Error::file(path, "the file is empty")),
            None => IdColumns::leading(0..width - 1),
            Some(_) => IdColumns::named(&table).or_else(|| {
                IdColumns::leading((0..width).filter(|&c| table.is_unnamed(c)).take(1))
            }),
        };
        let ids = ids.ok_or_else(|| Error::file(path, NO_IDS))?;
        let data = table.named_columns().filter(|column| !ids.to_read().contains(column));
        let columns = match table.names() {
            Some(names) => (data.map(|column| (names[column].clone(), column)))
                .filter(|(name, _)| !PEDIGREE_NAMES.contains(&name.as_str()))
                .collect(),
            None => (1..).zip(data).map(|(n, column)| (format!("{stem}{n}"), column)).collect(),
        };
        Ok(Self { path, columns, source: Source::File(Box::new(table), ids) })
    }

    /// The phenotype file or, without one, the traits that came with the genotypes.
    pub(super) fn of_traits(path: Option<&'a Path>, genotypes: &'a Genotypes) -> Result<Self> {
        let traits = genotypes.sample_traits();
        match (path, genotypes.sample_file()) {
            (Some(path), _) => {
                let catalog = Self::open(path, "PHENO")?;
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
                let columns = traits.iter().map(|(name, _)| name.clone()).zip(0..).collect();
                Ok(Self { path, columns, source: Source::Embedded(traits) })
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

    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        self.columns.iter().map(|(name, _)| name)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.names().any(|known| known == name)
    }

    /// Spells out ranges such as `PC1-PC10`, and drops repeats.
    pub(super) fn expand(&self, names: &[String]) -> Result<Vec<String>> {
        let mut expanded = Vec::new();
        for name in names {
            let mut splits = name.match_indices('-').map(|(at, _)| (&name[..at], &name[at + 1..]));
            let range = splits.find(|(from, to)| !self.has(name) && self.has(from) && self.has(to));
            let (from, to) = range.unwrap_or((name, name));
            let (from, to) = (self.position(from)?, self.position(to)?);
            let columns = &self.columns[from.min(to)..=from.max(to)];
            expanded.extend(columns.iter().map(|(name, _)| name.clone()));
        }
        Ok(each_once(expanded))
    }

    pub(super) fn position(&self, name: &str) -> Result<usize> {
        let mut found = self.names().enumerate().filter(|(_, known)| *known == name);
        let message = match (found.next(), found.next()) {
            (Some((position, _)), None) => return Ok(position),
            (Some(_), Some(_)) => format!("two columns are named {}; rename one", Shown(name)),
            (None, _) => format!("no column is named {}; {}", Shown(name), self.suggest(name)),
        };
        Err(Error::file(self.path, message))
    }

    fn suggest(&self, name: &str) -> String {
        let name = name.to_lowercase();
        let likeness = |known: &str| strsim::jaro_winkler(&name, &known.to_lowercase());
        let mut near: Vec<_> = self.names().map(|known| (likeness(known), known)).collect();
        near.retain(|(likeness, _)| *likeness > 0.75);
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        let advice = match &self.source {
            Source::Embedded(_) => ". For others give --pheno FILE or --covar FILE",
            _ if self.lacks_header() => ". A header must name a column IID",
            Source::File(..) => "",
        };
        match near.is_empty() {
            true => format!("the columns are {}{advice}", listed(self.names())),
            false => format!("the nearest are {}", listed(near.iter().take(5).map(|near| near.1))),
        }
    }

    /// Reads the `wanted` columns, and no others. `codes` are the user's missing codes.
    pub(super) fn read(
        self,
        wanted: &[(String, Reading)],
        codes: &[String],
        roster: &Roster,
    ) -> Result<Sheet> {
        let place = |(name, _): &(String, Reading)| Ok(self.columns[self.position(name)?].1);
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
        let fields = builders.into_iter().map(|builder| builder.finish(rows())).collect();
        let lines = places.iter().map(|place| place.map(|(_, line)| line)).collect();
        Ok(Sheet { path: path.to_owned(), embedded, lines, fields })
    }
}

/// `items` in their order, without repeats.
pub(super) fn each_once<T: Clone + Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

const NO_IDS: &str = "the table needs a header with a column named IID, or no header and the \
                      columns FID, IID, then values";

/// Some columns of a table, with a value for each genotyped sample.
pub(super) struct Sheet {
    pub(super) path: PathBuf,
    /// Whether this is a `.fam` or `.psam`, whose "lines" count samples.
    pub(super) embedded: bool,
    lines: Vec<Option<u64>>,
    fields: Vec<Field>,
}

impl Sheet {
    pub(super) fn has_row(&self, sample: usize) -> bool {
        self.lines[sample].is_some()
    }

    /// A column that was read with [`Reading::Guess`].
    pub(super) fn field(&self, name: &str) -> Result<&Field> {
        self.find(name, Reading::Guess)
    }

    /// A column that was read in the given way, unless it cannot be trusted.
    pub(super) fn find(&self, name: &str, reading: Reading) -> Result<&Field> {
        let field = self.fields.iter().find(|f| f.name == name && f.reading == reading);
        let field = field.expect("only columns that were read are asked for");
        match &field.fault {
            Some((line, message)) => Err(self.error_on(Some(*line), field, message)),
            None => Ok(field),
        }
    }

    /// A column that must hold numbers.
    pub(super) fn numbers(&self, name: &str) -> Result<&Field> {
        let field = self.field(name)?;
        if field.labels.is_some() {
            self.require(field, 0..self.lines.len(), f64::is_nan, "is not a number")?;
        }
        Ok(field)
    }

    /// Fails, with `complaint`, at the earliest line where one of `samples` has an unfit value.
    pub(super) fn require(
        &self,
        field: &Field,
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
    pub(super) fn error(&self, field: &Field, message: impl Display) -> Error {
        self.error_on(None, field, message)
    }

    /// An error about one sample's value.
    pub(super) fn error_at(&self, sample: usize, field: &Field, message: impl Display) -> Error {
        self.error_on(self.lines[sample], field, message)
    }

    fn error_on(&self, line: Option<u64>, field: &Field, message: impl Display) -> Error {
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
