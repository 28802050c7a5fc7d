"""What the benchmark runs."""

import json
from dataclasses import asdict, dataclass, replace
from itertools import product
from pathlib import Path


@dataclass(frozen=True)
class Cohort:
    """Genotypes from `riata simulate`."""

    name: str
    samples: int
    variants: int
    assay: str = "array"


@dataclass(frozen=True)
class Tenth:
    """Every tenth person of a cohort, in files of their own."""

    whole: Cohort

    @property
    def name(self) -> str:
        return f"{self.whole.name}-tenth"


@dataclass(frozen=True)
class Mouse:
    """The real genotypes of GEMMA's example mouse_hs1940."""

    name: str = "mouse"


@dataclass(frozen=True)
class Dense:
    """A simulation of Yang and Hastie: section 6.1 if `grouped`, otherwise 6.2."""

    grouped: bool
    samples: int
    columns: int
    correlation: float

    @property
    def name(self) -> str:
        penalty = "group" if self.grouped else "lasso"
        return f"dense-{penalty}-n{self.samples}-rho{self.correlation}"


Data = Cohort | Tenth | Mouse | Dense


@dataclass(frozen=True)
class Problem:
    """The objective that every program of a case minimizes."""

    family: str = "gaussian"
    covariates: bool = True
    group_size: int = 1
    slope: bool = False
    # The extension of the covariates' file: covar, or one that prepare.py makes from it.
    covariate_table: str = "covar"
    # Whether the path is fitted to the samples marked train, and its best step also to val.
    refit: bool = False

    @property
    def trait(self) -> str:
        traits = {"gaussian": "y1", "binomial": "case", "cox": "time", "multinomial": "subtype"}
        return traits[self.family]


@dataclass(frozen=True)
class Case:
    name: str
    data: Data
    # For `riata fit`. The peers are given the lambdas that it fitted.
    flags: str = ""
    problem: Problem = Problem()
    peers: tuple[str, ...] = ()
    # The case whose peers this one is compared with, if it runs none itself.
    baseline: str | None = None
    # bed, pgen, bgen, parquet (from `riata convert`), wide (from pyarrow), or for a Tenth, keep:
    # the whole cohort's files with --keep.
    source: str = "bed"
    # In place of --threads.
    threads: int | None = None
    # More than one fits y1, y2 and so on together. The first is checked.
    traits: int = 1
    # In place of each program's own default.
    tolerance: float | None = None

    @property
    def dosages(self) -> bool:
        imputed = isinstance(self.data, Cohort) and self.data.assay == "imputed"
        return imputed and self.source in ("pgen", "bgen")


@dataclass(frozen=True)
class Job:
    """One program's run of one case, as a peer's script or the checker is told of it."""

    prefix: str
    problem: Problem
    threads: int
    tolerance: float | None
    # The path.tsv that holds the lambdas.
    path: str
    out: str
    # The PGEN file of the dosages that were fitted, if the calls of PREFIX.bed were not.
    dosages: str | None = None

    def dumps(self) -> str:
        return json.dumps(asdict(self))

    @staticmethod
    def loads(text: str) -> "Job":
        fields = json.loads(text)
        return Job(**fields | {"problem": Problem(**fields["problem"])})

    def steps(self) -> list[dict[str, str]]:
        header, *rows = (line.split("\t") for line in Path(self.path).read_text().splitlines())
        steps = (dict(zip(header, row)) for row in rows)
        return [step for step in steps if step["trait"] == self.problem.trait]

    def lambdas(self) -> list[float]:
        return [float(step["lambda"]) for step in self.steps()]


TINY = Cohort("tiny", 501, 1_000)
SMALL = Cohort("G", 8_000, 20_000)
S = Cohort("S", 5_003, 20_000)
M = Cohort("M", 20_000, 100_000)
L = Cohort("L", 100_000, 200_000)
XL = Cohort("XL", 400_000, 300_000)
TALL = Cohort("TALL", 200_000, 40_000)
IMPUTED = Cohort("IMPUTED", 20_000, 100_000, "imputed")
EXOME = Cohort("EXOME", 100_000, 100_000, "exome")
FEW = Cohort("few", 400, 12_000)

TENTH = "--lambda-min-ratio 0.1"
TWENTIETH = "--lambda-min-ratio 0.05"
ADELIE = ("adelie",)
BOTH = ("adelie", "glmnet")
SLOPE = Problem(covariates=False, slope=True)  # sortedl1 has no unpenalized columns.


def smoke_cases() -> list[Case]:
    """Every kind of run, in seconds: a test of the benchmark itself."""
    tiny = Case("tiny", TINY, "--lambda-min-ratio 0.3 --n-lambda 10", peers=BOTH)
    alone = replace(tiny, peers=())
    imputed = Cohort("tiny-imputed", 501, 1_000, "imputed")
    exome = Cohort("tiny-exome", 2_001, 1_000, "exome")
    return [
        tiny,
        replace(alone, name="tiny-exome", data=exome, source="pgen"),
        replace(alone, name="tiny-dosages", data=imputed, source="pgen"),
        replace(alone, name="tiny-bgen", data=imputed, source="bgen"),
        replace(alone, name="tiny-keep", data=Tenth(exome), source="keep"),
        replace(alone, name="tiny-refit", problem=Problem(refit=True)),
        replace(alone, name="tiny-covariates", problem=Problem(covariate_table="covar100")),
        replace(alone, name="tiny-levels", problem=Problem(covariate_table="levels100")),
        *(
            replace(tiny, name=f"tiny-{family}", problem=Problem(family), peers=ADELIE)
            for family in ("binomial", "cox", "multinomial")
        ),
        replace(tiny, name="tiny-groups", problem=Problem(group_size=3), peers=ADELIE),
        replace(tiny, name="tiny-slope", problem=SLOPE, peers=("sortedl1",), tolerance=1e-8),
        *(
            replace(tiny, name=f"tiny-{source}", source=source, peers=(), baseline="tiny")
            for source in ("pgen", "parquet", "wide")
        ),
    ]


