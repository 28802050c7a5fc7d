//! `riata fit` reaches the optimum, by whatever method and on whatever machine.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::optimality::{FAMILIES, LASSO, Problem};
use crate::study::{FILES, Study, pack};

const SHORT: &str = "--n-lambda 12 --lambda-min-ratio 0.3";

#[test]
fn the_lasso_and_elastic_net_hold_over_all_variants_down_to_a_tight_tolerance() {
    let study = Study::new(503, 900);
    for (alpha, tolerance) in [(1.0, 1e-3), (0.5, 1e-3), (1.0, 1e-8), (0.5, 1e-8)] {
        let fitted = Problem { alpha, ..LASSO }.fit_and_check(
            &study,
            "--n-lambda 40 --lambda-min-ratio 0.05",
            tolerance,
        );
        assert_eq!((fitted.steps.len(), fitted.about("stop_reason")), (40, &"last_lambda".into()));
        assert_eq!([0, 1].map(|step| fitted.steps[step].number("nonzero") > 0.0), [false, true]);
    }
}

#[test]
fn every_family_holds_with_single_variants_and_with_groups() {
    let study = Study::new(301, 600);
    for family in FAMILIES {
        for groups in [None, Some(200)] {
            let fitted = Problem { family, groups, ..LASSO }.fit_and_check(&study, SHORT, 1e-7);
            assert_eq!(fitted.steps.len(), 12, "{family}");
        }
    }
}

#[test]
fn groups_wider_than_the_samples_converge() {
    let study = Study::new(80, 360);
    for family in ["gaussian", "binomial"] {
        assert_eq!(
            Problem { family, groups: Some(3), ..LASSO }
                .fit_and_check(&study, SHORT, 1e-6)
                .steps
                .len(),
            12
        );
    }
}

#[test]
fn slope_holds_for_each_of_its_families_and_with_equal_weights_is_the_lasso() {
    let study = Study::new(301, 600);
    for family in ["gaussian", "binomial", "poisson", "multinomial"] {
        let fitted = Problem { family, slope: true, ..LASSO }.fit_and_check(&study, SHORT, 1e-6);
        assert!(
            (1.0..=3.0 * fitted.steps[11].number("nonzero"))
                .contains(&fitted.steps[11].number("clusters"))
        );
    }
    study.write("ones", "1\n".repeat(600));
    let fit = |flags: &str| study.fit(&format!("--pheno-name y1 {SHORT} --tol 1e-8 {flags}"));
    fit("--penalty slope --slope-weights ones").assert_same_path(&fit(""), 1e-7);
}

#[test]
fn ridge_keeps_every_variant() {
    let study = Study::new(200, 300);
    let fitted = Problem { alpha: 0.0, maf: 0.02, ..LASSO }.fit_and_check(
        &study,
        "--n-lambda 5 --lambda-min-ratio 0.001",
        1e-6,
    );
    assert!(fitted.steps.iter().all(|step| step.number("nonzero") > 150.0));
}

