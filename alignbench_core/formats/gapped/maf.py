"""MAF, the multiple alignment format, with two sequences in each block."""

import math
import re
from collections.abc import Iterator

import numpy as np

from alignbench_core.formats.gapped.lines import Gapped, is_reverse, ungapped, whole_number
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.record_warnings import CONTIG_BY_LENGTH
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE, CUT_OFF, shown

_MAF_SCORE = re.compile(rb"\sscore=(-?\d{1,15})")
_PBSIM_READ = re.compile(rb"(\d{1,9})(?:_\d+|/\d+/\w+)$")


def parse_maf(lines: Iterator[bytes], contigs: Contigs) -> Iterator[Gapped]:
    """Blocks of two sequences, the reference and then the read, as pbsim and LAST write them."""
    for line in lines:
        if line.startswith((b"#", b"track", b"q ", b"p ", b"i ", b"e ")):
            continue
        if line.split()[0] != b"a":
            raise ValueError("expected an 'a' line: a block must hold two sequences")
        contig, start, reverse, length, target = _maf_sequence(lines)
        name, read_start, read_reversed, read_length, query = _maf_sequence(lines)
        if contig == b"ref" and contig not in contigs.numbers:
            number, notes = _pbsim_contig(name, length, contigs)
        else:
            number, notes = contigs.find(contig, length), 0
        score = int(found[1]) if (found := _MAF_SCORE.search(line)) else math.nan
        yield Gapped(
            name, number, start, reverse, target,
            read_start, read_length, read_reversed, query, score, notes=notes,
        )  # fmt: skip


def _pbsim_contig(read: bytes, length: int, contigs: Contigs) -> tuple[int, int]:
    """pbsim3 calls every contig `ref`. Returns the one meant, and a note if that is a guess.

    A read's name has the contig's number in the file that pbsim was given, behind a prefix that
    may itself end in digits.
    """
    fitting = np.flatnonzero(contigs.lengths == length).tolist()
    digits = numbered[1] if (numbered := _PBSIM_READ.search(read)) else b""
    named = {int(digits[first:]) - 1 for first in range(len(digits))}.intersection(fitting)
    if len(named) == 1:
        return named.pop(), 0
    if len(fitting) == 1:
        return fitting[0], CONTIG_BY_LENGTH
    if fitting:
        raise ValueError(
            f"pbsim's 'ref' may be any of {len(fitting):,} contigs of {length:,} bases, and the "
            f"name {shown(read)} does not tell which; put the contig's name in its place"
        )
    raise ValueError(f"pbsim's 'ref' has {length:,} bases, and no contig has; {ANOTHER_REFERENCE}")


def _maf_sequence(lines: Iterator[bytes]) -> tuple[bytes, int, bool, int, bytes]:
    # From the right, because pbsim leaves the spaces of a FASTA header in the name.
    fields = next(lines, b"").rsplit(None, 5)
    if len(fields) != 6 or fields[0][:2] not in (b"s ", b"s\t"):
        raise ValueError(f"expected an 's' line of seven columns; {CUT_OFF}")
    name, start, size, strand, length, text = fields
    if whole_number(size) != ungapped(text):
        raise ValueError(f"the line has {ungapped(text)} bases and says {int(size)}; {CUT_OFF}")
    return name[2:].split()[0], whole_number(start), is_reverse(strand), whole_number(length), text
