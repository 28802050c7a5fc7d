//! The figures against what `data-fixtures/reference/evaluation.R` computed.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::figures::Metric;
use super::*;
use crate::family::{Response, Survival, Ties};

static STORED: LazyLock<BTreeMap<String, Vec<f64>>> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../data-fixtures/reference/evaluation.json")).unwrap()
});

fn stored(name: &str) -> Vec<f64> {
    STORED[name].clone()
}

fn everyone() -> Vec<usize> {
    (0..STORED["y"].len()).collect()
}

fn strata() -> Labels {
    let of_row = STORED["stratum"].iter().map(|&code| Some(code as u32)).collect();
    Labels { names: vec!["a".into(), "b".into()], of_row }
}

/// The trait of a case such as `cox+weights+strata`.
fn response(case: &str) -> Response {
    let mut survival = Survival::new(STORED["event"].iter().map(|&x| x == 1.0).collect());
    if case.contains("breslow") {
        survival = survival.ties(Ties::Breslow);
    }
    if case.contains("strata") {
        let codes = strata().of_row.into_iter().flatten().collect();
        survival = survival.strata(codes).entry(stored("entry"));
    }
    let response = match case.split('+').next().unwrap() {
        "gaussian" => Response::gaussian(stored("y")),
        "binomial" => Response::binomial(stored("case")),
        "poisson" => Response::poisson(stored("count")),
        _ => Response::cox(stored("time"), survival),
    };
    match case.contains("weights") {
        true => response.weights(stored("weight")).offset(stored("offset")),
        false => response,
    }
}

/// Evaluates the stored predictors, repeated for each response, or with another `score`.
fn evaluate(response: &Response, score: &str, folds: Vec<Vec<usize>>) -> Vec<Evaluation> {
    let [score, whole, alone] =
        [score, "whole", "alone"].map(|name| STORED[name].repeat(response.responses()));
    let covariates = ["age", "born", "batch"].map(|name| &STORED[name][..]).into();
    let model = Some(Predictions { whole: &whole, covariates_only: Some(&alone), covariates });
    let evidence = Evidence { response, score: &score, model, may_go_on: &|| Ok(()) };
    evidence.evaluate(Part::Test, folds, Some(&strata())).unwrap()
}

fn evaluation(case: &str) -> Evaluation {
    let fold = |fold| everyone().into_iter().filter(|&i| STORED["fold"][i] == fold).collect();
    let folds =
        if case.contains("folds") { [0.0, 1.0, 2.0].map(fold).into() } else { vec![everyone()] };
    evaluate(&response(case), "score", folds).remove(if case.contains("group") { 2 } else { 0 })
}

#[track_caller]
fn assert_close(what: &str, found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs().max(0.1);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{what}: {found:?} is not {expected:?}"
    );
}

#[test]
fn figures_and_intervals_agree_with_r() {
    let mut compared = 0;
    for (key, expected) in STORED.iter().filter(|(key, _)| !key.contains(" of ")) {
        let [case, predictor, metric] = key.split(' ').collect::<Vec<_>>()[..] else { continue };
        let figures = evaluation(case).figures;
        let is_it = |own: &&Figure| (own.predictor.key(), own.metric.key()) == (predictor, metric);
        let figure = figures.iter().find(is_it).unwrap_or_else(|| panic!("no {key}"));
        assert_close(key, &figure.estimate.ends(), expected, 1e-5);
        compared += 1;
    }
    assert_eq!(compared, 65);
}

#[test]
fn deciles_and_calibration_agree_with_r() {
    let ends = |bins: &[Bin]| bins.iter().flat_map(|bin| bin.observed.ends()).collect::<Vec<_>>();
    for case in ["gaussian", "binomial", "cox"] {
        let expected = stored(&format!("deciles of {case}"));
        assert_close(case, &ends(&evaluation(case).deciles[0].bins), &expected, 1e-8);
    }
    let calibration = evaluation("binomial").calibration;
    assert_close("calibration", &ends(&calibration), &stored("calibration of binomial"), 1e-8);
    let expected: f64 =
        calibration.iter().map(|bin| bin.predictor * bin.counts.samples as f64).sum();
    let risks: f64 = STORED["whole"].iter().map(|eta| 1.0 / (1.0 + (-eta).exp())).sum();
    assert_close("expected cases", &[expected], &[risks], 1e-12);
}

