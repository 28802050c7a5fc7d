//! The public library, on matrices in memory.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use riata::{
    Column, Concat, DenseMatrix, Error, Fit, Matrix, Path, Response, Screen, SparseMatrix, Step,
};

use crate::checkers::fails;
use crate::optimality::assert_certified;
use crate::reference::largest;

/// Columns that share a factor with the given weight, and a response to the first ten.
fn simulate(seed: u64, (rows, columns): (usize, usize), shared: f64) -> (Vec<f64>, Vec<f64>) {
    let mut rng = Rng::seed_from_u64(seed);
    let mut normals =
        |count: usize| -> Vec<f64> { (0..count).map(|_| rng.sample(StandardNormal)).collect() };
    let (factor, mut x, mut y) = (normals(rows), normals(rows * columns), normals(rows));
    x.iter_mut().zip(factor.iter().cycle()).for_each(|(x, factor)| *x += shared * factor);
    for (column, beta) in x.chunks(rows).zip(normals(10)) {
        y.iter_mut().zip(column).for_each(|(y, x)| *y += beta * x);
    }
    (x, y)
}

/// The largest violation of a Gaussian lasso's conditions, as a share of lambda.
fn violation(x: &[f64], y: &[f64], step: &Step) -> f64 {
    let (n, columns) = (y.len() as f64, || x.chunks(y.len()));
    let beta = |j: usize| {
        step.effects
            .iter()
            .find(|effect| effect.column as usize == j)
            .map_or(0.0, |effect| effect.beta)
    };
    let mut residual: Vec<f64> = y.iter().map(|y| y - step.intercepts[0]).collect();
    for (beta, column) in (0..).map(beta).zip(columns()) {
        residual.iter_mut().zip(column).for_each(|(r, x)| *r -= beta * x);
    }
    let violation = |(beta, column): (f64, &[f64])| {
        let mean = column.iter().sum::<f64>() / n;
        let sd = (column.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / n).sqrt();
        let pull = column.iter().zip(&residual).map(|(x, r)| (x - mean) * r).sum::<f64>()
            / (n * sd * step.lambda);
        if beta == 0.0 { pull.abs() - 1.0 } else { (pull - beta.signum()).abs() }
    };
    let of_intercept = residual.iter().sum::<f64>().abs() / (n * step.lambda);
    largest((0..).map(beta).zip(columns()).map(violation).chain([of_intercept]))
}

#[track_caller]
fn assert_optimal(x: &[f64], y: &[f64], path: &Path, tolerance: f64) {
    assert!(!path.steps.is_empty());
    for step in &path.steps {
        let place = format!("lambda {}", step.lambda);
        assert_certified(violation(x, y, step), step.kkt, tolerance, &place);
    }
}

#[test]
fn a_spoiled_path_is_not_taken_for_optimal() {
    let (x, y) = simulate(1, (40, 30), 0.5);
    let matrix = DenseMatrix::from_columns(40, &x).unwrap();
    let fit = Fit::new(&matrix).grid(5, 0.1).tolerance(1e-7);
    let path = fit.run(&Response::gaussian(y.clone())).unwrap();
    assert_optimal(&x, &y, &path, 1e-7);
    let faults: [fn(&mut Step); 7] = [
        |step| step.effects[0].beta = f64::NAN,
        |step| step.effects[0].beta *= 1.0001,
        |step| step.effects.clear(),
        |step| step.intercepts[0] += 1e-4,
        |step| step.intercepts[0] = f64::NAN,
        |step| step.kkt = 2e-7,
        |step| step.kkt = f64::NAN,
    ];
    for (number, fault) in faults.iter().enumerate() {
        let mut spoiled = path.clone();
        fault(&mut spoiled.steps[3]);
        assert!(fails(|| assert_optimal(&x, &y, &spoiled, 1e-7)), "fault {number}");
    }
}

fn violations(path: &Path) -> usize {
    path.steps.iter().map(|step| step.effort.violations).sum()
}

