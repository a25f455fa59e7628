"""Vector instructions for compiled code: a value of several integer lanes, and what it can do.

A vector takes its element type from the array that it is loaded from, so one kernel serves 8-,
16-, 32- and 64-bit lanes, signed or not. LLVM lowers the operations to whatever the processor
has: AVX-512, AVX2, SSE2 or NEON. `load` fills one register, so the number of lanes differs between
machines and must not affect a result; `load_lanes` gives the same number everywhere.

Two vectors of one type take `+` and `-`, which wrap around, and `&`, `|` and `^`. `equal` and
`greater` give a mask, for `select` and `bitmask`; masks take `&`, `|` and `^` too.

Offsets count elements of a contiguous array, in flat order, and need no alignment. They are
checked under NUMBA_BOUNDSCHECK=1.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from alignbench_core.compiled.intrinsics import CACHE_LINE, emitting

Vector = Any
"""For annotations: lanes in compiled code."""


def _register_bytes() -> int:
    # Numba keys cached code on this same string, so code for another width is never loaded.
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return 64 if "+avx512bw" in features else 32 if "+avx2" in features else 16


REGISTER_BYTES = _register_bytes()
MAX_LANES = 64
"""No vector has more lanes: pad an array by this much to load or store at any of its elements."""


def aligned(rows: int, length: int, dtype: DTypeLike) -> NDArray[Any]:
    """Uninitialised rows of at least `length` elements, each starting on a cache line."""
    row_bytes = -(-length // MAX_LANES) * MAX_LANES * np.dtype(dtype).itemsize
    memory = np.empty(rows * row_bytes + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + rows * row_bytes].view(dtype).reshape(rows, -1)


class _Lanes(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        self.bits = getattr(element, "bitwidth", 1)
        self.llvm = ir.VectorType(ir.IntType(self.bits), count)
        super().__init__(name=f"{element}x{count}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _lanes_of(like: Any) -> _Lanes:
    """The type of a vector, or of a register loaded from an array."""
    if isinstance(like, _Lanes):
        return like
    return _Lanes(like.dtype, 8 * REGISTER_BYTES // like.dtype.bitwidth)


def _alike(*vectors: Any) -> bool:
    return isinstance(vectors[0], _Lanes) and len(set(vectors)) == 1


def _contiguous(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C"


def _call(builder: Any, name: str, returns: Any, *vectors: Any) -> Any:
    lanes = vectors[0].type
    kind = ir.FunctionType(returns, [lanes] * len(vectors))
    name = f"llvm.{name}.v{lanes.count}{lanes.element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)


def _sign(lanes: _Lanes) -> str:
    return "s" if lanes.element.signed else "u"


def _shuffle(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(first, second, order)


def _broadcast(builder: Any, lanes: _Lanes, value: Any) -> Any:
    first = builder.insert_element(lanes.llvm(None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * lanes.count)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = arguments[1]
    if config.BOUNDSCHECK:
        for index in (offset, builder.add(offset, offset.type(lanes.count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [offset]), lanes.llvm.as_pointer())


def _loading(lanes: _Lanes) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, lanes)
        return builder.load(address, align=1, typ=lanes.llvm)

    return generate


@intrinsic
def load(typing_context: Any, array: Any, offset: Any) -> Any:
    """A register's worth of elements, from `offset` on."""
    if not _contiguous(array):
        return None
    return _lanes_of(array)(array, types.int64), _loading(_lanes_of(array))


@intrinsic(prefer_literal=True)
def load_lanes(typing_context: Any, array: Any, offset: Any, count: Any) -> Any:
    """`count` elements from `offset` on. The count is a constant power of two up to 64."""
    if not (_contiguous(array) and isinstance(count, types.IntegerLiteral)):
        return None
    lanes = _Lanes(array.dtype, count.literal_value)
    return lanes(array, types.int64, count), _loading(lanes)


