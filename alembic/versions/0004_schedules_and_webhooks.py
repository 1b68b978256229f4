"""Feeds' schedules, webhooks, recent accuracy and later refits, and jobs that are queued in parts."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0004"
down_revision = "0003"

TIME = sa.DateTime(timezone=True)


def _feed_id(parent: str, **options: Any) -> sa.Column[Any]:
    return sa.Column("feed_id", sa.Uuid, sa.ForeignKey(parent, ondelete="CASCADE"), nullable=False, **options)


def upgrade() -> None:
    op.add_column("jobs", sa.Column("scheduled_for", TIME))
    op.add_column("parts", sa.Column("request", sa.LargeBinary))
    op.execute("ALTER TABLE parts ALTER request SET STORAGE EXTERNAL")  # it is compressed already
    op.execute("ALTER TABLE parts ALTER CONSTRAINT parts_job_id_fkey INITIALLY DEFERRED")
    op.add_column("feeds", sa.Column("refit_at", TIME))
    op.create_index("feeds_by_refit", "feeds", ["refit_at"], postgresql_where=sa.text("refit_at IS NOT NULL"))
    op.add_column("jobs", sa.Column("headline", JSONB))
    op.add_column("feeds", sa.Column("keep_results", sa.Integer))
    op.add_column("feeds", sa.Column("succeeded_at", TIME))
    op.execute("""
        UPDATE feeds SET succeeded_at = (
            SELECT max(finished_at) FROM jobs WHERE feed_id = feeds.id AND status = 'succeeded'
        )""")
    for name in ("error_ratio", "coverage", "nominal_coverage"):
        op.add_column("feed_series", sa.Column(name, sa.Double))
    op.create_table(
        "feed_schedules",
        _feed_id("feeds.id", primary_key=True),
        sa.Column("next_run_at", TIME, nullable=False),
        sa.Column("last_scheduled_for", TIME),
        sa.Column("last_job_id", sa.Uuid),
        sa.Column("last_status", sa.Text),
        sa.Column("last_error", sa.Text),
    )
    op.create_table(
        "feed_webhooks",
        _feed_id("feeds.id", primary_key=True),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("events", sa.ARRAY(sa.Text), nullable=False),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("check_age_at", TIME),
    )
    op.create_table(
        "feed_webhook_events",
        sa.Column("id", sa.Uuid, primary_key=True),
        _feed_id("feed_webhooks.feed_id"),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("next_attempt_at", TIME, nullable=False, server_default=sa.func.now()),
        sa.Index("feed_webhook_events_by_feed", "feed_id"),
        sa.Index("feed_webhook_events_by_time", "next_attempt_at"),
    )
    op.create_table(
        "feed_webhook_attempts",
        sa.Column("number", sa.BigInteger, sa.Identity(), primary_key=True),
        _feed_id("feed_webhooks.feed_id"),
        sa.Column("event_id", sa.Uuid, nullable=False),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("finished_at", TIME, nullable=False, server_default=sa.func.now()),
        sa.Column("status", sa.Integer),
        sa.Column("error", sa.Text),
        sa.Column("retry_at", TIME),
        sa.Index("feed_webhook_attempts_by_feed", "feed_id", "number"),
    )
    op.create_table(
        "feed_webhook_episodes",
        sa.Column(
            "series_id", sa.BigInteger, sa.ForeignKey("feed_series.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("type", sa.Text, primary_key=True),
        _feed_id("feed_webhooks.feed_id"),
        sa.Index("feed_webhook_episodes_by_feed", "feed_id"),
    )
