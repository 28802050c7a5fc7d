//! The demo's tables, saved as users save them, must give the demo's path.

use std::fs;
use std::io::Write;
use std::path::Path;

use assert_cmd::Command;
use tempfile::TempDir;

const DEMO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data-fixtures/demo");

/// What one short `riata fit` of the demo's genotypes left behind.
struct Run {
    code: Option<i32>,
    stderr: String,
    folder: TempDir,
}

impl Run {
    /// `table` is at hand as the file `table`, and as a pipe on `/dev/stdin`.
    fn new(table: impl AsRef<[u8]>, flags: &str) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("table"), &table).unwrap();
        let output = Command::new(env!("CARGO_BIN_EXE_riata"))
            .current_dir(&folder)
            .args(["fit", "--bfile", DEMO, "--out", "out", "--threads", "1"])
            .args(["--n-lambda", "3", "--lambda-min-ratio", "0.7"])
            .args(flags.split(' '))
            .write_stdin(table.as_ref())
            .output()
            .unwrap();
        Self {
            code: output.status.code(),
            stderr: String::from_utf8(output.stderr).unwrap(),
            folder,
        }
    }

    fn output(&self, name: &str) -> String {
        let file = self.folder.path().join("out").join(name);
        fs::read_to_string(file).unwrap_or_else(|_| panic!("no {name}: {}", self.stderr))
    }

    #[track_caller]
    fn says(&self, phrase: &str) {
        assert!(self.stderr.contains(phrase), "{}", self.stderr);
    }
}

/// A row for each sample: FID, IID and the named columns of one of the demo's tables.
fn demo(extension: &str, names: &[&str]) -> Vec<Vec<String>> {
    let text = fs::read_to_string(Path::new(DEMO).with_extension(extension)).unwrap();
    let rows: Vec<Vec<_>> = text.lines().map(|line| line.split('\t').collect()).collect();
    let column = |name| rows[0].iter().position(|known| known == name).unwrap();
    let columns: Vec<_> = [0, 1].into_iter().chain(names.iter().map(column)).collect();
    rows[1..].iter().map(|row| columns.iter().map(|&c| row[c].to_owned()).collect()).collect()
}

fn table(header: &str, rows: &[Vec<String>], line: impl Fn(&[String]) -> String) -> String {
    rows.iter().fold(format!("{header}\n"), |text, row| text + &line(row) + "\n")
}

#[test]
fn untidy_tables_give_the_path_of_the_clean_one() {
    let mut rows = demo("pheno", &["y1"]);
    let clean = table("#FID\tIID\ty", &rows, |row| row.join("\t"));
    let expected = Run::new(&clean, "--pheno table").output("path.tsv");

    rows.reverse();
    rows.push(["F", "stranger", "1.5"].map(String::from).into());
    let spreadsheet = table("Größe;;\n;;\neid;y;", &rows, |row| {
        format!("\"{}\";{};", row[1], row[2].replace('.', ","))
    });
    let utf16 = format!("\u{feff}{}", spreadsheet.replace('\n', "\r\n"));
    let utf16: Vec<_> = utf16.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let from_r = table("\"FID\" \"IID\" \"y\"", &rows, |row| {
        format!("\"7\" \"0\" \"{}\" {}", row[1], row[2])
    });
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(from_r.as_bytes()).unwrap();

    for (bytes, flags) in [(utf16, "--pheno table"), (gzip.finish().unwrap(), "--pheno /dev/stdin")]
    {
        let run = Run::new(bytes, flags);
        assert_eq!(run.output("path.tsv"), expected);
        run.says("joined by IID");
        run.says("1500 genotyped, 1 not");
    }
}

#[test]
fn binary_codes_give_one_path_and_the_log_names_the_case() {
    let rows = demo("pheno", &["case"]);
    let run = |[control, case, missing]: [&str; 3]| {
        let code = |row: &[String]| if row[2] == "1" { case } else { control };
        let text = table("IID y", &rows[1..], |row| format!("{} {}", row[1], code(row)));
        Run::new(format!("{text}{} {missing}\n", rows[0][1]), "--pheno table --family binomial")
    };
    let (plain, words, plink) =
        (run(["0", "1", "NA"]), run(["control", "case", "."]), run(["1", "2", "0"]));
    assert_eq!(words.output("path.tsv"), plain.output("path.tsv"));
    assert_eq!(plink.output("path.tsv"), plain.output("path.tsv"));
    assert!(words.output("riata.log").contains("'case' is the case"));
    plink.says("warning: Column 'y' holds 0, 1 and 2");
    plink.says("1499 of 1500 remain");
}

#[test]
fn a_text_covariate_is_its_indicator_and_idle_covariates_are_named() {
    let mut rows = demo("pheno", &["y1"]);
    for (row, covariates) in rows.iter_mut().zip(demo("covar", &["sex"])) {
        let (word, indicator) = if covariates[2] == "1" { ("male", "1") } else { ("female", "0") };
        row.extend([word, indicator, "5"].map(String::from));
    }
    let text = table("FID IID y sex male flat", &rows, |row| row.join(" "));
    let run =
        |names| Run::new(&text, &format!("--pheno table --pheno-name y --covar-name {names}"));
    let words = run("sex");
    assert_eq!(words.output("path.tsv"), run("male").output("path.tsv"));
    assert!(words.output("model.json").contains("\"reference\": \"female\""));

    let idle = run("sex,male,flat --quiet");
    assert_eq!(idle.code, Some(0));
    ["warning", "male", "flat"].into_iter().for_each(|word| idle.says(word));
}

#[test]
fn a_bad_table_ends_the_run_with_its_place_and_no_result() {
    let mut rows = demo("pheno", &["y1"]);
    rows[700][2] = "\u{1b}[2Jtall".into();
    let run = Run::new(table("FID IID y", &rows, |row| row.join(" ")), "--pheno table");
    assert_eq!(run.code, Some(1));
    run.says("table, line 702: column 'y'");
    assert!(!run.stderr.contains('\u{1b}'));
    assert!(!run.folder.path().join("out/path.tsv").exists());
}
