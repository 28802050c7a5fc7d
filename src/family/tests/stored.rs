//! Losses and metrics against what `data-fixtures/reference/losses.R` computed.

use std::collections::HashMap;

use super::*;
use crate::Accuracy;

fn stored(name: &str) -> Vec<f64> {
    let json = include_str!("../../../data-fixtures/reference/losses.json");
    serde_json::from_str::<HashMap<String, _>>(json).unwrap().remove(name).unwrap()
}

fn survival(ties: Ties) -> Response {
    let survival = Survival::new(stored("event").iter().map(|&x| x == 1.0).collect())
        .strata(stored("stratum").iter().map(|&x| x as u32).collect());
    Response::cox(stored("time"), survival.entry(stored("entry")).ties(ties))
}

/// The accuracy of the stored predictor, which is passed as the offset.
fn accuracy(response: Response) -> Accuracy {
    let (n, entries) = (response.samples(), response.values.len());
    let response = response.weights(stored("weight")).offset(stored("eta"));
    response.accuracy(&vec![0.0; entries], &vec![true; n])
}

#[test]
fn cox_agrees_with_survival() {
    let eta = stored("eta");
    for (name, ties, weights) in [
        ("efron", Ties::Efron, "weight"),
        ("breslow", Ties::Breslow, "weight"),
        ("efron_repeated", Ties::Efron, "copies"),
    ] {
        let response = survival(ties).weights(stored(weights));
        let gain = loss(&response).value(&vec![0.0; eta.len()]) - loss(&response).value(&eta);
        assert_near(gain, stored(name)[0], 1e-13);
    }
    assert_near(accuracy(survival(Ties::Efron)).c_index.unwrap(), stored("c_index")[0], 1e-13);
}

#[test]
fn deviances_and_the_auc_agree_with_r() {
    for (name, response) in [
        ("binomial", Response::binomial(stored("case"))),
        ("probit", Response::probit(stored("case"))),
        ("poisson", Response::poisson(stored("count"))),
    ] {
        assert_near(accuracy(response.clone()).deviance, stored(name)[0], 1e-13);
        let response = response.weights(stored("weight"));
        assert_near(2.0 * loss(&response).value(&stored("eta")), stored(name)[0], 1e-13);
    }
    assert_near(accuracy(Response::binomial(stored("case"))).auc.unwrap(), stored("auc")[0], 1e-13);
}

/// The figures are those of `r2_score`, `mean_squared_error` and `accuracy_score`.
#[test]
fn r2_and_accuracy_agree_with_scikit_learn() {
    let gaussian = accuracy(Response::gaussian(stored("count")));
    assert_near(gaussian.r2.unwrap(), -0.006573862273956399, 1e-13);
    assert_near(gaussian.deviance, 3.6377123519458543, 1e-13);
    assert_near(
        accuracy(Response::binomial(stored("case"))).accuracy.unwrap(),
        0.6386914833615343,
        1e-13,
    );
}

#[test]
fn two_classes_score_as_a_binomial_trait() {
    let classes: Vec<_> = stored("case").iter().map(|&case| Some(case as usize)).collect();
    let response = Response::multinomial(vec!["no".into(), "yes".into()], &classes);
    let eta = [vec![0.0; classes.len()], stored("eta")].concat();
    let found = response.weights(stored("weight")).accuracy(&eta, &vec![true; classes.len()]);
    assert_near(found.deviance, stored("binomial")[0], 1e-13);
    assert_eq!(found.accuracy, accuracy(Response::binomial(stored("case"))).accuracy);
}

#[test]
fn the_probit_tails_agree_with_r() {
    let response = Response::probit(vec![1.0, 0.0]);
    let loss = &*loss(&response);
    for (z, log_cdf) in stored("log_normal_cdf_at").into_iter().zip(stored("log_normal_cdf")) {
        let eta = [z, -z];
        assert_near(loss.value(&eta) / -log_cdf, 1.0, 1e-13);
        assert_near(residual(loss, &eta)[0] / -slope(&eta, 0, |eta| loss.value(eta)), 1.0, 1e-7);
    }
}

#[test]
fn a_fold_without_cases_has_no_auc_and_does_not_dilute_the_mean() {
    let response = Response::binomial(vec![0.0, 0.0, 1.0]);
    let controls = response.accuracy(&[0.0, 1.0, 2.0], &[true, true, false]);
    let both = response.accuracy(&[0.0, 1.0, 2.0], &[false, true, true]);
    let mean = Accuracy::mean(&[(controls, 1.0), (both, 3.0)]);
    assert_eq!((controls.auc, mean.auc, mean.r2), (None, Some(1.0), None));
    assert_near(mean.deviance, 0.25 * controls.deviance + 0.75 * both.deviance, 1e-15);
}
