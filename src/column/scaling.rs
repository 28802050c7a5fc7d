//! How one fit centres, scales and filters a column.

use serde::{Deserialize, Serialize};

use crate::kernel::MAX_CALL;

/// What a column is divided by before it is penalized. Missing values are imputed first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Normalization {
    /// The standard deviation, with divisor n.
    #[default]
    StandardDeviation,
    /// Nothing: the penalty sees the original units.
    None,
    /// The variance.
    Variance,
    /// The variance to this power.
    VariancePower(f64),
    /// The largest absolute value.
    MaxAbs,
    /// The largest value less the smallest.
    MinMax,
    /// The sum of the absolute values.
    L1,
    /// The root of the sum of the squares.
    L2,
    /// This many times the variance for genotypes and indicators, and the standard deviation for
    /// other columns, which puts the two on a par. Ridge divides both by the standard deviation.
    Mixed(f64),
}

/// Limits on a variant's calls among the training samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Filters {
    pub(crate) min_frequency: Option<f64>,
    pub(crate) max_missing: Option<f64>,
    /// The least count of the minor allele, among the samples that have a call.
    pub(crate) min_count: Option<f64>,
    /// The least ratio of a dosage's variance to that of hard calls in Hardy-Weinberg equilibrium.
    pub(crate) min_mach_r2: Option<f64>,
}

/// Whether a fit can use a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Usable,
    Constant,
    TooMissing,
    TooRare,
    /// It has a value so large that its variance is no number.
    Infinite,
}

/// How one fit sees one column: as `(value - centre) * factor`, with the mean for a missing value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scaling {
    pub(crate) mean: f64,
    /// Zero unless the column is usable.
    pub(crate) factor: f64,
    /// An upper bound on the scaled column's root mean square.
    pub(crate) spread: f32,
    /// Upper bounds on the share of the weight, and on the training samples, whose value is missing.
    pub(super) missing_share: f32,
    pub(super) missing_samples: u32,
    pub(super) stand_in: StandIn,
    /// Whether the centre is the mean. In a model without an intercept it is zero.
    pub(super) is_centred: bool,
    pub(crate) status: Status,
}

impl Scaling {
    /// Leaves a column's values as they are.
    pub(crate) fn none(mean: f64) -> Self {
        Self {
            mean,
            factor: 1.0,
            spread: f32::INFINITY,
            missing_share: 0.0,
            missing_samples: 0,
            stand_in: StandIn::near(mean),
            is_centred: false,
            status: Status::Usable,
        }
    }

    pub(crate) fn centre(&self) -> f64 {
        if self.is_centred { self.mean } else { 0.0 }
    }

    /// The mean of the scaled column, which is also the scaled value of a missing call.
    pub(super) fn scaled_mean(&self) -> f64 {
        (self.mean - self.centre()) * self.factor
    }

    /// The same, but with a usable column multiplied by `factor` in place of its own.
    pub(crate) fn with_factor(self, factor: f64) -> Self {
        if self.status != Status::Usable {
            return self;
        }
        let spread = ((f64::from(self.spread) * factor / self.factor) as f32).next_up();
        Self { factor, spread, ..self }
    }

    /// Whether the column counts towards the size of its group.
    pub(crate) fn passes_filters(&self) -> bool {
        !matches!(self.status, Status::TooMissing | Status::TooRare)
    }

    /// A bound on the spectral norm of some scaled columns, under the training weights.
    pub(crate) fn joint_spread<'s>(scalings: impl IntoIterator<Item = &'s Self>) -> f64 {
        scalings.into_iter().map(|scaling| f64::from(scaling.spread).powi(2)).sum::<f64>().sqrt()
    }
}

/// A fraction near a variant's mean, which integer arithmetic uses for a missing call.
#[derive(Clone, Copy, Debug)]
pub(super) struct StandIn {
    /// The integers for one copy of the allele, and for a missing call.
    pub(super) per_copy: u8,
    missing: u8,
}

impl StandIn {
    /// The closest fraction. A free choice of denominator comes five times closer than a fixed one.
    pub(super) fn near(mean: f64) -> Self {
        let (mut best, mut least) = (Self { per_copy: 1, missing: 0 }, f64::INFINITY);
        // Every smaller denominator divides one of these.
        for per_copy in MAX_CALL / 4 + 1..MAX_CALL / 2 + 1 {
            let missing = ((mean * f64::from(per_copy) + 0.5) as u8).min(2 * per_copy);
            let error = (mean - f64::from(missing) * f64::from(per_copy).recip()).abs();
            if error < least {
                (best, least) = (Self { per_copy, missing }, error);
            }
        }
        best
    }

    /// The integer for each two-bit code.
    pub(super) fn integers(self) -> [u8; 4] {
        [2 * self.per_copy, self.missing, self.per_copy, 0]
    }

    pub(super) fn copies(self) -> f64 {
        f64::from(self.missing) / f64::from(self.per_copy)
    }
}
