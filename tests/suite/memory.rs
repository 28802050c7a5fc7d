//! A budget that `--dry-run` accepts is kept, and a held column costs what its form needs.

use riata::Genotypes;

use crate::bgen::bgen;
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

/// The path is whole, though its variants would not fit in `extra` MiB at two bits for each of
/// the file's `samples`.
#[track_caller]
fn assert_whole_in_less_than_its_calls(study: &Study, flags: &str, samples: usize, extra: usize) {
    let fitted = fit_within(study, flags, extra);
    assert_eq!(fitted.steps.len(), STEPS, "{flags}: {}", fitted.about("stop_reason"));
    let packed = fitted.steps[STEPS - 1].number("nonzero") as usize * samples / 4;
    assert!(packed > extra << 21, "{flags}: the calls take only {packed} bytes");
    assert!(fitted.count("passes") <= 6, "{flags}: {} passes", fitted.count("passes"));
}

#[test]
fn calls_keep_to_the_budget_whether_they_are_read_or_mapped() {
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
    let (columns, rows) = (Vec::from_iter(0..2000), Vec::from_iter((0..6000).map(|row| (row, 2))));
    study.write("c.bgen", bgen(&Genotypes::pgen(study.path("c")).unwrap(), &columns, None, &rows));
    for source in ["--pfile c", "--parquet c.parquet", "--bgen c.bgen --fam c.psam"] {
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

#[test]
fn a_rare_variant_is_held_at_the_cost_of_its_carriers() {
    let study = Study::simulated("--assay exome --samples 30000 --variants 3000");
    for source in ["--pfile c", "--bfile c"] {
        let flags = format!("{source} --lambda-min-ratio 0.012");
        assert_whole_in_less_than_its_calls(&study, &flags, 30_000, 4);
    }
}

#[test]
fn people_who_are_left_out_are_not_held() {
    let study = Study::new(40_000, 2000);
    study.write("few", (0..40_000).step_by(20).map(|i| format!("S{i}\n")).collect::<String>());
    let flags = "--bfile c --keep few --lambda-min-ratio 0.015";
    assert_whole_in_less_than_its_calls(&study, flags, 40_000, 3);
}

/// Only glibc's allocator keeps freed pages until it is asked for them.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod holes {
    use std::hint::black_box;
    use std::process::Command;

    use rand::{RngExt, SeedableRng};
    use riata::{Column, Fit, Matrix, Response, Result, Storage};

    const ROWS: usize = 12_000;

    /// A source that frees a buffer between any two columns. Each is too small for a column or for the next buffer.
    struct Untidy;

    fn values(column: usize) -> Vec<f64> {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(column as u64);
        (0..ROWS).map(|_| rng.random()).collect()
    }

    impl Matrix for Untidy {
        fn rows(&self) -> usize {
            ROWS
        }

        fn columns(&self) -> usize {
            1200
        }

        fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
            let read = |&column: &usize| {
                (black_box(vec![1u8; 40_000 + 8 * column]), Column::Dense(values(column).into()))
            };
            let (_buffers, columns): (Vec<_>, _) = indices.iter().map(read).unzip();
            Ok(columns)
        }

        fn storage(&self) -> Storage {
            Storage::Decoded
        }
    }

    fn status_bytes(field: &str) -> u64 {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() << 10
    }

    #[test]
    fn holes_in_the_heap_do_not_take_a_fit_past_its_budget() {
        // The peak is the whole process's, so the test runs again in one of its own.
        if std::env::var_os("RIATA_TEST_ALONE").is_none() {
            let mut alone = Command::new(std::env::current_exe().unwrap());
            let output =
                alone.arg("holes_in_the_heap").env("RIATA_TEST_ALONE", "1").output().unwrap();
            let printed = String::from_utf8_lossy(&output.stdout);
            return assert!(printed.contains(" 1 passed"), "{printed}");
        }
        // The library's budget leaves out the program, so a small fit first brings its code in.
        let response = Response::gaussian(values(0));
        Fit::new(&Untidy).columns(vec![0, 1]).grid(3, 0.5).threads(2).run(&response).unwrap();
        let (budget, before) = (96 << 20, status_bytes("VmRSS"));
        let response = Response::gaussian(
            values(0).iter().zip(values(5000)).map(|(x, noise)| x + noise).collect(),
        );
        let path = Fit::new(&Untidy).grid(3, 0.5).threads(2).memory(budget).run(&response).unwrap();
        let added = status_bytes("VmHWM") - before;
        assert_eq!(path.steps.len(), 3);
        assert!((budget / 2..=budget).contains(&added), "{added} bytes in a budget of {budget}");
    }
}
