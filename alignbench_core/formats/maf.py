"""MAF, the multiple alignment format, with two sequences in each block."""

import re
from collections.abc import Iterator

from alignbench_core.formats.contig_names import Contigs
from alignbench_core.formats.gapped import CUT_OFF, Gapped, is_reverse, ungapped, whole_number

_MAF_SCORE = re.compile(rb"\sscore=(-?\d{1,15})")
_PBSIM_READ = re.compile(rb"S(\d{1,9})[_/]")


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
            # pbsim3 names no contig, but numbers it in the read's name.
            numbered = _PBSIM_READ.match(name)
            if numbered and 0 < int(numbered[1]) <= len(contigs.names):
                contig = contigs.names[int(numbered[1]) - 1].encode()
        score = int(found[1]) if (found := _MAF_SCORE.search(line)) else 0
        yield Gapped(
            name, contigs.find(contig, length), start, reverse, target,
            read_start, read_length, read_reversed, query, score,
        )  # fmt: skip


def _maf_sequence(lines: Iterator[bytes]) -> tuple[bytes, int, bool, int, bytes]:
    # From the right, because pbsim leaves the spaces of a FASTA header in the name.
    fields = next(lines, b"").rsplit(None, 5)
    if len(fields) != 6 or fields[0][:2] not in (b"s ", b"s\t"):
        raise ValueError(f"expected an 's' line of seven columns; {CUT_OFF}")
    name, start, size, strand, length, text = fields
    if whole_number(size) != ungapped(text):
        raise ValueError(f"the line has {ungapped(text)} bases and says {int(size)}; {CUT_OFF}")
    return name[2:].split()[0], whole_number(start), is_reverse(strand), whole_number(length), text
