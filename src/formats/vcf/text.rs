//! The samples' fields in a line of a VCF.

use super::sample::{Call, Fault, VcfSite};

/// Appends the level of each sample in `line`, which starts with the FORMAT column.
pub(super) fn read_levels(
    mut line: &[u8],
    site: &VcfSite,
    field: Option<&str>,
    levels: &mut Vec<u16>,
) -> Result<(), Fault> {
    let format = take_until(&mut line, |byte| byte == b'\t');
    let place =
        |name: &str| format.split(|&byte| byte == b':').position(|key| key == name.as_bytes());
    let (call_place, numbers_place) = (place("GT"), field.and_then(place));
    let wanted = call_place.max(numbers_place).map_or(0, |last| last + 1);
    let mut numbers = Vec::new();
    while line.split_off_first().is_some() {
        let sample = levels.len();
        let fault = |why| Fault(Some(sample), why);
        let mut call = Call::default();
        numbers.clear();
        // A sample may drop any of its last fields.
        for place in 0..wanted {
            if Some(place) == call_place {
                call = take_call(&mut line).ok_or(fault("its GT is no call; mend the line"))?;
            } else if Some(place) == numbers_place {
                let taken = take_numbers(&mut line, &mut numbers);
                taken.ok_or(fault("its dosage is no number; mend the line"))?;
            } else {
                take_until(&mut line, ends_field);
            }
            if !skip(&mut line, b':') {
                break;
            }
        }
        take_until(&mut line, |byte| byte == b'\t');
        levels.push(site.level(call, &numbers).map_err(fault)?);
    }
    Ok(())
}

fn ends_field(byte: u8) -> bool {
    byte == b':' || byte == b'\t'
}

#[inline]
fn take_until<'a>(line: &mut &'a [u8], is_end: impl Fn(u8) -> bool) -> &'a [u8] {
    let taken;
    (taken, *line) =
        line.split_at(line.iter().position(|&byte| is_end(byte)).unwrap_or(line.len()));
    taken
}

#[inline]
fn skip(line: &mut &[u8], byte: u8) -> bool {
    line.first() == Some(&byte) && line.split_off_first().is_some()
}

#[inline]
fn take_call(line: &mut &[u8]) -> Option<Call> {
    let mut call = Call::default();
    // Since VCF 4.4, the first allele may have its phase before it too.
    let skip_phase = |line: &mut &[u8]| skip(line, b'|') || skip(line, b'/');
    skip_phase(line);
    loop {
        call.add(match take_until(line, |byte| !byte.is_ascii_digit()) {
            [] if skip(line, b'.') => None,
            [digit] => Some(usize::from(digit - b'0')),
            digits => Some(str::from_utf8(digits).ok()?.parse().ok()?),
        });
        if !skip_phase(line) {
            return line.first().is_none_or(|&byte| ends_field(byte)).then_some(call);
        }
    }
}

#[inline]
fn take_numbers(line: &mut &[u8], numbers: &mut Vec<f64>) -> Option<()> {
    loop {
        numbers.push(number(take_until(line, |byte| byte == b',' || ends_field(byte)))?);
        if !skip(line, b',') {
            return Some(());
        }
    }
}

#[inline]
fn number(text: &[u8]) -> Option<f64> {
    const POWERS: [f64; 7] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6];
    match *text {
        [b'.'] => Some(f64::NAN),
        [digit @ b'0'..=b'9'] => Some((digit - b'0').into()),
        // Nearly all others are like 0.123, and this is several times quicker than `parse`.
        [digit @ b'0'..=b'9', b'.', ref decimals @ ..]
            if decimals.len() < POWERS.len() && decimals.iter().all(u8::is_ascii_digit) =>
        {
            let append = |whole: u32, digit: &u8| 10 * whole + u32::from(digit - b'0');
            let whole = decimals.iter().fold((digit - b'0').into(), append);
            Some(f64::from(whole) / POWERS[decimals.len()])
        }
        _ => str::from_utf8(text).ok()?.parse().ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::levels::{FINEST, MISSING};

    /// The copies of each sample of `line`, or the start of the reason why there are none.
    fn copies(chrom: &str, alts: usize, field: Option<&str>, line: &str) -> String {
        let (site, mut levels) = (VcfSite::new(chrom, alts, field), Vec::new());
        let shown = |&level: &u16| match level {
            MISSING => ".".to_owned(),
            level => (f64::from(level) / f64::from(FINEST)).to_string(),
        };
        match read_levels(line.replace(' ', "\t").as_bytes(), &site, field, &mut levels) {
            Ok(()) => levels.iter().map(shown).collect::<Vec<_>>().join(" "),
            Err(Fault(sample, why)) => format!("{}: {}", sample.unwrap(), &why[..17]),
        }
    }

    #[test]
    fn calls_count_all_alt_alleles_out_of_two() {
        let line = "GT:DP 0/0:7 0|1 1/11:. ./. 0/. . 1 0 |1|0 0/0/0/1";
        assert_eq!(copies("1", 11, None, line), "0 1 2 . . . 2 0 1 0.5");
        assert_eq!(copies("1", 1, None, "DP 7 8"), ". .");
        assert_eq!(copies("1", 1, None, "GT 0/1 0/2"), "1: its GT names an a");
        for call in ["", "0/", "0x1", "A/G", "./.1"] {
            assert_eq!(copies("1", 1, None, &format!("GT {call}")), "0: its GT is no call");
        }
    }

    #[test]
    fn a_dosage_is_scaled_by_its_ploidy_and_falls_back_on_the_call() {
        let line = "GT:DP:DS 0/0:1:0.25 1:1:0.75 .:1:0.5 0/1:1:. 1/1 ./.:.:125e-2 1/1:1:2.001";
        assert_eq!(copies("chrX", 1, Some("DS"), line), "0.25 1.5 1 1 2 1.25 2");
        assert_eq!(copies("chr1", 1, Some("DS"), line), "0.25 1.5 0.5 1 2 1.25 2");
        assert_eq!(copies("1", 2, Some("DS"), "DS 0.25,1 ."), "1.25 .");
        assert_eq!(copies("1", 2, Some("DS"), "DS 0.25"), "0: it does not have ");
        assert_eq!(copies("X", 1, Some("DS"), "GT:DS 1:2"), "0: its dosage is bel");
        assert_eq!(copies("1", 1, Some("DS"), "DS 1 high"), "1: its dosage is no ");
    }

    #[test]
    fn probabilities_give_their_expectation() {
        let line = "GP 0.5,0.25,0.25 0.25,0.75 0,0,0 0.25,0.25,0";
        assert_eq!(copies("X", 1, Some("GP"), line), "0.75 1.5 . 0.5");
        assert_eq!(copies("1", 2, Some("GP"), "GP 0.125,0.25,0,0.5,0.125,0"), "1");
        assert_eq!(copies("1", 1, Some("GP"), "GP 0,30,60"), "0: its GP is not fro");
    }
}
