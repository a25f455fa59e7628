"""Setting each cell against its baseline, read by read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alignbench_core.measures.intervals import LEVEL
from alignbench_core.measures.outcomes import CORRECT, OUTCOMES
from alignbench_core.measures.statistics import compare_hits
from harness.experiment.schema import Gate
from harness.gate.baseline import CONTAMINANT, Scored

_NAMES = (*OUTCOMES, "contaminant")


@dataclass(frozen=True)
class CellChange:
    """How one cell compares with the baseline."""

    cell: str
    kind: str
    """same, changed (other reads, as many hits), better, worse, new, missing or failed."""
    passed: bool
    detail: str
    before: float | None = None
    """The baseline's hit rate."""
    after: float | None = None
    reads: tuple[tuple[int, str, str], ...] = ()
    """Each read whose outcome changed: its number, its outcome before, and after."""


@dataclass(frozen=True)
class Verdict:
    """What `check` found."""

    experiment: str
    cells: tuple[CellChange, ...]

    @property
    def passed(self) -> bool:
        """Whether the gate is open."""
        return all(cell.passed for cell in self.cells)


def judge(name: str, baseline: Sequence[Scored], current: Sequence[Scored], gate: Gate) -> Verdict:
    """Compare every cell of the baseline, then list the cells that it lacks."""
    now = {cell.name: cell for cell in current}
    changes = [_compare(old, now.pop(old.name, None), gate, len(baseline)) for old in baseline]
    return Verdict(name, (*changes, *map(_new, now.values())))


def _new(cell: Scored) -> CellChange:
    if cell.status not in ("ok", "skipped"):
        return CellChange(cell.name, "failed", False, f"{cell.status}: {cell.reason}")
    return CellChange(cell.name, "new", True, "not in the baseline; add it with --update")


def _compare(old: Scored, new: Scored | None, gate: Gate, comparisons: int) -> CellChange:
    if new is None:
        return CellChange(old.name, "missing", False, "in the baseline, but not in the experiment")
    if old.status == new.status == "skipped":
        return CellChange(old.name, "same", True, "skipped, as in the baseline")
    if new.status != "ok":
        return CellChange(old.name, "failed", False, f"{new.status}: {new.reason}")
    if old.status != "ok":
        return _new(new)
    if not np.array_equal(old.outcomes == CONTAMINANT, new.outcomes == CONTAMINANT):
        return CellChange(old.name, "missing", False, "the baseline's reads are other reads")

    counted = new.outcomes != CONTAMINANT
    hits = [cell.outcomes[counted] == CORRECT for cell in (old, new)]
    reads, gain = max(1, int(counted.sum())), int(hits[1].sum() - hits[0].sum())
    before, after = (int(own.sum()) / reads for own in hits)
    changed = tuple(
        (read, _NAMES[old.outcomes[read]], _NAMES[new.outcomes[read]])
        for read in np.flatnonzero(old.outcomes != new.outcomes).tolist()
    )
    if not changed:
        return CellChange(old.name, "same", True, f"{after:.2%}", before, after)

    level = gate.significance or LEVEL
    test = compare_hits(hits[1:], hits[:1], paired=new.paired, comparisons=comparisons, level=level)
    too_large = -gain / reads > gate.tolerance
    passed = not too_large or (gate.significance is not None and not test.significant)
    detail = (
        f"{before:.2%} to {after:.2%} ({100 * gain / reads:+.2f} points, "
        f"{'significant' if test.significant else 'not significant'}, p = {test.p_value:.2g})"
    )
    kind = "better" if gain > 0 else "worse" if gain < 0 else "changed"
    return CellChange(old.name, kind, passed, detail, before, after, changed)
