//! A signal is answered whatever a command is doing.

use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use super::SHORT;
use crate::study::Study;

/// Starts `command`, and returns once it is reading the table `stalled`, which never comes.
pub fn stalled(study: &Study, mut command: Command) -> (Child, File) {
    let _ = fs::remove_file(study.path("stalled"));
    assert!(study.command("mkfifo", "stalled").status().unwrap().success());
    let child = command.stderr(Stdio::null()).spawn().unwrap();
    (child, File::options().write(true).open(study.path("stalled")).unwrap())
}

pub fn send(study: &Study, signal: &str, process: u32) {
    let kill = study.command("sh", "-c").arg(format!("kill -{signal} {process}")).status();
    assert!(kill.unwrap().success());
}

/// The status of a process that would never end by itself. The wait only keeps a failure from hanging.
pub fn ending(mut child: Child) -> ExitStatus {
    for _ in 0..3000 {
        if child.try_wait().unwrap().is_some() {
            break;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    child.wait().unwrap()
}

#[test]
fn a_signal_ends_a_command_that_waits_for_its_input() {
    let study = Study::new(100, 20);
    study.fit(&format!("--pheno-name y1 {SHORT}"));
    let stop = |words: &str, signal| {
        let (child, _writer) = stalled(&study, study.riata(words));
        send(&study, signal, child.id());
        ending(child)
    };
    for signal in ["TERM", "INT", "USR1"] {
        assert_eq!(stop("fit --bfile c --pheno stalled --out run", signal).code(), Some(75));
    }
    for words in ["predict --model out --bfile c --out s", "precision --bfile c --out ld"] {
        assert_eq!(stop(&format!("{words} --keep stalled"), "TERM").signal(), Some(15));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_signal_during_a_long_write_leaves_no_partial_file() {
    let study = Study::new(20, 10);
    fs::create_dir(study.path("new")).unwrap();
    let files = || fs::read_dir(study.path("new")).unwrap().count();
    let mut command = study.riata("simulate --samples 20000 --variants 400000 --quiet --out new/c");
    let mut child = command.spawn().unwrap();
    while files() == 0 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
    send(&study, "TERM", child.id());
    assert_eq!((ending(child).signal(), files()), (Some(15), 0));
}
