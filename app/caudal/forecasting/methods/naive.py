"""The baselines."""

from typing import Literal

from pydantic import Field

from caudal.forecasting.base import Floats, Ints
from caudal.forecasting.methods.contract import Context, Model, NaiveModel, Spec, usable_season
from caudal.forecasting.series import Series


class Naive(Spec):
    """Repeat the last value."""

    type: Literal["naive"] = "naive"

    def _fit(self, series: Series, context: Context) -> Model:
        return NaiveModel()


class SeasonalNaive(Spec):
    """Repeat the last season."""

    type: Literal["seasonal_naive"] = "seasonal_naive"
    season_length: int | None = Field(
        default=None, ge=1, le=500_000, description="Left out: the shortest season."
    )

    def _fit(self, series: Series, context: Context) -> Model:
        return NaiveModel(season_length=self.season_length or usable_season(series, context, cycles=1))


def baselines(series: Series, origins: Ints, horizon: int) -> dict[str, Floats]:
    """[origin, step] forecasts that every score stands beside."""
    seasons = {"naive": 1, "seasonal_naive": series.season}
    return {
        name: NaiveModel(season_length=lag).predict(series, origins, horizon) for name, lag in seasons.items()
    }
