"""The transforms under which a method may model a series: Box-Cox, seasonal adjustment and linear effects.

The `transformed` wrapper is their spec. They live apart from it because plain methods use them too.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints, ratio
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.methods.contract import Context, Model, Spec, usable_season
from caudal.forecasting.series import Series, lagged_values, targets
from caudal.forecasting.settings.signal import TRANSFORM
from caudal.forecasting.signal.power import POWERS, BoxCox
from caudal.forecasting.signal.profile import Profile

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel

Seasonal = Literal["standardise", "subtract", "divide"]

# A smaller deviation, relative to the series' mean, is the rounding error of an exactly periodic series.
# Stored models assume this value.
_ROUNDING = 1e-12
_MIN_INDEX = 0.01  # Values are divided by a multiplicative seasonal index, so it must stay above zero.


class Transform(Frozen):
    """A fitted transform, z = (box_cox(y) - centre - levels - linear effects of the regressors) / spreads.

    The profiles in `levels` are added up, and those in `spreads` are multiplied together. `effects` holds the
    change of box_cox(y) for one unit of each regressor, measured from `regressor_means`.
    """

    box_cox: BoxCox
    centre: float = 0.0
    levels: list[Profile] = []
    spreads: list[Profile] = []
    effects: list[float] = []
    regressor_means: list[float] = []

    @classmethod
    def fit(
        cls,
        series: Series,
        context: Context,
        power: float = 1,
        seasonal: Seasonal | None = None,
        regressors: bool = False,
        half_life: float = np.inf,
    ) -> Transform:
        """Return the transform of the series, with each part fitted to what the parts before it leave.

        The order is the Box-Cox `power`, the regressors' effects, each season's level, and each season's
        spread. `half_life` is in cycles, and gives recent cycles more weight in the levels.
        """
        transform = cls(box_cox=BoxCox.fit(series.values, power))
        if transform.box_cox.power != power and series.values.any():
            context.notes.append(
                "The history has negative values, so it was modelled without a log or Box-Cox."
            )

        def remainder() -> Floats:
            return transform.forward(series, series.values)

        if regressors and series.regressors.size:
            transform = transform.having(**_linear_effects(series, remainder()))
        if seasonal is None or usable_season(series, context) == 1:
            return transform
        for season in series.seen_seasons():
            relative = seasonal == "divide" and bool(remainder().min() > 0)
            shape = Profile.of_level(series, remainder(), season, relative, half_life)
            if relative:
                indices = Profile(season=season, values=np.maximum(1 + shape.values, _MIN_INDEX))
                transform = transform.having(spreads=[*transform.spreads, indices])
            else:
                transform = transform.having(levels=[*transform.levels, shape])
        if seasonal == "standardise":
            transform = transform.having(centre=float(remainder().mean()))
            for season in series.seen_seasons():
                transform = transform.having(
                    spreads=[*transform.spreads, Profile.of_spread(series, remainder(), season)]
                )
        return transform

    @property
    def inputs(self) -> list[str]:
        """The inputs besides the series that this transform reads, for `contract.reads`."""
        return ["regressors"] if self.effects else []

    def forward(self, series: Series, values: Floats) -> Floats:
        """Return [time]: the transform of `values`, which start at the first time of the series."""
        offset, spread = self._offset_and_spread(
            series, np.arange(len(values)), series.regressors[: len(values)]
        )
        deviations = self.box_cox.forward(values) - offset
        return np.where(np.abs(deviations) < _ROUNDING, 0.0, deviations / spread)

    def inverse(self, series: Series, forecasts: Floats, origins: Ints) -> Floats:
        """Return transformed `forecasts` [..., origin, step] in the series' unit, in the same shape."""
        horizon = forecasts.shape[-1]
        regressors = series.regressors_ahead(origins, horizon)
        offset, spread = self._offset_and_spread(series, targets(origins, horizon), regressors)
        return self.box_cox.inverse(forecasts * spread + offset)

    def apply(self, series: Series) -> Series:
        """Return the transformed series, which keeps the original values and the slope back to their unit."""
        spread = self._offset_and_spread(series, np.arange(len(series)), series.regressors[: len(series)])[1]
        slope = self.box_cox.slope(series.values) * spread
        return replace(
            series.derived(self.forward(series, series.visible)),
            original=series.values if series.original is None else series.original,
            slope=slope if series.slope is None else slope * series.slope,
        )

    def _offset_and_spread(self, series: Series, times: Ints, regressors: Floats) -> tuple[Floats, Floats]:
        """Return what is subtracted and what is divided by at `times`, each in the shape of `times`."""
        offset = np.full(times.shape, self.centre)
        spread = np.ones(times.shape)
        for profile in self.levels:
            offset += profile.at(series, times)
        for profile in self.spreads:
            spread *= profile.at(series, times)
        if self.effects:
            offset += (regressors - self.regressor_means) @ np.array(self.effects)
        return offset, spread


