"""This package writes results out: as tables in any `Format`, and as NEWAVE's VAZOES.DAT.

To offer a new table, arrange it as a `Table`, as `feed_observations.py` does. `write` then gives it in every
format, and the API serves it with `download_table`.
"""

from caudal.files.export.forecasts import Layout, forecast_table, subject_of, units_of
from caudal.files.export.formats import Format, FormatOrRows, file_name, write
from caudal.files.export.newave import vazoes
from caudal.files.export.parquet import scenarios_parquet
from caudal.files.export.scenarios import paths_table, periods_table, risk_table, tree_table
from caudal.files.export.table import Block, Table
from caudal.files.export.text import scenarios_csv

__all__ = [
    "Block",
    "Format",
    "FormatOrRows",
    "Layout",
    "Table",
    "file_name",
    "forecast_table",
    "paths_table",
    "periods_table",
    "risk_table",
    "scenarios_csv",
    "scenarios_parquet",
    "subject_of",
    "tree_table",
    "units_of",
    "vazoes",
    "write",
]
