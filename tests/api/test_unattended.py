"""Schedules, webhooks and `keep_results`, through an API and two workers."""

from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families
from standardwebhooks import WebhookVerificationError

from caudal.client import Client
from tests.support.feeds import Feed, daily_shape, hours, months, refits
from tests.support.processes import Command, eventually, new_database, sql
from tests.support.receiver import Receiver

YEARLY = {"cron": "0 10 1 1 *", "timezone": "Europe/Paris"}
SEASONAL = {"type": "arima", "order": [1, 0, 0], "seasonal_order": [0, 1, 0]}  # it fails without a season
KEY = {"Authorization": "Bearer one"}


class Site:
    def __init__(self, folder, url, stack):
        self.url = url
        self.receiver = stack.enter_context(Receiver())
        settings = {"database_url": url, "webhook_hosts": self.receiver.host, "log_level": "debug"}
        settings |= {"workers": 1, "api_keys": "planner:one,other:two", "max_queued_jobs": 3}
        self.server = stack.enter_context(Command(folder, "serve", **settings))
        self.client = self.server.client(headers=KEY)
        self.worker = stack.enter_context(Command(folder, "worker", **settings))
        self.worker.logged("Worker ready")

    def hooked(self, *events, **options):
        """A feed with a webhook at the path `feed.hook`, whose secret is `feed.secret`."""
        feed = Feed(self.client, **options)
        feed.hook = f"/{uuid4().hex}"
        webhook = {"url": self.receiver.url(feed.hook)} | ({"events": events} if events else {})
        feed.secret = feed.put(webhook=webhook)["webhook"]["secret"]
        return feed

    def events(self, feed, type=None, count=1):
        return [one.verified(feed.secret)["data"] for one in self.receiver.wait(feed.hook, type, count)]

    def miss_years(self, *feeds):
        """Leave the schedules as three years of downtime would."""
        ids = [feed.get()["id"] for feed in feeds]
        rewind = "UPDATE feed_schedules SET next_run_at = next_run_at - interval '3 years'"
        sql(self.url, f"{rewind} WHERE feed_id = ANY(%s::uuid[])", ids)

    def settle(self, feed):
        """Wait until the feed's age has been checked, and all its events have arrived."""
        due = "SELECT 1 FROM feed_webhooks WHERE feed_id = %s AND check_age_at <= now()"
        eventually(lambda: not sql(self.url, due, feed.get()["id"]))
        eventually(lambda: feed.get()["webhook"]["pending_events"] == 0)

    def jobs(self, feed):
        return self.client.get("/v1/forecasts", params={"feed": feed.name}).json()["items"]

    def gauges(self, feed):
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples]
        id = feed.get()["id"]
        return {s.name.removeprefix("caudal_feed_"): s.value for s in samples if s.labels.get("feed") == id}


@pytest.fixture(scope="module")
def site(tmp_path_factory, postgres):
    with ExitStack() as stack:
        started = Site(tmp_path_factory.mktemp("unattended"), new_database(postgres), stack)
        yield started
        records = started.server.records + started.worker.records
        assert [record for record in records if record["level"] == "error"] == []


def last_run(feed):
    def ended():
        run = feed.get()["schedule"]["last_run"]
        return run if run and run["status"] not in ("queued", "running") else None

    return eventually(ended)


def test_after_downtime_each_feed_catches_up_once_and_tells_its_receiver(site):
    feeds = [site.hooked("forecast.succeeded", schedule=YEARLY) for _ in range(2)]
    for feed in feeds:
        feed.send(months(0, 60))
    before = feeds[0].get()["schedule"]
    upcoming = datetime.fromisoformat(before["next_run_at"])
    assert (upcoming.month, upcoming.day, upcoming.hour, before["last_run"]) == (1, 1, 9, None)

    site.miss_years(*feeds)
    feeds[0].put(label="changed")  # new options must not skip the run that is due
    for feed in feeds:
        run = last_run(feed)
        assert run["status"] == "succeeded"
        assert datetime.fromisoformat(run["scheduled_for"]) == upcoming.replace(year=upcoming.year - 1)
        assert feed.put()["schedule"]["next_run_at"] == before["next_run_at"]
        (job,) = site.jobs(feed)
        assert (job["id"], job["scheduled_for"]) == (run["forecast_id"], run["scheduled_for"])
        assert site.events(feed) == [
            {"feed": feed.name, "forecast_id": job["id"], "scheduled_for": job["scheduled_for"]}
            | {"failed_series": 0}
        ]

    stranger = {"Authorization": "Bearer two"}
    assert site.client.get(job["links"]["job"], headers=stranger).status_code == 404
    assert site.client.get(f"{feed.path}/webhook/attempts", headers=stranger).status_code == 404
    assert site.client.post(f"{feed.path}/webhook/secret", headers=stranger).status_code == 404
    site.client.delete(job["links"]["job"]).raise_for_status()
    assert last_run(feed) == run
    gauges = site.gauges(feed)
    finished = datetime.fromisoformat(job["finished_at"]).timestamp()
    assert gauges["last_success_timestamp_seconds"] == pytest.approx(finished, abs=0.01)
    assert (gauges["next_run_timestamp_seconds"], gauges["last_run_failed"]) == (upcoming.timestamp(), 0)


