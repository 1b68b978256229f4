"""CPU time on one core beside statsforecast and ssalib, in one run. Needs `make peers` and a quiet machine.

.venv-peers/bin/python -m benchmarks.speed [thesis] [m3_sample] [inflow] [load] [weather] [prices]
    [long_ssa]
"""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from ssalib import SingularSpectrumAnalysis
from statsforecast.models import MSTL, AutoARIMA, AutoETS, DynamicOptimizedTheta

from benchmarks.common import columns, contest, data, fit, itaipu, m3, run_chosen, sent, table, timed
from caudal.forecasting.base import Floats
from caudal.forecasting.methods.contract import Context
from caudal.forecasting.methods.univariate.arima import Arima
from caudal.forecasting.series import Series
from caudal.forecasting.signal import ssa


def report(what: str, ours: float, peer: str, theirs: float) -> None:
    print(
        f"{what}: {ours:.3f} s; {peer}: {theirs:.3f} s; "
        f"ratio {ours / theirs:.3f} ({theirs / ours:.1f} times)",
        flush=True,
    )


def thesis() -> None:
    options = {"method": "ssa_wavelet_minimax", "horizon": 12, "backtest": {"test_size": 49, "horizon": 1}}
    ours, _ = timed(lambda: fit([sent(itaipu())], **options))
    theirs, _ = timed(lambda: AutoARIMA(season_length=12).fit(itaipu().to_numpy()))
    report("ssa_wavelet_minimax job on Itaipu", ours, "AutoARIMA fit", theirs)


def m3_sample() -> None:
    series = m3()
    histories, actual = [one.iloc[:-18] for one in series], np.array([one.iloc[-18:] for one in series])

    def peer(kind: type) -> list[Floats]:
        return [kind(season_length=12).forecast(one.to_numpy(), 18)["mean"] for one in histories]

    def arima(one: pd.Series) -> Floats:
        known = Series.of(one.to_numpy(), (12,), 18)
        return Arima().fit(known, Context(18)).predict(known, np.array([len(known)]), 18)[0]

    def smape(forecasts: list[Floats]) -> float:
        return np.mean(200 * np.abs(actual - forecasts) / (np.abs(actual) + np.abs(forecasts)))

    ours, our_forecasts = timed(lambda: [arima(one) for one in histories])
    theirs, their_forecasts = timed(partial(peer, AutoARIMA))
    report("automatic ARIMA per M3 series", ours / len(series), "AutoARIMA", theirs / len(series))
    print(f"  sMAPE {smape(our_forecasts):.2f} against {smape(their_forecasts):.2f}")
    theirs += sum(timed(partial(peer, kind))[0] for kind in (AutoETS, DynamicOptimizedTheta))
    ours, _ = timed(lambda: fit([sent(one) for one in histories], horizon=18))
    report("auto job per M3 series", ours / len(series), "AutoARIMA + AutoETS + Theta", theirs / len(series))


def inflow() -> None:
    gauges = [one.iloc[:-240] for one in columns("inflow_monthly.csv")[::5]]
    ours, _ = timed(lambda: fit([sent(one) for one in gauges], horizon=12))
    theirs, _ = timed(lambda: [AutoARIMA(season_length=12).fit(np.log(one.to_numpy())) for one in gauges])
    report("auto job per gauge", ours / len(gauges), "AutoARIMA fit on logs", theirs / len(gauges))


def load() -> None:
    history = columns("load_hourly.csv")[-1].iloc[:17_520]
    noise = 1 + 0.01 * np.random.default_rng(0).standard_normal(175_200)
    weeks = np.resize(history.to_numpy()[: 104 * 168], 175_200) * noise
    longer = pd.Series(weeks, pd.date_range(history.index[0], periods=len(weeks), freq="h"), name="repeated")
    jobs = [partial(fit, [sent(one, "h")], horizon=48, calendar="BR") for one in (history, longer)]
    seconds, peaks = [timed(job)[0] for job in jobs], []
    for job in jobs:
        tracemalloc.start()
        job()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    theirs, _ = timed(lambda: MSTL([24, 168]).fit(history.to_numpy()))
    report("auto job on two years of hourly load", seconds[0], "MSTL fit", theirs)
    print(
        f"  at ten times the length: {seconds[1] / seconds[0]:.1f} times the time; "
        f"{peaks[1]:.0f} MB against {peaks[0]:.0f} MB"
    )


def weather() -> None:
    """The first forecast of a year of hourly load with its temperature, on two systems."""
    texas = pd.read_csv(data("desks/load_weather.csv"), index_col="time", parse_dates=True)
    victoria = table("load_temperature_halfhourly.csv").resample("h").mean()
    systems = {
        "Texas": (texas.y, texas.temperature, "US"),
        "Victoria": (victoria.demand, victoria.temperature_c, "AU-VIC"),
    }
    for name, (demand, temperature, calendar) in systems.items():
        history = demand.iloc[-8760 - 48 : -48]
        regressors = {"temperature": temperature.iloc[-8760 - 48 :].tolist()}
        series = sent(history, "h", regressors=regressors)
        ours, _ = timed(partial(fit, [series], horizon=48, calendar=calendar))
        theirs, _ = timed(partial(MSTL([24, 168]).fit, history.interpolate().to_numpy()))
        report(f"auto job on a year of hourly load with temperature, {name}", ours, "MSTL fit", theirs)


def prices() -> None:
    for name, market in contest("prices.csv").items():
        history = market.y.iloc[:-24]
        theirs, _ = timed(partial(MSTL([24, 168]).fit, history.to_numpy()))
        for regressors in ({}, market.drop(columns="y").to_dict("list")):
            ours, _ = timed(partial(fit, [sent(history, "h", regressors=regressors)], horizon=24))
            what = f"auto job on six years of {name} prices, {len(regressors)} regressors"
            report(what, ours, "MSTL fit", theirs)


def long_ssa() -> None:
    wind = columns("wind_hourly.csv")[0]
    values = wind.ffill().to_numpy()

    def peer(solver: str) -> SingularSpectrumAnalysis:
        analysis = SingularSpectrumAnalysis(values, window=4380, svd_solver=solver, standardize=False)
        return analysis.decompose(n_components=50)

    ours, spectrum = timed(lambda: ssa.decompose(values, 4380, 50))
    solved = {solver: timed(partial(peer, solver)) for solver in ("scipy_sparse", "sklearn_randomized")}
    fastest = min(solved, key=lambda solver: solved[solver][0])
    report("SSA of 8,760 hours, window 4,380, rank 50", ours, f"ssalib {fastest}", solved[fastest][0])
    print(
        "  singular values differ from ssalib's ARPACK by "
        f"{np.abs(spectrum.singular_values / solved['scipy_sparse'][1].s_ - 1).max():.0e}"
    )
    for method in ("ssa", "sequential_ssa"):
        print(
            f"  {method} job on that year: "
            f"{timed(partial(fit, [sent(wind, 'h')], horizon=24, method=method))[0]:.1f} s"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers warn of their own fits
    for model in (AutoARIMA, AutoETS, DynamicOptimizedTheta):  # first calls are not timed
        model(season_length=12).fit(itaipu().to_numpy()[:48])
    run_chosen([thesis, m3_sample, inflow, load, weather, prices, long_ssa])
