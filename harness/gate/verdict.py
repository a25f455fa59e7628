"""Setting each cell against its baseline, read by read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from alignbench_core.compiled.jit import Array
from alignbench_core.measures import table
from alignbench_core.measures.declarations import ORIGIN, Measure
from alignbench_core.measures.definitions.placement import HIT_RATE
from alignbench_core.measures.placement.outcomes import OUTCOMES
from alignbench_core.measures.statistics.intervals import LEVEL
from alignbench_core.measures.statistics.paired import Ratio
from alignbench_core.measures.statistics.sign_flip import p_value_of
from harness.experiment.schema import Header
from harness.gate.cells import CONTAMINANT, Scored
from reports.text import p_text, percent, points

_NAMES = (*OUTCOMES, "contaminant")
_DIGITS = 12
"""Rounding error must not fail a change of just the tolerance."""


@dataclass(frozen=True)
class MeasureChange:
    """How one measure of a cell compares with the baseline."""

    name: str
    before: float
    after: float | None
    """None if the cell no longer has it, as when an aligner stops giving a MAPQ."""
    gain: float
    """The change without luck among repeats. It is negative if it is for the worse."""
    passed: bool
    detail: str


@dataclass(frozen=True)
class CellChange:
    """How one cell compares with the baseline."""

    cell: str
    kind: str
    """same, changed (other reads, the same totals), better, worse, new, missing or failed."""
    passed: bool
    detail: str
    before: float | None = None
    """The baseline's hit rate."""
    after: float | None = None
    reads: tuple[tuple[int, str, str], ...] = ()
    """Each read that changed: its number, and what became of it before and after."""
    measures: tuple[MeasureChange, ...] = ()


@dataclass(frozen=True)
class Verdict:
    """What `check` found."""

    experiment: str
    cells: tuple[CellChange, ...]

    @property
    def passed(self) -> bool:
        """Whether the gate is open."""
        return all(cell.passed for cell in self.cells)


def judge(
    name: str,
    baseline: Sequence[Scored],
    current: Sequence[Scored],
    header: Header,
    gated: Sequence[str],
) -> Verdict:
    """Compare every cell of the baseline, then list the cells that it lacks."""
    now = {cell.name: cell for cell in current}
    tests = max(1, sum(len(old.measures().keys() & gated) for old in baseline))
    changes = [_compare(old, now.get(old.name), header, gated, tests) for old in baseline]
    known = {old.name for old in baseline}
    return Verdict(name, (*changes, *(_new(now[one]) for one in now if one not in known)))


def failed(cell: Scored) -> CellChange:
    """For a cell that has no result."""
    status = "" if cell.status == "failed" else f"{cell.status}: "
    return CellChange(cell.name, "failed", False, status + cell.reason)


def _new(cell: Scored) -> CellChange:
    if cell.status not in ("ok", "skipped"):
        return failed(cell)
    return CellChange(cell.name, "new", True, "not in the baseline; add it with --update")


def _compare(
    old: Scored, new: Scored | None, header: Header, gated: Sequence[str], comparisons: int
) -> CellChange:
    if new is None:
        return CellChange(old.name, "missing", False, "in the baseline, but not in the experiment")
    if old.status == new.status == "skipped":
        return CellChange(old.name, "same", True, "skipped, as in the baseline")
    if new.status != "ok":
        return failed(new)
    if old.status != "ok":
        return _new(new)
    were, are = old.measures_beside(new), new.measures_beside(old)
    sizes = (
        (were[name].numerator.size, one.numerator.size) for name, one in are.items() if name in were
    )
    if any(was != now for was, now in sizes) or not np.array_equal(
        old.outcomes == CONTAMINANT, new.outcomes == CONTAMINANT
    ):
        return CellChange(old.name, "missing", False, "the baseline's reads are other reads")

    measures = tuple(
        _change(table.share(name), were, are, header, new.origins, comparisons)
        for name in gated
        if name in were
    )
    before, after = (
        own[HIT_RATE.name].value if HIT_RATE.name in own else None for own in (were, are)
    )
    moved = sorted(
        (one for one in measures if one.gain or one.after != one.before), key=lambda m: m.passed
    )
    faults = [one for one in measures if not one.passed]
    telling, passed = faults or moved or measures, not faults
    reads = _changed_reads(old, new, [one.name for one in telling if one.name in are])
    kind = _kind(moved[0].gain, passed) if moved else "changed" if reads else "same"
    detail = "; ".join(
        "no fault: " * (one.passed and not passed) + one.detail for one in moved or measures
    )
    return CellChange(old.name, kind, passed, detail, before, after, reads, measures)


def _kind(gain: float, passed: bool) -> str:
    if gain < 0 or not passed:
        return "worse"
    return "better" if gain > 0 else "changed"


def _change(
    measure: Measure,
    were: Mapping[str, Ratio],
    are: Mapping[str, Ratio],
    header: Header,
    origins: Array | None,
    comparisons: int,
) -> MeasureChange:
    name, before, gate = measure.name, were[measure.name].value, header.check
    if name not in are:
        return MeasureChange(
            name, before, None, -before, False, f"{name} can no longer be measured"
        )
    fair, after = table.fair_form(measure), are[name].value
    judged = fair.name if fair.name in were and fair.name in are else name
    old, new = were[judged], are[judged]
    if not (change := new.value - old.value) and after == before:
        return MeasureChange(name, before, after, 0, True, f"{name} {percent(after)}")
    units = np.arange(len(old.numerator))
    if origins is not None and measure.by is ORIGIN:
        units = np.flatnonzero(np.diff(origins, prepend=-1))
    sides = (
        Ratio(*(np.add.reduceat(one, units, dtype=np.int64) for one in side)) for side in (new, old)
    )
    p_value = min(1.0, comparisons * p_value_of(*sides))
    is_significant = p_value <= (gate.significance or LEVEL)
    # Where neither direction is better, any change counts against the build.
    gain = measure.direction * change if measure.direction else -abs(change)
    too_large = round(-gain, _DIGITS) > gate.tolerances(header.margins).margin(measure)
    luck = " without luck among repeats" * bool(round(change - (after - before), _DIGITS))
    detail = (
        f"{name} {'rose' if after > before else 'fell'} from {percent(before)} to {percent(after)} "
        f"({points(change)} points{luck}, {'not ' * (not is_significant)}significant, "
        f"{p_text(p_value)})"
    )
    passed = not too_large or (gate.significance is not None and not is_significant)
    return MeasureChange(name, before, after, gain, passed, detail)


def _changed_reads(
    old: Scored, new: Scored, names: Sequence[str]
) -> tuple[tuple[int, str, str], ...]:
    """A read is told of by its outcome if that changed, or else by the first count that did."""
    changed = {
        read: (_NAMES[old.outcomes[read]], _NAMES[new.outcomes[read]])
        for read in np.flatnonzero(old.outcomes != new.outcomes).tolist()
    }
    shares = table.shares(*names)
    for name in (name for name in names if name in old.ratios and shares[name].by is ORIGIN):
        words = shares[name].counts[0].name.replace("_", " ")
        was, now = old.ratios[name].numerator, new.ratios[name].numerator
        for read in np.flatnonzero(was != now).tolist():
            changed.setdefault(read, (f"{words} {was[read]}", str(now[read])))
    return tuple((read, *changed[read]) for read in sorted(changed))
