"""Symbolic alleles, such as `<DEL>`, written out."""

import re
import zlib

import numpy as np

from alignbench_core.runtime.jit import Bytes
from alignbench_core.sequences.alphabet import COMPLEMENTS, LETTERS

MOST_INSERTED = 10**7
_SYMBOL = re.compile(rb"<(DEL|CN0|INS|INV|DUP)(:.*)?>", re.IGNORECASE)
_BASES = re.compile(rb"[ACGTNacgtn]+")


def written_out(
    symbol: bytes, info: bytes, number: int, contig: Bytes, position: int
) -> tuple[int, int, bytes, bool] | None:
    """The start and end that an allele replaces, its letters, and whether those are invented.

    `position` counts from 1 and is that of the base before the event. `number` is the allele's
    among the record's alternate ones. None means that too little is known to write it out.
    """
    if not (match := _SYMBOL.fullmatch(symbol)):
        return None
    kind, fields = match[1].upper(), dict(one.partition(b"=")[::2] for one in info.split(b";"))
    length = abs(_value(fields.get(b"SVLEN", b""), number))
    if kind == b"INS":
        if _BASES.fullmatch(letters := fields.get(b"SVINSSEQ") or fields.get(b"SEQ", b"")):
            return position, position, letters, False
        if not 0 < length <= MOST_INSERTED:
            return None
        random = np.random.RandomState(zlib.crc32(f"{position} {length}".encode()))
        return position, position, LETTERS[random.randint(0, 4, length)].tobytes(), True
    end = _value(fields.get(b"END", b""), 0)
    end = end if end > position else position + length
    if not position < end <= len(contig):
        return None
    if kind == b"DUP":
        return end, end, LETTERS[contig[position:end]].tobytes(), False
    inverted = LETTERS[COMPLEMENTS[contig[position:end][::-1]]] if kind == b"INV" else contig[:0]
    return position, end, inverted.tobytes(), False


def _value(text: bytes, number: int) -> int:
    """One of a field's whole numbers, or 0."""
    values = text.split(b",")
    own = values[min(number, len(values) - 1)]
    return int(own) if re.fullmatch(rb"-?\d{1,18}", own) else 0
