//! `riata predict` and `riata export`, on a stored model of format version 1.

use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::assert::Assert;
use assert_cmd::cargo::cargo_bin_cmd;
use riata::{Genotypes, Model, Scoring};
use tempfile::TempDir;

/// 301 samples, four to a byte.
const VARIANT_BYTES: usize = 76;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("data-fixtures/scoring").join(name)
}

/// A copy of the stored cohort and of its model, free to be changed.
struct Scratch(TempDir);

/// The fields of a `.bim` line, and the calls.
type Site = (Vec<String>, Vec<u8>);

impl Scratch {
    fn new() -> Self {
        let scratch = Self(TempDir::new().unwrap());
        fs::create_dir(scratch.path("model-v1")).unwrap();
        let cohort = ["bed", "bim", "fam", "pheno", "covar"].map(|end| format!("cohort.{end}"));
        let model = ["model.json", "coefficients.parquet"].map(|name| format!("model-v1/{name}"));
        for name in cohort.iter().chain(&model) {
            fs::copy(fixture(name), scratch.path(name)).unwrap();
        }
        scratch
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn run(&self, words: &str) -> Assert {
        cargo_bin_cmd!("riata").current_dir(&self.0).args(words.split_whitespace()).assert()
    }

    fn predict(&self, flags: &str) -> Assert {
        self.run(&format!("predict --model model-v1 --bfile cohort --out scores.tsv {flags}"))
    }

    fn scores(&self, heading: &str) -> Vec<f64> {
        column(&self.path("scores.tsv"), heading)
    }

    fn edit_variants(&self, edit: impl FnOnce(&mut Vec<Site>)) {
        let (bim, bed) = (self.path("cohort.bim"), self.path("cohort.bed"));
        let (lines, calls) = (fs::read_to_string(&bim).unwrap(), fs::read(&bed).unwrap());
        let fields = lines.lines().map(|line| line.split('\t').map(String::from).collect());
        let mut sites = fields.zip(calls[3..].chunks(VARIANT_BYTES).map(Vec::from)).collect();
        edit(&mut sites);
        let (fields, columns): (Vec<_>, Vec<_>) = sites.into_iter().unzip();
        fs::write(bim, fields.iter().map(|f| f.join("\t") + "\n").collect::<String>()).unwrap();
        fs::write(bed, [&calls[..3], &columns.concat()].concat()).unwrap();
    }

    #[track_caller]
    fn assert_scores_are_plink2s(&self) {
        self.predict("").success();
        for name in ["y1", "case"] {
            assert_close(&self.scores(&format!("{name}_score")), &plink2_sums(name));
        }
    }
}

fn column(file: &Path, heading: &str) -> Vec<f64> {
    let text = fs::read_to_string(file).unwrap();
    let mut rows = text.lines().map(|line| line.split('\t'));
    let index = rows.next().unwrap().position(|name| name == heading).unwrap();
    rows.map(|mut row| row.nth(index).unwrap().parse().unwrap_or(f64::NAN)).collect()
}

fn plink2_sums(name: &str) -> Vec<f64> {
    column(&fixture(&format!("{name}.sscore")), "SCORE1_SUM")
}

/// plink2 prints six digits.
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), 301);
    for (a, b) in found.iter().zip(expected) {
        assert!((a - b).abs() < 1e-5, "{a} is not {b}");
    }
}

#[track_caller]
fn assert_says(run: Assert, expected: &str) {
    let said = String::from_utf8_lossy(&run.get_output().stderr);
    assert!(said.contains(expected), "{said}");
}

#[test]
fn scores_equal_plink2s_sums() {
    Scratch::new().assert_scores_are_plink2s();
}

#[test]
fn the_library_loads_format_version_1_and_predicts() {
    let model = Model::load(fixture("model-v1")).unwrap();
    let scores =
        model.predict(&Genotypes::bed(fixture("cohort")).unwrap(), &Scoring::new()).unwrap();
    assert_eq!(scores.len(), 2);
    for scores in scores {
        assert!(scores.coverage.found > 0);
        assert_close(&scores.values, &plink2_sums(&scores.name));
    }
}

#[test]
fn swapped_alleles_and_another_order_change_nothing() {
    let scratch = Scratch::new();
    scratch.edit_variants(|sites| {
        sites.reverse();
        for (fields, calls) in sites {
            fields.swap(4, 5);
            let swap = |byte: u8, at: u8| [3, 1, 2, 0][usize::from(byte >> at & 3)] << at;
            calls
                .iter_mut()
                .for_each(|byte| *byte = [0, 2, 4, 6].map(|at| swap(*byte, at)).iter().sum());
        }
    });
    scratch.assert_scores_are_plink2s();
}

