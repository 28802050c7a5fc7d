//! A figure with its 95% confidence interval.

use serde::{Deserialize, Serialize};

/// The normal quantile of a two-sided 95% interval.
const Z: f64 = 1.959_963_984_540_054;

/// Every number in it is finite, as JSON needs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// `None` where the samples are too few to show any spread.
    pub(crate) interval: Option<(f64, f64)>,
}

impl Estimate {
    fn new(value: f64, lower: f64, upper: f64) -> Option<Self> {
        let interval = (lower.is_finite() && upper.is_finite()).then_some((lower, upper));
        value.is_finite().then_some(Self { value, interval })
    }

    /// Wald's interval.
    pub(super) fn normal(value: f64, variance: f64) -> Option<Self> {
        let reach = Z * variance.sqrt();
        Self::new(value, value - reach, value + reach)
    }

    /// Wilson's interval for a `share` of `trials`, which has a width even if the share is zero.
    pub(super) fn proportion(share: f64, trials: f64) -> Option<Self> {
        let prior = Z * Z / trials;
        let centre = (share + prior / 2.0) / (1.0 + prior);
        let reach = (prior * (share * (1.0 - share) + prior / 4.0)).sqrt() / (1.0 + prior);
        Some(Self::new(share, centre - reach, centre + reach)?.within(0.0, 1.0))
    }

    /// The score interval for the rate of `events` in some `time`, which is Wilson's for counts.
    pub(super) fn rate(events: f64, time: f64) -> Option<Self> {
        let (centre, reach) = (events + Z * Z / 2.0, Z * (events + Z * Z / 4.0).sqrt());
        let rate = Self::new(events / time, (centre - reach) / time, (centre + reach) / time)?;
        Some(rate.within(0.0, f64::INFINITY))
    }

    /// The value and the ends of its interval.
    pub(crate) fn ends(self) -> [f64; 3] {
        let (lower, upper) = self.interval.unwrap_or((self.value, self.value));
        [self.value, lower, upper]
    }

    /// Cuts the interval to the values that the figure can take.
    pub(super) fn within(self, least: f64, most: f64) -> Self {
        let interval = self.interval.map(|(lower, upper)| (lower.max(least), upper.min(most)));
        Self { interval, ..self }
    }

    /// The estimate of an `increasing` function of the figure.
    pub(super) fn map(self, increasing: impl Fn(f64) -> f64) -> Option<Self> {
        let (lower, upper) = self.interval.unwrap_or((f64::NAN, f64::NAN));
        Self::new(increasing(self.value), increasing(lower), increasing(upper))
    }

    pub(super) fn squared(self) -> Self {
        let square = |(lower, upper): (f64, f64)| {
            (0.0_f64.max(lower).min(upper).powi(2), lower.abs().max(upper.abs()).powi(2))
        };
        Self { value: self.value.powi(2), interval: self.interval.map(square) }
    }
}
