use super::{AWKWARD, Fixture, SITES, Site, path};
use crate::{Covariates, Coverage, Family, Scores, Scoring};

/// Step 3 of `height` on [`SITES`]: rs1 - 0.5 × the unnamed variant + 2 × rs4 + 0.1 × rs5.
const HEIGHT: [f64; 5] = [1.0, 2.6, 6.1, 0.5, 1.6];

impl Fixture {
    fn score(&self, sites: &[Site], options: Scoring) -> Scores {
        self.model.predict(&self.cohort(sites), &options).unwrap().remove(0)
    }
}

fn height(sites: &[Site]) -> Scores {
    Fixture::new().score(sites, Scoring::new().trait_name("height").step(3).min_weight_found(0.0))
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let close = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-9 || a.is_nan() && b.is_nan();
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(close), "{found:?}");
}

#[test]
fn a_score_is_the_sum_of_beta_times_count() {
    assert_close(&height(&SITES).values, &HEIGHT);
    let chosen = Fixture::new().score(&SITES, Scoring::new());
    assert_eq!(chosen.step, 2);
    assert_close(&chosen.values, &[-0.5, 0.5, 1.0, 0.15, 0.75]);
}

#[test]
fn the_same_variants_in_other_words_give_the_same_scores() {
    let scores = height(&[
        ("23 indel 500 A AT", "22101"),
        ("chr2 other_allele 100 C G", "22222"),
        ("chr2 named 100 T G", "02211"),
        ("chrX rs4 400 T A", "1?022"),
        ("chr1 rs1 999 T C", "012?2"),
    ]);
    assert_close(&scores.values, &HEIGHT);
    let expected = Coverage {
        variants: 4,
        found: 4,
        weight_found: 1.0,
        swapped: 3,
        flipped: 2,
        palindromic: 1,
        ..Coverage::default()
    };
    assert_eq!(scores.coverage, expected);
}

#[test]
fn absent_variants_take_the_training_mean() {
    let sites = [("1 rs1 100 A C", "22222"), ("3 . 100 C A", "22222"), SITES[3]];
    let scores = height(&sites);
    let absent = 0.8 * (1.0 - 0.5 + 0.1);
    assert_close(&scores.values, &[2.0, 1.6, 4.0, 0.0, 0.0].map(|rs4| rs4 + absent));
    assert_eq!((scores.coverage.found, scores.coverage.conflicting), (1, 1));
    assert_close(&[scores.coverage.weight_found], &[2.0 / 3.6]);

    let fixture = Fixture::new();
    let strict = Scoring::new().trait_name("height").step(3);
    let error =
        format!("{:#}", fixture.model.predict(&fixture.cohort(&sites), &strict).unwrap_err());
    assert!(error.contains("55.6%") && error.contains("--min-weight-found"), "{error}");
}

#[test]
fn duplicates_are_told_apart_or_left_out() {
    let sites = [
        ("1 twin 100 A G", "00000"),
        ("1 twin 100 A G", "11111"),
        ("1 twin 300 A G", "22222"),
        ("0 . 0 A G", "01010"),
        ("1 rs5 500 A G", "00002"),
    ];
    let effects = [(1, 0, 1.0), (3, 0, 10.0), (4, 0, 100.0)];
    let fixture = Fixture::of(vec![path("y", &[&effects])], &sites);
    let score = |sites: &[Site]| fixture.score(sites, Scoring::new().min_weight_found(0.0));
    assert_close(&score(&sites).values, &[1.0, 11.0, 1.0, 11.0, 201.0]);

    // Only the namesake of one variant, and the ID of another at two new places.
    let others = [sites[2], ("1 rs5 600 A G", "00002"), ("1 rs5 700 A G", "20000")];
    assert_eq!(score(&others).coverage.found, 0);
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let lines: Vec<_> = (1..3000).map(|j| format!("1 rs{j} {j} A G")).collect();
    let sites: Vec<_> = lines.iter().map(|line| (line.as_str(), "01?21")).collect();
    let effects: Vec<_> = (0..2999).map(|j| (j, 0, f64::from(j + 1).sin())).collect();
    let fixture = Fixture::of(vec![path("y", &[&effects])], &sites);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| fixture.score(&sites, Scoring::new()).values)
    });
    assert_eq!(one, three);
    let total: f64 = effects.iter().map(|effect| effect.2).sum();
    assert_close(&one, &[0.0, 1.0, 0.8, 2.0, 1.0].map(|count| count * total));
}