#[test]
fn the_other_strand_without_ids_changes_nothing() {
    let scratch = Scratch::new();
    scratch.edit_variants(|sites| {
        for (fields, _) in sites {
            (fields[0], fields[1]) = (format!("chr{}", fields[0]), ".".into());
            for allele in &mut fields[4..] {
                *allele = ["T", "G", "C", "A"]["ACGT".find(&**allele).unwrap()].into();
            }
        }
    });
    scratch.assert_scores_are_plink2s();
}

#[test]
fn a_cohort_without_the_variants_is_refused_unless_allowed() {
    let scratch = Scratch::new();
    scratch.edit_variants(|sites| {
        sites.truncate(1);
        (sites[0].0[1], sites[0].0[3]) = ("elsewhere".into(), "1".into());
    });
    assert_says(scratch.predict("").code(1), "--min-weight-found");
    assert!(!scratch.path("scores.tsv").exists());

    assert_says(scratch.predict("--min-weight-found 0").success(), "0.0% of its weight");
    let roles = fs::read_to_string(fixture("cohort.pheno")).unwrap();
    let training =
        roles.lines().skip(1).zip(plink2_sums("y1")).filter(|(row, _)| row.ends_with("train"));
    let training: Vec<f64> = training.map(|(_, score)| score).collect();
    assert_close(
        &scratch.scores("y1_score"),
        &[training.iter().sum::<f64>() / training.len() as f64; 301],
    );
}

#[test]
fn predictions_on_the_test_samples_have_the_accuracy_that_the_fit_reported() {
    let scratch = Scratch::new();
    let pheno = fs::read_to_string(fixture("cohort.pheno")).unwrap();
    let rows = pheno.lines().filter(|row| row.starts_with('#') || row.ends_with("test"));
    fs::write(scratch.path("test.pheno"), rows.collect::<Vec<_>>().join("\n")).unwrap();
    let run = scratch.predict("--covar cohort.covar --pheno test.pheno").success();
    let printed = String::from_utf8_lossy(&run.get_output().stdout);
    let figure = |key: [&str; 3]| -> f64 {
        let mut rows = printed.lines().map(|line| line.split('\t').collect::<Vec<_>>());
        rows.find(|row| [row[0], row[1], row[3]] == key).unwrap()[4].parse().unwrap()
    };

    let model = Model::load(fixture("model-v1")).unwrap();
    let [y1, case] = [0, 1].map(|index| model.paths()[index].selection.clone().unwrap());
    for (key, reported) in [
        (["y1", "prediction", "r2"], y1.test.unwrap().r2),
        (["y1", "covariates", "r2"], y1.test_baseline.unwrap().r2),
        (["case", "prediction", "auc"], case.test.unwrap().auc),
    ] {
        assert!((figure(key) - reported.unwrap()).abs() < 1e-4, "{key:?} in\n{printed}");
    }
    let logistic = |eta: &f64| 1.0 / (1.0 + (-eta).exp());
    let risks: Vec<_> = scratch.scores("case_linear_predictor").iter().map(logistic).collect();
    assert_close(&scratch.scores("case_prediction"), &risks);
}

#[test]
fn lists_of_samples_choose_the_rows_and_the_accuracy() {
    let scratch = Scratch::new();
    let pheno = fs::read_to_string(fixture("cohort.pheno")).unwrap();
    let (header, rows) = pheno.split_once('\n').unwrap();
    let rows: Vec<_> = rows.lines().collect();
    let write = |name, rows: &[&str]| {
        fs::write(scratch.path(name), format!("{header}\n{}", rows.join("\n"))).unwrap();
    };
    write("keep", &rows[100..]);
    write("remove", &rows[250..]);
    write("those.pheno", &rows[100..250]);
    let accuracy = |flags: &str| {
        let run = scratch.predict(&format!("--force --covar cohort.covar {flags}"));
        String::from_utf8(run.success().get_output().stdout.clone()).unwrap()
    };
    let (expected, all) = (accuracy("--pheno those.pheno"), scratch.scores("y1_prediction"));
    assert_eq!(accuracy("--pheno cohort.pheno --keep keep --remove remove"), expected);
    assert_eq!(scratch.scores("y1_prediction"), all[100..250]);
    assert_says(
        scratch.predict("--force --keep remove --remove keep").code(1),
        "no sample is left",
    );
}

