//! VCF and BCF from bcftools, against what plink2 imports, and the scratch file that they become.

use super::*;

const FIT: &str = "fit --vcf imputed.vcf.gz dosage=DS --n-lambda 5 --out fit";

fn names_in(folder: &Path) -> Vec<String> {
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    names.map(|name| name.into_string().unwrap()).collect()
}

#[test]
fn calls_dosages_and_probabilities_are_those_that_plink2_imports() {
    let (folder, pgen) = (folder(), Genotypes::pgen(fixture("imputed")).unwrap());
    let text = String::from_utf8(unpacked("imputed.vcf.gz")).unwrap();
    folder.write("windows.vcf", text.replace('\n', "\r\n") + "\r\n");
    folder.write("packed.vcf.zst", zstd::encode_all(text.as_bytes(), 1).unwrap());
    folder.write("plain.bcf", unpacked("imputed.bcf"));
    for name in ["imputed.vcf.gz", "imputed.bcf", "windows.vcf", "packed.vcf.zst", "plain.bcf"] {
        for (field, values) in [(None, "calls"), (Some("DS"), "imputed"), (Some("GP"), "GP")] {
            let genotypes = Genotypes::vcf(folder.path(name), field).unwrap();
            assert_near(&genotypes, &expected(values), EXACT);
            assert!((0..24).all(|j| genotypes.variant(j) == pgen.variant(j)));
            assert!((0..301).all(|i| genotypes.sample(i) == pgen.sample(i)));
            assert!(field.is_none() || forms(&genotypes).starts_with(FORMS));
        }
    }
}

#[test]
fn the_flags_choose_the_field_and_leave_no_file_behind() {
    let folder = folder();
    let before = names_in(&folder.path("")).len();
    let (both, log) = folder.converted("--bcf imputed.bcf --vcf imputed.vcf.gz dosage=GP");
    assert_near(&both, &[expected("calls"), expected("GP")].concat(), EXACT);
    assert_mentions(
        &log,
        &["imputed.bcf has dosages", "dosage=DS", "MiB of imputed.bcf", "as dosages"],
    );
    let (calls, _) = folder.converted("--bcf imputed.bcf dosage=DS --hard-calls");
    assert_near(&calls, &expected("imputed-calls"), 0.0);
    folder.assert_convert_refuses("--bcf imputed.bcf dosage=AD", &["no field `AD`", "GT, DS"]);
    folder.riata("convert --bcf imputed.bcf dosage=HDS --out none.parquet").code(2);
    assert_eq!(names_in(&folder.path("")).len(), before + 1);
}

#[test]
fn the_scratch_file_outlives_a_run_that_fails_and_not_one_that_finishes() {
    let folder = folder();
    let run = |flags: &str| folder.riata(&format!("{FIT} {flags}"));
    assert_mentions(&log_of(run("--pheno absent").code(1)), &["Converting", "genotypes-1.scratch"]);
    let scratch = folder.bytes("fit/genotypes-1.scratch");
    let log = log_of(run("--fam imputed.psam --resume").success());
    assert!(log.contains("Reusing") && !log.contains("Converting"), "{log}");
    assert!(!names_in(&folder.path("fit")).concat().contains("scratch"));
    let path = folder.lines("fit/path.tsv");
    folder.riata("fit --pfile imputed --n-lambda 5 --out other").success();
    assert_eq!(folder.lines("other/path.tsv"), path);

    // Neither one that is damaged is used, nor one of a file that has been written since.
    let mut damaged = scratch.clone();
    damaged[scratch.len() - 20] ^= 1;
    for (scratch, rewrites) in [(damaged, false), (scratch, true)] {
        folder.write("fit/genotypes-1.scratch", scratch);
        if rewrites {
            folder.edit("imputed.vcf.gz", |_| {});
        }
        assert_mentions(&log_of(run("--fam imputed.psam --force").success()), &["Converting"]);
        assert_eq!(folder.lines("fit/path.tsv"), path);
    }
}

#[test]
fn a_damaged_file_is_refused_with_the_place() {
    let folder = folder();
    let refused = |bytes: &[u8], parts: &[&str]| {
        folder.write("damaged", bytes);
        assert_refused(
            Genotypes::vcf(folder.path("damaged"), Some("DS")),
            &[&["damaged"], parts].concat(),
        );
    };
    for name in ["imputed.vcf.gz", "imputed.bcf"] {
        let (packed, plain) = (folder.bytes(name), unpacked(name));
        let (blocks, last) = packed.split_at(packed.len() - 28);
        refused(blocks, &["cut short"]);
        refused(&[&blocks[..blocks.len() / 2], last].concat(), &["cut short"]);
        refused(&plain[..plain.len() - 500], &["cut short"]);
        refused(&plain[..200], &["cut short"]);
    }
    let text = String::from_utf8(unpacked("imputed.vcf.gz")).unwrap();
    let line = 1 + text.lines().position(|line| line.contains("rs0")).unwrap();
    let with = |old: &str, new: &str| text.replacen(old, new, 1).into_bytes();
    refused(
        &with("GT:DS:HDS:GP\t", "GT:DS:HDS:GP\t0|0:7\t"),
        &[&format!("line {line}"), "sample `s0`", "ploidy"],
    );
    refused(&with("GT:DS:HDS:GP\t", "GT:DS:HDS:GP\t0|0\t"), &["302 samples", "names 301"]);
    refused(&with("5000000", "first"), &["nine fields"]);
    refused(&with("\ts1\t", "\ts0\t"), &["both `s0`"]);
    refused(&folder.bytes("v1.2.bgen"), &["no VCF"]);
    refused(&[unpacked("imputed.bcf"), vec![0xff; 8]].concat(), &["record 25", "limit"]);
}
