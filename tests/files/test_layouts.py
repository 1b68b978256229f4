import calendar

import numpy as np
import pytest

from caudal.files import FileError, ReadLimits, ReadOptions, read
from tests.files.samples import lines, only, reading, summary, xls, xlsx

ENGLISH = calendar.month_abbr[1:]
PORTUGUESE = ["JAN", "FEV", "MAR", "ABR", "MAI", "JUN", "JUL", "AGO", "SET", "OUT", "NOV", "DEZ"]
SPANISH = [
    "Enero",
    "Febrero",
    "Marzo",
    "Abril",
    "Mayo",
    "Junio",
    "Julio",
    "Agosto",
    "Septiembre",
    "Octubre",
    "Noviembre",
    "Diciembre",
]
FLOWS = [100 + 7 * (month * month % 31) for month in range(36)]
OTHER = [flow + 500 for flow in FLOWS]


def years(flows, first=1990, mean=False):
    rows = [flows[i : i + 12] for i in range(0, len(flows), 12)]
    return [[first + i, *row, *([round(sum(row) / 12)] if mean else [])] for i, row in enumerate(rows)]


@pytest.mark.parametrize(
    "text",
    [
        "12.5\n13\n11.25\n",
        "flow\n12.5\n13\n11.25\n",
        "Vazão média\n12,5\n13\n11,25\n",
        "flow\n12,5\n13,0\n11,25\n",
        "# from the gauge\n12.5\n\n13\n11.25",
        "12.5,13,11.25\n",
        "12.5 13 11.25\n",
        ",flow\n0,12.5\n1,13\n2,11.25\n",
        "t;flow\n1;12,5\n2;13\n3;11,25\n",
        '"flow"\n"1" 12.5\n"2" 13\n"3" 11.25\n',
        "Report\n\nflow\n(m3/s)\n12.5\n13\n11.25\nSource: ONS\n",
        "site,flow\nA,12.5\nA,13\nA,11.25\nTotal,36.75\n",
    ],
)
def test_one_column_without_dates(text):
    assert only(text) == (None, None, [12.5, 13, 11.25])


def test_start_and_frequency_date_a_file_without_dates():
    assert only('flow\n1.5\nNA\n""\n2\n', start="2020-03", frequency="monthly") == (
        "2020-03",
        "MS",
        [1.5, None, None, 2],
    )


def test_columns_without_dates_may_differ_in_length():
    assert summary("a,b\n,5\n1,6\n2,7\n,8\n") == {
        "a": (None, None, [None, 1, 2]),
        "b": (None, None, [5, 6, 7, 8]),
    }


@pytest.mark.parametrize(
    "text",
    [
        "date,A,B\n2020-01-01,1.5,10\n2020-02-01,2,20\n2020-03-01,3,30\n",
        "A,B,date\n3,30,2020-03-01\n2,20,2020-02-01\n1.5,10,2020-01-01\n",
        ",A,B\n2020-01,1.5,10\n2020-02,2,20\n2020-03,3,30\n",
        "Ano;Mês;A;B\n2020;janeiro;1,5;10\n;fevereiro;2;20\n;março;3;30\n",
        "year month A B\n2020 1 1.5 10\n2020 2 2 20\n2020 3 3 30\n",
        "# date A B\n2020-01-01 1.5 10\n2020-02-01 2 20\n2020-03-01 3 30\n",
        "| date | A | B |\n|---|---|---|\n| 2020-01 | 1.5 | 10 |\n| 2020-02 | 2 | 20 |\n"
        "| 2020-03 | 3 | 30 |\n",
        "date,A,B\n,MW,MW\n2020-01-01,1.5,10\n\n2020-02-01,2,20\n2020-03-01,3,30\nTotal,6.5,60\n,,\n",
        "Printed,2024-05-06\nid,date,A,B\n1,2020-01,1.5,10\n2,2020-02,2,20\n3,2020-03,3,30\n",
        "2024-05-06\n\ndate,A,B\n2020-01,1.5,10\n2020-02,2,20\n2020-03,3,30\n\n2024-05-06\n",
        "date,A,B\n2020-01,1.5,10\ndate,A,B\n2020-02,2,20\n2020-03,3,30\n",
        "date,A,flag,B\n2020-01,1.5,ok,10\n2020-02,2,ok,20\n2020-03,3,estimated,30\n",
        '"date,""A"",""B"""\n"2020-01,""1.5"",""10"""\n"2020-02,""2"",""20"""\n"2020-03,""3"",""30"""\n',
        "plant,2020-01,2020-02,2020-03\nA,1.5,2,3\nB,10,20,30\n",
        "id,ds,y\nA,2020-01,1.5\nA,2020-02,2\nA,2020-03,3\nB,2020-01,10\nB,2020-02,20\nB,2020-03,30\n",
        "date;x;y;v\n2020-01;A;Aa;1,5\n2020-01;B;Bb;10\n2020-02;A;Aa;2\n2020-02;B;Bb;20\n"
        "2020-03;A;Aa;3\n2020-03;B;Bb;30\n",
        "date,x,v\n2020-01,A,1.5\n,B,10\n2020-02,A,2\n,B,20\n2020-03,A,3\n,B,30\n",
        "A\ndate,v\n2020-01,1.5\n2020-02,2\n2020-03,3\n\nB\ndate,v\n2020-01,10\n2020-02,20\n2020-03,30\n",
    ],
)
def test_wide_and_long_tables_give_the_same_series(text):
    assert summary(text) == {"A": ("2020-01-01", "MS", [1.5, 2, 3]), "B": ("2020-01-01", "MS", [10, 20, 30])}


