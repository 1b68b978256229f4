"""Submissions take their locks in one order, and a deadlock that still occurs is retried."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.support.feeds import Feed, months
from tests.support.processes import Command, eventually, new_database, sql
from tests.support.requests import problem, quick, reaches, submit

WAITING = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
# A sequence is not rolled back, so it counts the tries. A job's label says how many of them deadlock.
DEADLOCKS = """
    CREATE SEQUENCE tries;
    CREATE FUNCTION deadlock() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF nextval('tries') <= CAST(NEW.label AS int) THEN RAISE deadlock_detected; END IF;
        RETURN NEW;
    END $$;
    CREATE TRIGGER entering BEFORE INSERT ON jobs FOR EACH ROW
        WHEN (NEW.label IS NOT NULL) EXECUTE FUNCTION deadlock();
"""


@pytest.fixture(scope="module")
def database(postgres):
    return new_database(postgres)


@pytest.fixture(scope="module")
def server(tmp_path_factory, database):
    with Command(tmp_path_factory.mktemp("locks"), "serve", database_url=database, workers=1) as command:
        command.logged("Serving at")
        sql(database, DEADLOCKS)
        yield command


@pytest.fixture(scope="module")
def feed(server):
    feed = Feed(server.client())
    feed.send(months(0, 60))
    feed.forecast()
    return feed


@pytest.mark.parametrize("source", ["feed", "model"])
def test_a_submission_that_waits_for_its_model_does_not_hold_its_turn(feed, database, source):
    model_id = feed.forecast()["model_id"]
    path = feed.path if source == "feed" else f"/v1/models/{model_id}"
    body = {} if source == "feed" else {"horizon": 6}
    with ThreadPoolExecutor() as threads, psycopg.connect(database) as other:
        other.execute("UPDATE models SET used_at = now()")
        location = threads.submit(submit, feed.client, body, f"{path}/forecasts")
        eventually(lambda: sql(database, WAITING))
        turns = other.execute("SELECT 1 FROM turns WHERE lane = 'predict' FOR UPDATE SKIP LOCKED").fetchall()
    assert len(turns) == 1
    reaches(feed.client, location.result(), "succeeded")


@pytest.mark.parametrize("route", ["plain", "with a key", "feed"])
def test_a_deadlock_is_retried_and_makes_one_job(feed, database, route):
    sql(database, "ALTER SEQUENCE tries RESTART; DELETE FROM jobs")
    if route == "feed":
        reply = feed.client.post(f"{feed.path}/forecasts", json={"label": "2"})
    else:
        headers = {"Idempotency-Key": "once"} if route == "with a key" else {}
        reply = feed.client.post("/v1/forecasts", json=quick(label="2"), headers=headers)
    assert reply.status_code == 202
    reaches(feed.client, reply.headers["Location"], "succeeded")
    assert sql(database, "SELECT count(*), max(last_value) FROM jobs, tries") == [(1, 3)]


def test_a_deadlock_that_persists_is_not_logged_as_an_outage(server):
    reply = server.client().post("/v1/forecasts", json=quick(label="1000"))
    request_id = problem(reply, 503)["request_id"]
    warnings = [line for line in server.records if line.get("request_id") == request_id and "cause" in line]
    assert {line["sqlstate"] for line in warnings} == {"40P01"}
