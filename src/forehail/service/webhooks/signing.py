"""Signing webhook calls in the Standard Webhooks format."""

import base64
import hmac
import logging
from collections.abc import Sequence

from forehail.support.errors import InputError

log = logging.getLogger(__name__)

_PREFIX = "whsec_"


def signing_keys(secret: str) -> list[bytes]:
    """Return each key that a receiver may derive from the secret.

    A secret that starts with `whsec_` has one key: the rest of it, decoded from base64. Any other
    secret is itself a key. The Standard Webhooks libraries decode it from base64 all the same, so
    where that is possible, the result is a second key.

    Raises:
        InputError: What follows `whsec_` is not base64.
    """
    decoded = _decode(secret.removeprefix(_PREFIX))
    if secret.startswith(_PREFIX):
        if not decoded:
            raise InputError("FOREHAIL_WEBHOOK_SECRET: what follows whsec_ must be base64.")
        return [decoded]
    if not decoded:
        log.warning(
            "FOREHAIL_WEBHOOK_SECRET is not base64, so the Standard Webhooks libraries cannot read "
            "it. Give them whsec_ followed by the base64 of the secret."
        )
        return [secret.encode()]
    return [secret.encode(), decoded]


def signed_headers(
    keys: Sequence[bytes], message_id: str, timestamp: int, body: str
) -> dict[str, str]:
    """Return the three `webhook-` headers of one call, with a signature for each key.

    A receiver recognises a repeated call by its `message_id`. `timestamp` is in seconds since 1970.
    """
    signed = f"{message_id}.{timestamp}.{body}".encode()
    digests = (base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys)
    return {
        "webhook-id": message_id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": " ".join(f"v1,{digest}" for digest in digests),
    }


def _decode(text: str) -> bytes:
    """Decode base64, skipping characters outside its alphabet. Empty if that is impossible."""
    try:
        return base64.b64decode(text + "==")
    except ValueError:
        return b""