def test_group_names_above_the_header_tell_columns_apart():
    text = ",North,,South,\ndate,load,wind,load,wind\n2020-01,1,2,3,4\n2020-02,5,6,7,8\n"
    assert list(summary(text)) == ["North load", "North wind", "South load", "South wind"]


def test_gauge_numbers_may_be_column_names():
    assert list(summary("date,266,275\n2020-01,1,2\n2020-02,3,4\n")) == ["266", "275"]


LONG = lines(
    [
        ["date", "region", "class", "use", "customers"],
        *(
            [f"2020-0{month}", region, kind, 10.5 * month + i, 1000 * i + month]
            for month in (3, 2, 1)
            for i, (region, kind) in enumerate([("Sul", "Rural"), ("Sul", "Total"), ("São Paulo", "Rural")])
        ),
    ]
)


def test_several_keys_and_several_value_columns():
    found = summary(LONG)
    assert len(found) == 6
    assert found["Sul / Total / customers"] == ("2020-01-01", "MS", [1001, 1002, 1003])


@pytest.mark.parametrize(
    ("wanted", "names"),
    [
        (["Sul / Rural / use"], ["Sul / Rural / use"]),
        (["sao paulo"], ["São Paulo / Rural / use", "São Paulo / Rural / customers"]),
        (["*Rural / use"], ["Sul / Rural / use", "São Paulo / Rural / use"]),
    ],
)
def test_series_are_picked_by_name_key_or_pattern(wanted, names):
    assert list(summary(LONG, series=wanted)) == names


def test_keys_and_duplicates_add_series_up():
    assert summary(LONG, keys=["region"], duplicates="sum")["Sul / use"][2] == [22, 43, 64]


def test_a_respelt_name_does_not_split_its_series():
    text = "id_area,nom_area,date,v\nS,SUL,2020-01,1\nN,NORTE,2020-01,5\ns,Região Sul,2020-02,2\n"
    text += "N,NORTE,2020-02,6\nS,Região Sul,2020-03,3\nN,NORTE,2020-03,7\n"
    assert {name: found[2] for name, found in summary(text).items()} == {"S": [1, 2, 3], "N": [5, 6, 7]}


def test_a_space_marks_thousands_or_parts_columns_as_the_header_says():
    assert only("flow\n1 250\n2 500\n")[2] == [1250, 2500]
    assert summary("a b\n1 250\n2 500\n")["b"][2] == [250, 500]


def test_a_daily_column_in_an_hourly_table_is_daily():
    rows = [
        [f"2020-01-{day:02} {h:02}:00", day + h, "" if h else day] for day in range(1, 21) for h in (0, 12)
    ]
    found = summary(lines([["time", "wind", "rain"], *rows]))
    assert (found["wind"][1], found["rain"]) == ("12h", ("2020-01-01", "D", list(range(1, 21))))


def test_codes_may_mix_numbers_and_letters():
    rows = [[code, f"2020-0{month}", month + 0.5] for code in (12, 13, "A5") for month in (1, 2)]
    assert list(summary(lines([["cod_posto", "data", "vazao"], *rows]))) == ["12", "13", "A5"]


def test_numeric_keys_are_not_values():
    rows = [[f"2020-01-0{day}", gauge, 3 * day + gauge] for day in (1, 2, 3) for gauge in (6, 18)]
    assert summary(lines([["date", "g", "flow"], *rows])) == {
        "6": ("2020-01-01", "D", [9, 12, 15]),
        "18": ("2020-01-01", "D", [21, 24, 27]),
    }


@pytest.mark.parametrize("key", ["unique_id", "market"])
def test_series_that_never_overlap_stay_apart(key):
    rows = [
        [name, f"{year}-01-0{day}", day] for name, year in (("BE", 2016), ("DE", 2017)) for day in (1, 2, 3)
    ]
    assert summary(lines([[key, "ds", "y"], *rows])) == {
        "BE": ("2016-01-01", "D", [1, 2, 3]),
        "DE": ("2017-01-01", "D", [1, 2, 3]),
    }


