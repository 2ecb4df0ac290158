"""Compiling kernels once, and saying so when it happens."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

log = logging.getLogger(__name__)

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk for later processes.

    Numba checks only a kernel's own file for changes, so kernels that call each other share one.
    """
    return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))


def loose_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered, for estimates in which the last digits do not count."""
    liberties = {"reassoc", "contract", "arcp"}
    return cast(
        _Function, numba.njit(cache=True, error_model="numpy", fastmath=liberties)(function)
    )


def shared(function: _Function) -> _Function:
    """A formula that runs as plain Python, and is also compiled into the kernels that call it."""
    return cast(_Function, register_jitable(function))


@functools.cache
def _announce() -> None:
    log.info("Compiling the kernels. Later runs skip this.")


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(__package__):
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())
