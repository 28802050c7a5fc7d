//! Validation, cross-validation and several traits in one run.

use crate::optimality::{LASSO, Problem};
use crate::study::{Fitted, Study};

const GRID: &str = "--n-lambda 40 --lambda-min-ratio 0.05";
const SPLIT: Problem = Problem { split: true, ..LASSO };

fn deviances(fitted: &Fitted) -> Vec<f64> {
    fitted.steps.iter().map(|step| step.number("val_deviance")).collect()
}

fn lowest(fitted: &Fitted) -> f64 {
    deviances(fitted).into_iter().fold(f64::INFINITY, f64::min)
}

fn selected(fitted: &Fitted) -> usize {
    fitted.about("selected_step").as_u64().unwrap() as usize
}

#[test]
fn a_split_chooses_the_best_step_and_stops_after_the_patience() {
    let fitted = SPLIT.fit_and_check(&Study::new(700, 800), &format!("{GRID} --patience 4"), 1e-3);
    assert_eq!(deviances(&fitted)[selected(&fitted) - 1], lowest(&fitted));
    assert_eq!(
        (fitted.steps.len(), fitted.about("stop_reason")),
        (selected(&fitted) + 4, &"validation".into())
    );
}

#[test]
fn held_out_samples_do_not_shape_the_path_and_test_samples_do_not_shape_the_choice() {
    let study = Study::new(700, 800);
    let flags = format!(
        "--pheno-name y1 --maf 0.05 --geno 0.02 --alpha 0.5 --tol 1e-8 {GRID} --patience 100"
    );
    let split = study.fit(&format!("{flags} --split-name split"));
    let training = study.table("c.pheno").into_iter().filter(|row| row.text("split") == "train");
    study.write("train", training.map(|row| format!("{}\n", row.text("IID"))).collect::<String>());
    split.assert_same_coefficients(&study.fit(&format!("{flags} --keep train")), 1e-7);

    study.edit("y1", |i, row| {
        if row.text("split") == "test" { i.to_string() } else { row.text("y1").into() }
    });
    assert_eq!(deviances(&study.fit(&format!("{flags} --split-name split"))), deviances(&split));
}

#[test]
fn a_refit_solves_the_chosen_lambda_on_the_training_and_validation_samples() {
    let study = Study::new(700, 800);
    let (plain, refit) = (
        SPLIT.fit_and_check(&study, GRID, 1e-3),
        SPLIT.fit_and_check(&study, &format!("{GRID} --refit"), 1e-3),
    );
    let marked: Vec<_> = (1..)
        .zip(&refit.steps)
        .filter(|(_, step)| step.text("refit") == "1")
        .map(|(number, _)| number)
        .collect();
    assert_eq!(marked, [selected(&plain)]);
}

#[test]
fn cross_validation_reports_the_full_fit_and_one_standard_error_is_sparser() {
    let study = Study::new(700, 800);
    let fit = |flags: &str| LASSO.fit_and_check(&study, &format!("{GRID} --cv 4 {flags}"), 1e-3);
    let (best, sparse) = (fit(""), fit("--select 1se"));
    assert!(selected(&sparse) < selected(&best));
    assert_eq!(deviances(&best), deviances(&sparse));
    assert_ne!(deviances(&best), deviances(&fit("--seed 2")));
}

#[test]
fn validation_chooses_the_best_of_several_settings() {
    let study = Study::new(700, 800);
    let fit = |alpha: &str, power: &str| {
        study.fit(&format!("--pheno-name y1 --split-name split {GRID} --tol 1e-6 --alpha {alpha} --scale-power {power}"))
    };
    let alone = [("1", "0"), ("1", "0.5"), ("0.2", "0"), ("0.2", "0.5")]
        .map(|(alpha, power)| fit(alpha, power));
    let best = alone.iter().min_by(|a, b| lowest(a).total_cmp(&lowest(b))).unwrap();
    fit("1,0.2", "0,0.5").assert_same_path(best, 1e-5);
}

#[test]
fn each_of_several_traits_equals_its_own_run_even_in_waves_and_beside_an_unusable_one() {
    let study = Study::new(4000, 800);
    study.edit("y2", |i, row| if i % 3 == 0 { "NA".into() } else { row.text("y2").into() });
    study.edit("y3", |_, _| "1".into());
    let flags = "--n-lambda 15 --lambda-min-ratio 0.1 --tol 1e-6";
    let all = format!("--pheno-name y1,y2,y3,case,y4 {flags}");
    for (memory, flags) in [("roomy", all.clone()), ("cramped", study.cramped(&all, 3))] {
        study.fit(&flags);
        std::fs::rename(study.path("out"), study.path(memory)).unwrap();
        assert!(study.read(&format!("{memory}/riata.log")).contains("y3 is left out"));
    }
    for name in ["y1", "y2", "case", "y4"] {
        let alone = study.fit(&format!("--pheno-name {name} {flags}"));
        ["roomy", "cramped"].iter().for_each(|out| {
            Fitted::read(&study.path(out)).only(name).assert_same_path(&alone, 1e-5)
        });
    }
}

#[test]
fn the_adaptive_lasso_keeps_to_the_variants_of_the_earlier_model() {
    let study = Study::new(700, 800);
    let first = study.fit(&format!("--pheno-name y1 --split-name split {GRID}"));
    std::fs::rename(study.path("out"), study.path("first")).unwrap();
    let chosen =
        first.coefficients.iter().filter(|row| row.number("step") as usize == selected(&first));
    let chosen: Vec<_> = chosen.map(|row| row.text("term")).collect();
    let second = study.fit("--pheno-name y1 --adaptive-from first --lambda-min-ratio 1e-4");
    assert!(second.coefficients.iter().all(|row| chosen.contains(&row.text("term"))));
    assert!(second.steps.last().unwrap().number("nonzero") > 3.0);
}
