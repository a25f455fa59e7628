"""The store: each piece's alignments, and beside them the measurements taken of those.

Alignments are found by a cell's key, which hashes all that decides them. Measurements also carry
the key of the code that measured, so a change there takes them anew and aligns nothing.
A cell's variant calls are kept in the same way, as the caller wrote them and as they were judged.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import pyarrow as pa

from alignbench_core.formats.sam.records import Recorded
from alignbench_core.results.layout import CALLED, JUDGED, MEASURED, STORE
from harness.experiment.plan import Piece, split
from harness.store import alignments
from harness.store.parts import About, Parts
from simulators.base import Batch, ReadSource


class Facts(TypedDict):
    """What is known of a piece besides its records. Format 1 has those from `paired` on."""

    rows: int
    run: str
    """The sweep that aligned it. A tool may answer otherwise in another."""
    checksum: int
    """Of the reads."""
    header: list[str]
    record_warnings: dict[str, int]
    """Those of the aligner's output."""
    paired: bool
    has_truth: bool
    remarks: list[str]
    cpu_seconds: list[float]
    """One per repeat, start-up taken off. A file given to `compare` has none. A tool's first piece
    has the time of the whole cell."""
    wall_seconds: list[float]
    startup_seconds: float | None
    peak_bytes: int | None
    index_seconds: float
    index_load_seconds: float | None
    index_bytes: int
    host: str
    hardware: str
    dot_plot: dict[str, Any] | None
    startup_watched: NotRequired[bool]
    threads: NotRequired[int]
    cores: NotRequired[int]
    """Those that it had to itself."""
    io_seconds: NotRequired[float]
    """What reading and writing would cost a built-in. It is kept with the measurements."""


class CallFacts(TypedDict):
    """What is known of a cell's calls besides their rows."""

    rows: int
    made_from: list[tuple[Piece, str]]
    """Each piece of alignments, with the sweep that aligned it."""
    cpu_seconds: float | None
    """The caller's. None if the alignments were not fit to be given to it."""
    remarks: list[str]
    unassessed: int | None


def whole(key: str) -> Piece:
    """What stands for a cell's calls in a store."""
    return Piece(key, 0, 0)


def untimed_facts(recorded: Recorded, source: ReadSource, batch: Batch, run: str) -> Facts:
    """Those of a batch's alignments, before any cost is known."""
    return Facts(
        rows=len(recorded.records.rows),
        run=run,
        checksum=alignments.checksum(batch.reads),
        header=list(recorded.header),
        record_warnings=dict(recorded.record_warnings),
        paired=source.paired,
        has_truth=batch.truth is not None,
        remarks=list(source.remarks),
        cpu_seconds=[],
        wall_seconds=[],
        startup_seconds=None,
        peak_bytes=None,
        index_seconds=0,
        index_load_seconds=None,
        index_bytes=0,
        host="",
        hardware="",
        dot_plot=None,
    )


def measured_from(facts: Facts, measure_key: str) -> About:
    """What the footer says of measurements of the alignments with these facts."""
    return {"measure_key": measure_key, "run": facts["run"]}


class Store:
    """The store of a result folder. Only the process that holds the folder's lock may change it.

    Without a `measure_key`, `measured/` is not opened. That serves to read alignments alone, and
    to read format 1, whose parts hold measurements where those of later formats hold records.
    """

    def __init__(self, folder: Path, measure_key: str | None) -> None:
        def is_current(piece: Piece, about: About) -> bool:
            if piece not in self.aligned:
                return False
            return measured_from(self.facts(piece), measure_key or "").items() <= about.items()

        self._folder, self.aligned = folder, Parts(folder / STORE)
        self.measured = (
            Parts(folder / STORE / MEASURED, is_current) if measure_key else self.aligned
        )

    @property
    def folder(self) -> Path:
        """Where the parts are."""
        return self._folder / STORE

    @cached_property
    def called(self) -> Parts:
        """Each caller's file, as the one value of a table."""
        return Parts(self._folder / STORE / CALLED, self._is_of_these_alignments)

    @cached_property
    def judged(self) -> Parts:
        """The judged variants of each cell."""
        return Parts(self._folder / STORE / JUDGED, self._is_of_these_alignments)

    def _is_of_these_alignments(self, _: Piece, about: About) -> bool:
        runs = {Piece(*fields): run for fields, run in about["made_from"]}
        return all(one in self.aligned and self.facts(one)["run"] == runs[one] for one in runs)

    def vcf(self, called: Piece) -> bytes:
        """A caller's file, compressed with bgzip."""
        return self.called.location(called).rows()["vcf"][0].as_py()

    def facts(self, piece: Piece) -> Facts:
        """What a stored piece cost."""
        return self.aligned.about(piece)

    def all_facts(self, piece: Piece) -> Facts:
        """The same of a piece that has been measured, with what that added."""
        facts, seconds = self.facts(piece), self.measured.about(piece).get("io_seconds")
        return facts if seconds is None else {**facts, "io_seconds": seconds}

    def recorded(self, piece: Piece) -> Recorded:
        """A piece's records and alignments."""
        (table,) = self.aligned.tables([piece])
        return alignments.from_table(table, self.facts(piece)["header"])

    def measurements(self, pieces: Sequence[Piece]) -> Iterator[pa.Table]:
        """The rows of the pieces' reads, in order."""
        return self.measured.tables(pieces)

    def pieces_of(self, key: str, reads: int) -> list[Piece]:
        """The aligned pieces of a cell, or none unless they are all there."""
        for first in self.aligned:
            if (first.key, first.first) == (key, 0):
                pieces = split(key, reads, first.reads)
                if all(piece in self.aligned for piece in pieces):
                    return pieces
        return []

    def tidy(self) -> list[Path]:
        """Delete damaged parts, and outdated measurements and calls. Returns the damaged ones."""
        derived = self.measured, self.called, self.judged
        damaged = [part for parts in (self.aligned, *derived) for part in parts.damaged]
        for part in [*damaged, *(part for parts in derived for part in parts.unwanted)]:
            part.unlink(missing_ok=True)
        return damaged
