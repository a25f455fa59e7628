"""Symbolic alleles, such as `<DEL>`, written out."""

import re
import zlib
from typing import Any

import numpy as np

from alignbench_core.compiled.jit import Bytes
from alignbench_core.sequences.alphabet import COMPLEMENTS, LETTERS

MOST_INSERTED = 10**7
_INFO = 7
_SYMBOL = re.compile(rb"<(DEL|CN0|INS|INV|DUP)(:.*)?>", re.IGNORECASE)
_BASES = re.compile(rb"[ACGTNacgtn]+")


def written_out(
    record: Any, number: int, contig: Bytes, prefers_svlen: bool
) -> tuple[int, int, bytes, bool] | None:
    """The start and end that an allele replaces, its letters, and whether those are invented.

    `number` is the allele's among the record's alternate ones. From VCF 4.4 on its SVLEN goes
    before END, which a record has only one of. None means that too little is known.
    """
    if not (match := _SYMBOL.fullmatch(record.alts[number].encode())):
        return None
    # From the record's text, because pysam hides END behind a `stop` that SVLEN has a say in.
    info, position = str(record).encode().rstrip().split(b"\t")[_INFO].split(b";"), record.pos
    kind, fields = match[1].upper(), dict(one.partition(b"=")[::2] for one in info)
    prefers_svlen |= b"," in fields.get(b"SVLEN", b"")
    length = abs(_value(fields.get(b"SVLEN", b""), number))
    if kind == b"INS":
        if _BASES.fullmatch(letters := fields.get(b"SVINSSEQ") or fields.get(b"SEQ", b"")):
            return position, position, letters, False
        if not 0 < length <= MOST_INSERTED:
            return None
        random = np.random.RandomState(zlib.crc32(f"{position} {length}".encode()))
        return position, position, LETTERS[random.randint(0, 4, length)].tobytes(), True
    end = _value(fields.get(b"END", b""), 0)
    end = position + length if end <= position or (length and prefers_svlen) else end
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
