//! BED filesets, clean and as users have them.

use std::borrow::Cow;

use riata::{Column, Storage};

use super::*;

#[test]
fn calls_and_ids_are_read_and_columns_are_borrowed() {
    let genotypes = Genotypes::bed(fixture("cohort")).unwrap();
    assert_holds(&genotypes, &truth());
    let (sample, variant) = (genotypes.sample(600), genotypes.variant(87));
    assert_eq!((sample.fid, sample.iid), ("F600", "1600"));
    assert_eq!((variant.chrom, variant.id, variant.pos), ("22", "v87", Some(8800)));
    assert_eq!((variant.effect_allele, variant.other_allele), ("A", "G"));

    let before = genotypes.bytes_read();
    let columns = genotypes.read(&[3, 4]).unwrap();
    assert_eq!(genotypes.bytes_read() - before, 2 * WIDTH as u64);
    if genotypes.storage() == Storage::Mapped {
        assert!(matches!(columns[0], Column::Packed(Cow::Borrowed(_))));
    }
    assert_refused(genotypes.read(&[VARIANTS]), &["below 88"]);
    assert_refused(genotypes.read(&[2, 1]), &["ascend"]);
}

#[test]
fn both_ways_of_reading_agree() {
    let folder = Folder::new();
    for source in ["--bfile cohort", "--pfile cohort", "--parquet wide-all.parquet"] {
        for io in ["mmap", "read"] {
            assert_holds(&folder.converted(&format!("{source} --io {io}")).0, &truth());
        }
    }
    assert_holds(&folder.converted("--parquet rows-all.parquet --io read").0, &truth());
}

#[test]
fn a_members_name_stands_for_the_prefix() {
    for name in ["cohort.bed", "cohort.bim", "cohort.fam"] {
        assert_eq!(Genotypes::bed(fixture(name)).unwrap().columns(), VARIANTS);
    }
    let folder = Folder::new();
    for extension in ["bed", "bim", "fam"] {
        folder.write(&format!("v1.2.{extension}"), folder.bytes(&format!("cohort.{extension}")));
    }
    assert_eq!(Genotypes::bed(folder.path("v1.2")).unwrap().columns(), VARIANTS);
    assert_refused(Genotypes::bed(folder.path("absent")), &["absent.bed"]);
}

#[test]
fn padding_bits_are_ignored() {
    let folder = Folder::new();
    folder.edit("cohort.bed", |bed| {
        bed[3..].chunks_mut(WIDTH).for_each(|calls| calls[WIDTH - 1] |= 0b1001_1100);
    });
    assert_holds(&folder.bed().unwrap(), &truth());
}

#[test]
fn a_bed_of_the_wrong_size_or_kind_is_refused() {
    let folder = Folder::new();
    let bed = folder.bytes("cohort.bed");
    let cases: [(&[u8], &[&str]); 6] = [
        (&bed[..bed.len() - 1], &["cohort.bed", "too short", "13291", "13290"]),
        (&[&bed[..], &[0]].concat(), &["too long", "13291", "13292"]),
        (&[], &["magic number", "13291", "it has 0"]),
        (&[b"chr", &bed[3..]].concat(), &["magic number", "13291"]),
        (&[&bed[..2], &[0], &bed[3..]].concat(), &["sample-major", "plink2 --bfile", "--make-bed"]),
        (&folder.bytes("cohort.pgen"), &["--pfile"]),
    ];
    for (bytes, parts) in cases {
        folder.write("cohort.bed", bytes);
        assert_refused(folder.bed(), parts);
    }
}

