"""Addresses of servers that users name."""

from urllib.parse import SplitResult, urlsplit


def http_address(text: str) -> SplitResult | None:
    """Its parts, if it is HTTP or HTTPS with a host, and any port is one that can be called."""
    try:
        parts = urlsplit(text)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return None
    return parts if sound else None
