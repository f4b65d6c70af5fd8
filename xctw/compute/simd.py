"""Arithmetic on a *quad*, four neighbouring numbers at once, for use inside kernels.

The rows of the long-wave solver are 12 to 50 numbers long, and the compiler's own vector loops
begin to pay only beyond that. So ``y += s * x`` is written out as

    for j in range(0, len(y), 4):
        store(y, j, multiply_add(load(y, j), s, load(x, j)))

LLVM turns these operations into whatever vector instructions the processor has. A float may stand
for a quad of four equal numbers. Indices are not checked, and must not be negative. Each
operation has a twin in NumPy, which runs when Numba is turned off.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from xctw.compute.jit import intrinsic
from xctw.conventions.constants import Array

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_ZEROS = ir.Constant(_VECTOR, [0.0] * 4)
_LANES = [ir.Constant(ir.IntType(32), lane) for lane in range(4)]
_FUSED = ["contract"]  # lets a product and a sum become one instruction


class _QuadType(types.Type):
    pass


_QUAD = _QuadType("xctw_quad")


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, quad_type: _QuadType) -> None:
        super().__init__(manager, quad_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return a pointer to ``array[index]``, from a call whose first arguments are those two."""
    array_type = signature.args[0]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = cgutils.unpack_tuple(builder, arguments[1]) if array_type.ndim > 1 else [arguments[1]]
    return cgutils.get_item_pointer(context, builder, array_type, array, index, wraparound=False)


def _view(array: Array, index: int | tuple[int, ...]) -> Array:
    """Return the four numbers from ``array[index]`` on, which may run into the next row."""
    start = np.ravel_multi_index(index if isinstance(index, tuple) else (index,), array.shape)
    return array.reshape(-1)[start : start + 4]


def _is_contiguous(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


def _spread(builder: Any, value: Any) -> Any:
    """Repeat a number four times. A quad stays as it is."""
    if value.type == _VECTOR:
        return value
    quad = ir.Constant(_VECTOR, None)
    for lane in _LANES:
        quad = builder.insert_element(quad, value, lane)
    return quad


@intrinsic(twin=lambda array, index: array[index])
def load_scalar(typing_context: Any, array: Any, index: Any) -> Any:
    """``load_scalar(a, (i, j))`` is ``a[i, j]``, without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return (types.float64(array, index), generate) if _is_contiguous(array) else None


@intrinsic(twin=lambda array, index: _view(array, index).copy())
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """``load(a, (i, j))`` is ``a[i, j : j + 4]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return (_QUAD(array, index), generate) if _is_contiguous(array) else None


@intrinsic(twin=lambda array, index, quad: np.copyto(_view(array, index), quad))
def store(typing_context: Any, array: Any, index: Any, quad: Any) -> Any:
    """``store(a, (i, j), q)`` is ``a[i, j : j + 4] = q``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        address = builder.bitcast(address, _VECTOR.as_pointer())
        builder.store(_spread(builder, arguments[2]), address, align=8)
        return context.get_dummy_value()

    return (types.none(array, index, quad), generate) if _is_contiguous(array) else None


@intrinsic(twin=lambda: np.zeros(4))
def zero_quad(typing_context: Any) -> Any:
    """``zero_quad()`` is four zeros, with which to start a sum."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _ZEROS

    return _QUAD(), generate


@intrinsic(twin=lambda a, b: np.zeros(4) + a + b)
def add(typing_context: Any, a: Any, b: Any) -> Any:
    """``add(a, b)`` is the quad ``a + b``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = (_spread(builder, argument) for argument in arguments)
        return builder.fadd(a, b, flags=_FUSED)

    return _QUAD(a, b), generate


@intrinsic(twin=lambda a, b: np.zeros(4) + a * b)
def product(typing_context: Any, a: Any, b: Any) -> Any:
    """``product(a, b)`` is the quad ``a * b``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = (_spread(builder, argument) for argument in arguments)
        # Added to zero, the product is rounded here, and not fused with a later sum.
        return builder.fadd(_ZEROS, builder.fmul(a, b, flags=_FUSED), flags=_FUSED)

    return _QUAD(a, b), generate


@intrinsic(twin=lambda start, a, b: np.zeros(4) + start + a * b)
def multiply_add(typing_context: Any, start: Any, a: Any, b: Any) -> Any:
    """``multiply_add(s, a, b)`` is the quad ``s + a * b``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, a, b = (_spread(builder, argument) for argument in arguments)
        return builder.fadd(start, builder.fmul(a, b, flags=_FUSED), flags=_FUSED)

    return _QUAD(start, a, b), generate


@intrinsic(twin=lambda quad: (quad[0] + quad[2]) + (quad[1] + quad[3]))
def sum_of_four(typing_context: Any, quad: Any) -> Any:
    """``sum_of_four(q)`` is ``q[0] + q[1] + q[2] + q[3]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], lane) for lane in _LANES)
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(quad), generate
