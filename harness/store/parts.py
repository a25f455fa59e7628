"""Raw placements on disk, in parquet parts that each hold one or many pieces.

A part is named by the hash of its bytes, so a cut-off or altered one is noticed and its pieces
are computed again. Its footer lists its pieces and what each cost.
"""

import hashlib
import json
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import pyarrow as pa
import pyarrow.parquet as pq

from alignbench_core.measures.schema import FORMAT_VERSION, METADATA_KEY
from alignbench_core.runtime.files import write_bytes
from harness.experiment.plan import Piece

PART_ROWS = 50_000
_CACHED_ROWS = 500_000


class Facts(TypedDict):
    """What is known of a piece besides its placements."""

    paired: bool
    has_truth: bool
    remarks: list[str]
    cpu_seconds: list[float]
    """One per repeat, start-up taken off."""
    wall_seconds: list[float]
    startup_seconds: float | None
    peak_bytes: int | None
    index_seconds: float
    index_load_seconds: float | None
    index_bytes: int
    host: str
    hardware: str
    dot_plot: dict[str, Any] | None


class Computed(NamedTuple):
    """A finished piece: a row per read."""

    piece: Piece
    table: pa.Table
    facts: Facts


class _Location(NamedTuple):
    part: Path
    row: int
    facts: Facts


def encode_parts(computed: Sequence[Computed]) -> Iterator[bytes]:
    """Pieces as the contents of part files."""
    group: list[Computed] = []
    for one in computed:
        group.append(one)
        if one is computed[-1] or sum(piece.reads for piece, _, _ in group) >= PART_ROWS:
            pieces = [[piece, facts] for piece, _, facts in group]
            footer = json.dumps({"format_version": FORMAT_VERSION, "pieces": pieces})
            table = pa.concat_tables(table for _, table, _ in group)
            buffer = pa.BufferOutputStream()
            with pq.ParquetWriter(
                buffer,
                table.schema,
                compression="lz4",  # with differences, as small as zstd and twice as fast
                column_encoding={
                    column.name: "DELTA_BINARY_PACKED"
                    for column in table.schema
                    if pa.types.is_integer(column.type)
                },
                use_dictionary=False,
                write_statistics=False,
            ) as writer:
                writer.write_table(table)
                writer.add_key_value_metadata({METADATA_KEY: footer})
            yield buffer.getvalue().to_pybytes()
            group = []


class Store:
    """The pieces in one folder. Only the process that holds the folder's lock may add to it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damaged: list[Path] = []
        self._locations: dict[Piece, _Location] = {}
        self._tables: OrderedDict[Path, pa.Table] = OrderedDict()
        for part in sorted(folder.glob("part-*.parquet")):
            content = part.read_bytes()
            if part == self._path_for(content):
                self._list_pieces(part, content)
            else:
                self.damaged.append(part)

    def __contains__(self, piece: Piece) -> bool:
        return piece in self._locations

    def add(self, content: bytes) -> None:
        """Keep a part that `encode_parts` made."""
        part = self._path_for(content)
        write_bytes(part, content)
        self._list_pieces(part, content)

    def facts(self, piece: Piece) -> Facts:
        """What a stored piece cost."""
        return self._locations[piece].facts

    def tables(self, pieces: Sequence[Piece]) -> Iterator[pa.Table]:
        """The pieces' rows in order, in as few slices as their places allow."""
        runs: list[tuple[Path, int, int]] = []
        for piece in pieces:
            part, start, _ = self._locations[piece]
            end = start + piece.reads
            if runs and runs[-1][0] == part and runs[-1][2] == start:
                start = runs.pop()[1]
            runs.append((part, start, end))
        return (self._table(part).slice(start, end - start) for part, start, end in runs)

    def _path_for(self, content: bytes) -> Path:
        return self.folder / f"part-{hashlib.sha256(content).hexdigest()[:24]}.parquet"

    def _list_pieces(self, part: Path, content: bytes) -> None:
        footer = json.loads(pq.read_metadata(pa.BufferReader(content)).metadata[METADATA_KEY])
        row = 0
        for fields, facts in footer["pieces"] if footer["format_version"] == FORMAT_VERSION else []:
            piece = Piece(*fields)
            self._locations[piece] = _Location(part, row, facts)
            row += piece.reads

    def _table(self, part: Path) -> pa.Table:
        if part not in self._tables:
            while sum(map(len, self._tables.values())) > _CACHED_ROWS:
                self._tables.popitem(last=False)
            self._tables[part] = pq.ParquetFile(part).read(use_threads=False)
        self._tables.move_to_end(part)
        return self._tables[part]
