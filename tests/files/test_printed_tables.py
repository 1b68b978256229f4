"""Tables laid out for people: years as headings, footnotes, and several tables on a sheet."""

import calendar

import pytest

from caudal.files import FileError
from tests.files.samples import lines, only, reading, summary, xlsx

MONTHS = calendar.month_abbr[1:]
NORTH, SOUTH = list(range(100, 124)), list(range(500, 524))
BOTH = {"North": ("2021-01-01", "MS", NORTH), "South": ("2021-01-01", "MS", SOUTH)}


def part(values, year):
    return values[12 * (year - 2021) :][:12]


def rows(year, total=False):
    named = (("North", part(NORTH, year)), ("South", part(SOUTH, year)))
    return [[name, *values, *[sum(values)] * total] for name, values in named]


def each_year(block, years=(2022, 2021)):
    return [row for year in years for row in block(year)]


def down(year):
    return list(zip(MONTHS, part(NORTH, year), part(SOUTH, year), strict=True))


def beside(left, right):
    width = len(left[-1])
    left, right = left + [[]] * (len(right) - len(left)), right + [[]] * (len(left) - len(right))
    return [[*a, *[""] * (width + 1 - len(a)), *b] for a, b in zip(left, right, strict=True)]


YEAR_HEADINGS = {
    "totals and footnotes": [
        ["Consumption (MWh)"],
        *each_year(lambda y: [["", f"{y} (p)"], ["", *MONTHS, "Year"], ["REGIONS"], *rows(y, True), []]),
        ["(p) provisional. Source: yearbook of 2023"],
    ],
    "in the corner": each_year(lambda y: [[y, *MONTHS], *rows(y)]),
    "in the title": each_year(lambda y: [[f"Consumption in {y}"], ["Region", *MONTHS], *rows(y), []]),
    "centred": each_year(lambda y: [[*[""] * 6, y], ["", *MONTHS], *rows(y)]),
    "over every month": each_year(lambda y: [["Year", *[y] * 12], ["Month", *MONTHS], *rows(y)]),
    "months once": [["Region", *MONTHS], *each_year(lambda y: [[y], *rows(y)])],
    "across, with totals": [
        ["", 2021, *[""] * 12, "2022¹"],
        ["", *MONTHS, "Total", *MONTHS, "Total"],
        *([*a, *b[1:]] for a, b in zip(rows(2021, True), rows(2022, True), strict=True)),
    ],
    "side by side": beside([[2021], ["", *MONTHS], *rows(2021)], [[2022], ["", *MONTHS], *rows(2022)[::-1]]),
    "months down": [["Month", "North", "South"], *each_year(lambda y: [[f"Year {y}"], *down(y)])],
    "months down, under totals": [["", "North", "South"], *each_year(lambda y: [[y, 9000, 9900], *down(y)])],
    "months down, in blocks": each_year(lambda y: [[y, "North", "South"], *down(y), []]),
    "months down, by key": each_year(
        lambda y: [
            [y],
            *(
                [name, month, row[i]]
                for i, name in ((1, "North"), (2, "South"))
                for month, row in zip(MONTHS, down(y), strict=True)
            ),
        ]
    ),
    "year beside January": [
        ["Month", "North", "South"],
        *each_year(lambda y: [[f"{y} Jan", *down(y)[0][1:]], *down(y)[1:]], (2021, 2022)),
    ],
}


@pytest.mark.parametrize("table", YEAR_HEADINGS.values(), ids=YEAR_HEADINGS)
def test_the_year_stands_above_its_months(table):
    assert summary(lines(table, ";")) == BOTH


def test_a_workbook_with_an_unfinished_year_and_a_name_in_two_sections():
    def block(year):
        north, south = ([*r[:4], *[0] * 9] if year == 2022 else r for r in rows(year))
        return [[None, year], [None, *MONTHS], ["REGION"], north, south, ["GRID"], ["North", *south[1:]]]

    found = summary(xlsx(use=[["Consumption"], *each_year(block)]))
    assert {name: one[2] for name, one in found.items()} == {
        "REGION / North": NORTH[:15],
        "South": SOUTH[:15],
        "GRID / North": SOUTH[:15],
    }


def test_titles_tell_apart_blocks_of_the_same_year():
    table = [
        row for title in ("Use", "Sales") for row in [[title], *each_year(lambda y: [[y, *MONTHS], *rows(y)])]
    ]
    assert summary(lines(table)) == {f"{t} / {name}": BOTH[name] for t in ("Use", "Sales") for name in BOTH}


