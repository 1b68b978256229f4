"""The fitted model of one series, in the form in which it is stored."""

from functools import cache
from typing import Any, Literal

from pydantic import model_validator

from caudal.forecasting.base import Frozen
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Screen
from caudal.forecasting.methods.regressions import format_1
from caudal.forecasting.scenarios.wind_power import PowerModel
from caudal.forecasting.schemas.delivery import Delivery
from caudal.forecasting.schemas.results import Adherence, Backtest, Diagnostics
from caudal.forecasting.schemas.scenarios import Sampler
from caudal.forecasting.uncertainty.band_factors import PastForecasts
from caudal.forecasting.uncertainty.forecaster import Forecaster

# A stored model keeps about this many forecasts (origins times steps) of its backtest.
KEPT_BACKTEST_FORECASTS = 1200
MIN_KEPT_ORIGINS = 5


class SeriesModel(Frozen):
    """All that is needed to forecast one series again without fitting.

    Every release must open what earlier ones stored, and give the same forecasts from it. So a new field
    needs a default that keeps the old behaviour. Any other change, to the fields here or beneath or to what
    `predict` makes of them, needs a new `format_version` and an upgrade from the old one. The tests in
    `tests/upgrades/` hold the models of every release to this.
    """

    format_version: Literal[2] = 2
    name: str
    horizon: int  # the most steps that it can forecast
    delivery: Delivery | None = None  # what it was fitted for, if that was not a plain horizon
    first_horizon: int | None = None  # the steps up to the end of that delivery, when it was fitted
    history: Record
    screen: Screen | None = None  # None in a model of 0.1.0, which has `plausible_limit` instead
    plausible_limit: float | None = None
    spec: dict[str, Any]  # for people to read and send again; no forecast reads it
    forecaster: Forecaster
    diagnostics: Diagnostics
    power: PowerModel | None
    sampler: Sampler  # for scenarios, unless a request names another
    importance: dict[str, float] = {}  # each regressor's share, by name
    unit: str | None = None
    adherence: Adherence | None = None  # the scores at the time of the fit
    backtest: Backtest | None = None  # the last origins of the fit's backtest
    as_issued: PastForecasts | None = (
        None  # those that read past outlooks; they calibrate a feed's first bands
    )

    @model_validator(mode="before")
    @classmethod
    def _upgraded(cls, stored: Any) -> Any:
        """Rewrite the JSON of format 1 as format 2, in which every regression lists its feature blocks."""
        if not (isinstance(stored, dict) and stored.get("format_version") == 1):
            return stored
        history = Record.model_validate(stored["history"])
        model = format_1.upgraded(stored["forecaster"]["model"], cache(lambda: history.series(1)))
        forecaster = stored["forecaster"] | {"model": model}
        return stored | {"format_version": 2, "history": history, "forecaster": forecaster}


def latest_rows(backtest: Backtest | None) -> Backtest | None:
    """Return the backtest cut to its last origins, small enough to repeat in each forecast from a model.

    The quantiles and the steps' times are left out, since they would make it several times as large.
    """
    if backtest is None:
        return None
    kept = max(MIN_KEPT_ORIGINS, KEPT_BACKTEST_FORECASTS // len(backtest.point[0]))
    note = f"This is the backtest of the model's fit, from {len(backtest.origins)} origins"
    note += f"; the last {kept} are shown." if kept < len(backtest.origins) else "."
    rows = {name: getattr(backtest, name)[-kept:] for name in ("origins", "point", "actual")}
    return backtest.having(**rows, quantiles={}, cutoffs=[], times=[], notes=[*backtest.notes, note])
