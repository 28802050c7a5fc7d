//! The schema, flattened to the columns that hold values.

use std::io::{BufRead, Result};
use std::ops::RangeInclusive;

use parquet::basic::Type as Physical;

use super::thrift::{Thrift, Wire};
use super::{damaged, unusable};

const MAX_COLUMNS: usize = 10_000_000;
const MAX_NESTING: usize = 32;

/// What a column's values mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Content {
    Number,
    Text,
    Bytes,
    /// Dates, times, nested lists, lists of records and so on.
    Other,
}

/// How stored values become numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum FieldCoding {
    #[default]
    Plain,
    Unsigned,
    Half,
    Decimal {
        scale: i32,
    },
}

#[derive(Debug)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) content: Content,
    /// Whether each row holds a list of values.
    pub(crate) is_list: bool,
    /// Bounds on the values, for integers of which the file has statistics.
    pub(crate) bounds: Option<RangeInclusive<i64>>,
    /// The most that one row group of this column takes once decompressed.
    pub(crate) largest_chunk: usize,
    pub(super) physical: Physical,
    pub(super) coding: FieldCoding,
    pub(super) length: i32,
    /// The definition level of a value that is present.
    pub(super) present: i16,
}

impl Field {
    /// The length of every value, where the type fixes it.
    pub(crate) fn fixed_length(&self) -> Option<usize> {
        (self.physical == Physical::FIXED_LEN_BYTE_ARRAY).then_some(self.length as usize)
    }

    pub(crate) fn is_nullable(&self) -> bool {
        self.present > 0
    }
}

/// A node of the schema's tree, as the footer lists it.
#[derive(Default)]
struct SchemaNode {
    name: String,
    physical: Option<i64>,
    length: usize,
    repetition: i64,
    children: usize,
    converted: Option<i64>,
    scale: i64,
    logical: Option<i64>,
}

/// What a node inherits from the groups above it.
#[derive(Clone, Default)]
struct Ancestry {
    name: String,
    present: i16,
    lists: usize,
    in_list_of_records: bool,
}

pub(super) fn read_schema(thrift: &mut Thrift<impl BufRead>) -> Result<Vec<Field>> {
    let mut fields = Vec::new();
    // The groups that are open, each with the number of children still to come.
    let mut groups: Vec<(Ancestry, usize)> = Vec::new();
    thrift.items(|thrift, _| {
        let node = SchemaNode::read(thrift)?;
        if groups.is_empty() {
            groups.push((Ancestry::default(), node.children));
            return Ok(());
        }
        while groups.pop_if(|(_, children)| *children == 0).is_some() {}
        let (parent, children) =
            groups.last_mut().ok_or_else(|| damaged("a column has no parent"))?;
        *children -= 1;
        let ancestry = parent.descend(&node);
        match node.physical {
            Some(physical) if node.children == 0 => fields.push(node.field(physical, ancestry)?),
            _ => groups.push((ancestry, node.children)),
        }
        if fields.len() > MAX_COLUMNS || groups.len() > MAX_NESTING {
            return Err(unusable(format_args!(
                "the file has over {MAX_COLUMNS} columns or {MAX_NESTING} levels of nesting, which \
                 are the limits; write it with a row for each variant"
            )));
        }
        Ok(())
    })?;
    fields.shrink_to_fit();
    Ok(fields)
}

impl Ancestry {
    fn descend(&self, node: &SchemaNode) -> Self {
        const REQUIRED: i64 = 0;
        const REPEATED: i64 = 2;
        let lists = self.lists + usize::from(node.repetition == REPEATED);
        let name = match (self.name.as_str(), lists) {
            ("", _) => node.name.clone(),
            (parent, 0) => format!("{parent}.{}", node.name),
            (list, _) => list.to_owned(),
        };
        Self {
            name,
            present: self.present + i16::from(node.repetition != REQUIRED),
            lists,
            in_list_of_records: self.in_list_of_records || lists > 0 && node.children > 1,
        }
    }
}

impl SchemaNode {
    fn read(thrift: &mut Thrift<impl BufRead>) -> Result<Self> {
        let mut node = Self::default();
        thrift.fields(|thrift, number, wire| {
            match (number, wire) {
                (1, Wire::Integer) => node.physical = Some(thrift.integer()?),
                (2, Wire::Integer) => node.length = thrift.integer()?.max(0) as usize,
                (3, Wire::Integer) => node.repetition = thrift.integer()?,
                (4, Wire::Binary) => node.name = thrift.text()?,
                (5, Wire::Integer) => node.children = thrift.size()?,
                (6, Wire::Integer) => node.converted = Some(thrift.integer()?),
                (7, Wire::Integer) => node.scale = thrift.integer()?,
                (10, Wire::Struct) => thrift.fields(|thrift, variant, wire| {
                    node.logical = Some(variant);
                    thrift.skip(wire)
                })?,
                _ => thrift.skip(wire)?,
            }
            Ok(())
        })?;
        Ok(node)
    }

    fn field(&self, physical: i64, ancestry: Ancestry) -> Result<Field> {
        use Physical::*;
        let types = [BOOLEAN, INT32, INT64, INT96, FLOAT, DOUBLE, BYTE_ARRAY, FIXED_LEN_BYTE_ARRAY];
        let physical = usize::try_from(physical).ok().and_then(|code| types.get(code));
        let physical = *physical.ok_or_else(|| damaged("a column has no known type"))?;
        let (content, coding) = self.meaning(physical);
        let is_flat_enough = ancestry.lists <= 1 && !ancestry.in_list_of_records;
        let is_integer = matches!(physical, INT32 | INT64)
            && matches!(coding, FieldCoding::Plain | FieldCoding::Unsigned);
        Ok(Field {
            name: ancestry.name,
            content: if is_flat_enough { content } else { Content::Other },
            is_list: ancestry.lists > 0,
            // The row groups widen this.
            bounds: is_integer.then_some(0..=0),
            largest_chunk: 0,
            physical,
            coding,
            length: self.length.try_into().map_err(|_| damaged("a column is too wide"))?,
            present: ancestry.present,
        })
    }

    /// The numbers are those of `ConvertedType` and `LogicalType` in Parquet's Thrift definition.
    fn meaning(&self, physical: Physical) -> (Content, FieldCoding) {
        use Physical::*;
        match (physical, self.converted, self.logical) {
            (INT96, ..) | (_, Some(6..=10), _) | (_, _, Some(6..=8)) => {
                (Content::Other, FieldCoding::Plain)
            }
            (_, Some(5), _) => (Content::Number, FieldCoding::Decimal { scale: self.scale as i32 }),
            // A decimal whose scale is not where the format requires it.
            (_, _, Some(5)) => (Content::Other, FieldCoding::Plain),
            (INT32 | INT64, Some(11..=14), _) => (Content::Number, FieldCoding::Unsigned),
            (BOOLEAN | INT32 | INT64 | FLOAT | DOUBLE, ..) => (Content::Number, FieldCoding::Plain),
            (FIXED_LEN_BYTE_ARRAY, _, Some(15)) if self.length == 2 => {
                (Content::Number, FieldCoding::Half)
            }
            (_, Some(0 | 4), _) | (_, _, Some(1 | 4)) => (Content::Text, FieldCoding::Plain),
            (_, None, None) => (Content::Bytes, FieldCoding::Plain),
            _ => (Content::Other, FieldCoding::Plain),
        }
    }
}
