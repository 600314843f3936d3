"""Add the retries of fits and the failures of spans, and mark the readings that were fitted."""

import json
import zlib

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("events", sa.Column("fit_retries", sa.Integer(), nullable=True))
    op.add_column("events", sa.Column("fit_due_at", sa.DateTime(timezone=True), nullable=True))
    op.add_column("evidence", sa.Column("plane_waves", sa.LargeBinary(), nullable=True))
    op.add_column("spans", sa.Column("failure", sa.Text(), nullable=True))
    op.add_column("spans", sa.Column("failed_at", sa.DateTime(timezone=True), nullable=True))
    op.create_index(op.f("ix_spans_run_id_failed_at"), "spans", ["run_id", "failed_at"])

    events = sa.table("events", sa.column("key"), sa.column("method"))
    evidence = sa.table("evidence", sa.column("event_key"), sa.column("readings", sa.LargeBinary()))
    fitted = sa.select(events.c.key).where(events.c.method.in_(["tensor", "template"]))
    connection = op.get_bind()
    for key in connection.scalars(fitted).all():
        own = evidence.c.event_key == key
        if stored := connection.scalar(sa.select(evidence.c.readings).where(own)):
            readings = [{**each, "fitted": True} for each in json.loads(zlib.decompress(stored))]
            packed = zlib.compress(json.dumps(readings).encode())
            connection.execute(evidence.update().where(own).values(readings=packed))
