"""Write a small imputed cohort in each format that has dosages, and what other programs read.

Needs riata, plink2 and bcftools on the path, and bgen, numpy and pgenlib. Run it here.
Each `.expected` has a line for each variant, with every sample's copies of ALT, from 0 to 2.
"""

import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import pgenlib
from bgen import BgenReader, BgenWriter
from numpy.typing import NDArray

SAMPLES, VARIANTS, AUTOSOMAL = 301, 24, 20
IIDS = [f"s{i}" for i in range(SAMPLES)]
IS_MALE = np.arange(SAMPLES) % 3 == 0
Table = NDArray[np.float64]


def run(command: str) -> None:
    subprocess.run(command, shell=True, check=True, stdout=subprocess.DEVNULL)


def expect(name: str, copies: Table) -> None:
    np.savetxt(f"{name}.expected", copies, fmt="%.6g")


def read_pgen(name: str, dosages: bool = True) -> Table:
    reader = pgenlib.PgenReader(f"{name}.pgen".encode())
    copies = np.empty((VARIANTS, SAMPLES), np.float64 if dosages else np.int32)
    read = reader.read_dosages_list if dosages else reader.read_list
    read(np.arange(VARIANTS, dtype=np.uint32), copies)
    return np.where(copies < 0, np.nan, copies)


def read_bgen(name: str, reference: int) -> Table:
    """The copies of all alleles but the first (0) or the last (-1)."""
    rows = []
    for variant in BgenReader(f"{name}.bgen", delay_parsing=True):
        alleles, row = len(variant.alleles), []
        for ploidy, chances in zip(variant.ploidy, variant.probabilities):
            if variant.is_phased:
                references = chances[: ploidy * alleles].reshape(-1, alleles)[:, reference].sum()
            else:
                counts = genotypes(alleles, ploidy)[:, reference]
                references = chances[: len(counts)] @ counts
            row.append(2 - 2 * references / ploidy)
        rows.append(row)
    return np.round(rows, 6)


def genotypes(alleles: int, ploidy: int) -> NDArray[np.int64]:
    """Each genotype's copies of each allele, in colex order."""
    counts = [c for c in np.ndindex(*[ploidy + 1] * alleles) if sum(c) == ploidy]
    return np.array(sorted(counts, key=lambda count: count[::-1]))


def draw_haplotypes() -> Table:
    """Each haplotype's chance of ALT: common and rare variants, sure and unsure, and in LD."""
    rng = np.random.default_rng(1)
    rows: list[Table] = []
    frequencies = [0.3, 0.3, 0.4, 0.3, 0.002, 0.01, 0.99, 0.02, 0.2, 0.01]
    shares_unsure = [0, 0.04, 0.4, 1, 0, 0.02, 0.02, 0.4, 0.05, 0.01]
    for frequency, unsure in zip(3 * frequencies, 3 * shares_unsure):
        alleles = (rng.random((SAMPLES, 2)) < frequency).astype(float)
        if len(rows) % 10 in (1, 7) and len(rows) > 10:
            alleles = np.round(rows[-1] if len(rows) % 10 == 1 else 1 - rows[-1])
        doubt = (rng.random((SAMPLES, 1)) < unsure) * (0.003 + 0.4 * rng.random((SAMPLES, 2)) ** 3)
        chances = np.abs(alleles - doubt).round(3)
        if unsure < 1 and len(rows) < AUTOSOMAL:
            chances[rng.random(SAMPLES) < frequency * (1 - frequency) / 10] = np.nan
        rows.append(chances)
    return np.array(rows[:VARIANTS])


def write_vcf(haplotypes: Table) -> None:
    """As an imputation server does, with haploid men on X, and a few calls without phase."""
    kinds = {"GT": (1, "String"), "DS": (1, "Float"), "HDS": (2, "Float"), "GP": (3, "Float")}
    lines = ["##fileformat=VCFv4.3", "##contig=<ID=1>", "##contig=<ID=X>"]
    lines += [
        f'##FORMAT=<ID={k},Number={n},Type={t},Description="">' for k, (n, t) in kinds.items()
    ]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *IIDS]))
    for j, row in enumerate(haplotypes):
        cells = []
        for i, chances in enumerate(row):
            chances = chances[: 1 if j >= AUTOSOMAL and IS_MALE[i] else 2]
            if np.isnan(chances[0]):
                cells.append("/".join("." * len(chances)) + ":.:.:.")
                continue
            call = ("/" if j % 4 == 1 and i % 5 == 0 else "|").join(str(round(c)) for c in chances)
            outcomes = np.convolve([1 - chances[0], chances[0]], [1 - chances[-1], chances[-1]])
            numbers = [
                [chances.sum()],
                chances,
                outcomes if len(chances) == 2 else [1 - chances[0], chances[0]],
            ]
            cells.append(":".join([call, *(",".join(f"{x:.4g}" for x in xs) for xs in numbers)]))
        site = ["1" if j < AUTOSOMAL else "X", str(5_000_000 + 100 * j), f"rs{j}", "G", "A"]
        lines.append("\t".join([*site, ".", ".", ".", ":".join(kinds), *cells]))
    Path("plain.vcf").write_text("\n".join(lines) + "\n")
    run("bcftools view --no-version -Oz -o imputed.vcf.gz plain.vcf")
    run("bcftools view --no-version -Ob -o imputed.bcf plain.vcf")


