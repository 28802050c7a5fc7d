//! `riata::study`, beside the command.

use std::fs;
use std::io::{Seek, SeekFrom, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Once};

use riata::study::options::{FitOptions, PredictOptions};
use riata::study::{Event, Monitor, fit, plan, predict};
use riata::{Error, Model};

use crate::study::{FILES, Study};

const FLAGS: &str = "--pheno-name y1,case --split-name split --n-lambda 6 --lambda-min-ratio 0.4";

/// `FILES` and `FLAGS`.
fn options(study: &Study) -> FitOptions {
    let mut options = FitOptions::default();
    options.genotypes.bfile = vec![study.path("c")];
    options.cohort.pheno = Some(study.path("c.pheno").into());
    options.cohort.covar = Some(study.path("c.covar").into());
    options.cohort.covar_name = ["age", "sex", "PC1"].map(String::from).into();
    options.cohort.pheno_name = ["y1", "case"].map(String::from).into();
    options.cohort.split_name = Some("split".into());
    (options.model.n_lambda, options.model.lambda_min_ratio) = (6, 0.4);
    options
}

#[track_caller]
fn assert_same_files(study: &Study, a: &str, b: &str, names: &[&str]) {
    for name in names {
        let [a, b] = [a, b].map(|dir| fs::read(study.path(dir).join(name)).unwrap());
        assert!(a == b, "{name} differs");
    }
}

#[test]
fn a_program_gets_the_commands_bytes() {
    let study = Study::new(400, 100);
    study.write("nobody", "absent\n");
    study.fit(&format!("{FLAGS} --exclude nobody"));
    let mut options = options(&study);
    options.cohort.variants.exclude = vec![study.path("nobody").into()];
    assert!(plan(&options, &Monitor::new()).unwrap().contains("Memory plan"));
    let fitted = fit(&options, &Monitor::new()).unwrap();
    assert!(fitted.model().warnings()[0].contains("removes no variant"));
    fitted.save(study.path("saved")).unwrap();
    assert_same_files(&study, "out", "saved", &["model.json", "path.tsv", "coefficients.parquet"]);
    assert_eq!(study.read("saved/report.html"), fitted.report());
    assert!(study.read("saved/riata.log").contains("Done in"));
    assert!(fitted.save(study.path("saved")).unwrap_err().problem().contains("holds a result"));

    let printed = study
        .succeed("predict --model out --bfile c --covar c.covar --pheno c.pheno --out out/scores");
    let mut scoring = PredictOptions::default();
    scoring.genotypes = options.genotypes;
    (scoring.covar, scoring.pheno) = (options.cohort.covar, options.cohort.pheno);
    let scored = predict(fitted.model(), &scoring, &Monitor::new()).unwrap();
    scored.save(study.path("saved/scores")).unwrap();
    assert_same_files(&study, "out", "saved", &["scores"]);
    let last = format!("\t{:?}\t", scored.accuracy.last().unwrap().value);
    assert!(printed.lines().last().unwrap().contains(&last), "{printed}");

    let cancelled = Monitor::new().cancel_on(Arc::new(AtomicBool::new(true)));
    assert!(matches!(predict(fitted.model(), &scoring, &cancelled), Err(Error::Interrupted)));
}

#[test]
fn a_fit_that_is_cancelled_in_any_phase_resumes_to_the_same_path() {
    let study = Study::new(400, 100);
    let whole = study.fit(&format!("{FLAGS} --tol 1e-7"));
    let phases = ["reading", "fitting", "solved", "writing"];
    for (index, phase) in phases.into_iter().enumerate() {
        let (cancel, seen) = (Arc::new(AtomicBool::new(false)), Mutex::new(Vec::new()));
        let observer = |event: Event| {
            let now = match event {
                Event::Reading => "reading",
                Event::Fitting => "fitting",
                Event::Solved { of: 6, .. } => "solved",
                Event::Writing => "writing",
                _ => panic!("{event:?}"),
            };
            seen.lock().unwrap().push(now);
            cancel.fetch_or(now == phase, Ordering::SeqCst);
        };
        let mut options = options(&study);
        (options.out, options.resume, options.model.tol) = (Some(study.path(phase)), true, 1e-7);
        let monitor = Monitor::new().observer(&observer).cancel_on(cancel.clone());
        assert!(matches!(fit(&options, &monitor), Err(Error::Interrupted)), "{phase}");
        let mut seen = seen.into_inner().unwrap();
        seen.dedup();
        assert_eq!(seen, phases[..=index]);
        assert_eq!(study.path(phase).join("checkpoint.bin").exists(), index >= 2);

        // The command takes up what the library left, and the library knows it for finished.
        study.succeed(&format!("fit {FILES} {FLAGS} --tol 1e-7 --resume --out {phase}"));
        study.fitted(phase).assert_same_path(&whole, 1e-4);
        let finished = fit(&options, &Monitor::new()).unwrap();
        assert_eq!(finished.report(), study.read(&format!("{phase}/report.html")));
        assert_eq!(finished.model().paths(), Model::load(study.path(phase)).unwrap().paths());
    }
}

#[test]
fn genotypes_that_are_rewritten_during_a_fit_leave_nothing_that_rests_on_them() {
    let study = Study::new(400, 100);
    let (whole, bed) = (study.fit(&format!("{FLAGS} --tol 1e-7")), study.path("c.bed"));
    let calls = fs::read(&bed).unwrap();
    let overwrite = |calls: &[u8]| {
        let mut file = fs::File::options().write(true).open(&bed).unwrap();
        file.seek(SeekFrom::Start(3)).and_then(|_| file.write_all(calls)).unwrap();
    };
    let reversed: Vec<_> = calls[3..].iter().rev().copied().collect();
    for (out, at_the_end) in [("early", false), ("late", true)] {
        let once = Once::new();
        let observer = |event: Event| match (event, at_the_end) {
            (Event::Solved { .. }, false) | (Event::Writing, true) => {
                once.call_once(|| overwrite(&reversed));
            }
            _ => {}
        };
        let mut options = options(&study);
        (options.out, options.resume, options.model.tol) = (Some(study.path(out)), true, 1e-7);
        let error = fit(&options, &Monitor::new().observer(&observer)).unwrap_err();
        assert!(error.to_string().contains("c.bed"), "{error}");
        assert!(!study.path(out).join("model.json").exists());

        overwrite(&calls[3..]);
        fit(&options, &Monitor::new()).unwrap();
        study.fitted(out).assert_same_path(&whole, 1e-4);
    }
}

#[test]
fn an_option_that_is_out_of_place_is_named_as_data() {
    let study = Study::new(20, 10);
    type Change = fn(&mut FitOptions);
    let changes: [(&str, Change); 5] = [
        ("lambda-min-ratio", |options| options.model.lambda_min_ratio = 2.0),
        ("threads", |options| options.threads = Some(0)),
        ("resume", |options| options.resume = true),
        ("entry-name", |options| options.cohort.entry_name = Some("age".into())),
        ("adaptive-from", |options| {
            options.model.adaptive_from = Some("first".into());
            options.cohort.groups = Some("groups".into());
        }),
    ];
    for (option, change) in changes {
        let mut options = options(&study);
        change(&mut options);
        let error = fit(&options, &Monitor::new()).unwrap_err();
        assert!(matches!(error, Error::Usage(_)) && !error.to_string().contains("--"), "{error}");
        assert_eq!(error.options()[0], option);
    }
}
