"""Reading the address of a database, as given with --db."""

import re
from pathlib import Path
from urllib.parse import unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from forehail.support.errors import InputError

_WANTED = "Give a file, sqlite:///FILE, or postgresql://USER@HOST/DATABASE."
_URL = re.compile(r"(?P<start>[\w+]+://(?:[^:/]*(?::[^@]*)?@)?)(?P<hosts>[^/?]*)(?P<rest>.*)")
_HOST = re.compile(r"(?:\[(?P<ipv6>[^]]+)\]|(?P<name>[^]:[]*))(?::(?P<port>[0-9]*))?")


def parse_address(address: str) -> tuple[URL, str]:
    """Return the URL that SQLAlchemy connects to, and a name for messages that has no password.

    Args:
        address: A file, `sqlite:///FILE`, or a PostgreSQL URL. That may list several hosts as
            libpq does: `postgresql://USER@HOST:PORT,HOST:PORT/DATABASE`. Of those, the first that
            accepts writes is used.

    Raises:
        InputError: The address cannot be read, or is of a database that cannot store a fleet.
    """
    parts = _URL.fullmatch(address)
    try:
        if parts is None:
            url = URL.create("sqlite", database=address)
        elif re.match(r"postgres(ql)?[+:]", address):
            return _postgresql(**parts.groupdict())
        else:
            url = make_url(address)
    except (ArgumentError, ValueError):
        raise InputError(f"the database's address cannot be read. {_WANTED}") from None
    if (kind := url.get_backend_name()) != "sqlite":
        raise InputError(f"Forehail cannot be stored in {kind}. {_WANTED}")
    if not url.database or url.database == ":memory:":
        raise InputError(f"a database in memory would forget its promises. {_WANTED}")
    file = str(Path(url.database).expanduser())
    return URL.create("sqlite", database=file), file


def _postgresql(start: str, hosts: str, rest: str) -> tuple[URL, str]:
    if "," in hosts or "%" in hosts:
        # SQLAlchemy takes several hosts, or the folder of a socket, only in the query.
        url = make_url(start + rest)
        url = url.set(query={**_hosts_and_ports(hosts), **url.query})
    else:
        url = make_url(start + hosts + rest)
    names, port = url.query.get("host", ""), url.query.get("port")
    if isinstance(names, str) and isinstance(port, str) and "," not in port:
        # In libpq a single port applies to every host.
        url = url.update_query_dict({"port": ",".join(port for _ in names.split(","))})
    has_several = not isinstance(names, str) or "," in names
    if has_several and url.query.get("target_session_attrs") != "primary":
        # Reads need the primary too, since a replica can lag behind what a caller was told.
        url = url.update_query_dict({"target_session_attrs": "read-write"})
    user = URL.create("postgresql", url.username, url.password)
    label = f"{user}{hosts}" + (f"/{url.database}" if url.database else "")
    return url.set(drivername="postgresql+psycopg"), label


def _hosts_and_ports(hosts: str) -> dict[str, str]:
    names, ports = [], []
    for host in hosts.split(","):
        if not (found := _HOST.fullmatch(host)):
            raise ValueError(host)
        names.append(unquote(found["ipv6"] or found["name"]))
        ports.append(found["port"] or "")
    return {"host": ",".join(names)} | ({"port": ",".join(ports)} if any(ports) else {})