def test_quarters_under_their_years():
    table = [["", 2021, "", "", "", "2022*"], ["", *["Q1", "Q2", "Q3", "Q4"] * 2], ["GDP", *range(1, 9)]]
    assert only(lines(table)) == ("2021-01-01", "QS", list(range(1, 9)))


def test_a_water_year_above_its_months_runs_into_the_next():
    table = each_year(lambda y: [[f"{y}/{y - 1999}"], ["", *MONTHS[9:], *MONTHS[:9]], *rows(y)])
    assert summary(lines(table))["North"] == ("2021-10-01", "MS", NORTH)


def test_days_by_months_for_several_gauges_and_years():
    def block(gauge, year):
        lengths = [calendar.monthrange(year, month)[1] for month in range(1, 13)]
        days = [[day, *(day + 0.5 if day <= n else "" for n in lengths)] for day in range(1, 32)]
        return [[gauge], ["", year], ["", *MONTHS], *days, ["Mean", *[16] * 12], []]

    found = summary(
        lines([row for gauge in ("Alto", "Baixo") for y in (2021, 2022) for row in block(gauge, y)])
    )
    assert {name: (*one[:2], len(one[2])) for name, one in found.items()} == dict.fromkeys(
        ("Alto", "Baixo"), ("2021-01-01", "D", 730)
    )


def test_a_lone_value_that_looks_like_a_year_is_a_value():
    table = [[2022, *MONTHS], ["North", 1950], [2021, *MONTHS], ["North", *NORTH[:12]]]
    assert only(lines(table))[2] == [*NORTH[:12], 1950]


def test_of_years_quarters_and_months_in_one_column_the_months_are_read():
    table = [
        [2021, 9],
        [2022, 9],
        ["2021 Q1", 9],
        *([f"2021 {m}", v] for m, v in zip(MONTHS, NORTH, strict=False)),
    ]
    assert only(lines([["Title", "Output"], *table])) == ("2021-01-01", "MS", NORTH[:12])


def test_flags_and_their_legend_beside_time_across():
    text = "Dataset:,Power\n\nTIME,2023-01,,2023-02,,2023-03\nSpain,1.5,,2.5,p,3.5\n\np,provisional\n"
    assert summary(text) == {"Spain": ("2023-01-01", "MS", [1.5, 2.5, 3.5])}


def test_a_dated_table_below_blocks_of_months_is_refused():
    with pytest.raises(FileError, match="Line 10 has a date"):
        reading(lines([*each_year(lambda y: [[y, *MONTHS], *rows(y), []]), *PRICE]))


def test_a_block_without_its_year_is_refused():
    with pytest.raises(FileError, match="Line 5 has no year"):
        reading(lines([[2022, *MONTHS], *rows(2022), ["", *MONTHS], *rows(2021)]))


@pytest.mark.parametrize("mark", ["*", "**", " (p)", "(1)", " [r]", "[note 2]", "¹", "†", " e", "p", " 1/"])
def test_footnote_marks_leave_dates_and_values_as_they_are(mark):
    text = f"month;use\n2020-01;1.5\n2020-02;2.5{mark}\n2020-03{mark};3.5\n"
    assert only(text) == ("2020-01-01", "MS", [1.5, 2.5, 3.5])
    assert f"Footnote marks were ignored: '2.5{mark}'" in " ".join(reading(text).notes)


@pytest.mark.parametrize("end", ["2*\n2020-03,3\n* estimated", "2\n2020-03,3*"])
def test_a_lone_star_is_a_footnote_if_explained_or_newest(end):
    assert only(f"month,use\n2020-01,1\n2020-02,{end}\n")[2] == [1, 2, 3]


LOAD = [["date", "load"], ["2020-01", 1], ["2020-02", 2], ["2020-03", 3]]
PRICE = [["date", "price"], ["2021-05-13", 7.5], ["2021-05-14", 8.5]]
EXPECTED = {"load": ("2020-01-01", "MS", [1, 2, 3]), "price": ("2021-05-13", "D", [7.5, 8.5])}


