use super::*;
use crate::family::Ties;

#[test]
fn missing_values_leave_only_their_own_trait() {
    for missing in ["NA", "nan", "NaN", "NONE", ".", "_", "-9", "-9.0", "#N/A"] {
        let study = pheno(&[&format!("y 1 {missing} 3 4 5 6"), "z 1 2 3 4 5 6"]);
        assert_eq!(study.values("--pheno @p --pheno-name y,z"), "1 NA 3 4 5 6");
        assert_eq!(study.values("--pheno @p --pheno-name z,y"), "1 2 3 4 5 6");
    }
}

#[test]
fn minus_nine_among_its_neighbours_needs_a_missing_code() {
    let study = pheno(&["y 1 -9 -8.5 4 5 999"]);
    study.refuses("--pheno @p", &["line 3", "line 4", "--missing-code"]);
    assert_eq!(study.values("--pheno @p --missing-code NA"), "1 -9 -8.5 4 5 999");
    assert_eq!(study.values("--pheno @p --missing-code -9,999"), "1 NA -8.5 4 5 NA");
}

#[test]
fn every_binary_coding_gives_the_same_response() {
    let codings = [["0", "1"], ["1", "2"], ["FALSE", "TRUE"], ["no", "yes"], ["control", "case"]];
    for [control, case] in codings {
        let study = pheno(&[&format!("y {case} {control} NA {control} {case} {control}")]);
        assert_eq!(study.values("--pheno @p"), "1 0 NA 0 1 0");
        let coding = study.load("--pheno @p").unwrap().trait_coding.remove(0);
        assert_eq!(
            (coding.family, coding.classes),
            (Family::Binomial, vec![control.into(), case.into()])
        );
    }
    assert_eq!(pheno(&["y Yes no NA NO yes No"]).values("--pheno @p"), "1 0 NA 0 1 0");
}

#[test]
fn zero_is_missing_in_a_binomial_trait_that_has_one_and_two() {
    let study = pheno(&["y 2 1 0 1 2 1"]).file("twos", "a\ne\n");
    assert_eq!(study.values("--pheno @p --family binomial"), "1 0 NA 0 1 0");
    assert_eq!(study.response("--pheno @p").unwrap().family, Family::Gaussian);
    // Without the cases, the controls must not turn into cases.
    study.refuses("--pheno @p --remove @twos", &["one class"]);
}

#[test]
fn values_that_do_not_suit_the_family_are_named_with_their_line() {
    let refuses = |columns: &[&str], flags: &str, phrases: &[&str]| {
        pheno(columns).refuses(&format!("--pheno @p {flags}"), phrases);
    };
    let (y, event) = ("y 1 2 3 4 5 6", "e 1 0 1 1 0 1");
    refuses(&["y 1 2 tall 4 5 6"], "", &["line 4", "column 'y'", "'tall'"]);
    refuses(&["y 1 2 3 Inf 5 6"], "", &["line 5", "'Inf'"]);
    refuses(&["y u v w u v w"], "", &["multinomial"]);
    refuses(&["y u v w u v w"], "--family gaussian", &["line 2", "'u' is not a number"]);
    refuses(&["y 0 1 0 7 1 0"], "--family probit", &["line 5", "'7'"]);
    refuses(&["y 1 2 -3 4 5 6"], "--family poisson", &["line 4", "negative"]);
    refuses(&["y 1 2 -3 4 5 6", event], "--event-name e", &["line 4", "negative"]);
    refuses(&[y, "e 0 1 2 0 1 0"], "--event-name e", &["line 4", "column 'e'"]);
    refuses(
        &[y, event, "s 0 0 0 4 0 0"],
        "--event-name e --entry-name s",
        &["line 5", "not before"],
    );
    refuses(&[y, "w 1 1 1 1 -1 1"], "--weight-name w", &["line 6", "column 'w'", "negative"]);
    refuses(&[y], "--family cox", &["--event-name"]);
}

