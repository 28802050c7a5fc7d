//! `coefficients.parquet`: a row for each nonzero coefficient and step.

mod read;
mod write;

pub(super) use read::read;
pub(super) use write::write;

const SCHEMA: &str = "
    message coefficients {
        required binary trait (STRING);
        required int32 step;
        optional binary response (STRING);
        required binary kind (STRING);
        required binary term (STRING);
        optional int64 variant_index;
        optional binary chrom (STRING);
        optional int64 pos;
        optional binary effect_allele (STRING);
        optional binary other_allele (STRING);
        optional double mean;
        required double beta;
        optional double scale;
    }";

pub(crate) const INTERCEPT: &str = "intercept";
pub(crate) const COVARIATE: &str = "covariate";
pub(crate) const VARIANT: &str = "variant";