@pytest.mark.parametrize(
    "table",
    [
        [*LOAD, [], *PRICE],
        [
            ["Table 1"],
            *LOAD,
            ["Total", 6],
            ["Source: ONS"],
            ["Table 2"],
            PRICE[0],
            ["", "EUR/MWh"],
            *PRICE[1:],
        ],
        beside(LOAD, PRICE),
        beside([["Demand"], *LOAD], [["Market"], *PRICE]),
        [[*a, *b] for a, b in zip(LOAD, [*PRICE, []], strict=True)],
    ],
    ids=["stacked", "titled", "side by side", "side by side, titled", "pairs of columns"],
)
def test_several_tables_each_keep_their_own_dates(table):
    assert summary(lines(table)) == EXPECTED


def test_tables_with_time_across_are_named_by_their_titles():
    def table(title, level):
        return [[title], ["region", 2018, 2019, 2020, 2021], ["North", *range(level, level + 4)], []]

    assert summary(lines([*table("Use", 1), *table("Sales", 5)])) == {
        "Use / North": ("2018-01-01", "YS", [1, 2, 3, 4]),
        "Sales / North": ("2018-01-01", "YS", [5, 6, 7, 8]),
    }


def test_matrices_side_by_side_are_named_by_their_titles():
    def table(title, values):
        return [[title], ["Year", *MONTHS], *([year, *part(values, year)] for year in (2021, 2022))]

    assert summary(lines(beside(table("North", NORTH), table("South", SOUTH)))) == BOTH


def test_a_later_table_with_a_new_column_continues_the_old_ones():
    later = [["date", "load", "wind"], ["2020-04", 4, 9], ["2020-05", 5, 8]]
    assert summary(lines([*LOAD, [], *later])) == {
        "load": ("2020-01-01", "MS", [1, 2, 3, 4, 5]),
        "wind": ("2020-04-01", "MS", [9, 8]),
    }


def test_a_gauge_service_gives_each_site_its_own_header():
    def site(number):
        days = [["USGS", f"0{number}", f"2020-01-0{day}", number + day, "A"] for day in (1, 2, 3)]
        header = ["agency_cd", "site_no", "datetime", f"{number}_00060", f"{number}_00060_cd"]
        return [["#"], [f"# Data for site 0{number}"], header, ["5s", "15s", "20d", "14n", "10s"], *days]

    found = summary(lines([*site(100), *site(200)], "\t"))
    assert {name: one[2] for name, one in found.items()} == {"0100": [101, 102, 103], "0200": [201, 202, 203]}


def daily(header, *fixed):
    return lines([header.split(","), *([f"2020-01-0{day}", *fixed, day + 0.5] for day in range(1, 6))])


@pytest.mark.parametrize(
    "text",
    [daily("date,lat,lon,flow", -25.4, -54.6), daily("date,x,flow", 3), daily("date,x,flow", "00060")],
)
def test_a_constant_that_describes_the_series_is_not_forecast(text):
    assert list(summary(text)) == ["flow"]


def test_an_idle_plant_is_a_series_and_any_constant_can_be_asked_for():
    assert list(summary(daily("date,idle,flow", 0))) == ["idle", "flow"]
    assert only(daily("date,x,flow", 3), series=["x"])[2] == [3] * 5


@pytest.mark.parametrize("stray", ["Sao Simao.", "Sao  Simao", "Sao-Simao", "'Sao Simao'", "São Simão*"])
def test_a_key_keeps_its_usual_spelling(stray):
    table = [[f"2020-0{m}", name, m] for m in (1, 2, 3) for name in ("Sao Simao" if m > 1 else stray, "B")]
    assert summary(lines([["date", "plant", "v"], *table]))["Sao Simao"][2] == [1, 2, 3]


def test_keys_that_share_a_time_differ_however_slightly():
    table = [[f"2020-0{m}", name, m] for m in (1, 2, 3) for name in ("A", "A*")]
    assert list(summary(lines([["date", "plant", "v"], *table]))) == ["A", "A*"]


@pytest.mark.parametrize(
    ("decembers", "end", "count"),
    [
        ([5, 2, 9], [60, 0], 48),
        ([-2, 30, 25], [60, 0], 48),
        ([50, 70, 60], [0, ""], 47),
        ([50, 70, 60], [60, 0], 47),
    ],
    ids=["dry month", "either sign", "blanks pad", "padding"],
)
def test_a_last_zero_is_true_where_zero_is_natural(decembers, end, count):
    table = [[2020 + i, *[80] * 11, december] for i, december in enumerate(decembers)]
    assert len(only(lines([["Year", *MONTHS], *table, [2023, *[80] * 10, *end]]))[2]) == count
