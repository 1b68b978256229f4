"""A file and a request with the same rows get the same step, or the same refusal."""

import pandas as pd
import pytest

from caudal.files import FileError
from caudal.forecasting.base import ForecastError
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.timegrid import Step
from caudal.forecasting.schemas.series import SeriesInput
from tests.files.samples import lines, reading


def stamps(*stretches):
    """Each stretch is a frequency and a count, and starts where the last one ended."""
    times = [pd.Timestamp("2024-01-01")]
    for frequency, count in stretches:
        times += list(pd.date_range(times[-1], periods=count + 1, freq=frequency)[1:])
    return [time.isoformat() for time in times]


def from_file(times):
    found = reading(lines([["time", "y"], *([time, 1.5] for time in times)]))
    return Step.of(found.series[0].frequency), " ".join(found.notes)


def from_request(times):
    notes = []
    record = Record.read(SeriesInput(values=[1.5] * len(times), timestamps=times), notes)
    return record.grid.step, " ".join(notes)


@pytest.mark.parametrize("read", [from_file, from_request])
class TestBothWays:
    @pytest.mark.parametrize(
        ("stretches", "frequency"),
        [
            ([("D", 1), ("2D", 3), ("3D", 1), ("D", 1)], "D"),
            ([("h", 30), ("2h", 4), ("h", 30)], "h"),
            ([("B", 9)], "B"),
            ([("28D", 5), ("56D", 1)], "4W"),
            ([("36h", 5)], "36h"),
            ([("5MS", 4)], "5MS"),
            ([("2MS", 1), ("3MS", 1)], "MS"),
            ([("YS", 3), ("2YS", 1)], "YS"),
        ],
    )
    def test_gaps_do_not_hide_the_step(self, read, stretches, frequency):
        step, notes = read(stamps(*stretches))
        assert step == Step.of(frequency)
        assert "step changes" not in notes

    @pytest.mark.parametrize(
        ("stretches", "story"),
        [
            ([("h", 96), ("15min", 90)], "2024-01-05, from 60 minutes to 15 minutes"),
            ([("30min", 48), ("h", 100)], "2024-01-02, from 30 minutes to 60 minutes"),
            ([("D", 30), ("h", 24)], "2024-01-31, from 1 day to 60 minutes"),
            ([("MS", 24), ("D", 10)], "2026-01-01, from 1 month to 1 day"),
            ([("QS", 12), ("MS", 5)], "2027-01-01, from 3 months to 1 month"),
        ],
    )
    def test_a_change_is_refused_where_most_values_are_on_the_coarser_step(self, read, stretches, story):
        with pytest.raises((FileError, ForecastError), match=f"the step changes on {story}"):
            read(stamps(*stretches))

    def test_a_change_is_noted_where_most_values_are_on_the_finer_step(self, read):
        step, notes = read(stamps(("h", 24), ("15min", 200)))
        assert step == Step.of("15min")
        assert "The step changes on 2024-01-02, from 60 minutes to 15 minutes" in notes
