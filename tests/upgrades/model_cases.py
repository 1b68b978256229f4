"""The models that a release records, and the requests that each of them then answers.

A release's file holds these requests with its answers, so a change here affects only later releases.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from caudal.forecasting.base import nullable
from tests.upgrades import synthetic

WEEK = 168  # hours
SPARE = 600  # steps at the end of every series that are left out of its fit
MEMBERS = 3  # of a weather ensemble
FUTURES = ("known", "partly known", "past only", "ensemble", "mixed")
FAULTS = (
    "gap",
    "final gap",
    "spike",
    "old spike",
    "dropout",
    "stuck",
    "level shift",
    "young shift",
    "regressor",
)

RARER_FAULTS = (
    "step up",
    "new shape",
    "shift in doubt",
    "step in doubt",
    "regressor in Fahrenheit",
    "regressor leap",
    "regressor outlook",
)


@dataclass(frozen=True)
class Case:
    """One fit. `future` is one of FUTURES, and says what is known of the regressors when it is made."""

    series: list
    method: str | dict
    horizon: int = 12
    future: str = "known"
    faults: tuple = ()
    options: dict = field(default_factory=dict)


def fit_request(case):
    """Return the body of the request that fits the case."""
    series = [
        _sent(one, 0, len(one.values) - SPARE, case.horizon, case.future)
        | one.fields
        | {"name": f"s{number}"}
        for number, one in enumerate(case.series)
    ]
    return {"series": series, "method": case.method, "horizon": case.horizon, "backtest": None} | case.options


def update_requests(case):
    """Return by label the bodies of requests for forecasts from the case's stored model."""

    def request(steps, future=case.future, fault=None, **options):
        observations = []
        for number, one in enumerate(case.series):
            start = len(one.values) - SPARE
            spoilt = _with_fault(one, start + steps, fault)
            observations.append(
                _sent(spoilt, start, start + steps, case.horizon, future) | {"name": f"s{number}"}
            )
        return plain | {"observations": observations} | options

    plain = {"horizon": case.horizon, "quantiles": [0.01, 0.25, 0.9], "scenarios": None}
    totals = case.options.get("totals", {})
    requests = {
        "as fitted": plain,
        "scenarios": request(48, scenarios={"count": 4}, seed=3, totals=totals),
        "shorter horizon": request(31, horizon=max(1, case.horizon // 3)),
    }
    if case.series[0].regressors:
        requests |= {future: request(53, future) for future in FUTURES if future != case.future}
    for fault in case.faults:
        if case.series[0].regressors or not fault.startswith("regressor"):
            requests[fault] = request(480 if fault in RARER_FAULTS else 240, fault=fault)
    return requests


def _sent(one, start, origin, horizon, future):
    """Return the values from `start` to `origin` as a request's series, with its regressors' future."""
    sent = {"values": nullable(one.values[start:origin]), "regressors": {}, "regressor_paths": {}}
    rng = np.random.default_rng(0)
    for number, (name, column) in enumerate(one.regressors.items()):
        kind = FUTURES[number % 4] if future == "mixed" else future
        known = {"known": horizon, "partly known": horizon // 2}.get(kind, 0)
        sent["regressors"][name] = nullable(column[start : origin + known])
        if kind == "ensemble":
            members = column[origin : origin + horizon] * rng.uniform(0.8, 1.2, (MEMBERS, 1))
            sent["regressor_paths"][name] = np.round(members, 2).tolist()
    if one.power is not None:
        sent["power"] = {"values": nullable(one.power[start:origin])}
    return sent


def _with_fault(one, origin, fault):
    """Return a copy of the series with one of FAULTS or RARER_FAULTS before `origin`."""
    values = one.values.copy()
    regressors = {name: column.copy() for name, column in one.regressors.items()}
    match fault:
        case "gap":
            values[origin - 30 : origin - 4] = np.nan
        case "final gap":
            values[origin - 5 : origin] = np.nan
        case "spike":
            values[origin - 1] = 2.5 * values[:origin].max()
        case "old spike":
            values[origin - 3] *= 1000
        case "dropout":
            values[origin - 2 : origin] = 0
        case "stuck":
            values[origin - 30 : origin] = values[origin - 84 : origin - 30].mean().round(2)
        case "level shift":
            values[origin - 200 :] *= 3
        case "young shift":
            values[origin - 4 :] *= 1.6
        case "regressor":
            regressors["x0"][[origin - 2, origin + 1]] = 9999
        case "step up":
            values[origin - 200 :] += 2 * np.ptp(values).round()
        case "new shape":
            noise = np.random.default_rng(0).normal(0, values.std(), len(values))
            values[origin - 450 :] = np.round(2 * np.ptp(values) + values + noise, 2)[origin - 450 :]
        case "shift in doubt":
            values[origin - 36 :] *= 1.7
        case "step in doubt":
            values[origin - 30 :] += 8 * np.ptp(values).round()
        case "regressor in Fahrenheit":
            regressors["x0"][origin - 20 :] = np.round(1.8 * regressors["x0"][origin - 20 :] + 32, 2)
        case "regressor leap":
            regressors["x0"][origin - 3 : origin + 3] += 250
        case "regressor outlook":
            regressors["x0"][origin + 1] = 50_000
    return replace(one, values=values, regressors=regressors)


def _forest(model):
    return {"type": "forest", "trees": 10, "model": model}


def _transformed(model, **options):
    return {"type": "transformed", "model": model, **options}


CALENDAR = {"type": "calendar_regression"}
WEATHER = {"type": "weather_regression", "trees": 4}
PRICE = {"type": "price_regression", "trees": 4}
RUNOFF = _transformed({"type": "runoff_regression"}, box_cox="log")


def _make(kind, length, *arguments, **options):
    return [kind(length + SPARE, *arguments, **options)]


def _learners_by_regressors():
    """Return every learner with 1, 4 and 12 regressors, alone and inside a forest."""
    learners = {
        "calendar": (CALENDAR, synthetic.load, 6 * WEEK),
        "weather": (WEATHER, synthetic.wind, 6 * WEEK),
        "price": (PRICE, synthetic.price, 6 * WEEK),
        "runoff": (RUNOFF, synthetic.flow, 800),
    }
    found = {}
    for name, (method, kind, length) in learners.items():
        for count, future in ((1, "past only"), (4, "ensemble"), (12, "mixed")):
            series = _make(kind, length, count)
            found[f"{name}, {count} known"] = Case(series, method, faults=FAULTS if count == 1 else ())
            found[f"forest of {name}, {count} {future}"] = Case(series, _forest(method), 8, future)
    for count, future in ((1, "known"), (4, "partly known"), (12, "known")):
        series = _make(synthetic.solar, 6 * WEEK, count)
        found[f"forest of naive, {count} {future}"] = Case(
            series, _forest({"type": "seasonal_naive"}), 18, future
        )
        method = _transformed({"type": "par"}, box_cox="log", seasonal="standardise", regressors=True)
        found[f"transformed, {count} {future}"] = Case(
            _make(synthetic.monthly, 240, count), method, 6, future
        )
        found[f"auto load, {count} {future}"] = Case(
            _make(synthetic.load, 17 * WEEK, count), "auto", 6, future
        )
    return found


def _learners_by_calendar():
    """Return every learner with holidays and a clock change, at other frequencies, and far ahead."""
    # The histories end on 29 March 2024, which is Good Friday, two days before the clocks go forward.
    berlin = {"start": "2023-10-16T00:00", "timezone": "Europe/Berlin"}
    # The histories end on 21 December, so that the forecasts cross the year's end.
    daily = {"day": 1, "start": "2021-10-13"}
    holidays = {"calendar": "DE"}
    found = {}
    for name, method in {"calendar": CALENDAR, "weather": WEATHER, "price": PRICE, "runoff": RUNOFF}.items():
        zoned = _make(synthetic.load, 165 * 24, 2, **berlin)
        found[f"{name}, zone and holidays"] = Case(zoned, _forest(method), 54, options=holidays)
        found[f"{name}, quarter-hours"] = Case(_make(synthetic.load, 96 * 24, 3, day=96), _forest(method), 20)
        found[f"{name}, daily"] = Case(
            _make(synthetic.load, 799, 3, **daily), _forest(method), 21, options=holidays
        )
        found[f"{name}, monthly"] = Case(_make(synthetic.monthly, 420, 2), method, 15)
        found[f"{name}, far ahead"] = Case(_make(synthetic.load, 8 * WEEK, 1), method, 200)
        found[f"{name}, no regressors"] = Case(_make(synthetic.load, 5 * WEEK), method, 6)
        found[f"{name}, two years of hours"] = Case(_make(synthetic.load, 106 * WEEK, 1), method, 3)
    (second_opinion,) = _make(synthetic.load, 8 * WEEK, regressor_roles={"x0": "forecast"})
    operator = np.round(second_opinion.values + 20 * np.sin(np.arange(len(second_opinion.values)) / 9), 2)
    found["corrected forecast"] = Case(
        [replace(second_opinion, regressors={"x0": operator})], "corrected_forecast", 30, faults=FAULTS
    )
    found["forest of weather, far ahead"] = Case(_make(synthetic.wind, 8 * WEEK, 3), _forest(WEATHER), 200)
    found["forest of weather, solar"] = Case(
        _make(synthetic.solar, 6 * WEEK, 4), _forest(WEATHER), 24, faults=FAULTS
    )
    return found


def _automatic():
    """Return `auto` on each kind of series that it treats in its own way."""
    joint = (
        _make(synthetic.load, 5 * WEEK) + _make(synthetic.wind, 5 * WEEK) + _make(synthetic.solar, 5 * WEEK)
    )
    net_load = {"totals": {"net": {"s0": 1.0, "s1": -1.0, "s2": -1.0}}}
    return {
        "auto load": Case(
            _make(synthetic.load, 8 * WEEK), "auto", 24, faults=FAULTS, options={"calendar": "BR"}
        ),
        "auto wind": Case(_make(synthetic.wind, 6 * WEEK, 4), "auto", 6, faults=FAULTS),
        "auto price": Case(_make(synthetic.price, 17 * WEEK, 1), "auto", 6, faults=FAULTS),
        "auto flow": Case(_make(synthetic.flow, 1100), "auto", 7, faults=FAULTS),
        "auto flow with rain": Case(_make(synthetic.flow, 1100, 2), "auto", 7, "past only"),
        "auto inflow": Case(_make(synthetic.monthly, 360), "auto", 60, faults=FAULTS),
        "auto inflow with climate": Case(_make(synthetic.monthly, 360, 4), "auto", 6, "past only"),
        "auto consumption": Case(_make(synthetic.monthly, 120, growth=0.004), "auto", 12, faults=FAULTS),
        "auto turbine": Case(_make(synthetic.turbine, 6 * WEEK), "auto", 24, faults=FAULTS),
        "auto net load": Case(joint, "auto", 24, options=net_load),
    }


def screening_cases():
    """Return by label the cases for the rarer paths through screening, and for delayed regressors."""
    (load,) = _make(synthetic.load, 6 * WEEK, 1)
    shifted = load.values.copy()
    shifted[: 3 * WEEK] = np.round(0.4 * shifted[: 3 * WEEK], 2)
    variants = {
        "a shift in the history": replace(load, values=shifted),
        "a new shape in the history": _with_fault(load, 6 * WEEK, "new shape"),
        "flagged only": replace(load, fields=load.fields | {"screening": "flag"}),
        "no dates": replace(load, fields={"season_length": [24, WEEK]}),
    }
    (solar,) = _make(synthetic.solar, 4 * WEEK)
    daylight = replace(solar, values=np.where(solar.values > 0, solar.values, np.nan))
    delayed = {"type": "selected", "regressors": ["x2", "x0"], "delays": {"x0": 2}, "model": _forest(RUNOFF)}
    every_fault = FAULTS + RARER_FAULTS
    return {label: Case([one], CALENDAR, 4, faults=every_fault) for label, one in variants.items()} | {
        "rarer faults of load": Case([load], CALENDAR, 4, faults=RARER_FAULTS),
        "rarer faults of an ensemble": Case([load], CALENDAR, 4, "ensemble", RARER_FAULTS),
        "rarer faults of prices": Case(_make(synthetic.price, 6 * WEEK), "theta", 4, faults=RARER_FAULTS),
        "faults of daily load": Case(_make(synthetic.load, 800, 1, day=1), CALENDAR, 4, faults=every_fault),
        "faults of weekly flow": Case(
            _make(synthetic.flow, 400, frequency="W"), "auto", 4, faults=every_fault
        ),
        "faults of inflow": Case(_make(synthetic.monthly, 360), "par", 4, faults=RARER_FAULTS),
        "daylight hours only": Case([daylight], "seasonal_naive", 24),
        "delayed regressors": Case(_make(synthetic.flow, 500, 3), delayed, 6, "partly known"),
    }


def learner_cases():
    """Return by label the cases for the learners and for `auto`."""
    return _learners_by_regressors() | _learners_by_calendar() | _automatic()
