"""The soak test's scheduled feeds, and the receiver of their events."""

import random
from collections import Counter
from datetime import datetime, timedelta

from standardwebhooks import WebhookVerificationError

from tests.support.feeds import months
from tests.support.processes import eventually, sql

FEEDS = 12
SPLIT_SERIES = 10  # in the first feed, so that its jobs are split between workers
REFUSED_SHARE = 0.1  # of the events, whose first attempt the receiver answers with 503
REPLY_SECONDS = 0.5  # so that a kill can find a worker in the midst of sending


class ScheduledFeeds:
    """Feeds that forecast every minute. Their data is years old, so each also has one `data.stale`."""

    def __init__(self, call, receiver, database_url, seed):
        self.call = call
        self.receiver = receiver
        self.database_url = database_url
        self.rng = random.Random(seed)
        self.refused = []  # ids of events
        self.unverified = []  # ids of events
        self.accepted = []  # (id, payload)
        self.secrets = {}  # by feed
        self.first_times = {}  # by feed
        for number in range(FEEDS):
            self._create(f"feed{number}", SPLIT_SERIES if number == 0 else 1)

    def _create(self, name, series_count):
        path = f"/v1/feeds/{name}"
        options = {"horizon": 6, "method": "theta", "scenarios": {"count": 16}}
        self.call("PUT", path, json=options)
        series = [months(0, 120, name=f"r{number}") for number in range(series_count)]
        self.call("POST", f"{path}/observations", json={"series": series})
        self.receiver.replies[f"/{name}"] = self._reply
        options |= {"schedule": {"cron": "* * * * *"}, "webhook": {"url": self.receiver.url(f"/{name}")}}
        feed = self.call("PUT", path, json=options).json()
        self.secrets[name] = feed["webhook"]["secret"]
        self.first_times[name] = datetime.fromisoformat(feed["schedule"]["next_run_at"])

    def _reply(self, handler):
        """Verify an event as it arrives, since its signature expires, and refuse some first attempts."""
        id = handler.headers["webhook-id"]
        secret = eventually(lambda: self.secrets.get(handler.path.removeprefix("/")))
        try:
            payload = handler.received.verified(secret)
        except WebhookVerificationError:
            self.unverified.append(id)
            return handler.answer(400)
        attempts = sum(one.headers["webhook-id"] == id for one in self.receiver.at(handler.path))
        if attempts == 1 and self.rng.random() < REFUSED_SHARE:
            self.refused.append(id)
            return handler.answer(503)
        self.accepted.append((id, payload))
        self.receiver.closing.wait(REPLY_SECONDS)
        return handler.answer(204)

    def check(self, last_time):
        """Wait for the runs up to `last_time` and their events. Print the counts, and return the faults."""
        behind = "SELECT 1 FROM feed_schedules WHERE next_run_at <= %s"
        running = "SELECT 1 FROM jobs WHERE scheduled_for <= %s AND finished_at IS NULL"
        for waiting in (behind, running):
            eventually(lambda waiting=waiting: not sql(self.database_url, waiting, last_time))
        queued = [id for (id,) in sql(self.database_url, "SELECT id FROM feed_webhook_events")]
        unsent = "SELECT 1 FROM feed_webhook_events WHERE id = ANY(%s)"
        eventually(lambda: not sql(self.database_url, unsent, queued))

        jobs = sql(
            self.database_url,
            """SELECT name, scheduled_for, jobs.id::text, status FROM jobs JOIN feeds ON feeds.id = feed_id
            WHERE scheduled_for <= %s""",
            last_time,
        )
        minute = timedelta(minutes=1)
        expected = Counter(
            (name, first + count * minute)
            for name, first in self.first_times.items()
            for count in range((last_time - first) // minute + 1)
        )
        made = Counter((name, time) for name, time, _, _ in jobs)
        events = dict(self.accepted)
        told = Counter(
            (one["type"], one["data"].get("forecast_id") or one["data"]["feed"]) for one in events.values()
        )
        to_tell = [("forecast.succeeded", id) for _, _, id, _ in jobs]
        to_tell += [("data.stale", name) for name in self.secrets]
        faults = {
            "forecasts lost": (expected - made).total(),
            "forecasts doubled": (made - expected).total(),
            "forecasts failed": sum(status != "succeeded" for *_, status in jobs),
            "events lost": sum(told[one] == 0 for one in to_tell),
            "events under two ids": sum(told[one] > 1 for one in to_tell),
            "bad signatures": len(self.unverified),
        }
        repeated = len(self.accepted) - len(events)
        print(f"{expected.total()} scheduled forecasts and {len(to_tell)} events: {faults}")
        print(f"the receiver refused {len(self.refused)} first attempts, and got {repeated} events again")
        return sum(faults.values())
