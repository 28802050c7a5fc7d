"""Write one small cohort in every genotype format, each with the tool that users would use.

Needs plink2 on the path, and fastparquet, numpy, pandas, pgenlib and pyarrow. Run it here.
The tests take `cohort.bed` as the truth. Most Parquet files hold only its first 12 variants.
"""

import json
import subprocess
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pgenlib
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from numpy.typing import NDArray

SAMPLES, VARIANTS, FEW = 601, 88, 12
MISSING = -9
Calls = NDArray[np.int8]

FIDS = [f"F{i}" for i in range(SAMPLES)]
IIDS = [str(1000 + i) for i in range(SAMPLES)]
IDS = [f"v{j}" for j in range(VARIANTS)]
CHROMS = [str(1 + j // 4) for j in range(VARIANTS)]
POSITIONS = [100 * (j + 1) for j in range(VARIANTS)]


def draw_calls() -> Calls:
    """Variants by samples, in patterns that bring out each of PGEN's record types."""
    rng = np.random.default_rng(1)

    def draw(*shares: float) -> Calls:
        return rng.choice(np.array([0, 1, 2, MISSING], np.int8), SAMPLES, p=shares)

    def alter(calls: Calls, share: float) -> Calls:
        return np.where(rng.random(SAMPLES) < share, draw(0.3, 0.3, 0.3, 0.1), calls)

    rows = []
    for _ in range(VARIANTS // 11):
        common = draw(0.4, 0.4, 0.19, 0.01)
        swapped = np.where(common == MISSING, common, 2 - common)
        rows += [common, alter(common, 0.02), alter(swapped, 0.02), common]
        rows += [draw(0.6, 0.37, 0.02, 0.01), draw(0.01, 0.4, 0.58, 0.01)]
        rows += [draw(0.89, 0.09, 0.01, 0.01), draw(0.01, 0.02, 0.96, 0.01)]
        rows += [draw(0.02, 0.01, 0.01, 0.96), draw(0.5, 0.01, 0.01, 0.48), draw(1, 0, 0, 0)]
    return np.array(rows, np.int8)


def plink2(arguments: str) -> None:
    subprocess.run(["plink2", "--silent", *arguments.split()], check=True)
    Path(arguments.split()[-1] + ".log").unlink()


def write_vcf(calls: Calls, imputed: bool) -> None:
    """Phased calls, where every third variant has dosages if imputed, and else a second ALT."""
    header = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *IIDS]
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">']
    lines.append("\t".join(header))
    for j, row in enumerate(calls):
        is_multiallelic, has_dosages = j % 3 == 0 and not imputed, j % 3 == 0 and imputed
        cells = []
        for i, call in enumerate(row):
            alt = 1 + int(is_multiallelic and i % 2 == 0)
            cell = {0: "0|0", 1: f"{alt}|0", 2: f"1|{alt}", MISSING: "./."}[int(call)]
            if has_dosages:
                cell += ":." if i % 7 else ":0.5" if call == MISSING else f":{abs(call - 0.05)}"
            cells.append(cell)
        site = [CHROMS[j], str(POSITIONS[j]), IDS[j], "G", "A,T" if is_multiallelic else "A"]
        lines.append("\t".join([*site, ".", ".", ".", "GT:DS" if has_dosages else "GT", *cells]))
    Path("cohort.vcf").write_text("\n".join(lines) + "\n")


def packed(row: Calls) -> bytes:
    codes = np.select([row == 2, row == 1, row == 0], [0, 2, 3], 1)
    return bytes((np.pad(codes, (0, -len(row) % 4)).reshape(-1, 4) @ [1, 4, 16, 64]).tolist())


def write_plink(calls: Calls) -> None:
    Path("cohort.bed").write_bytes(b"\x6c\x1b\x01" + b"".join(map(packed, calls)))
    sites = zip(CHROMS, IDS, POSITIONS)
    Path("cohort.bim").write_text("".join(f"{c}\t{v}\t0\t{p}\tA\tG\n" for c, v, p in sites))
    trait = np.maximum(calls[[0, 15, 27]], 0).sum(0) + np.random.default_rng(2).normal(size=SAMPLES)
    people = zip(FIDS, IIDS, trait)
    Path("cohort.fam").write_text("".join(f"{f} {i} 0 0 0 {y:.3f}\n" for f, i, y in people))

    plink2("--bfile cohort --make-pgen --out cohort")
    plink2("--bfile cohort --make-pgen format=2 --out fixed")
    for twin in ["fixed.pvar", "fixed.psam"]:
        Path(twin).unlink()
    write_vcf(calls, imputed=True)
    plink2("--vcf cohort.vcf dosage=DS --make-pgen vzs --out imputed")
    write_vcf(calls, imputed=False)
    plink2("--vcf cohort.vcf --make-pgen --out multiallelic")
    Path("cohort.vcf").unlink()

    # Sample numbers in difference lists grow to two bytes between these sizes.
    for samples in [255, 256]:
        with pgenlib.PgenWriter(f"first-{samples}.pgen".encode(), samples, VARIANTS, False) as out:
            out.append_biallelic_batch(np.ascontiguousarray(calls[:, :samples]))


def write_wide(calls: Calls) -> None:
    def table(rows: Calls, kinds: list[Any]) -> pa.Table:
        nullable = [pa.array(row, mask=row == MISSING) for row in rows]
        columns = {IDS[j]: row.cast(kinds[j % len(kinds)]) for j, row in enumerate(nullable)}
        return pa.table({"FID": FIDS, "IID": IIDS} | columns)

    def write(name: str, content: pa.Table, **options: Any) -> None:
        pq.write_table(content, f"wide-{name}.parquet", store_schema=False, **options)

    write("all", table(calls, [pa.int8()]))
    kinds = [f"{sign}int{bits}" for sign in ["", "u"] for bits in [8, 16, 32, 64]]
    few = table(calls[:FEW], [*kinds, "float16", "float32", "float64", pa.decimal128(5, 2)])
    write("zstd", few, compression="zstd", row_group_size=250, write_page_checksum=True)
    write("gzip", few, compression="gzip", use_dictionary=False, write_statistics=False)
    write(
        "lz4",
        few,
        compression="lz4",
        data_page_version="2.0",
        data_page_size=64,
        write_batch_size=99,
    )
    delta = {"IID": "DELTA_BYTE_ARRAY", "v0": "DELTA_BINARY_PACKED", "v9": "BYTE_STREAM_SPLIT"}
    plain = few.select(["IID", "v0", "v9"])
    write("delta", plain, compression="none", use_dictionary=False, column_encoding=delta)

    with_nan = np.where(calls[:FEW] == MISSING, np.nan, calls[:FEW])
    frame = pd.DataFrame(with_nan.T, columns=IDS[:FEW])
    frame.set_index(pd.Index(IIDS, name="person")).to_parquet("wide-pandas.parquet")
    frame.set_index(pd.Index(np.arange(SAMPLES) ** 2)).to_parquet("wide-unnamed.parquet")

    first = with_nan[0]
    features = {
        "eid": [float(iid) for iid in IIDS],
        "calls": pa.array(first, from_pandas=False),
        "dosage": pa.array(first * 0.75, pa.float32()),
        "late": np.append(first[:-1], 0.1),
        "centred": pa.array(first - 1, from_pandas=True).cast(pa.int8()),
        "large": pa.array(first * 2e9, from_pandas=True).cast(pa.uint32()),
        "half": (first - 0.25).astype(np.float16),
        "decimal": [None if np.isnan(x) else Decimal(int(x)) - Decimal("1.25") for x in first],
        "flag": first == 1,
        "empty": pa.nulls(SAMPLES),
        "site": ["north"] * SAMPLES,
        "seen": np.zeros(SAMPLES, "datetime64[ns]"),
    }
    write("features", pa.table(features), row_group_size=301)

    write("infinite", pa.table({"IID": ["a", "b"], "x": [1.5, np.inf]}))
    write("twice", pa.table({"IID": ["a", "a"], "x": [0, 1]}))
    write("brotli", pa.table({"IID": ["a", "b"], "x": [0, 1]}), compression="brotli")
    pedigree = {name: [0] for name in ["PAT", "MAT", "SEX", "PHENOTYPE", "rs1_A"]}
    write("recoded", pa.table({"FID": ["a"], "IID": ["a"]} | pedigree))


def write_by_variant(calls: Calls) -> None:
    def write(name: str, genotypes: Any, samples: list[str] | None, **options: Any) -> None:
        count = len(genotypes)
        sites = {"chrom": CHROMS[:count], "id": IDS[:count], "pos": POSITIONS[:count]}
        alleles = {"effect_allele": ["A"] * count, "other_allele": ["G"] * count}
        table = pa.table(sites | alleles | {"genotypes": genotypes})
        if name == "bare":
            table = table.cast(table.schema.set(5, table.field(5).with_nullable(False)))
        table = table.replace_schema_metadata(samples and {"samples": json.dumps(samples)})
        pq.write_table(table, f"rows-{name}.parquet", **options)

    states = np.maximum(calls, -1)
    small_pages = {"data_page_size": 400, "write_batch_size": 5, "row_group_size": 7}
    write("all", list(states), IIDS, data_page_size=400, row_group_size=50)
    dosages = [[None if x < 0 else 0.75 * x for x in row] for row in states[:FEW]]
    write("dosages", dosages, None, data_page_version="2.0", compression="zstd", **small_pages)
    records = [packed(row) for row in calls[:FEW]]
    write("packed", records, None, **small_pages)
    fixed = pa.array(records, pa.binary(len(records[0])))
    write("bare", fixed, None, compression="none", use_dictionary=False, **small_pages)
    write("ragged", [[0, 1, 2], [1], [0, 0]], ["a", "b"])
    write("signed", [[-1, 2], [-1, -3]], ["a", "b"])
    write("records", [[{"calls": [0, 1], "phased": True}]], ["a"])

    glow = {
        "contigName": CHROMS[:FEW],
        "start": [pos - 1 for pos in POSITIONS[:FEW]],
        "names": [[name] for name in IDS[:FEW]],
        "referenceAllele": ["G"] * FEW,
        "alternateAlleles": [["A"]] * FEW,
        "values": list(states[:FEW].astype(np.float64)),
    }
    pq.write_table(pa.table(glow), "rows-glow.parquet")


def write_missing_codes(calls: Calls) -> None:
    """Each code in each of four types, and then dosages, and measurements that resemble codes."""
    kinds = [(code, kind) for code in [-1, -9, -127] for kind in ["i1", "i4", "f4", "f8"]]
    rows = [np.where(r == MISSING, code, r).astype(kind) for r, (code, kind) in zip(calls, kinds)]
    rows.append(np.where(calls[0] == MISSING, -9, 0.75 * calls[0]))
    rows.append(np.append(calls[0, :-1], 2.5))
    options = {"compression": "zstd", "row_group_size": 400}
    wide = pa.table({"IID": IIDS} | dict(zip(IDS, rows)))
    pq.write_table(wide, "wide-coded.parquet", store_schema=False, **options)
    lists = [row.astype("f4") for row in rows]
    for name, genotypes in [("lists", lists), ("floats", [row.tobytes() for row in lists])]:
        table = pa.table({"id": IDS[: len(rows)], "genotypes": genotypes})
        pq.write_table(table, f"rows-coded-{name}.parquet", **options)

    centred = np.where(calls[:6] == MISSING, MISSING, calls[:6] - 1)
    table = pa.table({"IID": IIDS} | dict(zip(IDS, centred)))
    pq.write_table(table, "wide-centred.parquet", store_schema=False, **options)


def write_unnamed_indexes(calls: Calls) -> None:
    """A frame that has lost its first row, and so stores its row numbers."""
    frame = pd.DataFrame({"subject": IIDS, "v0": calls[0]}).drop([0, 5])
    frame.to_parquet("wide-fastparquet.parquet", engine="fastparquet")
    frame.reset_index().to_parquet("wide-reset.parquet")


def write_folders(calls: Calls) -> None:
    def write(name: str, table: pa.Table, **options: Any) -> None:
        ds.write_dataset(table, name, format="parquet", use_threads=False, **options)
        Path(name, "_SUCCESS").touch()

    hive = {"partitioning_flavor": "hive"}
    chosen = [*range(4, 8), *range(36, 40)]
    sites = {"chrom": CHROMS, "id": IDS, "pos": POSITIONS, "ALT": ["A"] * VARIANTS}
    rows = pa.table(sites | {"REF": ["G"] * VARIANTS, "genotypes": list(calls)}).take(chosen)
    write("folder-rows", rows, partitioning=["chrom"], **hive)
    pq.write_table(rows.drop(["chrom"]).slice(0, 0), "folder-rows/chrom=2/part-1.parquet")

    batch = [1 + i // 301 for i in range(SAMPLES)]
    wide = pa.table({"IID": IIDS, "batch": batch} | dict(zip(IDS[:3], calls)))
    write("folder-wide", wide, partitioning=["batch"], **hive)
    second = "folder-wide/batch=2/part-0.parquet"
    pq.write_table(pq.ParquetFile(second).read().select(["v2", "IID", "v0", "v1"]), second)


if __name__ == "__main__":
    truth = draw_calls()
    write_plink(truth)
    write_wide(truth)
    write_by_variant(truth)
    write_missing_codes(truth)
    write_unnamed_indexes(truth)
    write_folders(truth)
