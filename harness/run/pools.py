"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice
from typing import Any, Self, TypeVar

from alignbench_core.runtime import machine
from alignbench_core.runtime.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_PER_WORKER = 2
_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 3600


class WorkerDied:
    """Stands for the result of a task that takes its worker down even when it runs alone."""


class Pool:
    """Runs each task at once, in this process. The base of the pools that have workers."""

    deaths: tuple[type[BaseException], ...] = ()
    """What a future raises when its worker has died."""
    local = True

    def workers(self) -> int:
        """How many tasks can run at once."""
        return 1

    def submit(self, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        """Start a task."""
        future: Future[Result] = Future()
        future.set_result(function(task))
        return future

    def close(self) -> None:
        """Stop all work. The next `submit` may start workers anew."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def run(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], at_once: int | None = None
    ) -> Iterator[tuple[Task, Result | WorkerDied]]:
        """Each task with its result, as they finish. Few are in flight, however many there are.

        A worker's death takes other tasks with it, so each of them is tried again on its own.
        """
        waiting, running = iter(tasks), dict[Future[Result], Task]()
        suspects: deque[Task] = deque()
        while True:
            if not suspects:
                room = (at_once or self._window()) - len(running)
                running |= {
                    self.submit(function, one): one for one in islice(waiting, max(0, room))
                }
            if not running and not suspects:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                if isinstance(future.exception(), self.deaths):
                    suspects.append(task)
                else:
                    yield task, future.result()
            while suspects and not running:
                task = suspects.popleft()
                future = self.submit(function, task)
                died = isinstance(future.exception(), self.deaths)
                yield task, WorkerDied() if died else future.result()

    def _window(self) -> int:
        return 1


class LocalPool(Pool):
    """Worker processes on this machine."""

    deaths = (BrokenExecutor,)

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._executor: Any = None

    def workers(self) -> int:
        return self._workers

    def submit(self, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in users' scripts.
        from loky import ProcessPoolExecutor

        if self._executor is not None:
            try:
                return self._executor.submit(function, task)
            except BrokenExecutor:
                self.close()
        self._executor = ProcessPoolExecutor(
            self._workers,
            initializer=_start_worker,
            initargs=(os.getpid(),),
            env={"OPENBLAS_NUM_THREADS": "1"},
        )
        return self._executor.submit(function, task)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None

    def _window(self) -> int:
        return _TASKS_PER_WORKER * self._workers


class ClusterPool(Pool):
    """The workers of a running Dask scheduler."""

    local = False

    def __init__(self, address: str, say: Callable[[str], None]) -> None:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'alignbench[cluster]'") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
        self.deaths = (KilledWorker,)
        self._executor = self._client.get_executor(pure=False)
        try:
            if not self._client.nthreads():
                say(f"Waiting for a worker to join {address}")
                self._client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
            if max(self._client.nthreads().values(), default=1) > 1:
                raise InputError(
                    f"--scheduler {address}: start workers with one thread each "
                    "(dask worker --nworkers N --nthreads 1), or their timings would mix"
                )
        except BaseException:
            self.close()
            raise

    def workers(self) -> int:
        return max(1, len(self._client.nthreads()))

    def submit(self, function: Callable[[Task], Result], task: Task) -> Future[Result]:
        # In a closure, Dask passes the task on whole; it would rebuild the tuples in an argument.
        return self._executor.submit(lambda: function(task))

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()

    def _window(self) -> int:
        return _TASKS_PER_WORKER * self.workers()


def open_pool(jobs: int | None, scheduler: str | None, say: Callable[[str], None]) -> Pool:
    """The pool that `-j` and `--scheduler` ask for. By default it has all cores."""
    if scheduler:
        return ClusterPool(scheduler, say)
    if jobs is not None and jobs < 1:
        raise InputError(f"the number of jobs is {jobs}: it should be at least 1")
    workers = jobs or machine.cores()
    return LocalPool(workers) if workers > 1 else Pool()


def _start_worker(parent: int) -> None:
    from loky import process_executor

    # loky would take a mapped index for a leak, and replace the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")
    # Ctrl-C is the parent's to handle. A handler, unlike SIG_IGN, is not inherited by tools.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
