"""What `auto`'s choice of regressors costs, against the same learner with all of them or with no useless
ones.

python -m benchmarks.regressor_choice [dropping] [random_walks]
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.common import data, run_chosen, sent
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


def dropping() -> None:
    """Print `auto`'s MAE over that of its own learner given every regressor: the mean over cuts, and the
    worst.
    """
    for name, series, horizon in all_series():
        ratios = []
        for part, cut in cuts(series, horizon):
            spec = chosen(part, cut, horizon)
            with_all = spec.having(regressors=list(series.regressor_names))
            errors = [absolute_error(one, part, cut, horizon) for one in (spec, with_all) if spec != with_all]
            ratios.append(errors[0] / errors[1] if errors else 1.0)
        dropped = sum(ratio != 1 for ratio in ratios)
        mean = np.exp(np.log(ratios).mean())
        print(f"{name:<40} {mean:.3f}, at worst {max(ratios):.3f}; drops at {dropped} cuts", flush=True)


def random_walks() -> None:
    """Print what three random walks among the regressors cost, on the first series of each file."""
    rng = np.random.default_rng(0)
    firsts = {name.split()[0]: rest for name, *rest in reversed(list(all_series()))}
    ratios = []
    for name, (series, horizon) in firsts.items():
        for part, cut in list(cuts(series, horizon))[1::2]:
            walks = rng.standard_normal((len(part.regressors), 3)).cumsum(axis=0)
            misled = replace(
                part,
                regressors=np.hstack([part.regressors, walks]),
                regressor_names=(*part.regressor_names, "walk 1", "walk 2", "walk 3"),
                known=(*part.known, horizon, horizon, horizon),
            )
            specs = [chosen(one, cut, horizon) for one in (misled, part)]
            errors = [absolute_error(spec, misled, cut, horizon) for spec in specs if specs[0] != specs[1]]
            ratios.append(errors[0] / errors[1] if errors else 1.0)
        print(f"{name:<40}", *(f"{ratio:.3f}" for ratio in ratios[-CUTS // 2 :]), flush=True)
    print(f"three random walks multiply the MAE by {np.exp(np.log(ratios).mean()):.4f}")


if __name__ == "__main__":
    run_chosen([dropping, random_walks])
