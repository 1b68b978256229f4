"""What screening catches, what it leaves alone, and what it costs.

python -m benchmarks.screening [planted] [untouched] [cost]
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from benchmarks.common import LEVELS, columns, data, fit, m3, pinball, run_chosen, sent, timed, update
from caudal.forecasting.base import Floats
from caudal.forecasting.evaluation.replay import replay
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.screen import Review, Screen

Group = tuple[str, list[pd.Series], str]  # a name, its series and their frequency

# Each takes the values before an origin and the steps that a meter sticks for, and gives the newest values.
FAULTS: dict[str, Callable[[Floats, int], list[float]]] = {
    "dropout": lambda past, _: [0.0],
    "-9999": lambda past, _: [-9999.0],
    "times 1000": lambda past, _: [1000 * past[-1]],
    "over 1000": lambda past, _: [past[-1] / 1000],
    "times 10": lambda past, _: [10 * past[-1]],
    "stuck": lambda past, steps: [past[-steps - 1]] * steps,
}


def records(file: str) -> list[pd.Series]:
    rows = pd.read_csv(data(f"records/{file}.csv"), index_col="time", parse_dates=True)
    return [site.y.rename(name) for name, site in rows.groupby("series", sort=False)]


def groups() -> Iterator[Group]:
    for name in ("inflow", "ena", "consumption"):
        yield name, columns(f"{name}_monthly.csv"), "MS"
    yield "m3", m3(), "MS"
    yield "load", columns("load_hourly.csv"), "h"
    yield "victoria", columns("load_temperature_halfhourly.csv")[:1], "30min"
    yield "wind", columns("wind_hourly.csv"), "h"
    yield "river", columns("river_daily.csv"), "D"
    yield "basins", records("basins"), "D"
    for name in ("wind_farms", "solar_plants", "load_month", "load_week", "prices"):
        yield name, records(name), "h"


def planted() -> None:
    """Into the newest values sent to a stored model. The loss is pinball, over that with a gap instead."""
    prices = [series.iloc[-17_520:] for series in records("prices")]
    for name, many, frequency, horizon, held, origins, stuck in (
        ("load", columns("load_hourly.csv"), "h", 48, 4380, 10, 24),
        ("inflow", columns("inflow_monthly.csv"), "MS", 12, 240, 7, 6),
        ("prices", prices, "h", 24, 4380, 20, 24),
    ):
        options = {"horizon": horizon, "quantiles": LEVELS, "scenarios": None}
        ratios, counts = defaultdict(list), defaultdict(list)
        for series in many:
            model, _ = fit([sent(series.iloc[:-held], frequency)], backtest=None, **options)
            losses = defaultdict(lambda: np.zeros(2))
            for origin in stuck + 1 + np.arange(origins) * _coprime((held - horizon - stuck) // origins):
                past, actual = series.iloc[-held:][:origin], series.to_numpy()[-held:][origin:][:horizon]

                def loss(newest, past=past, actual=actual, model=model, options=options, step=frequency):
                    values = past.copy()
                    values.iloc[-len(newest) :] = newest
                    (found,) = update(model, [sent(values, step)], **options).result.series
                    return pinball(actual, np.array(list(found.quantiles.values()))).mean(), found

                gaps = {steps: loss([np.nan] * steps)[0] for steps in (1, stuck)}
                for kind, fault in FAULTS.items():
                    newest = fault(past.to_numpy(), stuck)
                    faulty, found = loss(newest)
                    losses[kind] += faulty, gaps[len(newest)]
                    named = [
                        s for s in found.suspects if s.timestamp in found.history.timestamps[-len(newest) :]
                    ]
                    counts[kind].append((bool(named), any(suspect.repaired for suspect in named)))
            for kind, (faulty, gap) in losses.items():
                ratios[kind].append(faulty / gap)
        print(f"{name}: {len(many)} series, {origins} origins each")
        for kind in FAULTS:
            (named, repaired), ratio = np.mean(counts[kind], axis=0), np.exp(np.log(ratios[kind]).mean())
            print(f"  {kind:<12}named {named:4.0%}  repaired {repaired:4.0%}  loss {ratio:.3f}", flush=True)


def _coprime(spacing: int) -> int:
    """So that the origins meet different hours and months."""
    return next(step for step in range(spacing, 0, -1) if step % 2 and step % 3 and step % 7)


def untouched() -> None:
    """With hindsight, and live: values of the later three quarters as the newest, under an early fit."""
    print(f"{'':<14}{'values':>9}{'repaired':>10}{'changes':>9}{'live':>9}{'named':>7}{'repaired':>10}")
    totals = np.zeros(8, dtype=int)

    def show(name: str, row: np.ndarray) -> None:
        print("{:<14}{:9,}{:10}{:9}{:9,}{:7}{:10}  {:,} of {:,} record highs kept".format(name, *row))

    for name, many, frequency in groups():
        row = sum(_alarms(Record.read(sent(series, frequency), [])) for series in many)
        totals += row
        show(name, row)
    show("all", totals)


def _alarms(record: Record) -> np.ndarray:
    screen, values = Screen.fit(record, "repair"), record.values
    repaired = sum(one.stop - one.start for one in screen.findings if one.repaired)
    start = max(len(record) // 4, 36)
    review = Review(Screen.fit(record.head(start), "repair"), record, start)
    newest = [
        [one.repaired for one in review.findings(origin) if one.stop == origin]
        for origin in range(start + 1, len(record) + 1, 1 if len(record) < 5000 else 11)
    ]
    # The highest value of all, and every tenth of the others that broke the record when they came.
    highs = np.flatnonzero(values[1:] > np.fmax.accumulate(values)[:-1])[::-10] + 2
    kept = [
        not any(one.repaired and one.stop == end for one in Screen.fit(record.head(end), "repair").findings)
        for end in highs.tolist()
    ]
    live = len(newest), sum(map(bool, newest)), sum(map(any, newest))
    return np.array([len(record), repaired, len(screen.changes), *live, sum(kept), len(kept)])


def cost() -> None:
    """Screening's share of the CPU time of a fit with its backtest, and of a forecast from its model.

    Its own work is timed apart, since the difference of two whole jobs is mostly noise.
    """
    for name, series, frequency, horizon in (
        ("monthly", columns("inflow_monthly.csv")[0], "MS", 12),
        ("daily", columns("river_daily.csv")[0], "D", 14),
        ("hourly", columns("load_hourly.csv")[3], "h", 48),
    ):
        print(f"{name:<9}{_shares(series, frequency, horizon)}", flush=True)


def _shares(series: pd.Series, frequency: str, horizon: int) -> str:
    history, newer = sent(series.iloc[:-horizon], frequency), sent(series.iloc[-horizon:], frequency)
    job, (fitted, _) = timed(lambda: fit([history], horizon=horizon))
    model, count = fitted[0].model, len(fitted[0].result.backtest.origins)
    record, later = model.history, model.history.extended(newer, [])
    origins = np.linspace(len(record) - len(record) // 10, len(record) - horizon, count).astype(int)
    past = record.head(origins[0])
    forecaster = fit([sent(series.iloc[: len(past)], frequency)], horizon=horizon, backtest=None)[0][
        0
    ].model.forecaster

    def least(work: Callable[[], object]) -> float:
        return min(timed(work)[0] for _ in range(5))

    def in_a_fit(mode: str) -> None:
        Screen.fit(record, mode)
        list(
            replay(
                forecaster, Review(Screen.fit(past, mode), record, len(past)), origins, horizon, LEVELS, {}
            )
        )

    added = least(lambda: in_a_fit("repair")) - least(lambda: in_a_fit("off"))
    review = least(
        lambda: Review(model.screen, later, later.first_difference(record)).at(len(later)).modelled()
    )
    call = least(lambda: update(fitted, [newer], horizon=horizon))
    parts = ("fit", added, job), ("stored model", review, call)
    return ", ".join(f"{name} {part / whole:.1%} of {1000 * whole:.0f} ms" for name, part, whole in parts)


if __name__ == "__main__":
    run_chosen([planted, untouched, cost])
