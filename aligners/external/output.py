"""A tool's output, in any order, dealt out to the pieces of its cell.

Records wait on disk for the rest of their piece. Most tools keep about the order of their input, so
a piece of a stream is settled once the output has moved two pieces on, and little ever waits.
"""

import pickle
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from alignbench_core.formats.join.whole_file import AlignmentFile, Parsed
from alignbench_core.system.pipes import NeedsFiles
from aligners.external.exchange import pieces_named

OUT_OF_ORDER = "its output is far from the order of its reads"
_PIECES_AHEAD = 2


def by_piece(
    output: AlignmentFile, count: int, scratch: Path, settles_early: bool
) -> Iterator[tuple[Parsed, bool]]:
    """The records of each of so many pieces, in order, and whether the output has ended."""
    if count == 1:
        yield Parsed.concatenate(list(output.blocks(with_bases=False))), True
        return
    settled = 0
    for parsed in output.blocks(with_bases=False):
        pieces = pieces_named(parsed.entries.names, count)
        present = np.unique(pieces).tolist()
        if present and present[0] < settled:
            raise NeedsFiles(OUT_OF_ORDER)
        for piece in present:
            own = parsed.take(np.flatnonzero(pieces == piece)) if present[1:] else parsed
            with _waiting(scratch, piece).open("ab") as file:
                pickle.dump(own, file, pickle.HIGHEST_PROTOCOL)
        while settles_early and present and settled <= present[0] - _PIECES_AHEAD:
            yield _taken(_waiting(scratch, settled)), False
            settled += 1
    for piece in range(settled, count):
        yield _taken(_waiting(scratch, piece)), True


def _waiting(scratch: Path, piece: int) -> Path:
    return scratch / f".records-{piece}"


def _taken(path: Path) -> Parsed:
    parts = []
    if path.exists():
        with path.open("rb") as file:
            while file.peek(1):
                parts.append(pickle.load(file))
        path.unlink()
    return Parsed.concatenate(parts)
