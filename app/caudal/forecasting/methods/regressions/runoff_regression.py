"""Flow from rain: a ridge regression for each step, in which rain comes late and wet ground sheds more."""

from __future__ import annotations

from typing import Literal

import numpy as np

from caudal.forecasting.base import Array, Floats, Frozen, Ints
from caudal.forecasting.learners.ridge import between, median_ridge
from caudal.forecasting.methods.contract import Context, Model, Spec, some_leads
from caudal.forecasting.methods.regressions import weather_features as features
from caudal.forecasting.series import Series, ahead, behind, stride
from caudal.forecasting.signal.filters import reservoir

# In days, or in steps where those are longer. They were set on daily flows.
FLOW_MEMORIES, RAIN_MEMORIES, KERNELS, STORES = (
    (3, 8, 20, 60),
    (1, 2, 4, 10, 30, 90),
    (1, 2, 4, 10),
    (3, 10, 30),
)
MOST_REGRESSORS, MOST_ROWS, MOST_CELLS = 3, 12_000, 400_000
PENALTY = 2.0


class RunoffRegression(Spec):
    """For flows, on logs, and whatever else stores what its regressors bring and lets it go slowly."""

    type: Literal["runoff_regression"] = "runoff_regression"

    def _fit(self, series: Series, context: Context) -> Model:
        past = series.regressors[: len(series)]
        scales = np.where(past.std(axis=0) > 1e-12 * np.abs(past.mean(axis=0)), past.std(axis=0), 0)
        rise = np.diff(series.values, prepend=series.values[0])
        pull = np.abs(rise @ (past - past.mean(axis=0))) / np.where(scales, scales, np.inf)
        chosen = [index for index in np.argsort(-pull)[:MOST_REGRESSORS].tolist() if scales[index]]
        design = Design(
            centre=series.values.mean(),
            scale=series.values.std(),
            regressors=chosen,
            lows=past.min(axis=0)[chosen],
            scales=scales[chosen],
            yearly=features.shows_year(series),
        )
        origins = np.arange(min(len(series) // 4, FLOW_MEMORIES[-1] * series.day) or 1, len(series))
        origins = origins[-MOST_ROWS * series.day :]
        spacing = max(stride(len(origins), MOST_ROWS), stride(len(origins) * context.horizon, MOST_CELLS))
        origins = origins[::spacing][series.observed[origins[::spacing] - 1]]
        leads = some_leads(context.horizon)
        at_origin, at_step = design.tables(series, origins, context.horizon, leads)
        changes = (
            ahead(series.actual, origins, context.horizon) - series.values[origins - 1, None]
        ) / design.scale
        coefficients = []
        for number, lead in enumerate(leads):
            known = np.isfinite(changes[:, lead])
            rows = np.hstack([at_origin[known], at_step[known, number]])
            coefficients.append(median_ridge(rows, changes[known, lead], PENALTY * np.sqrt(1 + lead)))
        low, high = series.values.min(), series.values.max()
        return RunoffRegressionModel(
            design=design,
            leads=leads,
            coefficients=np.round(coefficients, 7),
            limits=(low - (high - low) / 4, high + (high - low) / 8),
        )


class Design(Frozen):
    centre: float
    scale: float
    regressors: list[int]
    lows: Array  # [regressor]: what counts as no rain
    scales: Array
    yearly: bool

    def tables(self, series: Series, origins: Ints, horizon: int, steps: list[int]) -> tuple[Floats, Floats]:
        """Features of the origin [origin, feature], and of the rain from it on [origin, step, feature]."""
        day, last = series.day, origins - 1
        flow = (series.values - self.centre) / self.scale
        rain = self._rain(series.regressors[: len(series)])
        coming = self._rain(series.regressors_ahead(origins, horizon))
        departures = np.column_stack([flow[last] - reservoir(flow, m * day)[last] for m in FLOW_MEMORIES])
        own = np.hstack([flow[last, None], np.diff(behind(flow, origins, 3, flow[0])), departures])
        wet = np.clip(reservoir(flow, 3 * day)[last, None], -3, 3)
        waves = features.year_waves(series, origins, int(self.yearly))
        fallen = [reservoir(rain, m * day)[last] for m in RAIN_MEMORIES] + [rain[np.maximum(last - day, 0)]]
        plain = np.hstack([own, *fallen])
        at_origin = np.hstack([plain, plain * wet, waves, waves * wet, np.ones_like(wet)])

        def late(values: Floats, days: int) -> Floats:
            return np.pad(values, ((0, 0), (days * day, 0), (0, 0)))[:, steps]

        def since(memory: int) -> Floats:
            return reservoir(coming, memory * day, axis=1)

        kernels = [late(since(m), 0) for m in KERNELS] + [late(since(1), days) for days in (1, 2)]
        # A flow on logs rises ever less with more rain, whenever it fell.
        stores = [late(since(3), 0), late(since(3), 1), late(since(8), 1)]
        for memory in STORES:
            fading = (1 - 1 / (memory * day)) ** (np.array(steps)[:, None] + 1)
            stores.append(late(since(memory), 0) + reservoir(rain, memory * day)[last, None] * fading)
        linear, bent = np.concatenate(kernels, axis=-1), np.log1p(2 * np.concatenate(stores, axis=-1))
        soaked = reservoir(rain, 20 * day)[last, :1]
        states = np.hstack([np.ones_like(wet), wet, soaked, np.clip(departures[:, 1:2], -2, 2), waves])
        mixed = (linear[..., None] * states[:, None, None]).reshape(len(origins), len(steps), -1)
        return at_origin, np.concatenate([mixed, bent, bent * wet[:, None]], axis=-1)

    def _rain(self, regressors: Floats) -> Floats:
        return np.asarray(np.maximum(regressors[..., self.regressors] - self.lows, 0) / self.scales)


class RunoffRegressionModel(Model):
    type: Literal["runoff_regression"] = "runoff_regression"
    design: Design
    leads: list[int]  # from 0; the coefficients of those between are interpolated
    coefficients: Array  # [lead, feature]
    limits: tuple[float, float]  # products of features must not run away

    @property
    def inputs(self) -> list[str]:
        return ["regressors"] * bool(self.design.regressors)

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        at_origin, at_step = self.design.tables(series, origins, horizon, list(range(horizon)))
        first, second = np.split(
            between(np.arange(horizon), self.leads, self.coefficients), [at_origin.shape[1]], 1
        )
        change = np.einsum("of,sf->os", at_origin, first) + np.einsum("osf,sf->os", at_step, second)
        last = series.values[origins - 1, None]
        low, high = np.minimum(self.limits[0], last), np.maximum(self.limits[1], last)
        return np.asarray(np.clip(last + change * self.design.scale, low, high))