/// The jackknife has terms of order 1/n that an influence lacks.
#[test]
fn the_error_of_a_cox_deviance_is_close_to_the_jackknifes() {
    for case in ["cox", "cox+breslow"] {
        let evaluation = evaluation(case);
        let errors = [Predictor::Prediction, Predictor::Gain].map(|predictor| {
            let [value, _, upper] =
                evaluation.find(predictor, Metric::Deviance).unwrap().estimate.ends();
            (upper - value) / 1.96
        });
        assert_close(case, &errors, &stored(&format!("deviance errors of {case}")), 0.05);
    }
}

#[test]
fn absolute_risks_agree_with_survfit() {
    for case in ["cox", "cox+breslow", "cox+weights+strata"] {
        let (response, eta) = (response(case), stored("whole"));
        let hazard = BaselineHazard::new(&response, &everyone(), (1, &eta), &[]).unwrap();
        let mut risks = Vec::new();
        for i in 0..5 {
            let stratum = &hazard.strata[STORED["stratum"][i] as usize % hazard.strata.len()];
            let eta = eta[i] + response.offset.as_ref().map_or(0.0, |offset| offset[i]);
            risks.extend([2.5, 5.0, 20.5].map(|time| hazard.risk(stratum, eta, time)));
            assert!(hazard.risk(stratum, eta, stratum.end + 0.5).is_nan());
        }
        assert_close(case, &risks, &stored(&format!("risks of {case}")), 1e-9);
    }
}

#[test]
fn a_long_baseline_hazard_is_thinned_within_its_bound() {
    let samples = 60_000;
    let rows: Vec<_> = (0..samples).collect();
    let times = rows.iter().map(|&row| row as f64).collect();
    let response = Response::cox(times, Survival::new(vec![true; samples]));
    let hazard = BaselineHazard::new(&response, &rows, (1, &vec![0.0; samples]), &[]).unwrap();
    let stored = serde_json::to_value(&hazard).unwrap();
    assert!(stored["strata"][0]["times"].as_array().unwrap().len() < samples / 2);
    let mut nelson_aalen = 0.0;
    for row in rows {
        nelson_aalen += 1.0 / (samples - row) as f64;
        let (risk, exact) =
            (hazard.risk(&hazard.strata[0], 0.0, row as f64), 1.0 - (-nelson_aalen).exp());
        assert!((risk / exact - 1.0).abs() < 2e-4, "{risk} is not {exact}");
    }
}

#[test]
fn one_of_several_responses_has_the_effect_that_it_has_alone() {
    let effect = |response: &Response, index| {
        evaluate(response, "score", vec![everyone()])[0].effects().nth(index).unwrap().clone()
    };
    let pair =
        Response::multigaussian(vec![("n".into(), stored("count")), ("y".into(), stored("y"))]);
    let classes: Vec<_> = STORED["case"].iter().map(|&case| Some(case as usize)).collect();
    let classes = Response::multinomial(vec!["n".into(), "y".into()], &classes);
    for (several, alone) in [(pair, "gaussian"), (classes, "binomial")] {
        let (found, expected) = (effect(&several, 1), effect(&response(alone), 0));
        assert_eq!(found, Figure { response: Some("y".into()), ..expected });
    }
}

#[test]
fn the_slope_follows_the_scale_of_the_trait() {
    let slope = |scale: f64| {
        let response = Response::gaussian(STORED["y"].iter().map(|y| scale * (y + 1e4)).collect());
        let evaluation = evaluate(&response, "score", vec![everyone()]).remove(0);
        evaluation.effects().next().unwrap().estimate.ends().map(|end| end / scale)
    };
    for scale in [1e-30, 1.0, 1e30] {
        assert_close("slope", &slope(scale), &stored("gaussian adjusted_score slope_per_sd"), 1e-6);
    }
}

#[test]
fn an_effect_that_the_samples_do_not_determine_is_left_out() {
    for (case, score) in
        [("binomial", "case"), ("binomial", "age"), ("gaussian", "age"), ("cox", "age")]
    {
        let evaluation = evaluate(&response(case), score, vec![everyone()]).remove(0);
        assert_eq!(evaluation.effects().next(), None, "{case} by {score}");
    }
}

#[test]
fn a_few_samples_give_only_figures_that_can_be_stored() {
    for case in ["gaussian", "poisson+weights", "binomial", "cox", "cox+weights+strata"] {
        for size in 1..8 {
            for rows in everyone().chunks(size).take(8) {
                let all = evaluate(&response(case), "score", vec![rows.to_vec()]);
                assert!(all[0].figures.iter().all(|figure| figure.counts.samples == size));
                let json = serde_json::to_string(&all).unwrap();
                assert_eq!(serde_json::from_str::<Vec<Evaluation>>(&json).unwrap(), all);
            }
        }
    }
}
