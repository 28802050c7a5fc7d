//! `riata precision`.

use std::fs;
use std::path::Path;

use tempfile::tempdir;

use crate::reference::{self, Row, largest_difference, read_parquet, read_tsv};
use crate::study::Study;

fn precision(flags: &str, out: &Path) -> assert_cmd::assert::Assert {
    reference::riata(&format!("precision --bfile cohort {flags}"), out).assert()
}

#[track_caller]
fn assert_refused(flags: &str, out: &Path, code: i32, cause: &str) {
    let message = precision(flags, out).code(code).get_output().stderr.clone();
    let message = String::from_utf8(message).unwrap();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn agrees_with_glasso_at_the_default_tolerance() {
    let out = tempdir().unwrap();
    precision("--lambda 0.05,0.6,0.3", out.path()).success();
    let steps = read_tsv(&out.path().join("path.tsv"));
    let entry = |lambda: &str, row: &Row| {
        (format!("{lambda} {} {}", row.text("row"), row.text("column")), row.number("precision"))
    };
    let lambda = |row: &Row| steps[row.number("step") as usize - 1].text("lambda");
    let ours = read_parquet(&out.path().join("precision.parquet"));
    let theirs = read_tsv(&reference::folder().join("glasso.tsv"));
    assert_eq!(
        steps.iter().map(|step| 60 + step.number("edges") as usize).sum::<usize>(),
        ours.len()
    );
    let ours = ours.iter().map(|row| entry(lambda(row), row)).collect();
    let theirs = theirs.iter().map(|row| entry(row.text("lambda"), row)).collect();
    let (difference, place) = largest_difference(&ours, &theirs);
    assert!(difference < 1e-6, "{difference} at {place}");
}

#[test]
fn two_variants_of_a_region_have_the_soft_thresholded_correlation() {
    let out = tempdir().unwrap();
    let region = "--chr chr1 --from-bp 11000 --to-bp 14000 --exclude cohort.few";
    precision(&format!("{region} --n-lambda 2 --lambda-min-ratio 0.25"), out.path()).success();
    let variants = read_tsv(&out.path().join("variants.tsv"));
    assert_eq!(Vec::from_iter(variants.iter().map(|v| v.text("variant_index"))), ["12", "13"]);
    let correlation = read_tsv(&out.path().join("path.tsv"))[0].number("lambda");
    let entries = read_parquet(&out.path().join("precision.parquet"));
    let [_, _, _, edge, _] = &entries[..] else { panic!("{} entries", entries.len()) };
    assert_eq!((edge.text("row_id"), edge.text("column_id")), ("v13", "v14"));
    assert!((edge.number("partial_correlation") - 0.75 * correlation).abs() < 1e-9);
}

#[test]
fn lists_of_samples_give_the_correlation_among_those() {
    let study = Study::new(203, 2);
    let ids = |rows: std::ops::Range<usize>| rows.map(|i| format!("S{i}\n")).collect::<String>();
    study.write("keep", ids(50..203));
    study.write("remove", ids(181..203));
    study.succeed("precision --bfile c --keep keep --remove remove --n-lambda 1 --out ld");
    let centred = |counts: &Vec<f64>| {
        let known = || counts[50..181].iter().filter(|count| !count.is_nan());
        let mean = known().sum::<f64>() / known().count() as f64;
        Vec::from_iter(counts[50..181].iter().map(|x| if x.is_nan() { 0.0 } else { x - mean }))
    };
    let columns: Vec<_> = study.genotypes().iter().map(centred).collect();
    let dot =
        |a: usize, b: usize| columns[a].iter().zip(&columns[b]).map(|(a, b)| a * b).sum::<f64>();
    let correlation = dot(0, 1) / (dot(0, 0) * dot(1, 1)).sqrt();
    assert!((study.table("ld/path.tsv")[0].number("lambda") - correlation.abs()).abs() < 1e-12);
}

#[test]
fn any_number_of_threads_writes_the_same_bytes() {
    let written = |threads: usize| {
        let out = tempdir().unwrap();
        precision(&format!("--n-lambda 5 --threads {threads}"), out.path()).success();
        fs::read(out.path().join("precision.parquet")).unwrap()
    };
    assert!(written(1) == written(5));
}

#[test]
fn an_earlier_result_survives_all_but_a_forced_run_that_succeeds() {
    let out = tempdir().unwrap();
    let (out, path) = (out.path(), out.path().join("path.tsv"));
    precision("--n-lambda 2", out).success();
    assert_refused("--n-lambda 3", out, 1, "--force");
    assert_refused("--force --lambda 0.1 --tol 1e-30", out, 1, "could not be solved");
    assert_eq!((read_tsv(&path).len(), fs::read_dir(out).unwrap().count()), (2, 3));
    precision("--n-lambda 3 --force", out).success();
    assert_eq!(read_tsv(&path).len(), 3);
    fs::write(out.join("model.json"), "{}").unwrap();
    assert_refused("--force", out, 1, "holds a model");
}

#[test]
fn impossible_requests_are_refused_with_a_way_out() {
    let out = tempdir().unwrap();
    for (flags, code, cause) in [
        ("--memory 10M", 1, "raise --memory"),
        ("--chr 2", 1, "no variant is on chromosome"),
        ("--chr 1 --from-bp 70000", 1, "from 1000 to 60000"),
        ("--chr 1 --to-bp 1000", 1, "no two variants"),
        ("--from-bp 5", 2, "--chr"),
        ("--lambda 0.5,0", 2, "positive"),
    ] {
        assert_refused(flags, out.path(), code, cause);
    }
    assert_eq!(fs::read_dir(out.path()).unwrap().count(), 0);
}
