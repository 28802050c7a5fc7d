//! The Cox loss and the concordance index against their definitions, pair by pair.

use super::*;

fn fails(response: &Response, i: usize) -> bool {
    response.survival.as_ref().unwrap().event[i]
}

/// The samples that live through the event of sample `i`, and those that fail with it.
fn risk_set(response: &Response, i: usize) -> (Vec<usize>, Vec<usize>) {
    let (times, entry) = (&response.values, response.entry().unwrap());
    let strata = response.survival.as_ref().unwrap().strata.as_ref().unwrap();
    (0..times.len())
        .filter(|&j| strata[j] == strata[i] && entry[j] < times[i] && times[i] <= times[j])
        .partition(|&j| times[j] > times[i] || !fails(response, j))
}

/// Minus the log partial likelihood, where each event is `copies(i)` tied ones.
fn naive(response: &Response, eta: &[f64], copies: impl Fn(usize) -> usize) -> f64 {
    let weights = shares(response);
    let efron = response.survival.as_ref().unwrap().ties == Ties::Efron;
    let risk = |set: &[usize]| set.iter().map(|&j| weights[j] * eta[j].exp()).sum::<f64>();
    let term = |i: usize| {
        let (living, failing) = risk_set(response, i);
        let steps = if efron { failing.iter().map(|&j| copies(j)).sum() } else { 1 };
        let (living, failing) = (risk(&living), risk(&failing));
        let logs = (1..=steps).map(|step| (living + failing * step as f64 / steps as f64).ln());
        weights[i] * (logs.sum::<f64>() / steps as f64 - eta[i])
    };
    (0..eta.len()).filter(|&i| fails(response, i)).map(term).sum()
}

#[test]
fn the_loss_is_the_partial_likelihood() {
    let (n, mut draw) = (50, Draw::new(1));
    for ties in [Ties::Efron, Ties::Breslow] {
        // Fractional weights, small counts, and counts so large that the steps are not all taken.
        for weights in [draw.between(n, 0.1, 3.0), draw.whole(n, 1, 3), draw.whole(n, 1, 9000)] {
            let response = draw.survival(n, ties).weights(weights.clone());
            let copies = |i: usize| if weights[i].fract() == 0.0 { weights[i] as usize } else { 1 };
            let (a, b) = (draw.between(n, -3.0, 3.0), draw.between(n, -3.0, 3.0));
            let expected = naive(&response, &a, copies) - naive(&response, &b, copies);
            assert_near(loss(&response).value(&a) - loss(&response).value(&b), expected, 1e-12);
        }
    }
}

#[test]
fn a_model_that_orders_the_times_has_no_loss() {
    for ties in [Ties::Efron, Ties::Breslow] {
        let response = Draw::new(2).survival(50, ties);
        let events = response.survival.unwrap().event;
        let score = |(time, &event)| 30.0 * f64::from(event) - 60.0 * time;
        let times: Vec<f64> = response.values.iter().map(|time| time.min(4.0)).collect();
        let eta: Vec<f64> = times.iter().zip(&events).map(score).collect();
        let response = Response::cox(times, Survival::new(events).ties(ties));
        assert_near(loss(&response).value(&eta), 0.0, 1e-11);
    }
}

#[test]
fn a_late_entrant_of_huge_risk_leaves_earlier_risk_sets_exact() {
    let survival = Survival::new(vec![true; 4]).entry(vec![0.0, 0.0, 5.0, 5.0]);
    let response = Response::cox(vec![1.0, 2.0, 6.0, 7.0], survival);
    let (near, far) = ([0.3, -0.2, 0.5, 0.1], [0.3, -0.2, 35.5, 35.1]);
    let loss = &*loss(&response);
    assert_near(loss.value(&far), loss.value(&near), 1e-13);
    for (far, near) in residual(loss, &far).into_iter().zip(residual(loss, &near)) {
        assert_near(far, near, 1e-13);
    }
}

#[test]
fn the_concordance_counts_every_comparable_pair() {
    let (n, mut draw) = (80, Draw::new(3));
    let (weights, scores) = (draw.between(n, 0.1, 3.0), draw.whole(n, 0, 9));
    let response = draw.survival(n, Ties::Efron).weights(weights.clone());
    let include: Vec<bool> = (0..n).map(|i| i % 3 > 0).collect();
    let (mut wins, mut pairs) = (0.0, 0.0);
    for i in (0..n).filter(|&i| include[i] && fails(&response, i)) {
        for j in risk_set(&response, i).0.into_iter().filter(|&j| include[j]) {
            let win = f64::from(scores[i] > scores[j]) + 0.5 * f64::from(scores[i] == scores[j]);
            wins += weights[i] * weights[j] * win;
            pairs += weights[i] * weights[j];
        }
    }
    assert_near(response.accuracy(&scores, &include).c_index.unwrap(), wins / pairs, 1e-13);
}
