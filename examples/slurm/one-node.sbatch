#!/bin/bash
# One trait on one node. Ten minutes before its time is up, the job saves its work and queues again.
#
#   sbatch one-node.sbatch --pfile chr{1..22} --pheno cohort.pheno --pheno-name height --out height
#
#SBATCH --job-name=riata
#SBATCH --cpus-per-task=32
#SBATCH --mem=64G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

set -u

# Slurm signals this shell alone, which can pass a signal on only while riata is in the background.
riata fit --resume "$@" &
fit=$!
trap 'signalled=1; kill -USR1 "$fit" 2>/dev/null' USR1

# A signal ends `wait` early, with a status that is not riata's.
signalled=1
while ((signalled)); do
    signalled=0
    wait "$fit"
    status=$?
done

if ((status == 75)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
