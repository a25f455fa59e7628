"""The workers of a running Dask scheduler, as a pool."""

import inspect
import platform
import time
from collections import Counter
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any, NamedTuple

from alignbench_core.errors import InputError
from alignbench_core.system import machine
from alignbench_core.system.machine import in_words
from harness.workers.pools import Node, Pool, Result

_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 3600
_LOOK_SECONDS = 1
_PAUSED_SECONDS = 10
_ADVICE = (
    "Dask counts a memory-mapped index against each worker, although they share one copy. Start "
    "the workers with --memory-limit 0; alignbench itself keeps within each node's memory"
)


class _Worker(NamedTuple):
    node: str
    cores: int
    memory: int
    limit: int
    """Dask's own, or 0."""
    ceiling: float
    """The memory at which Dask stops giving it tasks, or kills it."""


class ClusterPool(Pool):
    """Each task goes to a worker of our choice, because Dask knows nothing of a tool's needs."""

    local = False
    tries = 3
    cause_of_death = "a crash, too little memory, or Dask's --memory-limit"

    def __init__(self, address: str, memory: int | None, say: Callable[[str], None]) -> None:
        super().__init__(memory)
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'alignbench[cluster]'") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
        self.deaths, self._address, self._say = (KilledWorker,), address, say
        self._workers, self._slots = dict[str, _Worker](), dict[Hashable, Node]()
        self._looked, self._paused_since = float("-inf"), dict[str, float]()
        try:
            self.slots()
        except BaseException:
            self.close()
            raise

    def slots(self) -> dict[Hashable, Node]:
        if time.monotonic() > self._looked + _LOOK_SECONDS:
            while not self._look():
                self._say(f"Waiting for a worker to join {self._address}")
                self._client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
            self._looked = time.monotonic()
        return self._slots

    def submit(self, slot: Hashable, function: Callable[[], Result]) -> Future[Result]:
        # In a closure, Dask passes the task on whole; it would rebuild the tuples in a `partial`.
        executor = self._client.get_executor(pure=False, workers=[slot])
        return executor.submit(lambda: function())

    def is_up(self, slot: Hashable) -> bool:
        return True

    def require_room(self, needed: int, what: str) -> None:
        for worker in self._workers.values():
            if worker.limit and needed + self.worker_bytes > worker.ceiling:
                raise InputError(
                    f"--scheduler {self._address}: with {what}, a worker holds about "
                    f"{in_words(needed + self.worker_bytes)}, and Dask stops these at "
                    f"{in_words(worker.ceiling)} of a limit of {in_words(worker.limit)}. {_ADVICE}"
                )

    def close(self) -> None:
        self._client.close()

    def _look(self) -> bool:
        """Bring the slots up to date, and say whether there are any."""
        ask = self._client.scheduler_info  # later versions list only five unless told
        every = {"n_workers": -1} if "n_workers" in inspect.signature(ask).parameters else {}
        present = ask(**every)["workers"]
        if any(one["nthreads"] > 1 for one in present.values()):
            raise InputError(
                f"--scheduler {self._address}: start workers with one thread each "
                "(dask worker --nworkers N --nthreads 1), or their timings would mix"
            )
        self._require_none_stuck(present)
        if new := [address for address in present if address not in self._workers]:
            self._workers |= self._described(new)
        self._workers = {key: one for key, one in self._workers.items() if key in present}
        sizes = Counter(one.node for one in self._workers.values())
        nodes = {}
        for name, cores, memory, *_ in self._workers.values():
            limit = min(memory, self.memory or memory)
            nodes[name] = Node(name, sizes[name], cores, limit, limit)
        self._slots = {address: nodes[one.node] for address, one in self._workers.items()}
        return bool(self._slots)

    def _described(self, addresses: list[str]) -> dict[str, _Worker]:
        answers = self._client.run(_describe, workers=addresses, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, Exception) and not isinstance(answer, OSError):
                raise InputError(f"the worker {address} cannot run alignbench: {answer}")
        return {key: _Worker(*one) for key, one in answers.items() if not isinstance(one, OSError)}

    def _require_none_stuck(self, present: dict[str, Any]) -> None:
        """A paused worker waits for its memory to shrink, which a mapped index never does."""
        now = time.monotonic()
        self._paused_since = {
            address: self._paused_since.get(address, now)
            for address, one in present.items()
            if one.get("status") == "paused"
            and not one["metrics"].get("task_counts", {}).get("executing")
        }
        for address, since in self._paused_since.items():
            if now > since + _PAUSED_SECONDS:
                held, limit = (
                    present[address]["metrics"]["memory"],
                    present[address]["memory_limit"],
                )
                raise InputError(
                    f"--scheduler {self._address}: Dask has paused the worker {address}, which "
                    f"holds {in_words(held)} and has a limit of {in_words(limit)}. {_ADVICE}"
                )


def _describe(dask_worker: Any) -> list[Any]:
    """The fields of a `_Worker`. It runs there."""
    import dask

    (memory, group), manager = machine.memory_limit(), dask_worker.memory_manager
    kills_at = dask_worker.nanny and dask.config.get("distributed.worker.memory.terminate")
    shares = [share for share in (manager.memory_pause_fraction, kills_at) if share]
    limit = (manager.memory_limit or 0) * bool(shares)
    return [
        f"{platform.node()} {group}",
        machine.cores(),
        memory,
        limit,
        limit * min(shares or [0]),
    ]
