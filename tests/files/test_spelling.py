"""However a file is saved, it gives the same series, or an error that names the cause and the remedy."""

import io
import zipfile
from datetime import date

import openpyxl
import pytest

from caudal.files import FileError, ReadLimits
from tests.files.samples import lines, only, reading, saved, summary, xls, xlsx

ROWS = [["data", "Vazão"], [date(2020, 1, 13), 1234.5], [date(2020, 1, 14), -2.125], [date(2020, 1, 15), 987]]
EXPECTED = {"Vazão": ("2020-01-13", "D", [1234.5, -2.125, 987])}


def column(*cells, separator=";"):
    return lines(
        [["date", "flow"], *([f"2020-01-{13 + i}", cell] for i, cell in enumerate(cells))], separator
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " ", ", "])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_separators_and_line_ends(encoding, separator, line_end):
    assert summary(lines(ROWS, separator).replace("\n", line_end).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "workbook",
    [
        lambda: xlsx(flows=ROWS),
        lambda: xls(ROWS),
        lambda: xlsx(
            cover=[["Notes"], ["Edition", 3]],
            flows=[[], *([None, *row] for row in ROWS * 1), [], ["Fonte: ONS"]],
        ),
        lambda: xlsx(flows=[ROWS[0], ["13/01/2020", "1.234,5"], *ROWS[2:]]),
        lambda: xlsx(flows=[[line] for line in lines(ROWS, ";").splitlines()]),
    ],
    ids=["xlsx", "xls", "cover sheet", "text among numbers", "pasted CSV"],
)
def test_workbooks(workbook):
    assert summary(workbook()) == EXPECTED


def test_a_sheet_is_picked_by_name():
    workbook = xlsx(north=[["x"], [1], [2]], south=ROWS)
    assert "'south'" in " ".join(reading(workbook).notes)
    assert summary(workbook, sheet="South") == EXPECTED
    with pytest.raises(FileError, match=r"no sheet 'east'.*'north', 'south'"):
        reading(workbook, sheet="east")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1\xa0234,5", "1 000"], [1234.5, 1000]),
        (["1.234.567", "1.500"], [1234567, 1500]),
        (["987", "1.234"], [987, 1234]),
        (["0.125", "1.234"], [0.125, 1.234]),
        (["1,234", "2,5"], [1.234, 2.5]),
        ([",5", "-,25"], [0.5, -0.25]),
        (["1.5E+03", "-2,5e-1"], [1500, -0.25]),
        (["(12.5)", "3.5-", "\u22124"], [-12.5, -3.5, -4]),
        (["R$ 1.234,50", "7,5%"], [1234.5, 7.5]),
        (["1", "NA", "null", "-", "-9999", "#N/A", "n/e", "", "2"], [1, *[None] * 7, 2]),
        (["-700", "-999", "350"], [-700, -999, 350]),
    ],
)
def test_numbers(cells, values):
    assert only(column(*cells))[2] == values


