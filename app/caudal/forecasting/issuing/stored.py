"""One series' fitted model as it is stored."""

from typing import Any, Literal

from caudal.forecasting.base import Frozen
from caudal.forecasting.history.record import Record
from caudal.forecasting.scenarios.samplers import Sampler
from caudal.forecasting.scenarios.wind_power import PowerModel
from caudal.forecasting.schemas.results import Diagnostics
from caudal.forecasting.uncertainty.forecaster import Forecaster


class SeriesModel(Frozen):
    """Every release must open what earlier ones stored, and forecast the same from it.

    So a new field needs a default that keeps the old behaviour. Any other change, to the fields here or
    beneath or to what `predict` makes of them, needs a new `format_version` and an upgrade from the old one.
    """

    format_version: Literal[1] = 1
    name: str
    horizon: int
    history: Record
    plausible_limit: float | None
    spec: dict[str, Any]  # for people to read and send again; no forecast reads it
    forecaster: Forecaster
    diagnostics: Diagnostics
    power: PowerModel | None
    sampler: Sampler  # unless a request names another
    importance: dict[str, float] = {}  # by regressor
