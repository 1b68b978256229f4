"""One series' fitted model as it is stored."""

from typing import Any, Literal

from caudal.forecasting.base import Frozen
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Screen
from caudal.forecasting.scenarios.wind_power import PowerModel
from caudal.forecasting.schemas.results import Adherence, Backtest, Diagnostics
from caudal.forecasting.schemas.scenarios import Sampler
from caudal.forecasting.uncertainty.forecaster import Forecaster

FEWEST_ROWS, MOST_CARRIED = 5, 1200  # origins of a backtest, and its forecasts in all


class SeriesModel(Frozen):
    """Every release must open what earlier ones stored, and forecast the same from it.

    So a new field needs a default that keeps the old behaviour. Any other change, to the fields here or
    beneath or to what `predict` makes of them, needs a new `format_version` and an upgrade from the old one.
    """

    format_version: Literal[1] = 1
    name: str
    horizon: int
    history: Record
    screen: Screen | None = None  # None in a model of 0.1.0, which has the next field instead
    plausible_limit: float | None = None
    spec: dict[str, Any]  # for people to read and send again; no forecast reads it
    forecaster: Forecaster
    diagnostics: Diagnostics
    power: PowerModel | None
    sampler: Sampler  # unless a request names another
    importance: dict[str, float] = {}  # by regressor
    unit: str | None = None
    adherence: Adherence | None = None  # of the fit
    backtest: Backtest | None = None  # its latest rows


def latest_rows(backtest: Backtest | None) -> Backtest | None:
    """As much of a backtest as every forecast from the model can afford to carry."""
    if backtest is None:
        return None
    kept = max(FEWEST_ROWS, MOST_CARRIED // len(backtest.point[0]))
    note = f"This is the backtest of the model's fit, from {len(backtest.origins)} origins"
    note += f"; the last {kept} are shown." if kept < len(backtest.origins) else "."
    rows = {name: getattr(backtest, name)[-kept:] for name in ("origins", "point", "actual")}
    return backtest.having(**rows, notes=[*backtest.notes, note])
