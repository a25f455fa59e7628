"""How much of a tool's run was starting and ending, as seen by watching it read its input.

A tool reads on only once its index is loaded. But some look at their reads first, or take them all
in. So a reading counts as the end of loading only if the tool then holds most of the memory that it
ever will. A quick start is not judged in this way, because it costs little to time it on one read.
"""

from collections.abc import Sequence
from typing import NamedTuple

from alignbench_core.system.processes import Finished, Moment

SLOW_SECONDS = 0.5
_MEMORY_FOR_READS = 200_000_000
"""A tool may take this much more after loading, or as much again as it then holds."""
_PEEK_SHARE = 0.05
"""A stream has a second mark in its first 2%. A tool that takes longer to get there was loading."""


class Cost(NamedTuple):
    """What one run of a step took."""

    cpu_seconds: float
    wall_seconds: float
    peak_bytes: int | None = None
    """Known only for a step that runs in processes of its own."""
    startup: tuple[float, float] | None = None
    """How much of the CPU and wall seconds was a program's starting and ending."""
    is_watched: bool = False
    """Whether that was seen in this run, and not timed in another."""


def cost_of(runs: Sequence[Finished]) -> Cost:
    """That of a step's commands together. One that reads no input does nothing but align."""
    cpu, wall = sum(run.cpu_seconds for run in runs), sum(run.wall_seconds for run in runs)
    whole = Cost(cpu, wall, max(run.peak_bytes for run in runs))
    overheads = [_overhead(run) for run in runs if run.marks]
    if not overheads or None in overheads:
        return whole
    cpu, wall = map(sum, zip(*filter(None, overheads)))
    return whole._replace(startup=(cpu, wall), is_watched=True)


def _overhead(run: Finished) -> tuple[float, float] | None:
    """The CPU and wall seconds of loading, and of giving the index's memory back at the end."""
    if not (marks := [mark for mark in run.marks if _is_loaded(mark, run.peak_bytes)]):
        return None
    first, last = marks[0], marks[-1]
    has_lingered = last.wall_seconds - first.wall_seconds > _PEEK_SHARE * (
        run.wall_seconds - last.wall_seconds
    )
    cpu, wall, _ = last if has_lingered else first
    if run.idle and 0 < run.wall_seconds - run.idle.wall_seconds < wall / 2:  # or it is real work
        cpu += run.cpu_seconds - run.idle.cpu_seconds
        wall += run.wall_seconds - run.idle.wall_seconds
    return cpu, wall


def _is_loaded(mark: Moment, peak_bytes: int) -> bool:
    growth = peak_bytes - mark.held_bytes
    return mark.wall_seconds >= SLOW_SECONDS and growth <= max(mark.held_bytes, _MEMORY_FOR_READS)
