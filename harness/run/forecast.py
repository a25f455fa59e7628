"""The memory and the disk space that the rest of a plan will take."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from harness.plan.cells import Plan
from harness.run.demands import Demands
from harness.run.work import Work
from harness.steps.indexes import advice_for, why_too_large
from harness.workers.pools import Pool
from harness.workers.scheduler import how_many_fit

_RESULT_BYTES_A_READ, _RESULT_BYTES_A_BASE = 35, 0.1
"""In `store/` and `reads/` together. What grows with the bases is the CIGAR and the tags."""


class SettingForecast(NamedTuple):
    """What a setting takes. A tool's figures are None where nothing tells of them yet."""

    label: str
    index_bytes: int | None
    indexing_bytes: int | None
    """The memory to build the index, or 0 if it is built."""
    aligning_bytes: int | None
    is_measured: bool
    """Whether that comes from its index's files or from an earlier run."""
    at_once: int
    refusal: str | None


class Forecast(NamedTuple):
    """In bytes."""

    settings: list[SettingForecast]
    least_memory: int
    """With one task at a time."""
    most_memory: int
    """With as many as may run at once."""
    cache: int
    results: int
    scratch: int


def forecast(plan: Plan, works: Sequence[Work], later: Sequence[Work], pool: Pool) -> Forecast:
    """For the work that is yet to be aligned, and that of the steps after it."""
    demands, by_size = Demands(plan, pool), sorted(works, key=lambda work: work.bases)
    largest = {work.kind: work for work in works} | {work.kind: work for work in by_size}
    counts = Counter(work.kind for work in works)
    settings, least, most, scratch = [], 0, 0, 0
    for kind, work in largest.items():
        need = demands.of(work)
        at_once = min(how_many_fit(need, pool), counts[kind])
        settings.append(
            _of_setting(work, demands, at_once, pool.largest_memory(), len(plan.references) > 1)
        )
        alone = pool.worker_bytes + demands.of_reads(work).own
        alone += max(settings[-1].aligning_bytes or 0, settings[-1].indexing_bytes or 0)
        others = min(how_many_fit(need, pool), len(works)) - 1
        least, most = max(least, alone), max(most, alone + others * (need.own + pool.worker_bytes))
        scratch = max(scratch, (others + 1) * _scratch(work, demands))
    unbuilt: dict[Path, int] = {}
    for work in largest.values():
        unbuilt |= demands.index(work).unbuilt()
    results = round(
        sum(
            _RESULT_BYTES_A_READ * sum(one.reads for one in w.pieces)
            + _RESULT_BYTES_A_BASE * w.bases
            for w in works
        )
    )
    own = pool.worker_bytes * (pool.workers() > 1)  # the process that hands out the work
    for work in later:
        scratch = max(scratch, min(pool.workers(), len(later)) * _scratch(work, demands))
    return Forecast(settings, least + own, most + own, sum(unbuilt.values()), results, scratch)


def _of_setting(
    work: Work, demands: Demands, at_once: int, memory: int, names_reference: bool
) -> SettingForecast:
    index = demands.index(work)
    label = work.label + f" on {work.point.reference.name}" * names_reference
    is_built = index.spec.size(index.reference) is not None
    if not work.step.external:
        why = why_too_large(index, memory)
        refusal = why and why + advice_for(work.step.params)
        return SettingForecast(
            label,
            index.size,
            index.bytes_to_build,
            index.bases + index.size,
            is_built,
            at_once,
            refusal,
        )
    peak = demands.peak(work)
    return SettingForecast(
        label,
        index.size if is_built else index.size or None,
        0 if is_built else index.bytes_to_build or None,
        peak.on(work.bases) if peak else demands.guess(work) or None,
        peak is not None,
        at_once,
        demands.why_too_large(work, memory),
    )


def _scratch(work: Work, demands: Demands) -> int:
    return work.step.scratch_bytes(work.pieces, work.bases, demands.index(work).bases)
