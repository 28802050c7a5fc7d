//! Difference lists: ascending sample numbers, with or without a category of call for each.

/// The entries that share one absolute sample number.
const GROUP: usize = 64;

pub(super) struct List<'a> {
    pub(super) rows: Vec<u32>,
    /// Two bits for each row, or nothing.
    pub(super) categories: &'a [u8],
}

impl<'a> List<'a> {
    pub(super) fn take(bytes: &mut &'a [u8], samples: usize, has_categories: bool) -> Option<Self> {
        let len = varint(bytes).filter(|&len| len <= samples.min(bytes.len()))?;
        let groups = len.div_ceil(GROUP);
        let firsts = bytes.split_off(..groups * number_bytes(samples))?;
        let _group_sizes = bytes.split_off(..groups.saturating_sub(1))?;
        let categories = bytes.split_off(..if has_categories { len.div_ceil(4) } else { 0 })?;

        let (mut rows, mut floor, mut rest) = (vec![0; len], 0, *bytes);
        for (group, first) in rows.chunks_mut(GROUP).zip(firsts.chunks(number_bytes(samples))) {
            let first = Some(number(first)).filter(|&first| first >= floor)?;
            floor = take_group(&mut rest, first, group)? + 1;
        }
        *bytes = rest;
        (floor <= samples).then_some(Self { rows, categories })
    }

    pub(super) fn write(&self, samples: usize, out: &mut Vec<u8>) {
        write_varint(self.rows.len(), out);
        let (mut sizes, mut steps) = (Vec::new(), Vec::new());
        for group in self.rows.chunks(GROUP) {
            out.extend(&group[0].to_le_bytes()[..number_bytes(samples)]);
            let start = steps.len();
            group.array_windows().for_each(|[a, b]| write_varint((b - a) as usize, &mut steps));
            sizes.push((steps.len() - start).saturating_sub(GROUP - 1) as u8);
        }
        sizes.pop();
        [&sizes, self.categories, &steps].iter().for_each(|part| out.extend_from_slice(part));
    }
}

/// Fills `group` with `first` and the rows that the next steps lead to, and returns the last.
fn take_group(steps: &mut &[u8], first: usize, group: &mut [u32]) -> Option<usize> {
    let (mut row, (head, others)) = (first, group.split_first_mut()?);
    *head = first as u32;
    // In a long list each step is one byte, so that none has to wait for the length of the last.
    if steps.get(..others.len())?.iter().fold(true, |all, step| all & (1..0x80).contains(step)) {
        for (&step, entry) in steps.split_off(..others.len())?.iter().zip(others) {
            row += usize::from(step);
            *entry = row as u32;
        }
        return Some(row);
    }
    for entry in others {
        row += varint(steps).filter(|&step| step > 0)?;
        *entry = row as u32;
    }
    Some(row)
}

/// PLINK sizes sample numbers for the count of samples, not for the last: 256 takes two bytes.
fn number_bytes(samples: usize) -> usize {
    samples.ilog2() as usize / 8 + 1
}

/// A little-endian number of up to eight bytes.
pub(super) fn number(bytes: &[u8]) -> usize {
    bytes.iter().rfold(0, |number, &byte| number << 8 | usize::from(byte))
}

#[inline]
fn varint(bytes: &mut &[u8]) -> Option<usize> {
    // Steps of one byte and of two are mixed at random, so a branch between them would be missed.
    if let [low, high, ..] = **bytes
        && low & high < 0x80
    {
        let goes_on = usize::from(low >> 7);
        *bytes = &bytes[1 + goes_on..];
        return Some(usize::from(low & 0x7f) | (goes_on * usize::from(high)) << 7);
    }
    let mut value = 0;
    for shift in [0, 7, 14, 21, 28] {
        let byte = *bytes.split_off_first()?;
        value |= usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

fn write_varint(mut value: usize, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_the_specification_is_written_and_read() {
        let list = List { rows: (1..=79).map(|k| 5000 * k).collect(), categories: &[0x1b; 20] };
        let start = [0x4f, 0x88, 0x13, 0x00, 0x88, 0xf5, 0x04, 0x3f];
        let expected = [&start[..], list.categories, &[0x88, 0x27].repeat(77)].concat();
        let mut written = Vec::new();
        list.write(488_377, &mut written);
        assert_eq!(written, expected);
        let mut rest = &written[..];
        assert_eq!(List::take(&mut rest, 488_377, true).unwrap().rows, list.rows);
        assert!(rest.is_empty());
    }
}
