"""Seasonal ARIMA, with given orders, lists of lags or automatic orders. `arma/` does the estimation."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.signal import lfilter

from caudal.forecasting.arma import search
from caudal.forecasting.arma.estimation import Estimate, Structure, conditional, refined
from caudal.forecasting.arma.likelihood import cholesky_band, innovations
from caudal.forecasting.base import Floats, ForecastError, Ints
from caudal.forecasting.methods.contract import Context, Model, Spec, usable_season
from caudal.forecasting.methods.rescaling import without_season
from caudal.forecasting.series import Series, lagged_values
from caudal.forecasting.signal.filters import recurse

# These limit the cost of a fit. It grows with the season, so a longer season is removed as a fixed profile.
LONGEST_SEARCHED_SEASON = 24  # in steps, with automatic orders
LONGEST_GIVEN_SEASON = 400  # in steps, with given orders
MAX_VALUES = 5000  # Only the latest values are used to estimate.
# Beyond either of these, conditional least squares is as good as exact likelihood and far cheaper.
MAX_EXACT_VALUES = 1500
MAX_EXACT_LAG = 60

Order = Annotated[int, Field(ge=0, le=24)]
SeasonalOrder = Annotated[int, Field(ge=0, le=2)]
Lags = Annotated[list[Annotated[int, Field(ge=1, le=400)]], Field(max_length=24)]


class Arima(Spec):
    """With no orders and no lags given, all are chosen by an information criterion."""

    type: Literal["arima"] = "arima"
    order: tuple[Order, SeasonalOrder, Order] | None = Field(default=None, description="p, d, q.")
    seasonal_order: tuple[SeasonalOrder, Annotated[int, Field(ge=0, le=1)], SeasonalOrder] | None = Field(
        default=None, description="P, D, Q, at the series' shortest season."
    )
    ar_lags: Lags | None = Field(default=None, description="In place of lags 1 to p, such as [1, 9, 10].")
    ma_lags: Lags | None = Field(default=None, description="In place of lags 1 to q.")
    constant: bool | None = Field(
        default=None,
        description="A mean, or a drift after differencing. Left out: given orders have one if d = D = 0.",
    )
    max_order: int = Field(default=5, ge=1, le=12, description="The largest p and q that the search tries.")

    @property
    def is_automatic(self) -> bool:
        """Whether the orders are to be searched for, because the spec gives no order and no lag."""
        return all(part is None for part in (self.order, self.seasonal_order, self.ar_lags, self.ma_lags))

    def _fit(self, series: Series, context: Context) -> Model:
        seasonal = self.is_automatic or any(self.seasonal_order or ())
        if series.season == 1 and any(self.seasonal_order or ()):
            raise ForecastError("seasonal_order needs a season; give the series a frequency or season_length")
        season = usable_season(series, context) if seasonal else 1
        if season > (LONGEST_SEARCHED_SEASON if self.is_automatic else LONGEST_GIVEN_SEASON):
            context.notes.append(
                f"A season of {season} is too long for ARIMA terms; its mean shape was taken out."
            )
            plain = self if self.is_automatic else self.having(seasonal_order=(0, 0, 0))
            return without_season(plain, series, context)

        scale = float(series.values.std())
        values = series.values[-MAX_VALUES:] / scale
        if self.is_automatic:
            seasonal_d = search.seasonal_differences(values, season)
        else:
            seasonal_d = self.seasonal_order[1] if self.seasonal_order and season > 1 else 0
        values = values[season:] - values[:-season] if seasonal_d else values
        d = self.order[1] if self.order else min(search.differences(values), 2 - seasonal_d)
        values = np.diff(values, d)
        centre = float(values.mean()) if d + seasonal_d == 0 and self.constant is not False else 0.0
        estimate, exact = self._estimate(values - centre, season, d + seasonal_d, context)
        structure = estimate.structure
        coefficients = iter(estimate.parameters.tolist())
        ar = {lag: next(coefficients) for lag in structure.ar}
        seasonal_ar = {lag: next(coefficients) for lag in structure.seasonal_ar}
        ma = {lag: next(coefficients) for lag in structure.ma}
        seasonal_ma = {lag: next(coefficients) for lag in structure.seasonal_ma}
        return ArimaModel(
            order=(max(ar, default=0), d, max(ma, default=0)),
            seasonal_order=(len(seasonal_ar), seasonal_d, len(seasonal_ma)),
            season_length=season,
            ar=ar,
            seasonal_ar=seasonal_ar,
            ma=ma,
            seasonal_ma=seasonal_ma,
            mean=(centre + structure.level(estimate.parameters)) * scale,
            exact_likelihood=exact,
        )

    def _estimate(
        self, values: Floats, season: int, differences: int, context: Context
    ) -> tuple[Estimate, bool]:
        """Return the ARMA estimate for the differenced `values`, and whether it is by exact likelihood."""
        exact = len(values) <= MAX_EXACT_VALUES
        if self.is_automatic:
            may_drift = differences == 1 and self.constant is not False
            return search.search(values, season, may_drift, self.max_order, exact), exact
        p, _, q = self.order or (0, 0, 0)
        seasonal_order = self.seasonal_order if self.seasonal_order and season > 1 else (0, 0, 0)
        seasonal_p, _, seasonal_q = seasonal_order
        mean = differences == 0 if self.constant is None else self.constant
        structure = search.Orders(p, q, seasonal_p, seasonal_q, mean).structure(season)
        if self.ar_lags is not None:
            structure = replace(structure, ar=tuple(sorted(set(self.ar_lags))))
        if self.ma_lags is not None:
            structure = replace(structure, ma=tuple(sorted(set(self.ma_lags))))
        if structure.size + max(structure.ar, default=0) + 2 > len(values):
            context.notes.append(
                "The history is too short for the ARIMA orders given, so only its differences were kept."
            )
            structure = Structure((), (), (), (), mean)
        exact = exact and max(map(len, structure.polynomials(np.zeros(structure.size)))) <= MAX_EXACT_LAG
        estimate = conditional(values, structure, exact)
        return refined(values, estimate) if exact else estimate, exact


class ArimaModel(Model):
    """A fitted seasonal ARIMA model. Each dictionary maps a lag, in steps, to its coefficient.

    With w the differenced series, B the backshift operator and e white noise, the model is
    (1 - sum ar B^lag)(1 - sum seasonal_ar B^lag)(w - mean) = (1 + sum ma B^lag)(1 + sum seasonal_ma B^lag) e.
    """

    type: Literal["arima"] = "arima"
    order: tuple[int, int, int]
    seasonal_order: tuple[int, int, int]
    season_length: int
    ar: dict[int, float]
    seasonal_ar: dict[int, float]
    ma: dict[int, float]
    seasonal_ma: dict[int, float]
    mean: float
    exact_likelihood: bool

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the model's recursion, continued with all future shocks at zero."""
        ar, ma = self._polynomials()
        differencing = np.ones(1)
        for lag in [1] * self.order[1] + [self.season_length] * self.seasonal_order[1]:
            differencing = np.convolve(differencing, np.r_[1, np.zeros(lag - 1), -1])
        lost = len(differencing) - 1  # Differencing loses this many first values.
        centred = np.convolve(series.values, differencing)[lost : len(series)] - self.mean
        shocks, loadings = self._shocks(centred, ar, ma, horizon)

        # The forcing is the constant, plus the moving-average terms of the shocks before each origin.
        forcing = np.full((len(origins), horizon), self.mean * ar.sum())
        for age in range(1, len(ma)):
            times = origins - lost - age
            steps = min(horizon, len(ma) - age)
            known = times >= 0
            forcing[known, :steps] += (loadings[age : age + steps, times[known]] * shocks[times[known]]).T
        integrated_ar = np.convolve(ar, differencing)
        padding = series.values[0] if lost else self.mean
        past = lagged_values(series.values, origins, len(integrated_ar) - 1, padding)
        return recurse(past, -integrated_ar[1:], forcing)

    def _polynomials(self) -> tuple[Floats, Floats]:
        """Return (ar, ma), each [lag], with the seasonal factors multiplied in."""
        factors = self.ar, self.seasonal_ar, self.ma, self.seasonal_ma
        structure = Structure(
            tuple(self.ar), tuple(self.seasonal_ar), tuple(self.ma), tuple(self.seasonal_ma), mean=False
        )
        return structure.polynomials(np.array([value for factor in factors for value in factor.values()]))

    def _shocks(self, centred: Floats, ar: Floats, ma: Floats, horizon: int) -> tuple[Floats, Floats]:
        """Return the past shocks [time], and the coefficient [lag, time] of each one `lag` steps later.

        Under exact likelihood the coefficients start apart from `ma` and converge to it over time.
        """
        if self.exact_likelihood and len(centred):
            band = cholesky_band(ar, ma, len(centred) + horizon)
            if band is not None:
                return innovations(centred, ar, band), band
        return lfilter(ar, ma, centred), np.broadcast_to(ma[:, None], (len(ma), len(centred) + 1))
