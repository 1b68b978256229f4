"""What `auto`'s choice of regressors costs: by dropping useful ones, and by keeping useless ones.

python -m benchmarks.regressor_choice [dropping] [random_walks]
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.common import data, in_parallel, run_chosen, sent
from caudal.forecasting.base import nullable
from caudal.forecasting.history.record import Record
from caudal.forecasting.methods.auto import Auto
from caudal.forecasting.methods.contract import Context, Spec
from caudal.forecasting.methods.wrappers.forest import Forest
from caudal.forecasting.methods.wrappers.selected import Selected
from caudal.forecasting.series import Series, future_values

FILES = [
    "desks/price_germany.csv",
    "desks/price_europe.csv",
    "desks/load_weather.csv",
    "desks/load_operators.csv",
    "desks/wind_runs.csv",
    "desks/solar_fleet.csv",
    "records/prices.csv",
    "records/load_week.csv",
    "records/load_month.csv",
    "records/solar_plants.csv",
    "records/wind_farms.csv",
    "records/basins.csv",
]
CUTS = 10
HOURLY_HISTORY = 2 * 8760  # the most values before a cut, to bound the time
ORIGINS = 30  # after each cut, one horizon apart


def all_series() -> Iterator[tuple[str, Series, int]]:
    """Yield a name, each series with its regressors known ahead, and its horizon: a day or a week."""
    for file in FILES:
        rows = pd.read_csv(data(file), index_col="time", parse_dates=True)
        for name, site in rows.groupby("series", sort=False):
            is_daily = site.index[1] - site.index[0] == pd.Timedelta(days=1)
            frequency, horizon = ("D", 7) if is_daily else ("h", 24)
            site = site.drop(columns="series").resample(frequency).mean().loc[: site.y.last_valid_index()]
            # Where a desk has nothing else, the operator's forecast is its regressor.
            others = ("rival", "outlook_") if file.startswith("desks") else ()
            names = [column for column in site.columns[1:] if not column.startswith(others)]
            if "capacity" in names or not names:
                names.append("rival")
            regressors = {column: nullable(site[column].to_numpy()) for column in names}
            record = Record.read(sent(site.y.iloc[:-horizon], frequency, regressors=regressors), [])
            yield f"{file.removesuffix('.csv')} {name}", record.series(horizon), horizon


def cuts(series: Series, horizon: int) -> Iterator[tuple[Series, int]]:
    """Yield the series up to the end of each test period, and the length of its training part."""
    test = ORIGINS * horizon
    for end in np.linspace(0.4 * len(series) + test, len(series), CUTS).astype(int) // horizon * horizon:
        part = series.head(end).tail(HOURLY_HISTORY + test)
        yield part, len(part) - test


def absolute_error(spec: Selected, series: Series, cut: int, horizon: int) -> float:
    """Return the summed absolute error after `cut`. A forest, which mostly shapes the bands, is left off."""
    learner: Spec = spec.model.model if isinstance(spec.model, Forest) else spec.model
    model = spec.having(model=learner).fit(series.head(cut), Context(horizon))
    origins = np.arange(cut, len(series), horizon)
    errors = future_values(series.actual, origins, horizon) - model.predict(series, origins, horizon)
    return float(np.nansum(np.abs(errors)))


def chosen(series: Series, cut: int, horizon: int) -> Selected:
    spec = Auto().chosen(series.head(cut), Context(horizon))
    assert isinstance(spec, Selected)
    return spec


def error_ratio(spec: Selected, reference: Selected, series: Series, cut: int, horizon: int) -> float:
    """Return the error of `spec` over that of `reference`. Equal specs need no fit."""
    if spec == reference:
        return 1.0
    return absolute_error(spec, series, cut, horizon) / absolute_error(reference, series, cut, horizon)


def cost_of_dropping(name: str, series: Series, horizon: int) -> None:
    ratios = []
    for part, cut in cuts(series, horizon):
        spec = chosen(part, cut, horizon)
        with_all = spec.having(regressors=list(series.regressor_names))
        ratios.append(error_ratio(spec, with_all, part, cut, horizon))
    dropped = sum(ratio != 1 for ratio in ratios)
    mean = np.exp(np.log(ratios).mean())
    print(f"{name:<40} {mean:.3f}, at worst {max(ratios):.3f}; drops at {dropped} cuts", flush=True)


def dropping() -> None:
    """Print `auto`'s MAE over that of its learner given every regressor: the cuts' mean, and the worst."""
    in_parallel(cost_of_dropping, *zip(*all_series(), strict=True))


def cost_of_walks(series: Series, horizon: int, seed: int) -> list[float]:
    """Return the error with three random walks added over that without them, at every other cut."""
    rng = np.random.default_rng(seed)
    ratios = []
    for part, cut in list(cuts(series, horizon))[1::2]:
        walks = rng.standard_normal((len(part.regressors), 3)).cumsum(axis=0)
        misled = replace(
            part,
            regressors=np.hstack([part.regressors, walks]),
            regressor_names=(*part.regressor_names, "walk 1", "walk 2", "walk 3"),
            known=(*part.known, horizon, horizon, horizon),
        )
        spec = chosen(misled, cut, horizon)
        ratios.append(error_ratio(spec, chosen(part, cut, horizon), misled, cut, horizon))
    return ratios


def random_walks() -> None:
    """Print what three random walks among the regressors cost, on the first series of each file."""
    firsts = {name.split()[0]: rest for name, *rest in reversed(list(all_series()))}
    costs = in_parallel(cost_of_walks, *zip(*firsts.values(), strict=True), range(len(firsts)))
    ratios = []
    for name, by_cut in zip(firsts, costs, strict=True):
        print(f"{name:<40}", *(f"{ratio:.3f}" for ratio in by_cut), flush=True)
        ratios += by_cut
    print(f"three random walks multiply the MAE by {np.exp(np.log(ratios).mean()):.4f}")


if __name__ == "__main__":
    run_chosen([dropping, random_walks])
