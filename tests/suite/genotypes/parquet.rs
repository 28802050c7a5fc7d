//! Parquet files from pyarrow and pandas, and from `riata convert`.

use riata::{Column, Storage};

use super::*;

/// The variants in most of the fixtures.
const FEW: usize = 12;

fn open(name: &str) -> riata::Result<Genotypes> {
    Genotypes::parquet(fixture(&format!("{name}.parquet")))
}

fn mapped(column: &[Option<f64>], change: impl Fn(f64) -> f64) -> Vec<Option<f64>> {
    column.iter().map(|value| value.map(&change)).collect()
}

fn are_packed(genotypes: &Genotypes) -> Vec<bool> {
    let columns = genotypes.read(&Vec::from_iter(0..genotypes.columns())).unwrap();
    columns.iter().map(|column| matches!(column, Column::Packed(_))).collect()
}

#[test]
fn wide_files_of_any_type_codec_encoding_and_split_are_read() {
    let truth = truth();
    assert_holds(&open("wide-all").unwrap(), &truth);
    for name in ["wide-zstd", "wide-gzip", "wide-lz4"] {
        let genotypes = open(name).unwrap();
        assert_holds(&genotypes, &truth[..FEW]);
        assert_eq!(are_packed(&genotypes), [true; FEW]);
        assert_eq!((genotypes.sample(600).fid, genotypes.sample(600).iid), ("F600", "1600"));
        assert_eq!((genotypes.variant(11).id, genotypes.variant(11).pos), ("v11", None));
    }
    assert_holds(&open("wide-delta").unwrap(), &[truth[0].clone(), truth[9].clone()]);
}

#[test]
fn size_bounds_tighten_with_statistics_or_a_first_read() {
    assert_eq!(open("wide-zstd").unwrap().column_bytes(0), WIDTH);
    assert_eq!(open("rows-all").unwrap().column_bytes(0), WIDTH);
    let without_statistics = open("wide-gzip").unwrap();
    assert_eq!(without_statistics.column_bytes(0), 8 * SAMPLES);
    without_statistics.read(&[0]).unwrap();
    assert_eq!(without_statistics.column_bytes(0), WIDTH);
}

#[test]
fn a_pandas_index_is_not_a_feature() {
    let named = open("wide-pandas").unwrap();
    assert_holds(&named, &truth()[..FEW]);
    assert_eq!(named.sample(2).iid, "1002");

    assert_refused(open("wide-unnamed"), &["does not name its samples", "IID", "--fam"]);
    let (unnamed, _) = Folder::new().converted("--parquet wide-unnamed.parquet --fam cohort.fam");
    assert_holds(&unnamed, &truth()[..FEW]);
}

#[test]
fn real_values_keep_their_values_also_through_convert() {
    let first = &truth()[0];
    let expected = [
        first.clone(),
        mapped(first, |x| 0.75 * x),
        [&first[..SAMPLES - 1], &[Some(0.1)]].concat(),
        first.iter().map(|x| x.map(|x| x - 1.0).filter(|&x| x != -1.0)).collect(),
        mapped(first, |x| 2e9 * x),
        mapped(first, |x| x - 0.25),
        mapped(first, |x| x - 1.25),
        first.iter().map(|&x| Some(f64::from(x == Some(1.0)))).collect(),
        vec![None; SAMPLES],
    ];
    let (converted, log) = Folder::new().converted("--parquet wide-features.parquet");
    assert_mentions(&log, &["column eid", "Left out 2", "site, seen"]);
    for genotypes in [open("wide-features").unwrap(), converted] {
        assert_holds(&genotypes, &expected);
        let packed = are_packed(&genotypes);
        assert_eq!(Vec::from_iter((0..9).filter(|&j| packed[j])), [0, 3, 7, 8]);
        assert_eq!((genotypes.sample(0).iid, genotypes.variant(1).id), ("1000", "dosage"));
    }
}

