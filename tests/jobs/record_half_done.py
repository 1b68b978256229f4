"""Records a database in which an earlier release has left jobs half done, for test_half_done.py.

    python -m tests.jobs.record_half_done CLONE VERSION

CLONE is a checkout of that release. Its own API and worker write every row.
"""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

from caudal.storage.cluster import BINARIES
from caudal.storage.embedded import embedded_postgres
from tests.support.feeds import Feed
from tests.support.processes import Command, eventually, sql
from tests.support.requests import quick, river, submit, succeed

DUMPS = Path(__file__).with_name("half_done")
RIVERS = [river(f"river_{seed}", months=48, seed=seed) for seed in range(9)]
FIT = quick(series=RIVERS[:3], method="theta")
ANALYSIS = {"series": RIVERS[:3]}
UPDATE = {"horizon": 3, "scenarios": {"count": 32}}
FEED = "rivers"
# Once a job has a finished part, its next ticket goes to a lane that no worker serves.
PARK = """
    CREATE FUNCTION park() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF EXISTS (SELECT FROM parts WHERE done AND job_id = CAST(NEW.args->>'job_id' AS uuid)) THEN
            NEW.queue_name = NEW.queue_name || ' parked';
        END IF;
        RETURN NEW;
    END $$;
    CREATE TRIGGER park BEFORE INSERT ON procrastinate_jobs FOR EACH ROW EXECUTE FUNCTION park();
"""
UNPARK = """
    DROP FUNCTION park CASCADE;
    UPDATE procrastinate_jobs SET queue_name = replace(queue_name, ' parked', '');
"""
UNPARKED = "SELECT 1 FROM procrastinate_jobs WHERE strpos(queue_name, 'parked') = 0"


def record(clone, version):
    with tempfile.TemporaryDirectory() as folder, embedded_postgres(Path(folder)) as url:
        with Command(Path(folder), "serve", clone=clone, database_url=url, workers=1) as server:
            client = server.client()
            model_id = succeed(client, quick(series=RIVERS, backtest=None))["model_id"]
            feed = Feed(client, FEED)
            feed.send(*FIT["series"])
            sql(url, PARK)
            submit(client, FIT)
            submit(client, ANALYSIS, "/v1/analyses")
            submit(client, UPDATE, f"/v1/models/{model_id}/forecasts")
            submit(client, {}, f"{feed.path}/forecasts")
            eventually(lambda: not sql(url, UNPARKED))
        sql(url, UNPARK)
        # The clone ran in this environment, and so took the version that is installed here for its own.
        sql(url, "UPDATE jobs SET release = %s WHERE release IS NOT NULL", version)
        dump = subprocess.check_output([BINARIES / "pg_dump", "--no-owner", "--inserts", url])
    DUMPS.mkdir(exist_ok=True)
    (DUMPS / f"{version}.sql.gz").write_bytes(gzip.compress(dump, mtime=0))


if __name__ == "__main__":
    record(*sys.argv[1:])
