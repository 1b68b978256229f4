"""Each study's published figure, beside ours with its look-ahead and ours without.

python -m benchmarks.published
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import fit, itaipu, run_chosen, sent, table
from caudal.forecasting.methods.contract import Context
from caudal.forecasting.methods.presets import resolve
from caudal.forecasting.schemas.requests import ForecastOptions
from caudal.forecasting.series import Series
from caudal.forecasting.signal.shrinkage import Shrinkage


def heading(title: str) -> None:
    print(f"\n{title}\n  {'':<24}{'published':>22}{'whole series':>14}{'causal':>12}")


def rows(series: pd.Series, backtest: dict[str, int], statistic: str, figures: dict[str, str]) -> None:
    form = ",.0f" if statistic == "mse" else ".2f"
    for method, figure in figures.items():
        options: dict[str, Any] = {"method": method, "backtest": {**backtest, "protocol": "whole_series"}}
        (found,) = fit([sent(series)], horizon=backtest["horizon"], **options)[1].result.series
        whole, causal = (
            getattr(scores, statistic) for scores in (found.look_ahead_audit, found.adherence.test)
        )
        print(f"  {method:<24}{figure:>22}{whole:>14{form}}{causal:>12{form}}", flush=True)


def itaipu_flow() -> None:
    heading("Itaipu, 1970-2010, last 49 months, one step: MAPE")
    figures = {
        "arima": "18.01",
        "ann": "20.12",
        "wavelet_arima": "3.63",
        "wavelet_ann": "2.80",
        "wavelet_arima_ann": "1.22",
    }
    others = dict.fromkeys(
        ["ssa_wavelet_minimax", "ssa_arima", "geometric_wavelet_ssa", "denoised_hw_arima"], "-"
    )
    rows(itaipu(), {"test_size": 49, "horizon": 1}, "mape", figures | others)


def southern_energy() -> None:
    heading("Southern inflow energy, first 936 months, last 94, one step (the nearest public series): MSE")
    figures = {"ann": "4.1 to 9.1 million", "ssa_wavelet_minimax": "9,662"}
    rows(table("ena_monthly.csv").sul.iloc[:936], {"test_size": 94, "horizon": 1}, "mse", figures)


def rio_consumption() -> None:
    heading("Rio residential consumption, 2004-2015, last 12 months (the study has 1995-2006): MAPE")
    figures = {
        "arima": "11.92",
        "ssa_arima": "10.36",
        "wavelet_arima": "6.45",
        "geometric_wavelet_ssa": "5.67",
    }
    rows(table("consumption_monthly.csv").RJ.iloc[:144], {"test_size": 12, "horizon": 12}, "mape", figures)


def sales() -> None:
    """The study scores in sample, so even the causal column's parameters have seen the values scored."""
    heading("Rocha's sales, in sample, one step: MAPE")
    values = table("sales_monthly.csv").sales.to_numpy()
    members = [
        {"type": "ets", "trend": "additive", "seasonal": "multiplicative"},
        {"type": "arima", "order": [1, 1, 1]},
    ]
    method = {"type": "combination", "rule": "convex", "sample": "training", "shrink": 0, "members": members}
    spec = resolve(ForecastOptions(horizon=1, method=method).method)
    shrinker = Shrinkage(basis="db2", level=1, threshold=2.7427).fit(values)

    def mape(inputs: np.ndarray) -> float:
        series = Series.of(inputs, (12,))
        fitted = spec.fit(series, Context(1)).predict(series, np.arange(1, len(values)), 1)[:, 0]
        return 100 * np.mean(np.abs(fitted / values[1:] - 1))

    print(f"  {'raw series':<24}{'41.74':>22}{mape(values):>14.2f}{mape(values):>12.2f}")
    print(
        f"  {'denoised':<24}{'40.55':>22}"
        f"{mape(shrinker.whole(values)):>14.2f}{mape(shrinker.causal(values)):>12.2f}"
    )


if __name__ == "__main__":
    run_chosen([itaipu_flow, southern_energy, rio_consumption, sales])
