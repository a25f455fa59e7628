"""The pairing step that all built-ins share.

1. Each mate is aligned alone, and offers several `candidates`.
2. An aligner that can `rescue` mates looks for each near the placements of its partner. It may look
   there first, and so spare most second mates a search of the whole reference.
3. The `choice` among the candidates weighs their differences and the lengths of `fragments`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Ints
from alignbench_core.sequences.alignments import ROW, Alignments
from alignbench_core.sequences.ragged import take_reads
from alignbench_core.sequences.reads import ReadBatch
from aligners.pairing.candidates import Found, candidates_of
from aligners.pairing.choice import choose_pairs
from aligners.pairing.fragments import Fragments
from aligners.pairing.rescue import first_windows, mark_settled, rescue_windows

CANDIDATES = 32


class MateSearch(NamedTuple):
    """How an aligner looks for mates near their partners."""

    align: Callable[[ReadBatch, Array], Alignments]
    """Aligns each read within the `WINDOW` of its number."""
    contig_starts: Ints
    first: bool
    """Whether to look there before looking everywhere."""


def align_pairs(
    align: Callable[[ReadBatch], Alignments], near: MateSearch | None, reads: ReadBatch, params: Any
) -> Alignments:
    """Align interleaved mates with a single-read aligner, then pair them."""
    fragments = Fragments(
        params.max_fragment, params.fragment_mean or 0.0, params.fragment_sd or 0.0
    )
    if near is None:
        parts = [Found(align(reads), np.arange(reads.size), False)]
    else:
        parts = _with_rescue(align, near, reads, fragments)
    candidates = candidates_of(parts, reads.size)
    rows = np.empty(len(candidates.rows), ROW)
    count = choose_pairs(candidates, reads, fragments, params.tie_seed, params.alignments, rows)

    notes, work = np.zeros(reads.size, np.uint8), np.zeros(reads.size, np.int64)
    for found, numbers, _ in parts:
        notes[numbers[found.notes > 0]] |= found.notes[found.notes > 0]
        np.add.at(work, numbers, found.work)
    return Alignments(rows[:count], np.concatenate([one[0].cigars for one in parts]), notes, work)


def _with_rescue(
    align: Callable[[ReadBatch], Alignments],
    near: MateSearch,
    reads: ReadBatch,
    fragments: Fragments,
) -> list[Found]:
    def everywhere(numbers: Ints) -> Found:
        return Found(align(take_reads(reads, numbers)), numbers, False)

    def within(windows: Array) -> Found:
        numbers = windows["read"].copy()
        return Found(near.align(take_reads(reads, numbers), windows), numbers, True)

    parts, settled = [everywhere(np.arange(0, reads.size, 2))], np.zeros(reads.size // 2, np.uint8)
    if near.first:
        rows = parts[0].alignments.rows
        windows = first_windows(rows, reads.lengths, near.contig_starts, fragments)
        parts.append(within(windows))
        mark_settled(parts[1].alignments.rows, windows, settled)
    pairs = np.flatnonzero(settled == 0)
    parts.append(everywhere(2 * pairs + 1))
    candidates = candidates_of(parts, reads.size)
    return [*parts, within(rescue_windows(candidates, pairs, near.contig_starts, fragments))]
