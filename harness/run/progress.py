"""Messages and progress bars, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

_LOG_SECONDS = 30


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
    def bar(self, what: str, total: float) -> Iterator[Callable[[float], None]]:
        """A bar with the time left, and the function that advances it. A log gets plain lines."""
        bar = progress.Progress(
            progress.TextColumn("{task.description:<23}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=self._console,
            disable=not total or self._console.quiet,
            refresh_per_second=2,
            speed_estimate_period=600,
        )
        number, started = bar.add_task(what, total=total), time.monotonic()
        logged = started

        def advance(amount: float) -> None:
            nonlocal logged
            bar.advance(number, amount)
            if not self._console.is_terminal and time.monotonic() - logged > _LOG_SECONDS:
                logged, share = time.monotonic(), bar.tasks[0].completed / total
                left = (logged - started) * (1 - share) / max(share, 1e-9)
                self.say(f"{what}: {share:.0%}, about {left:,.0f} s left")

        with bar:
            yield advance
