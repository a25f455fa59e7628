"""What steps have done to a piece's reads, as columns. It is all that is kept of trimmed reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from alignbench_core.compiled.jit import Ints
from alignbench_core.sequences.edits import Edits
from alignbench_core.sequences.reads import Names, ReadBatch
from harness.store.parts import Location, Piece, binary_column, ragged_column

COLUMNS = ["dropped", "cut_before", "cut_after", "bases", "qualities", "name_ending"]


def to_table(edits: Edits) -> pa.Table:
    """A row for each read."""
    bases, qualities, offsets = edits.changed
    texts = map(binary_column, [(bases, offsets), (qualities, offsets), edits.endings])
    return pa.table([edits.dropped, edits.before, edits.after, *texts], COLUMNS)


def columns_of(edits: Edits, reads: Ints) -> dict[str, Any]:
    """Those of some reads, to stand beside their records."""
    return dict(zip(COLUMNS, to_table(edits).take(reads).columns))


def are_in(table: pa.Table) -> bool:
    """Whether it has those columns."""
    return COLUMNS[0] in table.column_names


def from_table(table: pa.Table) -> Edits:
    """The inverse of `to_table`."""
    dropped, before, after = (np.array(table[name]) for name in COLUMNS[:3])
    (bases, _), qualities, endings = (ragged_column(table[name]) for name in COLUMNS[3:])
    return Edits(dropped, before, after, ReadBatch(bases, *qualities), Names(*endings))


def edits_at(stored: Mapping[Piece, Location], first: int, reads: int) -> Edits | None:
    """Those of some reads, if the pieces that hold them have any. A read may have several rows."""
    parts = []
    for piece, location in stored.items():
        if piece.overlaps(first, reads) and are_in(rows := location.rows()):
            if len(rows) > piece.reads:
                rows = rows.select(COLUMNS).filter(np.diff(rows["read"], prepend=-1) > 0)
            parts.append(rows[max(0, first - piece.first) : first + reads - piece.first])
    return from_table(pa.concat_tables(parts)) if parts else None
