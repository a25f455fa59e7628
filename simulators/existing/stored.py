"""Reads that come from files or other programs, kept in the cache so that any stretch can be had.

Each column is one flat file. An index file says where each read's share of each column begins.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from alignbench_core import cache
from alignbench_core.compiled.jit import Array
from alignbench_core.formats.join.truth import Labelled
from alignbench_core.parameters import Parameters
from alignbench_core.sequences import ragged
from alignbench_core.sequences.alignments import ROW, Alignments
from alignbench_core.sequences.reads import Names, ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.variants import TrueVariants
from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.hashes import digest
from simulators.base import Batch, ReadSource, Shape, Simulator

_FORMAT_VERSION = 2
_COLUMNS: dict[str, Any] = {
    "bases": np.uint8,
    "qualities": np.uint8,
    "names": np.uint8,
    "rows": ROW,
    "cigars": np.uint32,
    "notes": np.uint8,
}
_INDEX = np.dtype([(column, np.int64) for column in _COLUMNS])


class Supply(NamedTuple):
    """Reads on their way into the cache."""

    batches: Iterator[Labelled]
    paired: bool
    remarks: list[str]
    """Complete once the batches are."""


class StoredReads(ReadSource):
    """The reads in one folder of the cache."""

    find_variants: Callable[[], TrueVariants] | None = None

    def __init__(self, folder: Path) -> None:
        facts = json.loads((folder / "facts.json").read_text())
        self._folder, self.has_truth = folder, facts["has_truth"]
        self.shape, self.remarks = Shape(*facts["shape"]), tuple(facts["remarks"])
        self.size, self.paired = self.shape.reads, facts["paired"]

    def batch(self, first: int, count: int) -> Batch:
        index = self._index(first, count)
        bases, offsets = self._column("bases", index)
        reads = ReadBatch(bases, self._column("qualities", index)[0], offsets)
        if not self.has_truth:
            return Batch(reads, None)
        rows, cigars, notes = (self._column(one, index)[0] for one in ("rows", "cigars", "notes"))
        rows["read"] -= first
        for edge in ("cigar_start", "cigar_end"):
            rows[edge] -= index["cigars"][0]
        return Batch(reads, Alignments(rows, cigars, notes, np.zeros(count, np.int64)))

    def names(self, first: int, count: int) -> Names:
        return Names(*self._column("names", self._index(first, count)))

    def variants(self) -> TrueVariants:
        assert self.find_variants is not None
        return self.find_variants()

    def _index(self, first: int, count: int) -> Array:
        self._check_batch(first, count)
        return self._read("index", _INDEX, first, first + count + 1)

    def _column(self, name: str, index: Array) -> ragged.Ragged:
        starts = index[name]
        return self._read(name, np.dtype(_COLUMNS[name]), starts[0], starts[-1]), starts - starts[0]

    def _read(self, name: str, dtype: np.dtype[Any], start: int, end: int) -> Array:
        return np.fromfile(self._folder / name, dtype, end - start, offset=start * dtype.itemsize)


def stored_reads(
    simulator: Simulator[Any],
    reference: Reference,
    params: Parameters,
    seed: int | None,
    supply: Callable[[Path], Supply],
) -> StoredReads:
    """The reads for these arguments. If the cache lacks them, `supply` gets a scratch folder."""

    def build(folder: Path) -> None:
        with TemporaryDirectory(dir=folder) as scratch:
            _write(folder, supply(Path(scratch)))

    key = digest(simulator.identity(), reference.digest, params.identity(), seed)
    return StoredReads(cache.ensure(cache_folder() / "reads" / key, _FORMAT_VERSION, build).folder)


def _write(folder: Path, supply: Supply) -> None:
    ends, size, longest, has_truth = np.zeros(1, _INDEX), 0, 0, False
    with ExitStack() as stack:
        files = {
            name: stack.enter_context((folder / name).open("wb")) for name in ("index", *_COLUMNS)
        }
        files["index"].write(ends.tobytes())
        for names, reads, truth in supply.batches:
            columns = {
                "bases": (reads.bases, reads.offsets),
                "qualities": (reads.qualities, reads.offsets),
                "names": names,
                **(_truth_columns(truth, size, int(ends["cigars"][-1])) if truth else {}),
            }
            index = np.zeros(reads.size, _INDEX)
            for name, (values, offsets) in columns.items():
                files[name].write(values.tobytes())
                index[name] = ends[name][-1] + offsets[1:]
            files["index"].write(index.tobytes())
            ends, size, longest = index, size + reads.size, max(longest, reads.longest)
            has_truth = truth is not None
    facts = {
        "shape": Shape(size, int(ends["bases"][-1]) / size, longest),
        "paired": supply.paired,
        "has_truth": has_truth,
        "remarks": supply.remarks,
    }
    (folder / "facts.json").write_text(json.dumps(facts))


def _truth_columns(truth: Alignments, reads: int, elements: int) -> dict[str, ragged.Ragged]:
    """The truth by read, renumbered to follow so many `reads` and CIGAR `elements`."""
    rows = truth.rows.copy()
    firsts = np.searchsorted(rows["read"], np.arange(len(truth.notes) + 1))
    cigars, offsets = ragged.spans(truth.cigars, rows["cigar_start"], rows["cigar_end"])
    rows["read"] += reads
    rows["cigar_start"], rows["cigar_end"] = elements + offsets[:-1], elements + offsets[1:]
    notes = truth.notes, np.arange(len(firsts))
    return {"rows": (rows, firsts), "cigars": (cigars, offsets[firsts]), "notes": notes}
