import contextlib
from datetime import date

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from caudal.files import FileError
from tests.files.samples import lines, reading, summary, xls, xlsx

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)
CELLS = [
    *(
        "",
        " ",
        "NA",
        "-",
        "#",
        '"',
        "0",
        "1",
        "2",
        "12",
        "24",
        "31",
        "1990",
        "1991",
        "1.234",
        "1,5",
        "-9999",
        "1e400",
    ),
    *(
        "2020-01-01",
        "2020-01-02",
        "2020-02",
        "01/02/03",
        "31/12/9999",
        "1000-01-01",
        "20200101",
        "00:00",
        "25:61",
    ),
    *(
        "2019-10-27 02:00",
        "2019-03-31 02:00",
        "2020-01-01T00:00+03:00",
        "2020-W99",
        "2020Q9",
        "jan",
        "fev/20",
    ),
    *("date", "year", "month", "day", "hour", "id", "Total", "versao", "Time (CET)", "ç", "\0", "²", "٣"),
]
SEEDS = [
    "id;date;hour;v\n" + "".join(f"{k};27/10/2019;{h};{h},5\n" for k in "AB" for h in range(1, 5)),
    "Time (CET),v\n" + "".join(f"2019-10-27 0{h}:00,{h}\n" for h in (0, 1, 2, 2, 3)),
    lines([["A"], *([year, *range(12)] for year in (1990, 1991))] * 2, " "),
    lines(
        [["versao", "date", *(f"d{d}" for d in range(1, 32))], *([v, "2020-01", *range(31)] for v in (1, 2))]
    ),
    "year,month,day,v\n2020,1,30,1\n2020,1,31,2\n2020,2,1,3\n",
    "T\n" + "".join(f",{y}*\n,jan,feb,mar,apr\nA,1,2,3,4\nB,5,6,7,0\n" for y in (2020, 2021)),
    "month,a\n2020\nnov,1\ndec,2\n2021\njan,3\n",
    "date,a,,date,b\n2020-01,1,,2021-01,2\n2020-02,1,,2021-02,2\n\ndate,c\n2020-01,1\n2020-02,2\n",
    "Date,Hours,v\n" + "".join(f"31-10-2021,0{h} - 0{h + 1},{h}\n" for h in (0, 1, 2, 2, 3)),
    "Hour Ending,v,hour\n" + "".join(f"03/14/2021 0{h}:00,{h},1\n" for h in (1, 2, 4, 5)),
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "frequency": st.sampled_from(["h", "7min", "D", "B", "W", "2W-MON", "ME", "QS-FEB", "YE"]),
        "timezone": st.just("America/Sao_Paulo"),
        "duplicates": st.just("sum"),
    },
) | st.sampled_from(
    [
        {},
        {"keys": ["id"]},
        {"regressors": ["hour"]},
        {"time_column": "date"},
        {"start": "2020"},
        {"decimal": "comma"},
        {"date_order": "ymd"},
        {"separator": "space"},
        {"encoding": "hex"},
        {"encoding": "utf-7"},
        {"missing": ["1", "date"]},
    ]
)


def read_or_refuse(content, **options):
    with contextlib.suppress(FileError):
        assert reading(content, **options).series


@SEEDED
@given(st.binary(max_size=200) | st.text(max_size=200), OPTIONS)
def test_any_bytes_raise_only_the_readers_error(content, options):
    read_or_refuse(content, **options)


@SEEDED
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=8), st.sampled_from(",;\t "), OPTIONS)
def test_any_table_raises_only_the_readers_error(rows, separator, options):
    read_or_refuse(lines(rows, separator), **options)


@SEEDED
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from([*CELLS, *",;\n"])), max_size=3),
    OPTIONS,
)
def test_a_damaged_table_raises_only_the_readers_error(text, edits, options):
    for place, length, insert in edits:
        at = int(place * len(text))
        text = text[:at] + insert + text[at + length :]
    read_or_refuse(text, **options)


@settings(SEEDED, max_examples=15)
@given(st.sampled_from([xls, lambda rows: xlsx(data=rows)]), st.randoms(use_true_random=True))
def test_a_damaged_workbook_raises_only_the_readers_error(write, random):
    data = bytearray(write([["date", "v"], [date(2020, 1, 1), 1.5], [date(2020, 1, 2), 2]]))
    for _ in range(8):
        data[random.randrange(8, len(data))] = random.randrange(256)
    read_or_refuse(bytes(data))


@SEEDED
@given(
    cents=st.lists(st.lists(st.integers(-9000, 10**9), min_size=2, max_size=2), min_size=14, max_size=30),
    start=st.dates(date(1931, 1, 1), date(2020, 1, 1)),
    frequency=st.sampled_from(["D", "MS"]),
    form=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"]),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", "]),
    above=st.sampled_from(["", "Flows, 2020\n\n", "# exported 2024-01-01\n", "Station:;42\n"]),
    below=st.sampled_from(["", "\n\n", "Source: ONS (2024)\n"]),
    newest_first=st.booleans(),
)
def test_a_table_saved_in_any_style_reads_back(
    cents, start, frequency, form, separator, marks, above, below, newest_first
):
    def spelled(value):
        text = f"{value / 100:,.2f}".translate({ord("."): marks[0], ord(","): marks[1:]})
        return f'"{text}"' if separator in text else text

    times = pd.date_range(start, periods=len(cents), freq=frequency)
    rows = [[time.strftime(form), *map(spelled, row)] for time, row in zip(times, cents, strict=True)]
    text = above + lines([["date", "a", "b"], *(rows[::-1] if newest_first else rows)], separator) + below
    assert summary(text) == {
        name: (str(times[0].date()), frequency, [row[i] / 100 for row in cents])
        for i, name in enumerate("ab")
    }
