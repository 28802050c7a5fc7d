//! Arithmetic on stretches of columns, on the best instruction set that the processor has.
//!
//! Calls are multiplied and summed in integers. Those loops are written once over a small vector
//! trait, and once more in plain Rust. All others are plain loops, compiled for each instruction set.

#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod choice;
mod count;
mod dispatch;
mod dosage;
mod exp;
mod float;
mod limbs;
mod products;
mod select;
mod simd;
mod sums;
#[cfg(test)]
mod tests;

pub use choice::InstructionSet;
pub(crate) use count::SampleMask;
pub(crate) use dispatch::Kernel;
pub(crate) use dosage::{DosageMoments, MAX_PER_COPY, MISSING_LEVEL};
pub(crate) use exp::exp;
pub(crate) use float::{Deviation, Dosages, Floats, lane_sums, zero_unless};
pub(crate) use limbs::{LARGEST_PAIR, LIMBS, Limbs, WHOLE_WEIGHT};
pub(crate) use products::{Calls, MAX_CALL};
pub(crate) use simd::{prefetch_start, prefetch_value};
pub(crate) use sums::CallSum;
