"""Starting each task where and when its threads and its memory fit."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeVar

from alignbench_core.system import machine
from harness.workers.pools import Node, Pool

Task = TypeVar("Task")
Result = TypeVar("Result")

_LOOK_AHEAD = 32
"""How many tasks may wait for memory while later ones pass them."""
_TICK_SECONDS = 0.2


class Demand(NamedTuple):
    """What a task takes, besides its worker."""

    threads: int = 1
    own: int = 0
    shared: Mapping[Hashable, int] = {}
    """The files that it maps. Each counts once on a node."""
    is_guess: bool = False
    """No two such tasks run on a node together."""
    alone: bool = False

    @classmethod
    def of_all(cls, demands: Iterable["Demand"]) -> "Demand":
        """That of a task which does several things in turn."""
        threads, own, shared, guesses, alone = zip(*demands)
        mapped = {key: size for one in shared for key, size in one.items()}
        return cls(max(threads), max(own), mapped, any(guesses), any(alone))

    @property
    def total(self) -> int:
        """All its memory."""
        return self.own + sum(self.shared.values())


class Grant(NamedTuple):
    """What a task is given."""

    cores: int = 1
    """How many it has to itself."""
    memory: int | None = None
    """No program may hold more."""


class WorkerDied(NamedTuple):
    """Stands for the result of a task that takes its worker down even when it runs alone."""

    reason: str


class Done(NamedTuple, Generic[Task, Result]):
    """A task with its result."""

    task: Task
    result: Result | WorkerDied
    was_alone: bool


@dataclass(eq=False)
class _Turn:
    task: Any
    deaths: int = 0
    slot: Hashable = None
    node: str = ""
    had_company: bool = False


def how_many_fit(demand: Demand, pool: Pool) -> int:
    """How many tasks like this can run at once."""
    total = 0
    for node in set(pool.slots().values()):
        by_memory = (node.room - sum(demand.shared.values())) // (demand.own + pool.worker_bytes)
        total += max(1, min(node.jobs // _slots_for(demand, node), by_memory))
    return total


def run_tasks(
    pool: Pool,
    tasks: Iterable[Task],
    ready: Callable[[Task, Grant], Callable[[], Result]],
    demand: Callable[[Task], Demand] = lambda task: Demand(),
    tick: Callable[[], None] = lambda: None,
) -> Iterator[Done[Task, Result]]:
    """Each task with its result, as they finish. Few are in memory, however many there are.

    `ready` gives what a worker is to call. `demand` is asked again and again, so it may learn, and
    `tick` is called while tasks run. A task whose worker dies is tried again, alone on its node.
    """
    source, queue = map(_Turn, tasks), list[_Turn]()
    running: dict[Future[tuple[Result, int]], _Turn] = {}

    def demand_of(turn: _Turn) -> Demand:
        return demand(turn.task)._replace(alone=True) if turn.deaths else demand(turn.task)

    def start_what_fits() -> None:
        held_up: set[str] = set()
        position, busy = 0, {turn: demand_of(turn) for turn in running.values()}
        while len(running) < len(slots := pool.slots()) and position < _LOOK_AHEAD:
            queue.extend(islice(source, position == len(queue)))
            if position == len(queue):
                return
            wanted = demand_of(turn := queue[position])
            if (slot := _place(pool, wanted, busy, held_up)) is None:
                position += 1
                continue
            node = slots[slot]
            company = [one for one in busy if one.node == node.name]
            turn.slot, turn.node = slot, node.name
            for one in [turn, *company]:
                one.had_company = bool(company)
            grant = Grant(min(wanted.threads, node.jobs, node.cores), pool.memory)
            call = partial(_with_own_bytes, ready(queue.pop(position).task, grant))
            running[pool.submit(slot, call)], busy[turn] = turn, wanted

    start_what_fits()
    while running or queue:
        finished, slots = wait(running, _TICK_SECONDS, FIRST_COMPLETED).done, pool.slots()
        lost = [one for one, turn in running.items() if turn.slot not in slots and one.cancel()]
        results, error = list[Done[Task, Result]](), None
        for future in [*finished, *lost]:
            turn = running.pop(future)
            if future.cancelled() or isinstance(future.exception(), pool.deaths):
                turn.deaths += 1
                if turn.deaths < pool.tries:
                    queue.insert(0, turn)
                else:
                    reason = f"its worker process died each time: {pool.cause_of_death}"
                    results.append(Done(turn.task, WorkerDied(reason), True))
            elif future.exception():
                error = future.exception()
            else:
                result, held = future.result()
                pool.worker_bytes = max(pool.worker_bytes, held)
                results.append(Done(turn.task, result, not turn.had_company))
        yield from results
        if error:
            raise error
        tick()
        start_what_fits()


def _with_own_bytes(function: Callable[[], Result]) -> tuple[Result, int]:
    return function(), machine.own_bytes()


def _slots_for(demand: Demand, node: Node) -> int:
    """With more jobs than cores, several threads are still to have their cores to themselves."""
    if demand.alone:
        return node.jobs
    surplus = max(0, node.jobs - node.cores) * (demand.threads > 1)
    return min(demand.threads + surplus, node.jobs)


def _place(pool: Pool, demand: Demand, busy: Mapping[_Turn, Demand], held_up: set[str]) -> Hashable:
    """A free slot on the least busy node that has room, or None.

    A node whose cores the task must wait for joins `held_up`, so that no later task takes them.
    """
    taken, free = {turn.slot for turn in busy}, defaultdict[Node, list[Hashable]](list)
    for slot, node in pool.slots().items():
        free[node] += [slot] * (slot not in taken)
    short_of_cores = None
    nodes = [node for node in free if node.memory >= demand.total] or list(free)
    threads = min(demand.threads, max(node.jobs for node in nodes))
    nodes = [node for node in nodes if node.jobs >= threads]
    for node in sorted(nodes, key=lambda node: -len(free[node])):
        if node.name in held_up or not free[node]:
            continue
        others = [one for turn, one in busy.items() if turn.node == node.name]
        idle = sorted(free[node], key=lambda slot: not pool.is_up(slot))
        staying = 0 if pool.local else len(idle) - 1
        spare = node.room - _memory_of([demand, *others], pool) - staying * pool.worker_bytes
        if sum(_slots_for(one, node) for one in [demand, *others]) > node.jobs:
            short_of_cores = short_of_cores or node
        elif not others or (
            spare >= 0 and not (demand.is_guess and any(o.is_guess for o in others))
        ):
            for slot in idle[1 + max(0, spare // pool.worker_bytes) :]:
                pool.retire(slot)
            return idle[0]
    if short_of_cores:
        held_up.add(short_of_cores.name)
    return None


def _memory_of(demands: list[Demand], pool: Pool) -> int:
    shared = sum(Demand.of_all(demands).shared.values())
    return shared + sum(demand.own + pool.worker_bytes for demand in demands)
