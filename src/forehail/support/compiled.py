"""Compiling kernels once, and saying so when it happens."""

import functools
import inspect
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys
from numba.extending import register_jitable

log = logging.getLogger(__name__)

_Function = TypeVar("_Function", bound=Callable[..., Any])

_kernels: set[object] = set()


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk for later processes.

    Numba checks only a kernel's own file for changes, so kernels that call each other share one.
    """
    return _compile_lazily(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so need not count references to the arrays it is given.

    With a tuple of many arrays, that counting would cost more than the work of a short call.
    """
    return _compile_lazily(function, _nrt=False)


def loose_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered, for estimates in which the last digits do not count."""
    return _compile_lazily(function, fastmath={"reassoc", "contract", "arcp"})


def subkernel(function: _Function) -> _Function:
    """A part of a long kernel, compiled only for the kernels that call it. It may not allocate.

    It has no entry from Python, so it is cheap to call and to compile. Its sums may be reordered
    if its caller's may.
    """
    return cast(_Function, register_jitable(_nrt=False, error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """A subkernel that is always inlined, for the hottest loops. It also runs as plain Python."""
    options = {"error_model": "numpy", "_nrt": False, "forceinline": True}
    return cast(_Function, register_jitable(no_cfunc_wrapper=True, **options)(function))


def with_fixed_types(function: _Function) -> _Function:
    """Wrap a kernel that will always be called with the types of its first call.

    Numba then need not work them out, which for a tuple of many arrays is most of a short call.
    """
    compiled: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if not compiled:
            types = tuple(map(numba.typeof, arguments))
            compiled.append(function if numba.config.DISABLE_JIT else function.compile(types))  # type: ignore[attr-defined]
        return compiled[0](*arguments)

    return cast(_Function, call)


def _compile_lazily(function: _Function, **options: Any) -> _Function:
    dispatcher = numba.njit(function, error_model="numpy", **options)
    # The error says that Numba found no folder that it can write. A shared one such as /tmp is no
    # substitute, since whoever can write to the cache can run code as this user.
    with suppress(RuntimeError):
        if not _would_cache_in_working_folder(function):
            dispatcher._cache = _KernelCache(function)
    _kernels.add(dispatcher)
    return cast(_Function, dispatcher)


class _KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that loading a kernel starts only the runtime and not the compiler.

    The compiler takes longer to start than all kernels take to load. A miss still starts it.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def _would_cache_in_working_folder(function: Callable[..., Any]) -> bool:
    """Whether Numba would make a folder named "~" here, as it does if the user has no home."""
    if os.path.expanduser("~") != "~" or os.environ.get("XDG_CACHE_HOME"):  # noqa: PTH111
        return False
    tried_first = (caching.UserProvidedCacheLocator, caching.InTreeCacheLocator)
    return not any(each.from_function(function, inspect.getfile(function)) for each in tried_first)


@functools.cache
def _announce(is_cached: bool) -> None:
    if is_cached:
        log.info("Compiling the kernels. Later runs skip this.")
    else:
        log.warning(
            "Compiling the kernels, as every run must while there is no folder to keep them in. "
            "Set NUMBA_CACHE_DIR to a folder that only this user can write."
        )


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if dispatcher in _kernels:
            _announce(is_cached=dispatcher.stats.cache_path is not None)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())
