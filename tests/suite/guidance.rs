//! Files that say something of each variant by its alleles: limits, and another study's results.

use crate::checkers::fails;
use crate::optimality::{LASSO, Problem, guide_slope, own_limits};
use crate::penalties::{assert_starts_at_lambda_max, fit_whole, last_effects};
use crate::study::{FILES, Study};

const LIMITED: Problem = Problem { own_limits: true, ..LASSO };
const GUIDED: Problem = Problem { guided: true, ..LASSO };

/// The headers of GWAS results. [`Listed::cell`] fills their columns.
const GWAS_SSF: &str = "chromosome\tbase_pair_location\teffect_allele\tother_allele\tbeta\t\
                        standard_error\teffect_allele_frequency\tp_value\trsid";
const PLINK: &str = "#CHROM\tPOS\tID\tREF\tALT\tA1\tTEST\tOBS_CT\tBETA\tSE\tT_STAT\tP";
const REGENIE: &str = "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA";

/// A variant as another file lists it. Every third has A2 as its effect allele.
struct Listed {
    index: usize,
    bim: Vec<String>,
}

impl Listed {
    fn all(study: &Study) -> Vec<Self> {
        let listed = |(index, line): (usize, &str)| Self {
            index,
            bim: line.split_whitespace().map(String::from).collect(),
        };
        study.read("c.bim").lines().enumerate().map(listed).collect()
    }

    fn is_swapped(&self) -> bool {
        self.index % 3 == 1
    }

    /// The effect allele and the other.
    fn alleles(&self) -> [&str; 2] {
        if self.is_swapped() { [5, 4] } else { [4, 5] }.map(|column| self.bim[column].as_str())
    }

    /// The entry in one `column` of GWAS results, given the `slope` per copy of A1.
    fn cell(&self, column: &str, slope: f64) -> String {
        let beta = if self.is_swapped() { -slope } else { slope };
        match column {
            "chromosome" | "#CHROM" | "CHROM" => self.bim[0].clone(),
            "rsid" | "ID" => self.bim[1].clone(),
            "base_pair_location" | "POS" | "GENPOS" => self.bim[3].clone(),
            "ALT" => self.bim[4].clone(),
            "REF" => self.bim[5].clone(),
            "effect_allele" | "A1" | "ALLELE1" => self.alleles()[0].into(),
            "other_allele" | "ALLELE0" => self.alleles()[1].into(),
            "beta" | "BETA" => beta.to_string(),
            "odds_ratio" | "OR" => beta.exp().to_string(),
            "TEST" => "ADD".into(),
            "OBS_CT" | "N" => "5000".into(),
            "EXTRA" => "NA".into(),
            _ => "0.25".into(),
        }
    }
}

/// Writes the file `guide`, with the variants in reverse.
fn write_guide(study: &Study, header: &str) {
    let separator = if header.contains('\t') { "\t" } else { " " };
    let line = |variant: &Listed| {
        let slope = guide_slope(variant.index)?;
        let cells: Vec<_> = header.split(separator).map(|name| variant.cell(name, slope)).collect();
        Some(cells.join(separator) + "\n")
    };
    let lines: String = Listed::all(study).iter().rev().filter_map(line).collect();
    study.write("guide", format!("{header}\n{lines}"));
}

/// A study with the files `limits` and `guide`.
fn study() -> Study {
    let study = Study::new(301, 300);
    let line = |variant: &Listed| {
        let [lower, upper] = own_limits(variant.index)?;
        let [lower, upper] = if variant.is_swapped() { [-upper, -lower] } else { [lower, upper] };
        Some(format!("{} {} {lower} {upper}\n", variant.bim[1], variant.alleles()[0]))
    };
    study.write("limits", Listed::all(&study).iter().filter_map(line).collect::<String>());
    write_guide(&study, GWAS_SSF);
    study
}

#[test]
fn limits_from_a_file_hold_for_the_allele_that_it_names() {
    let study = study();
    for problem in [
        LIMITED,
        Problem { family: "binomial", alpha: 0.5, ..LIMITED },
        Problem { gamma: Some(3.0), ..LIMITED },
    ] {
        let fitted = fit_whole(&problem, &study, "");
        assert_starts_at_lambda_max(&problem, &study, &fitted);
        assert!(fails(|| Problem { own_limits: false, ..problem }.check(&study, &fitted, 1e-8)));
    }
}

#[test]
fn limits_of_a_foreign_allele_or_without_zero_are_an_error_that_names_the_file() {
    let study = study();
    let allele = Listed::all(&study)[7].bim[4].clone();
    for line in ["v7 ACGT 0 1".into(), format!("v7 {allele} 0.1 1"), format!("v7 {allele} 1 -1")] {
        study.write("bounds", format!("{line}\n"));
        let words = format!("fit {FILES} --pheno-name y1 --limits bounds --out out");
        study.refuse(&words, 1, &["bounds"]);
    }
}

#[test]
fn a_guided_path_is_optimal_and_keeps_the_signs_of_the_guide() {
    let study = study();
    for (problem, flags) in [
        (GUIDED, ""),
        (Problem { alpha: 0.5, weights: true, ..GUIDED }, "--cv 3 --patience 100"),
        (Problem { family: "binomial", ..GUIDED }, ""),
        (Problem { family: "cox", ..GUIDED }, ""),
    ] {
        let fitted = fit_whole(&problem, &study, flags);
        assert_starts_at_lambda_max(&problem, &study, &fitted);
        assert!(last_effects(&fitted).count() > 3, "{problem:?}");
        for row in last_effects(&fitted) {
            let slope = guide_slope(row.number("variant_index") as usize).unwrap();
            assert!(slope * row.number("beta") > 0.0, "{problem:?}: {}", row.text("term"));
        }
    }
}

#[test]
fn every_layout_of_gwas_results_guides_alike() {
    let study = study();
    for header in [
        &GWAS_SSF.replace("beta", "odds_ratio"),
        &GWAS_SSF.replace("\trsid", ""),
        PLINK,
        &PLINK.replace("BETA\tSE\tT_STAT", "OR\tLOG(OR)_SE\tZ_STAT"),
        REGENIE,
    ] {
        write_guide(&study, header);
        fit_whole(&GUIDED, &study, "");
    }
}

#[test]
fn the_log_counts_what_a_guide_matched_and_warns_of_the_held_out_people() {
    let study = study();
    let fitted = fit_whole(&Problem { split: true, ..GUIDED }, &study, "--patience 100");
    let matched: Vec<_> =
        Listed::all(&study).into_iter().filter(|v| guide_slope(v.index).is_some()).collect();
    let swapped = matched.iter().filter(|variant| variant.is_swapped()).count();
    let log = study.read("out/riata.log");
    let counts = |line: &str| {
        let has = |count: usize| line.contains(&count.to_string());
        line.contains("swapped") && has(matched.len()) && has(swapped)
    };
    assert!(log.lines().any(counts), "{log}");
    assert!(fitted.model["warnings"].to_string().contains("--guide"));
}

#[test]
fn a_guide_that_is_no_gwas_or_matches_nothing_is_an_error_that_names_the_file() {
    let study = study();
    let elsewhere = format!("{GWAS_SSF}\n22\t7\tACC\tG\t0.1\t0.1\t0.1\t0.1\trs1\n");
    for contents in [study.read("c.covar"), elsewhere, String::new()] {
        study.write("results.tsv", contents);
        let words = format!("fit {FILES} --pheno-name y1 --guide results.tsv --out out");
        study.refuse(&words, 1, &["results.tsv"]);
    }
}
