//! A budget that `--dry-run` accepts is kept.

use crate::study::{Fitted, Study};

const STEPS: usize = 8;
const TABLES: &str = "--pheno c.pheno --pheno-name y1 --n-lambda 8 --threads 2";

/// Fits with `extra` MiB more than the least that a dry run accepts, and checks the peak.
#[track_caller]
fn fit_within(study: &Study, flags: &str, extra: usize) -> Fitted {
    let words = format!("{flags} {TABLES}");
    let budget = study.least_memory(&words) + extra;
    study.succeed(&format!("fit {words} --memory {budget} --out out --force"));
    let fitted = Fitted::read(&study.path("out"));
    let peak = fitted.count("peak_resident_bytes");
    assert!(peak <= (budget as u64) << 20, "{flags}: {peak} bytes in a budget of {budget} MiB");
    fitted
}

#[test]
fn calls_keep_to_the_budget_while_they_are_copied_among_the_holes_of_the_heap() {
    let study = Study::new(30_000, 4000);
    for io in ["read", "mmap"] {
        let fitted = fit_within(&study, &format!("--bfile c --io {io} --lambda-min-ratio 0.3"), 16);
        assert_eq!(fitted.steps.len(), STEPS);
    }
}

#[test]
fn dosages_keep_to_the_budget_from_every_file() {
    let study = Study::simulated("--assay imputed --samples 6000 --variants 2000");
    study.succeed("convert --pfile c --out c.parquet");
    for source in ["--pfile c", "--parquet c.parquet"] {
        let flags = format!("{source} --lambda-min-ratio 0.1 --tol 1e-6 --alpha 0.8");
        let cramped = fit_within(&study, &flags, 6);
        study.succeed(&format!("fit {flags} {TABLES} --out roomy --force"));
        cramped.assert_same_path(&Fitted::read(&study.path("roomy")), 1e-4);
    }
}

#[test]
fn a_path_of_dosages_that_outgrows_the_budget_still_keeps_to_it() {
    let study = Study::simulated("--assay imputed --samples 12000 --variants 4000 --causal 2000");
    let fitted = fit_within(&study, "--pfile c --lambda-min-ratio 0.002", 0);
    assert_eq!(fitted.about("stop_reason"), "memory");
}
