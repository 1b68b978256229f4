"""Jobs that other code left half done finish after an upgrade, though their parts name its classes."""

import gzip
import subprocess
from importlib.metadata import version

import pytest

from caudal.storage import release
from caudal.storage.cluster import BINARIES
from tests.jobs.record_half_done import ANALYSIS, DUMPS, FEED, FIT, UPDATE
from tests.support.processes import sql
from tests.support.requests import reaches, succeed

HALF_DONE = """
    SELECT kind, id FROM jobs WHERE pending > 0 AND finished_at IS NULL
    AND EXISTS (SELECT FROM parts WHERE job_id = jobs.id AND value IS NOT NULL)
"""


@pytest.mark.parametrize("dump", sorted(DUMPS.iterdir()), ids=lambda path: path.name)
def test_half_done_jobs_give_what_fresh_ones_give(dump, caudal, database):
    restore = [BINARIES / "psql", "--quiet", "--set", "ON_ERROR_STOP=1", database]
    subprocess.run(restore, input=gzip.decompress(dump.read_bytes()), check=True, stdout=subprocess.DEVNULL)
    ids = dict(sql(database, HALF_DONE))
    assert ids.keys() == {"forecast", "analysis", "model_forecast", "feed_fit"}
    # One job stands for a clone that was pulled but not installed again, whose version has not changed.
    sql(database, "UPDATE jobs SET release = %s WHERE kind = 'forecast'", version("caudal"))
    client = caudal("serve", database_url=database, workers=1).client()

    analysis = reaches(client, f"/v1/analyses/{ids.pop('analysis')}", "succeeded")
    assert analysis["result"] == succeed(client, ANALYSIS, "/v1/analyses")["result"]

    jobs = {kind: reaches(client, f"/v1/forecasts/{id}", "succeeded") for kind, id in ids.items()}
    assert jobs["forecast"]["result"] == succeed(client, FIT)["result"]
    update = jobs["model_forecast"]
    assert update["result"] == succeed(client, UPDATE, f"/v1/models/{update['model_id']}/forecasts")["result"]
    assert client.get(f"/v1/feeds/{FEED}").json()["model_id"] == jobs["feed_fit"]["model_id"]
    for job in jobs.values():
        names = [series["name"] for series in job["result"]["series"] if not series["error"]]
        assert names == client.get(f"/v1/models/{job['model_id']}").json()["series_names"]
    assert [len(jobs[kind]["result"]["series"]) for kind in ("feed_fit", "model_forecast")] == [3, 9]
    assert sql(database, "SELECT count(*) FROM parts") == [(0,)]


def test_moving_or_changing_a_class_changes_the_name_of_the_code(tmp_path):
    (tmp_path / "forecasting").mkdir()
    module = tmp_path / "forecasting" / "paths.py"
    module.write_text("class Sampler: ...")
    first = release.identify(tmp_path)
    assert release.identify(tmp_path) == first
    module = module.rename(module.with_name("scenarios.py"))
    moved = release.identify(tmp_path)
    module.write_text("class Renamed: ...")
    assert len({first, moved, release.identify(tmp_path)}) == 3
