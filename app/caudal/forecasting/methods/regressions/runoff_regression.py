"""Flow from rain: a ridge regression for each step, in which rain comes late and wet ground sheds more."""

from __future__ import annotations

from typing import Literal

import numpy as np

from caudal.forecasting.base import Array, Floats, Ints
from caudal.forecasting.features.block import Block
from caudal.forecasting.features.calendar import Constant, TimeOfYear
from caudal.forecasting.features.derived import Elementwise, Interaction, Subset
from caudal.forecasting.features.feature_set import FeatureSet
from caudal.forecasting.features.lags import LastValue, RecentLevel
from caudal.forecasting.features.leads import interpolate, widening_leads
from caudal.forecasting.features.regressors import RegressorAtOrigin, RegressorSinceOrigin, RegressorValue
from caudal.forecasting.features.scales import ChangeFromLastValue
from caudal.forecasting.features.views import Rainfall, spread_unless_constant
from caudal.forecasting.features.week import Week
from caudal.forecasting.learners.ridge import median_ridge
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.regressions.common import shared_blocks, shows_year
from caudal.forecasting.series import Series, future_values, thinning_step
from caudal.forecasting.settings.regressions import RUNOFF

RAIN = "rain"  # the name of the view of the regressors
MOST_CELLS = 400_000  # origins times steps; bounds the memory of a fit


def runoff_features(series: Series) -> FeatureSet:
    """Return the tables "origin", of the basin's state, and "step", of the rain from the origin on."""
    day = series.day
    year = TimeOfYear(harmonics=int(shows_year(series)), at="origin")
    wetness = RecentLevel(memory=RUNOFF.wetness_memory * day, limit=3)
    state: list[Block] = [
        LastValue(changes=2),
        *(RecentLevel(memory=days * day, as_departure=True) for days in RUNOFF.flow_memories),
        *(RegressorAtOrigin(view=RAIN, memory=days * day) for days in RUNOFF.rain_memories),
        RegressorAtOrigin(view=RAIN, lag=day),
    ]
    at_origin = [
        *state,
        Interaction(of=state, by=[wetness]),
        year,
        Interaction(of=[year], by=[wetness]),
        Constant(),
    ]

    def coming_rain(memory_days: int, delay_days: int = 0, weight: float = 1) -> Block:
        return RegressorSinceOrigin(
            view=RAIN, memory=memory_days * day, delay=delay_days * day, weight=weight
        )

    inflows = [*map(coming_rain, RUNOFF.kernel_memories), coming_rain(1, 1), coming_rain(1, 2)]
    # How much of the rain reaches the river depends on these.
    conditions = [
        Constant(),
        wetness,
        Subset(of=[RegressorAtOrigin(view=RAIN, memory=RUNOFF.soil_memory * day)], stop=1),
        RecentLevel(memory=RUNOFF.flow_memories[1] * day, as_departure=True, limit=2),
        year,
    ]
    # On logs, a flow rises less and less with more rain, whenever that rain fell.
    stores = [coming_rain(3, 0, weight=2), coming_rain(3, 1, weight=2), coming_rain(8, 1, weight=2)]
    stores += [RegressorValue(view=RAIN, memory=days * day, weight=2) for days in RUNOFF.store_memories]
    saturating = Elementwise(function="log1p", of=stores)
    at_step = [Interaction(of=inflows, by=conditions), saturating, Interaction(of=[saturating], by=[wetness])]
    return FeatureSet(
        week=Week.of(series),
        scale=ChangeFromLastValue(centre=series.values.mean(), spread=series.values.std()),
        views={RAIN: _rainfall(series)},
        tables={"origin": at_origin, "step": at_step + shared_blocks(series)},
    )


def _rainfall(series: Series) -> Rainfall:
    """Return a view of the few regressors that go most with a rise of the series."""
    past = series.regressors[: len(series)]
    spreads = spread_unless_constant(past)
    rise = np.diff(series.values, prepend=series.values[0])
    covariances = np.abs(rise @ (past - past.mean(axis=0))) / np.where(spreads, spreads, np.inf)
    chosen = [
        index for index in np.argsort(-covariances)[: RUNOFF.most_regressors].tolist() if spreads[index]
    ]
    return Rainfall(regressors=chosen, dry_values=past.min(axis=0)[chosen], spreads=spreads[chosen])


class RunoffRegression(Spec):
    """For flows, on logs, and whatever else stores what its regressors bring and lets it go slowly."""

    type: Literal["runoff_regression"] = "runoff_regression"

    def _fit(self, series: Series, context: Context) -> Model:
        features = runoff_features(series)
        inputs = features.inputs(series)
        origins = _training_origins(series, context.horizon)
        leads = widening_leads(context.horizon)
        at_origin = inputs.training_rows(origins, np.zeros(1, int), context.horizon).table("origin")
        rows = inputs.training_rows(origins[None, :], np.array(leads)[:, None], context.horizon)
        at_step = rows.table("step")  # [lead, origin, feature]
        changes = rows.scaled(future_values(series.actual, origins, context.horizon).T[leads])
        coefficients = []
        for number, lead in enumerate(leads):
            is_known = np.isfinite(changes[number])
            table = np.hstack([at_origin, at_step[number]])[is_known]
            coefficients.append(
                median_ridge(table, changes[number, is_known], RUNOFF.penalty * np.sqrt(1 + lead))
            )
        low = series.values.min()
        high = series.values.max()
        return RunoffRegressionModel(
            features=features,
            leads=leads,
            coefficients=np.round(coefficients, 7),
            limits=(low - RUNOFF.margin_below * (high - low), high + RUNOFF.margin_above * (high - low)),
        )


def _training_origins(series: Series, horizon: int) -> Ints:
    """Return the latest origins that follow an observed value, thinned to a bounded number."""
    first = min(len(series) // 4, RUNOFF.flow_memories[-1] * series.day) or 1
    origins = np.arange(first, len(series))[-RUNOFF.most_origins * series.day :]
    spacing = max(
        thinning_step(len(origins), RUNOFF.most_origins), thinning_step(len(origins) * horizon, MOST_CELLS)
    )
    origins = origins[::spacing]
    return origins[series.observed[origins - 1]]


class RunoffRegressionModel(Model):
    """A linear regression, for each lead, of the change from the last value."""

    type: Literal["runoff_regression"] = "runoff_regression"
    features: FeatureSet
    leads: list[int]  # counted from 0; the coefficients of the steps between are interpolated
    coefficients: Array  # [lead, feature]: those of the table "origin", and then those of "step"
    limits: tuple[float, float]  # forecasts stay between these, since products of features could run away

    @property
    def inputs(self) -> list[str]:
        return ["regressors"] * self.features.reads_regressors

    def predict(self, series: Series, origins: Ints, horizon: int) -> Floats:
        inputs = self.features.inputs(series, int(origins.min()))
        at_origin = inputs.training_rows(origins, np.zeros(1, int), horizon).table("origin")
        coefficients = interpolate(np.arange(horizon), self.leads, self.coefficients)
        of_origin, of_step = np.split(coefficients, [at_origin.shape[1]], axis=1)
        rows = inputs.forecast_rows(origins, horizon)
        change = np.einsum("of,sf->os", at_origin, of_origin) + np.einsum(
            "osf,sf->os", rows.table("step"), of_step
        )
        last = series.values[rows.last]
        low, high = self.limits
        return np.asarray(np.clip(rows.unscaled(change), np.minimum(low, last), np.maximum(high, last)))
