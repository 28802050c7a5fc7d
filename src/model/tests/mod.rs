//! A small model with known coefficients, for the tests of this module and of its readers.

mod export;
mod folder;
mod predict;

use std::fs;

use tempfile::TempDir;

use crate::{
    Accuracy, ColumnCounts, Effect, Family, Genotypes, Model, Path, Selection, Step, StopReason,
};

/// A line of a `.bim` without its centimorgans, and five samples' counts, with `?` for missing.
pub(crate) type Site<'a> = (&'a str, &'a str);

pub(crate) const SITES: [Site; 5] = [
    ("1 rs1 100 A G", "012?2"),
    ("1 unused 200 C T", "11111"),
    ("2 . 100 C A", "20011"),
    ("X rs4 400 A T", "1?200"),
    ("X <i>rs5</i> 500 AT A", "00121"),
];

/// A trait's name that is hard on every format.
pub(crate) const AWKWARD: &str = "a\t\"b\"\n<script>";

pub(crate) struct Fixture {
    pub(crate) dir: TempDir,
    pub(crate) model: Model,
}

impl Fixture {
    /// A validated Gaussian trait, and an unvalidated one of three classes.
    pub(crate) fn new() -> Self {
        let mut height = path(
            "height",
            &[
                &[],
                &[(0, 0, 0.5), (2, 0, -0.25)],
                &[(0, 0, 1.0), (2, 0, -0.5), (3, 0, 2.0), (4, 0, 0.1)],
            ],
        );
        let accuracy = |r2| Accuracy { deviance: 1.0 - r2, r2: Some(r2), ..Accuracy::default() };
        for (step, r2) in height.steps.iter_mut().zip([0.1, 0.3, 0.2]) {
            (step.validation, step.deviance_error) = (Some(accuracy(r2)), Some(0.01));
        }
        height.stop_reason = StopReason::Validation;
        height.selection = Some(Selection {
            step: 1,
            folds: Some(5),
            validation_baseline: accuracy(0.1),
            test: None,
            test_baseline: None,
        });

        let mut classes = path(AWKWARD, &[&[(0, 0, 1.0), (0, 2, -1.0), (4, 1, 0.5)]]);
        classes.family = Family::Multinomial;
        classes.responses = ["x", "y", "z"].map(String::from).into();
        classes.steps[0].intercepts = vec![0.5, 0.0, -0.5];
        classes.steps[0].covariates = vec![0.1, 0.0, 0.2, 0.0, -0.3, 0.0];
        Self::of(vec![height, classes], &SITES)
    }

    pub(crate) fn of(paths: Vec<Path>, sites: &[Site]) -> Self {
        let dir = TempDir::new().unwrap();
        let model = Model::new(paths, &write_cohort(&dir, sites)).unwrap();
        Self { dir, model }
    }

    fn cohort(&self, sites: &[Site]) -> Genotypes {
        write_cohort(&self.dir, sites)
    }
}

/// A Gaussian path with these (column, response, beta) at each step. Every mean is 0.8.
pub(crate) fn path(name: &str, steps: &[&[(u32, u32, f64)]]) -> Path {
    let effect =
        |&(column, response, beta)| Effect { column, response, beta, mean: 0.8, scale: 0.5 };
    let steps = (1..).zip(steps).map(|(number, effects)| Step {
        lambda: 0.5_f64.powi(number),
        kkt: 1e-4 / 3.0,
        deviance_ratio: 0.1 * f64::from(number),
        intercepts: vec![10.0],
        covariates: vec![0.5, 0.0],
        effects: effects.iter().map(effect).collect(),
        ..Step::default()
    });
    Path {
        name: name.into(),
        family: Family::Gaussian,
        responses: Vec::new(),
        samples: 5,
        covariates: vec!["age".into(), "batch".into()],
        dropped_covariates: vec!["batch".into()],
        columns: ColumnCounts { offered: 5, constant: 1, ..ColumnCounts::default() },
        alpha: 1.0,
        gamma: None,
        settings: Vec::new(),
        scale_power: None,
        steps: steps.collect(),
        stop_reason: StopReason::LastLambda,
        selection: None,
    }
}

fn write_cohort(dir: &TempDir, sites: &[Site]) -> Genotypes {
    let (mut bim, mut bed) = (String::new(), vec![0x6c, 0x1b, 0x01]);
    for (line, calls) in sites {
        let mut fields: Vec<_> = line.split(' ').collect();
        fields.insert(2, "0");
        bim += &(fields.join("\t") + "\n");
        let codes = calls.chars().map(|call| "2?10".find(call).unwrap() as u16);
        bed.extend(codes.rev().fold(0, |bits, code| bits << 2 | code).to_le_bytes());
    }
    // A new folder each time, because an earlier cohort may still be mapped.
    let prefix = TempDir::new_in(dir).unwrap().keep().join("cohort");
    let fam: String = (0..5).map(|i| format!("f s{i} 0 0 0 -9\n")).collect();
    fs::write(prefix.with_extension("bed"), bed).unwrap();
    fs::write(prefix.with_extension("bim"), bim).unwrap();
    fs::write(prefix.with_extension("fam"), fam).unwrap();
    Genotypes::bed(prefix).unwrap()
}
