"""Add each event's mechanism."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_REASON = "It was stored by a release without mechanisms; `vlfe mechanism --save` fits it."


def upgrade() -> None:
    op.add_column("events", sa.Column("mechanism", sa.JSON(none_as_null=True), nullable=True))
    for name in ("mechanism_reason", "mechanism_quality", "faulting"):
        op.add_column("events", sa.Column(name, sa.Text(), nullable=True))
    for name in ("mw", "depth_km"):
        op.add_column("events", sa.Column(name, sa.Double(), nullable=True))
    op.add_column("events", sa.Column("fit_attempts", sa.Integer(), nullable=True))
    op.create_index(op.f("ix_events_run_id_fit_attempts"), "events", ["run_id", "fit_attempts"])
    op.execute(
        sa.table("events", sa.column("mechanism_reason")).update().values(mechanism_reason=_REASON)
    )

    # Lists and the event stream give out this text as it is, so it gets the new fields too.
    records = sa.table("records", sa.column("json", sa.Text()))
    unclosed = sa.func.substr(records.c.json, 1, sa.func.length(records.c.json) - 1, type_=sa.Text)
    ending = f',"mechanism":null,"mechanism_reason":"{_REASON}"}}'
    op.execute(records.update().values(json=unclosed + ending))