def write_with_plink(haplotypes: Table) -> None:
    trait = np.nansum(haplotypes[[1, 2, 3, 8, 22]], (0, 2))
    trait += np.random.default_rng(2).normal(size=SAMPLES)
    people = [f"{iid}\t{2 - male}\t{y:.3f}\n" for iid, male, y in zip(IIDS, IS_MALE, trait)]
    Path("people.psam").write_text("".join(["#IID\tSEX\ty\n", *people]))
    for name, field in [
        ("calls", ""),
        ("GP", "dosage=GP-force"),
        ("imputed", "dosage=DS"),
        ("phased", "dosage=HDS"),
    ]:
        phase = "" if name == "phased" else "erase-phase"
        run(f"plink2 --vcf plain.vcf {field} --psam people.psam --make-pgen {phase} --out {name}")
        expect(name, read_pgen(name))
    expect("imputed-calls", read_pgen("imputed", dosages=False))

    for name, source, form, reference in [
        ("v1.1", "imputed", "bgen-1.1", -1),
        ("v1.2", "imputed", "bgen-1.2 bits=8 ref-first", 0),
        ("v1.3", "phased", "bgen-1.3 bits=16", -1),
    ]:
        run(f"plink2 --pfile {source} --export {form} --out {name}")
        expect(name, read_bgen(name, reference))

    for name, flag in {"mac": "--mac 20", "r2": "--mach-r2-filter 0.85"}.items():
        run(f"plink2 --pfile imputed --chr 1 {flag} --write-snplist --out {name}")
    run("rm *.log plain.vcf people.psam calls.p* GP.p*")


def write_unusual_bgen() -> None:
    """Every number of bits, with up to four alleles and three copies, with phase and without."""
    rng, samples = np.random.default_rng(3), 23
    with BgenWriter("unusual.bgen", samples, IIDS[:samples], compression=None) as out:
        for bits in range(1, 33):
            alleles, phased = ["A", "CT", "G" * 700, "T"][: 2 + bits % 3], bits % 4 >= 2
            ploidy = rng.integers(*[(2, 3), (1, 3), (1, 4), (2, 3), (1, 3)][bits % 5], samples)
            rows = []
            for copies in ploidy:
                shape = (
                    (copies, len(alleles)) if phased else (1, len(genotypes(len(alleles), copies)))
                )
                rows.append(rng.dirichlet([0.3] * shape[1], shape[0]).ravel())
            chances = np.full((samples, max(map(len, rows))), np.nan)
            for i, row in enumerate(rows):
                chances[i, : len(row)] = np.nan if i == bits % samples else row
            rsid = "." if bits == 7 else f"rs{bits}"
            out.add_variant(
                f"snp{bits}",
                rsid,
                "02",
                900 - bits,
                alleles,
                chances,
                ploidy.astype(np.uint8),
                phased,
                bits,
            )
    Path("unusual.bgen.bgi").unlink()
    expect("unusual-first", read_bgen("unusual", 0))
    expect("unusual-last", read_bgen("unusual", -1))


def write_indexes() -> None:
    """In both of bgenix's forms, with small pages and a long allele to make the trees branch."""
    with BgenWriter("indexed.bgen", 2, IIDS[:2], compression="zlib") as out:
        for j in range(150):
            alleles = ["A", "C" * (1 + 900 * (j % 70 == 3)), "T"][: 2 + (j == 8)]
            chances = np.eye(6 if j == 8 else 3)[[j % 3, 0]]
            out.add_variant(
                f"snp{j}",
                "." if j == 9 else f"rs{j}",
                str(1 + j // 13),
                70_000 * j,
                alleles,
                chances,
            )
    with sqlite3.connect("indexed.bgen.bgi") as index:
        query = "SELECT sql FROM sqlite_master WHERE name = 'Variant'"
        table, rows = (
            index.execute(query).fetchone()[0],
            index.execute("SELECT * FROM Variant").fetchall(),
        )
        index.executescript("PRAGMA journal_mode = DELETE; PRAGMA page_size = 512; VACUUM")
    Path("row-ids.bgi").unlink(missing_ok=True)
    with sqlite3.connect("row-ids.bgi") as index:
        index.executescript("PRAGMA page_size = 512; " + table.replace("WITHOUT ROWID", ""))
        index.executemany("INSERT INTO Variant VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)


def write_scores() -> None:
    """What plink2 makes of the weights in a model."""
    run("riata fit --pfile imputed --n-lambda 2 --out model --force --quiet")
    run("riata export --model model --format plink --out weights --quiet")
    bgen = "--bgen v1.2.bgen ref-first --sample v1.2.sample"
    for name, source in {"pgen": "--pfile imputed", "bgen": bgen}.items():
        run(f"plink2 {source} --score weights header cols=scoresums --out {name}")
    run("rm *.log weights model/riata.log model/report.html model/run.json")


if __name__ == "__main__":
    truth = draw_haplotypes()
    write_vcf(truth)
    write_with_plink(truth)
    write_unusual_bgen()
    write_indexes()
    write_scores()
