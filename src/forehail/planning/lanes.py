"""Eight floats that a kernel works on at once, in vector instructions.

A queue has a few dozen levels. The compiler leaves loops that short unvectorised, so kernels take
them a block at a time. A block behaves like a NumPy array of eight, and in plain Python it is one.
It supports + - * < > with blocks and numbers. A comparison gives 1.0 or 0.0.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from forehail.support.arrays import Floats

LANES = 8


def load(row: Floats, first: int) -> Floats:
    """Return the block of a contiguous row that starts at `first`. Nothing checks its end."""
    return row[first : first + LANES].copy()


def store(row: Floats, first: int, block: Floats) -> None:
    """Write a block into a contiguous row."""
    row[first : first + LANES] = block


def full(number: float) -> Floats:
    """Return a block with this number in every lane."""
    return np.full(LANES, float(number))


def positions(first: int) -> Floats:
    """Return first, first + 1, and so on."""
    return np.arange(first, first + LANES, dtype=np.float64)


def preceding(earlier: Floats, block: Floats) -> Floats:
    """Return what comes one place before each lane of `block`, which follows `earlier`."""
    return np.concatenate([earlier[-1:], block[:-1]])


def maximum(block: Floats, other: Floats | float) -> Floats:
    """Return the larger in each lane."""
    return np.maximum(block, other)


def total(block: Floats) -> float:
    """Return the sum of the lanes."""
    return float(block.sum())


_BLOCK = type("Block", (types.Type,), {})("Block")
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ROW = types.Array(types.float64, 1, "C")
register_model(type(_BLOCK))(lambda known, kind: models.PrimitiveModel(known, kind, _VECTOR))


def _shuffle(builder: Any, one: Any, other: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), LANES)(lanes))


def _teach(function: Callable[..., Any], result: Any, kinds: tuple[Any, ...], emit: Any) -> None:
    """Let kernels call `function`. `emit` gets an LLVM builder and the arguments, to make its code.

    A row is passed as the address of its block at the next argument, and a number as a block.
    """

    def fits(given: Any, kind: Any) -> bool:
        return isinstance(given, types.Number) if kind is types.Number else bool(given == kind)

    def typed(*given: Any) -> Any:
        return result if len(given) == len(kinds) and all(map(fits, given, kinds)) else None

    def lower(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        arguments, pending = [], zip(signature.args, values, strict=True)
        for kind, value in pending:
            if kind == _ROW:
                data = context.make_array(kind)(context, builder, value).data
                address = builder.gep(data, [next(pending)[1]])
                arguments.append(builder.bitcast(address, _VECTOR.as_pointer()))
            elif kind == _BLOCK:
                arguments.append(value)
            else:
                number = context.cast(builder, value, kind, types.float64)
                first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
                arguments.append(_shuffle(builder, first, first, [0] * LANES))
        made = emit(builder, *arguments)
        return context.get_dummy_value() if result is types.none else made

    # Numba wants a function with plain parameters.
    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda _: typers[len(kinds) - 1])
    lower_builtin(function, *kinds)(lower)


def _sum(builder: Any, block: Any) -> Any:
    for half in (4, 2, 1):
        block = builder.fadd(
            block, _shuffle(builder, block, block, [n ^ half for n in range(LANES)])
        )
    return builder.extract_element(block, ir.IntType(32)(0))


def _mask(builder: Any, low: Any, high: Any) -> Any:
    return builder.select(
        builder.fcmp_ordered("<", low, high), _VECTOR([1.0] * LANES), _VECTOR(None)
    )


def _maximum(builder: Any, one: Any, other: Any) -> Any:
    """Written as a choice, this could become a masked store, which is slow on AMD processors."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.maxnum.v{LANES}f64")
    return builder.call(function, [one, other], fastmath=["nnan"])


_FUSE = ["contract"]
_BINARY = {
    (operator.add, operator.iadd): lambda llvm, x, y: llvm.fadd(x, y, flags=_FUSE),
    (operator.sub,): lambda llvm, x, y: llvm.fsub(x, y, flags=_FUSE),
    (operator.mul,): lambda llvm, x, y: llvm.fmul(x, y, flags=_FUSE),
    (operator.lt,): _mask,
    (operator.gt,): lambda llvm, x, y: _mask(llvm, y, x),
    (maximum,): _maximum,
}
for _functions, _emit in _BINARY.items():
    for _function in _functions:
        for _kinds in ((_BLOCK, _BLOCK), (_BLOCK, types.Number), (types.Number, _BLOCK)):
            _teach(_function, _BLOCK, _kinds, _emit)
_teach(load, _BLOCK, (_ROW, types.Number), lambda llvm, at: llvm.load(at, align=8))
_teach(store, types.none, (_ROW, types.Number, _BLOCK), lambda llvm, at, x: llvm.store(x, at, 8))
_teach(full, _BLOCK, (types.Number,), lambda _, x: x)
_teach(
    positions,
    _BLOCK,
    (types.Number,),
    lambda llvm, x: llvm.fadd(x, _VECTOR([*map(float, range(LANES))])),
)
_teach(
    preceding,
    _BLOCK,
    (_BLOCK, _BLOCK),
    lambda llvm, x, y: _shuffle(llvm, x, y, [*range(LANES - 1, 2 * LANES - 1)]),
)
_teach(total, types.float64, (_BLOCK,), _sum)
