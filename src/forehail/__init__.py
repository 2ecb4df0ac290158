"""A dispatcher for fleets that take both advance bookings and on-demand rides.

The names in `__all__` are the whole public interface; every module below this one is private.
Each name is imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from forehail.city.city import City
    from forehail.city.fit import fit
    from forehail.city.storage import load_city, save_city
    from forehail.engine.columns import Gaps
    from forehail.engine.model import ANYWHERE, NEVER, Request
    from forehail.engine.protocols import (
        BookingPolicy,
        DispatchPolicy,
        Explain,
        Insert,
        Move,
        Relocate,
        Serve,
    )
    from forehail.engine.view import View
    from forehail.record.audit.evidence import Violation
    from forehail.record.audit.rules import audit
    from forehail.record.export import export
    from forehail.study.bound.bound import Bound, bound
    from forehail.study.compare.comparison import Comparison
    from forehail.study.compare.sweep import compare
    from forehail.study.conditions import Conditions
    from forehail.study.days import recorded_day, simulated_day
    from forehail.study.instance import load_instance
    from forehail.study.route import Route, route
    from forehail.study.run import Run, run
    from forehail.study.scenario import Scenario
    from forehail.support.errors import InputError

__version__ = "0.2.0"

__all__ = [
    "ANYWHERE",
    "NEVER",
    "BookingPolicy",
    "Bound",
    "City",
    "Comparison",
    "Conditions",
    "DispatchPolicy",
    "Explain",
    "Gaps",
    "InputError",
    "Insert",
    "Move",
    "Relocate",
    "Request",
    "Route",
    "Run",
    "Scenario",
    "Serve",
    "View",
    "Violation",
    "audit",
    "bound",
    "compare",
    "export",
    "fit",
    "load_city",
    "load_instance",
    "recorded_day",
    "route",
    "run",
    "save_city",
    "simulated_day",
]

_HOMES = {
    "support.errors": ("InputError",),
    "city.city": ("City",),
    "city.fit": ("fit",),
    "city.storage": ("load_city", "save_city"),
    "engine.columns": ("Gaps",),
    "engine.model": ("ANYWHERE", "NEVER", "Request"),
    "engine.protocols": (
        "BookingPolicy",
        "DispatchPolicy",
        "Explain",
        "Insert",
        "Move",
        "Relocate",
        "Serve",
    ),
    "engine.view": ("View",),
    "record.audit.evidence": ("Violation",),
    "record.audit.rules": ("audit",),
    "record.export": ("export",),
    "study.bound.bound": ("Bound", "bound"),
    "study.compare.comparison": ("Comparison",),
    "study.compare.sweep": ("compare",),
    "study.conditions": ("Conditions",),
    "study.days": ("recorded_day", "simulated_day"),
    "study.instance": ("load_instance",),
    "study.route": ("Route", "route"),
    "study.run": ("Run", "run"),
    "study.scenario": ("Scenario",),
}


def _load(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:
    __getattr__ = _load
