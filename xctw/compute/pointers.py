"""Rows of arrays as bare pointers, so that a loop over a dozen of them vectorises.

LLVM, Numba's compiler, will not vectorise a loop unless it can rule out that its arrays overlap,
and with this many it gives up trying. A function that takes pointers can promise, by `no_overlap`,
that they do not. A pointer also costs no reference count and no test for a negative index, and
nothing checks its bounds.

These are Numba intrinsics, which only compiled code can call, and without the first argument. Each
is given the types of its arguments, and returns a signature and a function that writes LLVM code.
When Numba is turned off, their twins run instead, and a row is a view.
"""

from typing import Any

from numba import types
from numba.core import cgutils

from xctw.compute.jit import intrinsic


@intrinsic(twin=lambda array, index: array[index])
def row(typing_context: Any, array: Any, index: Any) -> Any:
    """Return a pointer to ``array[index]``, where the tuple ``index`` leaves out the last axis."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0])
        indices = [*cgutils.unpack_tuple(builder, args[1]), context.get_constant(types.intp, 0)]
        return cgutils.get_item_pointer(context, builder, array, data, indices)

    if array.layout == "C" and index == types.UniTuple(types.intp, array.ndim - 1):
        return types.CPointer(array.dtype)(array, index), codegen
    return None  # Numba then reports that the types do not fit


@intrinsic(twin=lambda pointer: pointer[1:])
def eastward(typing_context: Any, pointer: Any) -> Any:
    """Return a row moved by one place, whose entry ``i`` is the entry ``i + 1``."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [context.get_constant(types.intp, 1)])

    return pointer(pointer), codegen


@intrinsic(twin=lambda: None)
def no_overlap(typing_context: Any) -> Any:
    """Promise that what the calling function writes to is reached through one argument only."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for argument in builder.function.args:
            if argument.type.is_pointer:
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.none(), codegen
