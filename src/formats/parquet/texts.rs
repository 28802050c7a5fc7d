//! A column of any type as text.

use std::fmt::{Display, Write};
use std::io::Result;

use parquet::basic::Type as Physical;
use parquet::data_type::Int64Type;

use super::field::FieldCoding;
use super::{Content, Pages, unusable};

/// A few bytes can repeat a value without end. So the text of a column may take what its pages do
/// once decompressed, and this much more in all and for each row.
const FREE_BYTES: usize = 16 << 20;
const BYTES_PER_ROW: usize = 256;

/// The text of each row, held without an allocation for each.
#[derive(Default)]
pub(crate) struct Texts {
    text: String,
    ends: Vec<usize>,
}

impl Texts {
    /// Decodes the `rows` rows that `pages` hold. A null is empty, and commas join a list.
    pub(crate) fn decode(pages: &Pages, rows: usize) -> Result<Self> {
        let (field, name) = (pages.field, pages.field.name.escape_debug());
        let refusal = |why| unusable(format_args!("the column `{name}` {why}"));
        let not_text = || refusal("holds neither text nor numbers");
        let limit = FREE_BYTES + BYTES_PER_ROW * rows + pages.decompressed_bytes;
        let check = |bytes: usize| match bytes <= limit {
            true => Ok(()),
            false => Err(refusal("holds far more text than IDs or values can take")),
        };
        // Each value of a list takes at least its comma.
        check(pages.values)?;

        let mut texts = Self::default();
        let mut add = |value: Option<&dyn Display>, starts_row| {
            texts.add(value.unwrap_or(&""), starts_row);
            check(texts.text.len())
        };
        match (field.content, field.physical, field.coding) {
            (Content::Other, ..) => return Err(not_text()),
            (Content::Text | Content::Bytes, ..) => pages.bytes(|bytes, starts| {
                let text = str::from_utf8(bytes.unwrap_or_default()).map_err(|_| not_text())?;
                add(Some(&text), starts)
            })?,
            // A double cannot hold every 64-bit ID.
            (_, Physical::INT64, FieldCoding::Plain) => {
                pages.each_value::<Int64Type>(|x, starts| add(x.map(|x| x as _), starts))?;
            }
            (_, Physical::INT64, FieldCoding::Unsigned) => {
                pages.each_value::<Int64Type>(|x, starts| {
                    add(x.map(|x| x.cast_unsigned()).as_ref().map(|x| x as _), starts)
                })?
            }
            _ => pages.numbers(|numbers, starts| {
                numbers.iter().enumerate().try_for_each(|(k, x)| {
                    add((!x.is_nan()).then_some(x), pages.starts_row(k, starts))
                })
            })?,
        }
        if texts.len() != rows {
            return Err(super::damaged("a column does not have a value for each row"));
        }
        Ok(texts)
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn get(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.text[start..self.ends[row]]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|row| self.get(row))
    }

    fn add(&mut self, value: &dyn Display, starts_row: bool) {
        if !starts_row && self.ends.pop().is_some() {
            self.text.push(',');
        }
        write!(self.text, "{value}").expect("a string can grow");
        self.ends.push(self.text.len());
    }
}
