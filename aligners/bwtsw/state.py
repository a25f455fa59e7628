"""What the kernel of `bwtsw` is given: its settings, and its scratch."""

from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Array, Bytes, Ints
from alignbench_core.sequences.alphabet import N
from aligners.bwtsw.graph import ReadGraph
from aligners.dp.scalar import DpTable
from aligners.dp.scoring import ScoreScheme
from aligners.fm_search.aligner import LONGEST_READ
from aligners.fm_search.hits import HIT, HitList
from aligners.indexes.fm import BRANCH

_CELL = np.dtype([("node", np.uint32), ("score", np.int32), ("deletion", np.int32)])
_DRAFT = np.dtype([("match", np.int32), ("insertion", np.int32), ("deletion", np.int32)])
_FRAME = np.dtype(
    [
        ("low", np.int64),
        ("size", np.int64),
        ("depth", np.int64),
        ("first_cell", np.int64),
        ("end_cell", np.int64),
        ("peak", np.int64),  # the best score on the way from the root
        ("hit", np.int64),  # the last hit on that way
    ]
)
_LONE = np.dtype(
    [(name, np.int64) for name in ("low", "size")]
    + [("node", np.uint32)]
    + [(name, np.int32) for name in ("score", "depth", "peak", "hit")],
    align=True,
)
"""A frame and its only cell."""
QUEUE_LENGTH = 256


class Settings(NamedTuple):
    """The parameters, with scores in the units of `scoring`."""

    scoring: ScoreScheme
    mismatch: int
    min_score: int
    dawg: bool
    prune: bool
    window: int
    """How far behind the best score an alignment is still of use."""
    wanted: int
    max_steps: int
    tie_seed: int


class Scratch(NamedTuple):
    """Memory that serves one read after another."""

    graph: ReadGraph
    frames: Array
    """The stack of trie nodes still to be visited."""
    cells: Array
    """Their rows, and those of their ancestors."""
    queue: Array
    """The lone cells still to be visited."""
    spare_hit: Array
    draft: Array
    """The row being made, by graph node. All zero between rows."""
    drafted: Ints
    """A bit for each node that has something in `draft`."""
    branches: Array
    found: HitList
    pieces: Ints
    reach: Ints
    """For each position, the most that an alignment of the bases before it can score."""
    attained: Ints
    """The same for the quick first alignment, so the least."""
    oriented: Bytes
    table: DpTable

    @classmethod
    def with_room(cls, longest: int, settings: Settings, room: int) -> "Scratch":
        """For reads up to the `longest`."""
        longest = min(longest, LONGEST_READ)
        graph, span = ReadGraph.sized(longest), room * 2 * longest
        return cls(
            graph,
            np.empty(room << 10, _FRAME),
            np.empty(room << 18, _CELL),
            np.empty(QUEUE_LENGTH, _LONE),
            np.empty(1, HIT),
            np.zeros(len(graph.nodes), _DRAFT),
            np.zeros(len(graph.nodes) // 64 + 1, np.int64),
            np.empty(N + 1, BRANCH),
            HitList.with_room(room),
            np.empty(longest + 1, np.int64),
            np.empty(longest + 1, np.int64),
            np.empty(longest + 1, np.int64),
            np.empty(longest, np.uint8),
            DpTable.sized(longest, span, min((longest + 1) * (span + 1), room << 22)),
        )
