"""Weighted sums of the joint paths."""

from functools import cache

import numpy as np
import pytest

from caudal.forecasting.scenarios.paths import Scenarios
from caudal.forecasting.scenarios.reduction import reduce
from caudal.forecasting.scenarios.risk import summarise_risk
from caudal.forecasting.scenarios.totals import add_up, check_totals
from caudal.forecasting.scenarios.validation import validate
from caudal.forecasting.schemas.series import SeriesInput
from tests.forecasting.support import monthly, river, run, warned

QUICK = {"method": "par", "backtest": None}
A, B = monthly(river(), name="a", unit="MW"), monthly(river(seed=1), name="b", unit="MW")
SPEEDS = river(seed=2) / 10
WIND = monthly(SPEEDS, name="wind", unit="m/s", power={"values": np.minimum(SPEEDS**3 / 30, 60).tolist()})


@cache
def net_load():
    forecast = run(A, B, WIND, totals={"net": {"a": 1, "b": 0.5, "wind": -1}}, **QUICK)[1]
    return forecast.result, Scenarios.from_bytes(forecast.scenarios.to_bytes())


def test_a_total_adds_up_path_by_path_and_counts_a_turbine_by_its_power():
    result, scenarios = net_load()
    (a, b, wind, net), (total,) = scenarios.series, result.totals
    np.testing.assert_allclose(net.paths, a.paths + 0.5 * b.paths - wind.power, rtol=1e-5)
    np.testing.assert_allclose(total.quantiles["0.95"], np.quantile(net.paths, 0.95, axis=0), rtol=1e-6)
    assert total.point == total.quantiles["0.5"]
    a, b, wind = result.series
    np.testing.assert_allclose(
        total.mean, np.dot([1, 0.5, -1], [a.mean, b.mean, wind.power.mean]), rtol=1e-12
    )
    assert total.timestamps == a.timestamps


def test_a_total_is_validated_against_the_total_of_the_histories():
    history = np.dot([1, 0.5, -1], [A["values"], B["values"], WIND["power"]["values"]])
    (found,) = validate(net_load()[1].select(["net"]), 1).series
    np.testing.assert_allclose(found.history.mean, history.reshape(-1, 12).mean(axis=0), rtol=1e-5)


def test_risk_adds_neither_speeds_to_power_nor_a_total_to_its_series():
    result, scenarios = net_load()
    a, b, wind = result.series

    def risk(*names):
        return summarise_risk(scenarios.select(list(names)), 0.05, [], None, None)

    assert risk().total.mean == pytest.approx(np.sum([a.mean, b.mean, wind.power.mean]))
    assert "power" in risk().notes[0]
    assert risk("wind").total.mean == pytest.approx(sum(wind.mean))
    assert risk("net").total.mean == pytest.approx(sum(result.totals[0].mean))


def test_asking_for_a_total_changes_neither_the_series_nor_their_reduction():
    plain = run(A, B, WIND, **QUICK)[1]
    assert plain.result.series == net_load()[0].series
    assert reduce(plain.scenarios, 5).reduction == reduce(net_load()[1], 5).reduction


def test_totals_are_given_even_if_no_paths_are_kept():
    kept, dropped = (run(A, B, totals={"t": {"a": 1, "b": 1}}, scenarios=s, **QUICK)[1] for s in ({}, None))
    assert (dropped.result.totals, dropped.scenarios) == (kept.result.totals, None)


def test_a_total_keeps_the_unit_of_its_series_unless_a_weight_changes_it():
    result, scenarios = net_load()
    series = [one.having(unit=sent["unit"]) for one, sent in zip(result.series, (A, B, WIND), strict=True)]
    totals = {"sum": {"a": 1, "b": 1}, "net": {"a": 1, "wind": -1}, "scaled": {"a": 0.001}}
    assert [total.unit for total in add_up(totals, scenarios.series, series, [])[1]] == ["MW", "MW", None]


@pytest.mark.parametrize(
    ("other", "weight", "cause"),
    [
        (B | {"start": "2000-02-01"}, 1, "not drawn jointly"),
        (B | {"values": [None, None]}, 1, "every value is a gap"),
        (B | {"name": "c"}, 1, "named 'b'"),
        (monthly(river() * 1e20, name="b"), 1e30, "smaller weights"),
    ],
)
def test_a_total_that_cannot_be_taken_costs_nothing_else(other, weight, cause):
    result = run(A, other, totals={"bad": {"a": 1, "b": weight}, "good": {"a": 2}}, **QUICK)[1].result
    assert [total.name for total in result.totals] == ["good"]
    assert result.series[0].point
    assert warned(result, cause)


@pytest.mark.parametrize(
    "time",
    [
        {"start": "2005-01-01", "values": B["values"][60:]},
        {"start": "2000-02-01"},
        {"frequency": "QS"},
        {"start": None},
        {"start": None, "timestamps": ["2009-12-01", "2009-10-01"], "values": [1.0, 2.0]},
    ],
)
def test_the_request_is_refused_exactly_where_the_paths_would_be_apart(time):
    totals, sent = {"t": {"a": 1, "b": 1}}, [SeriesInput(**one) for one in (A, B | time)]
    result = run(*sent, totals=totals, **QUICK)[1].result
    if result.totals:
        check_totals(totals, ["a", "b"], sent)
    else:
        with pytest.raises(ValueError, match="not drawn jointly"):
            check_totals(totals, ["a", "b"], sent)
