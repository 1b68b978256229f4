"""How a series' recent forecasts did beside its benchmarks, for the overview of feeds."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("feed_series", sa.Column("benchmark_ratio", sa.Double))
