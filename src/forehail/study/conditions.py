"""The conditions that a day in a city is dispatched under."""

from dataclasses import dataclass
from datetime import date, timedelta

from forehail.city.calendar import moment
from forehail.city.city import City
from forehail.city.travel import Travel
from forehail.engine.model import World
from forehail.engine.terms import (
    GIVE_UP_MINUTES,
    USUAL_ON_TIME,
    check_minutes,
    check_timed,
    city_rules,
    with_desk,
)
from forehail.study.drawing import check_share
from forehail.support.errors import InputError, unknown
from forehail.support.limits import MOST_DAYS

_PRESETS = ("realistic", "paper", "live")


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The rules and disruptions of a day in a city.

    Each field is the option of the same name in `forehail replay`. A share is from 0 to 1.

    Attributes:
        rules: The preset, "realistic", "paper" or "live", that fields left as None fall back on.
            Under "paper", vehicles move between regions in fixed times, bookings come the evening
            before, and the next three fields are 0. "live" adds to "realistic" what the service
            does: it keeps late and stranded riders, diverts empty vehicles and declines nobody.
        patience: The minutes that a hail waits for its pickup. Realistically, 10.
        empty_cost: What a minute of empty driving costs. Realistically, 0.3 of what a minute with
            a rider earns.
        boarding: The minutes that a rider takes to get in. Realistically, 0.5.
        days: How many days to run without a stop.
        cancelled: The share of bookings that are cancelled before their time.
        changed: The share of bookings that ask for a time 15 to 60 minutes away.
        no_shows: The share of bookings whose rider never comes.
        breakdowns: The share of vehicles that drop out each day.
        travel_noise: Whether drives stray from plan as recorded ones did.
        on_time: The share of drives to a booking, detours aside, that should end at most five
            minutes late. It sets their margin. By default 0.995 with noise, and else 0, for none.
        upfront_fares: Whether policies see each recorded fare, and not the expected one.
        give_up: Under live rules, the minutes for which a late rider is still fetched. Usually 60.
        decline_for_profit: Under live rules, whether policies may refuse riders who are in reach.
        mishaps: Under live rules, the share of requests, and of vehicles each day, that meet a
            rarer mishap, such as a wrong report, a new destination or a lost signal.

    Raises:
        InputError: If a field is out of range.

    Example:
        >>> rough = forehail.Conditions(patience=6, no_shows=0.05, travel_noise=True)
    """

    rules: str = "realistic"
    patience: float | None = None
    empty_cost: float | None = None
    boarding: float | None = None
    days: int = 1
    cancelled: float = 0.0
    changed: float = 0.0
    no_shows: float = 0.0
    breakdowns: float = 0.0
    travel_noise: bool = False
    on_time: float | None = None
    upfront_fares: bool = False
    give_up: float | None = None
    decline_for_profit: bool = False
    mishaps: float = 0.0

    def __post_init__(self) -> None:
        if self.rules not in _PRESETS:
            raise InputError("--rules: " + unknown("preset", self.rules, _PRESETS))
        for_live = {
            "--give-up": self.give_up is not None,
            "--decline-for-profit": self.decline_for_profit,
            "--mishaps": self.mishaps,
        }
        for flag, is_set in for_live.items():
            if is_set and self.rules != "live":
                raise InputError(
                    f"{flag} has no meaning under {self.rules} rules. Add --rules live."
                )
        check_minutes(self.patience, self.boarding)
        if not 1 <= self.days <= MOST_DAYS:
            raise InputError(f"--days must be from 1 to {MOST_DAYS}, not {self.days}.")
        for name in ("cancelled", "changed", "no_shows", "breakdowns", "on_time", "mishaps"):
            check_share(getattr(self, name), "--" + name.replace("_", "-"))
        if self.cancelled + self.changed + self.no_shows > 1:
            raise InputError("--cancelled, --changed and --no-shows add up to over 1. Lower one.")

    def world(self, city: City, day: date) -> World:
        """Return the travel times, the rules and the whole market's forecast, from `day` on."""
        if not 1970 < day.year < 2200:
            raise InputError(f"--day {day} is out of range. Use a year from 1971 to 2199.")
        start, end = (moment(day + timedelta(days=n), 0, city.timezone) for n in (0, self.days))
        realistic, live = self.rules != "paper", self.rules == "live"
        reported = bool(
            self.travel_noise or self.no_shows or self.mishaps or (live and self.breakdowns)
        )
        if self.travel_noise:
            check_timed(city, "--travel-noise")
        rules = city_rules(
            city,
            patience=self.patience,
            empty_cost=self.empty_cost,
            boarding=self.boarding,
            on_time=USUAL_ON_TIME * self.travel_noise if self.on_time is None else self.on_time,
            realistic=realistic,
            grace=bool(realistic or reported or self.breakdowns),
            reported=reported,
        )
        if live:
            give_up = GIVE_UP_MINUTES if self.give_up is None else self.give_up
            rules = with_desk(rules, give_up, declines=self.decline_for_profit)
        travel = city.travel(start, end) if realistic else Travel(city.ride_seconds)
        return World(travel, city.forecast(start, end, in_traffic=realistic), rules)

    def booked_before(self, world: World) -> int | None:
        """Return the second by which all drawn bookings are made, if there is one."""
        return world.forecast.start if self.rules == "paper" else None

    def describe(self, world: World) -> str:
        """Put the rules in force into one sentence."""
        rules = world.rules
        place = "point" if world.travel.straight_lines else "region"
        parts = [
            f"patience {rules.patience / 60:g} min",
            f"boarding {rules.boarding / 60:g} min",
            f"an empty minute costs {rules.empty_cost:.3g}",
            "along the streets" if world.travel.streets else f"from {place} to {place}",
            *(["with travel noise"] if self.travel_noise else []),
            *(
                [f"a mean margin of {rules.margin:.0%} on the drive to a booking"]
                if rules.margin
                else []
            ),
            *([f"late riders kept for {rules.give_up / 60:g} min"] if rules.give_up else []),
            *(["declining for profit"] if self.decline_for_profit else []),
        ]
        return f"{self.rules.capitalize()} rules: {', '.join(parts)}."