def test_columns_lend_each_other_the_decimal_mark():
    found = summary("date;use;customers\n2020-01;382.857,0;495.690\n2020-02;255.341,0;3.634\n")
    assert found["customers"][2] == [495690, 3634]


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        (column("16.445", "21.715"), "Line 2 has '16.445'.*`decimal`", {"decimal": "comma"}, [16445, 21715]),
        ("d,x\n01/01/2020,1\n01/02/2020,2\n", "Line 3 .*`date_order`", {"date_order": "dmy"}, [1, 2]),
        ("12,5\n17,1\n", "one number or several.*`separator`", {"separator": "none"}, [12.5, 17.1]),
        (column(1, "2*", 3), r"Line 3 has '2\*'.*`missing`", {"missing": ["2*"]}, [1, None, 3]),
        (
            "d,x\n2020-01,1\n2020-01,2\n2020-02,3\n",
            "Lines 2 and 3.*`duplicates`",
            {"duplicates": "last"},
            [2, 3],
        ),
        (
            "date,x\nfirst,1.5\nsecond,2\n",
            "not a full date.*`start`",
            {"start": "2020", "frequency": "YS"},
            [1.5, 2],
        ),
        ("Расход\n1\n2\n".encode("cp1251"), "Line 1 .*`encoding`", {"encoding": "cp1251"}, [1, 2]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, message, options, values):
    with pytest.raises(FileError, match=message):
        reading(content)
    assert only(content, **options)[2] == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,flow\n", "no numbers"),
        ("d,x\n\n2020-01,1\n\n2020-01,2\n\n2020-02,3\n", "Lines 3 and 5"),
        (column("12,5", "13,25", separator=","), "Line 2 has more values than the header"),
        ("d,x\n2020-01-01,1\n2020-02-30,2\n2020-01-03,3\n", "Line 3 has '2020-02-30'"),
        ("d,x\n2020-01-01,1\n2020-O1-02,2\n2020-01-03,3\n", "Line 3 has values, but '2020-O1-02'"),
        ("d,x\n2020-O1-01,1\n2020-01-02,2\n2020-01-03,3\n", "Line 2 has '2020-O1-01'"),
        ("d,x\n2020-01-01,1\n,2\n2020-01-03,3\n", "Line 3 has values but no valid date"),
        ('d,x\n2020-01-01,"1\n2020-01-02,2\n', "Line 2 opens a quote"),
        ("d a b\n2020-01-01 1.25 2\n2020-01-02 3\n2020-01-03 400 5.5\n", "Line 3 has 2 values"),
        ("date,a\n2020-01,1\n2020-02,2\ndate,b\n2020-03,5\n", "Line 4 starts a second table"),
        ("flow\nabout 12.5\n13\n14\n", "Line 2 has 'about 12.5'"),
        (column(1, "1e40"), "too large"),
        ('{"values": [1, 2]}', "JSON"),
        ("<html><table><tr><td>1</td></tr></table></html>", "HTML"),
        (bytes(range(256)) * 3, "binary"),
        (xlsx(flows=ROWS)[:900], "damaged"),
        (xls(ROWS)[:700], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_is_refused_with_its_cause(content, message):
    with pytest.raises(FileError, match=message):
        reading(content)


def test_a_fault_in_a_column_that_is_not_picked_stops_nothing():
    assert only("date,a,b\n2020-01,1,5\n2020-02,2,6?\n2020-03,3,7\n", series=["a"])[2] == [1, 2, 3]


def test_notes_tell_what_was_assumed_and_are_empty_for_a_clean_file():
    assert reading(lines(ROWS)).notes == []
    text = "Estação X\ndata;v\n13/01/2020;1,5\n14/01/2020;-9999\n15/01/2020;2\nFonte: ANA\n"
    notes = " ".join(reading(text.encode("latin-1")).notes)
    for expected in ("Latin-1", "'Estação X'", "'Fonte: ANA'", "day first", "decimal comma", "'-9999'"):
        assert expected in notes


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"max_bytes": 20}, "limit is 20"),
        ({"max_series": 1}, "2 series.*`series`"),
        ({"max_series_values": 30}, "spans 31 steps"),
        ({"max_total_values": 60}, "60 in all"),
    ],
)
def test_limits(limit, message):
    with pytest.raises(FileError, match=message):
        reading("date,a,b\n2020-01-01,1,2\n2020-01-02,1,2\n2020-01-31,3,4\n", ReadLimits(**limit))


def test_a_workbook_that_unpacks_past_the_limit_is_refused():
    buffer = io.BytesIO(xlsx(flows=ROWS))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", " " * 3_000_000)
    with pytest.raises(FileError, match="unpacks to"):
        reading(buffer.getvalue(), ReadLimits(max_bytes=1_000_000))


@pytest.mark.parametrize("far_cell", ["Z10000", "XFD1048576"])
def test_a_stray_cell_far_away_does_not_exhaust_memory(far_cell):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active[far_cell] = 1
    with pytest.raises(FileError, match=r"stray cells|too large to unpack"):
        reading(saved(workbook), ReadLimits(max_total_values=1000))
