use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::NamedTempFile;

use super::*;

/// The same cases on every run.
pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

pub(crate) fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

/// The header, if any, and the rows, with `/` between cells.
fn read(bytes: impl AsRef<[u8]>) -> Result<(Option<String>, Vec<String>)> {
    let file = file(bytes);
    let table = Table::open(&file.path().into(), &["IID"])?;
    let columns: Vec<_> = table.named_columns().collect();
    let names = table.names().map(|names| columns.iter().map(|&c| names[c].as_str()));
    let (names, mut rows) = (names.map(|names| names.collect::<Vec<_>>().join("/")), Vec::new());
    table.for_each_row(&columns, |cells| {
        rows.push((0..columns.len()).map(|c| cells.get(c)).collect::<Vec<_>>().join("/"));
        Ok(())
    })?;
    Ok((names, rows))
}

#[test]
fn untidy_forms_read_as_the_clean_one() {
    let forms = [
        "FID\tIID\ty\nf\ta\t1\ng\tb\t2\n",
        "  FID   IID y\n f a    1 \ng\tb 2",
        "FID IID\ty\nf a\t1\ng b\t2\n",
        "FID, IID, y\nf, a, 1\ng, b, 2\n",
        "FID;IID;y;;\nf;a;1;;\n;;;;\n\ng;b;2;;\n",
        "FID,IID,y\nf,a,1,\ng,b,2,\n",
        "\"FID\",\"IID\",\"y\"\n\"f\",\"a\",1\n\"g\",\"b\",\"2\"\n",
        "## made today\n##\nTraits by IID\n\nFID IID y\nf a 1\n# a note\ng b 2\n",
        "sep=;\nTraits, final;;\nFID;IID;y\nf;a;1\ng;b;2\n",
        "FID IID y\nf a 1\nFID IID y\ng b 2\n",
        "\"FID\" \"IID\" \"y\"\n\"1\" \"f\" \"a\" 1\n\"2\" \"g\" \"b\" 2\n",
        "\"\",\"FID\",\"IID\",\"y\"\n\"1\",\"f\",\"a\",1\n\"2\",\"g\",\"b\",2\n",
        "\tFID\tIID\ty\n0\tf\ta\t1\n1\tg\tb\t2\n",
    ];
    for form in forms {
        let (names, rows) = read(form).unwrap();
        assert_eq!((names.as_deref(), rows.join(" ")), (Some("FID/IID/y"), "f/a/1 g/b/2".into()));
    }
}

#[test]
fn a_table_needs_no_header() {
    for form in
        ["f a 1,5\ng b 2,5\n", "Traits;;\nf;a;1,5\ng;b;2,5\n", "Traits\nf a\t1,5\ng b\t2,5\n"]
    {
        assert_eq!(read(form).unwrap(), (None, vec!["f/a/1,5".into(), "g/b/2,5".into()]));
    }
    assert_eq!(read("").unwrap(), (None, vec![]));
}

#[test]
fn cells_may_be_empty_or_hold_spaces_and_line_ends() {
    let (_, rows) = read("IID\tx\ty\na\t\tNorth East\nb\t\"two\nlines\"\t\nc\t1\t2\n").unwrap();
    assert_eq!(rows, ["a//North East", "b/two\nlines/", "c/1/2"]);
}

#[test]
fn a_quote_may_close_on_a_line_of_its_own() {
    let (_, rows) = read("IID,x,note\na,1,\"p\n\"\nb,2,\"q\n\n## r\n\"\nc,3,s\n").unwrap();
    assert_eq!(rows, ["a/1/p", "b/2/q\n\n## r", "c/3/s"]);
}

#[test]
fn a_ragged_row_or_an_open_quote_is_an_error_with_its_line() {
    let rows = "a 1 2\n".repeat(100);
    for (last, cause) in [("b 1", "2 fields"), ("b 1 2 3", "4 fields"), ("b 1 \"2", "quote")] {
        let error = read(format!("IID x y\n\n{rows}{last}\n")).unwrap_err().to_string();
        assert!(error.contains("line 103") && error.contains(cause), "{error}");
    }
}

#[test]
fn columns_come_in_the_order_asked_for() {
    let row = |prefix: &str| (0..500).map(|c| format!("\t{prefix}{c}")).collect::<String>();
    let file = file(format!("IID{}\na{}\n", row("name"), row("")));
    let mut seen = Vec::new();
    let visit = |cells: Cells| {
        seen.extend((0..4).map(|position| cells.get(position).to_owned()));
        Ok(())
    };
    Table::open(&file.path().into(), &["IID"])
        .unwrap()
        .for_each_row(&[401, 0, 8, 401], visit)
        .unwrap();
    assert_eq!(seen, ["400", "a", "7", "400"]);
}

const PARQUET: &[u8] = include_bytes!("../../../data-fixtures/tables/traits.parquet");

#[test]
fn parquet_reads_as_its_text() {
    let (names, rows) = read(PARQUET).unwrap();
    assert_eq!(names.unwrap(), "IID/y/case/site/barcode");
    let expected = [
        "f/6.25/1/York/9007199254740993",
        "007/2.5/0/Bath/2",
        "a/0.1/1/Bath/3",
        "1e5/NaN/0/York/4",
        "e/-5/0/York/5",
    ];
    assert_eq!(rows, expected);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn damaged_parquet_loses_no_row_unnoticed(place in 5..PARQUET.len(), byte: u8) {
        prop_assert!(read(&PARQUET[..place]).is_err());
        let mut bytes = PARQUET.to_vec();
        bytes[place] = byte;
        prop_assert!(read(bytes).ok().is_none_or(|(_, rows)| rows.len() == 5));
    }

    #[test]
    fn quoted_cells_come_back_as_written(
        rows in prop::collection::vec(["[a-c][a-c ,;\t\"é]{0,5}[a-c]"; 2], 1..6),
        separator in prop::sample::select(vec!["\t", ",", ";", " "]),
    ) {
        let quote = |cell: &String| format!("\"{}\"", cell.replace('"', "\"\""));
        let line = |row: &[String; 2]| row.each_ref().map(quote).join(separator) + "\n";
        let text = format!("IID{separator}y\n{}", rows.iter().map(line).collect::<String>());
        let expected: Vec<_> = rows.iter().map(|row| row.join("/")).collect();
        prop_assert_eq!(read(text).unwrap().1, expected);
    }
}
