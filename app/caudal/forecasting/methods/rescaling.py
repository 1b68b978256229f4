"""The scales that a method may work on: Box-Cox, less a seasonal shape and the regressors' effect."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from caudal.forecasting.base import Floats, Frozen, Ints, ratio
from caudal.forecasting.learners.ridge import ridge
from caudal.forecasting.methods.contract import Context, Model, Spec, usable_season
from caudal.forecasting.series import Series, behind, targets
from caudal.forecasting.signal.power import POWERS, BoxCox
from caudal.forecasting.signal.profile import Profile

if TYPE_CHECKING:
    from caudal.forecasting.methods.union import AnyModel

Seasonal = Literal["standardise", "subtract", "divide"]

_ROUNDING = 1e-12  # what is left of an exactly periodic series, in units of its mean


class Transform(Frozen):
    """z = (box_cox(y) - centre - levels - effects of the regressors) / spreads."""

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
        """Each part is fitted to what the parts before it leave."""
        transform = cls(box_cox=BoxCox.fit(series.values, power))
        if transform.box_cox.power != power and series.values.any():
            context.notes.append(
                "The history has negative values, so it was modelled without a log or Box-Cox."
            )

        def left() -> Floats:
            return transform.forward(series, series.values)

        if regressors and series.regressors.size:
            transform = transform.having(**_effects(series, left()))
        if seasonal is None or usable_season(series, context) == 1:
            return transform
        for season in series.seen_seasons():
            relative = seasonal == "divide" and bool(left().min() > 0)
            shape = Profile.of_level(series, left(), season, relative, half_life)
            if relative:
                indices = Profile(season=season, values=np.maximum(1 + shape.values, 0.01))
                transform = transform.having(spreads=[*transform.spreads, indices])
            else:
                transform = transform.having(levels=[*transform.levels, shape])
        if seasonal == "standardise":
            transform = transform.having(centre=float(left().mean()))
            for season in series.seen_seasons():
                transform = transform.having(
                    spreads=[*transform.spreads, Profile.of_spread(series, left(), season)]
                )
        return transform

    @property
    def inputs(self) -> list[str]:
        return ["regressors"] if self.effects else []

    def forward(self, series: Series, values: Floats) -> Floats:
        offset, spread = self._affine(series, np.arange(len(values)), series.regressors[: len(values)])
        deviations = self.box_cox.forward(values) - offset
        return np.where(np.abs(deviations) < _ROUNDING, 0.0, deviations / spread)

    def inverse(self, series: Series, forecasts: Floats, origins: Ints) -> Floats:
        """`forecasts` is [..., origin, step]."""
        horizon = forecasts.shape[-1]
        regressors = series.regressors_ahead(origins, horizon)
        offset, spread = self._affine(series, targets(origins, horizon), regressors)
        return self.box_cox.inverse(forecasts * spread + offset)

    def apply(self, series: Series) -> Series:
        spread = self._affine(series, np.arange(len(series)), series.regressors[: len(series)])[1]
        slope = self.box_cox.slope(series.values) * spread
        return replace(
            series.derived(self.forward(series, series.visible)),
            original=series.values if series.original is None else series.original,
            slope=slope if series.slope is None else slope * series.slope,
        )

    def _affine(self, series: Series, times: Ints, regressors: Floats) -> tuple[Floats, Floats]:
        offset, spread = np.full(times.shape, self.centre), np.ones(times.shape)
        for profile in self.levels:
            offset += profile.at(series, times)
        for profile in self.spreads:
            spread *= profile.at(series, times)
        if self.effects:
            offset += (regressors - self.regressor_means) @ np.array(self.effects)
        return offset, spread


class TransformedModel(Model):
    type: Literal["transformed"] = "transformed"
    transform: Transform
    model: AnyModel

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        forecast = self.model.predict(self.transform.apply(series), origins, horizon)
        return self.transform.inverse(series, forecast, origins)

    def quantiles(self, series: Series, origins: Ints, horizon: int) -> Floats:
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
    """Take the seasons' shape out, and fit `spec` to the rest as a series with no season."""
    transform = Transform.fit(series, context, seasonal=how, half_life=half_life)
    rest = replace(transform.apply(series), seasons=())
    return TransformedModel(transform=transform, model=spec.fit(rest, context))


def likeliest_power(series: Series, regressors: bool = False) -> float:
    """The power under which a small autoregression, with the seasonal shape taken out, is likeliest."""
    if series.values.min() < 0:
        return 1.0
    times = np.arange(len(series))
    scored = series.observed & (series.values > 0) & (times >= 2)
    if scored.sum() < 8:
        return 1.0

    past = series.regressors[: len(series), : series.regressors.shape[1] * regressors]
    past = ratio(past - past.mean(axis=0), past.std(axis=0), 0.0)
    drivers = [past, past[np.maximum(times - 1, 0)]]

    def deviance(power: float) -> float:
        box_cox = BoxCox.fit(series.values, power)
        values = box_cox.forward(series.values)
        for season in series.seen_seasons(cycles=3)[:1]:
            values = values - Profile.of_level(series, values, season).at(series, times)
        lagged = np.column_stack([behind(values, times, 2, values[0]), np.ones(len(times)), *drivers])[scored]
        residuals = values[scored] - lagged @ ridge(lagged, values[scored], 0.0)
        return float(
            np.log(np.abs(residuals).mean() + 1e-9) + np.log(box_cox.slope(series.values[scored])).mean()
        )

    return min(reversed(POWERS), key=deviance)


def _effects(series: Series, values: Floats) -> dict[str, list[float]]:
    """Regression with autoregressive errors (Cochrane and Orcutt), which shared trends do not mislead."""
    regressors = series.regressors[: len(series)]
    means, scales = regressors.mean(axis=0), regressors.std(axis=0)
    scales = np.where(scales > 1e-12 * np.abs(means), scales, np.inf)
    table = np.column_stack([values, (regressors - means) / scales])
    times = np.arange(len(series))
    for season in series.seen_seasons(cycles=3)[:1]:
        table = table - np.column_stack(
            [Profile.of_level(series, c, season).at(series, times) for c in table.T]
        )
    persistence = 1.0
    for _ in range(3):
        whitened = table[1:] - persistence * table[:-1]
        whitened -= whitened.mean(axis=0)
        effects = ridge(whitened[:, 1:], whitened[:, 0], 0.01 * whitened[:, 1:].var(axis=0))
        errors = table[:, 0] - table[:, 1:] @ effects
        errors -= errors.mean()
        persistence = float(errors[1:] @ errors[:-1] / (errors @ errors or 1))
    return {"effects": (effects / scales).tolist(), "regressor_means": means.tolist()}
