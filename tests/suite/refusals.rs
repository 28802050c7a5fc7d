//! What `riata fit` cannot do, it says, and it leaves nothing half done.

use std::fs;

use crate::study::{FILES, Study};

#[test]
fn bad_input_gets_its_cause_and_leaves_no_result() {
    let study = Study::new(100, 50);
    let (bed, bim) = (fs::read(study.path("c.bed")).unwrap(), study.read("c.bim"));
    let refuse = |flags: &str, phrases: &[&str]| {
        study.refuse(&format!("fit {FILES} {flags} --out out"), 1, phrases);
        assert!(!study.path("out").exists());
    };
    refuse("--pheno-name y01", &["c.pheno", "y01", "y1"]);
    refuse("--pheno-name y1 --memory 2M", &["too little", "give --memory"]);
    refuse("--pheno-name y1 --lambda 1e-4 --max-nonzero 1", &["--max-nonzero"]);
    study.write("c.bed", &bed[..bed.len() - 1]);
    refuse("--pheno-name y1", &["c.bed", "1252", "1253"]);
    study.write("c.bed", [b"PK\x03", &bed[3..]].concat());
    refuse("--pheno-name y1", &["c.bed"]);
    study.write("c.bed", [&bed[..3], &vec![0xff; bed.len() - 3]].concat());
    refuse("--pheno-name y1", &["y1", "no penalized column"]);
    study.write("c.bim", bim.replacen("\tv7\t0\t", "\t", 1));
    refuse("--pheno-name y1", &["c.bim", "line 8"]);
    study.write("c.bim", bim);
    study.write("c.pheno", study.read("c.pheno").replace("\tS", "\tother"));
    refuse("--pheno-name y1", &["c.pheno", "other0", "S0"]);
}

#[test]
fn the_usual_mistakes_get_their_way_out() {
    let study = Study::new(100, 10);
    fs::copy(study.path("c.bed"), study.path("packed.bed.gz")).unwrap();
    study.write("bare", "0.1 0.2 0.3 0.4\n0.5 0.6 0.7 0.8\n");
    for (words, code, way_out) in [
        ("fit --bfile packed", 1, "unpack this file"),
        ("fit --bfile packed.bed.gz", 1, "unpack this file"),
        ("fit --bed packed.bed.gz", 1, "unpack this file"),
        ("fit --pfile c", 1, "use --bfile"),
        ("fit --pedmap c", 2, "plink2 --make-pgen"),
        ("--bfile c", 2, "the command comes first"),
        ("fit --bfile c --nfolds 5", 2, "--cv K"),
        ("fit --bfile c --pheno bare", 2, "must be FID and IID"),
        ("fit --bfile c --pheno c.pheno --pheno-name y1 --family logistic", 1, "--family gaussian"),
    ] {
        study.refuse(&format!("{words} --out out"), code, &[way_out]);
    }
}

#[test]
fn another_region_is_another_fit() {
    let study = Study::new(100, 50);
    let flags = "--pheno-name y1 --n-lambda 2";
    study.fit(&format!("{flags} --chr 1-22"));
    let resumed = format!("fit {FILES} {flags} --chr 1-21 --resume --out out");
    study.refuse(&resumed, 1, &["--chr was 1-22 and is 1-21"]);
}

#[test]
fn undefined_combinations_are_refused_before_any_file_is_read() {
    let study = Study::new(20, 10);
    for (flags, way_out) in [
        ("--family poisson --screen gap-safe", "--screen strong"),
        ("--family binomial --screen safe", "--screen gap-safe"),
        ("--penalty slope --groups absent", "--penalty elastic-net"),
        ("--screen hessian --groups absent", "--screen strong"),
        ("--alpha 0.5,1", "--split-name or --cv"),
        ("--select 1se", "--cv"),
        ("--refit", "--split-name"),
        ("--alpha 1.5", "from 0 to 1"),
        ("--tol nan", "--tol must be"),
        ("--lambda 0.1,-1", "positive"),
        ("--slope-q 0.2", "--penalty slope"),
    ] {
        study.refuse(&format!("fit --bfile absent {flags} --out out"), 2, &[way_out]);
    }
}

#[test]
fn a_result_is_replaced_only_by_a_forced_run_that_succeeds() {
    let study = Study::new(100, 50);
    study.fit("--pheno-name y1 --n-lambda 3");
    let before = study.read("out/path.tsv");
    study.refuse(&format!("fit {FILES} --pheno-name y2 --out out"), 1, &["--force"]);
    study.refuse(
        &format!("fit {FILES} --pheno-name y2 --out out --force --memory 2M"),
        1,
        &["too little"],
    );
    assert_eq!(study.read("out/path.tsv"), before);
    assert_eq!(study.fit("--pheno-name y2 --n-lambda 4").steps.len(), 4);
    let mut files: Vec<_> =
        fs::read_dir(study.path("out")).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    files.sort();
    assert_eq!(
        files,
        ["coefficients.parquet", "model.json", "path.tsv", "report.html", "riata.log", "run.json"]
    );
}

#[test]
fn a_dry_run_prints_the_plan_and_writes_nothing() {
    let study = Study::new(100, 50);
    let text =
        study.succeed(&format!("fit {FILES} --pheno-name y1 --memory 1G --dry-run --out out"));
    assert!(
        text.contains("Memory plan for 1 GiB") && text.contains("about 50 nonzero variants"),
        "{text}"
    );
    assert!(!study.path("out").exists());
}
