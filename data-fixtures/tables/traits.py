"""Writes traits.parquet beside this script: a phenotype table as pandas saves one."""

from pathlib import Path

import pandas as pd  # type: ignore[import-untyped]

table = pd.DataFrame(
    {
        "IID": ["f", "007", "a", "1e5", "e"],
        "y": [6.25, 2.5, 0.1, None, -5.0],
        "case": [True, False, True, False, False],
        "site": pd.Categorical(["York", "Bath", "Bath", "York", "York"]),
        "barcode": [2**53 + 1, 2, 3, 4, 5],
    },
    index=[50, 10, 30, 20, 40],
)
table.to_parquet(Path(__file__).with_suffix(".parquet"), row_group_size=3)
