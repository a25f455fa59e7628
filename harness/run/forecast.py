"""The memory and the disk space that the rest of a plan will take."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from harness.experiment.plan import Plan
from harness.run.needs import Needs
from harness.run.pools import Pool
from harness.run.resources import advice_for, why_too_large
from harness.run.scheduler import how_many_fit
from harness.run.work import Work

_RESULT_BYTES_A_READ, _RESULT_BYTES_A_BASE = 35, 0.1
"""In `store/` and `reads/` together. What grows with the bases is the CIGAR and the tags."""
_BAM_BYTES_A_BASE = 3.5
"""Unsorted and sorted, for a caller."""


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


def forecast(plan: Plan, works: Sequence[Work], pool: Pool) -> Forecast:
    """For the work that is yet to be aligned."""
    needs, by_size = Needs(plan, pool), sorted(works, key=lambda work: work.bases)
    largest = {work.kind: work for work in works} | {work.kind: work for work in by_size}
    counts = Counter(work.kind for work in works)
    settings, least, most, scratch = [], 0, 0, 0
    for kind, work in largest.items():
        need = needs.of_aligning(work)
        at_once = min(how_many_fit(need, pool), counts[kind])
        settings.append(
            _of_setting(work, needs, at_once, pool.largest_memory(), len(plan.references) > 1)
        )
        alone = pool.worker_bytes + needs.of_reads(work).own
        alone += max(settings[-1].aligning_bytes or 0, settings[-1].indexing_bytes or 0)
        others = min(how_many_fit(need, pool), len(works)) - 1
        least, most = max(least, alone), max(most, alone + others * (need.own + pool.worker_bytes))
        scratch = max(scratch, (others + 1) * _scratch(work, needs.index(work).bases))
    unbuilt: dict[Path, int] = {}
    for work in largest.values():
        unbuilt |= needs.index(work).unbuilt()
    results = round(
        sum(_RESULT_BYTES_A_READ * w.piece.reads + _RESULT_BYTES_A_BASE * w.bases for w in works)
    )
    own = pool.worker_bytes * (pool.workers() > 1)  # the process that hands out the work
    scratch = max(scratch, min(pool.workers(), len(plan.cells)) * _of_calling(plan))
    return Forecast(settings, least + own, most + own, sum(unbuilt.values()), results, scratch)


def _of_setting(
    work: Work, needs: Needs, at_once: int, memory: int, names_reference: bool
) -> SettingForecast:
    index = needs.index(work)
    label = work.setting.label + f" on {work.point.reference.name}" * names_reference
    is_built = index.spec.size(index.reference) is not None
    if not work.setting.aligner.external:
        why = why_too_large(index, memory)
        refusal = why and why + advice_for(work.setting.params)
        return SettingForecast(
            label,
            index.size,
            index.bytes_to_build,
            index.bases + index.size,
            is_built,
            at_once,
            refusal,
        )
    peak = needs.peak(work)
    return SettingForecast(
        label,
        index.size if is_built else index.size or None,
        0 if is_built else index.bytes_to_build or None,
        peak.on(work.bases) if peak else needs.guess(work) or None,
        peak is not None,
        at_once,
        needs.why_too_large(work, memory),
    )


def _scratch(work: Work, reference_bases: int) -> int:
    """A tool that streams leaves only a few pieces' records there, which are smaller than text."""
    if not work.setting.aligner.external:
        return 0
    return work.text_bytes // (len(work.pieces) if work.streams(reference_bases) else 1)


def _of_calling(plan: Plan) -> int:
    called = (cell.shape for cell in plan.cells if plan.call_keys(cell))
    return round(
        _BAM_BYTES_A_BASE * max((one.reads * one.mean_length for one in called), default=0)
    )
