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

/// Gives the samples of `cohort.fam` that are not `kept` other IDs.
fn rename_all_but(folder: &Folder, kept: impl Fn(usize) -> bool) {
    let rename =
        |i, line: &str| if kept(i) { line.to_owned() } else { format!("G{i} g{i} 0 0 0 1") };
    folder.edit_lines("cohort.fam", rename);
}

#[test]
fn different_samples_are_joined_on_those_that_all_have() {
    let folder = Folder::new();
    write_reversed(&folder);
    rename_all_but(&folder, |i| i % 50 != 9);
    let (genotypes, log) = folder.converted("--pfile cohort --bfile cohort reversed");
    let shared =
        |column: &Vec<_>| (0..SAMPLES).filter(|i| i % 50 != 9).map(|i| column[i]).collect();
    let expected: Values = truth().iter().map(shared).collect();
    assert_holds(&genotypes, &[&expected[..]; 3].concat());
    assert_eq!(genotypes.sample(9).iid, "1010");
    assert_mentions(&log, &["warning", "only the 589", "12 of the 601 in cohort.fam"]);

    // The traits of the first list of samples stay with their people.
    let path = |flags: &str| {
        folder.riata(&format!("fit {flags} --n-lambda 3 --out fit --force")).success();
        folder.lines("fit/path.tsv")
    };
    folder.write("kept", folder.bytes("cohort.fam"));
    let lambda = |path: Vec<String>| path[1].split('\t').nth(2).unwrap().parse::<f64>().unwrap();
    let joined = lambda(path("--bfile reversed cohort"));
    assert!((joined / lambda(path("--bfile reversed --keep kept")) - 1.0).abs() < 1e-9);
}

#[test]
fn inputs_that_share_few_samples_are_refused() {
    let folder = Folder::new();
    let join = || Genotypes::join(vec![Genotypes::bed(fixture("cohort"))?, folder.bed()?]);
    rename_all_but(&folder, |i| i >= 400);
    assert_refused(join(), &["cohort.fam", "only 201 of its 601", "`G0 g0`", "`F0 1000`"]);
    rename_all_but(&folder, |_| false);
    assert_refused(join(), &["only 0 of"]);
    assert_refused(Genotypes::join(Vec::new()), &["no genotypes"]);
}

#[test]
fn an_iid_in_two_families_is_never_matched_by_guess() {
    let folder = Folder::new();
    folder.edit_lines("cohort.fam", |_, line| line.replace("F9 1009", "F9 1008"));
    let parts = vec![Genotypes::pgen(fixture("imputed")).unwrap(), folder.bed().unwrap()];
    assert_refused(Genotypes::join(parts), &["cohort.fam", "`1008`", "several families"]);
}
