//! MCP, limits, the sparse group lasso, and other changes to the model or its grid.

use crate::checkers::fails;
use crate::optimality::{Data, LASSO, Problem};
use crate::peers::assert_agreement;
use crate::reference::{self, Row, largest, read_tsv};
use crate::study::{FILES, Fitted, Study, decode, printed};

const STEPS: usize = 10;
const PATH: &str = "--n-lambda 10 --lambda-min-ratio 0.3";
const MCP: Problem = Problem { gamma: Some(3.0), ..LASSO };
const NONE: f64 = f64::INFINITY;

fn study() -> Study {
    Study::new(301, 300)
}

#[track_caller]
pub fn fit_whole(problem: &Problem, study: &Study, flags: &str) -> Fitted {
    let fitted = problem.fit_and_check(study, &format!("{PATH} {flags}"), 1e-8);
    assert_eq!(fitted.steps.len(), STEPS, "{problem:?}");
    fitted
}

/// The variants' rows in the last step.
pub fn last_effects(fitted: &Fitted) -> impl Iterator<Item = &Row> {
    let last = fitted.steps.last().unwrap().text("step");
    fitted
        .coefficients
        .iter()
        .filter(move |row| row.text("step") == last && row.text("kind") == "variant")
}

/// A figure of the step that validation chose.
fn chosen(fitted: &Fitted, column: &str) -> f64 {
    fitted.steps[fitted.about("selected_step").as_u64().unwrap() as usize - 1].number(column)
}

/// The grid starts at the least lambda that leaves every variant at zero.
#[track_caller]
pub fn assert_starts_at_lambda_max(problem: &Problem, study: &Study, fitted: &Fitted) {
    let mut first = fitted.clone();
    first.steps.truncate(1);
    assert_eq!(first.steps[0].number("nonzero"), 0.0, "{problem:?}");
    first.steps[0].set("lambda", 0.999 * fitted.steps[0].number("lambda"));
    assert!(fails(|| problem.check(study, &first, 1e-8)), "{problem:?}: lambda_max is too large");
}

#[test]
fn mcp_is_stationary_in_every_family_with_one_response() {
    let study = study();
    for family in ["gaussian", "binomial", "probit", "poisson", "cox"] {
        for alpha in [1.0, 0.5] {
            let problem = Problem { family, alpha, ..MCP };
            let fitted = fit_whole(&problem, &study, "");
            assert_starts_at_lambda_max(&problem, &study, &fitted);
            assert!(fails(|| Problem { family, alpha, ..LASSO }.check(&study, &fitted, 1e-8)));
        }
    }
}

#[test]
fn mcp_is_stationary_with_factors_weights_offsets_scales_and_limits() {
    let study = study();
    for problem in [
        Problem { factors: true, alpha: 0.5, ..MCP },
        Problem { scale_power: 0.375, gamma: Some(5.0), ..MCP },
        Problem { limits: [-0.1, 0.2], ..MCP },
        Problem { family: "binomial", weights: true, offset: true, ..MCP },
    ] {
        fit_whole(&problem, &study, "");
    }
}

#[test]
fn mcp_with_a_huge_gamma_is_the_lasso() {
    let study = study();
    let huge = fit_whole(&Problem { gamma: Some(1e9), ..LASSO }, &study, "");
    huge.assert_same_path(&fit_whole(&LASSO, &study, ""), 1e-6);
}

#[test]
fn mcp_is_stationary_and_as_good_in_a_small_budget() {
    let study = Study::new(1500, 9000);
    let flags = format!("{} {PATH} --tol 1e-6", MCP.flags(&study));
    let (roomy, cramped) = (study.fit(&flags), study.fit(&study.cramped(&flags, 1)));
    MCP.check(&study, &cramped, 1e-6);
    let [a, b] = [roomy, cramped].map(|fitted| fitted.steps[STEPS - 1].number("deviance_ratio"));
    assert!((a - b).abs() < 0.01, "{a} and {b}");
}

