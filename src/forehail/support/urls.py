"""Addresses of servers that users name."""

import re
from urllib.parse import SplitResult, urlsplit

_ORIGIN = re.compile(r"([a-z][a-z0-9+.-]*)://([a-z0-9_.-]+|\[[0-9a-f:]+\])(?::([0-9]{1,5}))?/?")
_DEFAULT_PORTS = {"http": 80, "https": 443}


def http_address(text: str) -> SplitResult | None:
    """Its parts, if it is HTTP or HTTPS with a host, and any port is one that can be called."""
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return None
    return parts if sound else None


def web_origin(text: str) -> str | None:
    """Return a site as a browser spells it in the `Origin` header, or None if it is not one.

    For example, `https://Example.com:443/` becomes `https://example.com`. Any scheme is taken,
    since phone apps that wrap a web page have their own.
    """
    if not (found := _ORIGIN.fullmatch(text.lower())):
        return None
    scheme, host, port = found.groups()
    if port is None or int(port) == _DEFAULT_PORTS.get(scheme):
        return f"{scheme}://{host}"
    return f"{scheme}://{host}:{int(port)}" if 0 < int(port) < 65_536 else None
