//! Joining samples, traits, covariates and filters into problems.
