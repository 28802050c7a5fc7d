"""Make small seed corpora from data-fixtures. Usage: seeds.py RIATA CORPUS_FOLDER

Needs pyarrow. The checkpoint target makes its own seeds.
"""

import gzip
import hashlib
import io
import itertools
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

FIXTURES = Path(__file__).resolve().parents[2] / "data-fixtures"
GENOTYPES, REFERENCE = FIXTURES / "genotypes", FIXTURES / "reference"
DOSAGES = FIXTURES / "dosages"
BOUNDARY = b"\n--8<--\n"


def head(file: Path, lines: int) -> bytes:
    return b"".join(file.read_bytes().splitlines(keepends=True)[:lines])


def saved_forms(text: bytes) -> list[bytes]:
    marked = text.decode().replace("\n", "\r\n").encode("utf-16")
    return [text, marked, marked[2:], gzip.compress(text), pa.compress(text, "zstd", asbytes=True)]


def bed() -> Iterator[bytes]:
    calls = (GENOTYPES / "cohort.bed").read_bytes()[:9]
    for variants, samples in [("bim", "fam"), ("pvar", "psam")]:
        header = int(variants == "pvar")
        bim = head(GENOTYPES / f"cohort.{variants}", 3 + header)
        fam = head(GENOTYPES / f"cohort.{samples}", 5 + header)
        for texts in zip(saved_forms(bim), saved_forms(fam)):
            yield BOUNDARY.join([calls, *texts])


