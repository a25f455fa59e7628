"""Eight bytes as one little-endian 64-bit word, for comparing sequences a word at a time."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from alignbench_core.compiled.intrinsics import emitting
from alignbench_core.compiled.jit import inline

LOWEST_BITS = 0x0101010101010101
"""That of each byte."""


@intrinsic
def load_word(typing_context: Any, array: Any, offset: Any) -> Any:
    """`array[offset:offset + 8]` of a contiguous array of bytes. The first is the lowest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields = context.make_array(signature.args[0])(context, builder, arguments[0])
        first, word = arguments[1], ir.IntType(64)
        if context.enable_boundscheck:
            for at in (first, builder.add(first, word(7))):
                cgutils.do_boundscheck(context, builder, at, fields.nitems)
        address = builder.bitcast(builder.gep(fields.data, [first]), word.as_pointer())
        return builder.load(address, align=1, typ=word)

    return types.int64(array, types.int64), generate


@intrinsic
def swap_bytes(typing_context: Any, word: Any) -> Any:
    """A word's bytes in the opposite order."""
    return emitting(types.int64(types.int64), ir.IRBuilder.bswap)


@intrinsic
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    """The number of bits below the lowest set one."""
    signature = types.int64(types.int64)
    return emitting(signature, lambda builder, value: builder.cttz(value, cgutils.false_bit))


@inline
def packed(word: int, bits: int) -> int:
    """A word's bytes in so many bits each, with the first highest. They must fit, in 4 at most."""
    word = swap_bytes(word)
    word = (word | word >> 8 - bits) & ((1 << 2 * bits) - 1) * 0x0001000100010001
    word = (word | word >> 16 - 2 * bits) & ((1 << 4 * bits) - 1) * 0x0000000100000001
    return (word | word >> 32 - 4 * bits) & (1 << 8 * bits) - 1
