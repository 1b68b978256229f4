import pandas as pd
import pytest

from caudal.files import FileError, ReadLimits
from tests.files.samples import lines, reading

WIDE = """date,load,temp,holiday,sky
2024-01-01,10,21.5,1,clear
2024-01-02,11,,0,rain
2024-01-03,12,23.5,0,rain
2024-01-04,,24.5,0,clear
2024-01-05,,,1,
"""


def explained(content, **options):
    return {one.name: (one.values, one.regressors) for one in reading(content, **options).series}


@pytest.mark.parametrize("newest_first", [False, True])
def test_rows_after_the_last_value_are_the_future_and_may_stop_anywhere(newest_first):
    header, *rows = WIDE.splitlines()
    text = "\n".join([header, *(rows[::-1] if newest_first else rows)])
    assert explained(text, regressors=["TEMP", "holiday"]) == {
        "load": ([10, 11, 12], {"temp": [21.5, None, 23.5, 24.5], "holiday": [1, 0, 0, 0, 1]})
    }


def test_a_regressor_is_cut_to_the_start_and_covers_the_history():
    text = "date,y,x\n2024-01,,1\n2024-02,5,2\n2024-03,6,\n2024-04,7,\n"
    assert explained(text, regressors=["x"]) == {"y": ([5, 6, 7], {"x": [2, None, None]})}


def test_a_file_without_dates_pairs_by_row():
    assert explained("y,x\n5,1.5\n6,2\n,3\n", regressors=["x"]) == {"y": ([5, 6], {"x": [1.5, 2, 3]})}


def test_a_wildcard_names_several_and_every_series_gets_them():
    found = explained("date,a,b,u10,u100\n2024-01,1,2,3,4\n2024-02,5,6,7,8\n", regressors=["u*"])
    assert found["a"][1] == found["b"][1] == {"u10": [3, 7], "u100": [4, 8]}


LONG = lines(
    [
        ["site", "date", "y", "rain"],
        *(
            [site, f"2024-01-0{day}", level + day if day < 4 else "", level * day]
            for day in range(1, 6)
            for site, level in (("A", 10), ("B", 20))
        ),
    ]
)
BY_SITE = {
    "A": ([11, 12, 13], {"rain": [10, 20, 30, 40, 50]}),
    "B": ([21, 22, 23], {"rain": [20, 40, 60, 80, 100]}),
}


def test_each_key_of_a_long_file_has_its_own_regressors():
    assert explained(LONG, regressors=["rain"]) == BY_SITE
    assert explained(LONG, regressors=["rain"], series=["B / y"]) == {"B": BY_SITE["B"]}


def test_a_whole_name_serves_every_series():
    found = explained(LONG, regressors=["A / rain"], series=["y"])
    assert found["A / y"][1] == found["B / y"][1] == {"A / rain": [10, 20, 30, 40, 50]}


def test_a_key_may_name_the_regressor():
    rows = [
        [site, name, f"2024-01-0{day}", value]
        for site, (values, regressors) in BY_SITE.items()
        for name, column in (("y", values), *regressors.items())
        for day, value in enumerate(column, start=1)
    ]
    found = explained(lines([["site", "variable", "date", "value"], *rows]), regressors=["rain"])
    assert found == {f"{site} / y": expected for site, expected in BY_SITE.items()}


def test_a_finer_regressor_is_averaged_and_never_summed():
    rows = [[f"2024-01-0{day} {hour:02}:00", 1, day + hour] for day in (1, 2) for hour in (0, 12)]
    found = explained(lines([["time", "y", "x"], *rows]), regressors=["x"], frequency="D", duplicates="sum")
    assert found == {"y": ([2, 2], {"x": [7, 8]})}


@pytest.mark.parametrize("eve", ["2024-03-30", "2024-10-26"])
def test_a_clock_change_in_the_future_keeps_regressors_in_step(eve):
    hours = pd.date_range(eve, periods=48, freq="h", tz="Europe/Brussels")
    rows = [[f"{hour:%Y-%m-%d %H:%M}", i if i < 20 else "", i] for i, hour in enumerate(hours)]
    (one,) = reading(lines([["time", "y", "x"], *rows]), regressors=["x"]).series
    assert (one.start, one.regressors) == (hours[0].isoformat(), {"x": list(range(48))})


def test_true_and_false_are_one_and_zero():
    text = "date,y,closed\n2024-01,5,True\n2024-02,6,FALSE\n"
    assert explained(text, regressors=["closed"])["y"][1] == {"closed": [1, 0]}


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["sky"], "Line 2 has 'clear' under 'sky'.*one column for each category"),
        (["wind"], "'wind'; set `regressors` to some of 'load', 'temp', 'holiday'"),
        (["*"], "leave out the one to forecast"),
    ],
)
def test_a_wrong_regressor_is_refused_with_the_remedy(names, message):
    with pytest.raises(FileError, match=message):
        reading(WIDE, regressors=names)


def test_regressors_count_toward_the_limit_on_values():
    with pytest.raises(FileError, match="6 in all"):
        reading(WIDE, ReadLimits(max_total_values=6), regressors=["temp"], series=["load"])


@pytest.mark.parametrize(("text", "named"), [(WIDE, "'temp', 'holiday'"), (LONG, "'rain'")])
def test_columns_that_run_on_are_pointed_out_until_named(text, named):
    assert f"`regressors`: {named}." in " ".join(reading(text).notes)
    assert "run on" not in " ".join(reading(text, regressors=[named.split("'")[1]]).notes)


def test_a_gauge_that_closed_long_ago_suggests_no_regressors():
    rows = [[f"2024-01-{day:02}", day, day if day < 5 else ""] for day in range(1, 21)]
    assert "run on" not in " ".join(reading(lines([["date", "a", "b"], *rows])).notes)


def test_a_unit_in_the_header_reaches_the_series():
    found = reading("date,Load [MW],Flow (m³/s),Price (BG)\n2024-01,1,2,3\n2024-02,4,5,7\n").series
    assert [one.unit for one in found] == ["MW", "m³/s", None]


def test_unit_and_screening_are_set_on_every_series():
    found = reading(LONG, regressors=["rain"], unit="m3/s", screening="flag").series
    assert [(one.unit, one.screening) for one in found] == [("m3/s", "flag")] * 2
