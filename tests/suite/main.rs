//! Integration tests: the real binary in a scratch folder, and the public library.

mod genotypes;
mod manual;
mod peers;
mod precision;
mod reference;
mod scoring;
mod tables;
