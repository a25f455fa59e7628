"""What reads are like, by their primary alignments: for setting simulated reads beside real ones.

Both are seen through an aligner, and never through a truth, so that they are seen alike.
"""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes, Ints, inline, kernel, wide
from alignbench_core.measures.declarations import Aligned, Breakdown, Need
from alignbench_core.sequences.alignments import Alignments
from alignbench_core.sequences.alphabet import same_base
from alignbench_core.sequences.as_sequenced import Layout, gap_before, lay_out
from alignbench_core.sequences.reads import ReadBatch, bases_of
from alignbench_core.sequences.reference import Genome

PARTS, LONGEST_RUN, IDENTITY_STEPS = 20, 10, 2000
SIZES = np.unique(np.rint(np.append(np.arange(301), 300 * 1.02 ** np.arange(530)))).astype(np.int64)
"""The classes of lengths start here."""
COUNTS = ("count", "mismatches", "insertions", "deletions")
"""Reads, or else bases of the reference; and bases in error."""
_BASES, _MISMATCHES, _INSERTIONS, _DELETIONS = range(4)
_LONGEST_ERROR = 127
"""A longer gap is a structural difference."""


class _Tallies(NamedTuple):
    """Each has a last axis of `COUNTS`."""

    by_row: Ints
    by_part: Ints
    by_run: Ints
    stretches: Ints
    """For each row, its longest run of matches. It has no such axis."""


def traits_of(batch: Aligned) -> list[list[object]]:
    """Rows of a trait, a class of it, and four numbers. Those of reads have only the first.

    The classes are lengths from `SIZES`, identities in `IDENTITY_STEPS`, twentieths of a read as it
    was sequenced, and the lengths of homopolymers in the reference.
    """
    if Need.COUNTERPART not in batch.known.has:
        return []
    rows = batch.found.primary
    rows = rows[(rows["mismatches"] >= 0) & (rows["cigar_end"] > rows["cigar_start"])]
    by_row, by_part, by_run = (
        np.zeros((size, len(COUNTS)), np.int64) for size in (len(rows), PARTS, LONGEST_RUN + 1)
    )
    tallies, layout = (
        _Tallies(by_row, by_part, by_run, np.zeros(len(rows), np.int64)),
        Layout.room_for(rows),
    )
    runs = np.empty(len(layout.template), np.uint8)
    _tally(batch.genome, batch.reads, batch.found._replace(rows=rows), layout, runs, tallies)
    columns = np.maximum(1, by_row[:, _BASES] + by_row[:, _INSERTIONS])
    of_reads = {
        "length": _size_classes(batch.reads.lengths),
        "identity": IDENTITY_STEPS * (columns - by_row[:, _MISMATCHES:].sum(axis=1)) // columns,
        "stretch": _size_classes(tallies.stretches),
    }
    found: list[list[object]] = [
        [trait, int(value), int(reads), 0, 0, 0]
        for trait, values in of_reads.items()
        for value, reads in zip(*np.unique(values, return_counts=True))
    ]
    for trait, table in ("part", by_part), ("homopolymer", by_run):
        found += [[trait, value, *own] for value, own in enumerate(table.tolist()) if any(own)]
    return found


TRAITS = Breakdown(
    "traits",
    traits_of,
    dict.fromkeys(["length", "identity", "stretch", "part", "homopolymer"]),
    dict.fromkeys(COUNTS, (Need.COUNTERPART,)),
    "read_traits.parquet",
    ("trait", "class"),
)
BREAKDOWNS = [TRAITS]


def _size_classes(sizes: Ints) -> Ints:
    return SIZES[np.searchsorted(SIZES, sizes, "right") - 1]


@kernel
def _tally(
    genome: Genome, reads: ReadBatch, found: Alignments, layout: Layout, runs: Bytes, out: _Tallies
) -> None:
    for number in range(len(found.rows)):
        bases = bases_of(reads, found.rows[number].read)
        size, count = lay_out(genome, bases, found.rows[number], found.cigars, layout)
        template, blocks, stretch = layout.template[:size], layout.outline.blocks[:count], wide(0)
        _find_runs(template, runs)
        for place in range(count):
            block, (inserted, deleted) = blocks[place], gap_before(blocks, place)
            part = PARTS * block.read_start // len(bases)
            stretch *= inserted + deleted == 0
            if max(inserted, deleted) <= _LONGEST_ERROR:
                _add(out, number, part, runs[block.start - deleted], wide(_INSERTIONS), inserted)
                for j in range(block.start - deleted, block.start):
                    _add(out, number, part, runs[j], wide(_BASES), wide(1))
                    _add(out, number, part, runs[j], wide(_DELETIONS), wide(1))
            for along in range(block.length):
                i, j = block.read_start + along, block.start + along
                while PARTS * i >= (part + 1) * len(bases):
                    part += 1
                is_wrong = not same_base(bases[i], template[j])
                _add(out, number, part, runs[j], wide(_BASES), wide(1))
                _add(out, number, part, runs[j], wide(_MISMATCHES), wide(is_wrong))
                stretch = (stretch + 1) * (not is_wrong)
                out.stretches[number] = max(out.stretches[number], stretch)


@inline
def _add(out: _Tallies, row: int, part: int, run: int, count: int, bases: int) -> None:
    out.by_row[row, count] += bases
    out.by_part[part, count] += bases
    out.by_run[run, count] += bases


@inline
def _find_runs(bases: Bytes, runs: Bytes) -> None:
    """For each base, the length of its homopolymer."""
    start = wide(0)
    for end in range(1, len(bases) + 1):
        if end == len(bases) or bases[end] != bases[start]:
            runs[start:end], start = min(end - start, LONGEST_RUN), end
