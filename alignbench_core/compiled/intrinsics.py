"""Processor instructions that Numba has no name for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

CACHE_LINE = 64


def emitting(signature: Any, emit: Callable[..., Any]) -> Any:
    """What an intrinsic returns, if its code is `emit(builder, *arguments)`."""
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    """The number of set bits in a 64-bit word."""
    return emitting(types.int64(types.int64), ir.IRBuilder.ctpop)


@intrinsic
def shift_right(typing_context: Any, word: Any, bits: Any) -> Any:
    """`word >> bits`, filling with zeros. It lets bit vectors stay int64, like all else."""
    return emitting(types.int64(types.int64, types.int64), ir.IRBuilder.lshr)


@intrinsic
def prefetch(typing_context: Any, array: Any, item: Any) -> Any:
    """Start loading the cache line of a contiguous array's `item`-th element, in flat order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        int32 = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, keep_close, data_cache = int32(0), int32(3), int32(1)
        builder.call(function, [address, for_reading, keep_close, data_cache])

    return types.none(array, types.int64), generate
