"""Parquet files that each hold the rows of one or many pieces.

A part is named by the hash of its bytes, so a cut-off or altered one is noticed and its pieces
are computed again. Its footer lists its pieces, and what is known about each.
"""

import hashlib
import json
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.results import migrations
from alignbench_core.results.layout import FORMAT_VERSION, METADATA_KEY
from alignbench_core.sequences.ragged import Ragged
from alignbench_core.storage.files import write_bytes

PART_ROWS = 50_000
_CACHED_ROWS = 500_000

Facts = dict[str, Any]
"""What a footer says of a piece. `rows` is their number."""


class Piece(NamedTuple):
    """Consecutive reads of a cell: the unit that is computed, stored and resumed."""

    key: str
    first: int
    reads: int

    def overlaps(self, first: int, reads: int) -> bool:
        """Whether it has any of these reads."""
        return self.first < first + reads and first < self.first + self.reads


class Entry(NamedTuple):
    """A piece on its way into a part."""

    piece: Piece
    table: pa.Table
    facts: Facts


class Location(NamedTuple):
    """Where a piece's rows are."""

    part: Path
    start: int
    end: int
    facts: Facts

    def rows(self) -> pa.Table:
        """For another process, which has no `Parts`."""
        return _last_table(self.part).slice(self.start, self.end - self.start)


def encode_parts(entries: Sequence[Entry]) -> list[bytes]:
    """Pieces as the contents of part files."""
    groups: list[list[Entry]] = []
    rows = PART_ROWS
    for entry in entries:
        if rows >= PART_ROWS or entry.table.schema != groups[-1][0].table.schema:
            groups.append([])
            rows = 0
        groups[-1].append(entry)
        rows += len(entry.table)
    return [_encode(group) for group in groups]


def binary_column(items: Ragged) -> pa.Array:
    """The bytes of each item."""
    values, offsets = items
    buffers = [None, pa.py_buffer(offsets * values.itemsize), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def ragged_column(column: pa.ChunkedArray, dtype: type[np.generic] = np.uint8) -> Ragged:
    """The inverse."""
    array = column.combine_chunks()
    _, offset_bytes, content = array.buffers()
    offsets = np.frombuffer(offset_bytes, np.int64)[array.offset : array.offset + len(array) + 1]
    values = np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]].copy().view(dtype)
    return values, (offsets - offsets[0]) // values.itemsize


def compact_encodings(schema: pa.Schema) -> dict[str, str]:
    """Encodings under which columns of similar numbers compress well."""
    encodings = {}
    for column in schema:
        if pa.types.is_integer(column.type):
            # Bytes of equal weight stay together, so those that never change cost nothing.
            ascending = column.name in ("cell", "read")
            encodings[column.name] = "DELTA_BINARY_PACKED" if ascending else "BYTE_STREAM_SPLIT"
        elif pa.types.is_large_binary(column.type):
            encodings[column.name] = "DELTA_LENGTH_BYTE_ARRAY"
    return encodings


def _encode(entries: Sequence[Entry]) -> bytes:
    pieces = [[entry.piece, entry.facts | {"rows": len(entry.table)}] for entry in entries]
    footer = json.dumps({"format_version": FORMAT_VERSION, "pieces": pieces})
    table = pa.concat_tables(entry.table for entry in entries).combine_chunks()
    buffer = pa.BufferOutputStream()
    with pq.ParquetWriter(
        buffer,
        table.schema,
        compression="zstd",
        column_encoding=compact_encodings(table.schema),
        use_dictionary=False,
        write_statistics=False,
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({METADATA_KEY: footer})
    return buffer.getvalue().to_pybytes()


def _read(part: Path) -> pa.Table:
    with pq.ParquetFile(part) as file:
        return file.read(use_threads=False)


_last_table = lru_cache(maxsize=2)(_read)


class Parts:
    """The parts in one folder, of which only the pieces that are `wanted` count."""

    def __init__(
        self, folder: Path, wanted: Callable[[Piece, Facts], bool] = lambda piece, facts: True
    ) -> None:
        self.damaged: list[Path] = []
        self._parts: set[Path] = set()
        self._folder, self._wanted, self._older = folder, wanted, set[Path]()
        self._locations: dict[Piece, Location] = {}
        self._tables: OrderedDict[Path, pa.Table] = OrderedDict()
        for part in sorted(folder.glob("part-*.parquet")):
            content = part.read_bytes()
            if part == self._path_for(content):
                self._list_pieces(part, content)
            else:
                self.damaged.append(part)

    def __contains__(self, piece: Piece) -> bool:
        return piece in self._locations

    def __iter__(self) -> Iterator[Piece]:
        return iter(self._locations)

    def add(self, content: bytes) -> None:
        """Keep a part that `encode_parts` made."""
        part = self._path_for(content)
        write_bytes(part, content)
        self._list_pieces(part, content)

    def facts(self, piece: Piece) -> Facts:
        """What the footer says of a piece."""
        return self._locations[piece].facts

    def location(self, piece: Piece) -> Location:
        """Where a piece is."""
        return self._locations[piece]

    def tables(self, pieces: Sequence[Piece]) -> Iterator[pa.Table]:
        """The pieces' rows in order, in as few slices as their places allow."""
        runs: list[tuple[Path, int, int]] = []
        for piece in pieces:
            part, start, end, _ = self._locations[piece]
            if runs and runs[-1][0] == part and runs[-1][2] == start:
                start = runs.pop()[1]
            runs.append((part, start, end))
        return (self._table(part).slice(start, end - start) for part, start, end in runs)

    def unused(self, is_used: Callable[[Piece], bool]) -> set[Path]:
        """The parts in which no piece is both wanted and used."""
        return self._parts - {at.part for piece, at in self._locations.items() if is_used(piece)}

    def _path_for(self, content: bytes) -> Path:
        return self._folder / f"part-{hashlib.sha256(content).hexdigest()[:24]}.parquet"

    def _list_pieces(self, part: Path, content: bytes) -> None:
        footer = json.loads(pq.read_metadata(pa.BufferReader(content)).metadata[METADATA_KEY])
        if footer["format_version"] > FORMAT_VERSION:
            return
        end = 0
        self._parts.add(part)
        for fields, facts in footer["pieces"]:
            if footer["format_version"] < FORMAT_VERSION:
                fields, facts = migrations.piece(fields, facts)
                self._older.add(part)
            piece, start, end = Piece(*fields), end, end + facts["rows"]
            if self._wanted(piece, facts):
                self._locations[piece] = Location(part, start, end, facts)

    def _table(self, part: Path) -> pa.Table:
        if part not in self._tables:
            while sum(map(len, self._tables.values())) > _CACHED_ROWS:
                self._tables.popitem(last=False)
            rows = _read(part)
            self._tables[part] = migrations.part(rows) if part in self._older else rows
        self._tables.move_to_end(part)
        return self._tables[part]