@intrinsic
def store(typing_context: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write the lanes to an array of their own element type, from `offset` on."""
    if not (_contiguous(array) and array.mutable and array.dtype == vector.element):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, vector), 1)

    return types.none(array, types.int64, vector), generate


@intrinsic
def lane_count(typing_context: Any, like: Any) -> Any:
    """The number of lanes in a vector, or in a register loaded from an array."""
    return emitting(types.int64(like), lambda *_: ir.IntType(64)(_lanes_of(like).count))


@intrinsic
def splat(typing_context: Any, like: Any, value: Any) -> Any:
    """`value` in every lane of a vector like `like`, which may also be an array."""
    lanes = _lanes_of(like)
    signature = lanes(like, lanes.element)
    return emitting(signature, lambda builder, _, value: _broadcast(builder, lanes, value))


@intrinsic
def lane_numbers(typing_context: Any, like: Any, stride: Any) -> Any:
    """0, `stride`, 2 × `stride` and so on, in a vector like `like`, which may also be an array."""
    lanes = _lanes_of(like)

    def emit(builder: Any, _: Any, stride: Any) -> Any:
        strides = _broadcast(builder, lanes, stride)
        return builder.mul(strides, ir.Constant(lanes.llvm, list(range(lanes.count))))

    return emitting(lanes(like, lanes.element), emit)


@intrinsic
def convert(typing_context: Any, vector: Any, like: Any) -> Any:
    """The same lanes, extended or cut to the element type of a vector or an array."""
    lanes = _Lanes(_lanes_of(like).element, vector.count)

    def emit(builder: Any, value: Any, _: Any) -> Any:
        if lanes.bits <= vector.bits:
            return builder.trunc(value, lanes.llvm)
        return (builder.sext if vector.element.signed else builder.zext)(value, lanes.llvm)

    return emitting(lanes(vector, like), emit)


def _lane_by_lane(name: str) -> Any:
    @intrinsic
    def operation(typing_context: Any, first: Any, second: Any) -> Any:
        def emit(builder: Any, *vectors: Any) -> Any:
            return _call(builder, _sign(first) + name, first.llvm, *vectors)

        return emitting(first(first, second), emit) if _alike(first, second) else None

    return operation


maximum, minimum = _lane_by_lane("max"), _lane_by_lane("min")
add_saturating, subtract_saturating = _lane_by_lane("add.sat"), _lane_by_lane("sub.sat")


def _define_operator(instruction: str, *operators: Any) -> None:
    def typing(context: Any) -> Any:
        return lambda first, second: first if _alike(first, second) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)

    for symbol in operators:
        type_callable(symbol)(typing)
        lower_builtin(symbol, _Lanes, _Lanes)(generate)


_define_operator("add", operator.add, operator.iadd)
_define_operator("sub", operator.sub, operator.isub)
_define_operator("and_", operator.and_, operator.iand)
_define_operator("or_", operator.or_, operator.ior)
_define_operator("xor", operator.xor, operator.ixor)


def _comparison(symbol: str) -> Any:
    @intrinsic
    def operation(typing_context: Any, first: Any, second: Any) -> Any:
        def emit(builder: Any, *vectors: Any) -> Any:
            compare = builder.icmp_signed if first.element.signed else builder.icmp_unsigned
            return compare(symbol, *vectors)

        if not _alike(first, second):
            return None
        return emitting(_Lanes(types.boolean, first.count)(first, second), emit)

    return operation


equal, greater = _comparison("=="), _comparison(">")


@intrinsic
def select(typing_context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where the mask is set, and `otherwise` in the rest."""
    if not (_alike(chosen, otherwise) and mask == _Lanes(types.boolean, chosen.count)):
        return None
    return emitting(chosen(mask, chosen, otherwise), ir.IRBuilder.select)


@intrinsic
def bitmask(typing_context: Any, mask: Any) -> Any:
    """A mask as an int64 whose bit k is lane k."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.zext(builder.bitcast(value, ir.IntType(mask.count)), ir.IntType(64))

    return emitting(types.int64(mask), emit) if mask.element == types.boolean else None


def _shift(up: bool) -> Any:
    @intrinsic(prefer_literal=True)
    def operation(typing_context: Any, vector: Any, neighbour: Any, by: Any) -> Any:
        if not (_alike(vector, neighbour) and isinstance(by, types.IntegerLiteral)):
            return None
        start = vector.count - by.literal_value if up else by.literal_value

        def emit(builder: Any, own: Any, other: Any, _: Any) -> Any:
            low, high = (other, own) if up else (own, other)
            return _shuffle(builder, low, high, range(start, start + vector.count))

        return emitting(vector(vector, neighbour, by), emit)

    return operation


shift_up = _shift(up=True)
"""`(vector, below, by)`: lane k moves to k + by, and the last lanes of `below` move in."""
shift_down = _shift(up=False)
"""`(vector, above, by)`: lane k moves to k − by, and the first lanes of `above` move in."""


@intrinsic
def lane(typing_context: Any, vector: Any, number: Any) -> Any:
    """One lane's value, as an int64."""

    def emit(builder: Any, value: Any, number: Any) -> Any:
        return _widened(builder, builder.extract_element(value, number), vector)

    return emitting(types.int64(vector, types.int64), emit)


@intrinsic
def splat_last(typing_context: Any, vector: Any) -> Any:
    """The last lane's value in every lane."""
    picks = [vector.count - 1] * vector.count
    return emitting(vector(vector), lambda builder, value: _shuffle(builder, value, value, picks))


@intrinsic
def reversed_lanes(typing_context: Any, vector: Any) -> Any:
    """The lanes in the opposite order."""
    picks = range(vector.count - 1, -1, -1)
    return emitting(vector(vector), lambda builder, value: _shuffle(builder, value, value, picks))


@intrinsic
def largest(typing_context: Any, vector: Any) -> Any:
    """The largest value of any lane, as an int64."""

    def emit(builder: Any, value: Any) -> Any:
        name = f"vector.reduce.{_sign(vector)}max"
        return _widened(builder, _call(builder, name, vector.llvm.element, value), vector)

    return emitting(types.int64(vector), emit)


@intrinsic
def running_maximum(typing_context: Any, vector: Any) -> Any:
    """In lane k, the largest of lanes 0 to k. It takes log2(lanes) steps."""

    def emit(builder: Any, value: Any) -> Any:
        half = 1
        while half < vector.count:
            # In each block of 2 × half lanes, the upper half takes the lower half's last lane.
            picks = [(k & -half) - 1 if k & half else k for k in range(vector.count)]
            lower = _shuffle(builder, value, value, picks)
            value, half = _call(builder, f"{_sign(vector)}max", vector.llvm, value, lower), 2 * half
        return value

    return emitting(vector(vector), emit)


def _widened(builder: Any, value: Any, lanes: _Lanes) -> Any:
    return (builder.sext if lanes.element.signed else builder.zext)(value, ir.IntType(64))
