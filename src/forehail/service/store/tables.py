"""The tables as they are today. A change here needs a migration, and a test checks that it has."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

VERSION_TABLE = "forehail_version"

metadata = MetaData()

# One row. `epoch` counts the writers that there have been, and `cursor` is the last event.
fleet = Table(
    "fleet",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("epoch", BigInteger, nullable=False),
    Column("clock", Text, nullable=False),
    Column("now", BigInteger, nullable=False),
    Column("cursor", BigInteger, nullable=False),
)

# One row. `given` is the digest of the file that `serve` was last started with.
city = Table(
    "city",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("given", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
)

# One row: the engine as it was after the event `cursor`, and the day and rules of its world.
snapshot = Table(
    "snapshot",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("cursor", BigInteger, nullable=False),
    Column("day", Text, nullable=False),
    Column("rules", Text, nullable=False),
    Column("state", LargeBinary, nullable=False),
)

# `data` is what a restart replays, and the rest is the feed. The `former` vehicle lost the ride.
events = Table(
    "events",
    metadata,
    Column(
        "cursor",
        BigInteger().with_variant(Integer, "sqlite"),
        primary_key=True,
        autoincrement=False,
    ),
    Column("time", BigInteger, nullable=False),
    Column("type", Text, nullable=False),
    Column("ride", Text),
    Column("status", Text),
    Column("vehicle", Text),
    Column("former", Text),
    Column("client", Text),
    Column("detail", Text, nullable=False),
    Column("data", Text, nullable=False),
    Index("events_by_ride", "ride"),
)

# `record` is the whole ride. The other columns repeat what lists and figures select by.
# `wait` is the seconds until a hail's pickup, or until a booking's vehicle was there.
rides = Table(
    "rides",
    metadata,
    Column("id", Text, primary_key=True),
    Column("number", BigInteger, nullable=False),
    Column("time", BigInteger, nullable=False),
    Column("status", Text, nullable=False),
    Column("booked", Boolean, nullable=False),
    Column("vehicle", Text),
    Column("client", Text, nullable=False),
    Column("value", Double, nullable=False),
    Column("wait", BigInteger),
    Column("record", Text, nullable=False),
    Index("rides_by_time", "time", "number"),
    Index("rides_by_status", "status"),
)

# A vehicle stops being `active` a day after its last shift, and a restart then leaves it alone.
vehicles = Table(
    "vehicles",
    metadata,
    Column("id", Text, primary_key=True),
    Column("active", Boolean, nullable=False),
    Column("record", Text, nullable=False),
    Index("vehicles_by_activity", "active"),
)

# An alert that has been put right stays, no longer `open`.
alerts = Table(
    "alerts",
    metadata,
    Column("id", Text, primary_key=True),
    Column("open", Boolean, nullable=False),
    Column("record", Text, nullable=False),
    Index("alerts_by_state", "open"),
)

# The operator's saved places.
places = Table(
    "places",
    metadata,
    Column("id", Text, primary_key=True),
    Column("record", Text, nullable=False),
)

keys = Table(
    "keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("vehicle", Text),
)

# An address can hold a secret, so its digest stands for it. The row FLEET_ID_ROW is no address:
# in place of a cursor it has the random number that sets this fleet's webhook ids apart.
FLEET_ID_ROW = "fleet"
webhooks = Table(
    "webhooks",
    metadata,
    Column("id", Text, primary_key=True),
    Column("cursor", BigInteger, nullable=False),
)
