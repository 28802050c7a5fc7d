"""The work folder: programs and data, each made once and then reused."""

import shutil
import subprocess
import sys
import venv
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cases import Case, Cohort, Data, Dense, Mouse, Tenth

HERE = Path(__file__).resolve().parent


class Unavailable(Exception):
    """A run needs something that this machine lacks, or it failed."""


def call(*command: object) -> str:
    """Runs a command, and returns what it printed."""
    words = [str(word) for word in command]
    done = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise Unavailable(f"`{' '.join(words)}` ended with status {done.returncode}")
    return done.stdout


def installed(program: str, remedy: str) -> str:
    if shutil.which(program) is None:
        raise Unavailable(f"{program} is not installed: {remedy}")
    return program


@dataclass
class Workspace:
    folder: Path
    mouse: Path
    # Programs that exist already, under the names of the properties that would make them.
    given: dict[str, Path]

    @cached_property
    def riata(self) -> Path:
        return self.given.get("riata") or self.build("--bin", "riata") / "riata"

    @cached_property
    def dense(self) -> Path:
        name = "benchmark-dense"
        return self.given.get("dense") or self.build("--example", name) / "examples" / name

    @cached_property
    def python(self) -> Path:
        return self.given.get("python") or self.environment("requirements")

    @cached_property
    def adelie_python(self) -> Path:
        return self.given.get("adelie_python") or self.environment("requirements-adelie")

    def build(self, kind: str, name: str) -> Path:
        crate = HERE.parent.parent
        cargo = installed("cargo", "get Rust, or name a built program with --riata and --dense")
        places = ["--manifest-path", crate / "Cargo.toml", "--target-dir", crate / "target"]
        call(cargo, "build", "--release", "--locked", *places, kind, name)
        return crate / "target" / "release"

    def environment(self, requirements: str) -> Path:
        folder, wanted = self.folder / f"venv-{requirements}", HERE / f"{requirements}.txt"
        python, record = folder / "bin" / "python", folder / wanted.name
        if not record.exists() or record.read_text() != wanted.read_text():
            print(f"Installing {wanted.name} in {folder}", file=sys.stderr)
            venv.create(folder, with_pip=True, clear=True)
            call(python, "-m", "pip", "install", "--quiet", "-r", wanted)
            shutil.copy(wanted, record)
        return python

    def prepare(self, *arguments: object) -> None:
        call(self.python, HERE / "prepare.py", *arguments)

    def data(self, data: Data) -> Path:
        """The prefix of the files. The genotypes are written last, so they mark a whole set."""
        prefix = self.folder / data.name
        if Path(f"{prefix}.bed").exists() or Path(f"{prefix}.f64").exists():
            return prefix
        match data:
            case Cohort(_, samples, variants, assay):
                if (size := samples * variants // 4) > shutil.disk_usage(self.folder).free:
                    raise Unavailable(f"{self.folder} has no room for {size / 1e9:.0f} GB")
                shape = ["--samples", samples, "--variants", variants, "--assay", assay]
                call(self.riata, "simulate", *shape, "--out", prefix, "--force")
            case Tenth(whole):
                self.prepare("tenth", self.data(whole), prefix)
            case Mouse():
                if not any(Path(f"{self.mouse}.bed{end}").exists() for end in ("", ".gz")):
                    raise Unavailable("install Debian's gemma-doc, or give --mouse PREFIX")
                self.prepare("mouse", self.mouse, prefix)
            case Dense(grouped, samples, columns, correlation):
                kind = "grouped" if grouped else "lasso"
                self.prepare("dense", kind, samples, columns, correlation, prefix)
        return prefix

    def source(self, case: Case) -> list[object]:
        """The flags that name the genotypes, in the format of the case."""
        prefix = self.data(case.data)
        if case.source == "bed":
            return ["--bfile", prefix]
        if case.source == "keep":
            return ["--bfile", self.tables(case), "--keep", f"{prefix}.fam"]
        if case.source == "pgen":
            if Path(f"{prefix}.pgen").exists():
                return ["--pfile", prefix]
            return ["--pfile", self.converted(f"{prefix}-pgen.pgen", "--bfile", prefix)]
        if case.source == "bgen":
            bgen = self.converted(f"{prefix}-bgen.bgen", "--pfile", prefix)
            return ["--bgen", f"{bgen}.bgen", "ref-first", "--sample", f"{bgen}.sample"]
        file = self.folder / f"{prefix.name}-{case.source}.parquet"
        if not file.exists():
            if case.source == "wide":
                self.prepare("wide", prefix, file)
            else:
                call(self.riata, "convert", "--bfile", prefix, "--out", file)
        return ["--parquet", file]

    def converted(self, file: str, *source: object) -> str:
        """The prefix of a PGEN or an 8-bit BGEN `file`, which plink2 makes from `source`."""
        prefix, extension = file.rsplit(".", 1)
        bgen = ["--export", "bgen-1.2", "bits=8", "ref-first"]
        if not Path(file).exists():
            plink = installed("plink2", f"it writes the {extension.upper()} file")
            call(
                plink, *source, *(bgen if extension == "bgen" else ["--make-pgen"]), "--out", prefix
            )
        return prefix

    def dosages(self, case: Case) -> str | None:
        """A PGEN file with the dosages that the case fits, for the checker."""
        if not case.dosages:
            return None
        source = self.source(case)
        if case.source == "pgen":
            return f"{source[1]}.pgen"
        return self.converted(f"{source[1]}.pgen", *source) + ".pgen"

    def tables(self, case: Case) -> Path:
        """The prefix of the phenotypes and covariates that riata is given."""
        if case.source == "keep" and isinstance(case.data, Tenth):
            return self.data(case.data.whole)
        return self.data(case.data)

    def covariates(self, case: Case) -> Path:
        prefix, table = self.tables(case), case.problem.covariate_table
        if not (file := Path(f"{prefix}.{table}")).exists():
            self.prepare("covariates", prefix, table)
        return file

    def groups(self, prefix: Path, size: int) -> Path:
        """A file that groups each `size` neighbouring variants."""
        file = Path(f"{prefix}.groups{size}")
        with open(f"{prefix}.bim") as bim:
            file.write_text("".join(f"{v.split()[1]}\tg{j // size}\n" for j, v in enumerate(bim)))
        return file
