"""The cause of a miss: the read's true alignment, held against what the setting can find."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Bytes
from alignbench_core.sequences.reference import Reference
from aligners.tracing import Reach
from harness.explain.cells import Chosen, ExplainedSweep
from harness.explain.domain import EXPLAINERS, CauseCounts, Explainer
from harness.explain.layout import lay_out
from harness.plan.settings import Setting
from simulators.base import Batch

CAUSES = {
    "mismatches": "more mismatches than the setting allows",
    "indel": "an indel, where the setting allows none or has no differences left for one",
    "quality": "the qualities at the mismatches add up to more than the limit",
    "no seed": "no stretch at the origin is free of errors for long enough to be a seed",
    "repeat": "placed in another copy, where the read fits at least as well",
    "dropped": "a step of the pipeline left the read out",
    "work limit": "the search gave up",
    "other": "no known limit: a low score, a heuristic, or an installed tool's choice",
}


class Errors(NamedTuple):
    """A read's true alignment, in the order in which the read was sequenced."""

    columns: str
    mismatches: Any
    """The mismatched bases' positions in the read."""
    qualities: Bytes
    """Their qualities."""


def errors_of(reference: Reference, batch: Batch, read: int) -> Errors:
    """For a read that has an origin. Of one across a rearrangement, its longest piece counts."""
    assert batch.truth is not None
    origin = batch.truth.rows[np.searchsorted(batch.truth.rows["read"], read)]
    bases, qualities, _ = batch.reads.part(read, read + 1)
    columns = lay_out(reference, bases, origin, batch.truth.cigar(origin)).columns
    start = origin["read_start"]
    if origin["reverse"]:
        columns, start = columns[::-1], len(bases) - origin["read_end"]
    on_read = np.frombuffer(columns.replace("D", "").replace("N", "").encode(), np.uint8)
    positions = start + np.flatnonzero(on_read == ord("X"))
    return Errors(columns, positions, qualities[positions])


def causes_with(explainers: Iterable[Explainer]) -> dict[str, str]:
    """Their own, then `CAUSES`."""
    return {cause: text for one in explainers for cause, text in one.causes.items()} | CAUSES


def cause_of(outcome: str, gave_up: bool, errors: Errors, setting: Setting) -> str:
    """For a read that is not correct. The first that applies is given."""
    if outcome == "dropped":
        return outcome
    if gave_up:
        return "work limit"
    if outcome == "equivalent":
        return "repeat"
    for explainer in EXPLAINERS.loaded:
        if cause := explainer.cause(errors.columns, setting):
            return cause
    return broken_limit(errors, setting.step.tracer.reach(setting.step.params))


def broken_limit(errors: Errors, reach: Reach) -> str:
    """The key in `CAUSES` for the first limit that a true alignment breaks."""
    columns, mismatches = errors.columns, len(errors.mismatches)
    gap_bases = columns.count("I") + columns.count("D")
    if gap_bases and not reach.gaps:
        return "indel"
    in_seed = int((errors.mismatches < reach.seed_length).sum())
    if mismatches > reach.differences or in_seed > reach.seed_differences:
        return "mismatches"
    if mismatches + gap_bases > reach.differences:
        return "indel"
    if in_seed + _gap_bases_before(columns, reach.seed_length) > reach.seed_differences:
        return "indel"
    counted = reach.counted_qualities or np.asarray
    if counted(errors.qualities).sum() > reach.max_quality_sum:
        return "quality"
    return "other" if _has_seed(columns, reach) else "no seed"


def _gap_bases_before(columns: str, length: int) -> int:
    gap_bases = 0
    for column in columns:
        if length <= 0:
            break
        gap_bases, length = gap_bases + (column in "ID"), length - (column not in "DN")
    return gap_bases


def _has_seed(columns: str, reach: Reach) -> bool:
    seeds = ["=" * reach.exact_seed] if reach.exact_seed else []
    if length := reach.insertion_seed:
        halves = length // 2, length - length // 2
        seeds += ["=" * left + "I" + "=" * right for left, right in (halves, halves[::-1])]
    return not seeds or any(seed in columns for seed in seeds)


def count_misses(sweep: ExplainedSweep, cells: Sequence[Chosen]) -> dict[int, CauseCounts]:
    """By cell number: the cause of every read that is not correct."""
    misses = {one.number: CauseCounts() for one in cells}
    settings = {one.number: one.cell.setting for one in cells}
    for _, group in groupby(cells, key=lambda one: one.cell.point):
        on_point = list(group)
        reference = on_point[0].reference
        for first, batch, rows in sweep.batches(on_point):
            missed = rows[(rows["outcome"] != "correct") & rows["true_contig"].notna()]
            errors = {
                read: errors_of(reference, batch, read - first) for read in set(missed["read"])
            }
            columns = (missed[name] for name in ("cell", "read", "outcome", "gave_up"))
            for number, read, outcome, gave_up in zip(*columns):
                misses[number].add(cause_of(outcome, gave_up, errors[read], settings[number]), read)
    return misses
