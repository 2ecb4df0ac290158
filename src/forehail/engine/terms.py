"""The rules for a city from a user's options, the same for a study and for a live fleet."""

from dataclasses import replace

from forehail.city.city import City
from forehail.city.spread import learn_margin
from forehail.engine.model import Rules
from forehail.support.errors import InputError

USUAL_ON_TIME = 0.995
GRACE = 300
GIVE_UP_MINUTES = 60.0

_PATIENCE, _BOARDING, _EMPTY_COST_SHARE = 10.0, 0.5, 0.3
_OVERDUE = 600


def city_rules(
    city: City,
    *,
    patience: float | None,
    empty_cost: float | None,
    boarding: float | None,
    on_time: float,
    reported: bool,
    realistic: bool = True,
    grace: bool = True,
) -> Rules:
    """Return a city's rules from options in minutes. One that is None is usual, or else 0."""

    def or_usual(given: float | None, usual: float) -> float:
        return usual * realistic if given is None else given

    if on_time:
        check_timed(city, "--on-time")
    margin, slow = learn_margin(city.driving, on_time, GRACE * grace) if on_time else (0.0, None)
    return Rules(
        patience=round(60 * or_usual(patience, _PATIENCE)),
        empty_cost=or_usual(empty_cost, round(_EMPTY_COST_SHARE * city.value_of_a_minute(), 4)),
        boarding=round(60 * or_usual(boarding, _BOARDING)),
        grace=GRACE * grace,
        margin=margin,
        slow_drive=slow,
        reported=reported,
    )


def with_desk(rules: Rules, give_up: float = GIVE_UP_MINUTES, *, declines: bool = False) -> Rules:
    """Return the rules of a fleet that drops no rider, and waits `give_up` minutes for that."""
    if not GRACE / 60 < give_up <= 1440:
        raise InputError(f"--give-up must be over {GRACE // 60} and at most 1,440 minutes.")
    return replace(
        rules,
        give_up=round(60 * give_up),
        overdue=_OVERDUE,
        offers=True,
        declines=declines,
        divert=True,
    )


def check_minutes(patience: float | None, boarding: float | None) -> None:
    for flag, minutes in (("--patience", patience), ("--boarding", boarding)):
        if minutes is not None and not 0 <= minutes <= 1440:
            raise InputError(f"{flag} must be from 0 to 1,440 minutes, not {minutes}.")


def check_timed(city: City, flag: str) -> None:
    if not len(city.driving.residuals):
        raise InputError(
            f"{flag} needs recorded durations, and this city's trips had none. "
            "Fit it on trips with drop-off times."
        )
