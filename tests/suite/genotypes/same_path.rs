//! One cohort gives one path, whatever its format.

use super::*;

#[test]
fn every_format_gives_the_same_path() {
    let folder = Folder::new();
    folder.converted("--bfile cohort");
    let chromosomes = format!("--bfile {}", folder.split_by_chromosome().join(" "));
    let path = |source: &str| {
        let options = "--fam cohort.fam --n-lambda 12 --lambda-min-ratio 0.02 --out fit --force";
        folder.riata(&format!("fit {source} {options}")).success();
        folder.lines("fit/path.tsv")
    };
    let expected = path("--bfile cohort");
    assert_eq!(expected.len(), 13);
    for source in [
        "--bfile cohort --io read",
        &chromosomes,
        "--pfile cohort",
        "--parquet wide-all.parquet",
        "--parquet rows-all.parquet",
        "--parquet out.parquet",
    ] {
        assert_eq!(path(source), expected, "{source}");
    }
}
