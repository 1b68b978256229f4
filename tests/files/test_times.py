from datetime import datetime, timedelta

import pandas as pd
import pytest

from caudal.files import FileError
from tests.files.samples import lines, only, reading


def dated(stamps, header="date"):
    return lines([[header, "flow"], *([stamp, 10.5 + i] for i, stamp in enumerate(stamps))], ";")


def counted(count):
    return [10.5 + i for i in range(count)]


@pytest.mark.parametrize("is_matrix", [False, True], ids=["a row for each hour", "a column for each hour"])
def test_a_line_that_states_the_zone_is_used_and_not_reported_as_left_out(is_matrix):
    table = dated(f"2024-06-03 0{hour}:00" for hour in range(5))
    if is_matrix:
        days = ([f"2024-06-0{day}", *counted(24)] for day in (3, 4, 5))
        table = lines([["date", *(f"{hour:02}:00" for hour in range(24))], *days], ";")
    found = reading("# Timezone: Europe/Rome\n" + table)
    assert found.series[0].start == "2024-06-03T00:00:00+02:00"
    assert not any("left out" in note for note in found.notes)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%d %b %Y"),
        *("%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z"),
    ],
)
def test_daily_dates(form):
    days = pd.date_range("2019-12-20", periods=50)
    assert only(dated(days.strftime(form))) == ("2019-12-20", "D", counted(50))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m",
        "%m/%Y",
        "%Y%m",
        "%Y.%m",
        "%m.%Y",
        "%YM%m",
        "%b/%y",
        "%b-%Y",
        "%B %Y",
        "%Y %b",
        "01/%m/%Y",
        "%m/01/%Y",
        "%Y-%m-15",
    ],
)
def test_monthly_dates(form):
    months = pd.date_range("1998-11-01", periods=30, freq="MS")
    assert only(dated(months.strftime(form))) == ("1998-11-01", "MS", counted(30))


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M %p", "%d %m %Y %H:%M", "%Y%m%d%H"),
        *("%Y%m%d:%H%M", "%d/%m/%Y %Hh", "%Y-%m-%d %H:%M:%S.000", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59"),
    ],
)
def test_hourly_stamps(form):
    hours = pd.date_range("2021-01-30 22:00", periods=60, freq="h")
    assert only(dated(hours.strftime(form))) == ("2021-01-30T22:00:00", "h", counted(60))


@pytest.mark.parametrize(
    ("stamps", "start", "frequency"),
    [
        (["fev/31", "mar/31", "abr/31"], "1931-02-01", "MS"),
        (["30 de diciembre de 2020", "31 de diciembre de 2020", "1 de enero de 2021"], "2020-12-30", "D"),
        (["2020-01-31", "2020-02-29", "2020-03-31"], "2020-01-31", "ME"),
        (["2020Q2", "2020Q3", "2020Q4"], "2020-04-01", "QS"),
        (["2020-02-01", "2020-05-01", "2020-08-01"], "2020-02-01", "3MS"),
        (["2018", "2019", "2020"], "2018-01-01", "YS"),
        (["2020-01-04", "2020-01-11", "2020-01-18"], "2020-01-04", "W-SAT"),
        (["2020-W52", "2020-W53", "2021-W01"], "2020-12-21", "W-MON"),
        (["43831", "43832", "43833"], "2020-01-01", "D"),
        (["1577836800", "1577838600", "1577840400"], "2020-01-01T00:00:00+00:00", "30min"),
        (["2020-01-01 22:59:59.997", "2020-01-01 24:00", "2020-01-02 01:00"], "2020-01-01T23:00:00", "h"),
        ([f"2020-01-01T0{hour}:00-03:00" for hour in range(3)], "2020-01-01T00:00:00-03:00", "h"),
        (pd.bdate_range("2020-01-01", periods=12).strftime("%Y-%m-%d"), "2020-01-01", "B"),
    ],
)
def test_the_frequency_follows_from_the_dates(stamps, start, frequency):
    assert only(dated(stamps)) == (start, frequency, counted(len(stamps)))


