"""One small file for each kind of download that is easy to misread."""

import json
from pathlib import Path

import pytest

from caudal.files import FileError
from tests.files.samples import reading, summary
from tests.forecasting.support import outcome

CASES = Path(__file__).parents[1] / "data" / "cases"
NORTE_AND_SUL = {
    "Norte": ("2021-01-01", "MS", list(range(100, 124))),
    "Sul": ("2021-01-01", "MS", list(range(500, 524))),
}
AUTUMN_RANGES = {"SYS": ("2021-10-31T00:00:00+02:00", "h", [30, 31, 32, 33, 34, 35])}
SPRING, AUTUMN = [510, 505, 500, 502, 515], [530, 520, 510, 505, 501, 500, 502]
RAIN = [value for end in (0.2, 0.05, 0.3, 0) for value in (0.1, 0.3, 1, 2, 6, 11, 12, 13, 9, 4, 0.8, end)]


def case(name):
    return (CASES / name).read_bytes()


@pytest.mark.parametrize(
    ("file", "zone", "expected"),
    [
        ("hour_range_column_autumn.csv", None, AUTUMN_RANGES),
        ("hour_range_column_autumn.csv", "Europe/Oslo", AUTUMN_RANGES),
        ("hour_ending_spring.csv", None, {"LOAD": ("2021-03-14T00:00:00-05:00", "h", SPRING)}),
        ("hour_ending_spring.csv", "America/Chicago", {"LOAD": ("2021-03-14T00:00:00-06:00", "h", SPRING)}),
        ("hour_ending_autumn.csv", None, {"LOAD": ("2021-11-06T22:00:00-04:00", "h", AUTUMN)}),
        ("hour_ending_autumn.csv", "America/Chicago", {"LOAD": ("2021-11-06T22:00:00-05:00", "h", AUTUMN)}),
        ("year_above_each_block.csv", None, NORTE_AND_SUL),
        ("year_above_each_block_starred.csv", None, NORTE_AND_SUL),
        ("year_above_months_wide.csv", None, NORTE_AND_SUL),
        ("true_zero_in_december.csv", None, {"RAIN": ("2021-01-01", "MS", RAIN)}),
        ("constant_id_no_header.txt", None, {"series_1": ("2001-01-01", "D", [41, 44, 52, 49, 47])}),
        ("constant_code_column.csv", None, {"Flow": ("2001-01-01", "D", [4.1, 4.4, 5.2, 4.9, 4.7])}),
        (
            "comma_tab_quoted_header.csv",
            None,
            {"MEAN": ("2001-01-31", "ME", [41, 44, 52, 49]), "MAX": ("2001-01-31", "ME", [50, 53, 61, 58])},
        ),
        (
            "key_with_a_stray_dot.csv",
            None,
            {
                "Alto": ("2021-01-01", "D", [41, 44, 52, 49, 47]),
                "Baixo": ("2021-01-01", "D", [81, 84, 92, 89, 87]),
            },
        ),
    ],
)
def test_a_case_has_the_right_values(file, zone, expected):
    assert summary(case(file), timezone=zone) == expected


@pytest.mark.parametrize(
    ("file", "options", "names", "start", "frequency", "values"),
    [
        ("hour_ending_without_a_space.csv", {}, ["North"], "2024-04-01T00:00:00", "h", [731, 732, 733]),
        ("zone_in_the_column_name.csv", {}, ["Price"], "2024-06-03T00:00:00+00:00", "h", [40.5, 41.5, 42.5]),
        ("zone_in_a_comment.csv", {}, ["output"], "2024-06-03T00:00:00+00:00", "h", [10.5, 11.5, 12.5]),
        ("stamps_are_interval_ends.csv", {}, ["R1"], "2024-05-01T00:30:00", "30min", [5000, 5001, 5002]),
        (
            "stamps_are_interval_ends.csv",
            {"stamps": "end"},
            ["R1"],
            "2024-05-01T00:00:00",
            "30min",
            [5000, 5001, 5002],
        ),
        ("ten_digit_hours.txt", {}, ["TEMP"], "2024-05-01T00:00:00", "h", [11.0, 11.1, 11.2]),
        (
            "date_in_the_title.txt",
            {},
            ["HYDRO", "WIND", "SOLAR"],
            "2024-03-14T00:00:00",
            "h",
            [301, 302, 303],
        ),
    ],
)
def test_an_operators_download_starts_at_the_right_time(file, options, names, start, frequency, values):
    series = reading(case(file), **options).series
    assert [one.name for one in series] == names
    assert (series[0].start, series[0].frequency, series[0].values[:3]) == (start, frequency, values)


def test_times_that_look_like_ends_are_noted_until_the_option_settles_them():
    content = case("stamps_are_interval_ends.csv")
    assert "`stamps`" in " ".join(reading(content).notes)
    assert "`stamps`" not in " ".join(reading(content, stamps="start").notes)


def test_a_comment_gives_each_column_its_own_zone():
    (series,) = reading(case("zone_in_a_comment.csv"), time_column="local_time").series
    assert (series.start, series.timezone) == ("2024-06-03T02:00:00+02:00", "Europe/Rome")


def test_a_column_of_hour_ranges_is_time_and_no_key():
    ((name, (start, frequency, values)),) = summary(case("hour_range_column.csv")).items()
    assert (name, start, frequency) == ("SYS", "2021-01-13T00:00:00", "h")
    assert (len(values), values[:3]) == (48, [31.3, 32.3, 33.3])


def test_a_joined_key_is_noted():
    assert "joined to it: 'Alto.'" in " ".join(reading(case("key_with_a_stray_dot.csv")).notes)


@pytest.mark.parametrize("frequency", [None, "h"])
def test_a_change_of_step_is_told_alike_for_a_file_and_a_request(frequency):
    with pytest.raises(FileError) as refusal:
        reading(case("hourly_then_quarter_hourly.csv"))
    (series,) = json.loads(case("hourly_then_quarter_hourly.json"))["series"]
    for message in (str(refusal.value), outcome({**series, "frequency": frequency}).result.error):
        assert "the step changes on 2025-10-01, from 60 minutes to 15 minutes" in message
        assert "keep only the values from then on, or average them all to steps of 60 minutes" in message
