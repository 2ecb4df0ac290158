"""Finding and making a policy by its name.

A name may carry options, as in `dpda-su,order=reverse`. `module:Class` names a user's own class.
"""

import dataclasses
import importlib
import sys
import traceback
import typing
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from forehail.engine.protocols import BookingPolicy, DispatchPolicy, WhenDue
from forehail.policies.best_score import BestScore
from forehail.policies.dpda import DpdaSu, DpdaSuAll
from forehail.policies.enhanced_km import EnhancedKm
from forehail.policies.first_fit import FirstFit
from forehail.policies.fluid_lp import FluidLp
from forehail.policies.forecast_rebalance import ForecastRebalance
from forehail.policies.foresight.bookings import ForesightBookings
from forehail.policies.foresight.dispatch import Foresight
from forehail.policies.greedy_km import GreedyKm
from forehail.policies.lpa import Lpa
from forehail.policies.nearest import Nearest, NearestRebalance
from forehail.policies.s_milp import SMilp
from forehail.support.errors import InputError, unknown

# By name: the policy's class, and the options that the name stands for.
_Table = dict[str, tuple[type, dict[str, object]]]
_Policy = TypeVar("_Policy")

_own_modules: set[str] = set()

DEFAULT_POLICY = "foresight"

DISPATCH_POLICIES: _Table = {
    "foresight": (Foresight, {}),
    "dpda-su": (DpdaSu, {}),
    "dpda-su-all": (DpdaSuAll, {}),
    "greedy-km": (GreedyKm, {}),
    "enhanced-km": (EnhancedKm, {}),
    "lpa": (Lpa, {}),
    "s-milp": (SMilp, {}),
    "nearest": (Nearest, {}),
    "nearest-rebalance": (NearestRebalance, {}),
    "forecast-rebalance": (ForecastRebalance, {}),
    "fluid-lp": (FluidLp, {}),
}

BOOKING_POLICIES: _Table = {
    "foresight": (ForesightBookings, {}),
    "first-fit": (FirstFit, {}),
    "best-score": (BestScore, {}),
    "best-score-a": (BestScore, {"losses": "chance"}),
    "best-score-r": (BestScore, {"losses": "reject"}),
    "random-best-score": (BestScore, {"beta": 1.0}),
    "random-best-score-a": (BestScore, {"beta": 1.0, "losses": "chance"}),
    "random-best-score-r": (BestScore, {"beta": 1.0, "losses": "reject"}),
    "lpa": (Lpa, {}),
    "when-due": (WhenDue, {}),
}

# Where promises move later anyway, packing them earns as much as best-score, and is quicker.
_USUAL_BOOKINGS = {
    "foresight": "foresight",
    "fluid-lp": "foresight",
    "forecast-rebalance": "foresight",
    "lpa": "lpa",
}


def usual_bookings(policy: object) -> str:
    """Return the name of the booking policy that goes with a dispatch policy."""
    name = policy.partition(",")[0].strip() if isinstance(policy, str) else ""
    return _USUAL_BOOKINGS.get(name, "best-score")


def is_own(policy: str) -> bool:
    """Whether the name is that of a user's class."""
    return ":" in policy.partition(",")[0]


def own_modules() -> list[ModuleType]:
    """The users' modules that policies have been loaded from."""
    return [sys.modules[name] for name in sorted(_own_modules) if name in sys.modules]


def dispatch_policy(policy: str | DispatchPolicy) -> DispatchPolicy:
    """Make the dispatch policy of this name, or check and return the object given."""
    return _resolve(policy, DISPATCH_POLICIES, "--policy", "dispatch")


def booking_policy(policy: str | BookingPolicy | WhenDue) -> BookingPolicy | WhenDue:
    """Make the booking policy of this name, or check and return the object given."""
    return _resolve(policy, BOOKING_POLICIES, "--bookings", "place")


def fault_in_own_policy(error: Exception) -> str | None:
    """Say where a user's policy raised this error, or return None if it passed through none."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        module = frame.f_globals.get("__name__", "")
        if module in _own_modules:
            return f"the policy failed at {frame.f_code.co_filename}, line {line}: {error!r}"
    return None


def _resolve(given: str | _Policy, table: _Table, flag: str, method: str) -> _Policy:
    try:
        policy = _make(given, table) if isinstance(given, str) else given
    except InputError as error:
        raise InputError(f"{flag}: {error}") from error
    if isinstance(policy, type):
        raise InputError(f"{flag}: {policy.__name__} is a class. Pass {policy.__name__}() instead.")
    if not (
        callable(getattr(policy, method, None))
        or (method == "place" and isinstance(policy, WhenDue))
    ):
        raise InputError(f"{flag}: {type(policy).__name__} has no `{method}` method. Add one.")
    return policy


def _make(spec: str, table: _Table) -> Any:
    name, *settings = (part.strip() for part in spec.split(","))
    if is_own(name):
        cls, options = _import_class(name), {}
    elif name in table:
        cls, options = table[name][0], dict(table[name][1])
    else:
        raise InputError(unknown("policy", name, table) + " For your own, write module:Class.")
    for setting in settings:
        option, _, text = (part.strip() for part in setting.partition("="))
        options[option] = _parse_option(cls, name, option, text)
    try:
        return cls(**options)
    except Exception as error:
        raise InputError(f"{name} could not be made: {error!r}. Mend the class.") from error


def _import_class(name: str) -> type:
    module_name, _, class_name = name.partition(":")
    # A console script, unlike `python`, does not look in the working folder.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"cannot import {module_name!r}: {error}. Give the name, without .py, of a module "
            "that is installed or in the working folder."
        ) from error
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if class_name not in classes:
        raise InputError(unknown(f"class in {module_name},", class_name, classes))
    _own_modules.add(classes[class_name].__module__)
    return classes[class_name]


def _parse_option(cls: type, name: str, option: str, text: str) -> object:
    """Parse an option's value by the annotation of the dataclass field of its name."""
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    known = [field.name for field in fields if field.init]
    if not known:
        raise InputError(f"{name} takes no options. Remove {option!r}.")
    if option not in known:
        raise InputError(unknown(f"option of {name},", option, known))
    hint = typing.get_type_hints(cls, include_extras=True)[option]
    try:
        return TypeAdapter(hint).validate_python(text)
    except ValidationError as error:
        wanted = "; or ".join(problem["msg"].lower() for problem in error.errors())
        raise InputError(f"{name},{option}={text}: {wanted}.") from error
