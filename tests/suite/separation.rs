//! Covariates that separate some or all of the samples, and other data at the edge of a model.

use crate::optimality::{Data, LASSO, Problem};
use crate::reference::{Row, largest};
use crate::study::{FILES, Fitted, Study, printed};

const SAMPLES: usize = 480;
const STEPS: usize = 10;
const PATH: &str = "--n-lambda 10 --lambda-min-ratio 0.3";
const BATCHES: usize = 8;
/// Each family that a covariate can separate, its column, and the value that a separated sample has.
const SEPARABLE: [(&str, &str, &str); 5] = [
    ("binomial", "case", "0"),
    ("probit", "case", "0"),
    ("poisson", "count", "0"),
    ("cox", "event", "0"),
    ("multinomial", "subtype", "alpha"),
];

/// A study with one more covariate.
struct Extended {
    study: Study,
    name: &'static str,
    values: Vec<String>,
}

impl Extended {
    fn new(name: &'static str, value: impl Fn(usize, &Row) -> String) -> Self {
        let study = Study::new(SAMPLES, 200);
        let values: Vec<_> =
            study.table("c.pheno").iter().enumerate().map(|(i, row)| value(i, row)).collect();
        let (table, cells) =
            (study.read("c.covar"), [name].into_iter().chain(values.iter().map(String::as_str)));
        let lines = table.lines().zip(cells).map(|(line, cell)| format!("{line}\t{cell}\n"));
        study.write("c.covar", lines.collect::<String>());
        Self { study, name, values }
    }

    /// Batches of equal size. `b0` is the reference level, as the first and by its name.
    fn with_batches() -> Self {
        Self::new("batch", |i, _| format!("b{}", i % BATCHES))
    }

    fn command(&self, problem: &Problem, flags: &str) -> String {
        let problem = problem.flags(&self.study);
        format!("fit {FILES},{} {problem} {PATH} {flags} --quiet --out out --force", self.name)
    }

    /// The study's data, with the new covariate as a number or as an indicator of each level but the first.
    fn data(&self) -> Data {
        let mut data = Data::of(&self.study);
        if let Ok(numbers) = self.values.iter().map(|value| value.parse()).collect() {
            data.covariates.insert(self.name.into(), numbers);
            return data;
        }
        for level in self.values.iter().filter(|level| **level != self.values[0]) {
            let indicator = || self.values.iter().map(|value| f64::from(value == level)).collect();
            data.covariates.entry(format!("{}={level}", self.name)).or_insert_with(indicator);
        }
        data
    }

    /// The path is whole, bounded and certified. Returns it, with the warnings that were printed.
    #[track_caller]
    fn fit_whole(&self, problem: &Problem, flags: &str) -> (Fitted, String) {
        let command = self.command(problem, flags);
        let (warnings, fitted) = (self.study.succeed(&command), self.study.fitted("out"));
        assert_eq!(fitted.steps.len(), STEPS, "{command}: {}", fitted.about("stop_reason"));
        let size = largest(fitted.coefficients.iter().map(|row| row.number("beta").abs()));
        assert!(size < 100.0, "{command}: a coefficient is {size}");
        for step in &fitted.steps {
            let deviance = step.get("val_deviance").map(|cell| cell.parse::<f64>().unwrap());
            assert!(deviance.is_none_or(f64::is_finite), "{command}");
        }
        problem.check_against(&self.data(), &fitted.steps, &fitted.coefficients, 1e-3);
        (fitted, warnings)
    }

    /// As `fit_whole`, and a warning names the `culprit`, on the terminal and in `model.json`.
    #[track_caller]
    fn assert_whole_with_warning(&self, problem: &Problem, flags: &str, culprit: &str) {
        let (fitted, text) = self.fit_whole(problem, flags);
        let warns = |line: &str| line.starts_with("warning") && line.contains(culprit);
        assert!(text.lines().any(warns), "{} {flags}: {text}", problem.family);
        assert!(fitted.model["warnings"].to_string().contains(culprit));
    }

    /// Gives the samples that are `chosen` this `value` of a trait.
    fn set(&self, column: &str, value: &str, chosen: impl Fn(usize, &Row) -> bool) {
        self.study
            .edit(column, |i, row| if chosen(i, row) { value } else { row.text(column) }.into());
    }
}

fn assert_batches_are_fitted(batches: &[usize], split: bool, flags: &str) {
    let extended = Extended::with_batches();
    for (family, column, value) in SEPARABLE {
        extended.set(column, value, |i, _| batches.contains(&(i % BATCHES)));
        extended.assert_whole_with_warning(&Problem { family, split, ..LASSO }, flags, "batch");
    }
}

#[test]
fn levels_of_one_class_leave_the_path_whole() {
    assert_batches_are_fitted(&[3, 6], false, "");
}

#[test]
fn a_reference_level_of_one_class_leaves_the_path_whole() {
    assert_batches_are_fitted(&[0], false, "");
}

#[test]
fn levels_of_one_class_leave_the_path_whole_in_every_fold() {
    assert_batches_are_fitted(&[0, 3], false, "--cv 3 --patience 100");
}

#[test]
fn levels_of_one_class_leave_the_path_whole_with_a_split_and_a_refit() {
    assert_batches_are_fitted(&[0, 3], true, "--patience 100 --refit");
}

#[test]
fn a_level_of_cases_alone_leaves_the_path_whole() {
    let extended = Extended::with_batches();
    extended.set("case", "1", |i, _| i % BATCHES == 2);
    extended.set("case", "0", |i, _| i % BATCHES == 5);
    for family in ["binomial", "probit"] {
        extended.assert_whole_with_warning(&Problem { family, ..LASSO }, "", "batch");
    }
}

