"""Writes the data that `riata simulate` does not. Each function is a subcommand."""

import gzip
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from data import CODES, COPIES, MISSING, Design


def write_whole(file: str, content: bytes) -> None:
    partial = Path(f"{file}.partial")
    partial.write_bytes(content)
    partial.replace(file)


def mouse(source: str, prefix: str) -> None:
    """The mice that have the first trait, and the variants that PLINK would not skip."""

    def read(extension: str) -> bytes:
        if (plain := Path(f"{source}.{extension}")).exists():
            return plain.read_bytes()
        return gzip.decompress(Path(f"{plain}.gz").read_bytes())

    fam, bim = (
        pd.DataFrame(line.split() for line in read(extension).decode().splitlines())
        for extension in ("fam", "bim")
    )
    mice, variants = np.flatnonzero(fam[5] != "NA"), np.flatnonzero(bim[3].astype(int) >= 0)
    stored = np.frombuffer(read("bed"), np.uint8, offset=3).reshape(len(bim), -1)
    codes = CODES.astype(np.uint8)[stored[variants]].reshape(len(variants), -1)[:, mice]
    codes = np.pad(codes, [(0, 0), (0, -len(mice) % 4)]).reshape(len(variants), -1, 4)
    packed = codes @ np.array([1, 4, 16, 64], np.uint8)

    fam.iloc[mice, :6].to_csv(f"{prefix}.fam", sep="\t", index=False, header=False)
    bim.iloc[variants].to_csv(f"{prefix}.bim", sep="\t", index=False, header=False)
    pheno = fam.iloc[mice, [0, 1, 5]]
    pheno.to_csv(f"{prefix}.pheno", sep="\t", index=False, header=["#FID", "IID", "y1"])
    write_whole(f"{prefix}.bed", b"\x6c\x1b\x01" + packed.tobytes())


def tenth(whole: str, prefix: str) -> None:
    """Every tenth person."""
    for extension, header in [("fam", 0), ("pheno", 1), ("covar", 1)]:
        lines = Path(f"{whole}.{extension}").read_text().splitlines(keepends=True)
        Path(f"{prefix}.{extension}").write_text("".join(lines[:header] + lines[header::10]))
    shutil.copy(f"{whole}.bim", f"{prefix}.bim")
    design = Design(whole)
    people = np.arange(0, design.samples, 10)
    records = [b"\x6c\x1b\x01"]
    for stored in design.stored:
        codes = np.pad(CODES[stored[people // 4], people % 4], (0, -len(people) % 4))
        records.append((codes.reshape(-1, 4) @ [1, 4, 16, 64]).astype(np.uint8).tobytes())
    write_whole(f"{prefix}.bed", b"".join(records))


def covariates(prefix: str, kind: str) -> None:
    """covar100 fills the covariates up to 100 with noise. levels100 adds a factor of 100 levels."""
    table, random = pd.read_csv(f"{prefix}.covar", sep="\t"), np.random.default_rng(1)
    if kind == "levels100":
        table["batch"] = [f"b{level}" for level in random.integers(100, size=len(table))]
    else:
        noise = random.normal(size=(len(table), 100 - len(table.columns[2:]))).round(4)
        table = table.join(pd.DataFrame(noise).add_prefix("noise"))
    write_whole(f"{prefix}.{kind}", table.to_csv(sep="\t", index=False).encode())


def wide(prefix: str, file: str) -> None:
    """A row for each sample and a column of small integers for each variant."""
    design = Design(prefix)
    fam, bim = (pd.read_csv(f"{prefix}.{e}", sep=r"\s+", header=None) for e in ("fam", "bim"))
    columns = {"FID": pa.array(fam[0].astype(str)), "IID": pa.array(fam[1].astype(str))}
    for column, name in enumerate(bim[1]):
        codes = design.codes(column)
        columns[name] = pa.array(COPIES.astype(np.int8)[codes], mask=codes == MISSING)
    pq.write_table(pa.table(columns), f"{file}.partial")
    Path(f"{file}.partial").replace(file)


def dense(kind: str, samples: str, columns: str, correlation: str, prefix: str) -> None:
    """The simulations in sections 6.1 and 6.2 of Yang and Hastie, "A fast and scalable
    pathwise-solver for group lasso and elastic net penalized regression via block-coordinate
    descent"."""
    n, p, rho = int(samples), int(columns), float(correlation)
    random = np.random.default_rng(1)
    features = p // 3 if kind == "grouped" else p
    x = rho**0.5 * random.normal(size=n) + (1 - rho) ** 0.5 * random.normal(size=(features, n))
    if kind == "grouped":
        x = np.stack([x, x**2, x**3], axis=1).reshape(p, n)
        beta = np.r_[random.normal(size=6), np.zeros(p - 6)]
    else:
        beta = -((-1.0) ** np.arange(p)) * np.exp(-np.arange(p) / 10)
    signal = beta @ x
    eta = signal + signal.std() / 3**0.5 * random.normal(size=n)  # Variances of 3 to 1.
    case = (random.logistic(size=n) < eta).astype(int)
    traits = pd.DataFrame({"y1": (eta - eta.mean()) / eta.std(), "case": case})
    traits.to_csv(f"{prefix}.pheno", sep="\t", index=False)
    write_whole(f"{prefix}.f64", ((x - x.mean(1)[:, None]) / x.std(1)[:, None]).tobytes())


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["mouse", *arguments]:
            mouse(*arguments)
        case ["tenth", *arguments]:
            tenth(*arguments)
        case ["covariates", *arguments]:
            covariates(*arguments)
        case ["wide", *arguments]:
            wide(*arguments)
        case ["dense", *arguments]:
            dense(*arguments)
        case _:
            sys.exit("usage: prepare.py mouse|tenth|covariates|wide|dense ARGUMENTS")
