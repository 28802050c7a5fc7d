//! Integration tests: the real binary in a scratch folder, and the public library.

mod genotypes;
mod peers;
mod precision;
mod reference;
mod tables;
