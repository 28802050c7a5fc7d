#!/bin/bash
# An array over traits. Task N fits line N of the file TRAITS into the folder OUT/N.
# Traits on one line, such as y1-y8 or height,bmi, share their scans of the genotypes.
#
#   sbatch --array=1-20 traits.sbatch TRAITS OUT --pfile chr{1..22} --pheno cohort.pheno
#
# Submit it again to finish the tasks that were stopped: finished folders are left alone.
#
#SBATCH --job-name=riata-traits
#SBATCH --cpus-per-task=16
#SBATCH --mem=64G
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@600

set -eu

list=${1:?give a file of traits} out=${2:?give a folder for the results}
task=${SLURM_ARRAY_TASK_ID:?submit this with --array=1-N}
shift 2

traits=$(awk -v line="$task" 'NR == line { sub(/\r$/, ""); print }' "$list")
if [[ -z $traits ]]; then
    echo "$list has no traits on line $task; lines count from 1." >&2
    exit 2
fi

# With exec, Slurm's signal goes straight to riata.
exec riata fit --resume --pheno-name "$traits" --out "$out/$task" "$@"
