"""Streaming a running program's input through named pipes, and its output back.

We and the program take turns. It is paused whenever we make more input or hand on its output, so it
never waits for us under its clock, and we never take a core from it. While it runs we only copy.
"""

import fcntl
import os
import selectors
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from alignbench_core.storage.files import temporary_name
from alignbench_core.system.processes import Running

OUTPUT_BYTES = 1 << 25
"""How much output is gathered for a turn of ours."""
_PEEK_BYTES = 1 << 19
"""A program may read about this much just to see what its input is like."""
_PIPE_BYTES = 1 << 20
_KNOCK_SECONDS = 0.02


class NeedsFiles(Exception):
    """A program does not work on pipes. The message says how that showed."""


class _Reading:
    """One opening of a named pipe, and what is still to go through it."""

    def __init__(self, pipe: int, blocks: Iterator[memoryview]) -> None:
        self.pipe, self.sent, self.block, self._blocks = pipe, 0, memoryview(b""), blocks
        self.is_heard, self.is_over, self.is_whole = True, False, False

    def send(self) -> None:
        """As much of the block as the pipe takes."""
        try:
            sent = os.write(self.pipe, self.block[:_PIPE_BYTES])
        except BlockingIOError:
            self.is_heard = True
        except BrokenPipeError:
            self.is_heard = False  # its next opening may yet arrive at this pipe
            if self.sent:
                self.close()
        else:
            self.block, self.sent, self.is_heard = self.block[sent:], self.sent + sent, True

    def refill(self) -> None:
        """Make the next block, or end the input."""
        self.block = next(filter(None, self._blocks), self.block)
        if not self.block:
            self.is_whole = True
            self.close()

    def close(self) -> None:
        if not self.is_over:
            os.close(self.pipe)
        self.is_over, self.block = True, memoryview(b"")


class Feed:
    """A named pipe that, like a file, gives all its bytes to each who opens it."""

    def __init__(self, path: Path, blocks: Callable[[], Iterator[memoryview]]) -> None:
        self._path, self._blocks, self.readings = path, blocks, list[_Reading]()
        self._make_pipe()

    def _make_pipe(self) -> None:
        try:
            os.mkfifo(fresh := temporary_name(self._path))
        except OSError as error:
            raise NeedsFiles(f"none can be made in the scratch folder: {error.strerror}") from None
        fresh.replace(self._path)

    def knock(self) -> None:
        """Open the pipe if the program has just done so, and put another in its place."""
        try:
            pipe = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError:
            return
        self.readings.append(_Reading(pipe, self._blocks()))
        self._make_pipe()

    @property
    def is_cut_short(self) -> bool:
        """Whether the program opened it, and never took all."""
        return bool(self.readings) and not any(one.is_whole for one in self.readings)


def widen(pipe: int) -> None:
    """So that neither side waits each time that the other is slow to wake."""
    if sys.platform == "linux":
        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def converse(running: Running, feeds: Sequence[Feed], stdout: int | None) -> Iterator[bytes]:
    """Feed a program to its end, and yield what comes from the pipe `stdout`, if there is one."""
    output, size, is_alive, is_marked = list[bytes](), 0, True, False
    try:
        while is_alive or stdout is not None:
            for feed in feeds if is_alive else ():
                feed.knock()
            readings = [one for feed in feeds for one in feed.readings if not one.is_over]
            sources = [running.fileno()] * is_alive + ([] if stdout is None else [stdout])
            ready = _ready(sources, [one.pipe for one in readings if one.is_heard])
            for one in readings:
                if one.block and (one.pipe in ready or not one.is_heard):
                    one.send()
                if one.sent > _PEEK_BYTES and not one.is_over:
                    widen(one.pipe)
                    if not is_marked:
                        running.mark()
                    is_marked = True
            if stdout is not None and stdout in ready:
                output.append(os.read(stdout, _PIPE_BYTES))
                size, stdout = size + len(output[-1]), stdout if output[-1] else None
            if running.fileno() in ready:
                is_alive = running.hear()
            spent = [one for one in readings if not one.block and not one.is_over]
            if spent or size > OUTPUT_BYTES:
                with running.paused():
                    yield from filter(None, output)
                    output, size = [], 0
                    for one in spent:
                        one.refill()
        yield from filter(None, output)
    finally:
        for one in (one for feed in feeds for one in feed.readings):
            one.close()


def _ready(sources: Sequence[int], sinks: Sequence[int]) -> set[int]:
    with selectors.PollSelector() as selector:
        for pipes, event in ((sources, selectors.EVENT_READ), (sinks, selectors.EVENT_WRITE)):
            for pipe in pipes:
                selector.register(pipe, event)
        return {key.fd for key, _ in selector.select(_KNOCK_SECONDS)}
