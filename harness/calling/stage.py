"""Calling and judging the cells that a store lacks calls for."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import starmap
from pathlib import Path

from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.hashes import LARGE_BYTES
from alignbench_core.storage.scratch import scratch_folder
from harness.experiment.plan import CallKeys, Cell, Piece, Plan
from harness.run.context import Job
from harness.run.needs import MARGIN
from harness.run.pools import Pool
from harness.run.progress import Progress
from harness.run.scheduler import Need, WorkerDied, run_tasks
from harness.run.work import Work
from harness.run.worker import AGAIN_ALONE, Failure
from harness.store.contents import Store, whole
from harness.store.parts import Location

_LEAST_BYTES = 800_000_000
"""For sorting a BAM file, and for a caller that holds a human chromosome."""


def cells_to_call(plan: Plan, store: Store) -> dict[CallKeys, Cell]:
    """Each once, however many data sets share it. Those on one reference are adjacent."""
    order = {cached: number for number, cached in enumerate(plan.references)}
    cells = sorted(plan.cells, key=lambda cell: order[cell.reference]) if plan.caller else []
    keyed = ((plan.call_keys(cell), cell) for cell in cells)
    return {keys: cell for keys, cell in keyed if keys and whole(keys.judged) not in store.judged}


def call_cells(
    job: Job, plan: Plan, store: Store, pool: Pool, progress: Progress, failures: dict[str, Failure]
) -> None:
    """Call those that have all their alignments. What fails is added to `failures`."""
    if not plan.caller:
        return
    from harness.calling.worker import Called, CallWork, call

    cells = {
        keys: cell
        for keys, cell in cells_to_call(plan, store).items()
        if all(piece in store.measured for piece in cell.pieces())
    }
    with (
        _visible_to(pool) as visible,
        progress.bar("Calling variants", sum(c.shape.reads for c in cells.values())) as advance,
    ):

        def task_for(keys: CallKeys, cell: Cell) -> CallWork:
            every, called = Piece(cell.key, 0, cell.shape.reads), whole(keys.called)
            return CallWork(
                Work(cell.reference.folder, cell.point, cell.setting, every),
                cell.shape.reads * cell.shape.mean_length,
                plan.callers[cell.kind],
                cell.kind.technology,
                keys,
                {piece: visible(store.aligned.location(piece)) for piece in cell.pieces()},
                visible(store.called.location(called)) if called in store.called else None,
            )

        def need_of(task: CallWork, alone: bool) -> Need:
            """On a large genome, the first call shows the caller's memory before others start."""
            reference = task.work.reference
            size, peak = sizes[reference], peaks[reference]
            own = max(_LEAST_BYTES, round(MARGIN * peak))
            is_guess = size >= LARGE_BYTES and not peak
            return Need(task.caller.threads, own, {reference: size}, is_guess, alone)

        sizes = {one.folder: len(one.reference.genome.bases) for one in plan.references}
        peaks, again = dict.fromkeys(sizes, 0), list[CallWork]()
        for tasks, alone in (starmap(task_for, cells.items()), False), (again, True):
            for task, done, was_alone in run_tasks(
                pool,
                tasks,
                lambda *given: partial(call, job, *given),
                partial(need_of, alone=alone),
            ):
                key, reference = task.work.piece.key, task.work.reference
                if isinstance(done, WorkerDied):
                    done = Called([], [], {key: Failure("failed", done.reason)})
                peaks[reference] = max(peaks[reference], done.peak_bytes)
                if (failure := done.failures.get(key)) and failure.may_fit_alone(was_alone, pool):
                    progress.say(f"{task.work.setting.label}: {failure.reason}. {AGAIN_ALONE}")
                    again.append(task)
                    continue
                advance(task.work.piece.reads)
                for parts, contents in ((store.called, done.called), (store.judged, done.judged)):
                    for content in contents:
                        parts.add(content)
                failures |= done.failures


@contextmanager
def _visible_to(pool: Pool) -> Iterator[Callable[[Location], Location]]:
    """A cluster's workers are sure to see only the cache, so the parts are copied there."""
    if pool.local:
        yield lambda location: location
        return
    with scratch_folder(cache_folder()) as scratch:

        def copied(location: Location) -> Location:
            if not (copy := Path(scratch, location.part.name)).exists():
                shutil.copyfile(location.part, copy)
            return location._replace(part=copy)

        yield copied
