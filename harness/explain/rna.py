"""Why junctions were missed or invented: each read's stored introns against its true ones."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from alignbench_core.measures.declarations import Aligned
from alignbench_core.measures.rna.junctions import Junctions, junctions_of
from alignbench_core.sequences.transcripts import MOTIFS, motifs_of
from harness.explain.cells import Chosen, ExplainedSweep
from harness.explain.domain import CauseCounts, Explainer
from harness.plan.settings import Setting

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
_LISTED = 30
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


class RnaExplainer(Explainer):
    """Junctions, and the reads that an aligner misses because it does not splice."""

    subject, column = "missed and false junctions", "checked_junctions"
    causes: ClassVar = {"intron": "the read crosses an intron, and the aligner does not splice"}

    def cause(self, columns: str, setting: Setting) -> str | None:
        step = setting.step
        if "N" in columns and (step.builtin or not step.tracer.reach(step.params).introns):
            return "intron"
        return None

    def summary(self, sweep: ExplainedSweep, chosen: Chosen) -> Iterator[str]:
        missed, false = CauseCounts(MISSED), CauseCounts(FALSE)
        for first, batch in sweep.aligned(chosen):
            for fate in (fate for fate in fates(batch) if fate.cause):
                (missed if fate.is_true else false).add(fate.cause, first + fate.read)
        true, checked = chosen.row["true_junctions"], chosen.row["checked_junctions"]
        yield f"\n{missed.counts.total():,} of {true:,} true junctions missed"
        yield from missed.lines(MISSED)
        yield f"\n{false.counts.total():,} of {checked:,} reported junctions are false"
        yield from false.lines(FALSE)

    def of_one_read(self, chosen: Chosen, batch: Aligned) -> Iterator[str]:
        """A line for each true junction and each false one."""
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
            place = f"{chosen.reference.names[contig]} [{start}, {end})"
            yield f"  {place}, {', '.join(facts)}; {verdict}"
        if len(own) > _LISTED:
            yield f"  and {len(own) - _LISTED:,} more"