#[test]
fn a_level_that_lacks_one_of_several_classes_leaves_the_path_whole() {
    let extended = Extended::with_batches();
    extended.set("subtype", "beta", |i, row| i % BATCHES == 2 && row.text("subtype") == "gamma");
    extended.assert_whole_with_warning(&Problem { family: "multinomial", ..LASSO }, "", "batch");
}

#[test]
fn a_level_whose_cases_are_all_held_out_leaves_the_path_whole() {
    for (family, column, value) in SEPARABLE {
        let extended = Extended::with_batches();
        extended.set(column, value, |i, row| i % BATCHES == 3 && row.text("fold") != "0");
        extended.fit_whole(&Problem { family, ..LASSO }, "--fold-name fold --patience 100");
        extended.set(column, value, |i, row| i % BATCHES == 4 && row.text("split") == "train");
        extended.fit_whole(&Problem { family, split: true, ..LASSO }, "--patience 100");
    }
}

#[test]
fn a_disease_of_one_sex_leaves_the_path_whole() {
    let extended = Extended::with_batches();
    let sex = &extended.data().covariates["sex"];
    for (family, column, value) in SEPARABLE {
        extended.set(column, value, |i, _| sex[i] == 2.0);
        extended.assert_whole_with_warning(&Problem { family, ..LASSO }, "", "sex");
    }
}

#[test]
fn a_covariate_of_one_person_leaves_the_path_whole() {
    let extended = Extended::new("carrier", |i, _| u8::from(i == 5).to_string());
    for (family, column, value) in SEPARABLE {
        extended.set(column, value, |i, _| i == 5);
        extended.assert_whole_with_warning(&Problem { family, ..LASSO }, "", "carrier");
        extended.fit_whole(&Problem { family, ..LASSO }, "--cv 3 --patience 100");
    }
}

#[test]
fn batches_with_both_classes_draw_no_warning() {
    let extended = Extended::with_batches();
    for (family, ..) in SEPARABLE {
        let (_, text) = extended.fit_whole(&Problem { family, ..LASSO }, "");
        assert!(!text.contains("batch"), "{text}");
    }
}

#[test]
fn a_covariate_that_predicts_every_class_is_an_error_that_names_it() {
    // A case is whoever has a high y1.
    let cases =
        [("binomial", "case"), ("binomial", "y1"), ("probit", "y1"), ("multinomial", "subtype")];
    for (family, column) in cases {
        let extended = Extended::new("diagnosis", |_, row| row.text(column).into());
        extended.study.refuse(
            &extended.command(&Problem { family, ..LASSO }, ""),
            1,
            &["diagnosis"],
        );
    }
}

#[test]
fn a_covariate_that_explains_nearly_everything_does_not_end_the_path() {
    let study = Study::new(SAMPLES, 200);
    let age = &Data::of(&study).covariates["age"];
    for name in ["y1", "y2"] {
        study.edit(name, |i, row| (row.number(name) + 10.0 * age[i]).to_string());
    }
    for family in ["gaussian", "multigaussian"] {
        let fitted = Problem { family, ..LASSO }.fit_and_check(&study, PATH, 1e-3);
        assert!(fitted.steps[0].number("deviance_ratio") > 0.999);
        assert_eq!(
            (fitted.steps.len(), fitted.about("stop_reason")),
            (STEPS, &"last_lambda".into())
        );
    }
}

#[test]
fn validation_samples_that_cannot_choose_a_step_are_an_error_that_points_to_cross_validation() {
    let others = [("binomial", "case", "1"), ("gaussian", "y1", "1.5")];
    for (family, column, value) in SEPARABLE.into_iter().chain(others) {
        let extended = Extended::with_batches();
        extended.set(column, value, |_, row| row.text("split") == "val");
        let command = extended.command(&Problem { family, split: true, ..LASSO }, "");
        extended.study.refuse(&command, 1, &["validation", "--cv"]);
    }
}

#[test]
fn a_trait_in_absurd_units_gives_the_scaled_path_or_a_clear_refusal() {
    let study = Study::new(SAMPLES, 200);
    let (table, data) = (study.read("c.pheno"), Data::of(&study));
    for family in ["gaussian", "multigaussian"] {
        let problem = Problem { family, ..LASSO };
        let flags = format!("{} {PATH} --tol 1e-7", problem.flags(&study));
        study.write("c.pheno", &table);
        let plain = study.fit(&flags);
        for unit in [1e-200, 1e-40, 1e40, 1e200] {
            for name in ["y1", "y2"] {
                study.edit(name, |i, _| format!("{:e}", data.people[i].number(name) * unit));
            }
            let output =
                study.riata(&format!("fit {FILES} {flags} --out out --force")).output().unwrap();
            if !output.status.success() {
                let text = printed(&output, 1, &format!("{family} times {unit:e}"));
                let error = text[text.find("error").unwrap()..].to_lowercase();
                assert!(error.contains("y1") && error.contains("scale"), "{unit:e}: {text}");
                continue;
            }
            let mut fitted = study.fitted("out");
            fitted.steps.iter_mut().for_each(|row| row.set("lambda", row.number("lambda") / unit));
            fitted
                .coefficients
                .iter_mut()
                .for_each(|row| row.set("beta", row.number("beta") / unit));
            fitted.assert_same_path(&plain, 1e-5);
            problem.check_against(&data, &fitted.steps, &fitted.coefficients, 1e-7);
        }
    }
}
