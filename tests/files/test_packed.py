"""Parquet, and tables in a .zip or .gz."""

import gzip
import io
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from caudal.files import FileError, ReadLimits
from tests.files.samples import only, reading, summary, xlsx

CSV = b"date,flow\n2020-01-01,1.234\n2020-01-02,\n2020-01-03,987\n"
FRAME = pd.read_csv(io.BytesIO(CSV), parse_dates=["date"])
EXPECTED = {"flow": ("2020-01-01", "D", [1.234, None, 987])}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def parquet(**columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer, compression="zstd", store_schema=False)
    return buffer.getvalue()


PACKED = {
    "gz": gzip.compress(CSV),
    "zip with extras": zipped({"README.txt": "1", "__MACOSX/._a.csv": "1", "data/a.csv": CSV, "a.pdf": "1"}),
    "zip in zip": zipped({"a.zip": zipped({"a.csv": CSV})}),
    "workbook in zip": zipped(
        {"a.xlsx": xlsx(a=[["date", "flow"], *FRAME.replace(np.nan, None).to_numpy().tolist()])}
    ),
    "parquet": FRAME.to_parquet(),
    "parquet in gz": gzip.compress(FRAME.to_parquet()),
    "nameless index": FRAME.set_index("date").rename_axis(None).to_parquet(),
    "row numbers": FRAME.set_axis([7, 3, 9]).to_parquet(),
    "32 bits": FRAME.astype({"flow": "float32"}).to_parquet(),
    "dates, decimals and lists": parquet(
        date=FRAME.date.dt.date, flow=[Decimal("1.234"), None, Decimal(987)], tags=[[1], [], [2]]
    ),
}


@pytest.mark.parametrize("data", PACKED.values(), ids=PACKED)
def test_a_packed_table_reads_as_its_csv(data):
    assert summary(data) == EXPECTED


def test_parquet_keeps_its_zone_keys_and_truth_values():
    hours = pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Oslo")
    frame = pd.DataFrame({"area": ["N"] * 6 + ["S"] * 6, "time": [*hours] * 2, "y": range(12), "shut": True})
    _, south = reading(frame.astype({"area": "category"}).to_parquet(), regressors=["shut"]).series
    assert (south.name, south.start, south.timezone) == ("S", hours[0].isoformat(), "Europe/Oslo")
    assert (south.values, south.regressors) == (list(range(6, 12)), {"shut": [1] * 6})


def test_sheet_picks_one_of_several_tables_in_a_zip():
    data = zipped({"2020/a.csv": CSV, "2020/b.csv": "x\n4\n5\n"})
    with pytest.raises(FileError, match=r"2 files.*`sheet`.*'2020/a.csv', '2020/b.csv'"):
        reading(data)
    assert only(data, sheet="b")[2] == [4, 5]


def test_postos_in_the_same_zip_names_the_gauges():
    flows = np.zeros((12, 320), "<i4")
    flows[:, 0] = 150
    postos = b"ALTO".ljust(12) + np.array([1931, 1931], "<i4").tobytes()
    assert list(summary(zipped({"VAZOES.DAT": flows.tobytes(), "POSTOS.DAT": postos}))) == ["1 ALTO"]


LARGE = b"x\n" + b"1\n" * 150_000
TOO_LARGE = {
    "gz": gzip.compress(LARGE),
    "zip": zipped({"a.csv": LARGE}),
    "gz in zip": zipped({"a.csv.gz": gzip.compress(LARGE)}),
    "many rows": parquet(x=np.zeros(200_000)),
    "one long text on every row": parquet(x=np.zeros(2000), text=["a" * 5000] * 2000),
}


@pytest.mark.parametrize("data", TOO_LARGE.values(), ids=TOO_LARGE)
def test_a_small_file_that_unpacks_past_the_limit_is_refused(data):
    with pytest.raises(FileError, match="unpacks to more than the limit"):
        reading(data, ReadLimits(max_bytes=100_000))


@pytest.mark.parametrize("name", ["gz", "zip in zip", "parquet"])
def test_a_download_that_broke_off_is_refused(name):
    with pytest.raises(FileError, match="damaged"):
        reading(PACKED[name][:-20])


def test_archives_do_not_nest_without_end():
    with pytest.raises(FileError, match="archives within archives"):
        reading(gzip.compress(gzip.compress(gzip.compress(CSV))))
