"""Messages and progress bars, on standard error."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Protocol

from rich import progress
from rich.console import Console
from rich.text import Text

_LOG_SECONDS = 30


class Advance(Protocol):
    """So much more is done. Without the seconds `left`, all of the work counts as equally slow."""

    def __call__(self, amount: float, left: float | None = None) -> None: ...


class Progress:
    """Talks to the user, or keeps quiet for a program that calls the API."""

    def __init__(self, quiet: bool = False) -> None:
        self._console = Console(
            stderr=True, quiet=quiet, markup=False, emoji=False, highlight=False
        )

    def say(self, message: str) -> None:
        """One line, shown as it is."""
        self._console.print(message, soft_wrap=True)

    @contextmanager
    def bar(self, what: str, total: float) -> Iterator[Advance]:
        """A bar with the time left, and the function that advances it. A log gets plain lines."""
        bar = progress.Progress(
            progress.TextColumn("{task.description:<23}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            _TimeLeft(),
            progress.TextColumn("left"),
            console=self._console,
            disable=not total or self._console.quiet,
            refresh_per_second=2,
        )
        number, started = bar.add_task(what, total=total, end=None), time.monotonic()
        logged = started

        def advance(amount: float, left: float | None = None) -> None:
            nonlocal logged
            bar.advance(number, amount)
            task, now = bar.tasks[0], time.monotonic()
            share = task.completed / (total or 1)
            if amount and share:
                left = (now - started) * (1 - share) / share if left is None else left
                bar.update(number, end=now + left)
            if not self._console.is_terminal and now - logged > _LOG_SECONDS and share:
                logged = now
                self.say(f"{what}: {share:.0%}, about {_seconds_left(task):,} s left")

        with bar:
            yield advance


class _TimeLeft(progress.ProgressColumn):
    def render(self, task: progress.Task) -> Text:
        known = task.fields["end"] is not None
        left = str(timedelta(seconds=_seconds_left(task))) if known else "-:--:--"
        return Text(left, style="progress.remaining")


def _seconds_left(task: progress.Task) -> int:
    return max(0, round(task.fields["end"] - time.monotonic()))
