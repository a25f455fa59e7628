"""What the steps of a blast search hand to each other."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints, Record, helper, inline
from alignbench_core.sequences.cigar import Cigar
from aligners.dp.scoring import ScoreScheme
from aligners.dp.xdrop import Strip
from aligners.indexes.kmers import WORD

HSP = np.dtype(
    [
        ("score", np.int64),
        ("luck", np.int64),  # breaks ties
        ("reverse", np.int64),
        ("read_start", np.int64),  # along the read as it lies on the forward strand
        ("read_end", np.int64),
        ("start", np.int64),  # global positions
        ("end", np.int64),
        ("seed", np.int64),  # without gaps: where in the read its exact match has its middle
        ("seed_score", np.int64),  # and the score to the left of there
        ("cigar_start", np.int64),  # with gaps: its place among the scratch's CIGARs
        ("cigar_end", np.int64),
        ("leader", np.int64),  # this and `kind` are set by `classify`
        ("kind", np.int64),
    ]
)
"""A high-scoring segment pair: BLAST's name for a local alignment, with gaps or without."""

DIAGONAL = np.dtype([("visit", np.int64), ("diagonal", np.int64), ("reach", np.int64)])
DIAGONAL_BITS = 11
NO_ROOM = -1
"""In place of a count: the scratch is full."""


class Settings(NamedTuple):
    """The parameters, with scores in kernel units."""

    scoring: ScoreScheme
    word_size: int
    retry_word_size: int
    """Equal to `word_size` if there is no retry."""
    gapped: bool
    left_align: bool
    ungapped_drop: int
    gapped_drop: int
    trigger: int
    """The ungapped score that earns a gapped extension."""
    rate: float
    log_space: float
    """λ, and ln(K·n / evalue): a read of m bases needs (ln m + log_space) / rate."""
    max_steps_per_base: int
    alignments: int
    tie_seed: int


class Query(NamedTuple):
    """One search for one read."""

    bases: Bytes
    word_size: int
    min_score: int
    max_steps: int
    stream: int
    visit: int
    """Differs between the searches that use one scratch, which therefore needs no clearing."""


class Scratch(NamedTuple):
    """Memory that all reads of a batch use in turn."""

    strands: Bytes
    """The read, and then its reverse complement."""
    words: Array
    diagonals: Array
    """A small hash table: how far along the read each diagonal has been extended."""
    segments: Array
    hsps: Array
    order: Ints
    cigars: Cigar
    strip: Strip

    @classmethod
    def with_room(cls, longest: int, settings: Settings, room: int) -> "Scratch":
        """For reads up to this length."""
        most = room * (longest // 8 + 1024)
        return cls(
            np.empty(2 * longest, np.uint8),
            np.empty(longest + 1, WORD),
            np.zeros(1 << DIAGONAL_BITS, DIAGONAL),
            np.empty(most, HSP),
            np.empty(most, HSP),
            np.empty(most, np.int64),
            np.empty(room * (4 * longest + 4096), np.uint32),
            Strip.sized(longest, settings.scoring, room),
        )


@helper
def rank(hsps: Array, order: Ints) -> None:
    """Write the numbers of `hsps` to `order`, best first. It is a Shell sort."""
    for number in range(len(hsps)):
        order[number] = number
    gap = len(hsps)
    while gap > 1:
        gap = gap // 3 | 1
        for i in range(gap, len(hsps)):
            number, at = order[i], i
            while at >= gap and _beats(hsps[number], hsps[order[at - gap]]):
                order[at] = order[at - gap]
                at -= gap
            order[at] = number


@inline
def _beats(hsp: Record, other: Record) -> bool:
    return hsp.score > other.score or (hsp.score == other.score and hsp.luck > other.luck)
