//! Held-out figures, `held_out.tsv` and absolute risks, as `fit` and `predict` give them. The
//! arithmetic is compared with R's in `src/evaluation/tests.rs`.

use std::fs;

use serde_json::Value;

use crate::reference::Row;
use crate::study::{FILES, Study};

const GRID: &str = "--n-lambda 6 --lambda-min-ratio 0.4 --tol 1e-8";
const COX: &str = "--pheno-name time --event-name event";

fn study() -> Study {
    Study::new(500, 120)
}

fn model(study: &Study) -> Value {
    serde_json::from_str(&study.read("out/model.json")).unwrap()
}

/// Scores the cohort with the model in `out`. Returns the table of accuracy.
fn predict(study: &Study, flags: &str) -> Vec<Row> {
    let words = format!("predict --model out --bfile c --covar c.covar --force --out s {flags}");
    let output = study.riata(&words).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    study.write("accuracy", output.stdout);
    study.table("accuracy")
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() <= 1e-6 * expected.abs().max(1.0),
        "{found} is not {expected}"
    );
}

/// Each figure of one part in `model.json`, with its group.
fn figures<'a>(model: &'a Value, part: &str) -> Vec<(&'a str, &'a Value)> {
    let of_part = model["evaluations"].as_array().unwrap().iter().filter(|own| own["part"] == part);
    let figures = of_part.flat_map(|own| {
        let group = own["group"].as_str().unwrap_or("(all)");
        own["figures"].as_array().unwrap().iter().map(move |figure| (group, figure))
    });
    figures.collect()
}

/// Checks the evaluation of `part` against the accuracy that the path found as it was fitted.
fn assert_agrees_with_the_path(model: &Value, part: &str, key: &str) {
    let (accuracy, figures) = (&model["traits"][0]["accuracy"], figures(model, part));
    let baseline = format!("{key}_covariates_only");
    for (predictor, key) in [("prediction", key), ("covariates", &baseline)] {
        for (metric, value) in accuracy[key].as_object().unwrap() {
            let is_it = |own: &Value| own["predictor"] == predictor && own["metric"] == **metric;
            let (_, figure) = figures.iter().find(|(_, figure)| is_it(figure)).unwrap();
            assert_close(figure["value"].as_f64().unwrap(), value.as_f64().unwrap());
        }
    }
}

#[test]
fn fit_and_predict_evaluate_a_part_and_its_groups_alike_in_every_family() {
    let study = study();
    for flags in [
        "--pheno-name y1 --weight-name weight --offset-name offset",
        "--pheno-name case --refit",
        "--pheno-name case --family probit --offset-name offset",
        "--pheno-name count --family poisson --offset-name offset",
        "--pheno-name time --event-name event --strata-name fold --refit",
        "--pheno-name y1,y2 --family multigaussian",
        "--pheno-name subtype --family multinomial",
    ] {
        study.fit(&format!("{flags} {GRID} --split-name split --by sex"));
        let model = model(&study);
        assert_agrees_with_the_path(&model, "test", "test");
        assert_agrees_with_the_path(&model, "validation", "validation");
        let printed = predict(&study, "--pheno c.pheno --split-name split --part test --by sex");
        let stored = figures(&model, "test");
        assert_eq!(printed.len(), stored.len(), "{flags}");
        for (row, (group, figure)) in printed.iter().zip(stored) {
            assert_eq!(row.text("group"), group);
            for name in ["predictor", "metric"] {
                assert_eq!(row.text(name), figure[name]);
            }
            assert_eq!(row.text("samples"), figure["samples"].to_string());
            assert_close(row.number("value"), figure["value"].as_f64().unwrap());
            assert_close(row.number("upper"), figure["interval"][1].as_f64().unwrap());
        }
    }
}

#[test]
fn a_part_and_a_group_are_the_samples_that_a_list_would_keep() {
    let study = study();
    study.fit(&format!("--pheno-name case {GRID} --split-name split"));
    let is_kept = |row: &Row| row.text("split") == "val" && row.text("fold") == "1";
    let kept: Vec<_> = study.table("c.pheno").into_iter().filter(is_kept).collect();
    study
        .write("kept", kept.iter().map(|row| format!("{}\n", row.text("IID"))).collect::<String>());
    let listed = predict(&study, "--pheno c.pheno --keep kept");
    let flags = "--pheno c.pheno --split-name split --part Validation --by fold --report r.html";
    let mut grouped = predict(&study, flags);
    assert_eq!(study.table("s").len(), 500);
    grouped.retain(|row| row.text("group") == "1");

    let columns = ["predictor", "samples", "metric", "value", "lower", "upper", "cases"];
    let cells = |row: &Row| columns.map(|name| row.text(name).to_owned());
    assert_eq!(Vec::from_iter(grouped.iter().map(cells)), Vec::from_iter(listed.iter().map(cells)));
    let cases = kept.iter().filter(|row| row.text("case") == "1").count();
    assert_eq!(
        [listed[0].number("samples"), listed[0].number("cases")],
        [kept.len() as f64, cases as f64]
    );
    let page = study.read("r.html");
    for heading in ["Risk by score decile", "Calibration", "Accuracy by group"] {
        assert!(page.contains(heading), "{heading}");
    }
}

