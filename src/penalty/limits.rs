//! Bounds on a coefficient.

/// The lowest and the highest value of a normalized coefficient. Zero lies between them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY }
    }
}

impl Limits {
    /// From limits on the original scale, for a column that is multiplied by `factor`.
    pub(crate) fn scaled((lower, upper): (f64, f64), factor: f64) -> Self {
        if factor > 0.0 {
            Self { lower: lower / factor, upper: upper / factor }
        } else {
            Self::default()
        }
    }

    pub(crate) fn any(self) -> bool {
        self != Self::default()
    }

    #[inline(always)]
    pub(crate) fn clamp(self, beta: f64) -> f64 {
        if beta < self.lower {
            self.lower
        } else if beta > self.upper {
            self.upper
        } else {
            beta
        }
    }

    pub(crate) fn binds(self, beta: f64) -> bool {
        beta <= self.lower || beta >= self.upper
    }

    /// A `pull` on a coefficient, or zero if that pulls it against a limit.
    #[inline(always)]
    pub(crate) fn free_part(self, beta: f64, pull: f64) -> f64 {
        if pull > 0.0 && beta >= self.upper || pull < 0.0 && beta <= self.lower {
            0.0
        } else {
            pull
        }
    }
}
