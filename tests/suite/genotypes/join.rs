//! Several sources side by side.

use super::*;

/// Writes the cohort as `reversed`, with its samples in the opposite order.
fn write_reversed(folder: &Folder) {
    let mut bed = folder.bytes("cohort.bed");
    for calls in bed[3..].chunks_mut(WIDTH) {
        let codes: Vec<_> = (0..SAMPLES).rev().map(|i| calls[i / 4] >> (2 * (i % 4)) & 3).collect();
        calls.fill(0);
        (0..SAMPLES).for_each(|i| calls[i / 4] |= codes[i] << (2 * (i % 4)));
    }
    let fam: Vec<_> = folder.lines("cohort.fam").into_iter().rev().collect();
    folder.write("reversed.bed", bed);
    folder.write("reversed.bim", folder.bytes("cohort.bim"));
    folder.write("reversed.fam", fam.join("\n"));
}

#[test]
fn chromosomes_join_under_a_single_fam() {
    let folder = Folder::new();
    let prefixes = folder.split_by_chromosome();
    let all =
        |end: &str| prefixes.iter().map(|prefix| format!("{prefix}{end} ")).collect::<String>();
    for flags in [
        format!("--bfile {}", all("")),
        format!("--bed {}", all(".bed")),
        format!("--bed {} --bim {}", all(".bed"), all(".bim")),
    ] {
        let (genotypes, _) = folder.converted(&format!("{flags} --fam cohort.fam"));
        assert_holds(&genotypes, &truth());
        assert_eq!(genotypes.variant(87).id, "v87");
    }
    folder.write("chr1.fam", folder.bytes("cohort.fam"));
    folder.assert_convert_refuses("--bfile chr1 chr2", &["chr2.fam", "--fam"]);
    folder.riata("convert --bed chr1.bed chr2.bed --bim chr1.bim --out x").code(2);
}

#[test]
fn flags_join_in_the_order_of_the_command_line() {
    let folder = Folder::new();
    folder.split_by_chromosome();
    let flags =
        "--bfile chr3 --parquet wide-zstd.parquet --bed chr2.bed --pfile cohort --bfile chr1";
    let (genotypes, _) = folder.converted(&format!("{flags} --fam cohort.fam"));
    let truth = truth();
    assert_holds(
        &genotypes,
        &[&truth[8..12], &truth[..12], &truth[4..8], &truth, &truth[..4]].concat(),
    );
}

#[test]
fn another_order_of_samples_is_aligned_by_id() {
    let folder = Folder::new();
    write_reversed(&folder);
    let reversed = || Genotypes::bed(folder.path("reversed")).unwrap();
    let joined = Genotypes::join(vec![folder.bed().unwrap(), reversed()]).unwrap();
    assert_holds(&joined, &[truth(), truth()].concat());

    // These have real values, and no family IDs.
    let features = || Genotypes::parquet(fixture("wide-features.parquet")).unwrap();
    let mut expected = [truth(), read_all(&features()).unwrap()].concat();
    expected.iter_mut().for_each(|column| column.reverse());
    assert_holds(&Genotypes::join(vec![reversed(), features()]).unwrap(), &expected);

    let flags = "--bfile cohort reversed --fam cohort.fam";
    folder.assert_convert_refuses(flags, &["reversed.fam", "another order"]);
}

#[test]
fn other_samples_are_refused() {
    let folder = Folder::new();
    let join = || Genotypes::join(vec![Genotypes::bed(fixture("cohort"))?, folder.bed()?]);
    folder.edit_lines("cohort.fam", |_, line| line.replace("F9 ", "G9 "));
    assert_refused(join(), &["cohort.fam", "lacks the sample `F9 1009`", "--keep"]);
    folder.edit("cohort.fam", |fam| fam.extend(b"new new 0 0 0 1\n"));
    assert_refused(join(), &["602 samples, not 601"]);
    assert_refused(Genotypes::join(Vec::new()), &["no genotypes"]);
}