def test_names_with_spaces_and_blank_cells_in_an_aligned_table():
    text = (
        "Date        Plant         Flow   Level\n"
        "2020-01-01  Tres Marias   10.5     3.0\n"
        "2020-01-02  Tres Marias            3.5\n"
        "2020-01-03  Tres Marias  112.0     4.0\n"
    )
    assert summary(text) == {
        "Flow": ("2020-01-01", "D", [10.5, None, 112]),
        "Level": ("2020-01-01", "D", [3, 3.5, 4]),
    }


def test_one_name_may_cover_a_date_and_its_time():
    text = "time load\n2020-01-01 00:00 5.5\n2020-01-01 01:00 6\n"
    assert summary(text) == {"load": ("2020-01-01T00:00:00", "h", [5.5, 6])}


MATRICES = {
    "English": [["Year", *ENGLISH], *years(FLOWS)],
    "no header": years(FLOWS),
    "no header, mean": years(FLOWS, mean=True),
    "mean and footers": [
        ["Vazões médias mensais 1990-1992"],
        ["ANO", *PORTUGUESE, "MÉDIA"],
        *years(FLOWS, mean=True),
        *([label, *FLOWS[:13]] for label in ("MIN", "MED", "MAX")),
    ],
    "newest first": [["Año", *SPANISH], *years(FLOWS)[::-1]],
    "numbered": [["year", *range(1, 13)], *years(FLOWS)],
    "zeros pad": [*years(FLOWS), [1993, *[0] * 12]],
    "years across": [["Mes", 1990, 1991, 1992], *([name, *FLOWS[i::12]] for i, name in enumerate(SPANISH))],
}


@pytest.mark.parametrize("rows", MATRICES.values(), ids=MATRICES)
@pytest.mark.parametrize("separator", [",", ";", "\t", "   "])
def test_year_by_month(rows, separator):
    assert only(lines(rows, separator)) == ("1990-01-01", "MS", FLOWS)


@pytest.mark.parametrize("separator", [";", " "])
@pytest.mark.parametrize("padding", [[], ["00"] * 7, ["-"] * 7])
def test_an_unfinished_year_ends_the_series(padding, separator):
    assert only(lines(years(FLOWS[:29] + padding), separator)) == ("1990-01-01", "MS", FLOWS[:29])


def test_a_span_of_years_above_and_a_code_below_are_not_data():
    assert only(lines([[1990, 1992], *years(FLOWS), [-99.99]], " ")) == ("1990-01-01", "MS", FLOWS)


def test_months_across_under_merged_years():
    merged = [cell for year in (1990, 1991, 1992) for cell in (year, *[None] * 11)]
    workbook = xlsx(
        use=[["Consumo"], [None, *merged], [None, *PORTUGUESE * 3], ["Acre", *FLOWS], ["Bahia", *OTHER]]
    )
    assert summary(workbook) == {"Acre": ("1990-01-01", "MS", FLOWS), "Bahia": ("1990-01-01", "MS", OTHER)}


@pytest.mark.parametrize("form", ["1990 1 {day} {flow}", "{day} 1 1990 {flow}"])
def test_day_month_and_year_without_a_header(form):
    text = "\n".join(form.format(day=day, flow=flow) for day, flow in enumerate(FLOWS[:20], start=1))
    assert only(text) == ("1990-01-01", "D", FLOWS[:20])


def test_months_that_are_often_dry_keep_their_zeros():
    rain = [*FLOWS[:10], 0, 0] * 3
    assert only(lines(years(rain)))[2] == rain


def test_a_hydrological_year_runs_into_the_next():
    rows = [[f"{1990 + i}/{91 + i}", *row[1:]] for i, row in enumerate(years(FLOWS))]
    assert only(lines([["Year", *ENGLISH[9:], *ENGLISH[:9]], *rows])) == ("1990-10-01", "MS", FLOWS)


def block(title, flows, header=True):
    heading = [["ANO", *PORTUGUESE, "MED"]] if header else []
    return [[title], *heading, *years(flows, mean=True), ["MED", *flows[:13]], ["DP", *flows[:13]], []]


BLOCKS = {
    "key column": [
        [name, *row] for name, flows in (("FURNAS 6", FLOWS), ("ITAIPU 266", OTHER)) for row in years(flows)
    ],
    "merged key": [
        ["Posto", "Ano", *PORTUGUESE],
        *(
            [name if row[0] == 1990 else "", *row]
            for name, flows in (("FURNAS 6", FLOWS), ("ITAIPU 266", OTHER))
            for row in years(flows)
        ),
    ],
    "titles": [["Natural flows"], [], *block("FURNAS 6", FLOWS), *block("ITAIPU 266", OTHER)],
    "bare titles": [*block("FURNAS 6", FLOWS, False), *block("ITAIPU 266", OTHER, False)],
    "title in header": [["FURNAS 6", *ENGLISH], *years(FLOWS), ["ITAIPU 266", *ENGLISH], *years(OTHER)],
}


