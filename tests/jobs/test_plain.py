"""What passes between the steps of a job arrives exact, and can be nothing but data."""

import json
import pickle
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from caudal.forecasting import pipeline
from caudal.forecasting.schemas.requests import ForecastRequest
from caudal.forecasting.schemas.series import SeriesInput
from caudal.jobs import plain, work
from caudal.settings import Limits
from caudal.storage.tables import Kind, pack, unpack
from tests.support.requests import river


@pytest.mark.parametrize(
    "value",
    [
        [0.1, -0.0, 5e-324, 1.7976931348623157e308, float("inf"), float("nan"), None, True, 2**70, "a\nb"],
        {(12.0, 3): [date(2024, 2, 29), datetime(2024, 1, 1, 1, 1, 1, 1, UTC)], 1: b"\n\0", "dict": {}},
        np.array([[np.nan, -np.inf], [1 / 3, 2]], dtype=np.float32).T,
        np.empty((0, 4), dtype=int),
        timedelta(days=-400, seconds=1, microseconds=1),
        np.array(["2024-01-01"], dtype="datetime64[s]"),
        (np.float64(0.1), np.int8(3), np.True_),
    ],
    ids=["numbers", "containers", "transposed", "empty", "duration", "times", "scalars"],
)
def test_values_keep_their_bits_and_types(value):
    assert pickle.dumps(plain.loads(plain.dumps(value))) == pickle.dumps(value)


def test_a_model_remembers_which_fields_were_sent():
    sent = SeriesInput(values=[1.0, None], screening="repair")
    back = plain.loads(plain.dumps(sent))
    assert (back, back.model_fields_set) == (sent, {"values", "screening"})


def test_other_objects_are_refused_both_ways():
    with pytest.raises(TypeError, match="ndarray"):
        plain.dumps(np.array([print]))
    for module, name in [
        ("pathlib", "Path"),
        ("caudal.jobs.plain", "BaseModel"),
        ("caudal.jobs.pool", "Pool"),
    ]:
        with pytest.raises(ValueError, match="not"):
            plain.loads(pack(json.dumps({"dataclass": [module, name, {}]}).encode()))


def test_a_split_job_gives_the_bytes_of_a_single_step_and_the_numbers_of_the_pipeline():
    rng = np.random.default_rng(0)
    speed = 8 + rng.normal(0, 2, 400).clip(-7)
    hourly = {"start": "2024-03-01T00:00", "frequency": "h", "timezone": "Europe/Lisbon"}
    weather = {"regressors": {"heat": speed.tolist()}, "regressor_paths": {"heat": [[7.0] * 6, [9.0] * 6]}}
    series = [
        river("a"),
        river("b", seed=1),
        {"name": "wind", **hourly, "values": speed.tolist(), "power": {"values": (speed**3).tolist()}},
        {"name": "load", **hourly, "values": (3 * speed + rng.normal(0, 1, 400)).tolist(), **weather},
        {"name": "void", "values": [None]},
    ]
    body = {"series": series, "horizon": 6, "method": "theta", "totals": {"both": {"a": 1, "b": 1}}}
    request = pack(json.dumps(body).encode())
    names = [one["name"] for one in series]
    limits = Limits()

    options, items = work.split(Kind.FORECAST, request, names)
    values = [work.compute(Kind.FORECAST, options, part.item, None)[0] for part in items]
    split = work.gather(Kind.FORECAST, options, values, limits)
    whole = work.whole(Kind.FORECAST, request, names, {}, limits)
    asked = ForecastRequest(**body).sharing_backtest_quantiles()
    outcomes = [pipeline.forecast_series(one, asked) for one in asked.series]
    direct = pipeline.assemble(outcomes, asked, limits.max_scenario_values)

    assert (split.result, split.scenarios) == (whole.result, direct.scenarios.to_bytes())
    assert json.loads(unpack(split.result)) == direct.result.model_dump(mode="json")
    assert [bool(one.error) for one in direct.result.series] == [False] * 4 + [True]