def test_a_run_that_cannot_be_queued_or_that_fails_is_shown_and_sent(site):
    empty = site.hooked("forecast.failed", schedule=YEARLY)
    unfit = site.hooked("forecast.failed", schedule=YEARLY, method=SEASONAL)
    unfit.send(months(0, 60, season_length=1))
    site.miss_years(empty, unfit)
    for feed, was_queued in ((empty, False), (unfit, True)):
        run = last_run(feed)
        assert (run["status"], bool(run["forecast_id"])) == ("failed", was_queued)
        assert [(one["forecast_id"], one["error"]) for one in site.events(feed)] == [
            (run["forecast_id"], run["error"])
        ]
        assert datetime.fromisoformat(feed.get()["schedule"]["next_run_at"]) > datetime.now(UTC)
        assert site.gauges(feed)["last_run_failed"] == 1


def test_a_schedule_is_held_to_its_owners_limit_of_waiting_jobs(site):
    feed = Feed(site.client, schedule=YEARLY)
    feed.send(months(0, 60))
    waiting = """
        INSERT INTO jobs (id, owner, label, kind, status, notes, series_names, fingerprint, request)
        SELECT gen_random_uuid(), 'planner', 'filler', 'forecast', 'queued', '{}', '{}', '', ''
        FROM generate_series(1, 3)"""
    sql(site.url, waiting)
    try:
        site.miss_years(feed)
        run = last_run(feed)
    finally:
        sql(site.url, "DELETE FROM jobs WHERE label = 'filler'")
    assert (run["status"], run["forecast_id"], site.jobs(feed)) == ("failed", None, [])


def test_a_feed_too_large_to_read_inline_is_scheduled_too(site):
    feed = Feed(site.client, schedule=YEARLY, method="naive", backtest=None)
    feed.send(*(months(0, 40, name=f"r{number}") for number in range(9)))
    site.miss_years(feed)
    assert last_run(feed)["status"] == "succeeded"
    assert len(feed.get("/forecasts/latest")["result"]["series"]) == 9


def test_a_schedule_a_webhook_and_keep_results_come_and_go_without_a_refit(site):
    feed = Feed(site.client)
    feed.send(months(0, 60))
    feed.forecast()
    feed.put(schedule=YEARLY, webhook={"url": site.receiver.url("/unused")}, keep_results=5)
    assert refits(feed.forecast()) == [None]
    described = feed.put(schedule=None, webhook=None)
    assert (described["schedule"], described["webhook"]) == (None, None)
    assert refits(feed.forecast()) == [None]
    assert site.client.post(f"{feed.path}/webhook/secret").status_code == 409


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"schedule": {"cron": "0 0 31 2 *"}}, "schedule.cron"),
        ({"schedule": {"cron": "0 10 * * *", "timezone": "Paris"}}, "schedule.timezone"),
        ({"webhook": {"url": "https://refused.invalid/"}}, "webhook.url"),
        ({"webhook": {"url": "https://refused.invalid/", "events": ["forecast"]}}, "webhook.events[0]"),
        ({"keep_results": 0}, "keep_results"),
    ],
)
def test_a_bad_option_is_refused_and_makes_no_feed(site, options, field):
    reply = site.client.put("/v1/feeds/refused", json={"horizon": 3, **options})
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)
    assert site.client.get("/v1/feeds/refused").status_code == 404


def test_the_secret_is_shown_once_and_can_be_replaced(site):
    with Client(site.server.url, api_key="one") as client:
        options = {"method": "theta", "webhook": {"url": site.receiver.url("/secret")}}
        options["webhook"]["events"] = ["forecast.succeeded"]
        feed = client.feed("secret", 6, **options)
        first = feed.webhook_secret
        assert client.feed("secret", 6, **options).webhook_secret is None
        assert feed.webhook_attempts().empty
        second = feed.replace_webhook_secret()
        client.request("POST", f"{feed.path}/observations", json={"series": [months(0, 60)]})
        feed.forecast()
        (received,) = site.receiver.wait("/secret")
        assert received.verified(second)["type"] == "forecast.succeeded"
        with pytest.raises(WebhookVerificationError):
            received.verified(first)
        eventually(lambda: list(feed.webhook_attempts()["status"]) == [204])
        paths = [feed.path, f"{feed.path}/forecasts/latest", f"{feed.path}/webhook/attempts", "/v1/feeds"]
        shown = "".join(client.request("GET", path).text for path in [*paths, "/metrics"])
    shown += site.server.output + site.worker.output + repr(sql(site.url, "SELECT options FROM feeds"))
    assert not any(secret.removeprefix("whsec_") in shown for secret in (first, second))


