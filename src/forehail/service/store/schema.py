"""The version of a database's tables, and bringing them up to date."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from forehail.service.store.tables import VERSION_TABLE
from forehail.support.errors import InputError

VERSION = 2
MIGRATIONS = Path(__file__).parent / "migrations"


def version(connection: Connection, label: str) -> int:
    """Return the schema's version, or 0 if empty. Refuse a foreign database, or a newer one."""
    tables = inspect(connection).get_table_names()
    if not tables:
        return 0
    if VERSION_TABLE not in tables:
        raise InputError(
            f"{label}: this database holds tables that are not Forehail's. Use another."
        )
    found = int(connection.execute(text(f"SELECT version_num FROM {VERSION_TABLE}")).scalar_one())
    if found > VERSION:
        raise InputError(
            f"{label}: its schema is version {found}, newer than the {VERSION} that this version "
            "of Forehail reads. Upgrade Forehail."
        )
    return found


def upgrade(connection: Connection, to: int = VERSION) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, str(to))
