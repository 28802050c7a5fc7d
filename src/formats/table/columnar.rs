//! Tables in Parquet files, presented as the text that a CSV export of them would hold.

use std::collections::HashMap;
use std::fmt::Write;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::{Preview, Row, Shown};
use crate::error::{Error, Result};
use crate::formats::parquet::dataset::{DatasetPart, parts};
use crate::formats::parquet::{Content, Footer, Pages, RowGroup, Texts, unusable};

/// The key under which pandas describes its frame.
const PANDAS_KEY: &str = "pandas";

/// One file, or a folder of files that have the same columns.
pub(super) struct Columnar {
    /// The files' columns, then those that only the names of folders give, as `site=York` does.
    pub(super) names: Vec<String>,
    /// The files that have rows.
    files: Vec<PartFile>,
}

struct PartFile {
    part: DatasetPart,
    footer: Footer,
    /// For each column of the table, where this file has it.
    places: Vec<Place>,
}

#[derive(Clone, Copy)]
enum Place {
    Field(usize),
    Key(usize),
}

impl Columnar {
    /// Opens `path` if it is a Parquet file or a folder. A pipe is left untouched.
    pub(super) fn open(path: &Path) -> Result<Option<Self>> {
        if !path.is_dir() && !starts_as_parquet(path).map_err(Error::io(path))? {
            return Ok(None);
        }
        let mut files = parts(path)?.into_iter().map(PartFile::open).collect::<Result<Vec<_>>>()?;
        // An empty part may have no columns either.
        let model = files.iter().find(|file| file.footer.rows > 0).or(files.first());
        let Some(model) = model else { return Ok(None) };
        let columns: Vec<_> = model.columns().map(|(name, _)| name.to_owned()).collect();
        let (model_path, has_unnamed_index) = (model.part.path.clone(), model.has_unnamed_index());
        files.retain(|file| file.footer.rows > 0);
        files.iter_mut().try_for_each(|file| file.align(&columns, &model_path))?;
        let name = |name| if has_unnamed_index && name == "index" { String::new() } else { name };
        Ok(Some(Self { names: columns.into_iter().map(name).collect(), files }))
    }

    /// Fills `previews` from up to `rows` rows. A column that cannot be read stays empty, since
    /// nobody may ever ask for it.
    pub(super) fn preview(&self, previews: &mut [Preview], mut rows: usize) -> Result<()> {
        for file in &self.files {
            let handle = file.handle()?;
            for group in &file.footer.groups {
                let taken = rows.min(group.rows);
                if taken == 0 {
                    return Ok(());
                }
                for preview in &mut *previews {
                    let values = file.read(&handle, group, preview.column);
                    for row in 0..taken {
                        let mut cell = String::new();
                        values.iter().for_each(|values| values.write(row, &mut cell));
                        preview.cells.push(cell.trim().to_owned());
                    }
                }
                rows -= taken;
            }
        }
        Ok(())
    }

    /// Holds the `columns` of one row group at a time. Rows are numbered on across the files.
    pub(super) fn for_each_row(
        &self,
        columns: &[usize],
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        if columns.is_empty() {
            return Ok(());
        }
        let (mut line, mut text, mut spans) = (0, String::new(), Vec::new());
        for file in &self.files {
            let handle = file.handle()?;
            for group in &file.footer.groups {
                let values = columns.iter().map(|&column| file.read(&handle, group, column));
                let values = values.collect::<io::Result<Vec<_>>>();
                let values = values.map_err(Error::io(&file.part.path))?;
                for row in 0..group.rows {
                    text.clear();
                    spans.clear();
                    for column in &values {
                        let start = text.len();
                        column.write(row, &mut text);
                        spans.push(start..text.len());
                    }
                    line += 1;
                    visit(&Row { line, text: &text, spans: &spans })?;
                }
            }
        }
        Ok(())
    }
}

