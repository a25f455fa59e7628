"""Formats that show an alignment as two gapped lines: MAF, ART's .aln, and BLASR's `-m 5`."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sequences import cigar as cigars
from sequences import files, ragged
from sequences.alignments import UNKNOWN_MAPQ
from sequences.alphabet import CODES, N, complement
from sequences.cigar import DELETION, INSERTION, MATCH, Cigar
from sequences.errors import InputError
from sequences.formats.content import Content
from sequences.formats.contigs import ANOTHER_REFERENCE, Contigs, shown
from sequences.formats.entries import CANDIDATE, ENTRY, UNKNOWN, Entries
from sequences.jit import Array, Ints, kernel, wide
from sequences.reads import ASSUMED_QUALITY, MAX_READ_LENGTH, Names, ReadBatch, name_of, offsets_of

M5_COLUMNS = 19
_GAP = ord("-")
_LETTERS = bytes([_GAP, *np.flatnonzero(CODES <= N)])
_MAF_SCORE = re.compile(rb"\sscore=(-?\d{1,15})")
_PBSIM_READ = re.compile(rb"S(\d{1,9})[_/]")
_CUT_OFF = "is the file cut off?"


class Gapped(NamedTuple):
    """One alignment. Both starts count along the strands that the two lines show."""

    name: bytes
    contig: int
    start: int
    contig_reversed: bool
    target: bytes
    read_start: int
    read_length: int
    read_reversed: bool
    query: bytes
    score: int = 0
    mapq: int = UNKNOWN_MAPQ


Dialect = Callable[[Iterator[bytes], Contigs], Iterator[Gapped]]
"""Parses the lines that are not blank, and raises ValueError at a bad one."""


def read_gapped(content: Content, contigs: Contigs, dialect: Dialect) -> Iterator[Entries]:
    """The alignments of a file in one of the dialects below."""
    number = 0

    def lines() -> Iterator[bytes]:
        nonlocal number
        for block in content.blocks:
            for line in block.split(b"\n")[:-1]:
                number += 1
                if line := line.strip():
                    yield line

    batch: list[tuple[Gapped, tuple[int, ...]]] = []
    size = 0
    try:
        for alignment in dialect(lines(), contigs):
            batch.append((alignment, _spans(alignment, contigs)))
            size += 2 * len(alignment.query)
            if size >= files.BLOCK_BYTES:
                yield _entries(batch)
                batch, size = [], 0
    except ValueError as error:
        raise InputError(f"{content.path}, line {number}: {error}") from None
    if batch:
        yield _entries(batch)


def maf(lines: Iterator[bytes], contigs: Contigs) -> Iterator[Gapped]:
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
        raise ValueError(f"expected an 's' line of seven columns; {_CUT_OFF}")
    name, start, size, strand, length, text = fields
    if _count(size) != _ungapped(text):
        raise ValueError(f"the line has {_ungapped(text)} bases and says {int(size)}; {_CUT_OFF}")
    return name[2:].split()[0], _count(start), _is_reverse(strand), _count(length), text


def aln(lines: Iterator[bytes], contigs: Contigs) -> Iterator[Gapped]:
    """ART's records, whose positions count along the read's strand."""
    for line in lines:
        fields = line.split(b"\t")
        if fields[0] == b"@SQ" and len(fields) == 3:
            contigs.find(fields[1], _count(fields[2]))
        if line.startswith((b"#", b"@")):
            continue
        if len(fields) != 4 or not line.startswith(b">"):
            raise ValueError(f"expected '>', contig, read, position and strand; {_CUT_OFF}")
        contig, start = contigs.find(fields[0][1:]), _count(fields[2])
        reverse, target, query = _is_reverse(fields[3]), next(lines, b""), next(lines, b"")
        # ART writes a first mate as NAME/1-1 here, and as NAME/1 everywhere else.
        name = fields[1][:-2] if fields[1].endswith(b"/1-1") else fields[1]
        yield Gapped(name, contig, start, reverse, target, 0, _ungapped(query), False, query)


def m5(lines: Iterator[bytes], contigs: Contigs) -> Iterator[Gapped]:
    """BLASR's lines, whose positions count along the forward strand. Its best score is lowest."""
    for line in lines:
        fields = line.split()
        if len(fields) != M5_COLUMNS or fields[4] != b"+":
            raise ValueError(f"expected the {M5_COLUMNS} columns of blasr -m 5; {_CUT_OFF}")
        read_length, read_start, length, start, end, mapq = (
            _count(fields[column]) for column in (1, 2, 6, 7, 8, 15)
        )
        reverse, cost = _is_reverse(fields[9]), _count(fields[10].removeprefix(b"-"))
        yield Gapped(
            fields[0], contigs.find(fields[5], length), length - end if reverse else start, reverse,
            fields[18], read_start, read_length, False, fields[16],
            cost if fields[10].startswith(b"-") else -cost, min(mapq, UNKNOWN_MAPQ),
        )  # fmt: skip


