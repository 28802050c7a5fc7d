//! The form of a column, the people who are left out and the threads do not change the path.

use std::collections::{HashMap, HashSet};

use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use riata::{Column, Covariates, Fit, Matrix, Path, Response, Survival};

use crate::optimality::{Data, FAMILIES, LASSO, Problem};
use crate::reference::{Row, largest_difference};
use crate::study::{Fitted, Study, pack};

const STEPS: usize = 6;
const TOLERANCE: f64 = 1e-8;
const CLASSES: [&str; 3] = ["alpha", "beta", "gamma"];

#[derive(Clone, Copy, Debug)]
enum Form {
    Packed,
    Dense,
    Sparse,
    Carriers,
    /// With this many levels in a copy.
    Dosage(u16),
}

use Form::{Carriers, Dense, Dosage, Packed, Sparse};

const FORMS: [Form; 6] = [Packed, Dense, Sparse, Carriers, Dosage(255), Dosage(16384)];

impl Form {
    fn of(self, values: &[f64]) -> Column<'static> {
        let all_but = |common: f64| -> (Vec<u32>, Vec<f64>) {
            (0..).zip(values.iter().copied()).filter(|(_, value)| *value != common).unzip()
        };
        match self {
            Packed => Column::Packed(pack(values).into()),
            Dense => Column::Dense(values.to_vec().into()),
            Sparse => {
                let (rows, values) = all_but(0.0);
                Column::Sparse { rows: rows.into(), values: values.into() }
            }
            Carriers => {
                let common =
                    [0.0, 1.0, 2.0].into_iter().min_by_key(|&x| all_but(x).0.len()).unwrap();
                let (rows, values) = all_but(common);
                Column::Carriers { common, rows: rows.into(), values: values.into() }
            }
            Dosage(per_copy) => {
                let level = |x: &f64| match x.is_nan() {
                    true => u16::MAX,
                    false => (x * f64::from(per_copy)).round() as u16,
                };
                Column::Dosage { levels: values.iter().map(level).collect(), per_copy }
            }
        }
    }
}

struct Columns {
    rows: usize,
    columns: Vec<Column<'static>>,
}

impl Columns {
    /// The variants take the `forms` in turn.
    fn new(data: &Data, forms: &[Form]) -> Self {
        let columns = data.genotypes.iter().zip(forms.iter().cycle());
        Self { rows: data.people.len(), columns: columns.map(|(x, form)| form.of(x)).collect() }
    }
}

impl Matrix for Columns {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.columns.len()
    }

    fn read(&self, indices: &[usize]) -> riata::Result<Vec<Column<'_>>> {
        Ok(indices.iter().map(|&j| self.columns[j].clone()).collect())
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.columns[index].bytes()
    }
}

/// A simulated cohort without copies among its variants. Every third is replaced by a rare one with
/// missing calls, whose commonest value is 0, 1 or 2. One is constant, and one has no call.
fn cohort(samples: usize, variants: usize) -> Data {
    let (mut data, mut rng) = (Data::of(&Study::new(samples, variants)), Rng::seed_from_u64(1));
    for (j, column) in data.genotypes.iter_mut().step_by(3).enumerate() {
        let common = [0.0, 0.0, 2.0, 1.0][j % 4];
        column.fill(common);
        for (k, i) in index::sample(&mut rng, samples, samples / 40 + j % 7).iter().enumerate() {
            column[i] =
                if k % 5 == 4 { f64::NAN } else { (common + rng.random_range(1..3) as f64) % 3.0 };
        }
    }
    data.genotypes.extend([vec![2.0; samples], vec![f64::NAN; samples]]);
    let mut seen = HashSet::new();
    data.genotypes.retain(|column| seen.insert(pack(column)));
    data
}

/// The people at `rows`, alone.
fn cut(data: &Data, rows: &[usize]) -> Data {
    let of = |column: &Vec<f64>| rows.iter().map(|&i| column[i]).collect();
    Data {
        people: rows.iter().map(|&i| data.people[i].clone()).collect(),
        covariates: data.covariates.iter().map(|(name, x)| (name.clone(), of(x))).collect(),
        genotypes: data.genotypes.iter().map(of).collect(),
    }
}

fn response(problem: &Problem, data: &Data) -> Response {
    let column = |name: &str| data.people.iter().map(|row| row.number(name)).collect::<Vec<_>>();
    let response = match problem.family {
        "gaussian" => Response::gaussian(column("y1")),
        "binomial" => Response::binomial(column("case")),
        "probit" => Response::probit(column("case")),
        "poisson" => Response::poisson(column("count")),
        "cox" => {
            let events = column("event").iter().map(|&event| event == 1.0).collect();
            Response::cox(column("time"), Survival::new(events))
        }
        "multigaussian" => {
            Response::multigaussian(["y1", "y2"].map(|name| (name.into(), column(name))).into())
        }
        _ => {
            let class = |row: &Row| CLASSES.iter().position(|&class| class == row.text("subtype"));
            let classes: Vec<_> = data.people.iter().map(class).collect();
            Response::multinomial(CLASSES.map(String::from).into(), &classes)
        }
    };
    if problem.weights { response.weights(column("weight")) } else { response }
}

