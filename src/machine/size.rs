//! Sizes in bytes, as people write them. Every unit is a power of 1024.

use crate::error::{Error, Result};

const UNITS: [&str; 6] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/// Parses a size such as `8G`, `1.5 GiB` or `512MB`. A bare number is MiB, as in PLINK and Slurm.
pub(crate) fn parse_size(text: &str) -> Result<u64> {
    let text = text.trim();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let spells = |name: &&str| {
        let spellings = [name, &name[..1], &name.replace('i', "")];
        spellings.iter().any(|spelling| spelling.eq_ignore_ascii_case(unit))
    };
    let power = if unit.is_empty() { Some(2) } else { UNITS.iter().position(spells) };
    (number.trim().parse::<f64>().ok().zip(power))
        .map(|(number, power)| number * 1024f64.powi(power as i32))
        .filter(|bytes| (1.0..u64::MAX as f64).contains(bytes))
        .map(|bytes| bytes as u64)
        .ok_or_else(|| {
            Error::Usage(format!("'{text}' is not a size; write 8G, 512M or a number of MiB"))
        })
}

/// A size with about three digits, in a form that [`parse_size`] reads.
pub(crate) fn format_size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog(1024) as usize).min(UNITS.len() - 1);
    let value = bytes as f64 / 1024f64.powi(power as i32);
    let decimals = usize::from(value < 100.0 && value.fract() != 0.0);
    format!("{value:.decimals$} {}", UNITS[power])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_in_binary_units() {
        for text in ["1536", "1536M", "1.5G", "1.5 GiB", "1.5gb", "1572864k", "1610612736B"] {
            assert_eq!(parse_size(text).unwrap(), 3 << 29, "{text}");
        }
        for text in ["", "G", "0", "-1G", "8X", "8 gigs", "nan", "1e3", "99999999P", "1,5G"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_are_written_briefly() {
        let written = [0, 1023, 256 << 20, 3 << 29, 8 << 30].map(format_size);
        assert_eq!(written, ["0 B", "1023 B", "256 MiB", "1.5 GiB", "8 GiB"]);
    }
}
