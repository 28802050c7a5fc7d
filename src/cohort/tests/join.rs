use super::*;

fn values(table: &str) -> String {
    Study::new().file("p", table).values("--pheno @p")
}

#[test]
fn every_header_gives_the_same_trait() {
    let with_fid = "A a 1.5\nB 007 2\nC 1e5 3\n";
    let without = "a 1.5\n007 2\n1e5 3\n";
    let mut tables = vec![
        with_fid.to_owned(),
        without.to_owned(),
        "y,IID\n1.5,a\n2,007\n3,1e5\n".into(),
        "IID;y\na;1,5\n007;2\n1e5;3\n".into(),
        format!("\"y\"\n{without}"),
        "\"\",\"y\"\n\"a\",1.5\n\"007\",2\n\"1e5\",3\n".into(),
        "FID IID y\n1 A a 1.5\n2 B 007 2\n3 C 1e5 3\n".into(),
    ];
    tables.extend(
        ["#FID IID", "FID IID", "fid iid", "X.FID IID"].map(|h| format!("{h} y\n{with_fid}")),
    );
    tables
        .extend(["#IID", "IID", "Iid", "eid", "f.eid", "EID"].map(|h| format!("{h} y\n{without}")));
    for table in tables {
        assert_eq!(values(&table), "1.5 2 3 NA NA NA", "{table}");
    }
}

#[test]
fn rows_are_joined_by_id_as_text_and_all_are_accounted_for() {
    let table = "IID y\nf 6\n7 90\n100000 91\n007 2\ne NA\na 1\n-3 4\n";
    let study = Study::new().file("p", table).file("out", "D -3\n");
    assert_eq!(study.values("--pheno @p"), "1 2 NA 4 NA 6");
    let accounting = study.load("--pheno @p --remove @out").unwrap().accounting;
    let shared = "4 of 6 remain; left out: 1 in --remove, 1 not in the phenotype file";
    assert_eq!(accounting.samples.to_string(), shared);
    assert_eq!(accounting.traits[0].1.to_string(), "3 of 4 remain; left out: 1 missing 'y'");
}

#[test]
fn a_parquet_table_serves_as_traits_covariates_and_list() {
    let study =
        Study::new().file("p", include_bytes!("../../../data-fixtures/tables/traits.parquet"));
    let flags = "--pheno @p --pheno-name y,case --covar-name site --keep @p";
    assert_eq!(study.values(flags), "0.1 2.5 NA NA -5 6.25");
    let cohort = study.load(flags).unwrap();
    assert_eq!(cohort.trait_coding[1].family, Family::Binomial);
    assert_eq!(written(&cohort.covariates.columns[0]), "0 0 1 NA 1 1");
}

#[test]
fn fids_count_unless_none_matches() {
    assert_eq!(values("FID IID y\n0 a 1\n0 e 5\n0 f 6\n"), "1 NA NA NA 5 6");
    assert_eq!(values("FID IID y\nA a 1\nB 007 2\nZ e 5\nF f 6\n"), "1 2 NA NA NA 6");
}

#[test]
fn an_iid_that_families_share_needs_its_fid() {
    let study = Study::new()
        .file("g.fam", FAM.replace("F f", "F a"))
        .file("both", "F a 6\nA a 1\nE e 5\n")
        .file("alone", "IID y\ne 5\na 1\n");
    assert_eq!(study.values("--pheno @both"), "1 NA NA NA 5 6");
    study.refuses("--pheno @alone", &["line 3", "give each row its FID"]);
}

#[test]
fn a_table_that_cannot_be_joined_is_refused() {
    let refuses = |table, phrases| Study::new().file("p", table).refuses("--pheno @p", phrases);
    refuses("IID y\nx1 1\nx2 2\n", &["no ID matches", "'x1', 'x2'", "'A a', 'B 007'"]);
    refuses("IID y\na 1\ne 2\n\na 3\n", &["line 5", "'a'", "line 2"]);
    refuses("IID y\n", &["no rows"]);
    refuses("", &["empty"]);
}

#[test]
fn column_names_are_checked_and_ranges_spelled_out() {
    let study =
        pheno(&["height 1 2 3 4 5 6", "y1 1 2 3 4 5 7", "y2 1 2 3 4 5 8", "y3 1 2 3 4 5 9"]);
    study.refuses(
        "--pheno @p --pheno-name Hieght",
        &["no column is named 'Hieght'", "nearest are 'height'"],
    );
    study.refuses("--pheno @p", &["--pheno-name", "'height', 'y1'"]);
    let cohort = study.load("--pheno @p --pheno-name y1-y3,height,y2").unwrap();
    let names: Vec<_> = cohort.traits.iter().map(|(name, _)| name).collect();
    assert_eq!(names, ["y1", "y2", "y3", "height"]);
    pheno(&["y 1 2 3 4 5 6"; 2]).refuses("--pheno @p --pheno-name y", &["two columns"]);
}

#[test]
fn sample_lists_may_take_any_form() {
    for list in [
        "a\n007\ne\ne\n",
        "A a\nB 007\nE e\n",
        "#FID\tIID\nA\ta\nB\t007\nE\te\n",
        "\"x\"\n\"1\" \"a\"\n\"2\" \"007\"\n\"3\" \"e\"\n",
    ] {
        let study = pheno(&["y 1 2 3 4 5 6"]).file("list", list);
        assert_eq!(study.values("--pheno @p --keep @list"), "1 2 NA NA 5 NA");
        assert_eq!(study.values("--pheno @p --remove @list"), "NA NA 3 4 NA 6");
    }
    let study = pheno(&["y 1 2 3 4 5 6"]).file("list", "");
    assert_eq!(study.values("--pheno @p --remove @list"), "1 2 3 4 5 6");
    study.refuses("--pheno @p --keep @list", &["no rows"]);
}

#[test]
fn the_fam_supplies_the_trait_by_plinks_rule() {
    assert_eq!(Study::new().values(""), "1 0 NA 0 1 NA");
    let no_trait: String = IIDS.iter().map(|iid| format!("0 {iid} 0 0 0 -9\n")).collect();
    Study::new().file("g.fam", no_trait).refuses("", &["--pheno FILE"]);
}

#[test]
fn splits_and_folds_come_from_their_columns() {
    let study = pheno(&[
        "y 1 2 3 4 5 6",
        "s train Train val test NA train",
        "k 10 2 NA 2 2 2",
        "all 1 2 1 2 1 2",
        "t train x x x x x",
    ]);
    let cohort = study.load("--pheno @p --pheno-name y --split-name s --fold-name k").unwrap();
    use Role::*;
    assert_eq!(cohort.roles.unwrap(), [Train, Train, Validation, Test, Unused, Train]);
    assert_eq!(cohort.folds.unwrap(), [Some(1), Some(0), None, None, None, Some(0)]);
    let folds =
        study.load("--pheno @p --pheno-name y --split-name s --fold-name all").unwrap().folds;
    assert_eq!(folds.unwrap(), [Some(0), Some(1), Some(0), None, None, Some(1)]);
    assert_eq!(study.values("--pheno @p --pheno-name y --fold-name k"), "1 2 NA 4 5 6");
    study.refuses("--pheno @p --pheno-name y --split-name t", &["line 3", "'x' is not train"]);
}