/// Fits the problem to the data in these `forms`, with whatever `adjust` adds.
fn fit(problem: &Problem, data: &Data, forms: &[Form], adjust: impl Fn(Fit) -> Fit) -> Path {
    let matrix = Columns::new(data, forms);
    let covariates = (data.covariates.iter())
        .fold(Covariates::new(), |all, (name, values)| all.with(name, values.clone()));
    let mut fit = Fit::new(&matrix).covariates(covariates).alpha(problem.alpha);
    if let Some(groups) = problem.groups {
        fit = fit.groups((0..matrix.columns()).map(|j| j % groups).collect());
    }
    let path = adjust(fit.grid(STEPS, 0.15).tolerance(TOLERANCE)).run(&response(problem, data));
    let path = path.unwrap_or_else(|error| panic!("{problem:?} as {forms:?}: {error}"));
    assert_eq!(path.steps.len(), STEPS, "{problem:?} as {forms:?}");
    path
}

/// The rows that `path.tsv` and `coefficients.parquet` would have.
fn tables(path: &Path) -> (Vec<Row>, Vec<Row>) {
    let (mut steps, mut coefficients) = (Vec::new(), Vec::new());
    for (number, step) in (1..).zip(&path.steps) {
        steps.push(Row::new(&[("step", &number), ("lambda", &step.lambda), ("kkt", &step.kkt)]));
        let mut push = |kind: &str, term: &dyn ToString, response: usize, beta: f64| {
            let response = path.responses.get(response).map_or("", String::as_str);
            coefficients.push(Row::new(&[
                ("step", &number),
                ("response", &response),
                ("kind", &kind),
                ("term", term),
                ("variant_index", term),
                ("beta", &beta),
            ]));
        };
        for (response, &beta) in step.intercepts.iter().enumerate() {
            push("intercept", &"intercept", response, beta);
        }
        for (response, betas) in step.covariates.chunks(path.covariates.len()).enumerate() {
            for (name, &beta) in path.covariates.iter().zip(betas) {
                push("covariate", name, response, beta);
            }
        }
        for effect in &step.effects {
            push("variant", &effect.column, effect.response as usize, effect.beta);
        }
    }
    (steps, coefficients)
}

#[track_caller]
fn assert_optimal(problem: &Problem, data: &Data, path: &Path) {
    let (steps, coefficients) = tables(path);
    problem.check_against(data, &steps, &coefficients, TOLERANCE);
}

/// Compares the lambdas, the variants' coefficients and the deviances, held-out ones included.
#[track_caller]
fn assert_same(a: &Path, b: &Path, context: &str) {
    let figures = |path: &Path| {
        let mut figures = HashMap::new();
        for (k, step) in path.steps.iter().enumerate() {
            figures.insert(format!("step {k}, lambda"), step.lambda);
            figures.insert(format!("step {k}, deviance ratio"), step.deviance_ratio);
            figures
                .extend(step.validation.map(|val| (format!("step {k}, validation"), val.deviance)));
            for effect in &step.effects {
                let place =
                    format!("step {k}, column {}, response {}", effect.column, effect.response);
                figures.insert(place, effect.beta * effect.scale);
            }
        }
        figures
    };
    assert_eq!(a.samples, b.samples, "{context}");
    let (a, b) = (figures(a), figures(b));
    let (difference, place) = largest_difference(&a, &b);
    assert!(difference < 1e-6, "{context}: {place} differs by {difference}");
}

/// Each of the `forms`, and all of them in one matrix, give the same optimal path.
fn assert_forms_agree(problem: &Problem, data: &Data, forms: &[Form], adjust: impl Fn(Fit) -> Fit) {
    let mixed = fit(problem, data, forms, &adjust);
    assert_optimal(problem, data, &mixed);
    for form in forms {
        let path = fit(problem, data, &[*form], &adjust);
        assert_optimal(problem, data, &path);
        assert_same(&path, &mixed, &format!("{problem:?} as {form:?}"));
    }
}

#[test]
fn every_form_gives_the_same_path_in_every_family() {
    let data = cohort(301, 90);
    for family in FAMILIES {
        assert_forms_agree(&Problem { family, ..LASSO }, &data, &FORMS, |fit| fit);
    }
}

