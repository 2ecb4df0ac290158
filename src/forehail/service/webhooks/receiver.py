"""One HTTP call to a webhook's address, and what its answer means."""

import os
import ssl
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx

from forehail.service.webhooks.signing import signed_headers
from forehail.support.errors import InputError, first_line

_TIMEOUT = 10.0
# One mistaken header must not hold up the feed for days.
_LONGEST_RETRY_AFTER = 3600.0


@dataclass(frozen=True)
class Failure:
    """Why a call was not delivered, and for how many seconds the receiver asked us to wait."""

    cause: str
    retry_after: float = 0.0


class Receiver:
    """Posts signed messages to one address, with no proxy and following no redirect."""

    def __init__(self, address: str, keys: Sequence[bytes]) -> None:
        self.address, self._keys = address, keys
        certificates = httpx.create_ssl_context(trust_env=False)
        if address.lower().startswith("https:"):
            _add_configured_authorities(certificates)
        self._client = httpx.Client(timeout=_TIMEOUT, trust_env=False, verify=certificates)

    def post(self, message_id: str, body: str) -> Failure | None:
        """Make one attempt, and return None if it was delivered. The answer's body is not read."""
        headers = signed_headers(self._keys, message_id, int(time.time()), body)
        headers["content-type"] = "application/json"
        try:
            with self._client.stream("POST", self.address, content=body, headers=headers) as answer:
                if answer.is_success:
                    return None
                return Failure(f"HTTP {answer.status_code}", retry_after(answer.headers))
        except httpx.ConnectError as error:
            # Its text tells a refused connection from an untrusted certificate.
            return Failure(f"ConnectError: {first_line(error)}")
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            # The text of these may quote the address, which can hold a secret.
            return Failure(type(error).__name__)

    def close(self) -> None:
        self._client.close()


def retry_after(headers: Mapping[str, str]) -> float:
    """Return the seconds that an answer's `Retry-After` asks for, or 0 if it has no valid one.

    The header holds either seconds or a date. A date is measured from the answer's own `Date`,
    since the receiver's clock may differ from ours.
    """
    asked = headers.get("retry-after", "").strip()
    if asked.isascii() and asked.isdigit():
        seconds = float(asked)
    elif until := _timestamp(asked):
        seconds = until - (_timestamp(headers.get("date", "")) or time.time())
    else:
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER)


def _timestamp(http_date: str) -> float | None:
    try:
        moment = parsedate_to_datetime(http_date)
    except (ValueError, OverflowError):
        return None
    # One of HTTP's three date formats names no zone, and means GMT.
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _add_configured_authorities(certificates: ssl.SSLContext) -> None:
    """Trust the authorities in SSL_CERT_FILE and SSL_CERT_DIR, besides the public ones."""
    if file := os.environ.get("SSL_CERT_FILE"):
        try:
            certificates.load_verify_locations(cafile=file)
        except OSError as error:
            raise InputError(
                f"SSL_CERT_FILE: no certificate can be read from {file} ({error.strerror}). "
                "Name a PEM file, or unset the variable."
            ) from error
    if folders := os.environ.get("SSL_CERT_DIR"):
        if not any(folder and Path(folder).is_dir() for folder in folders.split(os.pathsep)):
            raise InputError(
                f"SSL_CERT_DIR: {folders} is not a folder. Name one, or unset the variable."
            )
        certificates.load_verify_locations(capath=folders)