/// Checks the `held_out` samples that `is_own` picks against the scores in the file `s`.
fn assert_scored_alike(study: &Study, held_out: &[Row], name: &str, is_own: impl Fn(&Row) -> bool) {
    let (scores, mut compared) = (study.table("s"), 0);
    for row in held_out.iter().filter(|row| is_own(row)) {
        let scored = scores.iter().find(|other| other.text("IID") == row.text("IID")).unwrap();
        for column in ["score", "prediction"].map(|kind| format!("{name}_{kind}")) {
            assert_close(row.number(&column), scored.number(&column));
        }
        compared += 1;
    }
    assert!(compared > 20, "{compared}");
}

#[test]
fn the_held_out_table_has_the_predictions_of_the_validation_and_test_samples() {
    let study = study();
    study.edit("y1", |i, row| if i % 10 == 0 { "NA".into() } else { row.text("y1").into() });
    let flags = format!("--pheno-name y1,case {GRID} --split-name split");
    study.fit(&format!("{flags} --save-held-out"));
    let (held_out, mut people) = (study.table("out/held_out.tsv"), study.table("c.pheno"));
    people.retain(|row| row.text("split") != "train");
    assert_eq!(held_out.len(), people.len());
    for (row, person) in held_out.iter().zip(&people) {
        assert_eq!([row.text("IID"), row.text("part")], [person.text("IID"), person.text("split")]);
        assert_eq!(row.text("y1_score") == "NA", person.text("y1") == "NA");
    }
    predict(&study, "");
    assert_scored_alike(&study, &held_out, "case", |_| true);
    assert_scored_alike(&study, &held_out, "y1", |row| row.text("y1_score") != "NA");

    let resume = format!("fit {FILES} {flags} --save-held-out --resume --out out");
    assert!(study.succeed(&resume).contains("nothing to do"));
    let whole = study.read("out/held_out.tsv");
    study.write("out/held_out.tsv", &whole[..whole.len() - 3]);
    study.refuse(&resume, 1, &["held_out.tsv", "--force"]);
    study.fit(&flags);
    assert!(!study.path("out/held_out.tsv").exists(), "an earlier fit's samples were left");
}

#[test]
fn the_folds_are_evaluated_as_the_path_validated_them() {
    let study = study();
    for flags in ["--pheno-name y1 --weight-name weight", "--pheno-name case", COX] {
        study.fit(&format!("{flags} {GRID} --cv 3 --split-name split --by sex"));
        let model = model(&study);
        assert_agrees_with_the_path(&model, "cross_validation", "validation");
        assert_agrees_with_the_path(&model, "test", "test");
    }
}

#[test]
fn a_held_out_sample_is_predicted_by_a_model_that_never_saw_it() {
    let study = study();
    let people = study.table("c.pheno");
    let lambdas = [0.2, 0.12, 0.07];
    let fit = |flags: &str| {
        study.fit(&format!("--pheno-name y1 --tol 1e-9 --lambda 0.2,0.12,0.07 {flags}"));
        let step = model(&study)["traits"][0]["selected_step"].as_u64().unwrap() as usize;
        (lambdas[step - 1], study.table("out/held_out.tsv"))
    };
    let score_by_a_fit_to = |trains: &dyn Fn(&Row) -> bool, lambda: f64| {
        let ids =
            people.iter().filter(|row| trains(row)).map(|row| format!("{}\n", row.text("IID")));
        study.write("kept", ids.collect::<String>());
        study.fit(&format!("--pheno-name y1 --tol 1e-9 --lambda {lambda} --keep kept"));
        // The first step has variants here, and the covariates alone are stored apart.
        assert!(
            predict(&study, "--pheno c.pheno").iter().any(|row| row.text("predictor") == "gain")
        );
    };

    let (lambda, held_out) = fit("--fold-name fold --save-held-out");
    assert!(held_out.len() == people.len() && held_out.iter().all(|row| row.text("part") == "cv"));
    score_by_a_fit_to(&|row| row.text("fold") != "1", lambda);
    assert_scored_alike(&study, &held_out, "y1", |row| row.text("y1_fold") == "2");
    let mean = study.table("s").iter().map(|row| row.number("y1_score")).sum::<f64>() / 500.0;
    for row in held_out.iter().filter(|row| row.text("y1_fold") == "2") {
        assert_close(row.number("y1_centered"), row.number("y1_score") - mean);
    }

    let (lambda, held_out) = fit("--split-name split --refit --save-held-out");
    score_by_a_fit_to(&|row| row.text("split") == "train", lambda);
    assert_scored_alike(&study, &held_out, "y1", |row| row.text("part") == "val");
    score_by_a_fit_to(&|row| row.text("split") != "test", lambda);
    assert_scored_alike(&study, &held_out, "y1", |row| row.text("part") == "test");
}

