"""Single attempts, at a receiver that each test starts on loopback."""

import asyncio
import threading
from datetime import timedelta
from uuid import uuid4

import httpx
import pytest
from pydantic import ValidationError

from caudal.jobs import webhook_sender
from caudal.jobs.webhook_sender import RETRY_WAITS, allowed_url, retry_wait
from caudal.settings import Settings
from caudal.storage.outbox import Event, Outcome
from tests.support.receiver import Receiver

SECRET = "whsec_" + "A" * 43 + "="


@pytest.fixture
def receiver():
    with Receiver() as started:
        yield started


def post(receiver, hosts=None):
    event = Event(uuid4(), uuid4(), "data.stale", 0, b'{"type": "data.stale"}', receiver.url("/a"), SECRET)

    async def attempt():
        async with httpx.AsyncHTTPTransport() as transport:
            return await webhook_sender.post(transport, event, [receiver.host] if hosts is None else hosts)

    return asyncio.run(attempt())


def test_a_redirect_is_a_failure_and_is_not_followed(receiver):
    receiver.replies["/a"] = lambda handler: handler.answer(307, Location=receiver.url("/b"))
    outcome = post(receiver)
    assert outcome.status == 307
    assert outcome.error
    assert [one.path for one in receiver.received] == ["/a"]


def test_an_endless_reply_is_not_read(receiver):
    hung_up = threading.Event()

    def endless(handler):
        handler.answer(200)
        try:
            while True:
                handler.wfile.write(b"x" * 65536)
        finally:
            hung_up.set()

    receiver.replies["/a"] = endless
    assert post(receiver) == Outcome(200, None)
    assert hung_up.wait(30)


def test_a_reply_that_trickles_meets_the_time_limit(receiver, monkeypatch):
    def trickle(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
        while not receiver.closing.wait(0.02):
            handler.wfile.write(b"x")

    monkeypatch.setattr(webhook_sender, "ATTEMPT_SECONDS", 0.3)
    receiver.replies["/a"] = trickle
    outcome = post(receiver)
    assert outcome.status is None
    assert outcome.error


def test_a_host_that_is_no_longer_listed_gets_nothing(receiver):
    assert "CAUDAL_WEBHOOK_HOSTS" in post(receiver, hosts=[]).error
    assert receiver.received == []


@pytest.mark.parametrize(
    "url",
    [
        "https://other.invalid/",
        "https://hooks.invalid.other.invalid/",
        "https://hooks.invalid@other.invalid/",
        "https://user:word@hooks.invalid/",
        "https://ported.invalid/",
        "https://hooks.invalid:99999/",
        "ftp://hooks.invalid/",
        "hooks.invalid",
        "https://hooks.invalid/\x00",
    ],
)
def test_only_a_listed_host_is_allowed(url):
    hosts = Settings(webhook_hosts="Hooks.invalid, ported.invalid:8443").webhook_hosts
    assert allowed_url("https://HOOKS.invalid:444/a", hosts).port == 444
    assert allowed_url("https://ported.invalid:8443/a", hosts).port == 8443
    with pytest.raises(ValueError, match=r"URL|user name|CAUDAL_WEBHOOK_HOSTS"):
        allowed_url(url, hosts)


@pytest.mark.parametrize("hosts", ["*", "https://hooks.invalid", "hooks.invalid/path"])
def test_the_setting_takes_only_hosts(hosts):
    with pytest.raises(ValidationError):
        Settings(webhook_hosts=hosts)


def test_waits_grow_for_three_days_and_then_end():
    waits = [retry_wait(count, Outcome(500, "failed")) for count in range(len(RETRY_WAITS) + 1)]
    assert waits.pop() is None
    assert waits == sorted(waits)
    assert sum(waits, timedelta()).days == 3
    assert retry_wait(0, Outcome(410, "gone")) is None
    assert retry_wait(0, Outcome(204, None)) is None
