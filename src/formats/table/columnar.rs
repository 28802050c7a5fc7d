//! Tables in Parquet files, presented as the text that a CSV export of them would hold.

use std::fmt::{Display, Write};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::{Type, TypePtr};

use super::{Row, Shown};
use crate::{Error, Result};

pub(super) struct Columnar {
    reader: SerializedFileReader<File>,
}

impl Columnar {
    /// Opens `path` if it is a Parquet file. A pipe is left untouched.
    pub(super) fn open(path: &Path) -> Result<Option<Self>> {
        if !path.is_file() {
            return Ok(None);
        }
        let file = File::open(path).map_err(Error::io(path))?;
        let mut magic = [0; 5];
        if file.read_exact_at(&mut magic, 0).is_err() || !is_parquet(magic) {
            return Ok(None);
        }
        let reader = SerializedFileReader::new(file).map_err(|error| damaged(path, error))?;
        Ok(Some(Self { reader }))
    }

    fn fields(&self) -> &[TypePtr] {
        self.reader.metadata().file_metadata().schema().get_fields()
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.fields().iter().map(|field| field.name().to_owned()).collect()
    }

    pub(super) fn for_each_row(
        &self,
        path: &Path,
        columns: &[usize],
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<()> {
        let fields: Vec<_> = columns.iter().map(|&c| Arc::clone(&self.fields()[c])).collect();
        if let Some(nested) = fields.iter().find(|field| field.is_group()) {
            let name = Shown(nested.name());
            return Err(Error::file(path, format!("column {name} is nested; flatten it first")));
        }
        let root = self.reader.metadata().file_metadata().schema().name();
        let rows = (Type::group_type_builder(root).with_fields(fields).build())
            .and_then(|projection| self.reader.get_row_iter(Some(projection)))
            .map_err(|error| damaged(path, error))?;
        let (mut text, mut spans) = (String::new(), Vec::new());
        for (line, row) in (1..).zip(rows) {
            text.clear();
            spans.clear();
            for (_, field) in row.map_err(|error| damaged(path, error))?.get_column_iter() {
                let start = text.len();
                write_field(field, &mut text);
                spans.push(start..text.len());
            }
            visit(&Row { line, text: &text, spans: &spans })?;
        }
        Ok(())
    }
}

/// `PAR1` is also a chromosome, which in a text file is followed by something printable.
fn is_parquet(start: [u8; 5]) -> bool {
    matches!(start, [b'P', b'A', b'R', b'1', next] if next < b' ' && !next.is_ascii_whitespace())
}

fn write_field(field: &Field, text: &mut String) {
    let value: &dyn Display = match field {
        Field::Null => &"",
        Field::Str(string) => string,
        Field::Bytes(bytes) => &String::from_utf8_lossy(bytes.data()),
        // A whole number has no point, so that an ID that was stored as a float still matches.
        Field::Float(number) => number,
        Field::Double(number) => number,
        other => other,
    };
    write!(text, "{value}").expect("a string takes any text");
}

fn damaged(path: &Path, error: impl Display) -> Error {
    Error::file(path, format!("cannot be read as Parquet ({error}); copy or write it again"))
}