#[test]
fn traits_with_nothing_to_fit_say_so_and_spare_the_others() {
    let study = pheno(&[
        "flat 3 3 3 3 3 3",
        "no n n n n n n",
        "e 0 0 0 0 0 0",
        "y 1 2 3 4 5 6",
        "case 0 0 0 1 1 1",
        "site p p q r r r",
        "w 1 0 0 0 0 0",
    ]);
    let refuses =
        |flags: &str, phrase| study.refuses(&format!("--pheno @p --pheno-name {flags}"), &[phrase]);
    refuses("flat", "is constant");
    refuses("y --weight-name w", "is constant");
    refuses("no", "only one class");
    refuses("flat --family multinomial", "only one class");
    refuses("y --event-name e", "no events");
    refuses("case --covar-name y", "covariate 'y' separates");
    refuses("case --covar-name site", "covariate 'site' separates");
    refuses("y --covar-name y", "equals covariate");
    let traits = study.load("--pheno @p --pheno-name flat,y").unwrap().traits;
    assert!(traits[0].1.is_err() && traits[1].1.is_ok());
}

#[test]
fn a_survival_trait_gathers_its_columns() {
    let study = pheno(&[
        "t 5 6 7 8 9 9",
        "e 2 1 2 NA 1 2",
        "in 0 1 2 3 4 5",
        "s m f m f f m",
        "w 1 2 3 4 5 NA",
        "o 0 0 1 1 2 2",
    ]);
    let flags = "--event-name e --entry-name in --strata-name s --weight-name w --offset-name o";
    let response = study.response(&format!("--pheno @p {flags} --ties breslow")).unwrap();
    assert_eq!((response.name.as_str(), written(&response.values)), ("t", "5 6 7 NA 9 NA".into()));
    assert_eq!(written(&response.weights.unwrap()), "1 2 3 0 5 0");
    assert_eq!(written(&response.offset.unwrap()), "0 0 1 0 2 0");
    let survival = response.survival.unwrap();
    assert_eq!(survival.event, [true, false, true, false, false, false]);
    assert_eq!(survival.strata.unwrap()[..3], [1, 0, 1]);
    assert_eq!((survival.entry.unwrap()[4], survival.ties), (4.0, Ties::Breslow));
}

#[test]
fn several_responses_share_their_samples() {
    let study = pheno(&["y 1 NA 3 4 5 6", "z 6 5 4 3 2 NA", "c 10 9 2 NA 9 2"]);
    let values = study.values("--pheno @p --pheno-name y,z --family multigaussian");
    assert_eq!(values, "1 NA 3 4 5 NA 6 NA 4 3 2 NA");
    let classes = study.response("--pheno @p --pheno-name c --family multinomial").unwrap();
    assert_eq!(classes.labels, ["2", "9", "10"]);
    assert_eq!(written(&classes.values[..6]), "0 0 1 NA 0 1");
}

