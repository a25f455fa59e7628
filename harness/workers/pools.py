"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import os
import resource
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple, Self, TypeVar

from alignbench_core.storage.scratch import scratch_folder
from alignbench_core.system import machine

Result = TypeVar("Result")

WORKER_BYTES = 300_000_000
"""A worker with its compiled code and a piece of reads, until one is seen to take more."""
_FILES_FOR_A_WORKER = 16


class Node(NamedTuple):
    """A machine, or a batch job's share of one."""

    name: str
    jobs: int
    """How many threads may be at work."""
    cores: int
    memory: int
    """What cannot fit in this is refused."""
    room: int
    """What tasks may take together, beside all else that runs there."""


class Pool:
    """Runs each task at once, in this process. The base of the pools that have workers.

    A *slot* is a worker, which is given one task at a time.
    """

    deaths: tuple[type[BaseException], ...] = ()
    """What a future raises when its worker has died."""
    tries = 2
    local = True
    cause_of_death = "a crash, or too little memory"

    def __init__(self, memory: int | None = None, jobs: int = 1) -> None:
        self.memory = memory
        """As `--memory` gives it."""
        self.worker_bytes = WORKER_BYTES
        limit, own = (
            min(memory or machine.memory_bytes(), machine.memory_bytes()),
            machine.own_bytes(),
        )
        room = min(limit - own, machine.available_bytes() or limit)
        self._node = Node("", jobs, machine.cores(), limit, room)

    def slots(self) -> dict[Hashable, Node]:
        """Those that are there now, each with its node."""
        return dict.fromkeys(range(self._node.jobs), self._node)

    def workers(self) -> int:
        """How many tasks can run at once."""
        return max(1, len(self.slots()))

    def largest_memory(self) -> int:
        """What needs more than this cannot run."""
        return max(node.memory for node in self.slots().values())

    def submit(self, slot: Hashable, function: Callable[[], Result]) -> Future[Result]:
        """Start a task."""
        future: Future[Result] = Future()
        future.set_result(function())
        return future

    def is_up(self, slot: Hashable) -> bool:
        """Whether a worker holds memory even when it has no task."""
        return False

    def retire(self, slot: Hashable) -> None:
        """End a worker, if that is up to us. Its next task starts another."""

    def require_room(self, needed: int, what: str) -> None:
        """Raise InputError if a worker would not be allowed to hold this much more."""

    def close(self) -> None:
        """Stop all work."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class LocalPool(Pool):
    """Worker processes on this machine. Each starts with its first task, and dies alone."""

    deaths = (BrokenExecutor,)

    def __init__(self, memory: int | None, jobs: int) -> None:
        super().__init__(memory, jobs)
        self._executors: dict[Hashable, Any] = {}
        # A worker that is stopped cannot remove its own scratch files.
        self._cleanup = ExitStack()
        self._scratch = self._cleanup.enter_context(scratch_folder())
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < (wanted := 256 + _FILES_FOR_A_WORKER * jobs):
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))

    def submit(self, slot: Hashable, function: Callable[[], Result]) -> Future[Result]:
        # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in users' scripts.
        from loky import ProcessPoolExecutor

        if slot in self._executors:
            try:
                return self._executors[slot].submit(function)
            except BrokenExecutor:
                self.retire(slot)
        self._executors[slot] = ProcessPoolExecutor(
            1,
            initializer=_start_worker,
            initargs=(os.getpid(), str(self._scratch)),
            env={"OPENBLAS_NUM_THREADS": "1"},
        )
        return self._executors[slot].submit(function)

    def is_up(self, slot: Hashable) -> bool:
        return slot in self._executors

    def retire(self, slot: Hashable) -> None:
        if executor := self._executors.pop(slot, None):
            executor.shutdown(kill_workers=True)

    def close(self) -> None:
        for slot in list(self._executors):
            self.retire(slot)
        self._cleanup.close()


def _start_worker(parent: int, scratch: str) -> None:
    from loky import process_executor

    tempfile.tempdir = scratch
    # loky would take a mapped index for a leak, and replace the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")
    # Ctrl-C is the parent's to handle. A handler, unlike SIG_IGN, is not inherited by tools.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
