//! The identities of many variants, held without an allocation for each.

use serde::{Deserialize, Serialize};

use super::ids::Variant;

/// Parts the fields of one variant. The ID comes last, so only it may hold one.
const SEPARATOR: char = '\0';
const NO_POSITION: i64 = i64::MIN;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct VariantTable {
    text: String,
    ends: Vec<usize>,
    positions: Vec<i64>,
}

impl VariantTable {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn get(&self, index: usize) -> Variant<'_> {
        let start = index.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        let mut fields = self.text[start..self.ends[index]].splitn(4, SEPARATOR);
        let mut field = || fields.next().unwrap_or_default();
        Variant {
            chrom: field(),
            effect_allele: field(),
            other_allele: field(),
            id: field(),
            pos: Some(self.positions[index]).filter(|&pos| pos != NO_POSITION),
        }
    }

    /// Adds a variant, or says why it cannot be one.
    pub(crate) fn push(&mut self, variant: Variant<'_>) -> Result<(), &'static str> {
        let leading = [variant.chrom, variant.effect_allele, variant.other_allele];
        if leading.iter().any(|field| field.bytes().any(|byte| byte == SEPARATOR as u8)) {
            return Err("a chromosome or allele holds a zero byte; the file is damaged");
        }
        for field in leading {
            self.text.push_str(field);
            self.text.push(SEPARATOR);
        }
        self.text.push_str(variant.id);
        self.ends.push(self.text.len());
        self.positions.push(variant.pos.unwrap_or(NO_POSITION));
        Ok(())
    }

    pub(crate) fn append(&mut self, other: &Self) {
        let start = self.text.len();
        self.text.push_str(&other.text);
        self.ends.extend(other.ends.iter().map(|end| start + end));
        self.positions.extend(&other.positions);
    }
}
