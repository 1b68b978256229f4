"""The tables. Large documents are zlib-compressed JSON, which the database never looks into."""

import zlib
from enum import StrEnum
from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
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
    func,
    text,
)


class Kind(StrEnum):
    FORECAST = "forecast"
    MODEL_FORECAST = "model_forecast"
    ANALYSIS = "analysis"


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
    Column("idempotency_key", Text),
    Column("fingerprint", LargeBinary, nullable=False),
    Column("ticket", BigInteger),  # the one queue entry that may run this job
    Column("tries", Integer, nullable=False, server_default="0"),
    Column("created_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("started_at", DateTime(timezone=True)),
    Column("finished_at", DateTime(timezone=True)),
    Column("request", LargeBinary, nullable=False),
    Column("result", LargeBinary),
    Column("scenarios", LargeBinary),  # in the format of Scenarios.to_bytes
    UniqueConstraint("owner", "idempotency_key", name="jobs_idempotency_key"),
    Index("jobs_by_owner", "owner", "number"),
    Index("jobs_by_label", "owner", "label", "number"),
    Index("jobs_by_finish", "finished_at"),
    Index("jobs_unfinished", "status", postgresql_where=text("finished_at IS NULL")),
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
    Index("models_by_owner", "owner", "number"),
)

series_models = Table(
    "series_models",
    metadata,
    Column("model_id", ForeignKey(models.c.id, ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("document", LargeBinary, nullable=False),
)


def summary_columns(table: Table) -> list[Column[Any]]:
    """All but the large documents."""
    return [column for column in table.c if not isinstance(column.type, LargeBinary)]


def pack(document: bytes) -> bytes:
    return zlib.compress(document, level=1)


def unpack(blob: bytes) -> bytes:
    return zlib.decompress(blob)