def test_a_failed_event_is_sent_again_under_its_id_and_its_attempts_are_kept(site):
    feed = site.hooked("forecast.succeeded")
    statuses = iter([503, 200])
    site.receiver.replies[feed.hook] = lambda handler: handler.answer(next(statuses))
    feed.send(months(0, 60))
    feed.forecast()
    site.settle(feed)
    arrived, failed = feed.get("/webhook/attempts")["items"]
    assert (failed["attempt"], failed["status"], bool(failed["error"])) == (1, 503, True)
    assert (arrived["attempt"], arrived["status"], arrived["error"], arrived["retry_at"]) == (
        2,
        200,
        None,
        None,
    )
    assert datetime.fromisoformat(arrived["finished_at"]) >= datetime.fromisoformat(failed["retry_at"])
    assert [one.headers["webhook-id"] for one in site.receiver.at(feed.hook)] == [failed["event_id"]] * 2
    assert len(site.events(feed)) == 2


def test_a_receiver_that_hangs_holds_up_no_forecast_and_no_other_feed(site):
    stuck = site.hooked("forecast.succeeded")
    other = site.hooked("forecast.succeeded")
    site.receiver.replies[stuck.hook] = lambda _: site.receiver.closing.wait()
    for feed in (stuck, other):
        feed.send(months(0, 60))
        feed.forecast()
    site.receiver.wait(stuck.hook)
    for feed in (stuck, stuck, stuck, other):
        feed.forecast()
    assert len(site.events(other, count=2)) == 2
    assert stuck.get()["webhook"]["pending_events"] == site.gauges(stuck)["webhook_pending_events"] == 4
    site.client.delete(stuck.path).raise_for_status()


def test_stale_data_is_told_once_for_each_episode(site):
    feed = site.hooked("data.stale")
    hours_until_now = (pd.Timestamp.now("UTC").tz_localize(None) - pd.Timestamp("2024-01-01")) // timedelta(
        hours=1
    )
    feed.send(hours(hours_until_now - 100, [1.0, 2.0]), hours(hours_until_now - 30, [1.0, 2.0], name="fresh"))
    (event,) = site.events(feed)
    assert [one["name"] for one in event["series"]] == ["load"]
    feed.send(hours(hours_until_now - 98, [3.0]))  # newer, and still stale
    site.settle(feed)
    feed.send(hours(hours_until_now - 97, np.arange(70.0)))
    site.settle(feed)
    assert len(site.events(feed)) == 1

    # Time alone must begin the next episode, so the limit lies a few seconds ahead of the older series' age.
    age = site.gauges(feed)["data_age_seconds"]
    feed.put(webhook=feed.options["webhook"] | {"stale_after": f"PT{age + 7:.0f}S"})
    assert [one["name"] for one in site.events(feed, count=2)[1]["series"]] == ["fresh"]
    feed.put(webhook=feed.options["webhook"] | {"stale_after": "PT1H"})
    assert [one["name"] for one in site.events(feed, count=3)[2]["series"]] == ["load"]


def test_drift_is_told_once_for_each_episode_and_shows_in_the_metrics(site):
    feed = site.hooked("accuracy.drifted", horizon=24 * 8, method="seasonal_naive", scenarios=None)
    load = daily_shape(68)
    feed.send(hours(0, load[: 24 * 60]))
    feed.forecast()
    usual = load[24 * 60 :]
    for values, drifts in ((usual + 500, True), (usual + 600, True), (usual, False), (usual + 500, True)):
        assert bool(feed.send(hours(24 * 60, values))["drift"]) == drifts
        gauges = site.gauges(feed)
        scores = feed.accuracy()
        assert gauges["recent_coverage"] == pytest.approx(scores["adherence"]["coverage"]["0.9"])
        assert gauges["nominal_coverage"] == pytest.approx(0.9)
        ratio = scores["adherence"]["mae"] / scores["backtest"]["mae"]
        # At each lead, a short backtest's error is raised to the inner holdout's.
        assert 0.7 * ratio < gauges["recent_error_ratio"] <= ratio
    site.settle(feed)
    assert [[one["name"] for one in event["series"]] for event in site.events(feed)] == [["load"]] * 2


def test_keep_results_bounds_the_jobs_and_leaves_the_scores(site):
    feed = Feed(site.client, method="naive", scenarios=None)
    feed.send(months(0, 60))
    ids = []
    for month in range(60, 64):
        ids.insert(0, feed.forecast()["id"])
        feed.send(months(month, month + 1))
    assert [job["id"] for job in site.jobs(feed)] == ids
    scores = feed.accuracy()
    feed.put(keep_results=2)
    assert [job["id"] for job in site.jobs(feed)] == ids[:2]
    assert feed.accuracy() == scores
    ids.insert(0, feed.forecast()["id"])
    assert [job["id"] for job in site.jobs(feed)] == ids[:2]

    feed.put(method=SEASONAL, keep_results=1)
    feed.remove(series="river").raise_for_status()
    feed.send(months(0, 60, season_length=1))
    for _ in range(2):
        site.client.post(f"{feed.path}/forecasts", params={"wait": 60})
    assert [job["status"] for job in site.jobs(feed)] == ["failed", "succeeded"]
    assert feed.get("/forecasts/latest")["id"] == ids[0]
