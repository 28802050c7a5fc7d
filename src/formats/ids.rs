//! What identifies a sample and a variant, whatever the format.

/// The identity of one sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Sample<'a> {
    /// The family ID, or `0` where the file has none.
    pub fid: &'a str,
    /// The individual ID.
    pub iid: &'a str,
}

/// The identity of one variant. A feature that is no variant has an ID and empty other fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Variant<'a> {
    /// The chromosome, as the file spells it.
    pub chrom: &'a str,
    /// The ID, which need not be unique.
    pub id: &'a str,
    /// The base-pair position, if the file gives one.
    pub pos: Option<i64>,
    /// The allele that is counted: A1 in a `.bim`, ALT in a `.pvar`.
    pub effect_allele: &'a str,
    /// The other allele.
    pub other_allele: &'a str,
}

/// Whether a variant's ID names it, and is no placeholder.
pub(crate) fn is_id(id: &str) -> bool {
    !matches!(id, "" | ".")
}
