//! Validation, cross-validation and several traits in one run.

use crate::optimality::{Data, LASSO, Problem};
use crate::reference::{Row, largest};
use crate::study::{Fitted, Study};

const GRID: &str = "--n-lambda 40 --lambda-min-ratio 0.05";
const SPLIT: Problem = Problem { split: true, ..LASSO };

fn deviances(fitted: &Fitted) -> Vec<f64> {
    fitted.steps.iter().map(|step| step.number("val_deviance")).collect()
}

fn lowest(fitted: &Fitted) -> f64 {
    let deviances = deviances(fitted);
    assert!(deviances.iter().all(|deviance| deviance.is_finite()), "{deviances:?}");
    deviances.into_iter().min_by(f64::total_cmp).unwrap()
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

/// The mean deviance, among the people who are `held_out`, of one step of a fit to the others.
fn held_out_deviance(data: &Data, held_out: &[bool], rows: &[&Row], name: &str) -> f64 {
    let mut eta = vec![0.0; held_out.len()];
    for row in rows {
        let column = match row.text("kind") {
            "intercept" => &vec![1.0; held_out.len()],
            "covariate" => &data.covariates[row.text("term")],
            _ => &data.genotypes[row.number("variant_index") as usize],
        };
        let called = || column.iter().zip(held_out).filter(|(x, out)| !**out && !x.is_nan());
        let mean = called().map(|(x, _)| x).sum::<f64>() / called().count() as f64;
        for (eta, &x) in eta.iter_mut().zip(column) {
            *eta += row.number("beta") * if x.is_nan() { mean } else { x };
        }
    }
    let deviance = |i: usize| match (name, data.people[i].number(name)) {
        ("case", y) => 2.0 * (eta[i].exp().ln_1p() - y * eta[i]),
        (_, y) => (y - eta[i]).powi(2),
    };
    let members = || (0..held_out.len()).filter(|&i| held_out[i]);
    members().map(deviance).sum::<f64>() / members().count() as f64
}

#[test]
fn a_fold_is_scored_by_a_fit_that_never_saw_it() {
    let study = Study::new(300, 300);
    let data = Data::of(&study);
    for name in ["y1", "case"] {
        // The filters, the means and the scales must all come from the other folds.
        let flags = format!(
            "--pheno-name {name} --maf 0.1003 --geno 0.0277 --alpha 0.5 --lambda 0.2,0.1,0.05 --tol 1e-8"
        );
        let mut expected = [0.0; 3];
        for fold in ["0", "1", "2"] {
            let held_out: Vec<_> = data.people.iter().map(|row| row.text("fold") == fold).collect();
            let members = data.people.iter().filter(|row| row.text("fold") == fold);
            study.write(
                "fold",
                members.map(|row| format!("{}\n", row.text("IID"))).collect::<String>(),
            );
            let others = study.fit(&format!("{flags} --remove fold"));
            for (step, mean) in (1..).zip(&mut expected) {
                let of_step = |row: &&Row| row.number("step") == f64::from(step);
                let rows: Vec<_> = others.coefficients.iter().filter(of_step).collect();
                *mean += held_out_deviance(&data, &held_out, &rows, name) / 3.0;
            }
        }
        let found = deviances(&study.fit(&format!("{flags} --fold-name fold")));
        assert_eq!(found.len(), expected.len());
        let difference = largest(found.iter().zip(expected).map(|(a, b)| (a - b).abs()));
        assert!(difference < 1e-6, "{name}: {found:?}, not {expected:?}");
    }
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
        ["roomy", "cramped"]
            .iter()
            .for_each(|out| study.fitted(out).only(name).assert_same_path(&alone, 1e-5));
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
