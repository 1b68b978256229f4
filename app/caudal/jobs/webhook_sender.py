"""This module posts feeds' events to their webhooks, as Standard Webhooks (standardwebhooks.com) specifies.

Sending takes no place in a lane, no process and no open transaction, so a dead receiver delays no forecast.
"""

import asyncio
import base64
import hmac
import logging
import random
import ssl
import time
from collections.abc import Collection
from datetime import timedelta
from functools import partial
from http import HTTPStatus
from uuid import UUID

import httpx
from sqlalchemy.ext.asyncio import AsyncEngine

from caudal.storage import outbox
from caudal.storage.database import in_transaction, log_failure, retry_until_available
from caudal.storage.outbox import Event, Outcome
from caudal.storage.webhooks import SECRET_PREFIX

logger = logging.getLogger(__name__)

ATTEMPT_SECONDS = 10  # for the whole attempt, from the look-up of the host to the reply's last header
# The waits after the first failed attempt, the second and so on. They add up to about three days.
RETRY_WAITS = (
    *(timedelta(seconds=seconds) for seconds in (5, 30)),
    *(timedelta(minutes=minutes) for minutes in (2, 10, 30)),
    *(timedelta(hours=hours) for hours in (2, 5, 10, 14, 20, 24)),
)
JITTER = 0.1  # the largest share by which a wait is lengthened, so that retries do not arrive together
FEEDS_AT_ONCE = 32
POLL_SECONDS = 0.5
DEFAULT_PORTS = {"http": 80, "https": 443}


def allowed_url(text: str, hosts: Collection[str]) -> httpx.URL:
    """Return the parsed URL, or raise a ValueError that says why events may not be sent to it.

    `hosts` are the entries of CAUDAL_WEBHOOK_HOSTS. No name is looked up. The object that is checked is the
    one that is sent to, so two parsers cannot disagree about its host.
    """
    try:
        url = httpx.URL(text)
        host = url.raw_host.decode().lower()
    except (httpx.InvalidURL, ValueError):
        raise ValueError("is not a URL; write it as https://HOST/PATH") from None
    if url.scheme not in DEFAULT_PORTS or not host or not 0 <= (url.port or 0) <= 65535:
        raise ValueError("is not an HTTP URL; write it as https://HOST/PATH")
    if url.userinfo:
        raise ValueError("holds a user name or a password; leave them out, and check the signature instead")
    host = f"[{host}]" if ":" in host else host
    port = DEFAULT_PORTS[url.scheme] if url.port is None else url.port
    if host not in hosts and f"{host}:{port}" not in hosts:
        raise ValueError(f"names {host}:{port}, which is not in CAUDAL_WEBHOOK_HOSTS; ask for it to be added")
    return url


def signed_headers(event: Event, now: float) -> dict[str, str]:
    """Return the headers of an attempt at the Unix time `now`, with its HMAC-SHA256 signature."""
    timestamp = str(int(now))
    key = base64.b64decode(event.secret.removeprefix(SECRET_PREFIX))
    signature = hmac.digest(key, f"{event.id}.{timestamp}.".encode() + event.body, "sha256")
    return {
        "content-type": "application/json",
        "user-agent": "Caudal",
        "webhook-id": str(event.id),
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


async def post(transport: httpx.AsyncBaseTransport, event: Event, hosts: Collection[str]) -> Outcome:
    """Make one attempt, and return how it ended.

    A bare transport follows no redirect, keeps no cookie and uses no proxy. The reply's body is never read.
    """
    try:
        url = allowed_url(event.url, hosts)
    except ValueError as error:
        return Outcome(None, f"A worker did not send it: the URL {error}.")
    request = httpx.Request("POST", url, headers=signed_headers(event, time.time()), content=event.body)
    try:
        async with asyncio.timeout(ATTEMPT_SECONDS):
            reply = await transport.handle_async_request(request)
            await reply.aclose()
    except TimeoutError:
        return Outcome(None, f"The receiver did not answer within {ATTEMPT_SECONDS} s.")
    except httpx.ConnectError as error:
        return Outcome(None, f"The receiver could not be reached: {error}")
    except (httpx.HTTPError, OSError) as error:  # its message may quote the reply, so it is left out
        return Outcome(None, f"The receiver gave no valid HTTP reply ({type(error).__name__}).")
    if reply.is_success:
        return Outcome(reply.status_code, None)
    remedy = " Redirects are not followed; give the final URL." if reply.is_redirect else ""
    return Outcome(reply.status_code, f"The receiver answered {reply.status_code}.{remedy}")


def retry_wait(earlier_attempts: int, outcome: Outcome) -> timedelta | None:
    """Return the wait before the next attempt, or None if the event has arrived or is given up."""
    if not outcome.error or outcome.status == HTTPStatus.GONE or earlier_attempts >= len(RETRY_WAITS):
        return None
    return RETRY_WAITS[earlier_attempts] * random.uniform(1, 1 + JITTER)


async def send_forever(engine: AsyncEngine, hosts: Collection[str]) -> None:
    """Send events as they fall due, one at a time for each feed, until this task is cancelled."""
    sending: dict[UUID, asyncio.Task[None]] = {}  # by feed
    transport = httpx.AsyncHTTPTransport(verify=await asyncio.to_thread(ssl.create_default_context))
    async with transport, asyncio.TaskGroup() as group:
        while True:
            sending = {feed_id: task for feed_id, task in sending.items() if not task.done()}
            try:
                while len(sending) < FEEDS_AT_ONCE and (event := await outbox.lease(engine, sending)):
                    sending[event.feed_id] = group.create_task(_send(engine, transport, event, hosts))
            except Exception as error:
                log_failure("Looking for webhook events", error)
            if sending:
                await asyncio.wait(
                    sending.values(), timeout=POLL_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
            else:
                await asyncio.sleep(POLL_SECONDS)


async def _send(
    engine: AsyncEngine, transport: httpx.AsyncBaseTransport, event: Event, hosts: Collection[str]
) -> None:
    """Make one attempt and record it. The log never has the URL, whose path may itself be a secret."""
    try:
        outcome = await post(transport, event, hosts)
    except Exception as error:
        log_failure("Sending a webhook event", error)
        outcome = Outcome(None, "An internal error. The worker's log has the details.")
    wait = retry_wait(event.attempts, outcome)
    if outcome.error:
        fields = {"feed_id": event.feed_id, "event_id": event.id, "cause": outcome.error}
        logger.warning("A webhook event %s", "failed" if wait else "was given up", extra={"fields": fields})
    record = partial(outbox.record, event=event, outcome=outcome, retry_in=wait)
    try:
        await retry_until_available(partial(in_transaction, engine, record))
    except Exception as error:
        log_failure("Recording a webhook attempt", error)
