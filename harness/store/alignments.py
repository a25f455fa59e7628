"""A piece's alignments as a table: a row for each SAM record, and what that record was read as.

CIGARs and tags are in BAM's binary form. Names, bases and qualities are left out, because the data
set can make them again; a checksum tells whether it did.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from zlib_ng import zlib_ng

from alignbench_core.compiled.jit import Array, Bytes, kernel
from alignbench_core.formats.sam.records import (
    NONE,
    RECORD,
    REVERSE_FLAG,
    Recorded,
    SamRecords,
    kind_of,
)
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import ROW, Alignments
from alignbench_core.sequences.cigar import Cigar, aligned_part
from alignbench_core.sequences.reads import ReadBatch
from harness.store import edits
from harness.store.parts import Location, binary_column, ragged_column

_ROW_FIELDS = (
    "score",
    "read_start",
    "read_end",
    "read_length",
    "mismatches",
    "insertions",
    "deletions",
)
"""Of a record that places its read: what the record alone does not always tell."""


def checksum(reads: ReadBatch) -> int:
    """A CRC of the reads' bases, qualities and lengths."""
    value = 0
    for array in reads:
        value = zlib_ng.crc32(np.ascontiguousarray(array).data, value)
    return value


def to_table(recorded: Recorded) -> pa.Table:
    """All that `from_table` needs to give the same records and alignments back."""
    records, found, placing = recorded[:3]
    own, rows = records.rows, found.rows

    def spread(values: Array) -> Array:
        column = np.zeros(len(own), values.dtype)
        column[placing] = values
        return column

    columns = {name: np.ascontiguousarray(own[name]) for name in RECORD.names or ()}
    columns["next_position"] = own["next_position"] - _mate_origin(own)
    return pa.table(
        {
            **columns,
            "cigar": binary_column(records.cigars),
            "tags": binary_column(records.tags),
            "placing": placing,
            "has_cigar": spread(rows["cigar_start"] < rows["cigar_end"]),
            "span": spread(rows["end"] - rows["start"]),
            **{name: spread(rows[name]) for name in _ROW_FIELDS},
            "notes": found.notes[own["read"]].astype(np.uint8),
            "work": found.work[own["read"]].astype(np.int64),
            **(edits.columns_of(recorded.edits, own["read"]) if recorded.edits else {}),
        }
    )


def recorded_at(location: Location) -> Recorded:
    """Those of a piece in the store."""
    return from_table(location.rows(), location.facts["header"])


def from_table(table: pa.Table, header: Sequence[str]) -> Recorded:
    """The inverse of `to_table`."""
    own = np.zeros(len(table), RECORD)
    for name in RECORD.names or ():
        own[name] = table[name].to_numpy()
    own["next_position"] += _mate_origin(own)
    records = SamRecords(
        own, ragged_column(table["cigar"], np.uint32), ragged_column(table["tags"], np.uint8)
    )
    placing = table["placing"].to_numpy()
    rows = np.zeros(np.count_nonzero(placing), ROW)
    for name in _ROW_FIELDS:
        rows[name] = table[name].to_numpy()[placing]
    rows["end"] = (own["position"] + table["span"].to_numpy())[placing]
    cigars = np.empty_like(records.cigars[0])
    _fill_rows(records, np.flatnonzero(placing), table["has_cigar"].to_numpy(), rows, cigars)
    firsts = np.flatnonzero(np.diff(own["read"], prepend=-1))
    notes, work = (table[name].to_numpy()[firsts] for name in ("notes", "work"))
    own_edits = (
        edits.from_table(table.select(edits.COLUMNS).take(firsts)) if edits.are_in(table) else None
    )
    return Recorded(records, Alignments(rows, cigars, notes, work), placing, header, {}, own_edits)


@kernel
def _fill_rows(
    records: SamRecords, numbers: Array, has_cigar: Bytes, rows: Array, cigars: Cigar
) -> None:
    used = 0
    for at in range(len(rows)):
        row, number = rows[at], numbers[at]
        record = records.rows[number]
        row.read, row.contig, row.start, row.mapq = (
            record.read,
            record.contig,
            record.position,
            record.mapq,
        )
        row.reverse, row.kind = record.flag & REVERSE_FLAG != 0, kind_of(record.flag)
        row.cigar_start = used
        if has_cigar[number]:
            used += aligned_part(ragged.item(records.cigars, number), cigars[used:])
        row.cigar_end = used


def _mate_origin(records: Array) -> Array:
    """A mate's position is stored as its distance from here, which is a far smaller number."""
    return np.where(records["next_contig"] == NONE, 0, records["position"])
