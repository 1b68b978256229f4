"""Parquet's less common types and encodings, and small files that repeat one long text."""

import io
import json
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from caudal.files import FileError, ReadLimits
from tests.files.samples import only, reading, saved, xls, xlsx
from tests.files.test_packed import zipped

DAYS = ["2020-01-01", "2020-01-02", "2020-01-03"]
FLOWS = [5.5, 7.5, 6.5]
LONG_TEXT = "a" * 30_000


def parquet(table, **options):
    buffer = io.BytesIO()
    pq.write_table(pa.table(table), buffer, compression="zstd", **options)
    return buffer.getvalue()


def delta_encoded(table, column, encoding="DELTA_BYTE_ARRAY"):
    return parquet(table, use_dictionary=False, column_encoding={column: encoding})


@pytest.mark.parametrize("name", [None, "when"])
@pytest.mark.parametrize("frequency", ["M", "Q", "Y", "W", "D", "h", "15min"])
def test_periods_read_as_their_starts(frequency, name):
    frame = pd.DataFrame({"flow": FLOWS}, pd.period_range("2020-01", periods=3, freq=frequency, name=name))
    assert only(frame.to_parquet()) == only(frame.to_timestamp().to_parquet())


@pytest.mark.parametrize("frequency", ["Y-DEC", "A-DEC"])
def test_periods_are_read_by_a_process_in_which_pandas_has_written_none(frequency):
    tags = {
        "ARROW:extension:name": "pandas.period",
        "ARROW:extension:metadata": json.dumps({"freq": frequency}),
    }
    schema = pa.schema([("flow", pa.float64()), pa.field("__index_level_0__", pa.int64(), metadata=tags)])
    data = parquet(pa.table([FLOWS, [50, 51, 52]], schema=schema))
    assert in_new_process(data)["start"] == "2020-01-01"


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_delta_encoded_text_is_read(encoding):
    assert only(delta_encoded({"date": DAYS, "flow": FLOWS}, "date", encoding)) == (DAYS[0], "D", FLOWS)


def test_bytes_are_read_if_they_are_text_and_otherwise_left_out_with_a_note():
    table = {"date": [day.encode() for day in DAYS], "geometry": [b"a", b"b", b"\xff\x00"], "flow": FLOWS}
    data = parquet(table, row_group_size=2)
    assert only(data) == (DAYS[0], "D", FLOWS)
    assert any("'geometry'" in note for note in reading(data).notes)


@pytest.mark.parametrize(
    ("zone", "kept"), [("CET", "CET"), ("Japan", "Japan"), ("UTC", None), ("+01:00", None)]
)
def test_a_named_zone_is_kept(zone, kept):
    hours = pd.date_range("2024-07-01", periods=3, freq="h", tz=zone)
    (series,) = reading(pd.DataFrame({"flow": FLOWS}, hours).to_parquet()).series
    assert (series.timezone, pd.Timestamp(series.start)) == (kept, hours[0])


def repeating_xlsx(rows):
    with zipfile.ZipFile(io.BytesIO(xlsx(data=[[1]]))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["xl/sharedStrings.xml"] = f"<sst><si><t>{LONG_TEXT}</t></si></sst>"
    cells = "".join(f'<row r="{row}"><c r="A{row}" t="s"><v>0</v></c></row>' for row in range(1, rows + 1))
    members["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
    return zipped(members)


def repeating_xls(rows):
    return xls([[LONG_TEXT]] * rows)


def repeating_ods(rows):
    cell = f'<table:table-cell office:value-type="string"><text:p>{LONG_TEXT}</text:p></table:table-cell>'
    row = f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'
    table = f'<table:table table:name="data">{row}</table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{table}</office:document-content>",
        }
    )


def repeating_parquet(rows):
    text = pa.DictionaryArray.from_arrays([0] * (rows // 10), [LONG_TEXT * 10])
    return parquet({"text": text}, store_schema=False)


def repeating_delta_parquet(rows):
    text = pa.chunked_array([pa.array([LONG_TEXT * 10] * 10)] * (rows // 100))
    return delta_encoded({"text": text}, "text")


REPEATING = [repeating_xlsx, repeating_xls, repeating_ods, repeating_parquet, repeating_delta_parquet]

# The peak of the reading process is taken from /proc, since getrusage would include the peak of its parent.
READER = """
import json, pathlib, re, resource, sys
from caudal.files import FileError, ReadLimits, ReadOptions, read
try:
    limits = ReadLimits(max_bytes=8 * 2**20)
    found = {"start": read(sys.stdin.buffer.read(), None, ReadOptions(), limits).series[0].start}
except FileError as error:
    own = int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
    peak = max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
    found = {"error": str(error), "peak_megabytes": peak / 1024}
print(json.dumps(found))
"""


def in_new_process(data):
    done = subprocess.run([sys.executable, "-c", READER], input=data, capture_output=True, check=True)
    return json.loads(done.stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="memory is limited and measured on Linux")
@pytest.mark.parametrize("make", REPEATING)
def test_a_gigabyte_of_repeated_text_is_refused_without_being_unpacked(make):
    found = in_new_process(make(35_000))
    assert "more than the limit" in found["error"]
    assert found["peak_megabytes"] < 500


@pytest.mark.parametrize("make", REPEATING)
def test_repeated_text_counts_in_full_toward_the_limit(make):
    with pytest.raises(FileError, match="more than the limit of"):
        reading(make(100), ReadLimits(max_bytes=1_000_000))


@pytest.mark.parametrize("make", [repeating_xlsx, repeating_parquet])
def test_a_file_of_few_cells_has_a_lower_limit_on_text(make):
    with pytest.raises(FileError, match="more than the limit of"):
        reading(make(1000))


def test_empty_cells_before_a_stray_one_are_not_taken_for_repeated_text():
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = 1
    workbook.active["CV50000"] = 1
    with pytest.raises(FileError, match="spans more than the limit"):
        # The table is loaded, which takes 320 MB, and then found to be just over the limit.
        reading(saved(workbook), ReadLimits(max_bytes=100_000, max_total_values=1_249_999))
