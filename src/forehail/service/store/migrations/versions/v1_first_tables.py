"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def _create(name: str, optional: tuple[str, ...] = (), **columns: Any) -> None:
    """Create a table whose first column is its key."""
    op.create_table(
        name,
        *(
            sa.Column(
                column, kind, primary_key=not nth, autoincrement=False, nullable=column in optional
            )
            for nth, (column, kind) in enumerate(columns.items())
        ),
    )


def upgrade() -> None:
    one, big, text, blob = sa.Integer, sa.BigInteger, sa.Text, sa.LargeBinary
    _create("fleet", id=one, epoch=big, clock=text, now=big, cursor=big)
    _create("city", id=one, given=text, content=blob)
    _create("snapshot", id=one, cursor=big, day=text, rules=text, state=blob)
    about = ("ride", "status", "vehicle", "former", "client")
    _create(
        "events",
        about,
        cursor=big().with_variant(one, "sqlite"),
        time=big,
        type=text,
        **dict.fromkeys((*about, "detail", "data"), text),
    )
    _create(
        "rides",
        ("vehicle", "wait"),
        id=text,
        number=big,
        time=big,
        status=text,
        booked=sa.Boolean,
        vehicle=text,
        client=text,
        value=sa.Double,
        wait=big,
        record=text,
    )
    _create("vehicles", id=text, active=sa.Boolean, record=text)
    _create("keys", ("vehicle",), id=text, digest=text, role=text, vehicle=text)
    _create("webhooks", id=text, cursor=big)
    op.create_index("events_by_ride", "events", ["ride"])
    op.create_index("rides_by_time", "rides", ["time", "number"])
    op.create_index("rides_by_status", "rides", ["status"])
    op.create_index("vehicles_by_activity", "vehicles", ["active"])
