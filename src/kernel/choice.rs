//! Choosing a kernel, and checking it against the portable one before it is trusted.

use std::sync::OnceLock;

use super::count::SampleMask;
use super::dispatch::Kernel;
use super::limbs::{LIMBS, Limbs};
use super::products::{Calls, MAX_CALL};
use super::sums::CallSum;
use crate::error::{Error, Result};

/// An instruction set for the kernels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum InstructionSet {
    /// The fastest that this processor has.
    #[default]
    Auto,
    /// AVX-512 with VNNI.
    Avx512,
    /// AVX2.
    Avx2,
    /// Plain Rust, for any processor.
    Portable,
}

impl Kernel {
    /// The `wanted` kernel or, if that computes wrongly on this processor, the next that does not.
    pub(crate) fn new(wanted: InstructionSet) -> Result<Self> {
        let is_wanted = |kernel: &Self| [InstructionSet::Auto, kernel.set()].contains(&wanted);
        let Some(place) = Self::available().position(|kernel| is_wanted(&kernel)) else {
            let names: Vec<_> = Self::available().map(Self::name).collect();
            return Err(Error::Usage(format!(
                "this processor cannot run the {} kernel; use auto, or one of: {}",
                format!("{wanted:?}").to_lowercase(),
                names.join(", ")
            )));
        };
        Ok(first_sound(Self::available().skip(place), Self::trial))
    }

    pub(crate) fn fastest() -> Self {
        static FASTEST: OnceLock<Kernel> = OnceLock::new();
        *FASTEST.get_or_init(|| first_sound(Self::available(), Self::trial))
    }

    fn set(self) -> InstructionSet {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => InstructionSet::Avx512,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => InstructionSet::Avx2,
            Self::Portable => InstructionSet::Portable,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self.set() {
            InstructionSet::Avx512 => "avx512",
            InstructionSet::Avx2 => "avx2",
            InstructionSet::Auto | InstructionSet::Portable => "portable",
        }
    }

    /// The results of each integer kernel on a small fixed input, which end in a partial cache line.
    fn trial(self) -> Vec<i64> {
        const SAMPLES: usize = 600;
        let noise = |seed: usize, i: usize| ((i + seed).pow(3) % 251 + i % 5) as u8;
        let columns: Vec<Vec<u8>> =
            (0..5).map(|column| (0..SAMPLES / 4).map(|i| noise(column, i)).collect()).collect();
        let vectors: Vec<Vec<i8>> = (0..LIMBS)
            .map(|limb| (0..SAMPLES).map(|i| noise(7 * limb, i) as i8).collect())
            .collect();
        let calls: Vec<_> =
            columns.iter().map(|bytes| Calls::new(bytes, [MAX_CALL, 5, 16, 0])).collect();
        let mut results = self.call_products(&calls, 0, &Limbs::new(&vectors)).concat();

        let terms: Vec<_> =
            columns.iter().map(|bytes| (bytes.as_slice(), [7.0, -2.0, 3.0, 0.0])).collect();
        let mut sums = [0.0; SAMPLES];
        self.add_calls(&[&CallSum::new(&terms, 0.0)], 0, &mut sums, &[]);
        results.extend(sums.map(|sum| (1e6 * sum).round() as i64));

        let mask = SampleMask::new((0..SAMPLES).map(|i| i % 3 > 0));
        results.extend(self.count(&columns[0], &mask).map(|count| count as i64));
        results.extend(self.select(&columns[0], &mask).into_iter().map(i64::from));
        results
    }
}

/// The first of `kernels` whose `trial` has the portable kernel's results.
fn first_sound(kernels: impl Iterator<Item = Kernel>, trial: fn(Kernel) -> Vec<i64>) -> Kernel {
    let expected = trial(Kernel::Portable);
    for kernel in kernels {
        if trial(kernel) == expected {
            return kernel;
        }
        tracing::warn!(
            "The {} kernel gives wrong results on this processor, so a slower one is used.",
            kernel.name()
        );
    }
    Kernel::Portable
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kernel_is_used_only_if_it_agrees_with_the_portable_one() {
        let fastest = Kernel::available().next().unwrap();
        assert_eq!(first_sound(Kernel::available(), Kernel::trial).set(), fastest.set());
        let each_differs = |kernel: Kernel| vec![kernel.set() as i64];
        assert_eq!(first_sound(Kernel::available(), each_differs).set(), InstructionSet::Portable);
    }
}
