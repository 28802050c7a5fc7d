//! PLINK 1's `.bed`: a signature, then two bits a call, variant after variant.

use std::ops::Range;

/// The first bytes of a variant-major file.
pub(crate) const SIGNATURE: [u8; 3] = [0x6c, 0x1b, 0x01];
/// The two-bit code of a missing call.
pub(crate) const MISSING: u8 = 0b01;

/// The bytes that one variant's calls take.
pub(crate) fn width(samples: usize) -> usize {
    samples.div_ceil(4)
}

/// The two-bit code of one sample.
pub(crate) fn code(calls: &[u8], sample: usize) -> u8 {
    calls[sample / 4] >> (2 * (sample % 4)) & 3
}

/// Packs two-bit codes, four a byte.
pub(crate) fn pack<T>(values: &[T], code: impl Fn(&T) -> u8) -> Vec<u8> {
    let byte = |quad: &[T]| quad.iter().rev().fold(0, |byte, value| byte << 2 | code(value));
    let (quads, rest) = values.as_chunks::<4>();
    let last = (!rest.is_empty()).then(|| byte(rest));
    quads.iter().map(|quad| byte(quad)).chain(last).collect()
}

/// Copies the codes of `samples` to `target`, which must still be zero from sample `first` on.
pub(crate) fn copy_codes(calls: &[u8], mut samples: Range<usize>, target: &mut [u8], first: usize) {
    let mut row = first;
    while !samples.is_empty() {
        // The byte after the last whole one is read too, so that one is left to be copied singly.
        let bytes = if row.is_multiple_of(4) { (samples.len() - 1) / 4 } else { 0 };
        if bytes == 0 {
            target[row / 4] |= code(calls, samples.start) << (2 * (row % 4));
        }
        let (source, shift) = (&calls[samples.start / 4..], 2 * (samples.start % 4));
        for ((byte, &low), &high) in
            target[row / 4..][..bytes].iter_mut().zip(source).zip(&source[1..])
        {
            *byte = (u16::from_le_bytes([low, high]) >> shift) as u8;
        }
        let copied = (4 * bytes).max(1);
        samples.start += copied;
        row += copied;
    }
}

/// What the companion files say of a `.bed`.
#[derive(Clone, Copy)]
pub(crate) struct BedShape {
    pub(crate) samples: usize,
    pub(crate) variants: usize,
}

impl BedShape {
    /// Says why a file of `size` bytes that begins with `start` is not a `.bed` of this shape.
    /// `prefix` is the fileset's name, for the command that converts it.
    pub(crate) fn check(self, start: &[u8], size: usize, prefix: &str) -> Result<(), String> {
        let Self { samples, variants } = self;
        let expected = SIGNATURE.len() + variants * width(samples);
        let sizes = format!(
            "{samples} samples and {variants} variants take {expected} bytes, and it has {size}"
        );
        match start {
            [0x6c, 0x1b, 0x01] if size == expected => Ok(()),
            [0x6c, 0x1b, 0x01] => Err(format!(
                "the file is too {}: {sizes}; copy it again, or check that the .bim and .fam \
                 belong to it",
                if size < expected { "short" } else { "long" }
            )),
            [0x6c, 0x1b, 0x00] => Err(format!(
                "the file is sample-major; convert it with \
                 `plink2 --bfile {prefix} --make-bed --out {prefix}-by-variant`"
            )),
            [0x6c, 0x1b, 0x02..=0x04 | 0x10 | 0x11] => {
                Err("this is a PLINK 2 .pgen file; give its fileset with --pfile".to_owned())
            }
            _ => Err(format!(
                "this is not a PLINK .bed file: its magic number is {start:02x?}, not \
                 {SIGNATURE:02x?} ({sizes}); unpack it if it is compressed, or copy it again"
            )),
        }
    }
}
