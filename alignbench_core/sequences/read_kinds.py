"""The kinds of reads that aligners and callers have presets for, and telling them apart."""

import re
from typing import Literal, NamedTuple, get_args

import numpy as np

from alignbench_core.sequences.alignments import Alignments, aligned_bases
from alignbench_core.sequences.reads import ASSUMED_QUALITY, ReadBatch

Technology = Literal["short", "hifi", "nanopore", "clr", "contigs"]
WORDS = (*get_args(Technology), "dna", "rna", "under_50")
"""Those by which a preset says which reads it is for."""

LONGEST_SHORT_READ = 600
TELLING_READS = 200
_MOST_HIFI_ERRORS, _FEWEST_CLR_ERRORS = 0.01, 0.05
_NAMES: dict[Technology, re.Pattern[str]] = {
    "hifi": re.compile(r"m\w+/\d+/ccs.*"),
    "clr": re.compile(r"m\w+/\d+/\d+_\d+"),
    "nanopore": re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"),
}
"""As the instruments give them."""


class ReadKind(NamedTuple):
    """What a grid point's reads are."""

    technology: Technology
    is_annotated: bool
    """Whether they come with an annotation."""
    is_tiny: bool
    is_spliced: bool | None
    """None if nothing tells, and they are then taken for DNA."""

    @classmethod
    def of(
        cls,
        technology: Technology,
        longest: int,
        is_annotated: bool,
        is_spliced: bool | None = False,
    ) -> "ReadKind":
        """For reads of which none is over the `longest`."""
        return cls(technology, is_annotated, longest < 50, is_annotated or is_spliced)

    def fits(self, words: str) -> bool:
        """Whether each of some `WORDS` holds."""
        own = {self.technology, "rna" if self.is_spliced else "dna", "under_50" * self.is_tiny}
        return set(words.split()) <= own


def by_errors(mismatches: float, insertions: float, deletions: float) -> Technology:
    """That of long reads with so many of each in a base."""
    if (errors := mismatches + insertions + deletions) < _MOST_HIFI_ERRORS:
        return "hifi"
    return "clr" if errors > _FEWEST_CLR_ERRORS and insertions > deletions else "nanopore"


def technology_of(
    reads: ReadBatch, paired: bool, name: str = "", truth: Alignments | None = None
) -> Technology:
    """Long reads are told by the first one's name, their true errors, or else their qualities.

    Those that tell nothing count as Nanopore's, whose presets tolerate the most.
    """
    if paired or reads.longest <= LONGEST_SHORT_READ:
        return "short"
    for technology, pattern in _NAMES.items():
        if pattern.fullmatch(name):
            return technology
    if truth is not None and len(rows := truth.rows[truth.rows["mismatches"] >= 0]):
        kinds, bases = ("mismatches", "insertions", "deletions"), aligned_bases(rows).sum()
        return by_errors(*(rows[kind].sum() / bases for kind in kinds))
    qualities = reads.part(0, min(reads.size, TELLING_READS)).qualities
    if not qualities.any():  # a Sequel rates no base of a subread
        return "clr"
    is_accurate = np.mean(0.1 ** (qualities / 10)) < _MOST_HIFI_ERRORS
    return "hifi" if is_accurate and (qualities != ASSUMED_QUALITY).any() else "nanopore"
