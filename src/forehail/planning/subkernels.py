"""The decorator for the parts that a long kernel is split into."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def subkernel(function: _Function) -> _Function:
    """Compile a function into the kernels of its own file that call it. It may not allocate.

    Unlike a kernel, it counts no references to arrays and has no entry from Python, so it is cheap
    both to call and to compile. Its sums may be reordered if its caller's may.
    """
    return cast(_Function, register_jitable(_nrt=False, error_model="numpy")(function))
