"""Outlooks at a coarser step than their series."""

import numpy as np
import pandas as pd
import pytest

from caudal.forecasting.base import nullable
from caudal.forecasting.history.coarse_outlooks import superseded
from caudal.forecasting.history.filling import Filling
from caudal.forecasting.history.record import Record
from caudal.forecasting.schemas.series import ModelObservations, SeriesInput
from tests.forecasting.support import result
from tests.support.weather import radiation, rain, temperature, thinned

DAYS = 30
END = 24 * (DAYS - 1)
HOURS = pd.date_range("2024-05-01", periods=24 * DAYS, freq="h").strftime("%Y-%m-%dT%H:%M").tolist()


def sent(column, end=END, values=None, **fields):
    values = temperature(DAYS) if values is None else values
    timing = {"start": HOURS[0], "frequency": "h"}
    return {"values": nullable(values[:end]), "regressors": {"x": nullable(column)}, **timing, **fields}


def record(column, **fields):
    return Record.read(SeriesInput(**sent(column, **fields)), [])


def outlook(found):
    return found.series(24).regressors[END:, 0]


@pytest.mark.parametrize("spacing", [3, 6])
@pytest.mark.parametrize("weather", [radiation, temperature])
def test_a_daily_shape_does_better_than_straight_lines(weather, spacing):
    actual = weather(DAYS)
    lines = pd.Series(thinned(actual, END, spacing)).interpolate().to_numpy()
    found = outlook(record(thinned(actual, END, spacing)))
    assert np.abs(found - actual[END:]).mean() < np.abs(lines - actual)[END:].mean() / 2
    assert not found[actual[END:] == 0].any()


@pytest.mark.parametrize("column", [rain(DAYS), np.repeat(np.arange(DAYS * 4.0), 6), rain(DAYS) > 0])
def test_rain_steps_and_flags_get_no_value_that_was_not_sent(column):
    coarse = thinned(column.astype(float), 24 * 20)
    assert set(record(coarse).series(24).regressors[:, 0]) <= set(coarse)


@pytest.mark.parametrize(("cut", "known"), [(24, 24), (13, 15), (0, 0)])
def test_the_last_value_of_an_outlook_stands_until_the_next_would_come(cut, known):
    assert record(thinned(temperature(DAYS), 0)[: END + cut]).series(24).known == (known,)


def test_the_members_of_an_ensemble_are_filled_like_an_outlook():
    coarse = thinned(radiation(DAYS), END)
    with_paths = record(coarse[:END], regressor_paths={"x": [nullable(coarse[END:])] * 2})
    np.testing.assert_allclose(with_paths.regressor_paths["x"][1], outlook(record(coarse)))


def test_a_record_of_an_earlier_release_holds_each_value():
    coarse = thinned(radiation(DAYS), END)
    old = record(coarse).having(fillings={})
    np.testing.assert_array_equal(outlook(old), pd.Series(coarse).ffill()[END:])
    assert (old.filling("x"), old.known_steps("x")) == (Filling(), 22)


@pytest.mark.parametrize("known", [0, 4, 6])
def test_a_backtest_reads_no_value_past_those_known_at_its_origin(known):
    column = thinned(temperature(DAYS), 0)[: END + known]
    values = 3 * temperature(DAYS)
    options = {"method": "calendar_regression", "backtest": {"test_size": 18, "step": 1}}
    changed_from = END - 6
    changed = np.where(np.arange(len(column)) >= changed_from, column + 4, column)
    before, after = (
        result(sent(one, values=values, screening="off"), **options) for one in (column, changed)
    )
    unaffected = changed_from - before.regressors["x"].known_steps - (END - 18) + 1
    assert before.backtest.point[:unaffected] == after.backtest.point[:unaffected]
    assert known == 0 or before.backtest.point[unaffected] != after.backtest.point[unaffected]


@pytest.mark.parametrize("first", [0, 2])
@pytest.mark.parametrize("form", ["timestamps", "frequency"])
def test_a_coarser_revision_leaves_nothing_of_a_stored_outlook(form, first):
    stored = record(temperature(DAYS))
    times = HOURS[END + first :: 3]
    timing = {"timestamps": times} if form == "timestamps" else {"start": times[0], "frequency": "3h"}
    revision = ModelObservations(values=[None] * 8, regressors={"x": [40.0] * 8}, outlook_only=True, **timing)
    revised = stored.extended(revision, [], 24)
    assert len(revised) == END
    assert outlook(revised)[first:].min() > 37


@pytest.mark.parametrize(
    ("positions", "skipped"),
    [
        ([0, 3, 6], [1, 2, 4, 5, 7, 8]),
        ([0, 1, 2, 4, 6], [3, 5, 7]),
        ([0, 3, 8], []),
        ([0, 24, 48], []),
        ([], []),
    ],
)
def test_only_regular_spans_supersede_what_lies_within_them(positions, skipped):
    assert superseded(np.array(positions, dtype=int), 24).tolist() == skipped
