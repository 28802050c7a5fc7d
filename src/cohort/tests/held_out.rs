//! Samples that a path is not fitted to have no say in how anything is coded.

use super::*;

const SPLIT: &str = "--pheno @p --split-name s --covar-name site --pheno-name";

fn reference(cohort: &Cohort) -> &str {
    &cohort.covariate_coding.columns[0].categories.as_ref().unwrap().reference
}

#[test]
fn a_level_of_held_out_samples_is_no_level_of_the_model() {
    for role in ["val", "test"] {
        let split = format!("s {role} train train train train val");
        let study = pheno(&["y 1 2 3 4 5 7", "site a b c b c c", &split]);
        let cohort = study.load(&format!("{SPLIT} y")).unwrap();
        assert_eq!(
            (reference(&cohort), &cohort.covariates.names[..]),
            ("b", &["site=c".into()][..])
        );
        assert!(cohort.accounting.traits[0].1.to_string().contains("1 with a level of 'site'"));
        assert_eq!(study.values(&format!("{SPLIT} y")), "NA 2 3 4 5 7");
    }
}

#[test]
fn folds_train_on_the_validation_samples() {
    let study = pheno(&[
        "y 1 2 3 4 5 7",
        "site a b c b c d",
        "s val train train train train test",
        "k 1 2 1 2 1 2",
    ]);
    let cohort = study.load(&format!("{SPLIT} y --fold-name k")).unwrap();
    assert_eq!(cohort.covariates.names, ["site=b", "site=c"]);
}

#[test]
fn a_level_is_not_trained_on_without_the_trait_or_a_weight() {
    let study = pheno(&["y NA 2 3 4 5 7", "z 1 2 3 4 5 7", "w 0 1 1 1 1 1", "site a b c b c c"]);
    for flags in ["y", "z --weight-name w"] {
        let cohort = study.load(&format!("--pheno @p --covar-name site --pheno-name {flags}"));
        assert_eq!(reference(&cohort.unwrap()), "b");
    }
}

#[test]
fn each_trait_predicts_only_the_levels_that_it_was_trained_on() {
    let study = pheno(&["y NA 2 3 4 5 7", "z 1 2 NA 4 5 7", "u 1 NA 2 NA 4 3", "site a b c b d d"]);
    let unpredicted = |names: &str| {
        let cohort = study.load(&format!("--pheno @p --covar-name site --pheno-name {names}"));
        let Cohort { covariate_coding: coding, trait_coding, .. } = cohort.unwrap();
        let design = study.other_covariates("p", &coding);
        let samples = |of: &TraitCoding| {
            let design = coding.without(&design, &of.unseen_levels, "");
            (0..6).filter(|&i| design.columns.iter().all(|c| c[i].is_nan())).collect::<Vec<_>>()
        };
        trait_coding.iter().map(samples).collect::<Vec<_>>()
    };
    assert_eq!(unpredicted("y,z,u"), [vec![0], vec![2], vec![1, 3]]);
    let both = study.load("--pheno @p --covar-name site --pheno-name y,z").unwrap();
    assert_eq!(reference(&both), "b");

    // No level is left that both traits have, so one of them lacks the reference.
    let apart = pheno(&["y 1 2 3 NA NA NA", "z NA NA NA 4 5 7", "site a b b c d d"]);
    let cohort = apart.load("--pheno @p --covar-name site --pheno-name y,z").unwrap();
    let unseen = &cohort.trait_coding[1].unseen_levels;
    let design = cohort.covariate_coding.without(&cohort.covariates, unseen, "z");
    assert_eq!(written(&design.columns[1]), "NA NA NA 1 0 0");
}

#[test]
fn a_split_along_a_covariate_is_refused() {
    let study = pheno(&["y 1 2 3 4 5 7", "site a a b c b c", "s val val train train train train"]);
    study.refuses(&format!("{SPLIT} y"), &["every validation sample", "'site'", "--covar-name"]);
}

#[test]
fn held_out_values_change_neither_the_family_nor_the_classes() {
    let split = "s train train train train val test";
    let flags = "--pheno @p --split-name s";
    pheno(&["y 0 1 0 1 1 7", split]).refuses(flags, &["line 7", "'7'"]);
    let classes = pheno(&["y b c b c b a", "s train train train val val test"])
        .response(&format!("{flags} --family multinomial"));
    let classes = classes.unwrap();
    assert_eq!(classes.labels, ["b", "c"]);
    assert_eq!(written(&classes.values[..6]), "1 0 1 0 1 NA");
}

#[test]
fn validation_samples_that_are_all_alike_cannot_choose_a_step() {
    let columns =
        ["y 1 2 3 5 5 7", "c 0 1 1 0 0 1", "k a b c b b a", "s train train train val val test"];
    for (flags, flaw) in [
        ("y", "is constant"),
        ("y --family poisson", "is constant"),
        ("c", "has only one class"),
        ("k --family multinomial", "has only one class"),
        ("y --event-name c", "has no events"),
    ] {
        let flags = format!("--pheno @p --split-name s --pheno-name {flags}");
        pheno(&columns).refuses(&flags, &[flaw, "2 validation samples", "--cv"]);
        assert!(pheno(&columns).response(&format!("{flags} --fold-name k")).is_ok());
    }
}
