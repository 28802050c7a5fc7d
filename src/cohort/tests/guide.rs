use std::io::Write;

use super::*;

const SITES: &str = "1 v0 0 10 A C\n1 v1 0 20 A G\n2 v2 0 10 A T\n23 v3 0 40 AT A\n3 v4 0 50 C T\n";

fn study(results: impl AsRef<[u8]>) -> Study {
    Study::new().file("g.bim", SITES).file("r", results)
}

fn slopes(results: impl AsRef<[u8]>) -> Vec<f64> {
    study(results).load("--guide @r").unwrap().guide.unwrap()
}

#[test]
fn every_program_gives_the_same_slopes() {
    let catalog = "\
chromosome base_pair_location effect_allele other_allele beta standard_error variant_id rsid
1 10 A C 0.5 0.1 1_10_C_A #NA
1 20 G A 0.25 0.1 1_20_A_G #NA
2 11 T A -1 0.1 2_11_A_T v2
23 40 AT A 2 0.1 X_40_A_AT rs3
3 50 C T #NA #NA 3_50_T_C v4
4 50 C T 9 0.1 4_50_T_C rs5
";
    let plink = "\
#CHROM POS ID REF ALT A1 TEST OBS_CT BETA SE
1 10 v0 C A A age 6 7 0.1
1 10 v0 C A A ADD 6 0.5 0.1
1 20 v1 G A G ADD 6 0.25 0.1
1 20 v1 G A G sex 6 8 0.1
2 10 v2 T A,G A ADD 6 1 0.1
2 10 v2 T A,G G ADD 6 5 0.1
X 40 v3 A AT AT ADD 6 2 0.1
3 50 v4 T C C ADD 6 NA NA
";
    let regenie = "\
##MASKS=<>
CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE EXTRA
chr01 10 . G T 0.3 6 ADD 0.5 0.1 NA
chr01 2e+01 . T C 0.3 6 ADD 0.25 0.1 NA
chr02 10 . t a 0.3 6 ADD 1 0.1 NA
chrX 40 . AT A 0.3 6 ADD -2 0.1 NA
chr03 50 v4 G C 0.3 6 ADD 3 0.1 NA
";
    let by_id = "SNP A1 BETA\nv0 A 0.5\nv1 G 0.25\nv2 T -1\nv3 AT 2\nv4 G 3\n";
    let expected = [0.5, -0.25, 1.0, 2.0, 0.0];
    for results in [catalog, plink, regenie, by_id] {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(results.replace(' ', "\t").as_bytes()).unwrap();
        assert_eq!(slopes(results), expected, "{results}");
        assert_eq!(slopes(gzip.finish().unwrap()), expected);
        assert_eq!(slopes(zstd::encode_all(results.as_bytes(), 1).unwrap()), expected);
    }
    let chosen = study(plink).load("--guide @r --chr 1").unwrap();
    assert_eq!(chosen.guide.unwrap(), [0.5, -0.25, 0.0, 0.0, 0.0]);
}

#[test]
fn an_odds_ratio_gives_its_logarithm() {
    for header in ["rsid effect_allele other_allele odds_ratio", "ID A1 OMITTED OR"] {
        let found = slopes(format!("{header}\nv0 A C 2\nv1 G A 4\nv2 A T inf\nv4 C T 0\n"));
        assert_eq!(found, [2_f64.ln(), -(4_f64.ln()), 0.0, 0.0, 0.0]);
    }
}

#[test]
fn the_best_row_wins_in_any_order() {
    let mut rows = [
        "1 10 other A C 7",
        "1 10 v0 A C 0.5",
        "5 99 v0 A C 8",
        "5 98 v1 A G 1",
        "5 97 v1 A G 2",
        "3 50 v4 C G 3",
        "3 50 v4 C T 4",
    ];
    for _ in 0..2 {
        let results = format!("CHR BP SNP A1 A2 BETA\n{}\n", rows.join("\n"));
        assert_eq!(slopes(results), [0.5, 0.0, 0.0, 0.0, 4.0]);
        rows.reverse();
    }
}

#[test]
fn the_alleles_of_a_split_site_get_their_own_slopes() {
    let bim = "1 v 0 10 C A\n1 v 0 10 T A\n1 w 0 20 AT A\n1 w 0 20 A AT\n1 . 0 30 A C\n";
    let results =
        "CHR BP SNP A1 A2 BETA\n1 10 v T A 2\n1 10 v A C 1\n1 20 w A AT 4\n2 30 . A C 5\n";
    let cohort = study(results).file("g.bim", bim).load("--guide @r").unwrap();
    assert_eq!(cohort.guide.unwrap(), [-1.0, 2.0, 0.0, 4.0, 0.0]);
}

#[test]
fn results_that_cannot_guide_are_refused() {
    let refuses = |results, phrases: &[&str]| study(results).refuses("--guide @r", phrases);
    refuses("v0 A 0.5\n", &["no header"]);
    refuses("ID A1 P\nv0 A 0.5\n", &["the effect among", "beta"]);
    refuses("ID REF ALT BETA\nv0 C A 0.5\n", &["the effect allele"]);
    refuses("A1 BETA\nA 0.5\n", &["ID or place"]);
    refuses("CHR POS Allele1 Allele2 BETA\n1 10 C A 0.5\n", &["effect_allele and other_allele"]);
    refuses("ID A1 TEST BETA\nv0 A DOM 0.5\n", &["no row has ADD"]);
    refuses("ID A1 BETA\nv0 A 0.5\nv1 A big\n", &["line 3", "'big'"]);
    refuses("ID A1 OR\nv0 A -0.5\n", &["line 2", "not a ratio"]);
    refuses("CHR BP A1 BETA\n1 ten A 0.5\n", &["line 2", "'ten'"]);
    refuses("ID A1 BETA\nrs1 A 0.5\nv0 G 1\nv1 NA 1\n", &["3 are absent, 2 have other", "'v0'"]);
}

#[test]
fn a_spreadsheet_may_spell_the_headings_as_words() {
    let results = "RSID,Effect Allele,Other Allele,Beta\nv0,A,C,0.5\nv1,G,A,0.25\n";
    assert_eq!(slopes(results), [0.5, -0.25, 0.0, 0.0, 0.0]);
}
