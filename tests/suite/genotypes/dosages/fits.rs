//! The commands on dosages.

use std::collections::BTreeSet;

use super::*;

const SHORT: &str = "--n-lambda 8 --lambda-min-ratio 0.05 --out fit --force";

fn manifest(folder: &Folder) -> serde_json::Value {
    serde_json::from_slice(&folder.bytes("fit/model.json")).unwrap()
}

#[test]
fn lambda_max_is_that_of_the_dosages_or_of_the_calls_and_the_result_says_which() {
    let folder = folder();
    let trait_of = |line: &String| line.rsplit('\t').next().unwrap().parse::<f64>().unwrap();
    let y: Vec<_> = folder.lines("imputed.psam")[1..].iter().map(trait_of).collect();
    let correlation = |column: &Vec<Option<f64>>| {
        let known = || column.iter().flatten();
        let mean = known().sum::<f64>() / known().count() as f64;
        let centred = || column.iter().map(move |value| value.unwrap_or(mean) - mean);
        let squares: f64 = centred().map(|x| x * x).sum();
        centred().zip(&y).map(|(x, y)| x * y).sum::<f64>().abs() / (squares * y.len() as f64).sqrt()
    };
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
