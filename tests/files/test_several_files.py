"""Several files given together are matched by time."""

import pandas as pd
import pytest

from caudal.files import FileError, ReadLimits, ReadOptions
from caudal.files.reader import InputFile, read_files
from tests.files.samples import lines, reading

LOCAL = "%Y-%m-%d %H:%M"
UTC = "%Y-%m-%dT%H:%MZ"


def table(column, count, start="2024-01-10", step="h", form=LOCAL, first=0, zone=None):
    times = pd.date_range(start, periods=count, freq=step, tz=zone)
    return lines([["time", column], *([time.strftime(form), first + i] for i, time in enumerate(times))])


def together(limits=None, **given):
    """Arguments whose names end in _csv are files, and the others are options."""
    files = [
        InputFile(given.pop(key).encode(), key.replace("_", ".")) for key in list(given) if "_csv" in key
    ]
    return read_files(files, ReadOptions(**given), limits or ReadLimits())


def contents(found):
    return {one.name: (one.values, one.regressors) for one in found.series}


def test_a_column_that_runs_on_is_a_regressor_and_is_matched_by_time():
    found = together(weather_csv=table("temp", 8, "2024-01-09 22:00"), load_csv=table("load", 4))
    assert contents(found) == {"load": ([0, 1, 2, 3], {"temp": [2, 3, 4, 5, 6, 7]})}
    assert found.likely_regressors == ["temp"]


def test_a_single_file_only_points_out_such_a_column():
    found = reading("date,load,temp\n2024-01-01,1,5\n2024-01-02,2,6\n2024-01-03,,7\n")
    assert (list(contents(found)), found.likely_regressors) == (["load", "temp"], ["temp"])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"series": ["*"]}, {"load": [], "temp": []}),
        ({"series": ["load"]}, {"load": ["temp"]}),
        ({"regressors": ["load"]}, {"temp": ["load"]}),
    ],
)
def test_options_override_the_default(options, expected):
    found = together(a_csv=table("load", 4), b_csv=table("temp", 6), **options)
    assert {one.name: list(one.regressors) for one in found.series} == expected


def test_a_role_for_one_column_leaves_the_default_for_the_others():
    files = {"a_csv": table("wind", 4), "b_csv": table("speed", 6), "c_csv": table("available", 3)}
    (one,) = together(**files, regressor_roles={"available": "capacity"}).series
    assert (set(one.regressors), one.regressor_roles) == ({"available", "speed"}, {"available": "capacity"})


def test_finer_values_within_the_last_step_do_not_run_on():
    found = together(a_csv=table("load", 4), b_csv=table("price", 16, step="15min"))
    assert [(one.name, one.frequency) for one in found.series] == [("load", "h"), ("price", "15min")]


def test_a_late_meter_does_not_make_regressors_of_its_neighbours():
    load = "date,a,b\n2024-01-01,1,5\n2024-01-02,2,6\n2024-01-03,,7\n"
    assert together(a_csv=load, b_csv=table("temp", 4, "2024-01-01", "D")).likely_regressors == ["temp"]


@pytest.mark.parametrize(
    ("step", "count", "expected"),
    [("30min", 10, [0.5, 2.5, 4.5, 6.5, 8.5]), ("2h", 3, [0, None, 1, None, 2])],
)
def test_a_regressor_takes_the_steps_of_the_series(step, count, expected):
    found = together(a_csv=table("load", 4), b_csv=table("temp", count, step=step))
    assert found.series[0].regressors == {"temp": expected}


@pytest.mark.parametrize(("form", "for_file"), [(UTC, []), (LOCAL, ["b.csv:timezone=UTC"])])
def test_weather_in_utc_meets_load_on_the_local_clock(form, for_file):
    weather = table("temp", 8, "2024-01-09 22:00", form=form)
    (one,) = together(b_csv=weather, a_csv=table("load", 4), timezone="Europe/Rome", for_file=for_file).series
    assert (one.timezone, one.regressors) == ("Europe/Rome", {"temp": [1, 2, 3, 4, 5, 6, 7]})