class TransformedModel(Model):
    """A model that was fitted to a transformed series, with the transform."""

    type: Literal["transformed"] = "transformed"
    transform: Transform
    model: AnyModel

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step]: the inner model's forecasts, transformed back to the series' unit."""
        forecast = self.model.predict(self.transform.apply(series), origins, horizon)
        return self.transform.inverse(series, forecast, origins)

    def quantiles(self, series: Series, origins: Ints, horizon: int) -> Floats:
        """Return [origin, step, quantile]: the inner model's quantiles, transformed back likewise."""
        table = self.model.quantiles(self.transform.apply(series), origins, horizon)
        return np.moveaxis(self.transform.inverse(series, np.moveaxis(table, -1, 0), origins), 0, -1)

    @property
    def has_quantiles(self) -> bool:
        return self.model.has_quantiles


def without_season(
    spec: Spec,
    series: Series,
    context: Context,
    how: Literal["subtract", "divide"] = "subtract",
    half_life: float = np.inf,
) -> Model:
    """Return `spec` fitted to the seasonally adjusted series, in a model that puts the seasons back.

    The adjusted series has no seasons, so a method may call this with itself as `spec`.
    """
    transform = Transform.fit(series, context, seasonal=how, half_life=half_life)
    rest = replace(transform.apply(series), seasons=())
    return TransformedModel(transform=transform, model=spec.fit(rest, context))


def likeliest_power(series: Series, regressors: bool = False) -> float:
    """Return the Box-Cox power, among POWERS, under which a simple model of the series is likeliest.

    The model is a second-order autoregression of the seasonally adjusted values, with Laplace errors. With
    `regressors`, it also reads each regressor at the same time and one step before. A tie goes to the higher
    power, and a series that is short or has negative values gets 1.
    """
    if series.values.min() < 0:
        return 1.0
    times = np.arange(len(series))
    scored = series.observed & (series.values > 0) & (times >= 2)
    if scored.sum() < TRANSFORM.min_values_for_power:
        return 1.0

    past = series.regressors[: len(series)] if regressors else np.empty((len(series), 0))
    past = ratio(past - past.mean(axis=0), past.std(axis=0), 0.0)
    regressor_columns = [past, past[np.maximum(times - 1, 0)]]

    def deviance(power: float) -> float:
        """Return the mean negative log likelihood, up to a constant, with the transform's Jacobian."""
        box_cox = BoxCox.fit(series.values, power)
        values = _seasonally_adjusted(series, box_cox.forward(series.values))
        lagged = np.column_stack(
            [lagged_values(values, times, 2, values[0]), np.ones(len(times)), *regressor_columns]
        )[scored]
        residuals = values[scored] - lagged @ ridge(lagged, values[scored], 0.0)
        return float(
            np.log(np.abs(residuals).mean() + 1e-9) + np.log(box_cox.slope(series.values[scored])).mean()
        )

    return min(reversed(POWERS), key=deviance)


def _seasonally_adjusted(series: Series, values: Floats) -> Floats:
    """Return `values` [time] less the profile of the shortest season, if the history covers it enough."""
    seasons = series.seen_seasons(cycles=TRANSFORM.min_cycles_for_adjustment)
    if not seasons:
        return values
    return values - Profile.of_level(series, values, seasons[0]).at(series, np.arange(len(series)))


def _linear_effects(series: Series, values: Floats) -> dict[str, list[float]]:
    """Return the fields `effects` and `regressor_means` of a Transform, from a regression of `values` [time].

    The regression has first-order autoregressive errors (Cochrane and Orcutt 1949), so a trend that the
    series shares with a regressor is not taken for an effect. A constant regressor gets no effect.
    """
    regressors = series.regressors[: len(series)]
    means = regressors.mean(axis=0)
    scales = regressors.std(axis=0)
    scales = np.where(scales > 1e-12 * np.abs(means), scales, np.inf)
    columns = [values, *((regressors - means) / scales).T]
    table = np.column_stack([_seasonally_adjusted(series, column) for column in columns])
    persistence = 1.0  # The first pass is a regression on first differences.
    for _ in range(TRANSFORM.cochrane_orcutt_passes):
        whitened = table[1:] - persistence * table[:-1]
        whitened -= whitened.mean(axis=0)
        effects = ridge(
            whitened[:, 1:], whitened[:, 0], TRANSFORM.effect_penalty * whitened[:, 1:].var(axis=0)
        )
        errors = table[:, 0] - table[:, 1:] @ effects
        errors -= errors.mean()
        persistence = float(errors[1:] @ errors[:-1] / (errors @ errors or 1))
    return {"effects": (effects / scales).tolist(), "regressor_means": means.tolist()}
