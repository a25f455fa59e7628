"""What `explain` and the dot plot ask of a method, besides its alignments."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from alignbench_core.compiled.jit import Array, Bytes
from alignbench_core.sequences.reads import ReadBatch


class Reach(NamedTuple):
    """Which alignments a setting can find at all. `explain` holds missed reads against it."""

    gaps: bool = True
    differences: float = math.inf
    """The most mismatched, inserted and deleted bases in the whole read."""
    seed_length: int = 0
    seed_differences: float = math.inf
    """The most in the read's first `seed_length` bases."""
    max_quality_sum: float = math.inf
    counted_qualities: Callable[[Bytes], Bytes] | None = None
    """What the qualities at mismatches count as, if not as themselves."""
    exact_seed: int | None = None
    """The search starts from this many matches in a row…"""
    insertion_seed: int | None = None
    """…or from this many with one inserted base in their middle."""
    introns: bool = True


class Inspection(NamedTuple):
    """One read's way through a seed-and-extend search. Each stage has the `SPAN_COLUMNS`."""

    seeds: dict[str, Array]
    before_joining: dict[str, Array]
    after_joining: dict[str, Array]


class Tracer:
    """The ways in which a method can show its work. By default it has none."""

    def reach(self, params: Any) -> Reach:
        """The limits that the parameters set on an alignment."""
        return Reach()

    def search_steps(
        self, window: str, start: int, read: str, params: Any, most: int
    ) -> Iterable[str]:
        """For `explain`: the search for a read in a window of a contig, in up to `most` steps."""
        return []

    def inspection(self, index: Any, read: ReadBatch, params: Any) -> Inspection | None:
        """For a dot plot: the seeds and alignments of a batch of one read, if it can show them."""
        return None

    def joins_made(self, index: Any, reads: ReadBatch, params: Any) -> Array | None:
        """For each read, how many alignments fewer it has for joining, if it joins any."""
        return None
