//! File formats: bytes to values.

pub(crate) mod arrow;
pub(crate) mod atomic;
pub(crate) mod bed;
pub(crate) mod bgen;
pub(crate) mod bim;
pub(crate) mod contained;
pub(crate) mod fam;
pub(crate) mod ids;
pub(crate) mod levels;
pub(crate) mod lines;
pub(crate) mod oxford;
pub(crate) mod parquet;
pub(crate) mod pgen;
pub(crate) mod samples;
pub(crate) mod summing;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod variants;
pub(crate) mod vcf;
