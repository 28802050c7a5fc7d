"""Writes the folder parts/ and indexed.parquet. Needs pandas, pyarrow and fastparquet."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

HERE = Path(__file__).parent

# Partitioned by site. One part is empty, and one has its columns the other way round.
PARTS: dict[str, dict[str, list[str] | list[float]]] = {
    "site=Bath/part-0": {"person": ["007", "a"], "y": [2.5, 0.5]},
    "site=Bath/part-1": {"person": [], "y": []},
    "site=York/part-0": {"y": [6.5, 4.5], "person": ["f", "-3"]},
    "site=York/part-1": {"person": ["e"], "y": [5.5]},
}
for name, columns in PARTS.items():
    path = HERE / "parts" / f"{name}.parquet"
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)
(HERE / "parts" / "_SUCCESS").touch()

# Once a row is dropped, the row numbers are stored, and are much like the IDs.
frame = pd.DataFrame({"subject": [1, 2, 3, 4, 5, 6], "y": [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]})
frame.drop(1).to_parquet(HERE / "indexed.parquet", engine="fastparquet")
