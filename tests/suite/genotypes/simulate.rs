//! `riata simulate`.

use super::*;

const EXTENSIONS: [&str; 5] = ["bed", "bim", "fam", "pheno", "covar"];

fn correlation(x: &[f64], y: &[f64]) -> f64 {
    let covariance = |x: &[f64], y: &[f64]| {
        let products: f64 = x.iter().zip(y).map(|(x, y)| x * y).sum();
        products - x.iter().sum::<f64>() * y.iter().sum::<f64>() / x.len() as f64
    };
    covariance(x, y) / (covariance(x, x) * covariance(y, y)).sqrt()
}

#[test]
fn the_seed_alone_decides_the_bytes() {
    let folder = Folder::new();
    let simulate = |threads: &str, seed: &str| {
        let mut command = assert_cmd::cargo::cargo_bin_cmd!("riata");
        command.args(["simulate", "--samples", "3001", "--variants", "15000", "--force"]);
        command.args(["--seed", seed, "--out"]).arg(folder.path("made"));
        command.env("RAYON_NUM_THREADS", threads).assert().success();
        EXTENSIONS.map(|extension| folder.bytes(&format!("made.{extension}")))
    };
    let first = simulate("1", "5");
    assert!(simulate("7", "5") == first);
    let [bed, bim, ..] = simulate("2", "6");
    assert!(bed != first[0] && bim == first[1]);
}

#[test]
fn the_cohort_looks_like_genotypes_and_one_cause_explains_half() {
    let folder = Folder::new();
    folder.riata("simulate --samples 2001 --variants 1500 --causal 1 --out made").success();
    let columns = decoded_by_bed_reader(&folder.path("made.bed"));
    let missing = columns.iter().flatten().filter(|call| call.is_none()).count();
    assert!((0.007..0.013).contains(&(missing as f64 / (2001.0 * 1500.0))));
    assert!((1..1500).any(|j| columns[j.max(60) - 60..j].contains(&columns[j])), "some repeat");

    let counts: Vec<Vec<_>> = columns
        .iter()
        .map(|calls| calls.iter().map(|call| call.unwrap_or(0.0)).collect())
        .collect();
    let rare = counts.iter().filter(|x| x.iter().sum::<f64>() < 0.2 * 2.0 * 2001.0).count();
    assert!((800..1400).contains(&rare), "{rare}");
    let linkage = |lag: usize| {
        (lag..1500).map(|j| correlation(&counts[j - lag], &counts[j]).powi(2)).sum::<f64>() / 1500.0
    };
    assert!(linkage(1) > 0.03 && linkage(100) < 0.003);

    let pheno = folder.lines("made.pheno");
    assert!(pheno[0].ends_with("y16\tcase\tcount\ttime\tevent\tsubtype\tsplit"));
    assert_eq!(folder.lines("made.covar")[1].split('\t').count(), 14);
    let y1: Vec<f64> =
        pheno[1..].iter().map(|line| line.split('\t').nth(2).unwrap().parse().unwrap()).collect();
    let best = crate::reference::largest(counts.iter().map(|x| correlation(x, &y1).powi(2)));
    assert!((0.35..0.55).contains(&best), "{best}");
}

#[test]
fn bad_requests_write_nothing() {
    let folder = Folder::new();
    let run = folder.riata("simulate --samples 2 --variants 1 --out cohort");
    assert_mentions(&log_of(run.code(1)), &["cohort.bed", "--force"]);
    folder.riata("simulate --samples 0 --variants 5 --out made").code(2);
    folder.riata("simulate --samples 5 --variants 5 --causal 6 --out made").code(2);
    folder.riata("simulate --samples 5 --variants 5 --out made/").code(2);
    assert!(!folder.path("made.bed").exists() && !folder.path("cohort.pheno").exists());
    folder.riata("simulate --samples 2 --variants 1 --out made").success();
}