def _count(text: bytes) -> int:
    if not text.isdigit() or len(text) > 18:
        raise ValueError(f"{shown(text)} is not a whole number")
    return int(text)


def _is_reverse(strand: bytes) -> bool:
    if strand not in (b"+", b"-"):
        raise ValueError(f"{shown(strand)} is not a strand")
    return strand == b"-"


def _ungapped(text: bytes) -> int:
    return len(text) - text.count(_GAP)


def _spans(alignment: Gapped, contigs: Contigs) -> tuple[int, ...]:
    """Check an alignment. Returns its start and end on the contig and on the read, as in a row."""
    span, read_span = _ungapped(alignment.target), _ungapped(alignment.query)
    if len(alignment.target) != len(alignment.query) or not span or not read_span:
        raise ValueError(f"the aligned lines are empty or differ in length; {_CUT_OFF}")
    if stray := alignment.query.translate(None, _LETTERS):
        raise ValueError(f"{shown(stray[:1])} is not a nucleotide code")
    start, read_start = alignment.start, alignment.read_start
    after = int(contigs.lengths[alignment.contig]) - start - span
    read_after = alignment.read_length - read_start - read_span
    if start < 0 or after < 0:
        raise ValueError(f"the alignment lies outside the contig; {ANOTHER_REFERENCE}")
    if read_after < 0:
        raise ValueError("the alignment is longer than the read")
    if alignment.read_length > MAX_READ_LENGTH:
        raise ValueError(f"the read is longer than the limit of {MAX_READ_LENGTH:,} bases")
    if alignment.contig_reversed:
        start, read_start = after, read_after
    return start, start + span, read_start, read_start + read_span


def _entries(batch: list[tuple[Gapped, tuple[int, ...]]]) -> Entries:
    alignments, spans = zip(*batch, strict=True)
    column = dict(zip(Gapped._fields, zip(*alignments, strict=True), strict=True))
    rows = np.zeros(len(batch), ENTRY)
    rows["start"], rows["end"], rows["read_start"], rows["read_end"] = np.array(spans).T
    for name in ("contig", "read_length", "score", "mapq"):
        rows[name] = column[name]
    flipped = np.array(column["contig_reversed"])
    rows["reverse"] = flipped != column["read_reversed"]
    rows["kind"], rows["claimed"] = CANDIDATE, UNKNOWN

    names, targets, queries = (_packed(column[name]) for name in ("name", "target", "query"))
    whole = rows["read_end"] - rows["read_start"] == rows["read_length"]
    offsets = offsets_of(rows["read_length"] * whole)
    qualities = np.full(offsets[-1], ASSUMED_QUALITY, np.uint8)
    reads = ReadBatch(np.empty_like(qualities), qualities, offsets)
    elements, ends = np.empty(len(queries.text), np.uint32), np.zeros(len(rows) + 1, np.int64)
    _convert(rows, flipped, targets, queries, elements, ends, reads)
    return Entries.named(rows, names, ragged.part(elements, ends, 0, len(rows)), reads)


def _packed(texts: tuple[bytes, ...]) -> Names:
    text = np.frombuffer(bytearray(b"".join(texts)), np.uint8)
    return Names(text, offsets_of([len(each) for each in texts]))


@kernel
def _convert(
    rows: Array,
    flipped: Array,
    targets: Names,
    queries: Names,
    elements: Cigar,
    ends: Ints,
    reads: ReadBatch,
) -> None:
    """Turn columns into a CIGAR along the forward strand, and into the read as sequenced."""
    for entry in range(len(rows)):
        target, query = name_of(targets, entry), name_of(queries, entry)
        cigar, count, filled = elements[ends[entry] :], 0, 0
        bases = reads.bases[reads.offsets[entry] : reads.offsets[entry + 1]]
        backwards = rows[entry].reverse != flipped[entry]
        for column in range(len(query)):
            if query[column] == _GAP:
                count = cigars.append(cigar, count, DELETION, wide(target[column] != _GAP))
                continue
            count = cigars.append(cigar, count, INSERTION if target[column] == _GAP else MATCH, 1)
            if filled < len(bases):
                base = CODES[query[column]]
                if backwards:
                    bases[len(bases) - 1 - filled] = complement(base)
                else:
                    bases[filled] = base
                filled += 1
        if flipped[entry]:
            cigars.flip(cigar[:count])
        ends[entry + 1] = ends[entry] + count
