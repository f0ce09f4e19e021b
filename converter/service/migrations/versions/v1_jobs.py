"""Create the job table."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("owner", sa.String(64), nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("request", sa.JSON, nullable=False),
        sa.Column("idempotency_key", sa.String(200)),
        sa.Column("fingerprint", sa.String(64), nullable=False),
        sa.Column("created", sa.BigInteger, nullable=False),
        *(sa.Column(name, sa.BigInteger) for name in ("started", "finished", "lease_until")),
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("attempt", "interruptions")),
        sa.Column("stage", sa.String(40), nullable=False),
        sa.Column("resources", sa.BigInteger, nullable=False),
        sa.Column("outcome", sa.JSON),
        sa.UniqueConstraint("owner", "idempotency_key", name="one_job_a_key"),
    )
    op.create_index("jobs_by_status", "jobs", ["status", "created"])
    op.create_index("jobs_by_owner", "jobs", ["owner", "created"])