SPRING = table("load", 96, "2024-03-29", zone="Europe/Rome")


@pytest.mark.parametrize(
    ("load", "weather"),
    [
        (table("load", 40), table("temp", 60, form=UTC)),
        (table("load", 40, form=UTC), table("temp", 60)),
        (SPRING, table("temp", 120, "2024-03-29", form=UTC)),  # The offset of the load's zone is a guess.
        (SPRING, table("temp", 120, "2024-03-29")),  # Only one of the clocks changes.
    ],
    ids=["weather in UTC", "load in UTC", "guessed zone", "one clock change"],
)
def test_clocks_that_may_differ_are_refused(load, weather):
    with pytest.raises(FileError, match="`timezone`"):
        together(a_csv=load, b_csv=weather)


def test_files_that_share_a_clock_change_need_no_option():
    (one,) = together(a_csv=SPRING, b_csv=table("temp", 120, "2024-03-29", zone="Europe/Rome")).series
    assert one.regressors == {"temp": list(range(120))}


def by_site(column, days, **levels):
    rows = [[site, f"2024-01-1{day}", level + day] for site, level in levels.items() for day in range(days)]
    return lines([["site", "date", column], *rows])


@pytest.mark.parametrize(
    "load", [by_site("load", 2, NE=10, S=20), "date;NE;S\n2024-01-10;10;20\n2024-01-11;11;21\n"]
)
def test_each_site_gets_its_own_weather(load):
    assert contents(together(a_csv=load, b_csv=by_site("temp", 3, S=5, NE=1))) == {
        "NE": ([10, 11], {"temp": [1, 2, 3]}),
        "S": ([20, 21], {"temp": [5, 6, 7]}),
    }


def test_stations_that_match_no_series_serve_all():
    found = together(a_csv=table("load", 2, step="D"), b_csv=by_site("temp", 3, X=5, Y=1))
    assert found.series[0].regressors == {"X": [5, 6, 7], "Y": [1, 2, 3]}


@pytest.mark.parametrize("overlap", [0, 1])
def test_namesakes_that_continue_each_other_are_joined(overlap):
    later = table("load", 4 + overlap, f"2024-01-10 0{4 - overlap}:00", first=4 - overlap)
    assert contents(together(b_csv=later, a_csv=table("load", 4))) == {"load": (list(range(8)), {})}


def test_namesakes_over_the_same_time_are_named_after_their_files():
    found = together(north_csv=table("load", 3), south_csv=table("load", 3, first=5))
    assert contents(found) == {"north / load": ([0, 1, 2], {}), "south / load": ([5, 6, 7], {})}


def test_a_revised_overlap_needs_a_rule():
    files = {"a_csv": table("load", 4), "b_csv": table("load", 3, "2024-01-10 03:00", first=7)}
    with pytest.raises(FileError, match=r"'a.csv'.*'b.csv'.*`duplicates`"):
        together(**files)
    assert together(**files, duplicates="last").series[0].values == [0, 1, 2, 7, 8, 9]


@pytest.mark.parametrize(
    ("weather", "options", "named"),
    [
        ("temp\n1\n2\n3\n", {"regressors": ["temp"]}, "'b.csv'"),
        (table("temp", 6).replace(",3", ",3x3"), {}, "b.csv: Line 5"),
        (table("temp", 6), {"for_file": ["c.csv:stamps=end"]}, "'c.csv'"),
        (table("temp", 6), {"for_file": ["b.csv:stamps=middle"]}, "stamps"),
        (table("temp", 6), {"for_file": ["b.csv:unit=MW"]}, "`for_file`"),
        (table("temp", 6), {"limits": ReadLimits(max_bytes=150)}, "150"),
    ],
)
def test_an_error_names_what_is_wrong(weather, options, named):
    with pytest.raises(FileError, match=named):
        together(a_csv=table("load", 4), b_csv=weather, **options)
