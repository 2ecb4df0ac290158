"""The options that make up `Conditions`, declared once for the commands that take them."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option


def _option(kind: type, metavar: str, help_: str) -> object:
    return Annotated[kind | None, Option(metavar=metavar, help=help_)]


Patience = Annotated[
    float | None,
    Option(metavar="MINUTES", help="How long a hail waits for a pickup. By default 10."),
]
EmptyCost = Annotated[
    float | None,
    Option(metavar="VALUE_PER_MINUTE", help="By default 0.3 of what a minute with a rider earns."),
]
Boarding = Annotated[
    float | None,
    Option(metavar="MINUTES", help="How long a rider takes to get in. By default 0.5."),
]

_OPTIONS = {
    "rules": _option(str, "realistic|paper|live", "The preset that the other options adjust."),
    "patience": Patience,
    "empty_cost": EmptyCost,
    "boarding": Boarding,
    "days": _option(int, "N", "How many days to run without a stop."),
    "cancelled": _option(float, "SHARE", "The share of bookings that are cancelled."),
    "changed": _option(float, "SHARE", "The share of bookings that ask for another time."),
    "no_shows": _option(float, "SHARE", "The share of bookings whose rider never comes."),
    "breakdowns": _option(float, "SHARE", "The share of vehicles that break down each day."),
    "travel_noise": Annotated[
        bool | None,
        Option("--travel-noise", help="Let drives stray from plan as recorded ones did."),
    ],
    "on_time": _option(
        float, "LEVEL", "Leave a margin for this share of drives. With noise, by default 0.995."
    ),
    "upfront_fares": Annotated[
        bool | None,
        Option("--upfront-fares", help="Show policies each recorded fare, not the expected one."),
    ],
    "give_up": _option(
        float, "MINUTES", "Under live rules, how long a late rider is kept. By default 60."
    ),
    "decline_for_profit": Annotated[
        bool | None,
        Option("--decline-for-profit", help="Under live rules, let policies refuse riders."),
    ],
    "mishaps": _option(
        float, "SHARE", "Under live rules, the share of rides and vehicles with a rarer mishap."
    ),
}

Given = dict[str, Any]
"""The fields of `Conditions` that the user set."""


def with_conditions(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the options in place of the command's `conditions` parameter, and gather them in it."""

    @functools.wraps(command)
    def gathering(**arguments: Any) -> None:
        values = {name: arguments.pop(name) for name in _OPTIONS}
        command(**arguments, conditions={k: v for k, v in values.items() if v is not None})

    signature = inspect.signature(command)
    parameters = [each for each in signature.parameters.values() if each.name != "conditions"] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _OPTIONS.items()
    ]
    vars(gathering)["__signature__"] = signature.replace(parameters=parameters)
    gathering.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathering
