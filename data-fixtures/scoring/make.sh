#!/bin/sh
# Makes a small cohort without missing calls, a model of it, and plink2's scores for that model.
# Needs riata, plink1.9 and plink2 on the PATH.
#
# model-v1 stands for the folders that users already have. Never rewrite it after a release:
# a new format version gets a folder of its own.
set -eu
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT

riata simulate --samples 301 --variants 150 --causal 6 --out "$work/raw"
plink1.9 --silent --bfile "$work/raw" --keep-allele-order --fill-missing-a2 --make-bed --out "$work/cohort"
cp "$work/cohort.bed" "$work/cohort.bim" "$work/cohort.fam" .
cut -f 1-3,19,24 "$work/raw.pheno" > cohort.pheno
cut -f 1-5 "$work/raw.covar" > cohort.covar

riata fit --bfile cohort --pheno cohort.pheno --pheno-name y1,case --split-name split \
    --covar cohort.covar --categorical sex --n-lambda 8 --lambda-min-ratio 0.2 --out "$work/model"
mkdir -p model-v1
cp "$work/model/model.json" "$work/model/coefficients.parquet" "$work/model/path.tsv" model-v1

for trait in y1 case; do
    riata export --model model-v1 --trait $trait --format plink --out $trait.weights --force
    plink2 --silent --bfile cohort --score $trait.weights header cols=fid,scoresums --out "$work/$trait"
    cp "$work/$trait.sscore" .
done
