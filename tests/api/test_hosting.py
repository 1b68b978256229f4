"""Behind a proxy, on a managed database that another application shares."""

import http.client
import signal
import socket
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from tests.support.processes import Command, alive, eventually, new_database, send, sql
from tests.support.requests import problem, quick, reaches, river, submit, succeed

PAGE = "https://planning.example"
SLOW_WRITES = """
    CREATE FUNCTION slowly() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_sleep(60); RETURN NEW; END';
    CREATE TRIGGER ending BEFORE UPDATE ON jobs FOR EACH ROW
        WHEN (NEW.label = 'slow result' AND NEW.result IS NOT NULL) EXECUTE FUNCTION slowly();
    CREATE TRIGGER entering BEFORE INSERT ON jobs FOR EACH ROW
        WHEN (NEW.label = 'slow request') EXECUTE FUNCTION slowly();
"""


@pytest.fixture(scope="module")
def database(postgres):
    """As its owner, who is no superuser."""
    sql(postgres, "CREATE ROLE tenant LOGIN PASSWORD 'old-secret'")
    url = urlsplit(new_database(postgres, "OWNER tenant ENCODING 'SQL_ASCII' TEMPLATE template0"))
    return f"postgresql://tenant:old-secret@{url.hostname}:{url.port}{url.path}"


@pytest.fixture(scope="module")
def server(tmp_path_factory, database):
    sql(database, "CREATE TABLE alembic_version AS SELECT '0001' AS version_num")
    settings = {"path_prefix": "tools/caudal/", "cors_origins": PAGE, "keep_alive_seconds": 1}
    settings |= {"database_url": database, "workers": 1, "max_wait_seconds": 5}
    with Command(tmp_path_factory.mktemp("hosted"), "serve", **settings) as command:
        command.logged("Worker ready")
        yield command


@pytest.fixture
def client(server):
    return server.client(headers={"Connection": "close"})


def reconnect(postgres, change):
    """Change the role, and drop its connections so that they see it."""
    sql(postgres, f"ALTER ROLE tenant {change}")
    sql(postgres, "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = 'tenant'")


def test_any_script_survives_sql_ascii_and_the_other_application_keeps_its_version(client, database):
    job = succeed(client, quick(series=[river("Três Marias"), river("三峡")], label="vazão"))
    model = client.get(f"/v1/models/{job['model_id']}").json()
    assert (model["label"], model["series_names"]) == ("vazão", ["Três Marias", "三峡"])
    assert sql(database, "SELECT version_num = '0001' FROM alembic_version") == [(True,)]


@pytest.mark.parametrize("kept", ["", "/tools/caudal"], ids=["stripped", "passed on"])
def test_every_path_in_a_reply_has_the_prefix(client, kept):
    reply = client.post(f"{kept}/v1/forecasts?wait=60", json=quick())
    location = reply.headers["Location"]
    links = reply.json()["links"]
    assert location == f"/tools/caudal/v1/forecasts/{reply.json()['id']}"
    assert links == {"job": location, "report": f"{location}/report", "table": f"{location}/table"}
    assert all(client.get(path).is_success for path in links.values())
    assert client.get(f"{kept}/v1/forecasts?limit=1").json()["items"][0]["links"] == links
    assert client.get(f"{kept}/openapi.json").json()["servers"] == [{"url": "/tools/caudal"}]
    assert "/tools/caudal/docs/static/swagger-ui.css" in client.get(f"{kept}/docs").text
    assert client.get(f"{kept}/docs/static/swagger-ui.css").is_success
    assert client.get(f"{kept}/").is_success


def test_head_answers_like_get_without_a_body(client):
    head, get = (client.request(method, "/health/ready") for method in ("HEAD", "GET"))
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["Content-Length"] == get.headers["Content-Length"]


def test_only_a_listed_page_may_call_and_it_can_read_refusals(client):
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    assert client.options("/v1/forecasts", headers={"Origin": PAGE, **asking}).is_success
    assert not client.options(
        "/v1/forecasts", headers={"Origin": "https://other.example", **asking}
    ).is_success
    refusal = client.post("/v1/forecasts", json={}, headers={"Origin": PAGE})
    assert (refusal.status_code, refusal.headers["Access-Control-Allow-Origin"]) == (422, PAGE)
    assert "Location" in refusal.headers["Access-Control-Expose-Headers"]


