use super::*;

/// A study whose samples have these IIDs, each in a family of its own name.
fn with_ids(iids: [&str; 6]) -> Study {
    Study::new().file("g.fam", iids.map(|iid| format!("{iid} {iid} 0 0 0 -9\n")).concat())
}

const NUMBERED: [&str; 6] = ["1", "2", "3", "4", "5", "6"];

#[test]
fn an_id_column_under_any_name_is_found_by_its_values() {
    for table in [
        "person y\na 1.5\n007 2\n1e5 3\n",
        "Participant ID,y\na,1.5\n007,2\n1e5,3\n",
        "Participant ID\tGrip strength\na\t1.5\n007\t2\n1e5\t3\n",
        "Sample ID\ty\na\t1.5\n007\t2\n1e5\t3\n",
        "An export\n\ny;Teilnehmer\n1,5;a\n2;007\n3;1e5\n",
        "family person y\nA a 1.5\nB 007 2\nC 1e5 3\n",
        "one,other,y\na,a,1.5\n007,007,2\n1e5,1e5,3\n",
        ",person,y\n0,a,1.5\n1,007,2\n2,1e5,3\n",
        "person,21001\np9,7\np8,7\np7,7\na,1.5\n007,2\n1e5,3\n",
    ] {
        let study = Study::new().file("p", table);
        assert_eq!(study.values("--pheno @p"), "1.5 2 3 NA NA NA", "{table}");
        let study = study.table("other", &["z 3 1 2 4 5 6"]);
        let covariates = study.load("--pheno @other --covar @p").unwrap().covariates;
        assert_eq!(covariates.columns.len(), 1, "{table}");
    }
    let words = Study::new().file("p", "who,status\na,case\ne,case\nf,control\nx,case\ny,case\n");
    assert_eq!(words.values("--pheno @p"), "1 NA NA NA 1 0");
    let tissue = Study::new().file("p", "sample person y\nblood a 1\nskin e 2\nhair f 3\n");
    assert_eq!(tissue.values("--pheno @p --pheno-name y"), "1 NA NA NA 2 3");
}

#[test]
fn a_sparse_export_keeps_its_header_and_its_samples_may_come_late() {
    let others: String = (0..200).map(|row| format!("x{row},1,\n")).collect();
    let table = format!("Participant ID,Age,Rare result\n{others}a,1,7\ne,1,8\nf,1,9\n");
    let study = Study::new().file("p", table);
    assert_eq!(study.values("--pheno @p --pheno-name Rare~result"), "7 NA NA NA 8 9");
}

#[test]
fn a_list_may_have_any_heading() {
    for list in ["Participant ID\na\n007\n1e5\n", "age,who\n50,a\n51,007\n52,1e5\n"] {
        let study = pheno(&["y 1 2 3 4 5 6"]).file("list", list);
        assert_eq!(study.values("--pheno @p --keep @list"), "1 2 3 NA NA NA", "{list}");
        assert_eq!(study.values("--pheno @p --remove @list"), "NA NA NA 4 5 6", "{list}");
    }
    let study = Study::new()
        .file("in", "Variant ID\nv1\nv3\n")
        .file("genes", "Variant ID\tGene name\nv1\tg\nv3\tg\n");
    let cohort = study.load("--extract @in --groups @genes").unwrap();
    assert_eq!(
        (cohort.columns.unwrap(), cohort.groups.unwrap()),
        (vec![1, 3], vec![0, 1, 2, 1, 3])
    );
}

#[test]
fn row_numbers_are_not_taken_for_ids() {
    for index in ["", "Unnamed: 0", "index", "X", "...1"] {
        let rows = |prefix| {
            let row = |row| format!("{row},{prefix}{},{}.5\n", 7 - row, 7 - row);
            format!("{index},subject,y\n{}", (1..=6).map(row).collect::<String>())
        };
        let study = with_ids(NUMBERED).file("p", rows("")).file("foreign", rows("s"));
        assert_eq!(study.values("--pheno @p"), "1.5 2.5 3.5 4.5 5.5 6.5", "{index}");
        study.refuses("--pheno @foreign --pheno-name y", &["row numbers", "--id-name"]);
        study.refuses("--keep @foreign", &["row numbers"]);
        let asked = study.values("--pheno @foreign --pheno-name y --id-name 1");
        assert_eq!(asked, "6.5 5.5 4.5 3.5 2.5 1.5");
    }
    let features = Study::new().file("g.bim", BIM.replace('v', "")).file("in", ",x\n0,3\n1,4\n");
    assert_eq!(features.load("--extract @in").unwrap().columns.unwrap(), [3, 4]);
}

#[test]
fn row_names_that_are_long_numbers_are_ids() {
    let study = with_ids(["1000011", "1000023", "2000038", "3000040", "5000052", "6000067"]);
    let study = study.file("p", "y\n6000067 6\n1000011 1\n2000038 3\n");
    assert_eq!(study.values("--pheno @p"), "1 NA 3 NA NA 6");
}

