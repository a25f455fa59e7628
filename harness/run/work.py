"""The pieces of a plan that a store lacks."""

from collections.abc import Hashable, Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from harness.experiment.entries import Point, Setting
from harness.experiment.plan import Cell, Piece, Plan, split
from harness.store.contents import Store

_TEXT_BYTES_A_READ, _TEXT_BYTES_A_BASE = 200, 4.5


class Work(NamedTuple):
    """Reads to align at one go: a piece for a built-in, and a whole cell for a tool."""

    reference: Path
    """Its folder in the cache."""
    point: Point
    setting: Setting
    piece: Piece
    bases: int = 0
    """About how many the reads have."""
    chunk: int = 0
    """Reads for each piece, if this is a whole cell."""
    stored: frozenset[Piece] = frozenset()
    """Those of its pieces that the store has already."""

    @property
    def pieces(self) -> list[Piece]:
        """Those that are stored for it."""
        return split(self.piece.key, self.piece.reads, self.chunk) if self.chunk else [self.piece]

    @property
    def text_bytes(self) -> int:
        """About the size of a tool's input and output together."""
        return round(_TEXT_BYTES_A_READ * self.piece.reads + _TEXT_BYTES_A_BASE * self.bases)

    def streams(self, reference_bases: int) -> bool:
        """Whether a tool gets it through pipes. Files serve while they are small beside the genome.

        A tool on files has the memory to itself. In a stream's turns we need the reference there
        too, and a human one would be read from the disk again and again if both do not fit.
        """
        is_large = self.piece.reads > self.chunk > 0 and self.text_bytes > reference_bases
        return is_large and self.setting.aligner.streams(self.setting.params)

    @property
    def kind(self) -> Hashable:
        """Equal for work of one setting on one reference."""
        return self.reference, self.setting.key


class Missing(NamedTuple):
    """What a store lacks."""

    to_align: list[Work]
    to_measure: list[Work]
    """The pieces whose alignments it has."""

    def firsts(self) -> list[Work]:
        """The first work to align of each kind."""
        firsts: dict[Hashable, Work] = {}
        for work in self.to_align:
            firsts.setdefault(work.kind, work)
        return list(firsts.values())

    def summary(self) -> str:
        """How many cells are to be computed, and how many only to be measured."""
        new, old = ({work.piece.key for work in pieces} for pieces in self)
        again = f", {len(old - new):,} to measure again" if old - new else ""
        return f"{len(new):,} to compute{again}"


def missing_work(plan: Plan, store: Store) -> Missing:
    """Each piece once, however many cells share it.

    Those on the same reads are adjacent, and a point's largest come first.
    """
    missing, seen = Missing([], []), set()
    order = {cached: number for number, cached in enumerate(plan.references)}
    by_reference = sorted(plan.cells, key=lambda cell: order[cell.reference])
    for _, cells in groupby(by_reference, key=lambda cell: cell.point):
        lacking = [(work, cell) for cell in cells for work in _lacking(cell, store)]
        for work, _ in sorted(lacking, key=lambda pair: (-pair[1].chunk, pair[0].piece.first)):
            if (work.piece, work.chunk) not in seen:
                seen.add((work.piece, work.chunk))
                is_aligned = not work.chunk and work.piece in store.aligned
                (missing.to_measure if is_aligned else missing.to_align).append(work)
    return missing


def _lacking(cell: Cell, store: Store) -> Iterator[Work]:
    def work_for(piece: Piece) -> Work:
        bases = round(piece.reads * max(1, cell.shape.mean_length))
        return Work(cell.reference.folder, cell.point, cell.setting, piece, bases)

    pieces = cell.pieces()
    if cell.setting.aligner.external:
        stored = [piece for piece in pieces if piece in store.aligned]
        if len(stored) < len(pieces):
            whole = work_for(Piece(cell.key, 0, cell.shape.reads))
            yield whole._replace(chunk=cell.chunk, stored=frozenset(stored))
        pieces = stored
    yield from (work_for(piece) for piece in pieces if piece not in store.measured)
