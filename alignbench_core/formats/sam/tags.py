"""The optional fields of a record. They are kept as BAM stores them, one after another.

A tag is two letters, a letter for its type, and a little-endian value. Section 4.2.4 of the SAM
specification has the types. Each `put_` function returns the position after its work.
"""

import numpy as np

from alignbench_core.compiled.jit import Bytes, helper, inline, wide
from alignbench_core.formats.text.ascii import ascii_array, put_byte, put_text

CHARACTER, FLOAT, TEXT, HEX, ARRAY = b"AfZHB"
VALUE = 3
"""Where a tag's value begins."""
ITEMS = 8
"""Where the items of an array begin."""
INTEGER_TYPES = ascii_array("CcSsIi")
WIDTHS = np.zeros(256, np.int64)
WIDTHS[list(b"AcCsSiIf")] = 1, 1, 1, 2, 2, 4, 4, 4
_LOWER_CASE = 0x20


def key_of(name: str) -> int:
    """A tag's two letters as one number."""
    return int.from_bytes(name.encode(), "little")


@inline
def load(data: Bytes, at: int, width: int) -> int:
    """The unsigned little-endian number in `width` bytes."""
    value = 0
    for i in range(width):
        value |= wide(data[at + i]) << 8 * i
    return value


@inline
def load_signed(data: Bytes, at: int, width: int) -> int:
    """The same in two's complement."""
    sign = 1 << 8 * width - 1
    return (load(data, at, width) ^ sign) - sign


@inline
def store(out: Bytes, at: int, width: int, value: int) -> int:
    """Write the lowest `width` bytes of a number."""
    for i in range(width):
        out[at + i] = value >> 8 * i & 255
    return at + width


@inline
def is_integer(kind: int) -> bool:
    """Whether a type is one of the six for whole numbers."""
    return WIDTHS[kind] > 0 and kind not in (CHARACTER, FLOAT)


@helper
def load_integer(tags: Bytes, at: int, kind: int) -> int:
    """A whole number of this type."""
    width = WIDTHS[kind]
    return load_signed(tags, at, width) if kind & _LOWER_CASE else load(tags, at, width)


@inline
def fits(value: int, kind: int) -> bool:
    """Whether a type of whole numbers can hold this one."""
    values = 1 << 8 * WIDTHS[kind]
    lowest = -values // 2 if kind & _LOWER_CASE else 0
    return lowest <= value < lowest + values


@helper
def tag_end(tags: Bytes, at: int) -> int:
    """Where the tag that begins at `at` ends, or -1 if it is malformed."""
    if at + VALUE >= len(tags):
        return -1
    kind, end = tags[at + 2], at + VALUE
    if kind in (TEXT, HEX):
        while end < len(tags) and tags[end]:
            end += 1
        end += 1
    elif kind == ARRAY and at + ITEMS <= len(tags) and WIDTHS[tags[end]]:
        end = at + ITEMS + WIDTHS[tags[end]] * load(tags, end + 1, 4)
    elif WIDTHS[kind]:
        end += WIDTHS[kind]
    else:
        return -1
    return end if end <= len(tags) else -1


@helper
def find_tag(tags: Bytes, key: int) -> int:
    """Where the tag with this key begins among well-formed ones, or -1."""
    at = wide(0)
    while 0 <= at < len(tags):
        if load(tags, at, 2) == key:
            return at
        at = tag_end(tags, at)
    return -1


@helper
def put_integer_tag(out: Bytes, at: int, key: int, value: int) -> int:
    """Write a tag in the smallest type that holds its value, or nothing if none does."""
    for kind in INTEGER_TYPES:
        if fits(value, kind):
            return store(out, put_byte(out, store(out, at, 2, key), kind), WIDTHS[kind], value)
    return at


@helper
def put_text_tag(out: Bytes, at: int, key: int, text: Bytes) -> int:
    """Write a tag of type Z."""
    return put_byte(out, put_text(out, put_byte(out, store(out, at, 2, key), TEXT), text), 0)