#[test]
fn every_form_gives_the_same_path_with_weights_groups_and_folds() {
    let data = cohort(301, 90);
    let folds: Vec<_> = (0..301).map(|i| Some(i / 2 % 3)).collect();
    for (family, groups) in
        [("gaussian", None), ("gaussian", Some(29)), ("binomial", None), ("cox", None)]
    {
        let problem = Problem { family, groups, weights: true, alpha: 0.8, ..LASSO };
        assert_forms_agree(&problem, &data, &FORMS, |fit| fit.folds(folds.clone()).patience(100));
    }
}

#[test]
fn fractional_dosages_give_the_same_path_in_every_form_that_holds_them() {
    let mut rng = Rng::seed_from_u64(2);
    for per_copy in [255, 16384] {
        let mut data = cohort(301, 90);
        for value in data.genotypes.iter_mut().flatten().filter(|value| !value.is_nan()) {
            if rng.random_bool(0.03) {
                *value = f64::from(rng.random_range(0..=2 * per_copy)) / f64::from(per_copy);
            }
        }
        for family in ["gaussian", "binomial"] {
            let forms = [Dosage(per_copy), Dense, Sparse, Carriers];
            assert_forms_agree(&Problem { family, ..LASSO }, &data, &forms, |fit| fit);
        }
    }
}

#[test]
fn a_trait_that_a_tenth_of_the_people_have_gives_their_own_path() {
    let (mut data, mut rng) = (cohort(3001, 90), Rng::seed_from_u64(3));
    let mut rows = index::sample(&mut rng, 3001, 300).into_vec();
    rows.sort_unstable();
    let tenth = cut(&data, &rows);
    for (_, person) in data.people.iter_mut().enumerate().filter(|(i, _)| !rows.contains(i)) {
        ["y1", "case", "time"].iter().for_each(|name| person.set(name, f64::NAN));
    }
    for family in ["gaussian", "binomial", "cox"] {
        // The ridge makes the path unique, though rare variants may be copies among so few.
        let problem = Problem { family, alpha: 0.8, weights: family == "binomial", ..LASSO };
        let alone = fit(&problem, &tenth, &[Dense], |fit| fit);
        for forms in FORMS.chunks(1).chain([&FORMS[..]]) {
            let path = fit(&problem, &data, forms, |fit| fit);
            assert_optimal(&problem, &tenth, &path);
            assert_same(&path, &alone, &format!("{family} as {forms:?}"));
        }
    }
}

#[test]
fn keeping_a_tenth_of_the_people_gives_the_path_of_a_file_of_their_own() {
    let (whole, alone) = (Study::new(3001, 300), Study::new(2, 300));
    let rows: Vec<usize> = (0..3001).filter(|i| i * i % 103 < 10).collect();
    let tenth = cut(&Data::of(&whole), &rows);
    let fam: String = rows.iter().map(|i| format!("F{i} S{i} 0 0 0 -9\n")).collect();
    whole.write("tenth", &fam);
    alone.write("c.fam", &fam);
    let records = tenth.genotypes.iter().flat_map(|counts| pack(counts));
    alone.write("c.bed", [0x6c, 0x1b, 1].into_iter().chain(records).collect::<Vec<_>>());
    ["c.pheno", "c.covar"].iter().for_each(|name| alone.write(name, whole.read(name)));

    for (family, selection) in [("gaussian", "--cv 3"), ("binomial", "--io read"), ("cox", "")] {
        let problem = Problem { family, alpha: 0.8, ..LASSO };
        let flags = format!("{selection} --n-lambda 6 --lambda-min-ratio 0.2 --tol 1e-8");
        let flags = format!("{} {flags}", problem.flags(&whole));
        let kept = whole.fit(&format!("{flags} --keep tenth"));
        problem.check_against(&tenth, &kept.steps, &kept.coefficients, 1e-8);
        alone.fit(&flags);
        // The two files have other copies among their variants, so none are summed.
        let [kept, alone] = [&whole, &alone].map(|study| Fitted::read(&study.path("out")));
        kept.assert_same_path(&alone, 1e-6);
        assert_eq!(kept.about("selected_step"), alone.about("selected_step"));
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits_for_many_people_in_every_form() {
    let mut data = cohort(22_003, 48);
    data.people.iter_mut().step_by(17).for_each(|person| person.set("time", f64::NAN));
    for family in ["gaussian", "binomial", "cox"] {
        let problem = Problem { family, weights: family == "binomial", ..LASSO };
        let paths = [1, 2, 7].map(|threads| {
            fit(&problem, &data, &FORMS, |fit| fit.grid(STEPS, 0.01).threads(threads))
        });
        assert!(paths[0] == paths[1] && paths[0] == paths[2], "{family}");
        // The naive partial likelihood is quadratic in the people.
        if family != "cox" {
            assert_optimal(&problem, &data, &paths[0]);
        }
    }
}