#[test]
fn text_covariates_become_indicators_in_this_cohort_and_the_next() {
    let study = pheno(&["y 1 2 3 4 5 6"])
        .table(
            "c",
            &["age 50 51 52 53 NA 55", "site York Bath Hull Bath Ely York", "chip 10 2 2 10 2 2"],
        )
        .table(
            "next",
            &[
                "chip 2.0 10.0 2.0 2.0 2.0 2.0",
                "site Hull Hull Ely York NA Hull",
                "age 1 2 3 4 5 6",
            ],
        );
    let cohort = study.load("--pheno @p --covar @c --categorical chip").unwrap();
    assert_eq!(cohort.covariates.names, ["age", "site=Hull", "site=York", "chip=10"]);
    assert_eq!(written(&cohort.covariates.columns[2]), "1 0 0 0 NA 1");
    assert_eq!(study.values("--pheno @p --covar @c"), "1 2 3 4 NA 6");

    let stored = serde_json::to_string(&cohort.covariate_coding).unwrap();
    assert!(stored.contains(r#""reference":"Bath""#));
    let coding = serde_json::from_str(&stored).unwrap();
    let next = study.other_covariates("next", &coding);
    let columns: Vec<_> = next.columns.iter().map(|column| written(column)).collect();
    assert_eq!(columns, ["1 2 NA 4 5 6", "1 1 NA 0 NA 1", "0 0 NA 1 NA 0", "0 1 NA 0 0 0"]);
}

#[test]
fn a_stray_word_makes_no_category() {
    let study = pheno(&["y 1 2 3 4 5 6"]).table("c", &["age 50 51 old 53 54 55"]);
    study.refuses("--pheno @p --covar @c", &["line 4", "column 'age'", "'old'"]);
    assert_eq!(study.values("--pheno @p --covar @c --missing-code old"), "1 2 NA 4 5 6");
}

#[test]
fn another_cohort_may_code_its_cases_differently() {
    let study = pheno(&["y 1 2 1 2 1 2"]);
    let coding = study.load("--pheno @p").unwrap().trait_coding.remove(0);
    for (column, expected) in [("y 0 1 1 0 0 NA", "0 1 1 0 0 NA"), ("y 1 1 1 1 1 1", "0 0 0 0 0 0")]
    {
        let next = pheno(&[column]);
        assert_eq!(next.other_values(&coding), expected);
    }
}

#[test]
fn a_pair_of_words_that_says_nothing_needs_a_case_value() {
    let study = pheno(&["t 1 2 3 4 5 6", "y high low low high low low", "z 0 1 1 0 1 1"]);
    let events = |flags: &str| {
        let response = study.response(&format!("--pheno @p --pheno-name t --event-name {flags}"));
        response.unwrap().survival.unwrap().event
    };
    for flags in ["--pheno-name y", "--pheno-name t --event-name y"] {
        study.refuses(&format!("--pheno @p {flags}"), &["'high'", "'low'", "--case-value"]);
        study.refuses(&format!("--pheno @p {flags} --case-value hihg"), &["neither", "'hihg'"]);
    }
    assert_eq!(study.values("--pheno @p --pheno-name y --case-value High"), "1 0 0 1 0 0");
    assert_eq!(study.values("--pheno @p --pheno-name z,y --case-value high"), "0 1 1 0 1 1");
    assert_eq!(study.values("--pheno @p --pheno-name z --case-value 0"), "1 0 0 1 0 0");
    assert_eq!(events("y --case-value high"), [true, false, false, true, false, false]);
    assert_eq!(events("z --case-value 0"), events("y --case-value high"));
    study.refuses("--pheno @p --pheno-name z --case-value high", &["no binary trait"]);
    study.refuses("--pheno @p --pheno-name t --case-value 1", &["no binary trait"]);
}

#[test]
fn case_value_chooses_among_kinds_of_event_but_excuses_no_third_class() {
    let study = pheno(&["t 1 2 3 4 5 6", "e 0 1 2 0 2 1", "y p q p q p r"]);
    let events = |values: &str| {
        let flags = format!("--pheno @p --pheno-name t --event-name e --case-value {values}");
        study.response(&flags).unwrap().survival.unwrap().event
    };
    assert_eq!(events("2"), [false, false, true, false, true, false]);
    assert_eq!(events("1,2"), [false, true, true, false, true, true]);
    let flags = "--pheno @p --pheno-name y --family binomial --case-value p";
    study.refuses(flags, &["line 7", "'r'"]);
}

#[test]
fn another_cohort_keeps_the_case_that_the_user_named() {
    let study = pheno(&["y low high low high low high"]);
    let coding = study.load("--pheno @p --case-value high").unwrap().trait_coding.remove(0);
    let next = pheno(&["y HIGH HIGH mid mid mid mid"]);
    assert_eq!(next.other_values(&coding), "1 1 0 0 0 0");
}

#[test]
fn too_many_traits_or_covariates_are_refused_from_the_header() {
    let names: String = (1..=25_001).map(|column| format!("\tc{column}")).collect();
    let row = format!("a{}\n", "\t1".repeat(25_001));
    // Reading on would find the short row.
    let study = Study::new().file("wide", format!("IID{names}\n{row}e\t1\n"));
    study.refuses("--covar @wide", &["25001 covariates", "limit of 2000", "--covar-name"]);
    study.refuses("--pheno @wide --pheno-name c1 --covar-name c2-c2002", &["2001 covariates"]);
    study.refuses("--pheno @wide --pheno-name c1-c25001", &["25001 traits", "limit of 25000"]);
}

#[test]
fn indicators_count_towards_the_limit_on_covariates() {
    let columns: Vec<_> = (0..401).map(|column| format!("c{column} p q r s t u")).collect();
    let study = pheno(&["y 1 2 3 4 5 6"])
        .table("c", &columns.iter().map(String::as_str).collect::<Vec<_>>());
    study.refuses("--pheno @p --covar @c", &["2005 covariates", "limit of 2000"]);
    let within = study.load("--pheno @p --covar @c --covar-name c1-c400").unwrap();
    assert_eq!(within.covariates.columns.len(), 2000);
}