@pytest.mark.parametrize(
    ("header", "write", "start"),
    [
        ("Data;Hora UTC", lambda t: f"{t:%Y/%m/%d;%H%M} UTC", "2021-03-13T00:00:00+00:00"),
        ("DATA (YYYY-MM-DD);HORA (UTC)", lambda t: f"{t:%Y-%m-%d;%H:%M}", "2021-03-13T00:00:00+00:00"),
        ("Data Medicao;Hora Medicao", lambda t: f"{t:%Y-%m-%d;%H%M}", "2021-03-13T00:00:00"),
        ("Data;Hora (UTC)", lambda t: f"{t:%d/%m/%Y};{100 * t.hour}", "2021-03-13T00:00:00+00:00"),
        ("Date;Hour", lambda t: f"{t:%Y-%m-%d};{t.hour + 1}", "2021-03-13T00:00:00"),
        ("Date;Time", lambda t: f"{'' if t.hour else t.date()};{t:%H:%M}", "2021-03-13T00:00:00"),
        ("YEAR;MO;DY;HR", lambda t: f"{t.year};{t.month};{t.day};{t.hour}", "2021-03-13T00:00:00"),
    ],
)
def test_dates_and_hours_in_separate_columns(header, write, start):
    hours = pd.date_range("2021-03-13", periods=48, freq="h")
    assert only(dated(map(write, hours), header)) == (start, "h", counted(48))


def test_absent_rows_are_gaps():
    assert only(dated(["2020-01-01", "2020-01-02", "2020-01-05"]))[2] == [10.5, 11.5, None, None, 12.5]


@pytest.mark.parametrize(
    "zone", ["Europe/Brussels", "America/Sao_Paulo", "America/New_York", "Australia/Sydney"]
)
@pytest.mark.parametrize("told_by", ["option", "offsets", "repeated hour", "repeated hour, newest first"])
def test_a_year_of_local_time_is_regular_in_absolute_time(zone, told_by):
    hours = pd.date_range("2017-01-01", "2017-12-31", freq="h", tz=zone)
    header, *rows = dated(hours.strftime("%Y-%m-%d %H:%M" + "%z" * (told_by == "offsets"))).splitlines()
    text = "\n".join([header, *(rows[::-1] if "newest" in told_by else rows)])
    (one,) = reading(text, **({"timezone": zone} if told_by == "option" else {})).series
    assert (one.start, one.frequency, one.timezone) == (hours[0].isoformat(), "h", zone)
    assert one.values == counted(len(hours))


def test_a_blank_row_for_the_skipped_hour_is_no_gap():
    rows = [[f"31.03.2019 0{hour}:00", value] for hour, value in enumerate([5, 6, "", 7, 8])]
    (one,) = reading(lines([["Time (CET)", "load"], *rows])).series
    assert (one.start, one.timezone, one.values) == (
        "2019-03-31T00:00:00+01:00",
        "Europe/Brussels",
        [5, 6, 7, 8],
    )


def test_a_value_in_the_skipped_hour_contradicts_the_zone():
    with pytest.raises(FileError, match=r"2019-03-31T02:00.*skipped.*`timezone`"):
        reading(dated(f"2019-03-31 0{hour}:00" for hour in range(5)), timezone="Europe/Madrid")


def test_numbered_hours_run_to_25_on_the_long_day():
    stamps = [
        f"2019-10-{day};{hour + 1}" for day, hours in ((26, 24), (27, 25), (28, 24)) for hour in range(hours)
    ]
    text = dated(stamps, "date;hour")
    with pytest.raises(FileError, match=r"25 hours.*`timezone`"):
        reading(text)
    assert only(text, timezone="Europe/Madrid") == ("2019-10-26T00:00:00+02:00", "h", counted(73))


def test_utc_stamps_are_shown_in_the_zone_asked_for():
    text = dated(["2020-01-01 03:00", "2020-01-01 04:00"], "time_utc")
    assert only(text, timezone="America/Sao_Paulo")[0] == "2020-01-01T00:00:00-03:00"


def test_a_change_of_step_needs_a_frequency_to_average_to():
    start = datetime(2020, 1, 1)
    text = dated(start + timedelta(minutes=m) for m in [*range(0, 2400, 60), 2400, 2415, 2430, 2445])
    with pytest.raises(FileError, match=r"line 43 .*`frequency`"):
        reading(text)
    assert only(text, frequency="h") == ("2020-01-01T00:00:00", "h", [*counted(40), 52])


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS", "QE", "YS", "YE", "2D"])
def test_a_coarser_frequency_averages_as_pandas_does(frequency):
    days = pd.Series(counted(500), pd.date_range("2020-02-10", periods=500))
    expected = days.resample(frequency).mean()
    found = only(dated(days.index.date), frequency=frequency)
    assert found == (str(expected.index[0].date()), frequency, expected.tolist())
