//! The commands on dosages.

use std::collections::BTreeSet;

use super::*;
use crate::reference::read_tsv;

const SHORT: &str = "--n-lambda 8 --lambda-min-ratio 0.05 --out fit --force";

fn manifest(folder: &Folder) -> serde_json::Value {
    serde_json::from_slice(&folder.bytes("fit/model.json")).unwrap()
}

fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / a.len() as f64
}

fn standardized(column: &[Option<f64>]) -> Vec<f64> {
    let mean = column.iter().flatten().sum::<f64>() / column.iter().flatten().count() as f64;
    let centred: Vec<_> = column.iter().map(|value| value.unwrap_or(mean) - mean).collect();
    let sd = mean_product(&centred, &centred).sqrt();
    centred.iter().map(|x| x / sd).collect()
}

#[test]
fn lambda_max_is_that_of_the_dosages_or_of_the_calls_and_the_result_says_which() {
    let folder = folder();
    let trait_of = |line: &String| line.rsplit('\t').next().unwrap().parse::<f64>().unwrap();
    let y: Vec<_> = folder.lines("imputed.psam")[1..].iter().map(trait_of).collect();
    let correlation = |column: &Vec<_>| mean_product(&standardized(column), &y).abs();
    for (flag, name, words) in
        [("", "imputed", "dosages"), ("--hard-calls", "imputed-calls", "hard calls")]
    {
        folder.riata(&format!("fit --pfile imputed {flag} {SHORT}")).success();
        let lambda: f64 =
            folder.lines("fit/path.tsv")[1].split('\t').nth(2).unwrap().parse().unwrap();
        let largest = expected(name).iter().map(correlation).fold(0.0, f64::max);
        assert!((lambda / largest - 1.0).abs() < 1e-5, "{lambda} is not {largest}");
        assert_eq!(manifest(&folder)["genotype_values"], words);
        for file in ["fit/riata.log", "fit/report.html"] {
            assert_mentions(&folder.lines(file).concat(), &[&format!("as {words}.")]);
        }
    }
    // A run on the calls is not carried on with the dosages.
    let resumed = format!("fit --pfile imputed {}", SHORT.replace("--force", "--resume"));
    assert_mentions(&log_of(folder.riata(&resumed).code(1)), &["another fit", "as dosages"]);
    folder.riata(&format!("{resumed} --hard-calls")).success();
}

#[test]
fn the_filters_keep_the_variants_that_plink2_keeps() {
    let folder = folder();
    for (name, flag) in [("mac", "--mac 20"), ("r2", "--mach-r2-filter 0.85")] {
        // Ridge gives every variant that is left a weight.
        folder.riata(&format!("fit --pfile imputed --chr 1 {flag} --alpha 0 {SHORT}")).success();
        folder.riata("export --model fit --format plink --out weights --force").success();
        let id = |line: &String| line.split('\t').next().unwrap().to_owned();
        let kept: BTreeSet<_> = folder.lines("weights")[1..].iter().map(id).collect();
        // rs14 has no carrier, and so neither an r² nor a weight.
        let listed = folder.lines(&format!("{name}.snplist")).into_iter().filter(|id| id != "rs14");
        assert_eq!(kept, listed.collect(), "{flag}");
    }
    for flag in ["--mac=-1", "--mac nan", "--mach-r2-filter 3"] {
        folder.riata(&format!("fit --pfile imputed {flag} {SHORT}")).code(2);
    }
}

#[test]
fn scores_are_those_of_plink2() {
    let folder = folder();
    let column = |file: &str, name: &str| {
        Vec::from_iter(read_tsv(&folder.path(file)).iter().map(|row| row.number(name)))
    };
    // plink2 rounds 8-bit dosages to its own levels, and gives a missing one that file's mean.
    for (source, name, tolerance) in [
        ("--pfile imputed", "pgen", 1e-5),
        ("--bcf imputed.bcf dosage=DS", "pgen", 1e-5),
        ("--bgen v1.2.bgen ref-first", "bgen", 3e-4),
        ("--bgen v1.2.bgen ref-last", "bgen", 3e-4),
    ] {
        folder.riata(&format!("predict --model model {source} --out scores --force")).success();
        let ours = column("scores", "y_score");
        let theirs = column(&format!("{name}.sscore"), "SCORE1_SUM");
        assert_eq!(ours.len(), theirs.len());
        for (ours, theirs) in ours.iter().zip(theirs) {
            assert!((ours - theirs).abs() < tolerance, "{source}: {ours}, not {theirs}");
        }
    }
}

#[test]
fn precision_correlates_the_dosages_of_any_source() {
    let folder = folder();
    // Variant 1 has a dosage for each sample, and variant 5 is a list of carriers.
    folder.write("pair", "rs1\nrs5\n");
    for (source, name) in [
        ("--pfile imputed", "imputed"),
        ("--bgen v1.2.bgen ref-first", "v1.2"),
        ("--vcf imputed.vcf.gz dosage=DS", "imputed"),
    ] {
        folder.riata(&format!("precision {source} --extract pair --out ld --force")).success();
        let lambda = read_tsv(&folder.path("ld/path.tsv"))[0].number("lambda");
        let [a, b] = [1, 5].map(|j| standardized(&expected(name)[j]));
        assert!((lambda - mean_product(&a, &b).abs()).abs() < 1e-5, "{source}");
    }
}
