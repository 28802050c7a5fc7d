//! BGEN files from plink2 and from PyPI's bgen, their lists of samples, and their indexes.

use riata::Reference;

use super::*;

/// More than 14 bits are rounded to the 16,384 levels in a copy.
const ROUNDED: f64 = EXACT + 0.5 / 16384.0;

fn open(folder: &Folder, name: &str) -> riata::Result<Genotypes> {
    Genotypes::bgen(folder.path(&format!("{name}.bgen")), Reference::First, None)
}

fn identities(genotypes: &Genotypes) -> Vec<String> {
    (0..genotypes.columns()).map(|j| format!("{:?}", genotypes.variant(j))).collect()
}

/// Cuts the samples' IDs out of `v1.2.bgen`, as the UK Biobank's files have none.
fn remove_ids(folder: &Folder) {
    folder.edit("v1.2.bgen", |bytes| {
        let offset = u32::from_le_bytes(bytes[..4].try_into().unwrap()) as usize;
        bytes.drain(24..4 + offset);
        bytes[..4].copy_from_slice(&20_u32.to_le_bytes());
        bytes[23] = 0;
    });
}

#[test]
fn each_version_from_plink2_has_the_dosages_that_the_bgen_package_reads() {
    let pgen = Genotypes::pgen(fixture("imputed")).unwrap();
    let (first, last) = (Reference::First, Reference::Last);
    for (name, reference, tolerance) in
        [("v1.1", last, ROUNDED), ("v1.2", first, EXACT), ("v1.3", last, ROUNDED)]
    {
        let genotypes = Genotypes::bgen(fixture(&format!("{name}.bgen")), reference, None).unwrap();
        assert_near(&genotypes, &expected(name), tolerance);
        assert!(forms(&genotypes).starts_with(FORMS), "{name}: {}", forms(&genotypes));
        assert_eq!(identities(&genotypes), identities(&pgen));
        assert!((0..pgen.rows()).all(|i| genotypes.sample(i) == pgen.sample(i)));
        // Men on X count 0 or 2 in both.
        assert_near(&genotypes, &read_all(&pgen).unwrap(), 0.01);
    }
}

#[test]
fn any_bits_alleles_ploidy_and_phase_are_read_from_either_end() {
    for (reference, name, alleles) in
        [(Reference::First, "unusual-first", "CT/A"), (Reference::Last, "unusual-last", "A/CT")]
    {
        let genotypes = Genotypes::bgen(fixture("unusual.bgen"), reference, None).unwrap();
        assert_near(&genotypes, &expected(name), ROUNDED);
        let variant = genotypes.variant(2);
        assert_eq!(format!("{}/{}", variant.effect_allele, variant.other_allele), alleles);
        assert_eq!((variant.chrom, variant.id, variant.pos), ("02", "rs3", Some(897)));
        assert_eq!(genotypes.variant(1).effect_allele.split(',').count(), 3);
        assert_eq!((genotypes.variant(6).id, genotypes.sample(22).iid), ("snp7", "s22"));
    }
}

#[test]
fn the_flags_say_which_allele_is_ref_and_convert_loses_nothing() {
    let folder = folder();
    let values = |name: &str, reference| {
        read_all(&Genotypes::bgen(fixture(&format!("{name}.bgen")), reference, None).unwrap())
            .unwrap()
    };
    let (both, _) = folder.converted("--bgen v1.2.bgen ref-first v1.3.bgen ref-unknown");
    assert_holds(
        &both,
        &[values("v1.2", Reference::First), values("v1.3", Reference::Last)].concat(),
    );
    let (unusual, log) = folder.converted("--bgen unusual.bgen");
    assert_holds(&unusual, &values("unusual", Reference::Last));
    assert_mentions(&log, &["as dosages", "several ALT alleles at 22 of"]);

    let (calls, log) = folder.converted("--bgen v1.3.bgen --hard-calls");
    let call = |x: &Option<f64>| x.filter(|x| (x - x.round()).abs() <= 0.1).map(f64::round);
    let called = |dosages: &Vec<_>| dosages.iter().map(call).collect();
    assert_near(&calls, &Vec::from_iter(expected("v1.3").iter().map(called)), 0.0);
    assert_mentions(&log, &["as hard calls"]);
    folder.riata("convert --bgen ref-first --out none.parquet").code(2);
}

#[test]
fn only_the_wanted_variants_are_inflated() {
    let folder = folder();
    folder.edit("v1.2.bgen", |bytes| *bytes.last_mut().unwrap() ^= 1);
    folder.assert_convert_refuses(
        "--bgen v1.2.bgen",
        &["v1.2.bgen", "number 24 of 24", "decompressed"],
    );
    folder.write("wanted", "rs1\nrs2\nrs22\n");
    for filter in ["--chr 1", "--extract wanted", "--chr X --to-bp 5002200"] {
        folder
            .riata(&format!("fit --bgen v1.2.bgen {filter} --n-lambda 3 --out fit --force"))
            .success();
    }
}

