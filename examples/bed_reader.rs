//! Fits the array that bed-reader returns, and predicts people whom the fit has not seen.
//!
//! `cargo run --release --example bed_reader`, from the root of the repository.

use std::error::Error;

use bed_reader::Bed;
use riata::ndarray::s;
use riata::{Covariates, Fit, Response, Scoring};

const TRAINING_SAMPLES: usize = 1200;

fn main() -> Result<(), Box<dyn Error>> {
    // f32 and f64 would do too, but i8 is the smallest, and riata packs it for its integer kernels.
    let calls = Bed::new("data-fixtures/demo.bed")?.read::<i8>()?;

    // A made-up trait: two variants and some noise. A missing call is negative.
    let count = |sample: usize, variant: usize| f64::from(calls[(sample, variant)].max(0));
    let value = |i: usize| count(i, 7) - 0.5 * count(i, 70) + (i as f64).sin();
    let trained = Response::gaussian((0..TRAINING_SAMPLES).map(value).collect());

    let training = calls.slice(s![..TRAINING_SAMPLES, ..]);
    let path = Fit::new(&training).cross_validate(5, 1).run(&trained)?;

    let scores = path.predict(&calls.slice(s![TRAINING_SAMPLES.., ..]), &Scoring::new())?;
    let betas = path.coefficient_array(calls.ncols())?;
    for variant in [7, 70] {
        println!("Variant {variant}: {:+.2}", betas[(scores.step - 1, 0, variant)]);
    }
    let predictions = scores.prediction(&Covariates::new())?;
    for (sample, prediction) in (TRAINING_SAMPLES..).zip(predictions).take(5) {
        println!("Sample {sample} has {:+.2}, and is predicted {prediction:+.2}", value(sample));
    }
    Ok(())
}
