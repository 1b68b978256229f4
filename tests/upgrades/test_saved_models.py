"""`caudal.load` opens a model of any release, which gives the forecasts that it gave."""

import json

import pytest

import caudal
from tests.upgrades.saved_models import ANSWERS, SAVED, forecasts, record_saved_model
from tests.upgrades.stored_models import RELEASES, TOLERANCE, VERSIONS, database_models

BEFORE_SAVED_MODELS = ("0.1.0", "0.2.0")


def test_a_saved_model_gives_its_recorded_forecasts(tmp_path):
    record_saved_model(tmp_path)  # as the next release will
    for release in [tmp_path, *(RELEASES / one for one in VERSIONS if one not in BEFORE_SAVED_MODELS)]:
        now = forecasts(release / SAVED)
        for column, then in json.loads((release / ANSWERS).read_text()).items():
            assert now[column] == pytest.approx(then, rel=TOLERANCE), (release.name, column)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_model_that_a_service_stored_opens_from_a_file(version, tmp_path):
    case = database_models()[f"{version} database: calendar"]
    (tmp_path / SAVED).write_bytes(b'{"series":[%b]}' % b",".join(case["models"]))
    update = case["updates"]["newer values"]
    frame = caudal.load(tmp_path / SAVED).forecast(**update["request"]).frame()
    assert frame.point.tolist() == pytest.approx(update["answer"]["river point"], rel=TOLERANCE)
    assert frame["q0.05"].tolist() == pytest.approx(update["answer"]["river 0.05"], rel=TOLERANCE)
