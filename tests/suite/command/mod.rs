//! What happens around a fit: its launch, its warnings, its stopping and its saving.

mod launchers;
mod library;
mod results;
mod signals;
mod warnings;

/// A path of a few variants.
const SHORT: &str = "--n-lambda 3 --lambda-min-ratio 0.8";
