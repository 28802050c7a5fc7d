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
        Self::within(TempDir::new().unwrap(), table, flags)
    }

    fn within(folder: TempDir, table: impl AsRef<[u8]>, flags: &str) -> Self {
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

    /// Whether `riata predict` gives each sample a value in the column `heading`.
    fn predicts(&self, heading: &str, flags: &str) -> Vec<bool> {
        Command::new(env!("CARGO_BIN_EXE_riata"))
            .current_dir(&self.folder)
            .args(["predict", "--bfile", DEMO, "--model", "out", "--out", "out/scores", "--force"])
            .args(flags.split(' '))
            .assert()
            .success();
        let scores = self.output("scores");
        let mut rows = scores.lines().map(|line| line.split('\t').collect::<Vec<_>>());
        let column = rows.next().unwrap().iter().position(|name| *name == heading).unwrap();
        rows.map(|row| row[column] != "NA").collect()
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

#[test]
fn codes_for_no_answer_are_named_with_the_flag_that_removes_them() {
    let mut rows = demo("pheno", &["case"]);
    for (row, code) in rows.iter_mut().step_by(40).zip(["-1", "-3"].iter().cycle()) {
        row[2] = code.to_string();
    }
    let text = table("FID IID y", &rows, |row| row.join(" "));
    let unaware = Run::new(&text, "--pheno table --quiet");
    unaware.says("warning: Column 'y' has 38 samples with -1 or -3");
    unaware.says("--missing-code -1,-3,-9");
    let aware = Run::new(&text, "--pheno table --missing-code -1,-3,-9");
    aware.says("is binomial");
    assert!(!aware.stderr.contains("warning"), "{}", aware.stderr);
}

#[test]
fn the_event_is_the_same_in_any_words() {
    let rows = demo("pheno", &["time", "event"]);
    let run = |name: &str, [censored, event]: [&str; 2], flags: &str| {
        let code = |row: &[String]| if row[3] == "1" { event } else { censored };
        let header = format!("IID time {name}");
        let text = table(&header, &rows, |row| format!("{} {} {}", row[1], row[2], code(row)));
        Run::new(text, &format!("--pheno table --event-name {name}{flags}"))
    };
    let expected = run("e", ["0", "1"], "").output("path.tsv");
    assert_eq!(run("e", ["Living", "Deceased"], "").output("path.tsv"), expected);
    assert_eq!(run("e", ["stayed", "left"], " --case-value left").output("path.tsv"), expected);
    assert_eq!(run("CNSR", ["1", "0"], " --case-value 0").output("path.tsv"), expected);
    run("CNSR", ["1", "0"], "").says("use --case-value '0'");
    assert_eq!(run("e", ["stayed", "left"], "").code, Some(1));
}

#[test]
fn resume_knows_a_pipe_and_a_folder_by_their_contents() {
    let piped = |name| table("FID IID y", &demo("pheno", &[name]), |row| row.join(" "));
    let first = Run::new(piped("y1"), "--pheno /dev/stdin");
    let same = Run::within(first.folder, piped("y1"), "--pheno /dev/stdin --resume");
    same.says("nothing to do");
    let other = Run::within(same.folder, piped("y2"), "--pheno /dev/stdin --resume");
    assert_eq!(other.code, Some(1));
    other.says("--pheno");

    // The list names nobody, but is an input all the same.
    let parts = Path::new(DEMO).with_file_name("tables/parts/site=York");
    let list = other.folder.path().join("list");
    fs::create_dir(&list).unwrap();
    fs::copy(parts.join("part-0.parquet"), list.join("part.parquet")).unwrap();
    let flags = "--pheno table --remove list --id-name person";
    let first = Run::within(other.folder, piped("y1"), &format!("{flags} --force"));
    let same = Run::within(first.folder, piped("y1"), &format!("{flags} --resume"));
    same.says("nothing to do");
    fs::remove_file(list.join("part.parquet")).unwrap();
    fs::copy(parts.join("part-1.parquet"), list.join("part.parquet")).unwrap();
    Run::within(same.folder, piped("y1"), &format!("{flags} --resume")).says("another fit");
}

#[test]
fn one_pipe_gives_traits_and_covariates() {
    let text = table("FID IID y z", &demo("pheno", &["y1", "y2"]), |row| row.join(" "));
    let path = |flags: &str| Run::new(&text, flags).output("path.tsv");
    let expected = path("--pheno table --covar-name z");
    assert_eq!(path("--pheno /dev/stdin --covar-name z"), expected);
    assert_eq!(path("--pheno /dev/stdin --covar /dev/stdin --covar-name z"), expected);
}

#[test]
fn a_level_that_a_trait_was_not_trained_on_gets_no_prediction() {
    // Site a has validation samples only, and nobody at site d has the second trait.
    let mut rows = demo("pheno", &["y1", "y2", "split"]);
    for (index, row) in rows.iter_mut().enumerate() {
        let site = if row[4] == "val" && index < 200 { "a" } else { ["b", "c", "d"][index % 3] };
        row.push(site.into());
        if site == "d" {
            row[3] = "NA".into();
        }
    }
    let outside = |sites: &str| rows.iter().map(|row| !sites.contains(&row[5])).collect::<Vec<_>>();
    let text = table("FID who y z split site", &rows, |row| row.join(" "));
    let flags = "--pheno table --id-name who --pheno-name y,z --covar-name site --split-name split";
    for (more, unseen) in [("", "a"), (" --refit", "a"), (" --cv 2", "")] {
        let run = Run::new(&text, &format!("{flags}{more}"));
        let predicts = |heading| run.predicts(heading, "--covar table --id-name who");
        assert!(predicts("y_prediction") == outside(unseen), "{more}");
        assert!(predicts("z_prediction") == outside(&format!("{unseen}d")), "{more}");
    }

    let others: Vec<_> = rows.iter().filter(|row| row[5] != "a").cloned().collect();
    let without = table("FID who y z split site", &others, |row| row.join(" "));
    assert_eq!(
        Run::new(text, flags).output("path.tsv"),
        Run::new(without, flags).output("path.tsv")
    );
}
