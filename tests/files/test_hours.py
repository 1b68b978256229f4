"""Markets' ways to write an hour, on ordinary days and through both clock changes."""

import pandas as pd
import pytest

from tests.files.samples import lines, only, reading, summary, xlsx

HOUR = pd.Timedelta(hours=1)
DAYS = {
    "Europe/Oslo": {"winter": "2021-01-16", "spring": "2021-03-27", "autumn": "2021-10-30"},
    "America/Chicago": {"winter": "2021-01-16", "spring": "2021-03-13", "autumn": "2021-11-06"},
}


def three_days(zone, season, step="h"):
    first = pd.Timestamp(DAYS[zone][season])
    return pd.date_range(first, first + pd.Timedelta(days=3), freq=step, tz=zone, inclusive="left")


def again(time, mark):
    return mark * time.fold


def ending(time):
    """The hour's number on the clock, which runs 1, 2, 4 in spring and 1, 2, 2, 3 in autumn."""
    return time.hour + 1


EUROPE = {
    "ranges": ("Date;Hours", lambda t: f"{t:%d-%m-%Y;%H}\xa0-\xa0{(t.hour + 1) % 24:02}"),
    "short ranges": ("Date;Delivery", lambda t: f"{t:%d.%m.%Y};{t.hour}-{t.hour + 1}"),
    "clock ranges": ("Date;Time", lambda t: f"{t:%Y-%m-%d;%H:%M}-{t.hour + 1:02}:00"),
    "spaced clock ranges": ("Date;Period", lambda t: f"{t:%Y-%m-%d;%H:%M} - {t + HOUR:%H:%M}"),
    "range after the date": ("Time", lambda t: f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M}"),
    "short range after the date": ("Time", lambda t: f"{t:%d.%m.%Y %H} - {t + HOUR:%H}"),
    "intervals": ("MTU (CET/CEST)", lambda t: f"{t:%d/%m/%Y %X (%Z)} - {t + HOUR:%d/%m/%Y %X (%Z)}"),
    "end before start": ("End;Start", lambda t: f"{t + HOUR:%d.%m.%Y %X};{t:%d.%m.%Y %X}"),
    "lettered": ("Date;Hour", lambda t: f"{t:%Y-%m-%d};{ending(t)}{again(t, 'B')}"),
}
AMERICA = {
    "one column": ("Hour Ending", lambda t: f"{t:%m/%d/%Y} {ending(t):02}:00{again(t, ' DST')}"),
    "flagged": (
        "Delivery Date;HourEnding;DSTFlag",
        lambda t: f"{t:%m/%d/%Y};{ending(t):02}:00;{'NY'[t.fold]}",
    ),
    "midnight on the same date": ("Date;Hour Ending", lambda t: f"{t:%Y-%m-%d};{ending(t) % 24:02}:00"),
    "unlabelled, to 24:00": ("Date;Time", lambda t: f"{t:%Y-%m-%d};{ending(t):02}:00"),
    "true ends": ("Local Time at End of Hour", lambda t: f"{t + HOUR:%m/%d/%Y %I:%M:%S %p}"),
    "numbered": ("Date;HE", lambda t: f"{t:%Y-%m-%d};{ending(t)}"),
    "02X": ("Date;Hr_End", lambda t: f"{t:%Y-%m-%d};{ending(t):02}{again(t, 'X')}"),
    "HE01": ("Date;Hour", lambda t: f"{t:%Y-%m-%d};HE{ending(t):02}"),
    "25 in place": ("OPR_DT;OPR_HR", lambda t: f"{t:%Y-%m-%d};{25 if t.fold else ending(t)}"),
    "starts": ("datetime_beginning_ept", lambda t: f"{t:%m/%d/%Y %I:%M:%S %p}"),
    "zone column": ("datetime;tz_cd", lambda t: f"{t:%Y-%m-%d %H:%M;%Z}"),
}
FORMS = {
    name: (zone, *form)
    for zone, forms in (("Europe/Oslo", EUROPE), ("America/Chicago", AMERICA))
    for name, form in forms.items()
}


def check(text, times, zone, frequency="h", **options):
    """Without `timezone`, the local clock is right though the offset may not be."""
    for asked in (zone, None):
        for one in reading(text, timezone=asked, **options).series:
            start = times[0].isoformat() if asked else times[0].isoformat()[:19]
            assert (one.start[: len(start)], one.frequency) == (start, frequency)
            assert one.values == [i + 0.5 for i in range(len(times))]


@pytest.mark.parametrize("season", ["winter", "spring", "autumn"])
@pytest.mark.parametrize(("zone", "header", "write"), FORMS.values(), ids=FORMS)
def test_every_hour_is_read_once_and_stamped_at_its_start(zone, header, write, season):
    times = three_days(zone, season)
    check(lines([[header, "price"], *([write(t), i + 0.5] for i, t in enumerate(times))], ";"), times, zone)


@pytest.mark.parametrize("season", ["spring", "autumn"])
def test_a_clock_change_shows_that_unlabelled_stamps_are_ends(season):
    times = three_days("America/Chicago", season)
    rows = [[t.tz_localize(None) + HOUR, i + 0.5] for i, t in enumerate(times)]
    check(lines([["Datetime", "MW"], *rows]), times, "America/Chicago")


