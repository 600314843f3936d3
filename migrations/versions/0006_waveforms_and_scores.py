"""Add the station records and the scores that are kept with each event."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("evidence", sa.Column("scores", sa.LargeBinary(), nullable=True))
    op.create_table(
        "waveforms",
        sa.Column(
            "event_key", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False
        ),
        sa.Column("fitted", sa.Boolean(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("origin_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["event_key"], ["events.key"], name=op.f("fk_waveforms_event_key")),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_waveforms_run_id")),
        sa.PrimaryKeyConstraint("event_key", "fitted", name=op.f("pk_waveforms")),
    )
    op.create_index(op.f("ix_waveforms_run_id_origin_time"), "waveforms", ["run_id", "origin_time"])
