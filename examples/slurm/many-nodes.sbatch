#!/bin/bash
# One fit whose scans are shared among nodes. Every node must see the genotypes at the same path.
# It needs riata built against the cluster's MPI: cargo install --path . --features mpi
#
#   sbatch many-nodes.sbatch --pfile chr{1..22} --pheno cohort.pheno --pheno-name height --out height
#
#SBATCH --job-name=riata-mpi
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem=64G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

set -u

# Without B: above, Slurm signals the ranks and not this shell.
# `srun --mpi=list` shows the plugins that your cluster has in place of pmix.
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --cpus-per-task="$SLURM_CPUS_PER_TASK" riata fit --resume "$@"
status=$?

if ((status == 75)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