#[test]
fn a_measurement_is_not_taken_for_ids() {
    let study = with_ids(NUMBERED).file("p", "who,kids\ns1,1\ns2,2\ns3,1\ns4,2\ns5,3\ns6,1\n");
    study.refuses("--pheno @p", &["no ID matches", "'s1'", "'1 1'", "--id-name"]);
}

#[test]
fn two_columns_of_ids_need_id_name() {
    let study = Study::new().file("p", "person,partner,y\na,e,1\ne,a,2\nf,007,3\n007,f,4\n");
    study.refuses("--pheno @p --pheno-name y", &["'person'", "'partner'", "--id-name"]);
    assert_eq!(study.values("--pheno @p --pheno-name y --id-name partner"), "2 3 NA NA 1 4");
    study.refuses("--pheno @p --pheno-name y --id-name spouse", &["--id-name"]);
}

#[test]
fn id_name_comes_before_iid_in_the_tables_that_have_it() {
    let study =
        Study::new().file("p", "IID new y\ne a 1\na e 2\nf f 3\n").table("c", &["age 5 3 4 9 1 2"]);
    assert_eq!(study.values("--pheno @p --covar @c --id-name new"), "1 NA NA NA 2 3");
    study.refuses("--pheno @p --pheno-name y --id-name nwe", &["'nwe'", "no table"]);
}

#[test]
fn the_types_of_an_oxford_sample_file_are_no_sample() {
    let rows = "A a 0 3 1.5\nB 007 0.1 1 2\nC 1e5 0 2 3\nD -3 0 3 5\nE e 0 2 4\n";
    for header in ["ID_1 ID_2 missing batch y", "family person missing batch y"] {
        let study = Study::new().file("s", format!("{header}\n0 0 0 D P\n{rows}"));
        assert_eq!(study.values("--pheno @s --covar-name batch"), "1.5 2 3 5 4 NA");
        let covariates = study.load("--covar @s --keep @s").unwrap().covariates;
        assert_eq!(covariates.names, ["batch=2", "batch=3", "y"]);
    }
    let newer = Study::new().file("s", "ID y\n0 B\na 1\ne 0\nf\n");
    newer.refuses("--pheno @s", &["line 5"]);
    let graded = with_ids(["0", "1", "2", "3", "4", "5"]).file("p", "IID y\n0 B\n1 C\n2 B\n");
    assert_eq!(graded.values("--pheno @p --case-value B"), "1 0 1 NA NA NA");
}

#[test]
fn a_whole_name_comes_before_a_list_or_a_range() {
    let header = "IID\tgrip, left\tgrip\tleft\tgrip, right\tgrip-left\n";
    let rows = "a\t1\t2\t3\t4\t5\ne\t2\t1\t0\t7\t9\nf\t4\t4\t4\t0\t1\n";
    let study = Study::new().file("p", format!("{header}{rows}"));
    let names = |list: &str| {
        let traits = study.load(&format!("--pheno @p --pheno-name {list}")).unwrap().traits;
        traits.into_iter().map(|(name, _)| name).collect::<Vec<_>>().join("/")
    };
    assert_eq!(names("grip,~left"), "grip, left");
    assert_eq!(names("left,grip,~right,grip"), "left/grip, right/grip");
    assert_eq!(names("grip-left"), "grip-left");
    assert_eq!(names("grip,~left-grip,~right"), "grip, left/grip/left/grip, right");
    let cohort = study.load("--pheno @p --pheno-name left --covar-name grip,~right").unwrap();
    assert_eq!(cohort.covariates.names, ["grip, right"]);
}

#[test]
fn a_folder_of_parts_is_one_table() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/data-fixtures/tables/parts");
    let study = Study::new();
    std::os::unix::fs::symlink(folder, study.path("parts")).unwrap();
    let flags = "--pheno @parts --pheno-name y --covar-name site --keep @parts";
    assert_eq!(study.values(flags), "0.5 2.5 NA 4.5 5.5 6.5");
    assert_eq!(written(&study.load(flags).unwrap().covariates.columns[0]), "0 0 NA 1 1 1");

    fs::create_dir(study.path("mixed")).unwrap();
    fs::copy(format!("{folder}/site=Bath/part-0.parquet"), study.path("mixed/a.parquet")).unwrap();
    fs::copy(format!("{folder}/../traits.parquet"), study.path("mixed/b.parquet")).unwrap();
    study.refuses("--pheno @mixed", &["b.parquet", "'person'", "the same columns"]);
}

#[test]
fn the_index_that_fastparquet_writes_is_neither_ids_nor_a_covariate() {
    let table = include_bytes!("../../../data-fixtures/tables/indexed.parquet");
    let study = with_ids(NUMBERED).file("p", table);
    assert_eq!(study.values("--pheno @p"), "1.5 NA 3.5 4.5 5.5 6.5");
}
