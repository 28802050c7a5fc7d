//! Running a loop on the instruction set that was chosen at run time.

#[cfg(target_arch = "x86_64")]
use super::{avx2::Avx2, avx512::Avx512};

/// The kernels of one instruction set. A value exists only on a processor that can run them.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kernel {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    Portable,
}

/// Evaluates `$vector` with `$simd` bound to the kernel's instruction set, and compiled for it.
/// The portable kernel evaluates `$plain`.
macro_rules! dispatch {
    ($kernel:expr, $simd:ident => $vector:expr, _ => $plain:expr) => {
        match $kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512($simd) => $simd.enable(
                #[inline(always)]
                || $vector,
            ),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2($simd) => $simd.enable(
                #[inline(always)]
                || $vector,
            ),
            Kernel::Portable => $plain,
        }
    };
}
pub(super) use dispatch;

impl Kernel {
    /// Every kernel that this processor can run, fastest first.
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Self::Avx2),
            Some(Self::Portable),
        ]
        .into_iter()
        .flatten()
    }

    /// Runs a plain loop with this instruction set open to the compiler's vectorizer. The closure
    /// must be `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        dispatch!(self, _simd => work(), _ => work())
    }
}