#[test]
fn validation_chooses_the_best_of_several_gammas() {
    let study = Study::new(700, 300);
    let alone = [1.5, 4.0, 30.0].map(|gamma| {
        fit_whole(&Problem { gamma: Some(gamma), split: true, ..LASSO }, &study, "--patience 100")
    });
    let deviance = |fitted| chosen(fitted, "val_deviance");
    let best = alone.iter().min_by(|a, b| deviance(a).total_cmp(&deviance(b))).unwrap();
    let flags = "--penalty mcp --gamma 1.5,4,30 --split-name split --patience 100 --tol 1e-8";
    study.fit(&format!("--pheno-name y1 {PATH} {flags}")).assert_same_path(best, 1e-6);
}

#[test]
fn tuning_finds_a_sparser_and_better_model_of_a_sparse_trait_and_shows_what_competed() {
    let study = Study::simulated("--samples 1500 --variants 400 --causal 5");
    for name in ["y1", "case"] {
        let flags = format!("--pheno-name {name} --split-name split --n-lambda 25");
        let lasso = study.fit(&flags);
        let text = study.succeed(&format!("fit {FILES} {flags} --tune --out out --force"));
        let tuned = study.fitted("out");
        for figure in ["val_deviance", "nonzero"] {
            let [tuned, lasso] = [&tuned, &lasso].map(|fitted| chosen(fitted, figure));
            assert!(tuned < lasso, "{name}: {figure} is {tuned}, and the lasso's {lasso}");
        }
        for text in [text, study.read("out/model.json"), study.read("out/report.html")] {
            assert!(text.to_lowercase().contains("mcp"), "{text}");
        }
    }
}

#[test]
fn tuning_is_no_worse_than_the_lasso_on_a_polygenic_trait_and_never_sees_the_test_samples() {
    let study = Study::simulated("--samples 900 --variants 300 --causal 300");
    let flags = "--pheno-name y1 --split-name split --n-lambda 25";
    let (lasso, tuned) = (study.fit(flags), study.fit(&format!("{flags} --tune")));
    assert!(chosen(&tuned, "val_deviance") <= 1.001 * chosen(&lasso, "val_deviance"));

    study.edit("y1", |i, row| {
        if row.text("split") == "test" { i.to_string() } else { row.text("y1").into() }
    });
    let again = study.fit(&format!("{flags} --tune"));
    again.assert_same_path(&tuned, 1e-6);
    assert_eq!(again.about("selected_step"), tuned.about("selected_step"));
}

#[test]
fn limits_hold_on_the_original_scale_and_are_reached() {
    let study = study();
    for family in ["gaussian", "binomial", "poisson", "cox"] {
        for limits in [[0.0, NONE], [-NONE, 0.0], [-0.03, 0.05], [0.0, 0.05]] {
            let problem = Problem { family, limits, ..LASSO };
            let fitted = fit_whole(&problem, &study, "");
            assert_starts_at_lambda_max(&problem, &study, &fitted);
            let reaches =
                |row: &Row| limits.iter().any(|limit| (row.number("beta") - limit).abs() < 1e-12);
            assert!(limits[1] != 0.05 || last_effects(&fitted).any(reaches), "{problem:?}");
        }
    }
}

#[test]
fn limits_hold_with_the_elastic_net_other_scales_folds_and_every_method() {
    let (study, limited) = (study(), Problem { limits: [-0.03, 0.05], ..LASSO });
    fit_whole(&Problem { alpha: 0.5, scale_power: 1.0, weights: true, ..limited }, &study, "");
    let default = fit_whole(&limited, &study, "");
    for flags in ["--cv 3 --patience 100", "--screen none", "--screen strong", "--solver fista"] {
        fit_whole(&limited, &study, flags).assert_same_path(&default, 1e-6);
    }
}

#[test]
fn the_sparse_group_lasso_holds_and_leaves_zeros_within_its_groups() {
    let study = study();
    for (family, alpha, group_mix) in
        [("gaussian", 1.0, 0.5), ("gaussian", 0.5, 0.9), ("binomial", 1.0, 0.5), ("cox", 1.0, 0.3)]
    {
        let problem = Problem { family, alpha, group_mix, groups: Some(30), ..LASSO };
        let fitted = fit_whole(&problem, &study, "");
        assert_starts_at_lambda_max(&problem, &study, &fitted);
        let mut sizes = [0; 30];
        last_effects(&fitted).for_each(|row| sizes[row.number("variant_index") as usize % 30] += 1);
        assert!(sizes.iter().any(|size| (2..9).contains(size)), "{problem:?}: {sizes:?}");
    }
}

