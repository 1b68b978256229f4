"""Each trait is found in the kind of series that has it, and not in the others."""

import numpy as np
import pytest

from caudal.forecasting.history.traits import Traits, day_and_week, point_masses
from caudal.forecasting.series import Series
from tests.forecasting.support import autoregression

HOURS = np.arange(2400)
NOISE = autoregression(2400, 0.9)
LOAD = 100 + 30 * np.sin(HOURS * np.pi / 12) + NOISE
WIND_POWER = np.clip(0.5 + 0.5 * NOISE / NOISE.std(), 0, 1)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (LOAD, {"follows_week"}),
        (100 + NOISE, set()),
        (WIND_POWER, {"is_bounded"}),
        # Most of its changes are zero, so beside the median one, any others are spikes.
        (np.maximum(LOAD - 110, 0), {"follows_week", "is_bounded", "has_zero_hours", "is_spiky"}),
        (100 + NOISE + 900 * (HOURS % 101 == 0), {"is_spiky"}),
    ],
    ids=["load", "wind speed", "wind power", "solar power", "price"],
)
def test_each_kind_of_series_has_its_traits(values, expected):
    traits = Traits(Series.of(values, (24, 168)))
    names = ("follows_week", "is_bounded", "has_zero_hours", "is_spiky")
    assert {name for name in names if getattr(traits, name)} == expected


def test_a_wind_farm_has_point_masses_at_zero_and_at_capacity():
    assert point_masses(Series.of(WIND_POWER)) == (0, 1)


def test_the_trend_score_is_near_one_for_a_line_and_near_zero_for_noise():
    margin = 2 / np.sqrt(20)  # Two standard errors of the autocorrelation of 20 blocks.
    # The means of n blocks of a line have a von Neumann ratio of 12 / (n^2 - 1).
    assert Traits(Series.of(HOURS + 1.0)).trend_score == pytest.approx(1 - 6 / 399 + margin)
    assert abs(Traits(Series.of(100 + NOISE)).trend_score - margin) < margin


@pytest.mark.parametrize(
    ("seasons", "expected"), [((24, 168, 8766), (24, 168)), ((48,), (48, 336)), ((7, 365), (1, 7))]
)
def test_a_day_and_a_week_are_read_from_the_seasons(seasons, expected):
    assert day_and_week(Series.of(LOAD, seasons)) == expected