def first_records(file: bytes, count: int) -> tuple[bytes, bytes]:
    """The header and the records of a .pgen's first variants, of which there is an even number."""
    variants, start = (int.from_bytes(file[at : at + 4], "little") for at in [3, 12])
    bits, width = 8 if file[11] & 4 else 4, (file[11] & 3) + 1
    lengths = file[20 + variants * bits // 8 :][: count * width]
    size = sum(
        int.from_bytes(lengths[at : at + width], "little") for at in range(0, len(lengths), width)
    )
    index = file[20 : 20 + count * bits // 8] + lengths
    preamble = file[:3] + count.to_bytes(4, "little") + file[7:11] + bytes([file[11] & 15])
    return preamble + (20 + len(index)).to_bytes(8, "little") + index, file[start : start + size]


def pgen() -> Iterator[bytes]:
    for name in ["cohort", "first-255", "first-256", "imputed", "multiallelic"]:
        header, records = first_records((GENOTYPES / f"{name}.pgen").read_bytes(), 10)
        yield header + records
        apart = b"l\x1b\x30" + header[3:12] + (3).to_bytes(8, "little") + header[20:]
        yield BOUNDARY.join([b"l\x1b\x20" + records, b"", b"", apart])
    for name in ["imputed", "phased"]:
        yield (DOSAGES / f"{name}.pgen").read_bytes()
    shape = (3).to_bytes(4, "little") + (5).to_bytes(4, "little") + b"\x40"
    companions = [head(GENOTYPES / "cohort.pvar", 4), head(GENOTYPES / "cohort.psam", 6)]
    for mode, size in [(2, 2), (3, 12), (4, 22)]:
        yield BOUNDARY.join(
            [b"l\x1b" + bytes([mode]) + shape + bytes(range(3 * size)), *companions]
        )


def bgen() -> Iterator[bytes]:
    for name in ["v1.1", "v1.2", "v1.3"]:
        parts = [DOSAGES / f"{name}.{extension}" for extension in ["bgen", "sample"]]
        yield BOUNDARY.join(part.read_bytes() for part in parts)
    for index in ["indexed.bgen.bgi", "row-ids.bgi"]:
        parts = [DOSAGES / "indexed.bgen", DOSAGES / index]
        yield (2 * BOUNDARY).join(part.read_bytes() for part in parts)
    # Each record on its own. They are not compressed, so that a change reaches the probabilities.
    file = (DOSAGES / "unusual.bgen").read_bytes()
    starts = [found.start() for found in re.finditer(rb"[\x04\x05]\0snp", file)]
    header = file[:8] + (1).to_bytes(4, "little") + file[12 : starts[0]]
    for start, end in zip(starts, [*starts[1:], len(file)]):
        yield header + file[start:end]


def vcf() -> Iterator[bytes]:
    lines = gzip.decompress((DOSAGES / "imputed.vcf.gz").read_bytes()).splitlines()
    text = b"".join(b"\t".join(line.split(b"\t")[:14]) + b"\n" for line in lines)
    yield from [text, gzip.compress(text), text.replace(b"\tA\t", b"\tA,T\t")]
    binary = gzip.decompress((DOSAGES / "imputed.bcf").read_bytes())
    start = 9 + int.from_bytes(binary[5:9], "little")
    lengths = [int.from_bytes(binary[at : at + 4], "little") for at in [start, start + 4]]
    yield binary[: start + 8 + sum(lengths)]


def converted(riata: str) -> Iterator[bytes]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "dosages.parquet")
        words = ["convert", "--pfile", str(DOSAGES / "imputed"), "--quiet", "--out", str(out)]
        subprocess.run([riata, *words], check=True)
        yield pages_and_footer(out.read_bytes())


def table() -> Iterator[bytes]:
    pheno, groups = head(REFERENCE / "cohort.pheno", 13), head(REFERENCE / "cohort.groups", 8)
    split = head(FIXTURES / "scoring/cohort.pheno", 14).replace(b"\tS", b"\tI")
    samples, variants = head(REFERENCE / "cohort.fam", 5), head(REFERENCE / "cohort.few", 4)
    covar, factors = head(REFERENCE / "cohort.covar", 13), head(REFERENCE / "cohort.factors", 8)
    texts = [b"IID\ty\nI1\t1\nI2\t2.5\nI3\t-9\nI4\t7\n"] + [pheno] * 5 + [split, covar]
    texts += [samples, samples, variants, variants, groups, factors, factors, b"3\n2.5\n1\n"]
    for use, text in enumerate(texts):
        quoted = b"Title\n" + b'"' + text.replace(b"\t", b'","').replace(b"\n", b'"\n"')[:-1]
        others = [quoted, text.replace(b"\t", b"  "), text.replace(b"\t", b";").replace(b".", b",")]
        for form, content in enumerate(others + saved_forms(text)):
            yield bytes([use, form]) + content


def pages_and_footer(file: bytes) -> bytes:
    start = len(file) - 8 - int.from_bytes(file[-8:-4], "little")
    return file[4:start] + BOUNDARY + file[start:-8]


def parquet_forms(content: pa.Table) -> Iterator[bytes]:
    def encodings(integers: str, texts: str) -> dict[str, Any]:
        by_type = {"int": integers, "str": texts, "bin": texts, "dou": "BYTE_STREAM_SPLIT"}
        chosen = {field.name: by_type.get(str(field.type)[:3], "PLAIN") for field in content.schema}
        return {"use_dictionary": False, "column_encoding": chosen}

    forms: list[dict[str, Any]] = [
        {"write_statistics": True},
        {"data_page_version": "2.0", "data_page_size": 1, "write_batch_size": 5},
        {"row_group_size": max(2, len(content) // 2 + 1)} | encodings("PLAIN", "PLAIN"),
        encodings("DELTA_BINARY_PACKED", "DELTA_BYTE_ARRAY"),
        encodings("BYTE_STREAM_SPLIT", "DELTA_LENGTH_BYTE_ARRAY"),
    ]
    for form in forms + [{"compression": codec} for codec in ["snappy", "zstd", "gzip", "lz4"]]:
        options = {"compression": "none", "write_statistics": False} | form
        file, group_size = io.BytesIO(), options.pop("row_group_size", None)
        with pq.ParquetWriter(file, content.schema, store_schema=False, **options) as writer:
            writer.write_table(content, group_size)
            writer.add_key_value_metadata(content.schema.metadata or {})
        yield pages_and_footer(file.getvalue())


def parquet() -> Iterator[bytes]:
    for name in ["zstd", "features", "pandas", "recoded"]:
        wide = pq.read_table(GENOTYPES / f"wide-{name}.parquet").slice(0, 9)
        index = {"pandas": '{"index_columns":["person"]}'} if name == "pandas" else None
        for last in range(wide.num_columns, 0, -6):
            columns = wide.select(range(max(0, last - 6), last))
            yield from parquet_forms(columns.replace_schema_metadata(index))
    samples = {"samples": json.dumps([["f", "a"], *"bcdefgh", 1])}
    for name in ["all", "dosages", "glow", "packed", "bare"]:
        rows = pq.read_table(GENOTYPES / f"rows-{name}.parquet").slice(0, 4)
        last, length = rows.num_columns - 1, 3 if name in ["packed", "bare"] else 9
        field = rows.field(last).with_type(pa.binary(3)) if name == "bare" else rows.field(last)
        values = pa.array([row[:length] for row in rows[last].to_pylist()], field.type)
        rows = rows.set_column(last, field, values)
        yield from parquet_forms(rows.replace_schema_metadata(samples if name == "all" else None))
    yield pages_and_footer((FIXTURES / "tables/traits.parquet").read_bytes())


def model(riata: str) -> Iterator[bytes]:
    fits = [
        "y1,case --covar cohort.covar --categorical sex --fold-name fold",
        "time --event-name event --entry-name entry --strata-name centre",
        "subtype --family multinomial --covar cohort.covar",
        "count --family poisson --weight-name weight --offset-name offset",
    ]
    common = "fit --quiet --bfile cohort --pheno cohort.pheno --n-lambda 2 --lambda-min-ratio 0.8"
    for flags in fits:
        with tempfile.TemporaryDirectory() as out:
            command = [riata, *common.split(), "--out", out, "--pheno-name", *flags.split()]
            subprocess.run(command, cwd=REFERENCE, check=True)
            manifest = json.loads(Path(out, "model.json").read_text())
            file = Path(out, "coefficients.parquet").read_bytes()
        manifest |= {"options": {}, "coefficients": "SUM"}
        text = json.dumps(manifest, separators=(",", ":")).replace('"SUM"', "SUM").encode()
        for form in [pages_and_footer(file), *parquet_forms(pq.read_table(pa.BufferReader(file)))]:
            yield text + BOUNDARY + form


if __name__ == "__main__":
    riata, corpus = str(Path(sys.argv[1]).resolve()), Path(sys.argv[2])
    targets = {"bed": bed(), "pgen": pgen(), "bgen": bgen(), "vcf": vcf(), "table": table()}
    targets |= {"parquet": itertools.chain(parquet(), converted(riata)), "model": model(riata)}
    for target, seeds in targets.items():
        (corpus / target).mkdir(parents=True, exist_ok=True)
        for seed in seeds:
            (corpus / target / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
