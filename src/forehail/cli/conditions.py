"""The options that make up `Conditions`, declared once for the commands that take them."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

_OPTIONS = {
    "patience": Annotated[
        float | None, Option(metavar="MINUTES", help="How long a hail waits for a pickup.")
    ],
    "empty_cost": Annotated[
        float | None,
        Option(metavar="VALUE_PER_MINUTE", help="What a minute of empty driving costs."),
    ],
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
