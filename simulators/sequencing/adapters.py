"""What an Illumina read runs into when its fragment ends: the adapter, an index, and then As."""

import re
from typing import Any

import numpy as np

from alignbench_core.compiled.jit import Bytes
from alignbench_core.sequences import alphabet

TRIMMED = "trimmed"
_KITS = {  # Illumina's sequences, for the first mate and the second
    "truseq": (
        "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC" + "ATCACG" + "ATCTCGTATGCCGTCTTCTGCTTG",
        "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT" + "AGATCTCGGTGGTCGCCGTATCATT",
    ),
    "nextera": (
        "CTGTCTCTTATACACATCTCCGAGCCCACGAGAC" + "TAAGGCGA" + "ATCTCGTATGCCGTCTTCTGCTTG",
        "CTGTCTCTTATACACATCTGACGCTGCCGACGA" + "GCGATCTA" + "GTGTAGATCTCGGTGGTCGCCGTATCATT",
    ),
}


def known_adapter(value: Any) -> str | None:
    """A kit's name, `trimmed`, or bases. None, false and `none` all mean no read-through."""
    if value is None or value is False or (text := str(value).strip().lower()) == "none":
        return None
    if text in (*_KITS, TRIMMED):
        return text
    if not re.fullmatch("[acgt]+", text):
        raise ValueError(f"expected {', '.join(_KITS)}, {TRIMMED}, or the adapter's bases")
    return text.upper()


def adapter_bases(adapter: str | None, length: int) -> Bytes:
    """So many for each mate, or none if reads end with their fragments."""
    if adapter is None or adapter == TRIMMED:
        return np.zeros((2, 0), np.uint8)
    both = _KITS.get(adapter, (adapter, adapter))
    return np.array([alphabet.encode(one.ljust(length, "A")[:length]) for one in both])