#[test]
fn a_list_of_samples_must_belong_to_its_file() {
    let folder = folder();
    let mut lines = folder.lines("v1.2.sample");
    folder.write("short.sample", lines[..300].join("\n"));
    folder.write("renamed.sample", lines.join("\n").replace("0 s", "0 eid"));
    lines.swap(5, 9);
    folder.write("swapped.sample", lines.join("\n"));
    let refused = |list: &str, parts: &[&str]| {
        folder.assert_convert_refuses(&format!("--bgen v1.2.bgen --sample {list}"), parts);
    };
    refused("short.sample", &["v1.2.bgen", "301 samples", "short.sample lists 298"]);
    refused("swapped.sample", &["swapped.sample", "another order", "number 4"]);
    refused("v1.2.sample renamed.sample", &["both v1.2.sample and renamed.sample"]);
    refused("imputed.psam", &["imputed.psam, line 2", "--fam"]);
    let (renamed, log) = folder.converted("--bgen v1.2.bgen --sample short.sample renamed.sample");
    assert_eq!(renamed.sample(3).iid, "eid3");
    assert_mentions(&log, &["warning", "other IDs to 301 of"]);

    fs::remove_file(folder.path("v1.2.sample")).unwrap();
    assert_eq!(open(&folder, "v1.2").unwrap().sample(3).iid, "s3");
    remove_ids(&folder);
    assert_refused(open(&folder, "v1.2"), &["v1.2.bgen", "--sample"]);
    for flag in ["--sample v1.3.sample", "--fam imputed.psam"] {
        let (named, _) = folder.converted(&format!("--bgen v1.2.bgen ref-first {flag}"));
        assert_near(&named, &expected("v1.2"), EXACT);
        assert_eq!(named.sample(300).iid, "s300");
    }
}

#[test]
fn a_file_with_fewer_samples_is_joined_on_those() {
    let folder = folder();
    // The 23 people of one file are all that the other's list still knows.
    folder.write("few.sample", folder.lines("v1.2.sample")[..25].join("\n"));
    let flags = "--bgen v1.2.bgen unusual.bgen ref-first --sample v1.2.sample few.sample";
    folder.assert_convert_refuses(flags, &["only 23 of"]);

    remove_ids(&folder);
    folder.edit_lines("v1.2.sample", |k, line| {
        if k % 50 == 9 { format!("-{k} -{k} 0 0 NA") } else { line.into() }
    });
    let (joined, log) = folder.converted("--pfile imputed --bgen v1.2.bgen ref-first");
    let shared = |column: Vec<_>| (0..301).filter(|i| i % 50 != 7).map(|i| column[i]).collect();
    assert_near(
        &joined,
        &Vec::from_iter([expected("imputed"), expected("v1.2")].concat().into_iter().map(shared)),
        EXACT,
    );
    assert_mentions(&log, &["only the 295"]);
}

#[test]
fn an_index_gives_what_a_walk_does_and_a_wrong_one_is_not_used() {
    let folder = folder();
    let read = |index: &[u8]| {
        folder.write("indexed.bgen.bgi", index);
        let (genotypes, log) = folder.converted("--bgen indexed.bgen ref-first");
        ((identities(&genotypes), read_all(&genotypes).unwrap()), log)
    };
    let index = folder.bytes("indexed.bgen.bgi");
    let (walked, log) = read(b"");
    assert_mentions(&log, &["indexed.bgen.bgi is not used"]);
    assert!((0..150).filter(|&j| j != 8).all(|j| walked.1[j] == [Some((j % 3) as f64), Some(0.0)]));
    for index in [&index, &folder.bytes("row-ids.bgi")] {
        let (indexed, log) = read(index);
        assert!(indexed == walked);
        assert_mentions(&log, &["are listed in indexed.bgen.bgi"]);
    }
    assert!(read(&index[..5000]).0 == walked);

    // Another variant under the same length, and another file altogether.
    folder.edit("indexed.bgen", |bytes| {
        let place = bytes.windows(3).position(|window| window == b"rs0").unwrap();
        bytes[place] = b'x';
    });
    assert_mentions(&read(&index).1, &["made for another file"]);
    folder.write("v1.2.bgen.bgi", index);
    assert_near(&open(&folder, "v1.2").unwrap(), &expected("v1.2"), EXACT);
}

#[test]
fn a_file_that_is_cut_short_or_claims_absurd_sizes_is_refused_when_it_is_opened() {
    let folder = folder();
    let whole = folder.bytes("v1.2.bgen");
    let refused = |bytes: &[u8], parts: &[&str]| {
        folder.write("v1.2.bgen", bytes);
        assert_refused(open(&folder, "v1.2"), &[&["v1.2.bgen"], parts].concat());
    };
    refused(&whole[..10], &["inside its header"]);
    refused(&whole[..whole.len() - 1], &["cut short", "number 24 of 24"]);
    refused(&[&whole[..], &[0]].concat(), &["too long"]);
    refused(&folder.bytes("imputed.pgen"), &["not a BGEN file"]);
    let allele = whole.windows(10).position(|window| window == b"\x01\0\0\0G\x01\0\0\0A").unwrap();
    let places = [
        (8, "4294967295 variants"),
        (12, "4294967295 samples"),
        (20, "compression 3"),
        (allele, "an allele of"),
        (allele + 10, "cut short"),
        (allele + 14, "4294967295 bytes"),
    ];
    for (place, words) in places {
        refused(&[&whole[..place], &[0xff; 4], &whole[place + 4..]].concat(), &[words]);
    }
}
