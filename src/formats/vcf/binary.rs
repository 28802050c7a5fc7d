//! The samples' fields in a record of a BCF: for each field, an array of equal width a sample.

use super::sample::{Call, Fault, VcfSite};

pub(super) const DAMAGED: Fault = Fault(None, "it is damaged; copy the file again");

const FLOAT: u8 = 5;
const TEXT: u8 = 7;
/// The width that says that the real one follows.
const WIDE: usize = 15;
/// The float that pads a sample with fewer values than the others.
const FLOAT_PADDING: u32 = 0x7f80_0002;

/// The values of one field.
struct Series<'a> {
    key: usize,
    kind: u8,
    /// The bytes of each sample.
    stride: usize,
    bytes: &'a [u8],
}

/// Appends the level of each of `samples`. The `keys` are those of GT and of the dosage field.
pub(super) fn read_levels(
    mut bytes: &[u8],
    samples: usize,
    site: &VcfSite,
    keys: [Option<usize>; 2],
    levels: &mut Vec<u16>,
) -> Result<(), Fault> {
    let mut all = Vec::new();
    while !bytes.is_empty() {
        all.push(Series::take(&mut bytes, samples).ok_or(DAMAGED)?);
    }
    let [calls, dosages] = keys.map(|key| all.iter().find(|series| Some(series.key) == key));
    if calls.is_some_and(|calls| calls.kind >= FLOAT) || dosages.is_some_and(|d| d.kind == TEXT) {
        return Err(Fault(None, "its GT or its dosages are not numbers; mend the header's types"));
    }
    let mut numbers = Vec::new();
    for sample in 0..samples {
        let mut call = Call::default();
        if let Some(calls) = calls {
            // An allele is stored as its number plus one, and then a bit for its phase.
            let allele = |value: i32| usize::try_from((value >> 1) - 1).ok();
            calls.for_each_integer(sample, |value| call.add(value.and_then(allele)));
        }
        numbers.clear();
        if let Some(dosages) = dosages {
            dosages.append_numbers(sample, &mut numbers);
        }
        levels.push(site.level(call, &numbers).map_err(|why| Fault(Some(sample), why))?);
    }
    Ok(())
}

impl<'a> Series<'a> {
    fn take(bytes: &mut &'a [u8], samples: usize) -> Option<Self> {
        let key = take_count(bytes)?;
        let descriptor = *bytes.split_off_first()?;
        let (kind, width) = (descriptor & 15, usize::from(descriptor >> 4));
        let stride = size_of_kind(kind)? * if width == WIDE { take_count(bytes)? } else { width };
        Some(Self { key, kind, stride, bytes: bytes.split_off(..stride * samples)? })
    }

    #[inline]
    fn of(&self, sample: usize) -> &[u8] {
        &self.bytes[sample * self.stride..][..self.stride]
    }

    /// The lowest integer of each size is a missing value, and the next pads a sample.
    #[inline]
    fn for_each_integer(&self, sample: usize, mut each: impl FnMut(Option<i32>)) {
        let size = size_of_kind(self.kind).unwrap_or_default().max(1);
        let missing = i32::MIN >> (32 - 8 * size);
        for value in self.of(sample).chunks(size).map(integer) {
            if value != missing + 1 {
                each((value != missing).then_some(value));
            }
        }
    }

    #[inline]
    fn append_numbers(&self, sample: usize, numbers: &mut Vec<f64>) {
        if self.kind != FLOAT {
            return self.for_each_integer(sample, |n| numbers.push(n.map_or(f64::NAN, f64::from)));
        }
        let floats = self.of(sample).as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
        numbers.extend(floats.filter(|float| float.to_bits() != FLOAT_PADDING).map(f64::from));
    }
}

fn size_of_kind(kind: u8) -> Option<usize> {
    match kind {
        0 => Some(0),
        1 | TEXT => Some(1),
        2 => Some(2),
        3 | FLOAT => Some(4),
        _ => None,
    }
}

/// A single integer, after its type.
fn take_count(bytes: &mut &[u8]) -> Option<usize> {
    let descriptor = *bytes.split_off_first().filter(|byte| (0x11..=0x13).contains(*byte))?;
    integer(bytes.split_off(..size_of_kind(descriptor & 15)?)?).try_into().ok()
}

#[inline]
fn integer(bytes: &[u8]) -> i32 {
    match *bytes {
        [a] => (a as i8).into(),
        [a, b] => i16::from_le_bytes([a, b]).into(),
        [a, b, c, d] => i32::from_le_bytes([a, b, c, d]),
        _ => unreachable!("an integer has one, two or four bytes"),
    }
}
