//! `riata fit` against the stored results of glmnet, survival, adelie and sortedl1.

use std::collections::HashMap;
use std::fs;

use tempfile::{TempDir, tempdir};

use crate::reference::{self, Row, largest_difference, read_parquet, read_tsv};

const COVARIATES: &str = "--covar cohort.covar";
const COX: &str = "--family cox --pheno-name time --event-name event";

fn fit(flags: &str, lambdas: &[f64]) -> TempDir {
    let out = tempdir().unwrap();
    let lambdas: Vec<String> = lambdas.iter().map(f64::to_string).collect();
    let words = format!("fit --bfile cohort --pheno cohort.pheno --lambda {}", lambdas.join(","));
    reference::riata(&format!("{words} {flags}"), out.path()).assert().success();
    out
}

/// The coefficients by lambda, term and response.
///
/// A constant added to every class changes no probability, so the terms that no penalty pins
/// down are centred over the classes.
fn coefficients<'a>(
    rows: impl Iterator<Item = (f64, &'a Row)>,
    classes: &[&str],
) -> HashMap<String, f64> {
    let mut table = HashMap::new();
    for (lambda, row) in rows {
        let (term, beta) = (row.text("term"), row.number("beta"));
        let mut add = |response: &str, beta: f64| {
            *table.entry(format!("lambda {lambda}, {term} {response}")).or_default() += beta;
        };
        add(row.text("response"), beta);
        if ["intercept", "age", "sex"].contains(&term) {
            classes.iter().for_each(|class| add(class, -beta / classes.len() as f64));
        }
    }
    table
}

/// Fits each case at the lambdas that `file` has for it, and compares every coefficient.
pub fn assert_agreement(file: &str, shared_flags: &str, cases: &[(&str, &str)]) {
    let stored = read_tsv(&reference::folder().join(file));
    let mut disagreements = Vec::new();
    for (case, flags) in cases {
        let theirs = stored.iter().filter(|row| row.text("case") == *case);
        let theirs = theirs.map(|row| (row.number("lambda"), row));
        let mut lambdas: Vec<f64> = theirs.clone().map(|(lambda, _)| lambda).collect();
        lambdas.sort_by(|a, b| b.total_cmp(a));
        lambdas.dedup();

        let out = fit(&format!("{shared_flags} {flags}"), &lambdas);
        let ours = read_parquet(&out.path().join("coefficients.parquet"));
        let ours = ours.iter().map(|row| (lambdas[row.number("step") as usize - 1], row));
        let classes: &[&str] = if case.starts_with("multinomial") { &["a", "b", "c"] } else { &[] };
        let (ours, theirs) = (coefficients(ours, classes), coefficients(theirs, classes));
        match largest_difference(&ours, &theirs) {
            (..1e-6, _) => {}
            (difference, place) => disagreements.push(format!("{case}: {difference:e} at {place}")),
        }
    }
    assert!(disagreements.is_empty(), "{disagreements:#?}");
}

#[test]
fn gaussian_fits_agree_with_glmnet() {
    let cases = [
        ("lasso", ""),
        ("elastic-net", "--alpha 0.3"),
        ("factors", "--penalty-factors cohort.factors"),
        ("weights", "--weight-name weight"),
        ("offset", "--offset-name offset"),
    ];
    assert_agreement("r.tsv", &format!("{COVARIATES} --tol 1e-8 --pheno-name y1"), &cases);
}

#[test]
fn other_families_agree_with_glmnet() {
    let weighted = "--pheno-name case --alpha 0.5 --weight-name weight --offset-name offset";
    let cases = [
        ("binomial", "--pheno-name case"),
        ("binomial-weighted", weighted),
        ("probit", "--pheno-name case --family probit"),
        ("poisson", "--pheno-name count --family poisson --offset-name offset"),
        ("cox-breslow", &format!("{COX} --ties breslow")),
        ("multinomial", "--pheno-name subtype --family multinomial"),
        ("multinomial-ungrouped", "--pheno-name subtype --family multinomial --ungrouped"),
        ("multigaussian", "--pheno-name y1,y2 --family multigaussian"),
    ];
    assert_agreement("r.tsv", &format!("{COVARIATES} --tol 1e-8"), &cases);
}

#[test]
fn cox_at_a_tiny_lambda_agrees_with_survival() {
    let flags = format!(
        "{COVARIATES} {COX} --extract cohort.few --entry-name entry --strata-name centre \
         --weight-name weight --offset-name offset --tol 0.01"
    );
    let cases = [("survival-efron", ""), ("survival-breslow", "--ties breslow")];
    assert_agreement("r.tsv", &flags, &cases);
}

#[test]
fn groups_and_efron_ties_agree_with_adelie() {
    let cases = [
        ("groups", "--groups cohort.groups --pheno-name y1"),
        ("groups-elastic-net", "--groups cohort.groups --pheno-name y1 --alpha 0.5"),
        ("groups-binomial", "--groups cohort.groups --pheno-name case"),
        ("groups-cox", &format!("--groups cohort.groups {COX}")),
        ("cox-efron", COX),
    ];
    assert_agreement("adelie.tsv", &format!("{COVARIATES} --tol 1e-8"), &cases);
}

#[test]
fn slope_agrees_with_sortedl1() {
    let cases = [
        ("slope", "--pheno-name y1"),
        ("slope-binomial", "--pheno-name case"),
        ("slope-poisson", "--pheno-name count --family poisson"),
    ];
    assert_agreement("sortedl1.tsv", "--penalty slope --tol 1e-8", &cases);
}

#[test]
fn cross_validation_agrees_with_cv_glmnet() {
    let stored = fs::read(reference::folder().join("cv.json")).unwrap();
    let stored: HashMap<String, Vec<f64>> = serde_json::from_slice(&stored).unwrap();
    let columns = [("deviance", "val_deviance"), ("error", "val_deviance_se"), ("auc", "val_auc")];
    for (name, flags, metrics) in
        [("y1", "", 2), ("case", "", 3), ("count", "--family poisson --weight-name weight", 2)]
    {
        let shared = "--extract cohort.few --fold-name fold --tol 1e-8";
        let out =
            fit(&format!("{COVARIATES} {shared} --pheno-name {name} {flags}"), &stored["lambda"]);
        let steps = read_tsv(&out.path().join("path.tsv"));
        assert_eq!(steps.len(), stored["lambda"].len());
        for (metric, column) in &columns[..metrics] {
            for (step, theirs) in steps.iter().zip(&stored[&format!("{name}_{metric}")]) {
                let ours = step.number(column);
                assert!((ours - theirs).abs() < 1e-6, "{name} {metric}: {ours}, not {theirs}");
            }
        }
    }
}
