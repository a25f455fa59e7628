"""When a time can be believed. One rule serves a cell, and any sum of cells."""

from typing import Any

SHORTEST_RELIABLE_SECONDS = 0.005
SHORTEST_WATCHED_SECONDS = 0.2
"""The end of a tool's loading is seen to within a few hundredths of a second."""


def doubtful_seconds(startup_seconds: Any, starts: Any, is_watched: Any) -> Any:
    """The time below which a cell's is mostly the error in its start-ups.

    A start-up that was timed apart may be off by its own length.
    """
    return starts * (is_watched * SHORTEST_WATCHED_SECONDS + (1 - is_watched) * startup_seconds)


def is_reliable(cpu_seconds: Any, doubtful: Any) -> Any:
    """Whether so much aligning can be timed, beside its `doubtful_seconds`."""
    return (cpu_seconds >= SHORTEST_RELIABLE_SECONDS) & (cpu_seconds >= doubtful)
