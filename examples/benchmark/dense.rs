//! riata's side of the benchmark's dense cases: a fit through the library, timed without its I/O.
//!
//! `benchmark-dense PREFIX TRAIT GROUP_SIZE OUT` reads the doubles of `PREFIX.f64`, a column at a
//! time, and the trait `y1` or `case` of `PREFIX.pheno`.

use std::error::Error;
use std::fmt::Write;
use std::fs;
use std::time::Instant;

use riata::{DenseMatrix, Fit, Path, Response};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [prefix, name, group_size, out] = &arguments[..] else {
        return Err("usage: benchmark-dense PREFIX TRAIT GROUP_SIZE OUT".into());
    };
    let y = read_trait(&format!("{prefix}.pheno"), name)?;
    let values = read_doubles(&format!("{prefix}.f64"))?;
    let (columns, group_size) = (values.len() / y.len(), group_size.parse::<usize>()?);
    let matrix = DenseMatrix::from_columns(y.len(), values)?;
    let response = if name == "case" { Response::binomial(y) } else { Response::gaussian(y) };
    let mut fit = Fit::new(&matrix);
    if group_size > 1 {
        fit = fit.groups((0..columns).map(|column| column / group_size).collect());
    }

    let started = Instant::now();
    let path = fit.run(&response.named(name))?;
    println!(r#"{{"seconds": {}}}"#, started.elapsed().as_secs_f64());
    write_for_checker(&path, out)
}

fn read_trait(file: &str, name: &str) -> Result<Vec<f64>> {
    let mut table = csv::ReaderBuilder::new().delimiter(b'\t').from_path(file)?;
    let column = table.headers()?.iter().position(|own| own == name).ok_or("no such trait")?;
    table.records().map(|row| Ok(row?[column].parse()?)).collect()
}

fn read_doubles(file: &str) -> Result<Vec<f64>> {
    Ok(fs::read(file)?.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect())
}

fn write_for_checker(path: &Path, out: &str) -> Result<()> {
    let mut lambdas = String::from("trait\tlambda\n");
    let mut terms = String::from("step\tterm\tresponse\tbeta\n");
    for (index, step) in path.steps.iter().enumerate() {
        writeln!(lambdas, "{}\t{}", path.name, step.lambda)?;
        writeln!(terms, "{index}\t0\t0\t{:e}", step.intercepts[0])?;
        for effect in &step.effects {
            writeln!(terms, "{index}\t{}\t0\t{:e}", effect.column + 1, effect.beta)?;
        }
    }
    fs::write(format!("{out}/path.tsv"), lambdas)?;
    Ok(fs::write(format!("{out}/terms.tsv"), terms)?)
}
