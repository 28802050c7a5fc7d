//! Dosages as whole numbers: so many levels make one copy of the counted allele.

use super::bed;

/// The level of a missing dosage.
pub(crate) const MISSING: u16 = u16::MAX;
/// The levels in one copy where a file does not have fewer. PLINK 2 has as many.
pub(crate) const FINEST: u16 = 1 << 14;

/// The level of each two-bit code of a `.bed`.
pub(crate) fn of_codes(per_copy: u16) -> [u16; 4] {
    [2 * per_copy, MISSING, per_copy, 0]
}

/// The level nearest to a number of `copies` from 0 to 2, where a copy has [`FINEST`].
pub(crate) fn nearest(copies: f64) -> u16 {
    (copies * f64::from(FINEST) + 0.5) as u16
}

/// The two-bit code of the call within a tenth of a copy of `level`, or else of a missing call.
/// That is how PLINK 2 makes hard calls.
#[inline]
pub(crate) fn hard_call(level: u16, per_copy: u16) -> u8 {
    let is_near = |call: u16| u8::from(level.abs_diff(call) <= per_copy / 10);
    // Each term turns the code of a missing call into another. Branches would not vectorize.
    bed::MISSING ^ (is_near(0) * 0b10) ^ (is_near(per_copy) * 0b11) ^ is_near(2 * per_copy)
}

/// The [`hard_call`] of each level, packed.
pub(crate) fn hard_calls(levels: &[u16], per_copy: u16) -> Vec<u8> {
    let codes: Vec<u8> = levels.iter().map(|&level| hard_call(level, per_copy)).collect();
    bed::pack(&codes, |&code| code)
}

/// Expands packed calls to levels.
pub(crate) struct Expander {
    pub(crate) per_copy: u16,
    /// The levels of the four calls in each byte.
    quads: [[u16; 4]; 256],
}

impl Expander {
    pub(crate) fn new(per_copy: u16) -> Self {
        let levels = of_codes(per_copy);
        let quad = |byte: usize| [0, 2, 4, 6].map(|shift| levels[byte >> shift & 3]);
        Self { per_copy, quads: std::array::from_fn(quad) }
    }

    pub(crate) fn expand(&self, calls: &[u8], samples: usize) -> Vec<u16> {
        let quads: Vec<_> = calls.iter().map(|&byte| self.quads[usize::from(byte)]).collect();
        let mut levels = quads.into_flattened();
        levels.truncate(samples);
        levels
    }
}

/// A value for each of the samples that do not have the common one.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Listed<T> {
    pub(crate) common: T,
    /// Ascending.
    pub(crate) rows: Vec<u32>,
    pub(crate) values: Vec<T>,
}

impl<T: Copy + PartialEq> Listed<T> {
    pub(crate) fn entries(&self) -> impl ExactSizeIterator<Item = (u32, T)> {
        self.rows.iter().copied().zip(self.values.iter().copied())
    }

    pub(crate) fn map<U>(self, convert: impl Fn(T) -> U) -> Listed<U> {
        let values = self.values.into_iter().map(&convert).collect();
        Listed { common: convert(self.common), rows: self.rows, values }
    }

    /// These values, with `changes` in their place. The rows of those must ascend.
    pub(crate) fn changed(&self, changes: impl ExactSizeIterator<Item = (u32, T)>) -> Self {
        let most = self.rows.len() + changes.len();
        let (mut rows, mut values) = (Vec::with_capacity(most), Vec::with_capacity(most));
        let mut add = |(row, value): (u32, T)| {
            if value != self.common {
                rows.push(row);
                values.push(value);
            }
        };
        let mut old = self.entries().peekable();
        for change in changes {
            while let Some(entry) = old.next_if(|&(row, _)| row < change.0) {
                add(entry);
            }
            old.next_if(|&(row, _)| row == change.0);
            add(change);
        }
        old.for_each(add);
        Self { common: self.common, rows, values }
    }

    /// The value of each of `samples`.
    pub(crate) fn spread(&self, samples: usize) -> Vec<T> {
        let mut all = vec![self.common; samples];
        self.entries().for_each(|(row, value)| all[row as usize] = value);
        all
    }
}

