"""The ninth field of GFF3 and GTF: the values that say what a line belongs to."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from alignbench_core.compiled.jit import Array, Bytes, inline, kernel
from alignbench_core.formats.text.ascii import ascii_array, find
from alignbench_core.formats.text.columns import begins
from alignbench_core.sequences import ragged

_KEYS = tuple(map(ascii_array, ["Parent=", "ID=", "transcript_id ", "gene_id "]))
_OF_GFF3, _OF_GTF = 0b0011, 0b1100
"""A bit for each key."""
_SPACE, _QUOTE, _SEMICOLON = b' ";'


def values_of(fields: pa.Array) -> list[pa.Array]:
    """Each field's `Parent`, `ID`, `transcript_id` and `gene_id`. One that is absent is empty."""
    if pc.any(is_quoted := pc.starts_with(fields, '"')).as_py():  # as a spreadsheet saves it
        inner = pc.replace_substring(pc.binary_slice(fields, 1, -1), '""', '"')
        fields = pc.if_else(is_quoted, inner, fields)
    if not len(fields):
        return [fields] * len(_KEYS)
    _, offsets, text = fields.cast(pa.large_binary()).buffers()
    edges = np.frombuffer(offsets, np.int64)[fields.offset :][: len(fields) + 1].copy()
    letters, spans = np.frombuffer(text, np.uint8), np.zeros((len(_KEYS), 2, len(fields)), np.int64)
    letters.flags.writeable = False
    _find_values((letters, edges), spans)
    return [_binary(*ragged.spans(letters, *own)) for own in spans]


def _binary(letters: Bytes, offsets: Array) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(letters)]
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)


@kernel
def _find_values(fields: ragged.Ragged, spans: Array) -> None:
    """Note where each key's first value starts and ends. Most of a line follows them, unread."""
    for line in range(len(fields[1]) - 1):
        field, first, at, found = ragged.item(fields, line), fields[1][line], 0, 0
        while at < len(field) and found & _OF_GFF3 != _OF_GFF3 and found & _OF_GTF != _OF_GTF:
            at = _after_spaces(field, at)
            for key in range(len(_KEYS)):
                if not found >> key & 1 and begins(field[at:], _KEYS[key]):
                    start = _after_spaces(field, at + len(_KEYS[key]))
                    at = _end_of_value(field, start, _OF_GTF >> key & 1 == 1)
                    spans[key, 0, line], spans[key, 1, line] = first + start, first + at
                    found |= 1 << key
                    break
            at = find(field, at, len(field), _SEMICOLON) + 1


@inline
def _after_spaces(field: Bytes, at: int) -> int:
    while at < len(field) and field[at] == _SPACE:
        at += 1
    return at


@inline
def _end_of_value(field: Bytes, start: int, is_of_gtf: bool) -> int:
    """In GTF a value is in quotes, which are kept, or else is one word."""
    end = find(field, start, len(field), _SEMICOLON)
    if not is_of_gtf or start == end:
        return end
    if field[start] == _QUOTE:
        return min(len(field), find(field, start + 1, len(field), _QUOTE) + 1)
    return find(field, start, end, _SPACE)
