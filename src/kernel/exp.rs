//! The exponential function, without the branches and tables that keep the system's out of vector loops.

use std::f64::consts::LOG2_E;

use super::limbs::ROUNDER;

/// Beyond these the result is zero or infinite.
const RANGE: (f64, f64) = (-746.0, 710.0);

/// ln 2 in two parts, of which the first has so few digits that its whole multiples are exact.
const LN_2_HIGH: f64 = 0.693_145_751_953_125;
const LN_2_LOW: f64 = 1.428_606_820_309_417_3e-6;

/// The reciprocals of the factorials. That many terms of the series hold all of a double up to ln 2 / 2.
const SERIES: [f64; 14] = {
    let (mut terms, mut power) = ([1.0; 14], 1);
    while power < terms.len() {
        terms[power] = terms[power - 1] / power as f64;
        power += 1;
    }
    terms
};

/// `e^x`, to within two units in the last place.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let x = x.clamp(RANGE.0, RANGE.1);
    let doublings = x * LOG2_E + ROUNDER - ROUNDER;
    let rest = (x - doublings * LN_2_HIGH) - doublings * LN_2_LOW;
    let mut sum = 0.0;
    for term in SERIES.into_iter().rev() {
        sum = sum * rest + term;
    }
    // In two halves, since the whole power of two may be out of range where the result is not.
    let half = doublings / 2.0 + ROUNDER - ROUNDER;
    sum * power_of_two(half) * power_of_two(doublings - half)
}

#[inline(always)]
fn power_of_two(whole: f64) -> f64 {
    const BIAS: f64 = 1023.0;
    f64::from_bits((whole + (ROUNDER + BIAS)).to_bits() << (f64::MANTISSA_DIGITS - 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_systems_to_the_last_digits_and_at_the_ends() {
        for x in (-76_000..72_000).map(|step| f64::from(step) * 0.010_007) {
            let apart = exp(x).to_bits().abs_diff(x.exp().to_bits());
            assert!(apart <= 2, "{x}: {} for {}", exp(x), x.exp());
        }
        assert_eq!([f64::NEG_INFINITY, 0.0, f64::INFINITY].map(exp), [0.0, 1.0, f64::INFINITY]);
        assert!(exp(f64::NAN).is_nan());
    }
}
