"""Feeds, their observations, and the forecasts that they score."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "feeds",
        sa.Column("id", sa.Uuid, primary_key=True),
        sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("options", sa.LargeBinary, nullable=False),
        sa.Column("keep_scenarios", sa.Integer, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("model_id", sa.Uuid, sa.ForeignKey("models.id", ondelete="SET NULL")),
        sa.Column("superseded", sa.ARRAY(sa.Uuid), nullable=False, server_default="{}"),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.Column("updated_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.UniqueConstraint("owner", "name", name="feeds_name"),
        sa.Index("feeds_by_model", "model_id"),
    )
    op.create_table(
        "feed_series",
        sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("feed_id", sa.Uuid, sa.ForeignKey("feeds.id", ondelete="CASCADE"), nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("held", sa.LargeBinary, nullable=False),
        sa.Column("size", sa.BigInteger, nullable=False),
        sa.Column("observed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("drift", sa.Text),
        sa.Column("fit", sa.LargeBinary),
        sa.Column("backtest", sa.LargeBinary),
        sa.Column("failure", sa.LargeBinary),
        sa.UniqueConstraint("feed_id", "name", name="feed_series_name"),
    )
    op.create_table(
        "feed_blocks",
        sa.Column(
            "series_id", sa.BigInteger, sa.ForeignKey("feed_series.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("track", sa.Text, primary_key=True),
        sa.Column("numbers", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "feed_forecasts",
        sa.Column(
            "series_id", sa.BigInteger, sa.ForeignKey("feed_series.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("origin", sa.Integer, primary_key=True),
        sa.Column("job_number", sa.BigInteger, primary_key=True),
        sa.Column("document", sa.LargeBinary, nullable=False),
    )
    op.add_column("jobs", sa.Column("feed_id", sa.Uuid, sa.ForeignKey("feeds.id", ondelete="CASCADE")))
    of_feed = "feed_id IS NOT NULL"
    op.create_index("jobs_by_feed", "jobs", ["feed_id", "number"], postgresql_where=sa.text(of_feed))
    with_paths = sa.text(f"{of_feed} AND scenarios IS NOT NULL")
    op.create_index("jobs_by_feed_with_paths", "jobs", ["feed_id", "number"], postgresql_where=with_paths)
    # Doubles hardly compress.
    op.execute("ALTER TABLE feed_forecasts ALTER document SET STORAGE EXTERNAL")
