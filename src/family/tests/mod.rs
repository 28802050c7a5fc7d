//! What every loss must do, and the random responses to try it on.

mod cox;
mod refusals;
mod stored;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Family, Loss, Response, Survival, Ties};

struct Draw(Xoshiro256PlusPlus);

impl Draw {
    fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    fn between(&mut self, n: usize, low: f64, high: f64) -> Vec<f64> {
        (0..n).map(|_| self.0.random_range(low..high)).collect()
    }

    fn whole(&mut self, n: usize, low: u32, high: u32) -> Vec<f64> {
        (0..n).map(|_| f64::from(self.0.random_range(low..=high))).collect()
    }

    /// Tied times, with strata and delayed entry.
    fn survival(&mut self, n: usize, ties: Ties) -> Response {
        let times = self.whole(n, 1, 8);
        let entry = times.iter().zip(self.whole(n, 1, 6)).map(|(time, stay)| time - stay).collect();
        let survival = Survival::new(self.whole(n, 0, 2).iter().map(|&x| x > 0.0).collect())
            .strata(self.whole(n, 0, 1).iter().map(|&x| 7 * x as u32).collect());
        Response::cox(times, survival.entry(entry).ties(ties))
    }

    fn every_family(&mut self, n: usize) -> Vec<Response> {
        let classes: Vec<_> = self.whole(n, 0, 2).iter().map(|&x| Some(x as usize)).collect();
        let events = self.whole(n, 0, 1).iter().map(|&x| x > 0.0).collect();
        vec![
            Response::gaussian(self.between(n, -2.0, 5.0)),
            Response::binomial(self.whole(n, 0, 1)),
            Response::probit(self.whole(n, 0, 1)),
            Response::poisson(self.whole(n, 0, 4)),
            Response::multigaussian(
                ["a", "b"].map(|k| (k.into(), self.between(n, 0.0, 3.0))).into(),
            ),
            Response::multinomial(["a", "b", "c"].map(String::from).into(), &classes),
            Response::cox(self.between(n, 0.0, 1.0), Survival::new(events)),
            self.survival(n, Ties::Efron),
            self.survival(n, Ties::Breslow),
        ]
    }
}

fn shares(response: &Response) -> Vec<f64> {
    let weights = response.usable_weights();
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

fn loss(response: &Response) -> Box<dyn Loss + '_> {
    response.check(response.samples()).unwrap();
    response.loss(&shares(response)).unwrap()
}

fn residual(loss: &dyn Loss, eta: &[f64]) -> Vec<f64> {
    let mut residual = vec![f64::NAN; eta.len()];
    loss.residual(eta, &mut residual);
    residual
}

fn curvature(loss: &dyn Loss, eta: &[f64], samples: usize) -> Vec<f64> {
    let mut curvature = vec![f64::NAN; samples];
    loss.curvature(eta, &mut curvature);
    curvature
}

fn slope(eta: &[f64], at: usize, f: impl Fn(&[f64]) -> f64) -> f64 {
    let moved = |step: f64| {
        let mut eta = eta.to_vec();
        eta[at] += step;
        f(&eta)
    };
    (moved(1e-5) - moved(-1e-5)) / 2e-5
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found}, expected {expected}");
}

#[test]
fn derivatives_match_finite_differences() {
    let (n, mut draw) = (40, Draw::new(1));
    for response in draw.every_family(n) {
        for weights in [draw.between(n, 0.1, 3.0), draw.whole(n, 0, 3)] {
            let response = response.clone().weights(weights);
            let (loss, eta) = (&*loss(&response), draw.between(response.values.len(), -2.0, 2.0));
            let (residuals, curvatures) = (residual(loss, &eta), curvature(loss, &eta, n));
            for at in 0..eta.len() {
                assert_near(residuals[at], -slope(&eta, at, |eta| loss.value(eta)), 1e-9);
                if response.family != Family::Multinomial {
                    let second = -slope(&eta, at, |eta| residual(loss, eta)[at]);
                    assert_near(curvatures[at % n], second, 1e-9);
                }
            }
        }
    }
}

#[test]
fn multinomial_curvature_is_within_twice_the_largest_eigenvalue() {
    let (n, mut draw) = (40, Draw::new(2));
    let response = draw.every_family(n).swap_remove(5);
    let (loss, eta) = (&*loss(&response), draw.between(3 * n, -3.0, 3.0));
    for (i, bound) in curvature(loss, &eta, n).into_iter().enumerate() {
        let entry = |a: usize, b: usize| -slope(&eta, a * n + i, |e| residual(loss, e)[b * n + i]);
        // One eigenvalue is zero, so the trace and the Frobenius norm give the other two.
        let trace: f64 = (0..3).map(|a| entry(a, a)).sum();
        let squares: f64 = (0..9).map(|k| entry(k / 3, k % 3).powi(2)).sum();
        let largest = 0.5 * (trace + (2.0 * squares - trace * trace).sqrt());
        assert!((largest - 1e-9..2.0 * largest).contains(&bound), "{bound} for {largest}");
    }
}