#[test]
fn the_phenotype_of_a_recoded_file_is_not_a_feature() {
    let genotypes = open("wide-recoded").unwrap();
    assert_eq!((genotypes.columns(), genotypes.variant(0).id), (1, "rs1_A"));
}

#[test]
fn lists_and_packed_bytes_are_read_by_variant() {
    let (truth, bed) = (truth(), Genotypes::bed(fixture("cohort")).unwrap());
    let lists = open("rows-all").unwrap();
    assert_holds(&lists, &truth);
    assert!((0..VARIANTS).all(|j| lists.variant(j) == bed.variant(j)));
    assert_eq!(lists.sample(5).iid, "1005");

    let folder = Folder::new();
    let with_fam = |name| folder.converted(&format!("--parquet {name}.parquet --fam cohort.fam")).0;
    for name in ["rows-glow", "rows-packed", "rows-bare"] {
        let genotypes = with_fam(name);
        assert_holds(&genotypes, &truth[..FEW]);
        assert!((0..FEW).all(|j| genotypes.variant(j) == bed.variant(j)), "{name}");
    }
    let dosages: Values = truth[..FEW].iter().map(|calls| mapped(calls, |x| 0.75 * x)).collect();
    assert_holds(&with_fam("rows-dosages"), &dosages);
}

#[test]
fn minus_one_is_missing_unless_the_row_has_other_negative_values() {
    assert_holds(
        &open("rows-signed").unwrap(),
        &[vec![None, Some(2.0)], vec![Some(-1.0), Some(-3.0)]],
    );
}

#[test]
fn missing_codes_count_in_every_layout_and_type_but_not_among_measurements() {
    let mut expected = truth()[..FEW].to_vec();
    expected.push(mapped(&expected[0], |x| 0.75 * x));
    let coded = expected[0][..SAMPLES - 1].iter().map(|value| value.or(Some(-9.0)));
    expected.push(coded.chain([Some(2.5)]).collect());
    assert!(expected[13].contains(&Some(-9.0)));
    assert_holds(&open("wide-coded").unwrap(), &expected);
    for name in ["wide-coded", "rows-coded-lists", "rows-coded-floats"] {
        let flags = format!("--parquet {name}.parquet --fam cohort.fam");
        let (genotypes, log) = Folder::new().converted(&flags);
        assert_holds(&genotypes, &expected);
        assert_eq!(are_packed(&genotypes)[..FEW], [true; FEW]);
        assert_eq!(log.contains("read as missing"), name == "wide-coded");
    }
}

#[test]
fn minus_one_is_a_value_in_a_file_of_centred_genotypes() {
    let expected: Values = truth()[..6].iter().map(|calls| mapped(calls, |x| x - 1.0)).collect();
    let (converted, log) = Folder::new().converted("--parquet wide-centred.parquet");
    assert_holds(&converted, &expected);
    assert_mentions(&log, &["-1, 0 and 1"]);
}

#[test]
fn row_numbers_are_neither_ids_nor_a_feature() {
    for name in ["wide-fastparquet", "wide-reset"] {
        let genotypes = open(name).unwrap();
        assert_eq!((genotypes.columns(), genotypes.variant(0).id), (1, "v0"));
        assert_eq!((genotypes.sample(0).iid, genotypes.sample(4).iid), ("1001", "1006"));
    }
}

#[test]
fn a_folder_of_variants_takes_its_chromosomes_from_the_names() {
    let (truth, bed) = (truth(), Genotypes::bed(fixture("cohort")).unwrap());
    let (genotypes, _) = Folder::new().converted("--parquet folder-rows --fam cohort.fam");
    assert_holds(&genotypes, &[&truth[4..8], &truth[36..40]].concat());
    let variants = (4..8).chain(36..40).map(|j| bed.variant(j));
    assert!(variants.eq((0..8).map(|j| genotypes.variant(j))));
}

