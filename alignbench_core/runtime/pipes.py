"""Streaming a running program's input through named pipes, and its output back.

We and the program take turns. It is paused whenever we make more input or hand on its output, so it
never waits for us under its clock, and we never take a core from it. While it runs we only copy.
"""

import fcntl
import os
import selectors
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from alignbench_core.runtime.files import temporary_name
from alignbench_core.runtime.processes import Running

OUTPUT_BYTES = 1 << 25
"""How much output is gathered for a turn of ours."""
_PEEK_BYTES = 1 << 19
"""A program may read about this much just to see what its input is like."""
_PIPE_BYTES = 1 << 20
_KNOCK_SECONDS = 0.02


class NeedsFiles(Exception):
    """A program does not work on pipes. The message says how that showed."""


class Feed:
    """A named pipe, and the bytes that are to go through it."""

    def __init__(self, path: Path, blocks: Iterator[memoryview]) -> None:
        self.path, self.pipe, self.sent = path, -1, 0
        self.block: memoryview | None = next(blocks)
        """None once all is sent."""
        self._blocks, self._was_opened = blocks, False
        self._make_pipe()

    def _make_pipe(self) -> None:
        try:
            os.mkfifo(fresh := temporary_name(self.path))
        except OSError as error:
            raise NeedsFiles(
                f"no pipe can be made in the scratch folder: {error.strerror}"
            ) from None
        fresh.replace(self.path)

    def knock(self) -> None:
        """Open the pipe if the program has just done so."""
        try:
            pipe = os.open(self.path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError:
            return
        if self._was_opened:
            os.close(pipe)
            raise NeedsFiles("it opens its reads twice")
        self.pipe, self._was_opened = pipe, True
        self._make_pipe()  # another under the same name, at which a second opening shows

    def send(self) -> None:
        """As much of the block as the pipe takes."""
        assert self.block is not None
        try:
            sent = os.write(self.pipe, self.block[:_PIPE_BYTES])
        except BrokenPipeError:
            self.close()
        except BlockingIOError:
            pass
        else:
            self.block, self.sent = self.block[sent:], self.sent + sent

    def refill(self) -> None:
        """Make the next block, or end the input."""
        self.block = next(self._blocks, None)
        if self.block is None:
            self.close()

    @property
    def is_cut_short(self) -> bool:
        """Whether the program began to read, and did not take all."""
        return self._was_opened and self.block is not None

    def close(self) -> None:
        """The program then finds the end of its input."""
        if self.pipe >= 0:
            os.close(self.pipe)
        self.pipe = -1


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
            sources = [running.fileno()] * is_alive + ([] if stdout is None else [stdout])
            ready = _ready(sources, [feed.pipe for feed in feeds if feed.pipe >= 0])
            for feed in (feed for feed in feeds if feed.pipe in ready):
                feed.send()
            if not is_marked and any(feed.sent > _PEEK_BYTES for feed in feeds):
                is_marked = True
                running.mark()
            for feed in (feed for feed in feeds if is_marked and feed.pipe in ready):
                widen(feed.pipe)
            if stdout is not None and stdout in ready:
                output.append(os.read(stdout, _PIPE_BYTES))
                size, stdout = size + len(output[-1]), stdout if output[-1] else None
            if running.fileno() in ready:
                is_alive = running.hear()
            spent = [feed for feed in feeds if feed.pipe >= 0 and not feed.block]
            if spent or size > OUTPUT_BYTES:
                with running.paused():
                    yield from filter(None, output)
                    output, size = [], 0
                    for feed in spent:
                        feed.refill()
        yield from filter(None, output)
    finally:
        for feed in feeds:
            feed.close()


def _ready(sources: Sequence[int], sinks: Sequence[int]) -> set[int]:
    with selectors.PollSelector() as selector:
        for pipes, event in ((sources, selectors.EVENT_READ), (sinks, selectors.EVENT_WRITE)):
            for pipe in pipes:
                selector.register(pipe, event)
        return {key.fd for key, _ in selector.select(_KNOCK_SECONDS)}
