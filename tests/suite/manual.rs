//! The `riata` commands in the manual's `sh` blocks work as they are written, and each has its help.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use assert_cmd::Command;
use tempfile::TempDir;

/// The arguments of each `riata` command, in the order of the page.
fn commands(page: &str) -> Vec<String> {
    let page = page.replace("\\\n", " ");
    let blocks = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let arguments = |line: &str| {
        ["riata ", "cargo run --release -- "]
            .iter()
            .find_map(|start| line.trim().strip_prefix(start))
            .map(String::from)
    };
    blocks.flat_map(str::lines).filter_map(arguments).collect()
}

fn run_page(name: &str) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let commands = commands(&fs::read_to_string(root.join(name)).unwrap());
    assert!(!commands.is_empty(), "{name} has no riata command");
    let scratch = TempDir::new().unwrap();
    symlink(root.join("data-fixtures"), scratch.path().join("data-fixtures")).unwrap();
    for arguments in commands {
        Command::new("sh")
            .args(["-c", &format!("\"$0\" {arguments}"), env!("CARGO_BIN_EXE_riata")])
            .current_dir(&scratch)
            .assert()
            .success();
    }
}

#[test]
fn the_readme_runs() {
    run_page("README.md");
}

#[test]
fn the_tutorial_runs() {
    run_page("docs/tutorial.md");
}

#[test]
fn the_page_on_evaluation_runs() {
    run_page("docs/evaluation.md");
}

#[test]
fn each_help_has_topics_and_an_example() {
    for command in ["fit", "predict", "export", "convert", "precision", "simulate"] {
        let run = Command::new(env!("CARGO_BIN_EXE_riata")).args([command, "--help"]).unwrap();
        let help = String::from_utf8(run.stdout).unwrap();
        let ungrouped = help.split("\n\n").find(|part| part.starts_with("Options:")).unwrap();
        assert_eq!(ungrouped.matches(" --").count(), 1, "{ungrouped}");
        let (_, examples) = help.split_once("\nExample").unwrap();
        assert!(examples.contains(&format!("riata {command} --")), "{help}");
    }
}