impl PartFile {
    fn open(part: DatasetPart) -> Result<Self> {
        let read = |file: File| Footer::read(&file, file.metadata()?.len() as usize, &[PANDAS_KEY]);
        let footer = File::open(&part.path).and_then(read).map_err(Error::io(&part.path))?;
        Ok(Self { part, footer, places: Vec::new() })
    }

    /// Each file is opened in its turn, as a folder may have more than a process can hold open.
    fn handle(&self) -> Result<File> {
        File::open(&self.part.path).map_err(Error::io(&self.part.path))
    }

    fn columns(&self) -> impl Iterator<Item = (&str, Place)> {
        let fields = self.footer.fields.iter().map(|field| field.name.as_str());
        let keys = self.part.keys.iter().map(|(key, _)| key.as_str()).zip((0..).map(Place::Key));
        let keys = keys.filter(|(key, _)| self.footer.fields.iter().all(|f| f.name != *key));
        fields.zip((0..).map(Place::Field)).chain(keys)
    }

    /// fastparquet calls an index that has no name `index`.
    fn has_unnamed_index(&self) -> bool {
        let pandas =
            self.footer.value(PANDAS_KEY).and_then(|json| serde_json::from_slice(json).ok());
        pandas.is_some_and(|pandas: serde_json::Value| pandas["index_columns"][0] == "index")
    }

    /// Finds the columns of the file at `model`, which may be in another order here.
    fn align(&mut self, names: &[String], model: &Path) -> Result<()> {
        if self.columns().map(|(name, _)| name).eq(names) {
            self.places = self.columns().map(|(_, place)| place).collect();
            return Ok(());
        }
        let differs = |name: &str| {
            let message = format!(
                "only one of this file and {} has the column {}; give every part the same columns",
                model.display(),
                Shown(name)
            );
            Error::file(&self.part.path, message)
        };
        let mut own: HashMap<_, _> = self.columns().collect();
        let places =
            names.iter().map(|name| own.remove(name.as_str()).ok_or_else(|| differs(name)));
        let places = places.collect::<Result<_>>()?;
        if let Some(extra) = own.keys().min() {
            return Err(differs(extra));
        }
        self.places = places;
        Ok(())
    }

    fn read(&self, handle: &File, group: &RowGroup, column: usize) -> io::Result<ColumnValues> {
        let (field, chunk) = match self.places[column] {
            Place::Field(field) => (&self.footer.fields[field], group.chunk(field)),
            Place::Key(key) => return Ok(ColumnValues::Constant(self.part.keys[key].1.clone())),
        };
        if field.is_list {
            let name = Shown(&field.name);
            return Err(unusable(format_args!("column {name} holds lists; flatten it first")));
        }
        let pages = Pages::read(handle, field, &chunk)?;
        if field.content == Content::Number {
            let numbers = pages.all_numbers()?;
            // A long ID may have lost digits on its way into a double.
            if !numbers.iter().any(|number| number.abs() >= 2_f64.powi(53)) {
                return Ok(ColumnValues::Numbers(numbers));
            }
        }
        Texts::decode(&pages, chunk.rows).map(ColumnValues::Texts)
    }
}

fn starts_as_parquet(path: &Path) -> io::Result<bool> {
    let mut start = [0; 5];
    Ok(path.is_file()
        && File::open(path)?.read_exact_at(&mut start, 0).is_ok()
        && is_parquet(start))
}

/// `PAR1` is also a chromosome, which in a text file is followed by something printable.
fn is_parquet(start: [u8; 5]) -> bool {
    matches!(start, [b'P', b'A', b'R', b'1', next] if next < b' ' && !next.is_ascii_whitespace())
}

/// One column of one row group.
enum ColumnValues {
    Numbers(Vec<f64>),
    Texts(Texts),
    Constant(String),
}

impl ColumnValues {
    /// A whole number has no point, so that an ID that was stored as a float still matches.
    fn write(&self, row: usize, text: &mut String) {
        match self {
            Self::Numbers(numbers) => write!(text, "{}", numbers[row]).expect("a string can grow"),
            Self::Texts(texts) => text.push_str(texts.get(row)),
            Self::Constant(value) => text.push_str(value),
        }
    }
}
