"""This package writes forecasts and scenarios as CSV or Parquet, long or wide, and as NEWAVE's VAZOES.DAT."""

from caudal.files.export.newave import vazoes
from caudal.files.export.parquet import forecast_parquet, scenarios_parquet
from caudal.files.export.tables import Layout
from caudal.files.export.text import forecast_csv, scenarios_csv

__all__ = ["Layout", "forecast_csv", "forecast_parquet", "scenarios_csv", "scenarios_parquet", "vazoes"]