#[test]
fn a_wide_folder_may_be_split_by_samples_and_by_variants() {
    let (folder, truth) = (Folder::new(), truth());
    let open = || Genotypes::parquet(folder.path("folder-wide"));
    assert_holds(&open().unwrap(), &truth[..3]);
    assert_eq!(open().unwrap().sample(600).iid, "1600");

    folder.write("folder-wide/more.parquet", folder.bytes("wide-delta.parquet"));
    assert_holds(&open().unwrap(), &[&truth[..3], &truth[..1], &truth[9..10]].concat());
    folder.write("folder-wide/more.parquet", folder.bytes("rows-all.parquet"));
    assert_refused(open(), &["more.parquet", "another layout"]);
    folder.write("folder-wide/more.parquet", folder.bytes("folder-wide/batch=1/part-0.parquet"));
    assert_refused(open(), &["folder-wide", "both `1000`"]);
    folder.write("folder-wide/more.parquet", "");
    assert_refused(open(), &["more.parquet", "not a Parquet file"]);
}

#[test]
fn converted_calls_are_borrowed_like_a_beds() {
    let folder = Folder::new();
    folder.riata("simulate --samples 8001 --variants 2500 --out big").success();
    let (converted, _) = folder.converted("--bfile big");
    let bed = Genotypes::bed(folder.path("big")).unwrap();
    assert_eq!(converted.storage(), bed.storage());
    assert_ne!(converted.storage(), Storage::Decoded);
    let all = Vec::from_iter(0..2500);
    assert!(converted.read(&all).unwrap() == bed.read(&all).unwrap());
    assert!((0..8001).all(|i| converted.sample(i) == bed.sample(i)));
}

#[test]
fn convert_replaces_nothing_unasked_and_never_an_input() {
    let folder = Folder::new();
    let before = folder.bytes("wide-all.parquet");
    let run = folder.riata("convert --bfile cohort --out wide-all.parquet");
    assert_mentions(&log_of(run.code(1)), &["--force"]);
    let run = folder.riata("convert --parquet wide-all.parquet --out ./wide-all.parquet --force");
    assert_mentions(&log_of(run.code(1)), &["also an input"]);
    assert!(folder.bytes("wide-all.parquet") == before);
}

#[test]
fn a_file_that_convert_wrote_in_format_version_1_opens() {
    assert_holds(&open("converted-v1").unwrap(), &truth());
}

#[test]
fn a_later_format_version_is_refused() {
    let folder = Folder::new();
    folder.converted("--bfile cohort");
    folder.edit("out.parquet", |bytes| {
        let entry = b"riata.format_version\x18\x011";
        let start = bytes.windows(entry.len()).position(|window| window == entry).unwrap();
        bytes[start + entry.len() - 1] = b'3';
    });
    assert_refused(Genotypes::parquet(folder.path("out.parquet")), &["version 3", "upgrade"]);
}

#[test]
fn unusable_files_are_refused() {
    let folder = Folder::new();
    folder.write("few.fam", folder.lines("cohort.fam")[..500].join("\n"));
    folder.write("cut.parquet", &folder.bytes("wide-all.parquet")[..9000]);
    let cases: [(&str, &[&str]); 12] = [
        ("cohort.bed", &["cohort.bed", "not a Parquet file"]),
        ("cut.parquet", &["cut short"]),
        ("wide-brotli.parquet", &["Brotli", "zstd"]),
        ("wide-infinite.parquet", &["column `x`", "sample number 2", "infinite"]),
        ("wide-twice.parquet", &["1 and 2", "`a`"]),
        ("wide-unnamed.parquet --fam few.fam", &["601 rows", "500 samples"]),
        ("rows-glow.parquet", &["`samples`", "--fam"]),
        ("rows-glow.parquet --fam few.fam", &["each of 500 samples"]),
        ("rows-packed.parquet --fam few.fam", &["151 bytes", "500 samples"]),
        ("rows-bare.parquet --fam few.fam", &["151 bytes", "500 samples"]),
        ("rows-ragged.parquet", &["variant number 1", "differ in length"]),
        ("rows-records.parquet", &["genotype_states"]),
    ];
    for (flags, parts) in cases {
        folder.assert_convert_refuses(&format!("--parquet {flags}"), parts);
    }
}
