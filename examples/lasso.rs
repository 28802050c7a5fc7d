//! Fits a lasso path to the demo cohort, and prints the step that cross-validation chooses.
//!
//! `cargo run --release --example lasso`, from the root of the repository.

use std::error::Error;

use riata::study::options::FitOptions;
use riata::study::{self, Monitor};

fn main() -> Result<(), Box<dyn Error>> {
    let mut options = FitOptions::default();
    options.genotypes.bfile = vec!["data-fixtures/demo".into()];
    options.cohort.pheno = Some("data-fixtures/demo.pheno".into());
    options.cohort.pheno_name = vec!["y1".into()];
    options.cohort.covar = Some("data-fixtures/demo.covar".into());
    options.model.cv = Some(5);

    let model = study::fit(&options, &Monitor::new())?.into_model();

    let path = &model.paths()[0];
    let chosen = path.selection.as_ref().ok_or("no step was chosen")?.step;
    let step = &path.steps[chosen];
    println!("Step {} of {}, at lambda {:.4}", chosen + 1, path.steps.len(), step.lambda);
    println!("{} variants; KKT violation {:.1e}", step.nonzero(), step.kkt);
    if let Some(r2) = step.validation.as_ref().and_then(|accuracy| accuracy.r2) {
        println!("Cross-validated R2: {r2:.3}");
    }

    let mut effects = step.effects.clone();
    effects.sort_by(|a, b| (b.beta * b.scale).abs().total_cmp(&(a.beta * a.scale).abs()));
    for effect in effects.iter().take(5) {
        let variant = model.variant(effect).ok_or("the model lacks one of its variants")?;
        println!("{:+.3} for each {} at {}", effect.beta, variant.effect_allele, variant.id);
    }
    Ok(())
}
