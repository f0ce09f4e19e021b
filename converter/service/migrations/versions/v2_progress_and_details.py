"""Add columns for how far a job's stage is, and for details such as the names of its files."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    for name in ("done", "total"):
        op.add_column("jobs", sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("unit", sa.String(16), nullable=False, server_default=""))
    op.add_column("jobs", sa.Column("details", sa.JSON))
