"""Pages of other sites cannot write; the service's own pages and other clients can."""

import pytest

from tests.support.feeds import Feed
from tests.support.requests import problem, quick

OTHER = "https://other.example"
UPLOAD = {"file": ("flows.csv", "date,river\n2020-01-01,1\n2020-02-01,2\n2020-03-01,3\n")}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": OTHER},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": OTHER, "Sec-Fetch-Site": "cross-site"},
        {"Origin": OTHER, "Sec-Fetch-Site": "same-site"},
        {"Origin": OTHER, "X-Forwarded-Host": "tools.example"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_a_cross_site_write_is_refused_and_changes_nothing(client, headers):
    feed = Feed(client)
    problem(client.post(f"{feed.path}/observations/from-file", files=UPLOAD, headers=headers), 403)
    problem(client.post("/v1/forecasts", json=quick(), headers=headers), 403)
    problem(client.delete(feed.path, headers=headers), 403)
    assert feed.held() == []
    assert client.get(feed.path, headers=headers).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Origin": "http://tools.example:8000", "Host": "tools.example:8000"},
        {"Origin": "http://tools.example:8080", "Host": "tools.example"},
        {"Origin": "https://tools.example", "Sec-Fetch-Site": "same-origin"},
        {"Origin": "http://tools.example", "X-Forwarded-Host": "tools.example, inner.example"},
        {"Origin": "http://tools.example:81", "Forwarded": 'proto=http;host="tools.example:81"'},
    ],
    ids=["no browser", "direct", "host without port", "TLS proxy", "X-Forwarded-Host", "Forwarded"],
)
def test_the_services_own_page_and_other_clients_may_write(client, headers):
    feed = Feed(client)
    assert client.post(f"{feed.path}/observations/from-file", files=UPLOAD, headers=headers).is_success
    assert feed.held()[0]["values"] == [1, 2, 3]
