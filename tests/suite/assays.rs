//! `riata simulate --assay`: the cohorts have the shapes that the manual gives them.

use std::fs;

use riata::{Genotypes, Matrix};

use crate::study::Study;

fn from_pgen(study: &Study) -> Vec<Vec<f64>> {
    let genotypes = Genotypes::pgen(study.path("c")).unwrap();
    let columns = genotypes.read(&(0..genotypes.columns()).collect::<Vec<_>>()).unwrap();
    columns.iter().map(|column| column.to_vec(genotypes.rows())).collect()
}

/// The squared correlation, among the samples that have both values.
fn r2(a: &[f64], b: &[f64]) -> f64 {
    let pairs = || a.iter().zip(b).filter(|(a, b)| !(**a + **b).is_nan());
    let mean = |of: fn(f64, f64) -> f64| {
        pairs().map(|(&a, &b)| of(a, b)).sum::<f64>() / pairs().count() as f64
    };
    let (x, y) = (mean(|a, _| a), mean(|_, b| b));
    let variances = (mean(|a, _| a * a) - x * x) * (mean(|_, b| b * b) - y * y);
    (mean(|a, b| a * b) - x * y).powi(2) / variances
}

#[test]
fn an_exome_is_mostly_singletons_and_its_small_pgen_has_the_calls_of_its_bed() {
    let study = Study::simulated("--assay exome --samples 4001 --variants 600");
    let calls = study.genotypes();
    let same = |(a, b): (&f64, &f64)| a == b || a.is_nan() && b.is_nan();
    assert!(calls.concat().iter().zip(&from_pgen(&study).concat()).all(same));
    let carriers: Vec<_> = calls.iter().map(|x| x.iter().filter(|&&x| x > 0.0).count()).collect();
    assert!((250..350).contains(&carriers.iter().filter(|&&count| count <= 2).count()));
    assert!(carriers.iter().any(|&count| count > 1000));
    assert!(calls.iter().flatten().any(|call| call.is_nan()));
    let [bed, pgen] = ["c.bed", "c.pgen"].map(|name| fs::metadata(study.path(name)).unwrap().len());
    assert!(10 * pgen < bed, "{pgen} bytes");
}

#[test]
fn a_pgen_of_more_variants_than_one_block_of_its_header_reads_back() {
    let study = Study::simulated("--assay exome --samples 33 --variants 66000 --causal 1");
    let bits = |columns: Vec<Vec<f64>>| -> Vec<_> {
        columns.concat().iter().map(|x| (x + 1.0) as u8).collect()
    };
    assert!(bits(study.genotypes()) == bits(from_pgen(&study)));
}

#[test]
fn an_imputed_cohort_has_dense_ld_and_a_pgen_close_to_its_true_calls() {
    let study = Study::simulated("--assay imputed --samples 1001 --variants 900");
    let (calls, imputed) = (study.genotypes(), from_pgen(&study));
    let common: Vec<_> =
        calls.iter().filter(|x| (100.0..1900.0).contains(&x.iter().sum::<f64>())).collect();
    assert!((200..600).contains(&common.len()), "{}", common.len());
    let has_proxy =
        |&j: &usize| common[j.saturating_sub(100)..j].iter().any(|x| r2(x, common[j]) > 0.8);
    let tagged = (0..common.len()).filter(has_proxy).count();
    assert!(2 * tagged > common.len(), "{tagged} of {}", common.len());

    assert!(r2(&calls.concat(), &imputed.concat()) > 0.95);
    assert!(calls != imputed);
}

#[test]
fn every_assay_gives_the_same_bytes_on_any_number_of_threads_and_at_the_least_size() {
    let study = Study::new(2, 1);
    for assay in ["imputed", "exome"] {
        study
            .succeed(&format!("simulate --assay {assay} --samples 2 --variants 1 --out c --force"));
        assert_eq!(from_pgen(&study).concat().len(), 2);
        let files = ["1", "3"].map(|threads| {
            let words =
                format!("simulate --assay {assay} --samples 99 --variants 2000 --out c --force");
            assert!(
                study
                    .riata(&words)
                    .env("RAYON_NUM_THREADS", threads)
                    .output()
                    .unwrap()
                    .status
                    .success()
            );
            ["c.bed", "c.pgen", "c.pheno"].map(|name| fs::read(study.path(name)).unwrap())
        });
        assert!(files[0] == files[1], "{assay}");
    }
}
