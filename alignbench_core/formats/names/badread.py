"""The truth in the FASTQ headers of Badread (Wick 2019).

A header is `NAME contig,+strand,START-END length=…`, 0-based and half-open along the read's own
strand, so a range on the minus strand counts from the contig's end. It may run past the end of a
circular contig or through a hairpin, and `chimera` joins several. `junk_seq` and `random_seq` have
no origin. Where each stretch lies in the read is not given, so their lengths share the read out.
"""

import re
from collections.abc import Iterator

import numpy as np

from alignbench_core.errors import InputError
from alignbench_core.formats.content import Content
from alignbench_core.formats.entries import NOWHERE, UNKNOWN, Entries
from alignbench_core.formats.fastx import Records, parse_records
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.text.messages import ANOTHER_REFERENCE
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import PRIMARY, SUPPLEMENTARY, UNKNOWN_MAPQ
from alignbench_core.sequences.reads import Names
from alignbench_core.sequences.split_reads import as_sequenced

FIRST_LINE = rb"[@>]\S+ (\S+,[-+]strand,\d+-\d+|junk_seq|random_seq) .*error-free_length="
REMARK = (
    "the truth is taken from Badread's headers. Its junk and random reads count as contaminants. "
    "It does not say how long a read's adapters are, so only the overlap rule is fair"
)

_HEADER = re.compile(r"\S+ (.+) length=\d+ error-free_length=(\d{1,18})\b.*")
_RANGE = re.compile(r"(\S+),([-+])strand,(\d{1,18})-(\d{1,18})(?: \(hairpin\) 0-(\d{1,18}))?")
_FIELDS = ["contig", "start", "end", "reverse", "read_start", "read_end", "read_length", "kind"]

_Stretch = tuple[int, int, int, bool]
"""A contig or `NOWHERE`, a start and an end on the forward strand, and whether it is reversed."""


def read_badread(content: Content, contigs: Contigs) -> Iterator[Entries]:
    """An entry for each stretch of each read. The longest is the primary."""
    for records in parse_records(content.path, content.blocks, whole_headers=True):
        owners, fields = [], []
        for read, length in enumerate(records.reads.lengths.tolist()):
            header = records.names.at(read)
            try:
                own = _rows(_stretches(header, contigs), length)
            except ValueError as error:
                name = header.partition(" ")[0]
                raise InputError(f"{content.path}, read '{name[:80]}': {error}") from None
            owners += [read] * len(own)
            fields += own
        yield _entries(records, np.array(owners), fields)


def _stretches(header: str, contigs: Contigs) -> list[_Stretch]:
    if not (match := _HEADER.fullmatch(header)):
        raise ValueError("its header is not Badread's, as the first read's is")
    parts = [_fragment(text, contigs) for text in match[1].split(" chimera ")]
    placed = sum(end - start for part in parts for _, start, end, _ in part)
    foreign = max(0, int(match[2]) - placed) // max(1, parts.count([]))
    return [stretch for part in parts for stretch in part or [(NOWHERE, 0, foreign, False)]]


def _fragment(text: str, contigs: Contigs) -> list[_Stretch]:
    if text in ("junk_seq", "random_seq"):
        return []
    if not (match := _RANGE.fullmatch(text)):
        raise ValueError(f"'{text[:80]}' is not a contig, a strand and a range")
    contig, reverse = contigs.find(match[1].encode()), match[2] == "-"
    start, end, length = int(match[3]), int(match[4]), int(contigs.lengths[contig])
    turned = int(match[5] or 0)
    if not (start < min(end, length) and end - start <= length and turned <= length):
        raise ValueError(f"{start}-{end} lies outside '{match[1]}'; {ANOTHER_REFERENCE}")
    ranges = [
        (start, min(end, length), reverse),
        (0, end - length, reverse),
        (0, turned, not reverse),
    ]
    return [
        (contig, *as_sequenced(first, last, strand, length), strand)
        for first, last, strand in ranges
        if first < last
    ]


def _rows(stretches: list[_Stretch], length: int) -> list[tuple[int, ...]]:
    """The `_FIELDS` of a read's entries."""
    spans = np.cumsum([0, *(end - start for _, start, end, _ in stretches)])
    cuts = (spans * length // max(1, spans[-1])).tolist()
    placed = [
        (*stretch, *as_sequenced(first, last, stretch[3], length), length)
        for stretch, first, last in zip(stretches, cuts, cuts[1:])
        if stretch[0] != NOWHERE and first < last
    ]
    placed.sort(key=lambda row: row[1] - row[2])
    rows = placed or [(NOWHERE, 0, 0, False, 0, 0, length)]
    return [(*row, SUPPLEMENTARY if number else PRIMARY) for number, row in enumerate(rows)]


def _entries(records: Records, owners: np.ndarray, fields: list[tuple[int, ...]]) -> Entries:
    names = Names.from_strings([records.names.at(read).partition(" ")[0] for read in owners])
    entries = Entries.from_reads(Records(names, ragged.take_reads(records.reads, owners), True))
    rows = entries.rows
    rows[_FIELDS] = fields
    rows["claimed"], rows["mapq"], rows["score"] = UNKNOWN, UNKNOWN_MAPQ, np.nan
    return entries
