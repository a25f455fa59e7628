"""Running a program's commands in turn, on files or on pipes."""

import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from alignbench_core.errors import InputError
from alignbench_core.system.pipes import Feed, NeedsFiles, converse, widen
from alignbench_core.system.processes import Finished, ProgramFailure, Running, complaint
from aligners.external.program import Command


class Invocation:
    """Pipelines with one folder and one timeout. The last prints to `stdout`, if there is one."""

    def __init__(
        self,
        name: str,
        pipelines: Sequence[Sequence[Command]],
        folder: Path,
        stdout: Path | None,
        timeout: float | None,
    ) -> None:
        self.finished, self.stderr, self.stdout = list[Finished](), "", stdout
        self._name, self._pipelines, self._folder, self._timeout = name, pipelines, folder, timeout

    def on_files(self, inputs: Sequence[Path]) -> list[Finished]:
        """Run it to its end. Raises ProgramFailure."""
        for commands in self._pipelines:
            with ExitStack() as stack:
                file = self.stdout if commands is self._pipelines[-1] else None
                output = stack.enter_context(file.open("wb")) if file else None
                running = stack.enter_context(self._running(commands, output, inputs))
                self.finished.append(running.finish())
        return self.finished

    def on_pipes(
        self, inputs: Mapping[Path, Callable[[], Iterator[memoryview]]]
    ) -> Generator[bytes, None, None]:
        """Run it, and yield what it prints. Each command that opens an input is sent all of it.

        Raises ProgramFailure, and NeedsFiles.
        """
        for commands in self._pipelines:
            feeds = [Feed(path, blocks) for path, blocks in inputs.items()]
            with ExitStack() as stack:
                ours, theirs = None, None
                if self.stdout and commands is self._pipelines[-1]:
                    ours, other_end = os.pipe()
                    stack.callback(os.close, ours)
                    theirs = stack.enter_context(os.fdopen(other_end, "wb"))
                    widen(ours)
                running = stack.enter_context(self._running(commands, theirs, list(inputs)))
                if theirs:
                    theirs.close()
                yield from converse(running, feeds, ours)
                self.finished.append(running.finish())
            if any(feed.is_cut_short for feed in feeds):
                raise NeedsFiles("it does not read a pipe to its end")

    @contextmanager
    def reading_output(self) -> Iterator[None]:
        """Bad input in the block is the program's failure."""
        try:
            yield
        except InputError as error:
            cause = str(error).replace(f"{self._folder}{os.sep}", "")
            said = f" (it said: {line})" if (line := complaint(self.stderr)) else ""
            message = f"{self._name} wrote unusable output: {cause}{said}"
            raise ProgramFailure(message, self.stderr) from None

    @contextmanager
    def _running(
        self, commands: Sequence[Command], stdout: IO[bytes] | None, inputs: Sequence[Path]
    ) -> Iterator[Running]:
        spent = sum(run.wall_seconds for run in self.finished)
        left = self._timeout and max(0, self._timeout - spent)
        with Running(commands, self._folder, stdout, left, inputs) as running:
            try:
                yield running
            except ProgramFailure as failure:
                failure.stderr = self.stderr + failure.stderr
                if failure.timed_out:
                    failure.args = (f"{self._name} was stopped after {self._timeout:g} seconds",)
                raise
            finally:
                self.stderr += running.stderr()