#[test]
fn untidy_companions_read_like_clean_ones() {
    type Edit = fn(Vec<&str>) -> String;
    let spaced: Edit = |fields| format!("  {} \r\n\r", fields.join("   "));
    let edits: [(Edit, Edit); 3] = [
        (spaced, spaced),
        (|bim| [&bim[..2], &bim[3..]].concat().join("\t"), |fam| fam[..5].join("\t")),
        (
            |bim| bim.join(" ").replace(" 1000 ", " 1e+03 "),
            |fam| format!("{} affected 1.5 NA", fam[..5].join(" ")),
        ),
    ];
    let clean = Genotypes::bed(fixture("cohort")).unwrap();
    for (bim, fam) in edits {
        let folder = Folder::new();
        folder.edit_lines("cohort.bim", |_, line| bim(line.split('\t').collect()));
        folder.edit_lines("cohort.fam", |_, line| fam(line.split(' ').collect()));
        let untidy = folder.bed().unwrap();
        assert!((0..VARIANTS).all(|j| untidy.variant(j) == clean.variant(j)));
        assert!((0..SAMPLES).all(|i| untidy.sample(i) == clean.sample(i)));
    }
}

#[test]
fn unusual_variants_and_samples_are_kept_as_they_are() {
    let long = "ACGT".repeat(100_000);
    let mut sites = vec![
        ("1", ".", 5, "A", "G"),
        ("1", ".", 5, "T", "G"),
        ("chr1", "rs1", 7, long.as_str(), "G"),
        ("chr1", "rs1", -9, "0", "G"),
    ];
    let chromosomes = ["X", "Y", "XY", "MT", "23", "26", "0", "scaffold_12|arrow"];
    sites.extend(chromosomes.map(|chrom| (chrom, "x", 0, "I", "D")));
    let folder = Folder::new();
    folder.edit_lines("cohort.bim", |j, line| match sites.get(j) {
        Some((chrom, id, pos, a1, a2)) => format!("{chrom} {id} 0 {pos} {a1} {a2}"),
        None => line.to_owned(),
    });
    folder.edit_lines("cohort.fam", |i, _| format!("-{i} -{i} 0 0 0 redacted"));
    for genotypes in [folder.bed().unwrap(), folder.converted("--bfile cohort").0] {
        assert_holds(&genotypes, &truth());
        assert_eq!(genotypes.sample(7).iid, "-7");
        for (j, &site) in sites.iter().enumerate() {
            let v = genotypes.variant(j);
            assert!((v.chrom, v.id, v.pos.unwrap(), v.effect_allele, v.other_allele) == site);
        }
    }
}

#[test]
fn a_bad_line_is_named() {
    let cases: [(&str, &str, &[&str]); 5] = [
        ("cohort.bim", "1 v 0 100 A", &["cohort.bim, line 41", "expected 6", "found 5"]),
        ("cohort.bim", "1 my variant 0 100 A G", &["line 41", "found 7"]),
        ("cohort.bim", "1 v 0 12.5 A G", &["line 41", "`12.5`", "whole number"]),
        ("cohort.fam", "F I 0 0", &["cohort.fam, line 41", "found 4"]),
        ("cohort.fam", "F3 1003 0 0 0 1", &["line 41", "`F3 1003`", "line 4;"]),
    ];
    for (file, bad, parts) in cases {
        let folder = Folder::new();
        folder.edit_lines(file, |k, line| if k == 40 { bad } else { line }.to_owned());
        assert_refused(folder.bed(), parts);
    }
}

#[test]
fn a_long_bim_keeps_its_order_and_its_line_numbers() {
    let (folder, variants) = (Folder::new(), 250_000);
    let bim: String = (0..variants).map(|j| format!("1\tv{j}\t0\t{j}\tA\tG\n")).collect();
    folder.write("cohort.fam", "a a 0 0 0");
    folder.write("cohort.bed", [&[0x6c, 0x1b, 1][..], &vec![3; variants]].concat());
    folder.write("cohort.bim", &bim);
    let genotypes = folder.bed().unwrap();
    assert!((0..variants).all(|j| genotypes.variant(j).id == format!("v{j}")));
    folder.write("cohort.bim", bim + "\n1 short\n");
    assert_refused(folder.bed(), &["line 250002"]);
}

