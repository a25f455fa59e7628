"""The optional fields of a record. They are kept as BAM stores them, one after another.

A tag is two letters, a letter for its type, and a little-endian value. Section 4.2.4 of the SAM
specification has the types. SAM has them as text, such as `NM:i:2` and `ML:B:C,3,250`. Each `put_`
function returns the position after its work.
"""

import math

import numpy as np

from alignbench_core.compiled.jit import Bytes, helper, inline, wide
from alignbench_core.formats.text.ascii import (
    MINUS,
    TAB,
    ZERO,
    ascii_array,
    find,
    parse_count,
    put_byte,
    put_int,
    put_text,
)

CHARACTER, FLOAT, TEXT, HEX, ARRAY = b"AfZHB"
VALUE = 3
"""Where a tag's value begins."""
ITEMS = 8
"""Where the items of an array begin."""
INTEGER_TYPES = ascii_array("CcSsIi")
WIDTHS = np.zeros(256, np.int64)
WIDTHS[list(b"AcCsSiIf")] = 1, 1, 1, 2, 2, 4, 4, 4
TEXT_BYTES = 5
"""A tag's text is at most this many times as long as its binary form."""

_INTEGER, _COLON, _COMMA, _PLUS, _POINT, _EXPONENT = b"i:,+.e"
_LOWER_CASE = 0x20
_PREFIX = len("NM:i:")
_DIGITS = 6
_NOT_A_NUMBER, _INFINITY = ascii_array("nan"), ascii_array("inf")


def key_of(name: str) -> int:
    """A tag's two letters as one number."""
    return int.from_bytes(name.encode(), "little")


EDITS_KEY, SCORE_KEY, NOTE_KEY, LONG_CIGAR_KEY = map(key_of, ["NM", "AS", "XU", "CG"])
MASON_REASON_KEY = key_of("uR")
"""Why mason's truth leaves a read unmapped. Its `oP` then counts along the sample's haplotype."""
PLACEMENT_KEYS = SCORE_KEY, EDITS_KEY, NOTE_KEY, LONG_CIGAR_KEY, MASON_REASON_KEY
GAVE_UP_NOTE, NO_ORIGIN_NOTE = ascii_array("gave_up"), ascii_array("no_origin")
NO_CIGAR_NOTE = ascii_array("no_cigar")
"""SAM demands a CIGAR. Where none is known, this note marks one that only keeps both spans."""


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
    at = 0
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


@helper
def parse_tag(text: Bytes, out: Bytes, at: int) -> int:
    """Write a tag's binary form and return its end, or `at` if the text is no tag."""
    if len(text) < _PREFIX or text[2] != _COLON or text[4] != _COLON:
        return at
    kind, value = text[3], text[_PREFIX:]
    if kind == _INTEGER:
        valid, number = parse_signed(value)
        return put_integer_tag(out, at, load(text, 0, 2), number) if valid else at
    start = put_byte(out, put_text(out, at, text[:2]), kind)
    if kind in (TEXT, HEX) and find(value, 0, len(value), 0) == len(value):
        return put_byte(out, put_text(out, start, value), 0)
    if kind == CHARACTER and len(value) == 1:
        return put_byte(out, start, value[0])
    if kind == FLOAT and _parse_item(value, kind, out, start):
        return start + WIDTHS[kind]
    if kind == ARRAY and len(value) and (is_integer(value[0]) or value[0] == FLOAT):
        item, end, count, comma = value[0], at + ITEMS, 0, 1
        while comma < len(value):
            following = find(value, comma + 1, len(value), _COMMA)
            number_text = value[comma + 1 : following]
            if value[comma] != _COMMA or not _parse_item(number_text, item, out, end):
                return at
            end, count, comma = end + WIDTHS[item], count + 1, following
        store(out, put_byte(out, start, item), 4, count)
        return end
    return at


@helper
def parse_signed(text: Bytes) -> tuple[bool, int]:
    """Whether the text is a whole number, perhaps with a sign, and that number or 0."""
    signed = len(text) > 0 and text[0] in (MINUS, _PLUS)
    size = parse_count(text, wide(signed), len(text))
    if size < 0:
        return False, 0
    return True, -size if text[0] == MINUS else size