@pytest.mark.parametrize("rows", BLOCKS.values(), ids=BLOCKS)
@pytest.mark.parametrize("write", [lambda rows: lines(rows, ";"), lambda rows: xlsx(flows=rows), xls])
def test_a_block_for_each_gauge(rows, write):
    assert summary(write(rows)) == {
        "FURNAS 6": ("1990-01-01", "MS", FLOWS),
        "ITAIPU 266": ("1990-01-01", "MS", OTHER),
    }


def test_blocks_in_a_whitespace_table():
    assert summary(lines(BLOCKS["titles"], "  ")) == summary(lines(BLOCKS["titles"], ";"))


def test_gauge_and_year_without_a_header():
    rows = [
        [gauge, *row] for gauge, flows in ((1, FLOWS), (18, OTHER[:30] + ["00"] * 6)) for row in years(flows)
    ]
    text = "".join("".join(f"{cell:>6}" for cell in row) + "\r\n" for row in rows)
    assert summary(text) == {"1": ("1990-01-01", "MS", FLOWS), "18": ("1990-01-01", "MS", OTHER[:30])}


def test_month_by_day_takes_the_highest_consistency_level():
    def row(level, month, days):
        flows = [f"{100 * month + day},{level}" for day in range(1, days + 1)] + [""] * (31 - days)
        return [777, level, f"01/0{month}/2021", "", 5, *flows, *[1] * 31, ""]

    days = [f"Vazao{day:02}" for day in range(1, 32)]
    header = [
        "EstacaoCodigo",
        "NivelConsistencia",
        "Data",
        "Hora",
        "Media",
        *days,
        *(f"{d}Status" for d in days),
    ]
    rows = [["Código da Estação:777"], [], header, row(1, 3, 31), row(1, 2, 28), row(2, 2, 28), row(2, 1, 31)]
    expected = [
        100 * m + d + level
        for m, n, level in ((1, 31, 0.2), (2, 28, 0.2), (3, 31, 0.1))
        for d in range(1, n + 1)
    ]
    assert only(lines(rows, ";").encode("latin-1"), date_order="dmy") == (
        "2021-01-01",
        "D",
        pytest.approx(expected),
    )


def test_day_by_month_with_the_year_in_the_title():
    lengths = [calendar.monthrange(2020, month)[1] for month in range(1, 13)]
    rows = [
        [day, *(100 * m + day if day <= n else "" for m, n in enumerate(lengths))] for day in range(1, 32)
    ]
    expected = [100 * m + day for m, n in enumerate(lengths) for day in range(1, n + 1)]
    assert only(lines([["Ano 2020"], ["Dia", *PORTUGUESE], *rows], ";")) == ("2020-01-01", "D", expected)


def test_thirty_one_monthly_series_are_not_days():
    rows = [[f"2020-0{month}", *range(month, month + 31)] for month in range(1, 7)]
    assert len(summary(lines([["date", *(f"gauge{n}" for n in range(1, 32))], *rows]))) == 31


@pytest.mark.parametrize("names", [[f"h{h + 1}" for h in range(24)], [f"{h:02}:00" for h in range(24)]])
def test_day_by_hour(names):
    rows = [["date", *names], ["2020-01-01", *range(24)], ["2020-01-02", *range(24, 48)]]
    assert only(lines(rows)) == ("2020-01-01T00:00:00", "h", list(range(48)))


@pytest.mark.parametrize("gauges", [320, 600])
def test_newave_record_length_is_told_from_the_flows(gauges):
    flows = np.zeros((120, gauges), "<i4")  # 120 months make whole records of either length
    flows[:118, :200:3] = np.random.default_rng(0).integers(100, 400, (118, 67))
    found = summary(flows.tobytes())
    assert list(found) == [str(number) for number in range(1, 201, 3)]
    assert found["4"] == ("1931-01-01", "MS", flows[:118, 3].tolist())


def test_postos_names_the_gauges_but_holds_no_series():
    flows = np.zeros((12, 320), "<i4")
    flows[:, :2] = [150, 900]
    postos = b"".join(
        name.ljust(12) + np.array([1931, 1931], "<i4").tobytes() for name in (b"ALTO", b"BAIXO")
    )
    found = read(flows.tobytes(), "VAZOES.DAT", ReadOptions(series=["baixo"]), ReadLimits(), postos)
    assert [(one.name, one.values) for one in found.series] == [("2 BAIXO", [900] * 12)]
    with pytest.raises(FileError, match="names of NEWAVE's gauges"):
        reading(postos)
