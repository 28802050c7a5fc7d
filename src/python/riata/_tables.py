"""Data frames as Arrow tables. pyarrow is imported late, since the command has no use for it."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow as pa


def is_table(value: object) -> bool:
    is_frame = hasattr(value, "__arrow_c_stream__") or isinstance(value, Mapping)
    return is_frame or _is_pandas(value) or _is_column(value)


def to_arrow(table: Any) -> pa.Table:
    """A data frame, a dict of columns, or a single column."""
    import pyarrow as pa

    if _is_pandas(table):
        return _from_pandas(table)
    if _is_column(table):
        return pa.table({str(getattr(table, "name", None) or 0): table})
    return pa.table(dict(table) if isinstance(table, Mapping) else table)


def _is_column(value: Any) -> bool:
    """A series, an index or an array of one dimension, from any library."""
    is_arrow_array = hasattr(value, "null_count") and hasattr(value, "type")
    return is_arrow_array or len(getattr(value, "shape", ())) == 1


def _is_pandas(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def _from_pandas(frame: Any) -> pa.Table:
    """Unlike pyarrow's own, keeps any named index, and is not stopped by one untidy column."""
    import pyarrow as pa

    if frame.ndim == 1:
        frame = frame.to_frame()
    columns = [(str(name), column) for name, column in frame.items()]
    names = {name for name, _ in columns}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is not None and str(name) not in names:
            columns.append((str(name), values))
        # Unnamed numbers are those of the rows, and could pass for the IDs of other people.
        elif name is None and values.dtype.kind not in "iuf":
            columns.append((f"__index_level_{level}__", values))

    def convert(column: Any) -> pa.Array:
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            return pa.array(column.astype(object).astype("string"), from_pandas=True)

    return pa.table([convert(column) for _, column in columns], names=[name for name, _ in columns])
