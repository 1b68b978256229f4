"""Parts of split jobs, the keys' turns, and what retention needs."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# storage/tickets.py explains the order. A priority has 32 bits.
ISSUE_TICKET = """
CREATE FUNCTION caudal_issue_ticket(job uuid, in_lane text, for_owner text) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    taken bigint;
BEGIN
    INSERT INTO turns VALUES (in_lane, for_owner, coalesce(
        (SELECT -max(priority) - 1 FROM procrastinate_jobs WHERE status = 'todo' AND queue_name = in_lane),
        (SELECT max(turn) FROM turns WHERE lane = in_lane),
        0
    ))
    ON CONFLICT (lane, owner) DO UPDATE SET turn = greatest(turns.turn + 1, excluded.turn)
    RETURNING least(turn, 2147483647) INTO taken;
    RETURN (procrastinate_defer_jobs_v1(ARRAY[CAST(
        ROW(in_lane, 'run_job', -taken, NULL, NULL, jsonb_build_object('job_id', job), NULL)
        AS procrastinate_job_to_defer_v1
    )]))[1];
END $$
"""


def upgrade() -> None:
    op.add_column("jobs", sa.Column("pending", sa.Integer))
    op.add_column("jobs", sa.Column("seconds", sa.Double, nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("release", sa.Text))
    op.add_column("jobs", sa.Column("options", sa.LargeBinary))
    op.drop_index("jobs_unfinished")  # with no index on the status, starting a job changes none
    op.create_index("jobs_open", "jobs", ["owner", "kind"], postgresql_where=sa.text("finished_at IS NULL"))
    op.create_index(
        "jobs_with_paths", "jobs", ["finished_at"], postgresql_where=sa.text("scenarios IS NOT NULL")
    )
    # Earlier uses were not recorded, so a model counts as used at the upgrade.
    op.add_column(
        "models",
        sa.Column("used_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
    )
    op.create_index("models_by_use", "models", ["used_at"])
    op.create_table(
        "parts",
        sa.Column("job_id", sa.Uuid, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("done", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("ticket", sa.BigInteger),
        sa.Column("deaths", sa.Integer, nullable=False, server_default="0"),
        sa.Column("error", sa.Text),
        sa.Column("item", sa.LargeBinary),
        sa.Column("value", sa.LargeBinary),
        sa.Column("model", sa.LargeBinary),
        sa.Index("parts_held", "ticket", postgresql_where=sa.text("ticket IS NOT NULL")),
        sa.Index("parts_free", "job_id", "position", postgresql_where=sa.text("ticket IS NULL AND NOT done")),
    )
    op.create_table(
        "turns",
        sa.Column("lane", sa.Text, primary_key=True),
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("turn", sa.BigInteger, nullable=False),
    )
    op.execute(ISSUE_TICKET)
    # These are compressed already.
    for column in ("item", "value", "model"):
        op.execute(f"ALTER TABLE parts ALTER {column} SET STORAGE EXTERNAL")
