use std::fs;
use std::path::PathBuf;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::{AWKWARD, Fixture, SITES, path};
use crate::model::checksum::Checksum;
use crate::model::folder::{COEFFICIENTS_FILE, MODEL_FILE, PATH_FILE};
use crate::{Export, ExportFormat, Family, Model, Scoring};

impl Fixture {
    fn save(&self) -> PathBuf {
        let dir = self.dir.path().join("out");
        self.model.save(&dir).unwrap();
        dir
    }
}

fn edit_manifest(dir: &std::path::Path, edit: impl FnOnce(&mut Value)) {
    let mut manifest = serde_json::from_slice(&fs::read(dir.join(MODEL_FILE)).unwrap()).unwrap();
    edit(&mut manifest);
    fs::write(dir.join(MODEL_FILE), manifest.to_string()).unwrap();
}

#[test]
fn a_saved_model_loads_with_the_same_bits() {
    let fixture = Fixture::new();
    let loaded = Model::load(fixture.save()).unwrap();
    assert_eq!(loaded.paths, fixture.model.paths);
    assert_eq!(loaded.variants, fixture.model.variants);
}

#[test]
fn a_model_without_a_coefficient_loads() {
    let mut cox = path("time", &[&[]]);
    (cox.family, cox.covariates) = (Family::Cox, Vec::new());
    (cox.steps[0].intercepts, cox.steps[0].covariates) = (Vec::new(), Vec::new());
    let fixture = Fixture::of(vec![cox], &SITES);
    assert_eq!(Model::load(fixture.save()).unwrap().paths, fixture.model.paths);
}

#[test]
fn steps_may_span_row_groups() {
    let lines: Vec<_> = (0..700).map(|j| format!("1 rs{j} {j} A G")).collect();
    let sites: Vec<_> = lines.iter().map(|line| (line.as_str(), "01201")).collect();
    let effects: Vec<_> = (0..700).map(|j| (j, 0, 1.0 / f64::from(j + 1))).collect();
    let fixture = Fixture::of(vec![path("y", &[&effects[..]; 50])], &sites);
    assert_eq!(Model::load(fixture.save()).unwrap().paths, fixture.model.paths);
}

#[test]
fn the_path_table_keeps_names_and_numbers_whole() {
    let fixture = Fixture::new();
    let file = fixture.save().join(PATH_FILE);
    let mut table = csv::ReaderBuilder::new().delimiter(b'\t').from_path(file).unwrap();
    assert_eq!(
        table.headers().unwrap().iter().collect::<Vec<_>>().join(" "),
        "trait step lambda nonzero deviance_ratio kkt val_deviance val_deviance_se val_r2"
    );
    let rows: Vec<_> = table.records().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 4);
    assert_eq!([&rows[3][0], &rows[3][1], &rows[3][3], &rows[3][8]], [AWKWARD, "1", "2", "NA"]);
    assert_eq!(rows[2][5].parse(), Ok(1e-4 / 3.0));
}

#[test]
fn saving_never_replaces_a_model() {
    let fixture = Fixture::new();
    let error = fixture.model.save(fixture.save()).unwrap_err().to_string();
    assert!(error.contains("already holds a model"), "{error}");
}

#[test]
fn a_manifest_that_disagrees_with_the_coefficients_is_refused() {
    for (pointer, value, expected) in [
        ("/format_version", json!(2), "install a newer riata"),
        ("/traits/0/name", json!("weight"), "which model.json does not list"),
        ("/traits/0/selected_step", json!(4), "past the end"),
        ("/traits/0/selected_step", json!(0), "did not choose step 0"),
        ("/traits/0/steps/2/nonzero", json!(3), "lists 3 variants at step 3 of height"),
        ("/traits/0/covariates", json!([]), "the covariate \"age\""),
        ("/traits/0/family", json!("cox"), "has an intercept"),
        ("/coefficients/crc32", json!(1), "checksum"),
    ] {
        let fixture = Fixture::new();
        let dir = fixture.save();
        edit_manifest(&dir, |manifest| *manifest.pointer_mut(pointer).unwrap() = value);
        let error = Model::load(dir).unwrap_err().to_string();
        assert!(error.contains(expected), "{pointer}: {error}");
    }
}

/// Cuts the file short where there is no `mask`, and otherwise alters one byte.
fn damage(file: &std::path::Path, at: Index, mask: Option<u8>) -> Vec<u8> {
    let mut bytes = fs::read(file).unwrap();
    let at = at.index(bytes.len());
    match mask {
        Some(mask) => bytes[at] ^= mask,
        None => bytes.truncate(at),
    }
    fs::write(file, &bytes).unwrap();
    bytes
}

/// Whatever loads must be usable: an error is fine, and a panic is not.
fn exercise(fixture: &Fixture, dir: &std::path::Path) {
    if let Ok(model) = Model::load(dir) {
        let _ = model.predict(&fixture.cohort(&SITES), &Scoring::new());
        let export = Export::new(ExportFormat::Plink).trait_name(AWKWARD);
        let _ = model.export(&export, dir.join("weights"));
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 96,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn damaged_coefficients_are_refused(at: Index, mask in prop::option::weighted(0.8, 1..=255_u8)) {
        let fixture = Fixture::new();
        let dir = fixture.save();
        let bytes = damage(&dir.join(COEFFICIENTS_FILE), at, mask);
        let error = Model::load(&dir).unwrap_err().to_string();
        prop_assert!(error.contains("coefficients.parquet: the model is damaged"), "{error}");

        // With a checksum to match, the bytes reach the decoder.
        let checksum = json!(Checksum::of(&bytes[..]).unwrap());
        edit_manifest(&dir, |manifest| manifest["coefficients"] = checksum);
        exercise(&fixture, &dir);
    }

    #[test]
    fn a_damaged_manifest_never_panics(at: Index, mask in prop::option::weighted(0.8, 1..16_u8)) {
        let fixture = Fixture::new();
        let dir = fixture.save();
        damage(&dir.join(MODEL_FILE), at, mask);
        exercise(&fixture, &dir);
    }
}
