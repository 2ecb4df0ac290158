"""The settings of `forehail serve`, and their checks."""

import math
import re
from dataclasses import dataclass, field

from forehail.city.city import City
from forehail.engine.model import Rules
from forehail.engine.terms import (
    GIVE_UP_MINUTES,
    USUAL_ON_TIME,
    check_minutes,
    city_rules,
    with_desk,
)
from forehail.policies.registry import DEFAULT_POLICY, usual_bookings
from forehail.support.errors import InputError, unknown
from forehail.support.urls import http_address, web_origin

MOST_HORIZON_DAYS = 366


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `forehail serve` by name, and its two secrets from the environment."""

    db: str = "forehail.db"
    name: str | None = None
    host: str = "127.0.0.1"
    port: int = 8000
    clock: str = "real"
    policy: str = DEFAULT_POLICY
    bookings: str | None = None
    seed: int = 0
    time_limit: float = 5.0
    patience: float | None = None
    empty_cost: float | None = None
    boarding: float | None = None
    on_time: float | None = None
    demand: float = 1.0
    horizon: int = 90
    silence: float = 5.0
    give_up: float = GIVE_UP_MINUTES
    decline_for_profit: bool = False
    rate_limit: float = 20.0
    lease: float = 10.0
    webhooks: tuple[str, ...] = ()
    cors_origins: tuple[str, ...] = ()
    tiles: str | None = None
    api_key: str | None = field(default=None, repr=False)
    webhook_secret: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.clock not in ("real", "manual"):
            raise InputError("--clock: " + unknown("clock", self.clock, ("real", "manual")))
        check_minutes(self.patience, self.boarding)
        for name, least, most in (
            ("port", 0, 65_535),
            ("seed", 0, math.inf),
            ("time_limit", 0.001, 3600),
            ("on_time", 0, 1),
            ("demand", 0, 1000),
            ("horizon", 1, MOST_HORIZON_DAYS),
            ("silence", 1, 1440),
            ("give_up", 6, 1440),
            ("rate_limit", 0.01, 1e6),
            ("lease", 1, 3600),
        ):
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} must be from {least:,g} to {most:,g}, not {value}.")
        if self.name is not None and not re.fullmatch("[a-z0-9_]{1,40}", self.name):
            raise InputError(f"--name {self.name!r}: use up to 40 of a to z, 0 to 9, and _.")
        if self.api_key is not None and not re.fullmatch("[!-~]+", self.api_key):
            raise InputError("FOREHAIL_API_KEY must be ASCII with no spaces. Choose another key.")
        for address in self.webhooks:
            _check_webhook(address)
        for origin in self.cors_origins:
            if not web_origin(origin):
                raise InputError(
                    f"--cors-origin {origin!r}: name one site by its scheme, host and any port, "
                    "such as https://book.example.com, with no path or wildcard."
                )
        if self.tiles is not None and not self.tile_server:
            raise InputError(
                "--tiles needs an address such as https://tiles.example.com/{z}/{x}/{y}.png, "
                "with one host, and nothing else in braces."
            )
        if self.webhooks and not self.webhook_secret:
            raise InputError("--webhook needs a secret to sign with. Set FOREHAIL_WEBHOOK_SECRET.")

    @property
    def manual(self) -> bool:
        return self.clock == "manual"

    @property
    def tile_server(self) -> str | None:
        """The origin of `tiles`, if that is an address that the console's map can fill in."""
        parts = http_address(self.tiles or "")
        fields = sorted(re.findall("{[^}]*}?", self.tiles or ""))
        if not parts or fields != ["{x}", "{y}", "{z}"]:
            return None
        return web_origin(f"{parts.scheme}://{parts.netloc}")

    @property
    def booking_policy(self) -> str:
        return self.bookings or usual_bookings(self.policy)

    def rules(self, city: City) -> Rules:
        """Build the engine's rules. On the real clock, drives get a safety margin by default."""
        usual = USUAL_ON_TIME if len(city.driving.residuals) and not self.manual else 0.0
        rules = city_rules(
            city,
            patience=self.patience,
            empty_cost=self.empty_cost,
            boarding=self.boarding,
            on_time=usual if self.on_time is None else self.on_time,
            reported=True,
        )
        return with_desk(rules, self.give_up, declines=self.decline_for_profit)


def _check_webhook(address: str) -> None:
    if not (http_address(address) and address.isprintable() and " " not in address):
        raise InputError("--webhook needs an address such as https://example.com/forehail.")