#[test]
fn a_group_mix_of_one_is_the_lasso_and_of_zero_the_group_lasso() {
    let (study, grouped) = (study(), Problem { groups: Some(30), ..LASSO });
    let one = fit_whole(&Problem { group_mix: 1.0, ..grouped }, &study, "");
    one.assert_same_path(&fit_whole(&LASSO, &study, ""), 1e-6);
    fit_whole(&grouped, &study, "--group-mix 0")
        .assert_same_path(&fit_whole(&grouped, &study, ""), 1e-6);
}

#[test]
fn a_model_without_an_intercept_holds() {
    let (study, bare) = (study(), Problem { intercept: false, ..LASSO });
    for family in ["gaussian", "binomial", "poisson", "multigaussian"] {
        let problem = Problem { family, ..bare };
        assert_starts_at_lambda_max(&problem, &study, &fit_whole(&problem, &study, ""));
    }
    fit_whole(
        &Problem { groups: Some(100), weights: true, ..bare },
        &study,
        "--cv 3 --patience 100",
    );
}

#[test]
fn mixed_scaling_divides_a_genotype_by_kappa_times_its_variance() {
    let study = study();
    for (family, kappa) in [("gaussian", 0.7), ("binomial", 2.0)] {
        fit_whole(&Problem { family, kappa: Some(kappa), ..LASSO }, &study, "");
    }
    let default = study.fit(&format!("--pheno-name y1 {PATH} --normalize mixed"));
    Problem { kappa: Some(2.0), ..LASSO }.check(&study, &default, 1e-3);
}

#[test]
fn an_adaptive_grid_spans_the_same_range_and_lets_variants_enter_more_evenly() {
    let study = study();
    let [log, adaptive] = ["log", "adaptive"].map(|grid| {
        LASSO.fit_and_check(
            &study,
            &format!("--n-lambda 20 --lambda-min-ratio 0.1 --grid {grid}"),
            1e-6,
        )
    });
    let column = |fitted: &Fitted, name| {
        fitted.steps.iter().map(|step| step.number(name)).collect::<Vec<_>>()
    };
    let (even, lambdas) = (column(&log, "lambda"), column(&adaptive, "lambda"));
    assert!(lambdas.is_sorted_by(|a, b| a > b), "{lambdas:?}");
    assert!((lambdas[0] / even[0] - 1.0).abs() < 1e-6);
    assert!((lambdas[lambdas.len() - 1] / even[19] - 1.0).abs() < 1e-6, "{lambdas:?}");
    let leap = |fitted| largest(column(fitted, "nonzero").windows(2).map(|pair| pair[1] - pair[0]));
    assert!(leap(&adaptive) < leap(&log), "{:?}", column(&adaptive, "nonzero"));
}

#[test]
fn senseless_combinations_are_refused_by_the_name_of_a_flag() {
    let study = Study::new(60, 30);
    study.write("groups", (0..30).map(|j| format!("v{j} g{}\n", j / 3)).collect::<String>());
    for (flags, named) in [
        ("y1 --penalty mcp --gamma 1", "--gamma"),
        ("y1 --penalty mcp --gamma nan", "--gamma"),
        ("y1 --penalty mcp --gamma 2,3", "--cv"),
        ("y1 --gamma 3", "mcp"),
        ("y1 --penalty mcp --screen gap-safe", "--screen"),
        ("y1 --penalty mcp --groups groups --group-mix 0.5", "--group"),
        ("subtype --family multinomial --penalty mcp", "multinomial"),
        ("y1,y2 --family multigaussian --penalty mcp", "multigaussian"),
        ("y1 --lower-limit 0.1", "--lower-limit"),
        ("y1 --upper-limit -0.1", "--upper-limit"),
        ("y1 --lower-limit nan", "--lower-limit"),
        ("y1 --penalty slope --lower-limit 0", "limit"),
        ("y1 --group-mix 0.5", "--groups"),
        ("y1 --groups groups --group-mix 1.5", "--group-mix"),
        ("y1 --normalize mixed --kappa 0", "--kappa"),
        ("y1 --normalize mixed --scale-power 1", "--scale-power"),
        ("y1 --kappa 2", "--normalize"),
        ("case --grid adaptive", "--grid"),
        ("y1 --grid adaptive --penalty slope", "--grid"),
        ("y1 --grid adaptive --lambda 0.1", "--lambda"),
    ] {
        let output = study.riata(&format!("fit {FILES} --pheno-name {flags} --out out")).output();
        let text = printed(&output.unwrap(), 2, flags);
        let unknown = text.contains("unexpected argument") || text.contains("possible values");
        assert!(text.contains(named) && !unknown, "{flags}: {text}");
    }
}