#[test]
fn whole_weights_equal_repeated_samples() {
    let (n, mut draw) = (40, Draw::new(3));
    for response in draw.every_family(n) {
        let copies = draw.whole(n, 0, 4);
        let rows: Vec<usize> = (0..n).flat_map(|i| vec![i; copies[i] as usize]).collect();
        let (repeated, weighted) = (response.subset(&rows), response.weights(copies.clone()));
        let eta = draw.between(weighted.values.len(), -2.0, 2.0);
        let long: Vec<f64> = eta.chunks(n).flat_map(|run| rows.iter().map(|&i| run[i])).collect();
        assert_near(loss(&weighted).value(&eta), loss(&repeated).value(&long), 1e-12);
        let whole = residual(&*loss(&weighted), &eta);
        for (&i, part) in rows.iter().zip(residual(&*loss(&repeated), &long)) {
            assert_near(whole[i], part * copies[i], 1e-12);
        }
        let a = weighted.accuracy(&eta, &vec![true; n]);
        let b = repeated.accuracy(&long, &vec![true; rows.len()]);
        assert_near(a.deviance, b.deviance, 1e-12);
        for (a, b) in
            [(a.r2, b.r2), (a.auc, b.auc), (a.c_index, b.c_index), (a.accuracy, b.accuracy)]
        {
            assert_near(a.unwrap_or(9.0), b.unwrap_or(9.0), 1e-12);
        }
    }
}

#[test]
fn samples_with_anything_missing_have_no_effect() {
    let (n, mut draw) = (40, Draw::new(4));
    for full in draw.every_family(n) {
        let (mut weights, mut offset) = (vec![1.0; n], vec![0.0; n]);
        (weights[0], offset[1]) = (f64::NAN, f64::NAN);
        let rest = full.subset(&Vec::from_iter(3..n));
        let mut holed = full.weights(weights).offset(offset);
        holed.values[2] = f64::NAN;
        let mut eta = draw.between(holed.values.len(), -2.0, 2.0);
        eta[..3].copy_from_slice(&[1e300, f64::NAN, f64::NEG_INFINITY]);
        let short: Vec<f64> = eta.chunks(n).flat_map(|run| run[3..].to_vec()).collect();
        let (a, b) = (&*loss(&holed), &*loss(&rest));
        assert_near(a.value(&eta), b.value(&short), 1e-13);
        assert_near(a.start(&eta)[0], b.start(&short)[0], 1e-13);
        assert_eq!(residual(a, &eta)[..3], [0.0; 3]);
        assert_eq!(curvature(a, &eta, n)[..3], [0.0; 3]);
        assert_eq!(holed.accuracy(&eta, &vec![true; n]), rest.accuracy(&short, &vec![true; n - 3]));
    }
}

#[test]
fn no_finite_predictor_gives_nan() {
    let (n, mut draw) = (40, Draw::new(5));
    for response in draw.every_family(n) {
        for size in [30.0, 200.0, 1e3, 1e8, 1e160, 8e307] {
            let (loss, eta) = (&*loss(&response), draw.between(response.values.len(), -size, size));
            let case = format!("{} at {size}", response.family);
            assert!(loss.value(&eta) >= 0.0, "{case}");
            assert!(residual(loss, &eta).iter().all(|r| r.is_finite()), "{case}");
            assert!(curvature(loss, &eta, n).iter().all(|c| c.is_finite() && *c >= 0.0), "{case}");
        }
    }
}

#[test]
fn the_start_fits_the_intercept_under_a_constant_offset() {
    let (n, mut draw) = (40, Draw::new(6));
    for response in draw.every_family(n) {
        let response = response.weights(draw.between(n, 0.1, 3.0));
        let loss = &*loss(&response);
        let start = loss.start(&vec![0.7; response.values.len()]);
        let eta: Vec<f64> = start.iter().flat_map(|intercept| vec![intercept + 0.7; n]).collect();
        for run in residual(loss, &eta).chunks(n) {
            assert_near(run.iter().sum(), 0.0, 1e-9);
        }
    }
}

#[test]
fn the_dual_gap_is_that_of_the_numerical_conjugate() {
    let (n, mut draw) = (12, Draw::new(7));
    for response in draw.every_family(n) {
        let loss = &*loss(&response);
        let Some(smoothness) = loss.smoothness() else { continue };
        let eta = draw.between(response.values.len(), -2.0, 2.0);
        let dual: Vec<f64> = residual(loss, &eta).iter().map(|r| 0.6 * r).collect();
        // The conjugate is minus the least value of `tilted`, which gradient descent finds.
        let tilted =
            |z: &[f64]| loss.value(z) + z.iter().zip(&dual).map(|(z, d)| z * d).sum::<f64>();
        let mut z = eta.clone();
        for _ in 0..500 {
            for (i, r) in residual(loss, &z).into_iter().enumerate() {
                z[i] += (r - dual[i]) * n as f64 / smoothness;
            }
        }
        assert_near(loss.dual_gap(&eta, 0.6), tilted(&eta) - tilted(&z), 1e-12);
        assert_near(loss.dual_gap(&eta, 1.0), 0.0, 1e-15);
        assert_near(loss.dual_gap(&eta, 0.0), loss.value(&eta), 1e-15);
    }
}

#[test]
fn chunks_cover_every_sample_with_the_same_bits_on_any_threads() {
    let (n, mut draw) = (20_011, Draw::new(8));
    for response in draw.every_family(n) {
        let (loss, eta) = (&*loss(&response), draw.between(response.values.len(), -2.0, 2.0));
        let on = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| (loss.value(&eta), residual(loss, &eta), curvature(loss, &eta, n)))
        };
        let alone = on(1);
        assert!(alone == on(7), "{}", response.family);
        for at in [4096, eta.len() - 1] {
            assert_near(alone.1[at], -slope(&eta, at, |eta| loss.value(eta)), 1e-9);
        }
    }
}