#[test]
fn every_rule_solver_and_update_gives_the_same_path() {
    let study = Study::new(301, 400);
    let rules = ["none", "safe", "gap-safe", "look-ahead", "strong-basic", "strong", "hessian"]
        .map(|rule| format!("--screen {rule}"));
    let others = [
        "--solver ista",
        "--solver fista",
        "--updates naive",
        "--updates covariance",
        "--kernel portable",
        "--io read",
    ];
    for family in ["gaussian", "binomial"] {
        let problem = Problem { family, ..LASSO };
        let default = problem.fit_and_check(&study, SHORT, 1e-6);
        let methods = rules.iter().map(String::as_str).chain(others);
        for method in methods.filter(|method| family == "gaussian" || *method != "--screen safe") {
            problem
                .fit_and_check(&study, &format!("{SHORT} {method}"), 1e-6)
                .assert_same_path(&default, 1e-5);
        }
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let study = Study::new(8301, 1200);
    for flags in ["--pheno-name time --event-name event", &study.cramped("--pheno-name y1", 2)] {
        let files = [1, 2, 7].map(|threads| {
            study.fit(&format!("{flags} --n-lambda 12 --lambda-min-ratio 0.1 --threads {threads}"));
            ["out/path.tsv", "out/coefficients.parquet"]
                .map(|name| std::fs::read(study.path(name)).unwrap())
        });
        assert!(files[0] == files[1] && files[0] == files[2], "{flags}");
    }
}

#[test]
fn identical_constant_uncalled_and_singleton_variants_are_no_trouble() {
    let study = Study::new(400, 300);
    let (mut bed, width) = (std::fs::read(study.path("c.bed")).unwrap(), 100);
    let strongest = study
        .fit("--pheno-name y1 --n-lambda 2 --lambda-min-ratio 0.9")
        .coefficients
        .pop()
        .unwrap();
    let original = bed[3 + width * strongest.number("variant_index") as usize..][..width].to_vec();
    let singleton = [vec![0xfe], vec![0xff; width - 1]].concat();
    for (j, column) in [
        original.clone(),
        original,
        vec![0xff; width],
        vec![0x55; width],
        vec![0x00; width],
        singleton,
    ]
    .iter()
    .enumerate()
    {
        bed[3 + width * 47 * j..][..width].copy_from_slice(column);
    }
    study.write("c.bed", bed);
    let fitted = LASSO.fit_and_check(&study, "--n-lambda 30 --lambda-min-ratio 0.02", 1e-8);
    assert_eq!(fitted.steps.len(), 30);
}

/// Two common variants that agree in most people, and a trait that is what the second has of its own.
/// So the first is uncorrelated with the trait, and the last that a small budget would hold.
fn hidden_seen_and_trait(samples: usize) -> [Vec<f64>; 3] {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let hidden: Vec<f64> = (0..samples).map(|_| f64::from(rng.random_range(0..3))).collect();
    let redraw =
        |&x: &f64| if rng.random_bool(0.15) { f64::from(rng.random_range(0..3)) } else { x };
    let seen: Vec<f64> = hidden.iter().map(redraw).collect();
    let mean = hidden.iter().sum::<f64>() / samples as f64;
    let moment = |other: &[f64]| hidden.iter().zip(other).map(|(x, z)| (x - mean) * z).sum::<f64>();
    let slope = moment(&seen) / moment(&hidden);
    let values = seen.iter().zip(&hidden).map(|(seen, hidden)| seen - slope * hidden).collect();
    [hidden, seen, values]
}

fn replace_first_and_last_variant(study: &Study, first: &[f64], last: &[f64]) {
    let (mut bed, first, last) =
        (std::fs::read(study.path("c.bed")).unwrap(), pack(first), pack(last));
    bed[3..][..first.len()].copy_from_slice(&first);
    bed.truncate(bed.len() - last.len());
    study.write("c.bed", [bed, last].concat());
}

#[test]
fn a_scan_finds_a_variant_that_only_the_folds_need() {
    const HALF: usize = 1000;
    let study = Study::new(2 * HALF, 10_000);
    // The folds are alike but for the hidden variant's alleles, so together they have no use for it.
    let [hidden, seen, values] = hidden_seen_and_trait(HALF);
    let flipped = hidden.iter().map(|count| 2.0 - count).collect();
    replace_first_and_last_variant(&study, &seen.repeat(2), &[hidden, flipped].concat());
    study.edit("y1", |i, _| values[i % HALF].to_string());
    study.edit("fold", |i, _| (i / HALF).to_string());

    let flags = "--pheno-name y1 --fold-name fold --lambda 0.2,0.07 --tol 1e-6";
    let fits = [study.fit(flags), study.fit(&study.cramped(flags, 1))];
    let [roomy, cramped] = fits.each_ref().map(|fitted| fitted.steps[1].number("val_deviance"));
    assert!((roomy - cramped).abs() < 1e-5, "{cramped}, not {roomy}");
    assert!(fits[1].count("passes") > 2, "the first working set held it, so nothing was tested");
}

#[test]
fn a_scan_finds_a_variant_that_nothing_at_the_start_points_to() {
    let (samples, variants) = (2000, 10_000);
    let study = Study::new(samples, variants);
    let [hidden, seen, values] = hidden_seen_and_trait(samples);
    replace_first_and_last_variant(&study, &seen, &hidden);
    study.edit("y1", |i, _| values[i].to_string());

    let flags = study.cramped("--pheno-name y1 --lambda 0.2,0.07 --tol 1e-6", 1);
    let fitted = study.fit(&flags);
    LASSO.check(&study, &fitted, 1e-6);
    assert!(fitted.betas()[&format!("y1 2  v{}", variants - 1)] < -0.1);
    assert!(fitted.count("passes") > 2, "the first working set held it, so nothing was tested");
}

#[test]
fn whole_weights_equal_repeated_samples() {
    let (study, repeated) = (Study::new(200, 200), Study::new(400, 200));
    let rows: Vec<usize> = (0..200).flat_map(|i| vec![i; 1 + (i + 1) % 3]).collect();
    let repeat = |counts: &Vec<f64>| pack(&rows.iter().map(|&i| counts[i]).collect::<Vec<_>>());
    repeated.write(
        "c.bed",
        [vec![0x6c, 0x1b, 1], study.genotypes().iter().flat_map(repeat).collect()].concat(),
    );
    repeated.write(
        "c.fam",
        (0..rows.len()).map(|i| format!("F{i} S{i} 0 0 0 -9\n")).collect::<String>(),
    );
    for table in ["c.pheno", "c.covar"] {
        let text = study.read(table);
        let lines: Vec<_> = text.lines().collect();
        let line = |(i, row): (usize, &usize)| {
            format!("F{i}\tS{i}\t{}\n", lines[row + 1].splitn(3, '\t').last().unwrap())
        };
        repeated.write(
            table,
            format!("{}\n{}", lines[0], rows.iter().enumerate().map(line).collect::<String>()),
        );
    }
    for family in FAMILIES {
        let flags =
            format!("{} {SHORT} --tol 1e-9", Problem { family, alpha: 0.5, ..LASSO }.flags(&study));
        study
            .fit(&format!("{flags} --weight-name weight"))
            .assert_same_coefficients(&repeated.fit(&flags), 1e-6);
    }
}

#[test]
fn a_path_towards_separation_ends_with_its_reason() {
    let study = Study::new(300, 600);
    study.edit("case", |i, _| u8::from(i % 100 == 7).to_string());
    for family in ["binomial", "probit"] {
        let fitted = Problem { family, ..LASSO }.fit_and_check(
            &study,
            "--n-lambda 60 --lambda-min-ratio 1e-6",
            1e-3,
        );
        assert_eq!(fitted.about("stop_reason"), "saturation");
        assert!(fitted.coefficients.iter().all(|row| row.number("beta").is_finite()));
    }
}

#[test]
fn the_path_ends_before_it_passes_max_nonzero() {
    let study = Study::new(300, 600);
    let (whole, cut) = (
        study.fit("--pheno-name y1 --lambda-min-ratio 0.1"),
        study.fit("--pheno-name y1 --lambda-min-ratio 0.1 --max-nonzero 20"),
    );
    let allowed = whole.steps.iter().take_while(|step| step.number("nonzero") <= 20.0).count();
    assert_eq!((cut.steps.len(), cut.about("stop_reason")), (allowed, &"max_nonzero".into()));
}

#[test]
fn random_combinations_are_optimal_or_refused_as_documented() {
    let study = Study::new(250, 1200);
    study.succeed("convert --bfile c --out c.parquet");
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let cases = std::env::var("RIATA_TEST_COMBINATIONS").map_or(60, |count| count.parse().unwrap());
    let mut solved = 0;
    for _ in 0..cases {
        let problem = Problem {
            family: FAMILIES.choose(&mut rng).unwrap(),
            alpha: *[1.0, 1.0, 0.4].choose(&mut rng).unwrap(),
            groups: *[None, None, None, Some(400), Some(60)].choose(&mut rng).unwrap(),
            factors: rng.random_bool(0.2),
            slope: rng.random_bool(0.25),
            ungrouped: rng.random_bool(0.3),
            weights: rng.random_bool(0.3),
            offset: rng.random_bool(0.3),
            scale_power: *[0.5, 0.5, 0.0, 1.0].choose(&mut rng).unwrap(),
            maf: *[0.0, 0.0513].choose(&mut rng).unwrap(),
            split: rng.random_bool(0.3),
            ..LASSO
        };
        let mut pick = |choices: &[&'static str]| *choices.choose(&mut rng).unwrap();
        let (source, io) =
            (pick(&["--bfile c", "--bfile c", "--parquet c.parquet"]), pick(&["mmap", "read"]));
        let selection = pick(if problem.split {
            &["", "--refit"]
        } else {
            &["", "", "--cv 3", "--fold-name fold --select 1se"]
        });
        let screen = pick(&["auto", "auto", "auto", "strong", "gap-safe", "hessian"]);
        let (solver, cramped) = (pick(&["auto", "auto", "fista"]), rng.random_bool(0.6));
        let files = FILES.replace("--bfile c", source);
        let flags = format!(
            "{} {selection} --screen {screen} --solver {solver} --io {io} --n-lambda 6 --lambda-min-ratio 0.45",
            problem.flags(&study)
        );

        let several = problem.family.starts_with("multi");
        let undefined = problem.slope
            && (problem.groups.is_some()
                || problem.factors
                || problem.alpha < 1.0
                || !["auto", "strong"].contains(&screen))
            || screen == "gap-safe"
                && !["gaussian", "multigaussian", "binomial"].contains(&problem.family)
            || screen == "hessian" && (several || problem.groups.is_some());
        if undefined {
            study.refuse(&format!("fit {files} {flags} --out out"), 2, &["use --"]);
            continue;
        }
        // The least memory is known for the BED file only.
        let flags =
            if cramped && !source.contains("parquet") { study.cramped(&flags, 2) } else { flags };
        study.succeed(&format!("fit {files} {flags} --out out --force"));
        let fitted = study.fitted("out");
        assert_ne!(fitted.about("stop_reason"), "no_convergence", "{flags}");
        problem.check(&study, &fitted, 1e-3);
        solved += 1;
    }
    assert!(solved > cases / 3);
}
