//! The `riata` commands in the manual's `sh` blocks work as they are written, and print what the
//! `text` blocks after them show. Each command has its help.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use assert_cmd::Command;
use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const RIATA: &str = env!("CARGO_BIN_EXE_riata");
const COMMANDS: [&str; 6] = ["fit", "predict", "export", "convert", "precision", "simulate"];

/// The language and the content of each fenced block, in the order of the page.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

/// Runs the `riata` commands of a block in `folder`, and returns what each printed.
fn run_block(block: &str, folder: &Path) -> Vec<String> {
    let run = |line: &str| {
        let starts = ["riata ", "cargo run --release -- "];
        let arguments = starts.iter().find_map(|start| line.trim().strip_prefix(start))?;
        let script = format!("\"$0\" {arguments} 2>&1");
        let run = Command::new("sh").args(["-c", &script, RIATA]).current_dir(folder).assert();
        Some(String::from_utf8(run.success().get_output().stdout.clone()).unwrap())
    };
    block.replace("\\\n", " ").lines().filter_map(run).collect()
}

/// Whether two words are the same, but for up to two units in the last of three or more decimals.
/// Those lie within `--tol`, and depend on the processor.
fn agree(shown: &str, printed: &str) -> bool {
    let digits = |word: &str| {
        let (whole, decimals) = word.trim_matches(['(', ')', ',', ';']).split_once('.')?;
        let units: i64 = format!("{whole}{decimals}").parse().ok()?;
        (decimals.len() >= 3).then_some((units, decimals.len()))
    };
    match (digits(shown), digits(printed)) {
        (Some((a, places)), Some((b, others))) => places == others && (a - b).abs() <= 2,
        _ => shown == printed,
    }
}

/// The first line of `shown` that is not among those `printed`, in their order.
fn first_missing<'a>(shown: &'a str, printed: &str) -> Option<&'a str> {
    let mut printed = printed.lines();
    shown.lines().find(|line| {
        let words: Vec<_> = line.split_whitespace().collect();
        !printed.any(|other| {
            let others: Vec<_> = other.split_whitespace().collect();
            words.len() == others.len() && words.iter().zip(others).all(|(a, b)| agree(a, b))
        })
    })
}

/// Runs a page in `folder`, and returns how many of its listings were compared.
fn run_page(name: &str, folder: &Path) -> usize {
    let page = fs::read_to_string(Path::new(ROOT).join(name)).unwrap();
    let (mut printed, mut commands, mut listings) = (Vec::new(), 0, 0);
    for (language, block) in blocks(&page) {
        if language == "sh" {
            printed = run_block(block, folder);
            commands += printed.len();
        } else if language == "text" {
            let printed = printed.concat();
            assert_eq!(first_missing(block, &printed), None, "{name} differs from\n{printed}");
            listings += 1;
        }
    }
    assert!(commands > 0, "{name} has no riata command");
    listings
}

fn help(command: &str, flag: &str) -> String {
    let run = Command::new(RIATA).args([command, flag]).env_remove("COLUMNS").unwrap();
    String::from_utf8(run.stdout).unwrap()
}

#[test]
fn the_readme_runs_in_a_checkout() {
    let folder = TempDir::new().unwrap();
    symlink(Path::new(ROOT).join("data-fixtures"), folder.path().join("data-fixtures")).unwrap();
    run_page("README.md", folder.path());
}

#[test]
fn the_tutorial_runs_anywhere_and_prints_its_figures() {
    assert!(run_page("docs/tutorial.md", TempDir::new().unwrap().path()) > 0);
}

#[test]
fn the_page_on_evaluation_runs() {
    run_page("docs/evaluation.md", TempDir::new().unwrap().path());
}

#[test]
fn a_listing_with_another_count_or_figure_is_noticed() {
    let printed = "Step 48: 37 variants\n  R² 0.5131 (alone 0.0513)\n";
    assert_eq!(first_missing("R² 0.5130 (alone 0.0513)", printed), None);
    for wrong in ["Step 48: 38 variants", "R² 0.5141 (alone 0.0513)", "R² 0.5131"] {
        assert_eq!(first_missing(wrong, printed), Some(wrong));
    }
}

#[test]
fn each_help_has_topics_and_an_example() {
    for command in COMMANDS {
        let help = help(command, "--help");
        let ungrouped = help.split("\n\n").find(|part| part.starts_with("Options:")).unwrap();
        assert_eq!(ungrouped.matches(" --").count(), 1, "{ungrouped}");
        let (_, examples) = help.split_once("\nExample").unwrap();
        assert!(examples.contains(&format!("riata {command} --")), "{help}");
    }
}

#[test]
fn each_short_help_fits_on_one_screen_and_points_to_the_rest() {
    for command in COMMANDS {
        let short = help(command, "-h");
        assert!(short.lines().count() <= 24, "{short}");
        assert!(short.lines().all(|line| line.chars().count() <= 80), "{short}");
        assert!(short.contains("\n      --out <") && short.contains("'--help'"), "{short}");
        assert!(!short.contains("--quiet") && help(command, "--help").contains("--quiet"));
    }
}
