"""Bad input gets a problem document that names the field and the cause."""

import json
from uuid import UUID

import pytest

from tests.support.requests import problem, quick

JSON = {"Content-Type": "application/json"}


def values(*items):
    return quick(series=[{"values": [1, 2]}, {"values": items}])


@pytest.mark.parametrize(
    ("body", "field", "named"),
    [
        ({"series": [{"values": [1]}]}, "horizon", "horizon"),
        (quick(horizn=3), "horizn", "/docs"),
        (values(1, "n/a"), "series[1].values[1]", "null"),
        (values(1, 2, float("nan")), "series[1].values[2]", "null"),
        (values(float("inf")), "series[1].values[0]", "null"),
        (quick(series=[{"name": "a", "values": [1]}] * 2), "series", "'a'"),
        (quick(series=[{"name": "a\0", "values": [1]}]), "series[0].name", "NUL"),
        (quick(method="prophet"), "method", "ssa_wavelet_minimax"),
        (quick(method={"type": "ann", "hidden": 10**6}), "method.hidden", "hidden"),
        ([], "body", "object"),
        (b"", "body", "JSON"),
        (b'{"horizon": 1,}', "body", "line 1"),
        (b'{"label": "\\ud800"}', "body", "JSON"),
        (b"\xff\xfe", "body", "JSON"),
        pytest.param(b"[" * 50_000, "body", "nested", id="deep"),
        pytest.param(b"[" + b"{}," * 400_000 + b"{}]", "body", "1,000", id="wide"),
    ],
)
def test_a_bad_body(client, body, field, named):
    content = body if isinstance(body, bytes) else json.dumps(body)
    reply = client.post("/v1/forecasts", content=content, headers=JSON)
    document = problem(reply, 422)
    assert document["errors"][0]["field"] == field
    assert named in document["detail"]
    assert document["request_id"] == reply.headers["X-Request-ID"]


def test_a_missing_content_type_is_named(client):
    assert "Content-Type" in problem(client.post("/v1/forecasts", content=json.dumps(quick())), 415)["detail"]


def test_a_byte_order_mark_is_forgiven(client):
    assert client.post(
        "/v1/forecasts", content=json.dumps(quick()).encode("utf-8-sig"), headers=JSON
    ).is_success


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/v2/forecasts", 404),
        ("/v1/forecasts/latest", 404),
        (f"/v1/models/{UUID(int=0)}", 404),
        (f"/v1/forecasts/{UUID(int=0)}?wait=61", 422),
        (f"/v1/forecasts/{UUID(int=0)}?wait=nan", 422),
        ("/v1/forecasts?label=%00", 422),
        ("/v1/forecasts?cursor=99999999999999999999", 422),
        ("/v1/series/parse", 405),
    ],
)
def test_a_bad_address(client, path, status):
    problem(client.get(path), status)


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/v1/forecasts", "GET, HEAD, POST"),
        (f"/v1/models/{UUID(int=0)}", "DELETE, GET, HEAD"),
        ("/v1/feeds/rivers", "DELETE, GET, HEAD, PUT"),
        ("/v1/series/parse", "POST"),
        ("/docs/static/swagger-ui.css", "GET, HEAD"),
    ],
)
def test_a_wrong_method_is_told_every_right_one(client, path, allowed):
    reply = client.patch(path)
    problem(reply, 405)
    assert reply.headers["Allow"] == allowed
