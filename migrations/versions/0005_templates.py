"""Add families and their templates, and each event's place in one."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_NUMBERS = ("correlation", "offset_east_km", "offset_north_km")


def upgrade() -> None:
    time = sa.DateTime(timezone=True)
    op.create_table(
        "families",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("learned", sa.Boolean(), nullable=False),
        sa.Column("created_at", time, nullable=False),
        sa.Column("alerts_from", time, nullable=True),
        sa.Column("why_retired", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_families_run_id")),
        sa.PrimaryKeyConstraint("run_id", "id", name=op.f("pk_families")),
    )
    op.create_table(
        "templates",
        sa.Column("key", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("family", sa.Text(), nullable=False),
        sa.Column("applies_from", time, nullable=True),
        sa.Column("applies_until", time, nullable=True),
        sa.Column("stacked_until", time, nullable=False),
        sa.Column("latitude", sa.Double(), nullable=False),
        sa.Column("longitude", sa.Double(), nullable=False),
        sa.Column("stacked_events", sa.Integer(), nullable=False),
        sa.Column("stations", sa.Integer(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_templates_run_id")),
        sa.PrimaryKeyConstraint("key", name=op.f("pk_templates")),
    )
    op.create_index(op.f("ix_templates_run_id_family"), "templates", ["run_id", "family"])
    op.add_column("events", sa.Column("family", sa.Text(), nullable=True))
    for name in _NUMBERS:
        op.add_column("events", sa.Column(name, sa.Double(), nullable=True))
    op.create_index(
        op.f("ix_events_run_id_family_origin_time_key"),
        "events",
        ["run_id", "family", "origin_time", "key"],
    )

    # Lists and the event stream give out this text as it is, so it gets the new fields too.
    records = sa.table("records", sa.column("json", sa.Text()))
    unclosed = sa.func.substr(records.c.json, 1, sa.func.length(records.c.json) - 1, type_=sa.Text)
    ending = "".join(f',"{name}":null' for name in ("family", *_NUMBERS)) + "}"
    op.execute(records.update().values(json=unclosed + ending))