#[test]
fn the_traits_of_a_fam_keep_their_names() {
    let scratch = Scratch::new();
    let fam = fs::read_to_string(fixture("cohort.fam")).unwrap();
    let y1 = column(&fixture("cohort.pheno"), "y1");
    let line = |(line, y): (&str, f64)| {
        format!("{} {y}\n", line.split_whitespace().take(5).collect::<Vec<_>>().join(" "))
    };
    fs::write(scratch.path("cohort.fam"), fam.lines().zip(y1).map(line).collect::<String>())
        .unwrap();
    scratch.run("fit --bfile cohort --n-lambda 2 --lambda-min-ratio 0.5 --out fit").success();
    let run =
        scratch.run("predict --model fit --bfile cohort --pheno cohort.fam --out s").success();
    let printed = String::from_utf8_lossy(&run.get_output().stdout);
    let r2 =
        printed.lines().find_map(|line| line.split_once("\tr2\t")?.1.split('\t').next()).unwrap();
    let explained = column(&scratch.path("fit/path.tsv"), "deviance_ratio")[1];
    assert!((r2.parse::<f64>().unwrap() - explained).abs() < 1e-9, "{printed}");
}

#[test]
fn a_sample_without_covariates_gets_a_score_and_no_prediction() {
    let scratch = Scratch::new();
    let covar = fs::read_to_string(fixture("cohort.covar")).unwrap();
    fs::write(scratch.path("cohort.covar"), covar.trim_end().rsplit_once('\n').unwrap().0).unwrap();
    scratch.predict("--covar cohort.covar").success();
    assert_close(&scratch.scores("y1_score"), &plink2_sums("y1"));
    assert_eq!(scratch.scores("y1_prediction").iter().position(|value| value.is_nan()), Some(300));
}

#[test]
fn the_export_is_the_file_that_plink2_scored() {
    let scratch = Scratch::new();
    let export = "export --model model-v1 --trait y1 --out weights";
    scratch.run(&format!("{export} --format plink")).success();
    assert_eq!(
        fs::read(scratch.path("weights")).unwrap(),
        fs::read(fixture("y1.weights")).unwrap()
    );

    scratch.run(&format!("{export} --format pgs-catalog --genome-build GRCh38 --force")).success();
    let catalog = fs::read_to_string(scratch.path("weights")).unwrap();
    let (header, table) = catalog.split_at(catalog.find("rsID").unwrap());
    assert!(header.contains("#genome_build=GRCh38\n"), "{header}");
    fs::write(scratch.path("table"), table).unwrap();
    assert_eq!(
        column(&scratch.path("table"), "effect_weight"),
        column(&fixture("y1.weights"), "BETA")
    );
}

#[test]
fn an_existing_file_is_kept_without_force() {
    let scratch = Scratch::new();
    fs::write(scratch.path("scores.tsv"), "mine").unwrap();
    assert_says(scratch.predict("").code(1), "--force");
    assert_eq!(fs::read_to_string(scratch.path("scores.tsv")).unwrap(), "mine");
    scratch.predict("--force").success();

    let over_input =
        scratch.run("predict --model model-v1 --bfile cohort --out cohort.fam --force");
    assert_says(over_input.code(1), "also an input");
}

#[test]
fn a_wrong_trait_or_step_is_bad_usage() {
    let scratch = Scratch::new();
    assert_says(scratch.predict("--trait y2").code(2), "it has y1, case");
    assert_says(scratch.predict("--step 0").code(2), "no step 0");
    assert_says(scratch.run("export --model model-v1 --format plink --out w").code(2), "--trait");
}

#[test]
fn a_newer_or_damaged_folder_gets_a_clear_error() {
    let scratch = Scratch::new();
    let (manifest, table) =
        (scratch.path("model-v1/model.json"), scratch.path("model-v1/coefficients.parquet"));
    fs::write(&table, &fs::read(&table).unwrap()[..100]).unwrap();
    assert_says(scratch.predict("").code(1), "coefficients.parquet: the model is damaged");
    fs::write(&manifest, r#"{"format_version": 2}"#).unwrap();
    assert_says(scratch.predict("").code(1), "install a newer riata");
    fs::remove_file(&manifest).unwrap();
    assert_says(scratch.predict("").code(1), "not the folder of a finished fit");
}