#[test]
fn a_file_that_shrinks_is_never_read_as_zeros() {
    let folder = Folder::new();
    let opened = [
        ("cohort.bed", folder.bed()),
        ("cohort.pgen", Genotypes::pgen(folder.path("cohort"))),
        ("wide-all.parquet", Genotypes::parquet(folder.path("wide-all.parquet"))),
    ];
    for (name, genotypes) in opened {
        folder.edit(name, |bytes| bytes.truncate(bytes.len() - 9));
        assert_refused(read_all(&genotypes.unwrap()), &[name, "truncated"]);
    }
}

#[test]
fn a_file_that_is_rewritten_at_the_same_size_is_noticed() {
    use std::os::unix::fs::FileExt;

    // A file system's clock may tick only every 10 ms.
    let tick = || std::thread::sleep(std::time::Duration::from_millis(30));
    let folder = Folder::new();
    let opened = [
        ("cohort.bed", folder.bed()),
        ("cohort.pgen", Genotypes::pgen(folder.path("cohort"))),
        ("converted-v1.parquet", Genotypes::parquet(folder.path("converted-v1.parquet"))),
    ];
    for (name, genotypes) in opened {
        let (genotypes, path) = (genotypes.unwrap(), folder.path(name));
        tick();
        fs::hard_link(&path, folder.path(&format!("{name}.link"))).unwrap();
        genotypes.check_unchanged().unwrap();

        tick();
        let file = fs::File::options().write(true).open(&path).unwrap();
        let written = file.metadata().unwrap().modified().unwrap();
        file.write_all_at(&[0xaa], 3000).unwrap();
        assert_refused(genotypes.check_unchanged(), &[name, "rewritten"]);
        file.set_modified(written).unwrap();
        assert_refused(genotypes.check_unchanged(), &[name, "rewritten"]);
    }
}

#[test]
fn a_file_that_another_replaces_under_its_name_is_still_read() {
    let folder = Folder::new();
    let genotypes = folder.bed().unwrap();
    fs::rename(folder.path("cohort.pgen"), folder.path("cohort.bed")).unwrap();
    assert_holds(&genotypes, &truth());
}

/// The resident size of the map of `file`, in KiB.
#[cfg(target_os = "linux")]
fn resident(file: &Path) -> usize {
    let maps = fs::read_to_string("/proc/self/smaps").unwrap();
    let entry = maps.split_once(file.to_str().unwrap()).unwrap().1;
    entry.split_once("Rss:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn released_and_scattered_columns_leave_no_pages_resident() {
    let (folder, width, variants) = (Folder::new(), 5000, 3000);
    let fam: String = (0..4 * width).map(|i| format!("0 {i} 0 0 0\n")).collect();
    folder.write("cohort.fam", fam);
    folder.write("cohort.bim", "1 v 1 A G\n".repeat(variants));
    folder.write("cohort.bed", [&[0x6c, 0x1b, 1][..], &vec![0xee; width * variants]].concat());
    let (genotypes, bed) = (folder.bed().unwrap(), folder.path("cohort.bed"));
    if genotypes.storage() != Storage::Mapped {
        return;
    }
    let touch = |indices: &[usize]| {
        let columns = genotypes.read(indices).unwrap().into_iter().map(Column::into_owned);
        columns.for_each(|column| assert_eq!(column, Column::Packed(vec![0xee; width].into())));
    };
    for batch in Vec::from_iter(0..variants).chunks(250) {
        touch(batch);
        let wanted = batch.len() * width;
        assert!((wanted..=wanted + genotypes.read_overhead()).contains(&(resident(&bed) << 10)));
        genotypes.release(batch);
        assert_eq!(resident(&bed), 0);
    }
    touch(&Vec::from_iter((0..variants).step_by(40)));
    assert_eq!(resident(&bed), 0);
}
