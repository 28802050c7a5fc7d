//! PGEN files from plink2 and pgenlib, and the storage modes that neither writes.

use std::collections::BTreeSet;

use super::*;

/// Where the record types start in a file with one block of variants.
const TYPES: usize = 20;

/// Opens `pgen` with the cohort's variants and its first `samples` samples.
fn open(folder: &Folder, pgen: &[u8], samples: usize) -> riata::Result<Genotypes> {
    folder.write("made.pgen", pgen);
    folder.write("made.pvar", folder.bytes("cohort.pvar"));
    folder.write("made.psam", folder.lines("cohort.psam")[..=samples].join("\n"));
    Genotypes::pgen(folder.path("made"))
}

#[test]
fn every_record_type_decodes() {
    let pgen = fs::read(fixture("cohort.pgen")).unwrap();
    let types = pgen[TYPES..][..VARIANTS / 2].iter().flat_map(|byte| [byte & 15, byte >> 4]);
    assert_eq!(BTreeSet::from_iter(types), [0, 1, 2, 3, 4, 6, 7].into());

    let genotypes = Genotypes::pgen(fixture("cohort.pgen")).unwrap();
    assert_holds(&genotypes, &truth());
    let bed = Genotypes::bed(fixture("cohort")).unwrap();
    assert!((0..VARIANTS).all(|j| genotypes.variant(j) == bed.variant(j)));
    assert!((0..SAMPLES).all(|i| genotypes.sample(i) == bed.sample(i)));
}

#[test]
fn sample_numbers_change_width_where_pgenlib_changes_them() {
    let folder = Folder::new();
    for samples in [255, 256] {
        let genotypes = open(&folder, &folder.bytes(&format!("first-{samples}.pgen")), samples);
        let expected: Values = truth().iter().map(|column| column[..samples].to_vec()).collect();
        assert_holds(&genotypes.unwrap(), &expected);
    }
}

#[test]
fn phase_and_dosages_are_skipped_and_the_log_says_so() {
    let (genotypes, log) = Folder::new().converted("--pfile imputed");
    assert_holds(&genotypes, &truth());
    assert_holds(&Genotypes::pgen(fixture("imputed")).unwrap(), &truth());
    assert_eq!((genotypes.sample(1).fid, genotypes.sample(1).iid), ("0", "1001"));
    assert_mentions(&log, &["dosages for 30 of", "ignored", "counts as missing"]);
}

#[test]
fn multiallelic_records_count_all_their_alt_alleles() {
    let (genotypes, log) = Folder::new().converted("--pfile multiallelic");
    assert_holds(&genotypes, &truth());
    assert_eq!(genotypes.variant(3).effect_allele, "A,T");
    assert_mentions(&log, &["several ALT alleles at 30 of", "together"]);
}

#[test]
fn fixed_width_modes_decode() {
    let folder = Folder::new();
    let fixed = folder.bytes("fixed.pgen");
    let with_dosages = |mode: u8, tracks: usize| {
        let dosages = vec![0xff; tracks * 2 * SAMPLES];
        let records = fixed[12..].chunks(WIDTH).flat_map(|calls| [calls, &dosages].concat());
        [&fixed[..2], &[mode], &fixed[3..12]].concat().into_iter().chain(records).collect()
    };
    for pgen in [folder.bytes("cohort.bed"), fixed.clone(), with_dosages(3, 1), with_dosages(4, 2)]
    {
        assert_holds(&open(&folder, &pgen, SAMPLES).unwrap(), &truth());
    }
}

#[test]
fn a_separate_index_and_extensions_are_understood() {
    let folder = Folder::new();
    let pgen = folder.bytes("cohort.pgen");
    let (header, records) = pgen.split_at(TYPES + VARIANTS / 2 + VARIANTS);
    let header = |mode: u8, first_record: usize| {
        let offset = (first_record as u64).to_le_bytes();
        [&header[..2], &[mode], &header[3..12], &offset, &header[TYPES..]].concat()
    };
    folder.write("made.pgen.pgi", header(0x30, 3));
    let apart = [&[0x6c, 0x1b, 0x20], records].concat();
    assert_holds(&open(&folder, &apart, SAMPLES).unwrap(), &truth());

    let writer = b"\x02\x00\x02me";
    let first_record = pgen.len() - records.len() + writer.len();
    let extended = [&header(0x11, first_record)[..], writer, records].concat();
    assert_holds(&open(&folder, &extended, SAMPLES).unwrap(), &truth());
}

#[test]
fn the_index_continues_past_one_block() {
    // Four samples, uncompressed records, and a provisional-reference flag for each variant.
    let (folder, blocks) = (Folder::new(), [1_usize << 16, 3]);
    let variants: usize = blocks.iter().sum();
    let entries =
        blocks.map(|n| [vec![0; n.div_ceil(2)], vec![1; n], vec![0; n.div_ceil(8)]].concat());
    let first = 12 + 16 + entries.concat().len();
    let mut pgen = vec![0x6c, 0x1b, 0x10];
    pgen.extend([variants as u32, 4].map(u32::to_le_bytes).concat());
    pgen.push(0xc0);
    pgen.extend([first as u64, (first + blocks[0]) as u64].map(u64::to_le_bytes).concat());
    pgen.extend(entries.concat());
    pgen.extend((0..variants).map(|j| (j % 3) as u8));
    folder.write("made.pgen", pgen);
    folder.write("made.pvar", "1 v 1 A G\n".repeat(variants));
    folder.write("made.psam", "#IID\na\nb\nc\nd\n");
    let values = read_all(&Genotypes::pgen(folder.path("made")).unwrap()).unwrap();
    assert!((0..variants).all(|j| values[j][0] == Some((j % 3) as f64)));
}

#[test]
fn files_that_do_not_fit_are_refused() {
    let folder = Folder::new();
    let pgen = folder.bytes("cohort.pgen");
    assert_refused(open(&folder, &pgen, 600), &["601 samples", "lists 600"]);
    assert_refused(open(&folder, &pgen[..5000], SAMPLES), &["too short", "5196", "5000"]);
    assert_refused(open(&folder, &pgen[..40], SAMPLES), &["inside its header"]);
    assert_refused(open(&folder, b"#CHROM", SAMPLES), &["not a .pgen"]);
    assert_refused(open(&folder, &[0x6c, 0x1b, 0x05], SAMPLES), &["mode 0x05", "--make-pgen"]);
    folder.edit_lines("cohort.pvar", |_, line| line.replace("ALT", "A1"));
    assert_refused(open(&folder, &pgen, SAMPLES), &["made.pvar, line 1", "no ALT column"]);
}