#[test]
fn competing_settings_are_shown_everywhere_with_the_deviance_of_their_own_runs() {
    let study = study();
    let flags = format!("--pheno-name y1 {GRID} --split-name split");
    let alone = ["1", "0.5"].map(|alpha| {
        study.fit(&format!("{flags} --alpha {alpha}"));
        model(&study)["traits"][0]["accuracy"]["validation"]["deviance"].as_f64().unwrap()
    });
    let said = study.succeed(&format!("fit {FILES} {flags} --alpha 1,0.5 --out out --force"));
    let (model, page) = (model(&study), study.read("out/report.html"));
    for (index, label) in ["lasso", "elastic net, alpha 0.5"].into_iter().enumerate() {
        let (stored, wins) =
            (&model["traits"][0]["settings"][index], alone[index] < alone[1 - index]);
        assert_eq!((&stored["label"], &stored["chosen"]), (&label.into(), &wins.into()));
        assert_close(stored["val_deviance"].as_f64().unwrap(), alone[index]);
        let row = said.lines().find_map(|line| line.strip_prefix(&format!("  {label}"))).unwrap();
        let figure = row.split_whitespace().next().unwrap();
        assert!((figure.parse::<f64>().unwrap() - alone[index]).abs() < 1e-5, "{row}");
        assert!(row.ends_with("chosen") == wins && page.contains(figure), "{row}");
    }
}

/// By Breslow's estimate, the hazards that a stratum's samples ran add up to its events.
#[test]
fn absolute_risks_account_for_the_events_of_the_training_samples() {
    let study = study();
    study.edit("time", |_, row| (row.number("time") / 25.0).ceil().clamp(1.0, 4.0).to_string());
    for (flags, parts) in [("", &["train"][..]), ("--refit", &["train", "val"])] {
        let columns = "--strata-name fold --offset-name offset --split-name split";
        study.fit(&format!("{COX} --ties breslow {columns} {GRID} {flags}"));
        predict(&study, "--pheno c.pheno --times 0.5,1,2,3,4,5");
        let mut unexplained = [0.0; 3];
        for (person, risks) in study.table("c.pheno").iter().zip(study.table("s")) {
            assert_eq!((risks.number("time_risk_0.5"), risks.text("time_risk_5")), (0.0, "NA"));
            if parts.contains(&person.text("split")) {
                let risk = risks.number(&format!("time_risk_{}", person.text("time")));
                unexplained[person.number("fold") as usize] +=
                    person.number("event") + (-risk).ln_1p();
            }
        }
        unexplained.into_iter().for_each(|events| assert_close(events, 0.0));
    }
}

#[test]
fn what_cannot_be_evaluated_is_refused_with_a_way_out() {
    let study = study();
    let fit = format!("fit {FILES} {GRID} --out other --pheno-name y1");
    study.refuse(&format!("{fit} --save-held-out"), 2, &["--split-name or --cv"]);
    study.refuse(&format!("{fit} --by sex"), 2, &["--split-name or --cv"]);
    study.refuse(&format!("{fit} --cv 3 --by y2"), 1, &["'y2'", "1 to 100 groups"]);
    study.refuse(&format!("{fit} --cv 3 --by flod"), 1, &["'flod'", "'fold'"]);

    study.fit(&format!("{COX} --strata-name fold {GRID}"));
    let refuse = |flags: &str, code, phrases: &[&str]| {
        study.refuse(&format!("predict --model out --bfile c --out s {flags}"), code, phrases);
        assert!(!study.path("s").exists());
    };
    refuse("--pheno c.pheno --part test", 2, &["--split-name"]);
    refuse("--by sex", 2, &["--pheno"]);
    refuse("--pheno c.pheno --by sex", 1, &["--by", "'sex'", "--covar"]);
    refuse("--pheno c.pheno --split-name split --part tset", 1, &["'tset'", "'test', 'train'"]);
    refuse("--pheno c.pheno --report s", 2, &["same file"]);
    refuse("--pheno c.pheno --report c.fam", 1, &["--report", "--force"]);
    refuse("--covar c.covar --times 5", 1, &["--times", "'fold'"]);
    refuse("--pheno c.pheno --times 5", 2, &["--covar"]);
    refuse("--times 5,-1", 2, &["-1"]);
    refuse("--times 5 --step 2", 2, &["step 6"]);
    let mut stored = model(&study);
    stored.as_object_mut().unwrap().remove("baseline_hazards");
    fs::write(study.path("out/model.json"), stored.to_string()).unwrap();
    refuse("--times 5", 2, &["fit it again"]);
    study.fit(&format!("--pheno-name y1 {GRID}"));
    refuse("--times 5", 2, &["Cox"]);
}
