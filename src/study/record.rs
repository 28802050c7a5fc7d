//! What a finished fit says of itself, in the log and in `run.json`.

use crate::kernel::Kernel;
use crate::machine;
use crate::model::RunRecord;
use crate::path::{Options, Path, StopReason, Work};
use crate::report::words::counted;
use crate::sources::Genotypes;

/// Logs what became of a trait's path, covariates and variants.
pub(super) fn log_outcome(path: &Path) {
    let (name, columns) = (&path.name, path.columns);
    if path.stop_reason == StopReason::NoConvergence {
        tracing::warn!(
            "{name}: the path ends early (no_convergence), after {}, because the next could not \
             be solved to --tol. The steps that are written are certified.",
            counted(path.steps.len(), "step")
        );
    }
    if !path.dropped_covariates.is_empty() {
        let dropped = path.dropped_covariates.join(", ");
        tracing::warn!(
            "{name}: these covariates are constant or collinear, and were dropped: {dropped}."
        );
    }
    tracing::info!(
        "{name}: of {} variants, {} failed --geno, {} failed --maf, --mac or --mach-r2-filter, and {} are constant among its {} training samples.",
        columns.offered,
        columns.too_missing,
        columns.too_rare,
        columns.constant,
        path.samples
    );
}

pub(super) fn of_run(
    work: &Work,
    options: &Options,
    kernel: Kernel,
    genotypes: &Genotypes,
) -> RunRecord {
    let phases = [
        ("scanning", work.scanning),
        ("loading", work.loading),
        ("solving", work.solving),
        ("checkpoints", work.checkpointing),
    ];
    RunRecord {
        passes: work.passes,
        bytes_read: work.traffic.read.iter().sum(),
        kernel: kernel.name().into(),
        io: genotypes.io().to_string(),
        threads: rayon::current_num_threads(),
        ranks: work.traffic.read.len(),
        bytes_scanned_by_rank: work.traffic.read.clone(),
        bytes_exchanged: work.traffic.exchanged,
        memory_budget_bytes: options.memory.unwrap_or_default(),
        peak_resident_bytes: machine::peak_resident_bytes(),
        sweeps: work.sweeps,
        rounds_per_sweep: work.rounds as f64 / work.sweeps.max(1) as f64,
        serial_share_of_solving: work.serial_solving.as_secs_f64()
            / work.solving.as_secs_f64().max(f64::MIN_POSITIVE),
        seconds: phases.map(|(phase, time)| (phase.into(), time.as_secs_f64())).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::tests::path;
    use crate::study::journal::{Journal, listen_during};

    #[test]
    fn a_path_that_did_not_converge_is_a_warning() {
        let warnings = |stop_reason| {
            let path = Path { stop_reason, dropped_covariates: Vec::new(), ..path("y", &[&[]]) };
            let journal = Journal::new(tracing::Dispatch::none());
            listen_during(journal.clone(), || log_outcome(&path));
            journal.warnings().concat()
        };
        assert!(warnings(StopReason::NoConvergence).contains("(no_convergence), after 1 step"));
        assert_eq!(warnings(StopReason::Validation), "");
    }
}
