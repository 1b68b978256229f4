"""The default method: an ensemble chosen from the series' own past."""

from __future__ import annotations

from typing import Literal

from caudal.forecasting.methods.arima import Arima
from caudal.forecasting.methods.combination import Combination
from caudal.forecasting.methods.contract import Context, Model, Spec
from caudal.forecasting.methods.ets import Ets
from caudal.forecasting.methods.theta import Theta
from caudal.forecasting.series import Series


class Auto(Spec):
    """Choose a transform, members and weights from the history."""

    type: Literal["auto"] = "auto"

    def _fit(self, series: Series, context: Context) -> Model:
        return Combination(members=[Arima(), Ets(), Theta()]).fit(series, context)
