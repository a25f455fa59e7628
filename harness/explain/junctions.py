"""Why junctions were missed or invented: each read's stored introns against its true ones."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alignbench_core.measures.declarations import Aligned
from alignbench_core.measures.rna.junctions import Junctions, junctions_of
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.transcripts import MOTIFS, motifs_of
from harness.explain.cells import Chosen, Sweep

MISSED = {
    "unmapped": "the read has no alignment",
    "elsewhere": "the read is placed away from the junction",
    "shifted": "an intron overlaps it, and has another end",
    "read through": "the alignment runs on into the intron, or crosses it as a deletion",
    "clipped": "the alignment stops short on one side",
}
FALSE = {
    "elsewhere": "the read is placed away from its origin",
    "shifted": "it overlaps a true intron, and has another end",
    "invented": "the read has no intron there",
}
_EXAMPLES, _LISTED = 5, 30
_AT_THE_EDGE = 2
"""An alignment may run so many bases into an intron by chance, before it is clipped."""


class Fate(NamedTuple):
    """A true junction, or a reported one that is false."""

    read: int
    start: int
    end: int
    overhang: int
    is_known: bool
    is_true: bool
    cause: str
    """A key of `MISSED` or of `FALSE`, or empty if it was found."""


def fates(batch: Aligned) -> Iterator[Fate]:
    """Those of a batch with truth, the true ones first."""
    assert batch.truth is not None
    true, reported = junctions_of(batch)
    placed, origins = (
        {row["read"]: row for row in one.primary} for one in (batch.found, batch.truth)
    )

    def cause(read: int, start: int, end: int, other: Junctions) -> str:
        if (row := placed.get(read)) is None:
            return "unmapped"
        origin, first = origins[read], batch.genome.starts[row["contig"]]
        is_near = row["start"] < origin["end"] and origin["start"] < row["end"]
        if not (is_near and all(row[key] == origin[key] for key in ("contig", "reverse"))):
            return "elsewhere"
        own = slice(*np.searchsorted(other.introns.read, [read, read + 1]))
        overlaps = (other.introns.start[own] < end) & (other.introns.end[own] > start)
        if (overlaps & ~other.is_shared[own]).any():
            return "shifted"
        if other is true:
            return "invented"
        inside = min(end, first + row["end"]) - max(start, first + row["start"])
        return "read through" if inside > _AT_THE_EDGE else "clipped"

    for side, other in ((true, reported), (reported, true)):
        chosen = side.is_checked & ((side is true) | ~side.is_shared)
        columns = (*side.introns, side.is_known, side.is_shared)
        for read, start, end, overhang, is_known, is_shared in zip(
            *(column[chosen].tolist() for column in columns)
        ):
            why = "" if is_shared else cause(read, start, end, other)
            yield Fate(read, start, end, overhang, is_known, side is true, why)


def summary(sweep: Sweep, chosen: Chosen) -> Iterator[str]:
    """The missed and the false junctions of a cell by their causes, with example reads."""
    counts = Counter[tuple[bool, str]]()
    examples: dict[tuple[bool, str], dict[int, None]] = defaultdict(dict)
    for first, batch in sweep.aligned(chosen):
        for fate in fates(batch):
            counts[kind := (fate.is_true, fate.cause)] += 1
            if len(examples[kind]) < _EXAMPLES:
                examples[kind][first + fate.read] = None
    for is_true, causes, column, words in (
        (True, MISSED, "true_junctions", "true junctions missed"),
        (False, FALSE, "checked_junctions", "reported junctions are false"),
    ):
        own = Counter({cause: counts[is_true, cause] for cause in causes})
        yield f"\n{own.total():,} of {chosen.row[column]:,} {words}"
        for cause, count in (+own).most_common():
            yield f"{count:>10,}  {cause}: {causes[cause]}"
            yield f"{'':12}such as --read {', '.join(map(str, examples[is_true, cause]))}"


def of_one_read(reference: Reference, batch: Aligned) -> Iterator[str]:
    """A line for each true junction and each false one, in a batch of one read."""
    own, genome = list(fates(batch)), batch.genome
    if own:
        yield "\nJunctions:"
    for fate in own[:_LISTED]:
        contig = int(np.searchsorted(genome.starts, fate.start, "right")) - 1
        start, end = (at - genome.starts[contig] for at in (fate.start, fate.end))
        motif = MOTIFS[motifs_of(genome.bases, np.array([fate.start]), np.array([fate.end]))[0]]
        facts = [f"{end - start:,} bases", f"motif {motif}", f"overhang {fate.overhang}"]
        facts += ["known" if fate.is_known else "new"] * (batch.known.annotation is not None)
        verdict = f"missed: {MISSED[fate.cause]}" if fate.is_true and fate.cause else "found"
        verdict = verdict if fate.is_true else f"false: {FALSE[fate.cause]}"
        yield f"  {reference.names[contig]} [{start}, {end}), {', '.join(facts)}; {verdict}"
    if len(own) > _LISTED:
        yield f"  and {len(own) - _LISTED:,} more"
