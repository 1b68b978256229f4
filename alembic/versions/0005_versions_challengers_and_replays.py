"""When a feed's numbers became known, the forecasts that are scored beside its own, and replays."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def _series_id() -> sa.Column[Any]:
    parent = sa.ForeignKey("feed_series.id", ondelete="CASCADE")
    return sa.Column("series_id", sa.BigInteger, parent, primary_key=True)


def upgrade() -> None:
    op.add_column("jobs", sa.Column("aside", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("jobs", sa.Column("part_count", sa.Integer))
    op.add_column("jobs", sa.Column("issued", sa.LargeBinary))
    op.add_column("parts", sa.Column("needs", sa.ARRAY(sa.Integer)))
    op.create_table(
        "feed_side_forecasts",
        _series_id(),
        sa.Column("origin", sa.Integer, primary_key=True),
        sa.Column("job_number", sa.BigInteger, primary_key=True),
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("document", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "feed_versions",
        _series_id(),
        sa.Column("stop", sa.Integer, primary_key=True),
        sa.Column("number", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("start", sa.Integer, nullable=False),
        sa.Column("document", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "feed_challengers",
        _series_id(),
        sa.Column("models", sa.LargeBinary),
        sa.Column("errors", sa.LargeBinary),
    )
    # These are compressed already, or are doubles, which hardly compress.
    for table, column in (
        ("jobs", "issued"),
        ("feed_side_forecasts", "document"),
        ("feed_versions", "document"),
        ("feed_challengers", "models"),
    ):
        op.execute(f"ALTER TABLE {table} ALTER {column} SET STORAGE EXTERNAL")
