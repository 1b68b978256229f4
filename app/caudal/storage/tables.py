"""The tables. Large documents are compressed, and the database never looks into them."""

import zlib
from enum import StrEnum
from typing import Any

import pyarrow
from sqlalchemy import (
    ARRAY,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    Uuid,
    false,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import JSONB

QUICK_MARK = b"Z"  # No stream of zlib starts with it.
_ZSTANDARD = pyarrow.Codec("zstd", compression_level=1)


class Kind(StrEnum):
    FORECAST = "forecast"
    MODEL_FORECAST = "model_forecast"
    ANALYSIS = "analysis"
    FEED_FIT = "feed_fit"
    FEED_FORECAST = "feed_forecast"
    FEED_REFIT = "feed_refit"  # fits some of a feed's series again, and issues no forecast
    FEED_CHALLENGE = "feed_challenge"  # repeats one of a feed's forecasts with its challengers
    FEED_REPLAY = "feed_replay"


# The jobs that issue a feed's own forecast.
FEED_FORECAST_KINDS = (Kind.FEED_FIT, Kind.FEED_FORECAST)


class Status(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (Status.QUEUED, Status.RUNNING)

metadata = MetaData()

jobs = Table(
    "jobs",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("number", BigInteger, Identity(), nullable=False),  # orders the lists
    Column("owner", Text, nullable=False),  # a key's name; empty without keys
    Column("label", Text),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("error", Text),
    Column("notes", ARRAY(Text), nullable=False),
    Column("series_names", ARRAY(Text), nullable=False),
    Column("model_id", Uuid),  # no foreign key: a job and its model are deleted independently
    Column("feed_id", Uuid, ForeignKey("feeds.id", ondelete="CASCADE")),
    Column("headline", JSONB(none_as_null=True)),  # of a forecast that has succeeded
    Column("aside", Boolean, nullable=False, server_default=false()),  # of a feed, but not its live forecast
    Column("idempotency_key", Text),
    Column("fingerprint", LargeBinary, nullable=False),
    Column("ticket", BigInteger),  # the one queue entry that may take this job's next step
    Column("tries", Integer, nullable=False, server_default="0"),
    Column("pending", Integer),  # parts that are not done; null until the job is split
    Column("part_count", Integer),
    Column("seconds", Double, nullable=False, server_default="0"),  # spent on the parts that are done
    Column("release", Text),  # the one that split the job
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("scheduled_for", DateTime(timezone=True)),  # null unless a feed's schedule queued it
    Column("started_at", DateTime(timezone=True)),
    Column("finished_at", DateTime(timezone=True)),
    Column("request", LargeBinary, nullable=False),
    Column("options", LargeBinary),  # what the parts share
    Column("result", LargeBinary),
    Column("scenarios", LargeBinary),  # in the format of Scenarios.to_bytes
    Column("issued", LargeBinary),  # a replay's forecasts
    UniqueConstraint("owner", "idempotency_key", name="jobs_idempotency_key"),
    Index("jobs_by_owner", "owner", "number"),
    Index("jobs_by_label", "owner", "label", "number"),
    Index("jobs_by_finish", "finished_at"),
    Index("jobs_open", "owner", "kind", postgresql_where=text("finished_at IS NULL")),
    Index("jobs_with_paths", "finished_at", postgresql_where=text("scenarios IS NOT NULL")),
    Index("jobs_by_feed", "feed_id", "number", postgresql_where=text("feed_id IS NOT NULL")),
    Index(
        "jobs_by_feed_with_paths",
        "feed_id",
        "number",
        postgresql_where=text("feed_id IS NOT NULL AND scenarios IS NOT NULL"),
    ),
)

# One row for each series of a split job, until the job ends. A batch is the rows that name one ticket.
parts = Table(
    "parts",
    metadata,
    # The check is deferred, because `queue.add_parts` comes before the job's own row.
    Column("job_id", ForeignKey(jobs.c.id, ondelete="CASCADE", initially="DEFERRED"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("done", Boolean, nullable=False, server_default=false()),
    Column("ticket", BigInteger),  # the one queue entry that may finish this part
    Column("deaths", Integer, nullable=False, server_default="0"),  # of workers that held it
    Column("error", Text),  # why a part that is done has no value
    Column("needs", ARRAY(Integer)),  # the positions of the parts that must be done first
    Column("item", LargeBinary),  # the input, until there is a value
    Column("request", LargeBinary),  # the input instead, if the job's request leaves out its series
    Column("value", LargeBinary),
    Column("model", LargeBinary),
    Index("parts_held", "ticket", postgresql_where=text("ticket IS NOT NULL")),
    Index("parts_free", "job_id", "position", postgresql_where=text("ticket IS NULL AND NOT done")),
)

# The latest place in a lane that each key's name was given.
turns = Table(
    "turns",
    metadata,
    Column("lane", Text, primary_key=True),
    Column("owner", Text, primary_key=True),
    Column("turn", BigInteger, nullable=False),
)

models = Table(
    "models",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("number", BigInteger, Identity(), nullable=False),
    Column("owner", Text, nullable=False),
    Column("label", Text),
    Column("forecast_id", Uuid, nullable=False),
    Column("horizon", Integer, nullable=False),
    Column("series_names", ARRAY(Text), nullable=False),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("used_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Index("models_by_owner", "owner", "number"),
    Index("models_by_use", "used_at"),
)

series_models = Table(
    "series_models",
    metadata,
    Column("model_id", ForeignKey(models.c.id, ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("document", LargeBinary, nullable=False),
)

# `caudal.forecasting.feeds` lays out the documents of feeds.
# Whatever changes a feed's series, blocks or model first locks the feed's row.
feeds = Table(
    "feeds",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("number", BigInteger, Identity(), nullable=False),
    Column("owner", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("options", LargeBinary, nullable=False),  # as they were sent
    Column("keep_scenarios", Integer, nullable=False),
    Column("keep_results", Integer),
    Column("succeeded_at", DateTime(timezone=True)),  # when a forecast last did; this outlives the job
    Column("refit_at", DateTime(timezone=True)),  # when to queue the refits that a forecast put off
    Column("revision", BigInteger, nullable=False, server_default="0"),
    Column("model_id", ForeignKey(models.c.id, ondelete="SET NULL")),
    Column("superseded", ARRAY(Uuid), nullable=False, server_default="{}"),  # models that jobs still need
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("updated_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    UniqueConstraint("owner", "name", name="feeds_name"),
    Index("feeds_by_model", "model_id"),
    Index("feeds_by_refit", "refit_at", postgresql_where=text("refit_at IS NOT NULL")),
)

feed_series = Table(
    "feed_series",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),  # rises in the order of adding
    Column("feed_id", ForeignKey(feeds.c.id, ondelete="CASCADE"), nullable=False),
    Column("name", Text, nullable=False),
    Column("held", LargeBinary, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("observed_at", DateTime(timezone=True), nullable=False),
    Column("drift", Text),
    Column("error_ratio", Double),  # this and the next three are the fields of `drift.RecentAccuracy`
    Column("coverage", Double),
    Column("nominal_coverage", Double),
    Column("benchmark_ratio", Double),
    Column("fit", LargeBinary),  # the mark of its part of the feed's model
    Column("backtest", LargeBinary),  # that fit's scores
    Column("failure", LargeBinary),  # the mark of a later fit, which failed
    UniqueConstraint("feed_id", "name", name="feed_series_name"),
)

feed_blocks = Table(
    "feed_blocks",
    metadata,
    Column("series_id", ForeignKey(feed_series.c.id, ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("track", Text, primary_key=True),
    Column("numbers", LargeBinary, nullable=False),
)

feed_forecasts = Table(
    "feed_forecasts",
    metadata,
    Column("series_id", ForeignKey(feed_series.c.id, ondelete="CASCADE"), primary_key=True),
    Column("origin", Integer, primary_key=True),
    Column("job_number", BigInteger, primary_key=True),  # no foreign key: it outlives the job
    Column("document", LargeBinary, nullable=False),
)

# The forecasts that are scored beside a series' own: of its power, its challengers, and totals that it leads.
feed_side_forecasts = Table(
    "feed_side_forecasts",
    metadata,
    Column("series_id", ForeignKey(feed_series.c.id, ondelete="CASCADE"), primary_key=True),
    Column("origin", Integer, primary_key=True),
    Column("job_number", BigInteger, primary_key=True),
    Column("subject", Text, primary_key=True),
    Column("document", LargeBinary, nullable=False),
)

# When a series' numbers became known. Each row's cells lie in the positions from `start` up to `stop`.
feed_versions = Table(
    "feed_versions",
    metadata,
    Column("series_id", ForeignKey(feed_series.c.id, ondelete="CASCADE"), primary_key=True),
    Column("stop", Integer, primary_key=True),
    Column("number", BigInteger, Identity(), primary_key=True),  # rises in the order of arrival
    Column("start", Integer, nullable=False),
    Column("document", LargeBinary, nullable=False),
)

feed_challengers = Table(
    "feed_challengers",
    metadata,
    Column("series_id", ForeignKey(feed_series.c.id, ondelete="CASCADE"), primary_key=True),
    Column("models", LargeBinary),
    Column("errors", LargeBinary),  # JSON: why a challenger's last forecast failed, by its name
)

schedules = Table(
    "feed_schedules",
    metadata,
    Column("feed_id", ForeignKey(feeds.c.id, ondelete="CASCADE"), primary_key=True),
    Column("next_run_at", DateTime(timezone=True), nullable=False),
    Column("last_scheduled_for", DateTime(timezone=True)),
    Column("last_job_id", Uuid),  # no foreign key: the outcome outlives the job
    Column("last_status", Text),  # null until that job ends
    Column("last_error", Text),
)

webhooks = Table(
    "feed_webhooks",
    metadata,
    Column("feed_id", ForeignKey(feeds.c.id, ondelete="CASCADE"), primary_key=True),
    Column("url", Text, nullable=False),
    Column("events", ARRAY(Text), nullable=False),
    Column("secret", Text, nullable=False),  # signing needs it as it is, so it cannot be hashed
    Column("check_age_at", DateTime(timezone=True)),  # when a series may next become stale, or fresh
)

# The events that have neither arrived nor been given up.
webhook_events = Table(
    "feed_webhook_events",
    metadata,
    Column("id", Uuid, primary_key=True),
    Column("feed_id", ForeignKey(webhooks.c.feed_id, ondelete="CASCADE"), nullable=False),
    Column("type", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),  # JSON, exactly as it is signed and sent
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("next_attempt_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Index("feed_webhook_events_by_feed", "feed_id"),
    Index("feed_webhook_events_by_time", "next_attempt_at"),
)

webhook_attempts = Table(
    "feed_webhook_attempts",
    metadata,
    Column("number", BigInteger, Identity(), primary_key=True),
    Column("feed_id", ForeignKey(webhooks.c.feed_id, ondelete="CASCADE"), nullable=False),
    Column("event_id", Uuid, nullable=False),
    Column("type", Text, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("finished_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("status", Integer),
    Column("error", Text),
    Column("retry_at", DateTime(timezone=True)),
    Index("feed_webhook_attempts_by_feed", "feed_id", "number"),
)

# The series that are drifting or stale now, and whose event has been queued.
webhook_episodes = Table(
    "feed_webhook_episodes",
    metadata,
    Column("series_id", ForeignKey(feed_series.c.id, ondelete="CASCADE"), primary_key=True),
    Column("type", Text, primary_key=True),
    Column("feed_id", ForeignKey(webhooks.c.feed_id, ondelete="CASCADE"), nullable=False),
    Index("feed_webhook_episodes_by_feed", "feed_id"),
)


def summary_columns(table: Table) -> list[Column[Any]]:
    """All but the large documents."""
    return [column for column in table.c if not isinstance(column.type, LargeBinary)]


def pack(document: bytes) -> bytes:
    return zlib.compress(document, level=1)


def pack_quickly(document: bytes) -> bytes:
    """Return the document in Zstandard's format, after a mark and its length. Only `unpack` reads that.

    On packed arrays, which hardly shrink, it is several times as fast as zlib in both directions.
    """
    compressed: bytes = _ZSTANDARD.compress(document, asbytes=True)
    return QUICK_MARK + len(document).to_bytes(8) + compressed


def unpack(blob: bytes) -> bytes:
    """Return the document that `pack` or `pack_quickly` was given."""
    if not blob.startswith(QUICK_MARK):
        return zlib.decompress(blob)
    document: bytes = _ZSTANDARD.decompress(memoryview(blob)[9:], int.from_bytes(blob[1:9]), asbytes=True)
    return document
