//! Fits a lasso path to the demo cohort, and prints the step that cross-validation chooses.
//!
//! `cargo run --release --example lasso`, from the root of the repository.

use std::collections::HashMap;
use std::error::Error;
use std::fs;

use riata::{Fit, Genotypes, Matrix, Response};

fn main() -> Result<(), Box<dyn Error>> {
    let genotypes = Genotypes::bed("data-fixtures/demo")?;
    let response = Response::gaussian(first_trait("data-fixtures/demo.pheno", &genotypes)?);

    let path = Fit::new(&genotypes).cross_validate(5, 1).run(&response)?;

    let chosen = path.selection.as_ref().ok_or("no step was chosen")?.step;
    let step = &path.steps[chosen];
    println!("Step {} of {}, at lambda {:.4}", chosen + 1, path.steps.len(), step.lambda);
    println!(
        "{} of {} variants; KKT violation {:.1e}",
        step.nonzero(),
        genotypes.columns(),
        step.kkt
    );
    if let Some(r2) = step.validation.as_ref().and_then(|accuracy| accuracy.r2) {
        println!("Cross-validated R2: {r2:.3}");
    }

    let mut effects = step.effects.clone();
    effects.sort_by(|a, b| (b.beta * b.scale).abs().total_cmp(&(a.beta * a.scale).abs()));
    for effect in effects.iter().take(5) {
        let variant = genotypes.variant(effect.column as usize);
        println!("{:+.3} for each {} at {}", effect.beta, variant.effect_allele, variant.id);
    }
    Ok(())
}

/// The third column of a PLINK phenotype file, in the order of the genotypes. NaN is missing.
fn first_trait(path: &str, genotypes: &Genotypes) -> Result<Vec<f64>, Box<dyn Error>> {
    let table = fs::read_to_string(path)?;
    let mut values = HashMap::new();
    for line in table.lines().skip(1) {
        if let [fid, iid, value, ..] = line.split_whitespace().collect::<Vec<_>>()[..]
            && !matches!(value, "NA" | "-9")
        {
            values.insert((fid, iid), value.parse()?);
        }
    }
    let samples = (0..genotypes.rows()).map(|row| genotypes.sample(row));
    Ok(samples.map(|sample| *values.get(&(sample.fid, sample.iid)).unwrap_or(&f64::NAN)).collect())
}
