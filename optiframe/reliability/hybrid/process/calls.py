"""Calling a user's compiled function by its address, so that the engine itself compiles once and
is cached, whatever the plant."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _caller(returns: Any, pointers: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, time, *arrays = arguments
        byte_pointer = ir.IntType(8).as_pointer()
        data = [
            builder.bitcast(context.make_array(kind)(context, builder, array).data, byte_pointer)
            for kind, array in zip(signature.args[2:], arrays, strict=True)
        ]
        result = ir.DoubleType() if returns is types.float64 else ir.VoidType()
        shape = ir.FunctionType(result, [ir.DoubleType(), *[byte_pointer] * pointers])
        value = builder.call(builder.inttoptr(address, shape.as_pointer()), [time, *data])
        return value if returns is types.float64 else context.get_dummy_value()

    return generate


@intrinsic
def ask(_: Any, address: Any, t: Any, x: Any, s: Any, p: Any) -> Any:
    """A function that returns a number."""
    return types.float64(types.int64, types.float64, x, s, p), _caller(types.float64, 3)


@intrinsic
def act(_: Any, address: Any, t: Any, x: Any, s: Any, p: Any) -> Any:
    """A function that changes `x` or `s`."""
    return types.none(types.int64, types.float64, x, s, p), _caller(types.none, 3)


@intrinsic
def fill(_: Any, address: Any, t: Any, x: Any, s: Any, p: Any, out: Any) -> Any:
    """A function that writes into `out`."""
    return types.none(types.int64, types.float64, x, s, p, out), _caller(types.none, 4)
