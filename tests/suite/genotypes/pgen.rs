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
fn hard_calls_skip_phase_and_dosages() {
    let (genotypes, log) = Folder::new().converted("--pfile imputed --hard-calls");
    assert_holds(&genotypes, &truth());
    assert_holds(&Genotypes::pgen_hard_calls(fixture("imputed")).unwrap(), &truth());
    assert_eq!((genotypes.sample(1).fid, genotypes.sample(1).iid), ("0", "1001"));
    assert_mentions(&log, &["as hard calls"]);
}

#[test]
fn a_short_difference_list_is_never_inflated() {
    let folder = Folder::new();
    folder.write("made.pvar", "1 v 1 A G\n".repeat(2));
    folder.write(
        "made.psam",
        (0..100_000).fold("#IID\n".to_owned(), |all, i| all + &format!("{i}\n")),
    );
    // Sample 70,000 has one copy. The second variant is the first inverted, with sample 5 missing.
    let records = [[1, 0x70, 0x11, 0x01, 1], [1, 5, 0, 0, 3]];
    let shape = [2_u32, 100_000].map(u32::to_le_bytes).concat();
    let index = [&[0][..], &23_u64.to_le_bytes(), &[0x34, 5, 5]].concat();
    folder
        .write("made.pgen", [&[0x6c, 0x1b, 0x10][..], &shape, &index, &records.concat()].concat());

    let (converted, _) = folder.converted("--pfile made");
    let pgen = Genotypes::pgen(folder.path("made")).unwrap();
    assert!(pgen.column_bytes(0) + pgen.column_bytes(1) < 200);
    for genotypes in [pgen, converted] {
        let expected = "[Carriers { common: 0.0, rows: [70000], values: [1.0] }, \
                        Carriers { common: 2.0, rows: [5, 70000], values: [NaN, 1.0] }]";
        assert_eq!(format!("{:?}", genotypes.read(&[0, 1]).unwrap()), expected);
    }
}

#[test]
fn dosages_are_found_behind_the_calls_of_rarer_alleles() {
    // plink2 writes no such records, so each of its own gets a list with one dosage, of 0.5.
    const DOSAGE: [u8; 5] = [1, 7, 0, 0x00, 0x20];
    let folder = Folder::new();
    let pgen = folder.bytes("multiallelic.pgen");
    assert_eq!(pgen[11] & 15, 5, "a byte for each type, and two for each length");
    let first = u64::from_le_bytes(pgen[12..TYPES].try_into().unwrap()) as usize;
    let (mut edited, mut records) = (pgen[..first].to_vec(), &pgen[first..]);
    for j in 0..VARIANTS {
        let at = TYPES + VARIANTS + 2 * j;
        let length = u16::from_le_bytes([pgen[at], pgen[at + 1]]);
        edited[TYPES + j] |= 0x20;
        edited[at..at + 2].copy_from_slice(&(length + DOSAGE.len() as u16).to_le_bytes());
        edited.extend([records.split_off(..length.into()).unwrap(), &DOSAGE].concat());
    }
    folder.write("multiallelic.pgen", edited);
    let mut expected = truth();
    expected.iter_mut().for_each(|column| column[7] = Some(0.5));
    assert_holds(&Genotypes::pgen(folder.path("multiallelic")).unwrap(), &expected);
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
    for pgen in [folder.bytes("cohort.bed"), fixed.clone()] {
        assert_holds(&open(&folder, &pgen, SAMPLES).unwrap(), &truth());
    }
    let dosage = |call: &Option<f64>| call.map(|copies| 0.125 + 0.875 * copies);
    let dosages: Values = truth().iter().map(|calls| calls.iter().map(dosage).collect()).collect();
    for (mode, phase_bytes) in [(3, 0), (4, 2 * SAMPLES)] {
        let mut pgen = [&fixed[..2], &[mode], &fixed[3..12]].concat();
        for (calls, dosages) in fixed[12..].chunks(WIDTH).zip(&dosages) {
            let level = |dosage: &Option<f64>| dosage.map_or(u16::MAX, |x| (16384.0 * x) as u16);
            pgen.extend(calls);
            pgen.extend(dosages.iter().map(level).flat_map(u16::to_le_bytes));
            pgen.extend(vec![0; phase_bytes]);
        }
        assert_holds(&open(&folder, &pgen, SAMPLES).unwrap(), &dosages);
        assert_holds(&Genotypes::pgen_hard_calls(folder.path("made")).unwrap(), &truth());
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
