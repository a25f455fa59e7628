"""Computing the pieces of a plan that the store lacks, product by product."""

import uuid
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

from alignbench_core.errors import InputError
from alignbench_core.results.layout import ALIGNMENTS
from alignbench_core.storage.files import cache_folder
from harness.plan.cells import Plan
from harness.run import worker
from harness.run.demands import Demands
from harness.run.passes import Pass, Setup, may_fit_alone
from harness.run.progress import Progress
from harness.run.work import Missing, Work, missing_work, products_of
from harness.run.worker import Failure
from harness.steps.context import Job
from harness.steps.indexes import advice_for, require_disk, why_too_large
from harness.store.contents import Store
from harness.workers.channel import Channel, open_channel
from harness.workers.pools import Pool
from harness.workers.scheduler import WorkerDied, run_tasks


class Runner:
    """One run of a plan, in one round or several.

    `failures` grows as it goes, so it is of use after an interruption too.
    """

    def __init__(self, plan: Plan, store: Store, progress: Progress, run: str = "") -> None:
        self._job = Job(run or new_run(), plan.experiment.header.repeats)
        self._store, self._progress, self._prepared = store, progress, set[Hashable]()
        self.failures: dict[str, Failure] = {}
        self.take(plan)

    def take(self, plan: Plan) -> None:
        """Turn to the plan of the next round. What has failed is not tried again."""
        self._plan = plan
        self.missing = {one: self._missing(one) for one in products_of(plan)}

    def _missing(self, product: str) -> Missing:
        cells = [c for c in self._plan.cells if self.failures.keys().isdisjoint(c.keys)]
        return missing_work(replace(self._plan, cells=cells), self._store, product)

    @property
    def has_work(self) -> bool:
        """Whether anything is missing."""
        return any(map(any, self.missing.values()))

    def other_steps(self) -> dict[str, int]:
        """By the verb of the steps besides aligning that have any to do, how many cells."""
        keys = defaultdict[str, set[str]](set)
        for work in chain(*(chain(*own) for one, own in self.missing.items() if one != ALIGNMENTS)):
            keys[work.step.verb].add(work.stage.key)
        return {verb: len(own) for verb, own in keys.items()}

    def summary(self) -> str:
        """How many cells each step has to do."""
        new, old = self.missing[ALIGNMENTS].cells()
        cells = {"compute": len(new)} | ({"measure again": len(old)} if old else {})
        return ", ".join(f"{n:,} to {verb}" for verb, n in (cells | self.other_steps()).items())

    def run(self, pool: Pool) -> None:
        """Compute and store all that is missing."""
        demands, firsts = Demands(self._plan, pool), self.missing[ALIGNMENTS].firsts()
        firsts = [work for work in firsts if work.kind not in self._prepared]
        self._prepared.update(work.kind for work in firsts)
        _refuse_what_cannot_fit(firsts, pool, demands)
        self._fetch_reads(pool, demands)
        self._find_strata(pool, demands)
        with open_channel(self._store.folder if pool.local else cache_folder()) as channel:
            given = self._job, self._plan, self._store, pool, demands, self._progress
            setup = Setup(*given, channel, self.failures)
            for product, (to_run, to_evaluate) in self.missing.items():
                if product == ALIGNMENTS:
                    self._prepare(firsts, pool, demands, channel)
                if ready := list(filter(self._has_input, to_run)):
                    Pass(setup).run(ready[0].step.title, ready)
                    to_evaluate = self._missing(product).to_evaluate  # cells may share a product
                if to_evaluate:
                    Pass(setup).run(to_evaluate[0].step.evaluator.title, to_evaluate)

    def _has_input(self, work: Work) -> bool:
        return not work.source or self._store.is_done(work.source)

    def _every_work(self) -> Iterator[Work]:
        return (work for missing in self.missing.values() for works in missing for work in works)

    def _find_strata(self, pool: Pool, demands: Demands) -> None:
        """Once for each reference, which every worker would otherwise wait for."""
        evaluated = (work for work in self._every_work() if work.step.evaluator)
        examples = list({(work.reference, work.point.dataset): work for work in evaluated}.values())
        needed = {work.reference: work for work in examples if demands.lacks_strata(work)}

        def task(first: Work, _: object) -> Callable[[], None]:
            own = [work for work in examples if work.reference == first.reference]
            return partial(worker.find_strata, self._job, own)

        with self._progress.bar("Finding strata", len(needed)) as advance:
            for work, result, _ in run_tasks(pool, needed.values(), task, demands.of_strata):
                if isinstance(result, WorkerDied):
                    cause = f"{result.reason}; 'strata: []' does without them"
                    raise InputError(f"finding the strata of {work.point.reference.name}: {cause}")
                advance(1)

    def _fetch_reads(self, pool: Pool, demands: Demands) -> None:
        every = self._every_work()
        needed = {(w.reference, w.point.key): w for w in every if w.point.simulator.stores_reads}
        with self._progress.bar("Reading and simulating", len(needed)) as advance:
            for work, result, _ in run_tasks(
                pool,
                needed.values(),
                lambda work, _: partial(worker.fetch_reads, self._job, work),
                demands.of_fetching,
            ):
                if isinstance(result, WorkerDied):
                    raise InputError(f"data set '{work.point.dataset}': {result.reason}")
                advance(1)

    def _prepare(self, firsts: list[Work], pool: Pool, demands: Demands, channel: Channel) -> None:
        """Build indexes and compile side by side, rather than have workers queue for each.

        A tool whose index fails is not tried on its cells. A built-in that fails on one read is.
        """
        needed = {(w.step.name, demands.index(w).folder): w for w in firsts}
        failed: dict[object, Failure] = {}
        with self._progress.bar("Indexing and compiling", len(needed)) as advance:
            again: list[Work] = []
            for works, alone in (needed.values(), False), (again, True):
                for work, result, was_alone in run_tasks(
                    pool,
                    list(works),
                    lambda work, grant: partial(worker.prepare, self._job, work, grant, channel),
                    partial(demands.of_indexing, alone=alone),
                ):
                    if isinstance(result, Failure) and may_fit_alone(result, was_alone, pool):
                        again.append(work)
                        continue
                    advance(1)
                    if isinstance(result, int):
                        demands.saw_indexing(work, result)
                    elif work.step.external or isinstance(result, WorkerDied):
                        failure = (
                            result if isinstance(result, Failure) else Failure("failed", *result)
                        )
                        failed[work.step.name, demands.index(work).folder] = failure
        for work in self.missing[ALIGNMENTS].to_run if failed else ():
            if (key := (work.step.name, demands.index(work).folder)) in failed:
                self.failures[work.stage.key] = failed[key]


def _refuse_what_cannot_fit(firsts: list[Work], pool: Pool, demands: Demands) -> None:
    """Raise InputError if that is known of a built-in. A tool that cannot fit fails its cells."""
    built_in = {demands.index(w).folder: w for w in firsts if not w.step.external}
    for work in built_in.values():
        index, label = demands.index(work), work.label
        if why := why_too_large(index, pool.largest_memory()):
            raise InputError(f"{label}: {why}{advice_for(work.step.params)}")
        pool.require_room(
            max(index.bytes_to_build, index.bases + index.size), f"the index of {label}"
        )
    for work in {work.reference: work for work in firsts}.values():
        pool.require_room(demands.of_reads(work).total, "the reference")
    require_disk(map(demands.index, built_in.values()))


def new_run() -> str:
    """A name for a sweep that no other has."""
    return uuid.uuid4().hex[:12]
