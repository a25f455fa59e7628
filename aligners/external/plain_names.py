"""Tools cut, parse or refuse some names of contigs, so they get `contig1`, `contig2` and so on."""

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, inline, kernel, wide
from alignbench_core.formats.sam import tags
from alignbench_core.formats.text.ascii import ZERO, ascii_array, parse_count, put_byte, put_text
from alignbench_core.formats.text.columns import begins
from alignbench_core.sequences import ragged
from alignbench_core.sequences.reads import Names, name_of
from alignbench_core.sequences.reference import Reference

_STEM = "contig"
_STEM_BYTES = ascii_array(_STEM)
_NAMING_KEYS = tuple(map(tags.key_of, ["SA", "XA", "OA", "CC"]))
"""The tags that list places, each beginning with a contig's name and ending in a semicolon."""
_SEPARATOR = ord(";")


def with_plain_names(reference: Reference) -> Reference:
    """The reference as a tool sees it."""
    names = tuple(f"{_STEM}{number + 1}" for number in range(len(reference.names)))
    return Reference(names, reference.genome)


def with_real_names(all_tags: ragged.Ragged, names: Names) -> ragged.Ragged:
    """Each record's tags, with the contigs in them called what the user calls them."""
    values, offsets = all_tags
    if not (mentions := values.tobytes().count(_STEM.encode())):
        return all_tags
    out = np.empty(len(values) + mentions * np.diff(names.offsets).max(), np.uint8)
    new_offsets = np.zeros_like(offsets)
    _rename(all_tags, names, out, new_offsets)
    return out[: new_offsets[-1]], new_offsets


@kernel
def _rename(all_tags: ragged.Ragged, names: Names, out: Bytes, offsets: Ints) -> None:
    at = wide(0)
    for number in range(len(offsets) - 1):
        own, start = ragged.item(all_tags, number), wide(0)
        while start < len(own):
            tag = own[start : tags.tag_end(own, start)]
            if tag[2] == tags.TEXT and tags.load(tag, 0, 2) in _NAMING_KEYS:
                at = _put_places(
                    out, put_text(out, at, tag[: tags.VALUE]), tag[tags.VALUE :], names
                )
            else:
                at = put_text(out, at, tag)
            start += len(tag)
        offsets[number + 1] = at


@inline
def _put_places(out: Bytes, at: int, text: Bytes, names: Names) -> int:
    """The text ends in a zero byte."""
    i = 0
    while i < len(text):
        if (i == 0 or text[i - 1] == _SEPARATOR) and begins(text[i:], _STEM_BYTES):
            start = end = i + len(_STEM_BYTES)
            while ZERO <= text[end] <= ZERO + 9:
                end += 1
            contig = parse_count(text, start, end) - 1
            if 0 <= contig < len(names.offsets) - 1:
                at, i = put_text(out, at, name_of(names, contig)), end
        at, i = put_byte(out, at, text[i]), i + 1
    return at