@pytest.mark.parametrize("season", ["winter", "spring", "autumn"])
def test_quarters_of_a_numbered_hour_at_several_places(season):
    times = three_days("America/Chicago", season, "15min")
    header = ["Delivery Date", "Delivery Hour", "Delivery Interval", "Repeated Hour Flag", "Point", "Price"]
    rows = [
        [f"{t:%m/%d/%Y}", ending(t), t.minute // 15 + 1, "NY"[t.fold], point, i + 0.5]
        for i, t in enumerate(times)
        for point in ("HB_NORTH", "HB_WEST")
    ]
    assert list(summary(lines([header, *rows]))) == ["HB_NORTH", "HB_WEST"]
    check(lines([header, *rows]), times, "America/Chicago", "15min")


@pytest.mark.parametrize("season", ["winter", "spring", "autumn"])
@pytest.mark.parametrize("hours_down", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        lambda hour, second: f"{hour:02} - {(hour + 1) % 24:02}",
        lambda hour, second: f"Hour {hour + 1}{'AB'[second] if hour == 2 else ''}",
        lambda hour, second: f"{hour + 1:02}:00",
    ],
)
def test_days_by_hours_with_a_place_for_the_repeated_hour(name, hours_down, season):
    times = three_days("Europe/Oslo", season)
    slots = sorted([*((hour, 0) for hour in range(24)), (2, 1)])
    cells = {(str(t.date()), t.hour, t.fold): i + 0.5 for i, t in enumerate(times)}
    days = sorted({day for day, *_ in cells}, reverse=True)
    rows = [["", *(name(*slot) for slot in slots)]]
    rows += [[day, *(cells.get((day, *slot), "") for slot in slots)] for day in days]
    check(lines(zip(*rows, strict=True) if hours_down else rows), times, "Europe/Oslo")


def test_a_blank_row_for_the_skipped_range_is_no_gap():
    rows = [["28-03-2021", f"0{hour} - 0{hour + 1}", value] for hour, value in enumerate([5, 6, "", 7, 8])]
    assert only(xlsx(prices=[["", "Hours", "SYS"], *rows])) == (
        "2021-03-28T00:00:00+01:00",
        "h",
        [5, 6, 7, 8],
    )


def test_ends_with_offsets_are_moved_back_by_their_own_step():
    text = "period_end,ghi\n2024-01-01T00:30Z,1\n2024-01-01T01:00Z,2\n2024-01-01T01:30Z,3\n"
    assert only(text) == ("2024-01-01T00:00:00+00:00", "30min", [1, 2, 3])


def test_one_of_many_missing_hours_on_a_clock_change_shows_no_zone():
    hours = pd.date_range("2021-03-20", periods=400, freq="h")
    rows = [[hour, 1.5] for hour in hours if hour.hour != 2 or hour.day % 2]
    assert only(lines([["time", "wind"], *rows]))[0] == "2021-03-20T00:00:00"


@pytest.mark.parametrize(
    ("header", "cell", "stamps", "start"),
    [
        ("date,hour", "2024-01-01,{}", "start", "10"),
        ("date,hour", "2024-01-01,{}", "end", "09"),
        ("date,time", "2024-01-01,{}:00", "end", "09"),
        ("date,Hour Ending", "2024-01-01,{}:00", "start", "10"),
        ("time", "2024-01-01T{}:00", "end", "09"),
        ("time", "20240101{}", "end", "09"),
        ("date,hours", "2024-01-01,{0} - 1{1}", "end", "10"),
    ],
)
def test_stamps_says_which_edge_of_its_interval_a_time_marks(header, cell, stamps, start):
    rows = [[cell.format(hour, hour - 9), hour + 0.5] for hour in (10, 11, 12)]
    assert only(lines([[header, "load"], *rows]), stamps=stamps)[:2] == (f"2024-01-01T{start}:00:00", "h")


@pytest.mark.parametrize("name", ["hour", "Hour of year", "hour_index", "timestep"])
@pytest.mark.parametrize("first", [1, 5000])
def test_a_running_counter_beside_the_times_is_no_series(name, first):
    hours = pd.date_range("2024-01-01", periods=2500, freq="h")
    rows = [[hour, first + row, 7 + row] for row, hour in enumerate(hours)]
    assert list(summary(lines([["time", name, "meter"], *rows]))) == ["meter"]


@pytest.mark.parametrize("first", [1, 5000])
def test_a_running_counter_beside_bare_dates_gives_the_hours(first):
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    rows = [[hour.date(), first + row, row + 0.5] for row, hour in enumerate(hours)]
    expected = ("2024-01-01T00:00:00", "h", [row + 0.5 for row in range(72)])
    assert only(lines([["date", "hour", "load"], *rows])) == expected


def test_ranges_of_ages_are_keys():
    rows = [[f"2020-0{month}", ages, month + 0.5] for month in (1, 2) for ages in ("0-4", "5-9", "10-14")]
    assert list(summary(lines([["date", "ages", "people"], *rows]))) == ["0-4", "5-9", "10-14"]
