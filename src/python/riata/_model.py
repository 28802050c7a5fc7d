"""Fitting a study, and using its model."""

from __future__ import annotations

import html
import json
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal, overload

from . import _native
from ._options import Options, as_typed
from ._tables import to_arrow
from ._tasks import finish

if TYPE_CHECKING:
    import pyarrow as pa

FIT, PREDICT, EXPORT = Options("fit"), Options("predict"), Options("export")


@dataclass(frozen=True)
class Trait:
    """What became of one trait.

    Attributes:
        name: Its column in the table of traits.
        family: Its likelihood, such as "binomial".
        samples: The number of training samples.
        steps: The length of its path.
        selected_step: The step that validation chose, from 1, or None without validation.
        stop_reason: Why the path ends, such as "last_lambda".
    """

    name: str
    family: str
    samples: int
    steps: int
    selected_step: int | None
    stop_reason: str


class Model:
    """The paths of one or more traits, as `fit` and `load` return them.

    A notebook shows a model as its report.

    Attributes:
        traits: Each trait that was fitted, by name.
        warnings: All that the fit warned of.
    """

    __module__ = "riata"

    def __init__(self, native: _native.Model) -> None:
        self._native = native
        summary = json.loads(native.summary())
        self.traits: dict[str, Trait] = {one["name"]: Trait(**one) for one in summary["traits"]}
        self.warnings: list[str] = summary["warnings"]

    @cached_property
    def path(self) -> pa.Table:
        """A row for each trait and step, with the columns of `path.tsv`."""
        return to_arrow(finish(self._native.path()))

    @cached_property
    def coefficients(self) -> pa.Table:
        """A row for each nonzero coefficient and step, as in `coefficients.parquet`."""
        return to_arrow(finish(self._native.coefficients()))

    @cached_property
    def held_out(self) -> pa.Table | None:
        """After a fit with `save_held_out=True`, the table of `held_out.tsv`; otherwise None."""
        table = finish(self._native.held_out())
        return None if table is None else to_arrow(table)

    @PREDICT.documenting
    def predict(
        self,
        *,
        out: str | PathLike[str] | None = None,
        report: str | PathLike[str] | None = None,
        force: bool = False,
        quiet: bool = False,
        **options: Any,
    ) -> pa.Table:
        """Scores a cohort, as `riata predict` does.

        Args:
            out: A file to write the table to as well.
            report: A file for a web page with the accuracy, which needs `pheno`.
            force: Replace those files if they exist.
            quiet: Has no effect, since the log goes to `logging` and there is no bar.

        Returns:
            A row for each sample: `#FID`, `IID`, and for each trait `<trait>_score` and, given the
            covariates, `<trait>_prediction`.
        """
        scores, _ = self._score(options, out, report, force)
        return to_arrow(scores)

    @PREDICT.documenting
    def evaluate(
        self,
        *,
        pheno: Any,
        report: str | PathLike[str] | None = None,
        force: bool = False,
        **options: Any,
    ) -> pa.Table:
        """Measures the model on a cohort whose traits are known.

        Args:
            report: A file for a web page with the accuracy, and plots by decile and of calibration.
            force: Replace that file if it exists.

        Returns:
            The table of accuracy that `riata predict --pheno` prints.
        """
        import pyarrow as pa

        _, accuracy = self._score({"pheno": pheno, **options}, None, report, force)
        return pa.Table.from_pylist(json.loads(accuracy))

    def _score(
        self, options: dict[str, Any], out: Any, report: Any, force: bool
    ) -> tuple[_native.Stream, str]:
        out, report = (None if file is None else as_typed(file) for file in (out, report))
        return finish(self._native.predict(PREDICT.encode(options), out, report, force))

    @EXPORT.documenting
    def export(
        self, out: str | PathLike[str], *, force: bool = False, quiet: bool = False, **options: Any
    ) -> None:
        """Writes one step's weights for PLINK or the PGS Catalog, as `riata export` does.

        Args:
            out: The file to write.
            force: Replace the file if it exists.
            quiet: Has no effect, since the log goes to `logging` and there is no bar.
        """
        finish(self._native.export(EXPORT.encode(options), as_typed(out), force))

    def save(self, out: str | PathLike[str], *, force: bool = False) -> None:
        """Writes the folder that `riata fit` writes.

        Args:
            out: The folder, which is created if need be.
            force: Replace a result or a checkpoint that is there.
        """
        finish(self._native.save(as_typed(out), force))

    def report(self) -> str:
        """The text of `report.html`."""
        return finish(self._native.report())

    def __getstate__(self) -> dict[str, bytes]:
        """A pickle holds the files of the folder, which later versions can read."""
        with TemporaryDirectory() as folder:
            self.save(folder)
            return {file.name: file.read_bytes() for file in Path(folder).iterdir()}

    def __setstate__(self, files: dict[str, bytes]) -> None:
        with TemporaryDirectory() as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            vars(self).update(vars(load(folder)))

    def __repr__(self) -> str:
        def describe(trait: Trait) -> str:
            chosen = f"step {trait.selected_step} of " if trait.selected_step else ""
            return f"{trait.name!r} ({trait.family}, {chosen}{trait.steps} steps)"

        return f"<riata.Model of {', '.join(map(describe, self.traits.values()))}>"

    def _repr_html_(self) -> str | None:
        if not self._native.has_report():
            return None
        # In a frame of its own, the report's styles do not reach the notebook.
        return (
            f'<iframe title="riata report" sandbox srcdoc="{html.escape(self.report())}" '
            'style="width: 100%; height: 40rem; border: 0; resize: vertical"></iframe>'
        )


@overload
def fit(*, dry_run: Literal[False] = False, quiet: bool = False, **options: Any) -> Model: ...
@overload
def fit(*, dry_run: Literal[True], quiet: bool = False, **options: Any) -> str: ...
@FIT.documenting
def fit(*, dry_run: bool = False, quiet: bool = False, **options: Any) -> Model | str:
    """Fits a path for each trait, as `riata fit` does.

    A keyword is its flag with underscores, and `lambda_` is `--lambda`. A flag of several values
    takes a list. A table is a path, or a data frame of pandas, Polars or pyarrow. With `out`, the
    fit keeps a checkpoint there and writes its result; without, it writes nothing.

    Args:
        dry_run: Check the inputs and return the memory plan as text, without fitting.
        quiet: Show no progress bar.

    Raises:
        RiataError: The data or the options cannot be used.
        OSError: A file cannot be read or written.
    """
    result = finish(_native.fit(FIT.encode(options), dry_run), quiet)
    return result if isinstance(result, str) else Model(result)


def load(model: str | PathLike[str]) -> Model:
    """Reads the folder that `riata fit` or `Model.save` wrote."""
    return Model(finish(_native.load(as_typed(model))))