#[test]
fn the_strong_rule_fails_now_and_then_and_the_path_is_optimal_all_the_same() {
    let mut failures = 0;
    for seed in 0..20 {
        let (x, y) = simulate(seed, (40, 38), 0.0);
        let matrix = DenseMatrix::from_columns(40, &x).unwrap();
        let path = Fit::new(&matrix)
            .screen(Screen::Strong)
            .grid(100, 1e-3)
            .tolerance(1e-7)
            .run(&Response::gaussian(y.clone()))
            .unwrap();
        assert_optimal(&x, &y, &path, 1e-7);
        failures += violations(&path);
    }
    assert!(failures > 0);
}

#[test]
fn the_safe_rules_discard_columns_but_never_an_active_one() {
    for seed in 0..6 {
        let (rows, columns) = [(40, 38), (30, 90), (150, 60)][seed as usize % 3];
        let (x, y) = simulate(seed, (rows, columns), [0.0, 2.0][seed as usize % 2]);
        let matrix = DenseMatrix::from_columns(rows, &x).unwrap();
        let (gaussian, binomial) = (
            Response::gaussian(y.clone()),
            Response::binomial(y.iter().map(|&y| f64::from(y > 0.0)).collect()),
        );
        let lasso = Fit::new(&matrix).grid(30, 0.03).tolerance(1e-8);
        let others =
            [lasso.clone().alpha(0.7), lasso.clone().groups((0..columns).map(|j| j / 3).collect())];
        let mut cases = vec![(lasso.clone(), Screen::Safe, &gaussian)];
        for rule in [Screen::GapSafe, Screen::LookAhead] {
            cases.extend(
                [&lasso, &others[seed as usize % 2]].map(|fit| (fit.clone(), rule, &gaussian)),
            );
            cases.push((lasso.clone(), rule, &binomial));
        }
        for (fit, rule, response) in cases {
            let path = fit.screen(rule).run(response).unwrap();
            assert_eq!(violations(&path), 0, "{rule:?}, seed {seed}");
            assert!(path.steps.iter().all(|step| step.nonzero() <= step.effort.kept));
            assert!(path.steps[0].effort.kept < columns, "{rule:?}, seed {seed}");
        }
    }
}

/// A matrix that makes its columns anew for each read, as a file's would be.
struct Copied<'a>(DenseMatrix<'a>);

impl Matrix for Copied<'_> {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn columns(&self) -> usize {
        self.0.columns()
    }

    fn read(&self, indices: &[usize]) -> riata::Result<Vec<Column<'_>>> {
        Ok(self.0.read(indices)?.into_iter().map(Column::into_owned).collect())
    }
}

#[test]
fn dense_sparse_joined_and_streamed_matrices_give_the_optimal_path() {
    let (mut x, y) = simulate(1, (200, 3000), 1.0);
    x.iter_mut().filter(|x| **x < 0.8).for_each(|x| *x = 0.0);
    let sparse = |x: &[f64]| {
        let stored = || x.iter().enumerate().filter(|(_, x)| **x != 0.0);
        let ends = x.chunks(200).scan(0, |end, column| {
            *end += column.iter().filter(|&&x| x != 0.0).count();
            Some(*end)
        });
        let rows = stored().map(|(i, _)| (i % 200) as u32).collect();
        SparseMatrix::from_csc(
            200,
            [0].into_iter().chain(ends).collect(),
            rows,
            stored().map(|(_, &x)| x).collect(),
        )
        .unwrap()
    };
    let dense = |x| DenseMatrix::from_columns(200, x).unwrap();
    let joined =
        Concat::new(vec![Box::new(sparse(&x[..1000])), Box::new(dense(&x[1000..]))]).unwrap();
    for matrix in [&dense(&x) as &dyn Matrix, &sparse(&x), &joined, &Copied(dense(&x))] {
        let path = Fit::new(matrix)
            .grid(20, 0.1)
            .memory(8 << 20)
            .tolerance(1e-7)
            .run(&Response::gaussian(y.clone()))
            .unwrap();
        assert_eq!(path.steps.len(), 20);
        assert_optimal(&x, &y, &path, 1e-7);
    }
}

