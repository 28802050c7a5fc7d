//! Arithmetic on columns, written once over a small vector trait and run on the best instruction
//! set that the processor has.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod count;
mod float;
mod integer;
mod portable;
mod simd;
#[cfg(test)]
mod tests;

pub(crate) use count::SampleMask;
pub(crate) use float::{Operand, Values};
pub(crate) use integer::{Calls, Imputation, LIMBS, Limbs};
pub(crate) use simd::Real;

use crate::{Error, Result};

/// An instruction set for the kernels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum InstructionSet {
    /// The fastest that this processor has.
    #[default]
    Auto,
    /// AVX-512 with VNNI.
    Avx512,
    /// AVX2 with FMA.
    Avx2,
    /// Plain Rust, for any processor.
    Portable,
}

/// The kernels of one instruction set. A value exists only on a processor that can run them.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kernel {
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    Portable(portable::Portable),
}

/// Evaluates `$body` with `$simd` bound to the kernel's instruction set, and compiled for it.
macro_rules! dispatch {
    ($kernel:expr, $simd:ident => $body:expr) => {
        match $kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512($simd) => $simd.enable(
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2($simd) => $simd.enable(
                #[inline(always)]
                || $body,
            ),
            Kernel::Portable($simd) => $body,
        }
    };
}
use dispatch;

impl Kernel {
    pub(crate) fn new(wanted: InstructionSet) -> Result<Self> {
        let suits = |kernel: &Self| [InstructionSet::Auto, kernel.set()].contains(&wanted);
        Self::available().find(suits).ok_or_else(|| {
            let names: Vec<_> = Self::available().map(Self::name).collect();
            Error::Usage(format!(
                "this processor cannot run the {} kernel; use auto, or one of: {}",
                format!("{wanted:?}").to_lowercase(),
                names.join(", ")
            ))
        })
    }

    pub(crate) fn fastest() -> Self {
        Self::available().next().unwrap_or(Self::Portable(portable::Portable))
    }

    /// Every kernel that this processor can run, fastest first.
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(target_arch = "x86_64")]
            avx512::Avx512::detect().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            avx2::Avx2::detect().map(Self::Avx2),
            Some(Self::Portable(portable::Portable)),
        ]
        .into_iter()
        .flatten()
    }

    fn set(self) -> InstructionSet {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => InstructionSet::Avx512,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => InstructionSet::Avx2,
            Self::Portable(_) => InstructionSet::Portable,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self.set() {
            InstructionSet::Avx512 => "avx512",
            InstructionSet::Avx2 => "avx2",
            InstructionSet::Auto | InstructionSet::Portable => "portable",
        }
    }

    /// Runs a plain loop with this instruction set open to the compiler's vectorizer. The closure
    /// must be `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        dispatch!(self, _simd => work())
    }

    /// The inner product of two vectors, summed in a fixed order.
    pub(crate) fn dot<T: Real>(self, a: &[T], b: &[T]) -> f64 {
        dispatch!(self, simd => float::dot(T::lanes(simd), a, b))
    }

    /// `sum += factor * vector`.
    pub(crate) fn axpy<T: Real>(self, factor: T, vector: &[T], sum: &mut [T]) {
        dispatch!(self, _simd => for (sum, &value) in sum.iter_mut().zip(vector) {
            *sum = *sum + factor * value;
        });
    }
}
