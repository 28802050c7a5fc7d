//! Runs that are killed, signalled, short of memory or disk, or spread over ranks.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};

use crate::optimality::LASSO;
use crate::study::{FILES, Fitted, Study, printed};

const PATH: &str = "--pheno-name y1 --n-lambda 30 --lambda-min-ratio 0.2 --tol 1e-5";

/// A study, and flags with so little memory that it takes many passes and writes many checkpoints.
fn slow_study() -> (Study, String) {
    let study = Study::new(1500, 9000);
    let flags = study.cramped(PATH, 2);
    (study, flags)
}

fn start(study: &Study, flags: &str) -> Child {
    study
        .riata(&format!("fit {FILES} {flags} --out run --resume"))
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

fn signal(study: &Study, name: &str, child: &Child) {
    assert!(
        study
            .command("sh", "-c")
            .arg(format!("kill -{name} {}", child.id()))
            .status()
            .unwrap()
            .success()
    );
}

/// Starts a run and pauses it once it has written a checkpoint of its own.
fn paused_at_checkpoint(study: &Study, flags: &str) -> Child {
    let checkpoint = || std::fs::read(study.path("run/checkpoint.bin")).ok();
    let before = checkpoint();
    let mut child = start(study, flags);
    while checkpoint() == before {
        assert!(child.try_wait().unwrap().is_none(), "{:?}", child.wait_with_output());
        std::thread::sleep(Duration::from_millis(1));
    }
    signal(study, "STOP", &child);
    child
}

fn finish(study: &Study, flags: &str) -> (Fitted, String) {
    let text = printed(&start(study, flags).wait_with_output().unwrap(), 0, flags);
    (study.fitted("run"), text)
}

#[test]
fn a_run_that_is_killed_at_random_moments_resumes_to_the_same_path() {
    let (study, slow) = slow_study();
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let kills = std::env::var("RIATA_TEST_KILLS").map_or(4, |count| count.parse().unwrap());
    let others = study
        .cramped("--pheno-name y1,case --cv 2 --n-lambda 10 --lambda-min-ratio 0.45 --tol 1e-5", 4);
    for flags in [&slow, &others] {
        let started = Instant::now();
        let whole = study.fit(flags);
        let duration = started.elapsed();
        for kill in 0..kills / 2 {
            let mut child = start(&study, flags);
            std::thread::sleep(duration.mul_f64(rng.random()));
            child.kill().unwrap();
            child.wait().unwrap();
            let exists = |name: &str| study.path("run").join(name).exists();
            let resumable = exists("checkpoint.bin") && !exists("model.json");
            let (resumed, text) = finish(&study, &format!("{flags} --threads {}", 1 + kill % 3));
            assert!(!resumable || text.contains("Resuming"), "{text}");
            resumed.assert_same_path(&whole, 1e-4);
            std::fs::remove_dir_all(study.path("run")).unwrap();
        }
    }
}

#[test]
fn a_killed_run_goes_on_from_its_checkpoint_and_does_not_repeat_its_work() {
    let (study, slow) = slow_study();
    for resumed in [false, true] {
        let mut child = paused_at_checkpoint(&study, &slow);
        child.kill().unwrap();
        let text = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
        assert_eq!(text.contains("Resuming"), resumed, "{text}");
    }
    let ((resumed, text), fresh) = (finish(&study, &slow), study.fit(&slow));
    assert!(text.contains("Resuming"), "{text}");
    resumed.assert_same_path(&fresh, 1e-4);
    LASSO.check(&study, &resumed, 1e-5);
    // Passes count from the first start, but bytes from the last.
    let [after, whole] = [resumed, fresh].map(|fitted| fitted.count("bytes_read"));
    let one_pass = std::fs::metadata(study.path("c.bed")).unwrap().len();
    assert!(after + one_pass / 2 < whole, "it read {after} bytes, and a fresh run {whole}");
}

#[test]
fn a_signal_leaves_a_checkpoint_that_only_the_same_fit_resumes() {
    let (study, slow) = slow_study();
    for name in ["TERM", "INT", "USR1"] {
        let _ = std::fs::remove_dir_all(study.path("run"));
        let child = paused_at_checkpoint(&study, &slow);
        study.refuse(&format!("fit {FILES} {slow} --out run --resume"), 1, &["another riata"]);
        signal(&study, name, &child);
        signal(&study, "CONT", &child);
        assert!(printed(&child.wait_with_output().unwrap(), 75, name).contains("--resume"));
    }
    study.refuse(&format!("fit {FILES} {slow} --out run"), 1, &["unfinished", "--resume"]);
    study.refuse(
        &format!("fit {FILES} {slow} --alpha 0.5 --out run --resume"),
        1,
        &["--alpha was 1.0 and is 0.5"],
    );
    let table = study.read("c.pheno");
    study.edit("y1", |i, row| if i == 9 { "0".into() } else { row.text("y1").into() });
    study.refuse(&format!("fit {FILES} {slow} --out run --resume"), 1, &["--pheno was c.pheno"]);
    study.write("c.pheno", table);

    let (resumed, text) = finish(&study, PATH);
    assert!(text.contains("Resuming"), "{text}");
    resumed.assert_same_path(&study.fit(PATH), 1e-4);
    assert!(finish(&study, &slow).1.contains("nothing to do"));
    study.refuse(
        &format!("fit {FILES} {slow} --maf 0.1 --out run --resume"),
        1,
        &["result of another fit", "--maf"],
    );
}

/// Signals a run a moment after it prints `cue`. It must stop at once, unless it has finished.
#[track_caller]
fn assert_signal_is_answered(study: &Study, flags: &str, cue: &str) {
    let _ = std::fs::remove_dir_all(study.path("run"));
    let mut child = start(study, flags);
    let mut lines = BufReader::new(child.stderr.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains(cue)), "{flags}: it never said {cue:?}");
    std::thread::sleep(Duration::from_millis(300));
    if child.try_wait().unwrap().is_none() {
        signal(study, "TERM", &child);
    }
    // The promise is a second or two. The rest is for a busy machine; the faults took minutes.
    for _ in 0..1000 {
        if child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
    child.kill().unwrap();
    let output = child.wait_with_output().unwrap();
    printed(&output, if study.path("run/model.json").exists() { 0 } else { 75 }, flags);
}

#[test]
fn a_signal_is_answered_within_one_large_group() {
    let study = Study::new(300, 8000);
    study.write("all", (0..8000).map(|j| format!("v{j} all\n")).collect::<String>());
    assert_signal_is_answered(&study, "--pheno-name y1 --groups all", "Pass 1");
}

#[test]
fn a_signal_is_answered_within_one_long_step() {
    let study = Study::new(2000, 6000);
    for flags in [
        "y1 --penalty slope",
        "y1 --solver ista",
        "y1 --updates covariance --alpha 0.1",
        "time --event-name event --cv 5",
        "subtype --family multinomial",
    ] {
        let flags = format!("--pheno-name {flags} --lambda 1e-4 --tol 1e-8");
        assert_signal_is_answered(&study, &flags, "Pass 1");
    }
}

#[test]
fn a_signal_is_answered_while_many_covariates_are_fitted() {
    let study = Study::new(12_000, 20);
    let table = study.read("c.covar");
    let line = |(i, line): (usize, &str)| match i {
        0 => format!("{line}\tbatch\n"),
        _ => format!("{line}\tb{}\n", i % 600),
    };
    study.write("c.covar", table.lines().enumerate().map(line).collect::<String>());
    assert_signal_is_answered(&study, "--covar-name batch --pheno-name case --cv 10", "Variants:");
}

#[test]
fn a_truncated_input_or_a_full_disk_ends_the_run_and_keeps_its_checkpoint() {
    let (study, slow) = slow_study();
    let bed = std::fs::read(study.path("c.bed")).unwrap();
    for io in ["mmap", "read"] {
        let _ = std::fs::remove_dir_all(study.path("run"));
        let child = paused_at_checkpoint(&study, &study.cramped(&format!("{PATH} --io {io}"), 2));
        study.write("c.bed", &bed[..1000]);
        signal(&study, "CONT", &child);
        assert!(printed(&child.wait_with_output().unwrap(), 1, io).contains("c.bed"));
        study.write("c.bed", &bed);
    }
    let limited = format!(
        "ulimit -f 8; exec {} fit {FILES} {slow} --out run --resume",
        env!("CARGO_BIN_EXE_riata")
    );
    assert!(
        printed(&study.command("sh", "-c").arg(limited).output().unwrap(), 1, "ulimit")
            .contains("checkpoint.bin")
    );
    assert!(finish(&study, &slow).1.contains("Resuming"));
}

#[test]
fn a_path_that_outgrows_the_memory_keeps_its_steps_and_goes_on_with_more() {
    let study = Study::new(6000, 4000);
    let flags = "--pheno-name y1 --n-lambda 25 --lambda-min-ratio 0.012";
    let cramped = study.cramped(flags, 1);
    let (cut, text) = finish(&study, &cramped);
    assert_eq!(cut.about("stop_reason"), "memory");
    assert!(text.contains("outgrows the memory") && text.contains("With --memory"), "{text}");
    let (peak, budget) = (cut.count("peak_resident_bytes"), cut.count("memory_budget_bytes"));
    assert!(peak <= budget, "{peak} bytes in a budget of {budget}");
    assert!(finish(&study, &cramped).1.contains("nothing to do"));
    let (mut whole, _) = finish(&study, &format!("{flags} --memory 1G"));
    assert_eq!(whole.steps.len(), 25);
    whole.steps.drain(..cut.steps.len() - 1);
    whole.steps.truncate(2);
    LASSO.check(&study, &whole, 1e-3);
}

#[test]
fn a_path_at_the_very_edge_of_its_memory_ends() {
    let study = Study::new(6000, 4000);
    let flags = study.cramped("--pheno-name y1 --n-lambda 25 --lambda-min-ratio 0.012", 2);
    assert_eq!(study.fit(&flags).about("stop_reason"), "memory");
}

#[test]
fn a_checkpoint_of_each_format_version_resumes() {
    ["checkpoint-v1", "checkpoint-v2"].into_iter().for_each(assert_resumes);
}

fn assert_resumes(fixture: &str) {
    let (study, stored) = (Study::new(20, 10), crate::reference::folder().join("..").join(fixture));
    for extension in ["bed", "bim"] {
        let demo = stored.join("../demo").with_extension(extension);
        std::fs::copy(demo, study.path(&format!("c.{extension}"))).unwrap();
    }
    std::fs::create_dir(study.path("run")).unwrap();
    std::fs::copy(stored.join("checkpoint.bin"), study.path("run/checkpoint.bin")).unwrap();
    let flags = std::fs::read_to_string(stored.join("flags")).unwrap();
    let [resumed, whole] = ["run", "out"].map(|out| {
        let mut command = study.riata(&format!("fit {flags} --resume --out"));
        let text =
            printed(&command.arg(study.path(out)).current_dir(&stored).output().unwrap(), 0, out);
        assert_eq!(text.contains("Resuming"), out == "run", "{text}");
        study.fitted(out)
    });
    resumed.assert_same_path(&whole, 1e-4);
}

#[cfg(feature = "mpi")]
mod ranks {
    use super::*;

    fn mpirun(study: &Study, words: &str) -> std::process::Output {
        let words = format!(
            "--oversubscribe --bind-to none --timeout 300 {}",
            words.replace("RIATA", env!("CARGO_BIN_EXE_riata"))
        );
        let as_root = [("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")];
        study.command("mpirun", &words).envs(as_root).output().unwrap()
    }

    fn fit(study: &Study, ranks: usize, flags: &str) -> Fitted {
        printed(
            &mpirun(study, &format!("-n {ranks} RIATA fit {FILES} {flags} --threads 1 --out run")),
            0,
            flags,
        );
        study.fitted("run")
    }

    #[test]
    fn any_number_of_ranks_gives_the_same_path_and_shares_out_the_reading() {
        let study = Study::new(600, 3000);
        study.write(
            "groups",
            (0..3000).map(|j| format!("v{j} g{}\n", j % 1000)).collect::<String>(),
        );
        for flags in [
            "--pheno-name y1",
            "--pheno-name case --cv 3",
            "--pheno-name y1 --groups groups",
            "--pheno-name y1 --penalty slope",
        ] {
            let flags = format!("{flags} --n-lambda 15 --lambda-min-ratio 0.3 --tol 1e-6 --force");
            let alone = fit(&study, 1, &flags);
            for ranks in [2, 3] {
                let spread = fit(&study, ranks, &flags);
                spread.assert_same_path(&alone, 1e-4);
                let shares = spread.run["bytes_scanned_by_rank"].as_array().unwrap();
                let share = |bytes: &serde_json::Value| {
                    bytes.as_f64().unwrap() / spread.run["bytes_read"].as_f64().unwrap()
                };
                // Rank 0 need not read again the columns that it holds. The others read their range in every pass.
                let shares: Vec<_> = shares.iter().map(share).collect();
                let (own, others) = (shares[0], &shares[1..]);
                assert!(shares.len() == ranks && own > 0.0 && own < 1.1 * others[0], "{shares:?}");
                assert!(
                    others.iter().all(|share| (share / others[0] - 1.0).abs() < 0.2),
                    "{shares:?}"
                );
            }
        }
    }

    #[test]
    fn ranks_share_dosages_and_one_scratch_file() {
        let study = Study::new(10, 10);
        let fixtures = concat!(env!("CARGO_MANIFEST_DIR"), "/data-fixtures/dosages");
        std::os::unix::fs::symlink(fixtures, study.path("d")).unwrap();
        for source in ["--pfile d/imputed", "--bgen d/v1.2.bgen", "--bcf d/imputed.bcf dosage=DS"] {
            let flags =
                format!("fit {source} --fam d/imputed.psam --n-lambda 8 --tol 1e-6 --force");
            study.succeed(&format!("{flags} --out alone"));
            let spread = mpirun(&study, &format!("-n 3 RIATA {flags} --threads 1 --out spread"));
            assert!(printed(&spread, 0, source).matches("Converting").count() <= 1);
            let [alone, spread] = ["alone", "spread"].map(|out| Fitted::read(&study.path(out)));
            spread.assert_same_path(&alone, 1e-4);
            assert_eq!(spread.count("ranks"), 3);
            assert!(!study.path("spread/genotypes-1.scratch").exists());
        }
        let absent = "-n 2 RIATA fit --bcf d/imputed.bcf --pheno absent --threads 1 --out none";
        assert!(printed(&mpirun(&study, absent), 1, absent).contains("absent"));
    }

    #[test]
    fn an_error_on_any_rank_ends_them_all_with_its_message() {
        let study = Study::new(100, 60);
        let rank = |prefix: &str| {
            format!("-n 1 RIATA fit --bfile {prefix} --pheno c.pheno --pheno-name y1 --out run")
        };
        for (first, second, message) in
            [("c", "absent", "rank 1: absent."), ("absent", "c", "error: absent.")]
        {
            let text = printed(
                &mpirun(&study, &format!("{} : {}", rank(first), rank(second))),
                1,
                message,
            );
            assert!(text.contains(message), "{text}");
        }
    }

    #[test]
    fn a_checkpoint_resumes_on_another_number_of_ranks() {
        let (study, slow) = slow_study();
        let mut child = paused_at_checkpoint(&study, &slow);
        child.kill().unwrap();
        child.wait().unwrap();
        fit(&study, 3, &format!("{PATH} --resume")).assert_same_path(&study.fit(PATH), 1e-4);
        assert!(study.read("run/riata.log").contains("Resuming"));
    }
}