#[test]
fn the_units_of_the_trait_do_not_matter() {
    let (x, y) = simulate(2, (80, 200), 0.5);
    let matrix = DenseMatrix::from_columns(80, &x).unwrap();
    for unit in [1e-12, 1e12] {
        let y: Vec<f64> = y.iter().map(|y| unit * (y + 100.0)).collect();
        let path = Fit::new(&matrix)
            .grid(20, 0.05)
            .tolerance(1e-7)
            .run(&Response::gaussian(y.clone()))
            .unwrap();
        assert_eq!(path.steps.len(), 20);
        assert_optimal(&x, &y, &path, 1e-7);
    }
}

#[test]
fn mismatched_or_infinite_data_are_errors() {
    let (mut x, y) = simulate(3, (20, 12), 0.0);
    let response = Response::gaussian(y);
    let matrix = DenseMatrix::from_columns(20, x.clone()).unwrap();
    assert!(matches!(
        Fit::new(&matrix).run(&Response::gaussian(vec![1.0, 2.0])),
        Err(Error::Data(_))
    ));
    assert!(matches!(Fit::new(&matrix).groups(vec![0]).run(&response), Err(Error::Usage(_))));
    assert!(SparseMatrix::from_csc(3, vec![0, 2], vec![2, 1], vec![1.0, 1.0]).is_err());
    x[45] = f64::INFINITY;
    let error = Fit::new(&DenseMatrix::from_columns(20, x).unwrap()).run(&response).unwrap_err();
    assert!(error.to_string().contains("column 2"), "{error}");
}

#[test]
fn a_lasso_takes_one_of_several_copies_and_an_elastic_net_takes_all() {
    let (once, y) = simulate(1, (60, 40), 0.5);
    let swapped: Vec<f64> = once.iter().map(|x| 2.0 - x).collect();
    let thrice = [once.as_slice(), &swapped, &once].concat();
    let fit = |x: &[f64], alpha: f64| {
        let matrix = DenseMatrix::from_columns(60, x).unwrap();
        let fit = Fit::new(&matrix).alpha(alpha).grid(40, 0.01).tolerance(1e-7);
        fit.run(&Response::gaussian(y.clone())).unwrap()
    };
    let sizes = |path: &Path| path.steps.iter().map(Step::nonzero).collect::<Vec<_>>();
    let lasso = fit(&thrice, 1.0);
    assert_optimal(&thrice, &y, &lasso, 1e-7);
    assert_eq!(sizes(&lasso), sizes(&fit(&once, 1.0)));
    assert!(sizes(&fit(&thrice, 0.5)).iter().all(|size| size % 3 == 0));
}

#[test]
fn the_first_steps_of_ridge_are_as_accurate_as_the_tolerance() {
    let (x, y) = simulate(2, (50, 1), 0.0);
    let matrix = DenseMatrix::from_columns(50, &x).unwrap();
    let path = Fit::new(&matrix).alpha(0.0).grid(10, 0.01).tolerance(0.01);
    let mean = x.iter().sum::<f64>() / 50.0;
    let moment = |other: &[f64]| x.iter().zip(other).map(|(x, z)| (x - mean) * z).sum::<f64>();
    for step in path.run(&Response::gaussian(y.clone())).unwrap().steps {
        let exact = moment(&y) / moment(&x) / (1.0 + step.lambda);
        assert!((step.effects[0].beta / exact - 1.0).abs() < 0.011, "lambda {}", step.lambda);
    }
}

#[test]
fn a_response_that_cannot_be_fitted_is_named_once_with_the_cause() {
    let matrix = riata::DenseMatrix::from_columns(3, vec![0.0, 1.0, 2.0]).unwrap();
    for (values, cause) in [(vec![1.0; 3], "it is constant"), (vec![1.0; 2], "there are 2 values")]
    {
        let response = Response::gaussian(values).named("height");
        let message = Fit::new(&matrix).run(&response).unwrap_err().to_string();
        assert!(
            message.starts_with(&format!("trait height cannot be fitted: {cause}")),
            "{message}"
        );
    }
}