def test_an_idle_connection_is_kept_for_as_long_as_the_setting_says(server, service):
    def idle(command):
        connection = http.client.HTTPConnection(command.url.removeprefix("http://"), timeout=60)
        connection.request("GET", "/health/live")
        connection.getresponse().read()
        return stack.enter_context(connection.sock)

    with ExitStack() as stack:
        usual = idle(service)
        brief = idle(server)
        assert brief.recv(1) == b""
        usual.settimeout(6)  # past uvicorn's own 5 s
        with pytest.raises(TimeoutError):
            usual.recv(1)


def test_a_read_only_spell_is_an_outage_that_ends_with_the_spell(server, client, postgres):
    held = server.hold()
    reaches(client, running := submit(client, quick()), "running")
    reconnect(postgres, "SET default_transaction_read_only = on")
    try:
        send(held, signal.SIGCONT)
        eventually(lambda: "read-only" in client.get("/health/ready").text)
        assert "read-only" in problem(client.post("/v1/forecasts", json=quick()), 503)["detail"]
        problem(client.get("/health/ready"), 503)
        assert eventually(lambda: client.get(running).is_success)
        server.logged("it is read-only")
        time.sleep(3)  # for the worker to make read-only connections too
    finally:
        sql(postgres, "ALTER ROLE tenant RESET default_transaction_read_only")
    eventually(lambda: client.get("/health/ready").is_success)
    reaches(client, running, "succeeded")
    later = eventually(lambda: client.post("/v1/forecasts", json=quick()).headers.get("Location"))
    reaches(client, later, "succeeded")


def test_a_statement_timeout_fails_its_own_job_or_request(client, postgres, database):
    sql(database, SLOW_WRITES)
    reconnect(postgres, "SET statement_timeout = '2s'")
    try:
        eventually(lambda: client.get("/health/ready").is_success)
        location = submit(client, quick(label="slow result"))
        refusal = client.post("/v1/forecasts", json=quick(label="slow request"))
        assert "statement_timeout" in problem(refusal, 503)["detail"]
        assert "statement_timeout" in reaches(client, location, "failed")["error"]
        succeed(client, quick())
    finally:
        reconnect(postgres, "RESET statement_timeout")


def test_the_log_names_the_cause_of_an_outage(server, client, postgres):
    reconnect(postgres, "PASSWORD 'new-secret'")
    try:
        server.logged("password authentication failed")
        problem(client.get("/health/ready"), 503)
    finally:
        sql(postgres, "ALTER ROLE tenant PASSWORD 'old-secret'")
    assert "old-secret" not in server.output
    eventually(lambda: client.get("/health/ready").is_success)


def test_downloads_wait_their_turn_hold_up_no_submission_and_stop_with_their_callers(server, client):
    def ask(path):
        caller = callers.enter_context(socket.create_connection(urlsplit(server.url).netloc.split(":")))
        caller.sendall(f"GET {path} HTTP/1.1\r\nHost: caudal\r\n\r\n".encode())

    large = succeed(client, quick(scenarios={"count": 100_000}, horizon=12))["links"]["job"]
    with ExitStack() as callers:
        for _ in range(2):
            ask(f"{large}/scenarios?reduce=1000")
        send(reducing := server.busy(2), signal.SIGSTOP)
        long = river(months=20_000) | {"frequency": "h"}  # too large to be checked in the API's own process
        submit(client, quick(series=[long], backtest=None))
        refusal = client.get(f"{large}/table")
        assert "CAUDAL_MAX_WAIT_SECONDS" in problem(refusal, 503)["detail"]
        assert "Retry-After" in refusal.headers
        for _ in range(4):
            ask(f"{large}/scenarios?reduce=1000")
    send(reducing, signal.SIGCONT)
    eventually(lambda: not any(map(alive, reducing)))
    assert client.get(f"{large}/table").is_success
    eventually(lambda: sum(record.get("status") == 400 for record in server.records) == 6)
