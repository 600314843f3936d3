"""Add reviewers' classifications, catalogues' scopes, detectability, and alerts by recipient."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    _add_classifications()
    op.add_column("catalogs", sa.Column("scope", sa.LargeBinary(), nullable=True))

    op.add_column("spans", sa.Column("detectability", sa.LargeBinary(), nullable=True))
    op.add_column("days", sa.Column("mapped_s", sa.Integer(), nullable=False, server_default="0"))
    op.create_table(
        "detectability",
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("sums", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("fk_detectability_run_id")),
        sa.PrimaryKeyConstraint("run_id", "day", name=op.f("pk_detectability")),
    )

    with op.batch_alter_table("deliveries") as deliveries:
        deliveries.add_column(sa.Column("recipient", sa.Text(), nullable=False, server_default=""))
        deliveries.drop_constraint("pk_deliveries", type_="primary")
        deliveries.create_primary_key("pk_deliveries", ["alert_key", "channel", "recipient"])

    op.create_table(
        "write_probes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_write_probes")),
    )


def _add_classifications() -> None:
    for name in ("events", "history"):
        automatic = sa.Column(
            "automatic_classification", sa.Text(), nullable=False, server_default="candidate"
        )
        op.add_column(name, automatic)
        op.add_column(name, sa.Column("reviewed_classification", sa.Text(), nullable=True))
        op.execute(f"UPDATE {name} SET automatic_classification = classification")

    # Lists and the event stream give out this text as it is, so it gets the new fields too.
    records = sa.table("records", sa.column("event_key"), sa.column("json", sa.Text()))
    events = sa.table("events", sa.column("key"), sa.column("classification", sa.Text()))
    own = sa.select(events.c.classification).where(events.c.key == records.c.event_key)
    unclosed = sa.func.substr(records.c.json, 1, sa.func.length(records.c.json) - 1, type_=sa.Text)
    extended = unclosed + ',"automatic_classification":"' + own.scalar_subquery()
    op.execute(records.update().values(json=extended + '","reviewed_classification":null}'))