impl Listed<u16> {
    pub(crate) fn hard_calls(&self, per_copy: u16) -> Listed<u8> {
        let call = |level| hard_call(level, per_copy);
        let nobody = Listed { common: call(self.common), ..Listed::default() };
        nobody.changed(self.entries().map(|(row, level)| (row, call(level))))
    }

    /// The samples that differ from no copies or from two, if there are at most `limit` of them.
    pub(crate) fn few_in(levels: &[u16], per_copy: u16, limit: usize) -> Option<Self> {
        let (common, count) = [0, 2 * per_copy]
            .into_iter()
            .find_map(|common| Some((common, count_others(levels, common, limit)?)))?;
        let (mut rows, mut values) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for (first, run) in (0..).step_by(u64::BITS as usize).zip(levels.chunks(u64::BITS as _)) {
            let mut others = flags(run, |level| level != common);
            while others != 0 {
                rows.push(first + others.trailing_zeros());
                values.push(run[others.trailing_zeros() as usize]);
                others &= others - 1;
            }
        }
        Some(Self { common, rows, values })
    }
}

/// A loop that may end early does so between runs of this many levels, so that each vectorizes.
const RUN: usize = 512;

fn count_others(levels: &[u16], common: u16, limit: usize) -> Option<usize> {
    let mut count = 0;
    for run in levels.chunks(RUN) {
        count += usize::from(run.iter().map(|&level| u16::from(level != common)).sum::<u16>());
        if count > limit {
            return None;
        }
    }
    Some(count)
}

/// A bit for each of up to 64 levels.
#[inline]
fn flags(run: &[u16], holds: impl Fn(u16) -> bool) -> u64 {
    /// Multiplying by this gathers the low bits of eight bytes in the highest.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let mut bytes = [0; u64::BITS as usize];
    bytes.iter_mut().zip(run).for_each(|(byte, &level)| *byte = holds(level).into());
    let eights = bytes.as_chunks().0.iter().map(|&eight| u64::from_le_bytes(eight));
    eights.rfold(0, |bits, eight| bits << 8 | eight.wrapping_mul(GATHER) >> 56)
}

/// Whether `level` is a whole number of copies, or missing.
#[inline]
pub(crate) fn is_call(level: u16, per_copy: u16) -> bool {
    (level == 0) | (level == per_copy) | (level == 2 * per_copy) | (level == MISSING)
}

pub(crate) fn are_calls(levels: &[u16], per_copy: u16) -> bool {
    levels.chunks(RUN).all(|run| run.iter().fold(true, |all, &x| all & is_call(x, per_copy)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hard_call_lies_within_a_tenth_of_a_copy() {
        let calls = [0, 25, 26, 229, 230, 280, 281, 484, 485, 510, MISSING];
        let expected = [0, 0, MISSING, MISSING, 255, 255, MISSING, MISSING, 510, 510, MISSING];
        assert_eq!(Expander::new(255).expand(&hard_calls(&calls, 255), 11), expected);
        assert!(are_calls(&expected, 255) && !are_calls(&calls, 255));
    }

    #[test]
    fn the_few_are_listed_wherever_they_lie() {
        for common in [0, 510] {
            let rows = vec![0, 7, 8, 63, 64, 511, 512, 1029];
            let listed = Listed { common, rows, values: vec![1, 2, 255, MISSING, 5, 6, 7, 509] };
            assert_eq!(Listed::few_in(&listed.spread(1030), 255, 8).unwrap(), listed);
            assert_eq!(Listed::few_in(&listed.spread(1030), 255, 7), None);
        }
    }

    #[test]
    fn changes_replace_add_and_remove_entries() {
        let listed = Listed { common: 0, rows: vec![1, 3, 5, 8], values: vec![1, 3, 5, 8] };
        let changed = listed.changed([(0, 9), (3, 0), (4, 0), (5, 6)].into_iter());
        assert_eq!((changed.rows, changed.values), (vec![0, 1, 5, 8], vec![9, 1, 6, 8]));
    }
}
