"""Jobs, models and the queue."""

import sqlalchemy as sa
from alembic import op
from procrastinate.schema import SchemaManager

revision = "0001"
down_revision = None


def upgrade() -> None:
    # The schema of procrastinate 3.10, which pyproject.toml pins. To move the pin, keep that release's
    # schema here and apply the later ones' SQL migrations in a new revision.
    op.get_bind().exec_driver_sql(SchemaManager.get_schema().replace("%", "%%"))

    op.create_table(
        "jobs",
        sa.Column("id", sa.Uuid, primary_key=True),
        sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("label", sa.Text),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("progress", sa.Double, nullable=False, server_default="0"),
        sa.Column("error", sa.Text),
        sa.Column("notes", sa.ARRAY(sa.Text), nullable=False),
        sa.Column("series_names", sa.ARRAY(sa.Text), nullable=False),
        sa.Column("model_id", sa.Uuid),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("fingerprint", sa.LargeBinary, nullable=False),
        sa.Column("ticket", sa.BigInteger),
        sa.Column("tries", sa.Integer, nullable=False, server_default="0"),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.Column("started_at", sa.DateTime(timezone=True)),
        sa.Column("finished_at", sa.DateTime(timezone=True)),
        sa.Column("request", sa.LargeBinary, nullable=False),
        sa.Column("result", sa.LargeBinary),
        sa.Column("scenarios", sa.LargeBinary),
        sa.UniqueConstraint("owner", "idempotency_key", name="jobs_idempotency_key"),
        sa.Index("jobs_by_owner", "owner", "number"),
        sa.Index("jobs_by_label", "owner", "label", "number"),
        sa.Index("jobs_by_finish", "finished_at"),
        sa.Index("jobs_unfinished", "status", postgresql_where=sa.text("finished_at IS NULL")),
    )
    op.create_table(
        "models",
        sa.Column("id", sa.Uuid, primary_key=True),
        sa.Column("number", sa.BigInteger, sa.Identity(), nullable=False),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("label", sa.Text),
        sa.Column("forecast_id", sa.Uuid, nullable=False),
        sa.Column("horizon", sa.Integer, nullable=False),
        sa.Column("series_names", sa.ARRAY(sa.Text), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.Index("models_by_owner", "owner", "number"),
    )
    op.create_table(
        "series_models",
        sa.Column("model_id", sa.Uuid, sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("document", sa.LargeBinary, nullable=False),
    )
    # These are compressed already.
    for column in ("request", "result", "scenarios"):
        op.execute(f"ALTER TABLE jobs ALTER {column} SET STORAGE EXTERNAL")
    op.execute("ALTER TABLE series_models ALTER document SET STORAGE EXTERNAL")
