"""API keys and their holders. Keys are random, so a plain hash is safe to store."""

import hashlib
import secrets
from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    OPERATOR = "operator"
    CLIENT = "client"
    DRIVER = "driver"
    MONITOR = "monitor"


@dataclass(frozen=True, slots=True)
class Caller:
    """The holder of the key with this `id`. A driver's key is for one `vehicle`."""

    id: str
    role: Role
    vehicle: str | None = None

    @property
    def is_operator(self) -> bool:
        return self.role == Role.OPERATOR

    @property
    def name(self) -> str:
        """Who to record as having done something."""
        return self.id or "FOREHAIL_API_KEY"

    def sees(self, client: str | None, vehicle: str | None) -> bool:
        """Whether a ride that this client asked for, and that this vehicle has, is theirs."""
        if self.role == Role.DRIVER:
            return vehicle == self.vehicle
        return self.is_operator or (self.role == Role.CLIENT and client == self.id)


FROM_ENVIRONMENT = Caller("", Role.OPERATOR)  # The holder of FOREHAIL_API_KEY.


def new_key() -> str:
    return "fh_" + secrets.token_urlsafe(32)


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
