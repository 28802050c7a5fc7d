//! Integration tests: the real binary in a scratch folder, and the public library.

mod arrays;
mod assays;
mod checkers;
mod cluster;
mod columns;
mod command;
mod evaluation;
mod genotypes;
mod guidance;
mod layering;
mod library;
mod manual;
mod memory;
mod optimality;
mod paths;
mod peers;
mod penalties;
mod precision;
mod reference;
mod refusals;
mod scoring;
mod selection;
mod separation;
mod study;
mod tables;
mod work;
