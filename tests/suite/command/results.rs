//! No work is lost, and no result is believed unchecked.

use std::fs;

use super::SHORT;
use crate::study::{FILES, Study, printed};

/// Runs riata with too little room for a report, and enough for the checkpoint of a short path.
#[track_caller]
pub fn fill_the_disk(study: &Study, words: &str) {
    let line = format!("ulimit -f 12; exec {} {words}", env!("CARGO_BIN_EXE_riata"));
    let said = printed(&study.command("sh", "-c").arg(line).output().unwrap(), 1, words);
    assert!(said.contains("error: out/report.html") && said.contains("--resume"), "{said}");
}

#[test]
fn a_disk_that_fills_during_the_last_write_loses_neither_the_steps_nor_the_earlier_result() {
    let study = Study::new(200, 100);
    let earlier = study.fit(&format!("--pheno-name y2 {SHORT}"));
    let command = format!("fit {FILES} --pheno-name y1 {SHORT} --out out");
    fill_the_disk(&study, &format!("{command} --force"));
    study.fitted("out").assert_same_path(&earlier, 0.0);

    // Nor does a run that cannot start take the checkpoint with it.
    study.refuse(&format!("{command} --force --memory 2M"), 1, &["too little"]);
    let said = study.succeed(&format!("{command} --resume"));
    assert!(said.contains("has 3 certified steps") && !said.contains("Pass "), "{said}");
    assert_eq!(fs::read_dir(study.path("out")).unwrap().count(), 6);
    let resumed = study.fitted("out");
    resumed.assert_same_path(&study.fit(&format!("--pheno-name y1 {SHORT}")), 0.0);
}

#[test]
fn a_checkpoint_that_is_newer_than_the_same_fits_result_is_written_out() {
    let study = Study::new(200, 100);
    let command = format!("fit {FILES} --pheno-name y1 {SHORT} --out out");
    study.succeed(&command);
    fill_the_disk(&study, &format!("{command} --force"));
    assert!(study.succeed(&format!("{command} --resume")).contains("Resuming"));
    assert!(!study.path("out/checkpoint.bin").exists());
}

#[test]
fn resume_checks_every_file_of_a_finished_folder() {
    let study = Study::new(200, 100);
    let command = format!("fit {FILES} --pheno-name y1 {SHORT} --resume --out out");
    study.succeed(&command);
    for name in ["coefficients.parquet", "path.tsv", "model.json", "run.json", "report.html"] {
        let file = format!("out/{name}");
        let whole = fs::read(study.path(&file)).unwrap();
        let last_line = whole[..whole.len() - 1].iter().rposition(|&byte| byte == b'\n');
        for kept in [0, whole.len() - 3, last_line.map_or(1, |end| end + 1)] {
            study.write(&file, &whole[..kept]);
            study.refuse(&command, 1, &[name, "--force"]);
        }
        if name != "model.json" {
            fs::remove_file(study.path(&file)).unwrap();
            study.refuse(&command, 1, &[name, "--force"]);
        }
        study.write(&file, whole);
    }
    assert!(study.succeed(&command).contains("nothing to do"));
}

#[test]
fn a_piped_table_is_known_by_its_bytes() {
    let study = Study::new(200, 100);
    let fit = |code| {
        let line = format!(
            "cat c.pheno | {} fit --bfile c --pheno /dev/stdin --pheno-name y1 {SHORT} --resume --out out",
            env!("CARGO_BIN_EXE_riata")
        );
        printed(&study.command("sh", "-c").arg(line).output().unwrap(), code, "a pipe")
    };
    fit(0);
    assert!(fit(0).contains("nothing to do"));
    study.edit("y1", |i, row| if i == 199 { "0".into() } else { row.text("y1").into() });
    assert!(fit(1).contains("--pheno was"));
}

#[test]
fn fit_and_predict_agree_on_the_covariates_alone_after_a_refit() {
    let study = Study::new(600, 60);
    let rows = study.table("c.pheno");
    let test = rows.iter().filter(|row| row.text("split") == "test");
    study.write("test", test.map(|row| format!("{}\n", row.text("IID"))).collect::<String>());
    for traits in [
        "y1 --weight-name weight",
        "case --offset-name offset",
        "time --event-name event",
        "y1,y2 --family multigaussian",
        "fold --family multinomial",
    ] {
        let fitted = study.fit(&format!(
            "--pheno-name {traits} --split-name split --refit --n-lambda 4 --lambda-min-ratio 0.4 --tol 1e-7"
        ));
        let said = study.succeed(
            "predict --model out --bfile c --covar c.covar --pheno c.pheno --keep test --out s --force",
        );
        let mut rows = said.lines().map(|line| line.split('\t').collect::<Vec<_>>());
        let row = rows.find(|row| matches!(row[..], [_, "covariates", _, "deviance", ..])).unwrap();
        let reported = &fitted.about("accuracy")["test_covariates_only"]["deviance"];
        let difference = row[4].parse::<f64>().unwrap() - reported.as_f64().unwrap();
        assert!(difference.abs() < 1e-5, "{traits}: {reported} from fit, and\n{said}");
    }
}
