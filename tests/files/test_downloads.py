"""Real downloads, where CAUDAL_TEST_DATA provides them."""

import pandas as pd
import pytest

from tests.files.samples import summary


@pytest.mark.parametrize(
    ("file", "count", "name", "start", "frequency", "first"),
    [
        ("ons_load.csv", 4, "N", "2023-01-01T00:00:00", "h", [5990.553]),
        ("ons_flows_matrix.txt", 3, "1", "1931-01-01", "MS", [178, 371]),
        ("ena_matrix.csv", 1, "series_1", "1931-01-01", "MS", [7409.65, 3310.83]),
        (
            "inmet_station.CSV",
            17,
            "VENTO, VELOCIDADE HORARIA (m/s)",
            "2023-01-01T00:00:00+00:00",
            "h",
            [3.2, 3.5],
        ),
        ("bcb_sgs.csv", 1, "valor", "1990-01-01", "MS", [13195, 10715]),
        (
            "entsoe_load.csv",
            2,
            "Actual Total Load [MW] - Bulgaria (BG)",
            "2019-01-01T00:00:00+01:00",
            "h",
            [4321, 4133],
        ),
        ("nixtla_long.csv", 4, "BE", "2016-10-22T00:00:00", "h", [70, 37.1]),
        ("VAZOES.DAT", 216, "1", "1931-01-01", "MS", [178, 371]),
    ],
)
def test_a_download_starts_as_published(data_dir, file, count, name, start, frequency, first):
    found = summary((data_dir / "files" / file).read_bytes())
    assert len(found) == count
    assert (*found[name][:2], found[name][2][: len(first)]) == (start, frequency, first)


@pytest.mark.parametrize(
    ("file", "name", "time", "value"),
    [
        ("ana_hidroweb.csv", "58096000", "2011-12-01", 83.858),  # 81.93 at the raw level
        ("ena_matrix.csv", "series_1", "1983-06-01", None),
        (
            "epe_consumption.csv",
            "Centro-Oeste / SUDESTE / CENTRO - OESTE / Comercial / Cativo / Consumo",
            "2025-08-01",
            382857,
        ),
    ],
)
def test_a_download_has_its_value_at_the_right_time(data_dir, file, name, time, value):
    start, frequency, values = summary((data_dir / "files" / file).read_bytes())[name]
    assert values[pd.date_range(start, periods=len(values), freq=frequency).get_loc(time)] == value