#[test]
fn predictions_are_on_the_scale_of_the_trait() {
    let age = Covariates::new().with("age", vec![-20.0, -22.0, f64::NAN, -20.0, -20.0]);
    let mut scores = Fixture::new().score(&SITES, Scoring::new());
    let eta = [-0.5, -0.5, f64::NAN, 0.15, 0.75];
    assert_close(&scores.prediction(&age).unwrap(), &eta);
    scores.family = Family::Binomial;
    assert_close(&scores.prediction(&age).unwrap(), &eta.map(|e| e.exp() / (1.0 + e.exp())));
    scores.family = Family::Probit;
    assert_close(&scores.prediction(&age).unwrap()[..1], &[0.308_537_538_726]);
    assert!(scores.prediction(&Covariates::new()).unwrap_err().to_string().contains("age"));

    let classes = Fixture::new().score(&SITES, Scoring::new().trait_name(AWKWARD));
    let odds = [0.5 + 2.0 - 2.0, 0.5 - 4.0, -0.5 - 2.0 + 6.0].map(f64::exp);
    let last: Vec<_> = classes.prediction(&age).unwrap().into_iter().skip(4).step_by(5).collect();
    assert_close(&last, &odds.map(|odd| odd / odds.iter().sum::<f64>()));
}

#[test]
fn adaptive_factors_follow_the_variants_to_their_new_columns() {
    let fixture = Fixture::new();
    let cohort = fixture.cohort(&[SITES[2], SITES[3], SITES[0]]);
    let factors = fixture.model.adaptive_factors("height", &cohort).unwrap();
    assert_eq!(factors, [8.0, f64::INFINITY, 4.0]);
}

/// The scores of a model whose one variant has the effect 0.5 and these alleles.
fn multiallelic(alleles: &str, cohort: &[Site]) -> Scores {
    let site = format!("1 m 100 {alleles}");
    let fixture = Fixture::of(vec![path("y", &[&[(0, 0, 0.5)]])], &[(&site, "0122?")]);
    fixture.score(cohort, Scoring::new().min_weight_found(0.0))
}

#[test]
fn a_multiallelic_site_is_found_whole_or_split() {
    for (alleles, cohort) in [
        ("C,T A", &[("01 m 100 T,C A", "0122?")][..]),
        ("C,T A", &[("1 m 100 C A", "0110?"), ("1 m 100 T A", "0012?")]),
        ("C,T A", &[("1 a 100 T A", "0012?"), ("1 b 100 G A", "22222"), ("1 c 100 A C", "2112?")]),
        ("C,T A", &[("1 m 7 C A", "0110?"), ("1 m 7 T A", "0012?")]),
        ("C,T A", &[("1 m 100 C A", "0110?"), ("1 m 100 C A", "0110?"), ("1 m 100 T A", "0012?")]),
        // An insertion and a deletion, which have the same two alleles once they are trimmed.
        ("ATT,A AT", &[("1 m 100 A AT", "0012?"), ("1 m 100 AT A", "0110?")]),
    ] {
        let scores = multiallelic(alleles, cohort);
        assert_close(&scores.values, &[0.0, 0.5, 1.0, 1.0, 0.4]);
        assert_eq!((scores.coverage.weight_found, scores.coverage.incomplete), (1.0, 0));
    }
}

#[test]
fn a_split_site_that_lacks_an_allele_counts_in_part() {
    let scores = multiallelic("C,T A", &[("1 m 100 T A", "0012?")]);
    assert_close(&scores.values, &[0.0, 0.0, 0.5, 1.0, 0.4]);
    assert_eq!((scores.coverage.weight_found, scores.coverage.incomplete), (0.5, 1));
    assert_eq!(multiallelic("C A", &[("1 m 100 C,T A", "0122?")]).coverage.conflicting, 1);
}

#[test]
fn a_covariate_that_only_the_refit_could_use_is_in_its_predictions() {
    let mut refitted = path("y", &[&[]]);
    refitted.steps[0].covariates = vec![0.0, 2.0];
    let scores = Fixture::of(vec![refitted], &SITES).score(&SITES, Scoring::new());
    let given = Covariates::new().with("age", vec![1.0; 5]).with("batch", vec![1.0; 5]);
    assert_close(&scores.prediction(&given).unwrap(), &[12.0; 5]);
}