@helper
def _parse_item(text: Bytes, kind: int, out: Bytes, at: int) -> bool:
    if kind == FLOAT:
        real = _parse_real(text)
        store(out, at, 4, wide(np.float32(real).view(np.uint32)))
        return not math.isnan(real)
    valid, whole = parse_signed(text)
    store(out, at, WIDTHS[kind], whole)
    return valid and fits(whole, kind)


@inline
def _parse_real(text: Bytes) -> float:
    """A number such as -1.5e-3, or NaN."""
    at = wide(len(text) > 0 and text[0] in (MINUS, _PLUS))
    value, digits, decimals, past_point = 0.0, 0, 0, False
    while at < len(text) and text[at] | _LOWER_CASE != _EXPONENT:
        if text[at] == _POINT and not past_point:
            past_point = True
        elif ZERO <= text[at] <= ZERO + 9:
            value, digits = 10 * value + (text[at] - ZERO), digits + 1
            decimals += past_point
        else:
            return math.nan
        at += 1
    valid, exponent = parse_signed(text[at + 1 :]) if at < len(text) else (True, 0)
    if not (valid and digits):
        return math.nan
    return (-value if text[0] == MINUS else value) * 10.0 ** float(exponent - decimals)


@helper
def format_tags(out: Bytes, at: int, tags: Bytes) -> int:
    """Write each tag after a tab."""
    start = 0
    while 0 <= start < len(tags):
        end, kind = tag_end(tags, start), tags[start + 2]
        at = put_byte(out, put_text(out, put_byte(out, at, TAB), tags[start : start + 2]), _COLON)
        at = put_byte(out, put_byte(out, at, _INTEGER if is_integer(kind) else kind), _COLON)
        if kind in (TEXT, HEX):
            at = put_text(out, at, tags[start + VALUE : end - 1])
        elif kind == ARRAY:
            item = tags[start + VALUE]
            at = put_byte(out, at, item)
            for place in range(start + ITEMS, end, WIDTHS[item]):
                at = _put_item(out, put_byte(out, at, _COMMA), tags, place, item)
        else:
            at = _put_item(out, at, tags, start + VALUE, kind)
        start = end
    return at


@helper
def _put_item(out: Bytes, at: int, tags: Bytes, place: int, kind: int) -> int:
    if kind == CHARACTER:
        return put_byte(out, at, tags[place])
    if kind == FLOAT:
        real = np.uint32(load(tags, place, 4)).view(np.float32)
        return _put_real(out, at, float(np.float64(real)))
    return put_int(out, at, load_integer(tags, place, kind))


@inline
def _put_real(out: Bytes, at: int, value: float) -> int:
    """Write a number as C's `%g` does."""
    if value < 0:
        at, value = put_byte(out, at, MINUS), -value
    if not math.isfinite(value):
        return put_text(out, at, _NOT_A_NUMBER if math.isnan(value) else _INFINITY)
    exponent = math.floor(math.log10(value)) if value else 0
    digits, count = round(value * 10.0 ** float(_DIGITS - 1 - exponent)), _DIGITS
    if digits == 10**_DIGITS:
        digits, exponent = digits // 10, exponent + 1
    while count > 1 and digits % 10 == 0:
        digits, count = digits // 10, count - 1
    scientific = not -4 <= exponent < _DIGITS
    highest = 0 if scientific else exponent
    lowest = highest - count + 1
    for power in range(max(highest, 0), min(lowest, 0) - 1, -1):
        if power == -1:
            at = put_byte(out, at, _POINT)
        digit = digits // 10 ** (power - lowest) % 10 if power >= lowest else 0
        at = put_byte(out, at, ZERO + digit)
    if scientific:
        at = put_byte(out, put_byte(out, at, _EXPONENT), MINUS if exponent < 0 else _PLUS)
        at = put_byte(out, put_byte(out, at, ZERO + abs(exponent) // 10), ZERO + abs(exponent) % 10)
    return at
