//! Runs that srun or mpirun started, as told by their variables.

use super::SHORT;
use crate::study::{FILES, Study};

#[cfg(not(feature = "mpi"))]
#[test]
fn tasks_that_share_a_folder_are_all_refused_and_independent_ones_all_run() {
    use std::process::Stdio;

    let study = Study::new(100, 20);
    let launch = |variable: &str, outs: [&str; 2], code| {
        let tasks = outs.map(|out| {
            let mut task = study.riata(&format!("fit {FILES} --pheno-name y1 {SHORT} --out {out}"));
            task.env(variable, "2").stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
        });
        tasks.map(|task| crate::study::printed(&task.wait_with_output().unwrap(), code, variable))
    };
    for variable in ["SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE"] {
        for said in launch(variable, ["same", "same"], 2) {
            assert!(said.contains("without MPI"), "{said}");
        }
        assert!(!study.path("same").exists());
    }
    launch("SLURM_STEP_NUM_TASKS", ["a", "b"], 0);
    study.fitted("a").assert_same_path(&study.fitted("b"), 0.0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_rank_that_is_bound_to_one_cpu_is_warned_of() {
    let study = Study::new(100, 20);
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let allowed = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap();
    let first = allowed.trim().split([',', '-']).next().unwrap();
    let warns = |flags: &str| {
        let riata = env!("CARGO_BIN_EXE_riata");
        let words = format!("-c {first} {riata} fit {FILES} --pheno-name y1 {SHORT} {flags}");
        let run = study.command("taskset", &words).env("OMPI_COMM_WORLD_SIZE", "1").output();
        crate::study::printed(&run.unwrap(), 0, flags).contains("--bind-to none")
    };
    let has_more_cpus = std::thread::available_parallelism().unwrap().get() > 1;
    assert_eq!(warns("--quiet --out a"), has_more_cpus);
    assert!(!warns("--threads 1 --out b"));
}

#[cfg(feature = "mpi")]
mod ranks {
    use std::process::Command;

    use super::*;
    use crate::command::signals::{ending, send, stalled};

    /// Two ranks of a shell `script`, in which `$0` is riata and `$RANK` the rank.
    fn mpirun(study: &Study, script: &str) -> Command {
        let mut command = study.command("mpirun", "--oversubscribe --bind-to none -n 2 sh -c");
        command.envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")]);
        command
            .args([&format!("RANK=$OMPI_COMM_WORLD_RANK; {script}"), env!("CARGO_BIN_EXE_riata")]);
        command
    }

    #[test]
    fn ranks_with_folders_of_their_own_are_independent_fits() {
        let study = Study::new(100, 20);
        let script =
            format!("exec $0 fit {FILES} --pheno-name y$((RANK + 1)) {SHORT} --out o$RANK");
        crate::study::printed(&mpirun(&study, &script).output().unwrap(), 0, &script);
        assert_eq!(study.fitted("o0").about("name"), "y1");
        assert_eq!(study.fitted("o1").about("name"), "y2");
    }

    #[test]
    fn a_signal_while_rank_0_reads_lets_the_other_ranks_end_by_themselves() {
        let study = Study::new(100, 20);
        let script = "sh -c 'echo $$ > pid$1; exec $0 fit --bfile c --pheno stalled --out out' \
                      $0 $RANK; echo $? > status$RANK";
        let (launcher, _writer) = stalled(&study, mpirun(&study, script));
        send(&study, "USR1", study.read("pid0").trim().parse().unwrap());
        assert!(ending(launcher).success());
        assert_eq!([study.read("status0"), study.read("status1")], ["75\n", "0\n"]);
    }
}