def cases_on_m() -> list[Case]:
    def like_m(name: str, flags: str) -> Case:
        return Case(f"M-{name}", M, f"{TWENTIETH} {flags}", baseline="M")

    return [
        Case("M", M, TWENTIETH, peers=ADELIE),
        replace(like_m("one-thread", ""), threads=1, baseline=None),
        replace(like_m("32-threads", ""), threads=32, baseline=None),
        like_m("avx2", "--kernel avx2"),
        like_m("256M", "--memory 256M"),
        replace(like_m("pgen", "--memory 256M"), source="pgen"),
        replace(like_m("parquet", "--memory 256M"), source="parquet"),
        replace(like_m("wide", "--memory 1G"), source="wide"),
        like_m("400M", "--memory 400M"),
        replace(like_m("cv", "--memory 400M --cv 5"), baseline=None),
        replace(like_m("traits", "--memory 400M"), traits=8, baseline=None),
        Case("M-cv10", M, "--lambda-min-ratio 0.08 --cv 10 --patience 100"),
        Case("M-covariates", M, TWENTIETH, Problem(covariate_table="covar100")),
        Case("M-levels", M, TWENTIETH, Problem(covariate_table="levels100")),
        Case("M-binomial", M, f"{TENTH} --memory 256M", Problem("binomial"), ADELIE),
        Case("M-cox", M, f"{TENTH} --memory 256M", Problem("cox"), ADELIE),
        Case("M-slope", M, f"{TENTH} --memory 256M", Problem(slope=True)),
    ]


def biobank_cases() -> list[Case]:
    """Rare variants, dosages and a subset of the people."""
    exome = Case("EXOME", EXOME, "--lambda-min-ratio 0.03", peers=ADELIE, source="pgen")
    imputed = Case("IMPUTED", IMPUTED, f"{TWENTIETH} --memory 2G", peers=ADELIE)
    return [
        exome,
        Case("EXOME-400M", EXOME, f"{exome.flags} --memory 400M", baseline="EXOME", source="pgen"),
        imputed,
        Case("IMPUTED-pgen", IMPUTED, imputed.flags, baseline="IMPUTED", source="pgen"),
        Case("IMPUTED-bgen", IMPUTED, imputed.flags, baseline="IMPUTED", source="bgen"),
        Case("IMPUTED-refit", IMPUTED, problem=Problem(refit=True)),
        Case("TALL-cut", Tenth(TALL), TWENTIETH),
        Case("TALL-keep", Tenth(TALL), TWENTIETH, source="keep"),
        Case("TALL-keep-256M", Tenth(TALL), f"{TWENTIETH} --memory 256M", source="keep"),
    ]


def dense_cases() -> list[Case]:
    cases = []
    shapes = [(100, 30_000), (1_000, 6_000)]
    for grouped, shape, correlation in product([True, False], shapes, [0.0, 0.5, 0.95]):
        data = Dense(grouped, *shape, correlation)
        for family in ("gaussian", "binomial"):
            problem = Problem(family, covariates=False, group_size=3 if grouped else 1)
            cases.append(Case(f"{data.name}-{family}", data, problem=problem, peers=ADELIE))
    return cases


CASES = [
    *smoke_cases(),
    Case("S", S, TENTH, peers=BOTH),
    Case("S-covariance", S, f"{TENTH} --updates covariance"),
    Case("mouse", Mouse(), TWENTIETH, Problem(covariates=False), BOTH),
    Case(
        "mouse-covariance", Mouse(), f"{TWENTIETH} --updates covariance", Problem(covariates=False)
    ),
    Case("S-slope", S, TENTH, SLOPE, ("sortedl1",)),
    Case("S-slope-tight", S, TENTH, SLOPE, ("sortedl1",), tolerance=1e-8),
    Case("G-groups-3", SMALL, TENTH, Problem(group_size=3), ADELIE),
    Case("G-groups-100", SMALL, "--lambda-min-ratio 0.3", Problem(group_size=100), ADELIE),
    Case("G-multinomial", SMALL, "--lambda-min-ratio 0.3", Problem("multinomial"), ADELIE),
    Case("G-groups-6000", FEW, TENTH, Problem(group_size=6_000)),
    *cases_on_m(),
    *biobank_cases(),
    *dense_cases(),
    Case("L", L, "--max-nonzero 10000 --memory 1G"),
    Case("L-50000", L, "--max-nonzero 50000 --memory 4G"),
    Case("XL", XL, "--max-nonzero 20000 --memory 8G"),
    Case("XL-refit", XL, "--memory 16G", Problem(refit=True)),
]