/// The cases in `limits.tsv`, which glmnet fitted with the covariates.
const GLMNET: [(&str, Problem); 6] = [
    ("positive", Problem { limits: [0.0, NONE], ..LASSO }),
    ("box", Problem { limits: [-0.3, 0.5], ..LASSO }),
    ("box-binomial", Problem { family: "binomial", limits: [-0.1, 0.2], ..LASSO }),
    ("negative-poisson", Problem { family: "poisson", limits: [-NONE, 0.0], ..LASSO }),
    ("no-intercept", Problem { intercept: false, ..LASSO }),
    ("no-intercept-binomial", Problem { family: "binomial", intercept: false, ..LASSO }),
];

/// The cases in `skglm.tsv`, which have no covariates. The gammas leave one stationary point.
const SKGLM: [(&str, Problem); 4] = [
    ("mcp", Problem { gamma: Some(20.0), ..LASSO }),
    ("mcp-positive", Problem { gamma: Some(20.0), limits: [0.0, NONE], ..LASSO }),
    ("positive", Problem { limits: [0.0, NONE], ..LASSO }),
    ("sparse-groups", Problem { groups: Some(12), group_mix: 0.4, ..LASSO }),
];

fn assert_peer_agrees(file: &str, shared_flags: &str, cases: &[(&str, Problem)]) {
    let scratch = Study::new(2, 1);
    scratch
        .write("twelve", (0..60).map(|j| format!("v{} g{}\n", j + 1, j % 12)).collect::<String>());
    let groups = format!("--groups {}", scratch.path("twelve").display());
    for (case, problem) in cases {
        let flags = problem.flags(&scratch).replace("--groups groups", &groups);
        assert_agreement(file, shared_flags, &[(case, &flags)]);
    }
}

#[test]
fn limits_and_models_without_an_intercept_agree_with_glmnet() {
    assert_peer_agrees("limits.tsv", "--covar cohort.covar --tol 1e-8", &GLMNET);
}

#[test]
fn mcp_positivity_and_sparse_groups_agree_with_skglm() {
    assert_peer_agrees("skglm.tsv", "--tol 1e-8", &SKGLM);
}

/// So the conditions that the other tests check are those of the models that the peers fit.
#[test]
fn the_peers_meet_the_naive_conditions_of_their_own_models_and_not_the_plain_ones() {
    let table = |name: &str| read_tsv(&reference::folder().join(name));
    let (people, covariates) = (table("cohort.pheno"), table("cohort.covar"));
    let genotypes = decode(&reference::folder().join("cohort.bed"));
    let mut data = Data { people, covariates: [].into(), genotypes };
    for (file, cases, names) in
        [("skglm.tsv", &SKGLM[..], &[][..]), ("limits.tsv", &GLMNET, &["age", "sex"])]
    {
        for name in names {
            data.covariates
                .insert(name.to_string(), covariates.iter().map(|row| row.number(name)).collect());
        }
        for (case, problem) in cases {
            let mut rows = table(file);
            rows.retain(|row| row.text("case") == *case);
            for row in &mut rows {
                let term = row.text("term").to_owned();
                let variant =
                    term.strip_prefix('v').map(|number| number.parse::<usize>().unwrap() - 1);
                let kind = if term == "intercept" { "intercept" } else { "covariate" };
                row.set("kind", variant.map_or(kind, |_| "variant"));
                row.set("variant_index", variant.unwrap_or_default());
                row.set("step", row.number("lambda"));
            }
            let step =
                |lambda: f64| Row::new(&[("step", &lambda), ("lambda", &lambda), ("kkt", &1e-5)]);
            let steps = [0.1, 0.05, 0.02, 0.01].map(step);
            problem.check_against(&data, &steps, &rows, 1e-5);
            let plain = Problem { family: problem.family, groups: problem.groups, ..LASSO };
            assert!(fails(|| plain.check_against(&data, &steps, &rows, 1e-5)), "{case}");
        }
    }
}
