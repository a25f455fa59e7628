"""The reads on which two settings differ: finding them, and saying what became of each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from alignbench_core.measures import table
from alignbench_core.measures.declarations import ScoredReads
from alignbench_core.measures.placement.outcomes import UNMAPPED
from alignbench_core.results.layout import READS
from alignbench_core.results.opening import reading
from alignbench_core.results.written import read_files
from reports.analysis.per_read import CellReads, stored_columns
from reports.analysis.results import Dataset, Results
from reports.text import listed

OUTCOME_BITS = 3
_CONFIDENT, _DETAIL = 4, 8
_KIND_MASKS = (OUTCOME_BITS, _CONFIDENT, -_DETAIL)
_MULTIPLIER = np.uint32(0x9E3779B1)
_SHOWN = (
    *("name", "true_contig", "true_start", "true_end", "true_reverse"),
    *("outcome", "contig", "start", "end", "reverse", "mapq", "read_length", "aligned_bases"),
)

ReadRow = dict[str, Any]
"""One read of a per-read table, with None for null."""


ReadOnBoth = tuple[int, ReadRow, ReadRow]
"""A point, and a read's row on the first and on the second side."""


def parts(dataset: Dataset) -> list[str]:
    """What a read has several of, such as bases, and a headline measure counts the correct ones of.

    The per-read tables have `true_PART` and `correct_PART` for each.
    """
    by_part = {one.counts[0].name: one for one in table.headline()}
    ordinary_first = sorted(by_part, key=lambda name: bool(by_part[name].special_needs))
    met = (name for name in ordinary_first if by_part[name].special_needs <= dataset.special_needs)
    return [name.removeprefix("correct_") for name in met if name.startswith("correct_")]


def kinds(dataset: Dataset) -> tuple[str, str, str]:
    """The ways in which a read can differ, the gravest first."""
    if dataset.has_truth:
        details = listed(parts(dataset), last="or")
        return "in outcome", "in being confident", f"in correct {details}"
    return "in being mapped", "in being confident", "in place or aligned bases"


def detail_columns(dataset: Dataset, stored: set[str]) -> list[str]:
    """The columns that tell the last of those kinds."""
    if dataset.has_truth:
        names = [f"correct_{part}" for part in parts(dataset)]
    else:
        names = ["contig", "start", "reverse", "aligned_bases", *["skipped"] * dataset.skips_bases]
    return [name for name in names if name in stored]


def signatures(piece: CellReads, reads: ScoredReads, details: Sequence[str]) -> np.ndarray:
    """A number for each read, which another setting shares unless the read differs."""
    hashed = np.zeros(len(reads.outcome), np.uint32)
    for column in details:
        hashed = (hashed + piece[column].astype(np.uint32)) * _MULTIPLIER
    low = reads.outcome + _CONFIDENT * (reads.confident & (reads.min_mapq > 0))
    own = hashed.view(np.int32) & -_DETAIL | low.astype(np.int32)
    return np.where(reads.apart & ~reads.contaminant, UNMAPPED, own)  # nothing can be said of those


class Differing:
    """How many reads of two settings differ in each way, and the first few of each kind."""

    def __init__(self, most: int, once: bool = False) -> None:
        """With `once`, an origin is kept at its first point alone."""
        self._once = once
        self.reads, self.counts = 0, [0] * len(_KIND_MASKS)
        self._most = most
        self._kept: list[list[tuple[int, int]]] = [[] for _ in _KIND_MASKS]

    def add(self, point: int, first: np.ndarray, second: np.ndarray) -> None:
        """Take in one point's signatures, of the reads that both have."""
        self.reads += len(first)
        reads = np.flatnonzero(changed := first ^ second)
        for kind, mask in enumerate(_KIND_MASKS):
            is_of_kind = changed[reads] & mask != 0
            self.counts[kind] += int(is_of_kind.sum())
            room = self._most - len(self._kept[kind])
            new = reads[is_of_kind]
            if self._once and room:
                new = np.setdiff1d(new, [read for _, read in self._kept[kind]], assume_unique=True)
            self._kept[kind] += [(point, read) for read in new[:room].tolist()]
            reads = reads[~is_of_kind]

    @property
    def examples(self) -> list[tuple[int, int]]:
        """Points and reads, the gravest first."""
        return [one for kept in self._kept for one in kept][: self._most]


class ReadId(NamedTuple):
    """A read of one cell."""

    dataset: Dataset
    setting: int
    point: int
    read: int


def fetch(results: Results, wanted: Sequence[ReadId]) -> list[ReadRow]:
    """The rows of these reads."""
    if not wanted:
        return []
    numbers = {one: one.matrix("cell") for one in {read.dataset for read in wanted}}
    keys = [(int(numbers[own][setting, point]), read) for own, setting, point, read in wanted]
    cells, reads = (sorted(set(column)) for column in zip(*keys))
    counts = [
        f"{kind}_{part}" for one in numbers for part in parts(one) for kind in ("true", "correct")
    ]
    columns = list(stored_columns(results) & {"cell", "read", *_SHOWN, *counts})
    filters = [("cell", ">=", cells[0]), ("cell", "<=", cells[-1])]
    filters += [("cell", "in", cells), ("read", "in", reads)]
    with reading(results.folder / READS):
        rows = pq.read_table(read_files(results.folder), columns=columns, filters=filters)
    index = pd.MultiIndex.from_arrays([rows[name].to_numpy() for name in ("cell", "read")])
    return rows.take(index.get_indexer(keys)).to_pylist()


def place(row: ReadRow, prefix: str = "") -> str:
    """A placement, or with `true_` an origin, as a 1-based region. It is empty if there is none."""
    if row[f"{prefix}contig"] is None:
        return ""
    strand = {True: " (-)", False: " (+)", None: ""}[row.get(f"{prefix}reverse")]
    return f"{row[f'{prefix}contig']}:{row[f'{prefix}start'] + 1}-{row[f'{prefix}end']}{strand}"


def fate(row: ReadRow, counted_parts: list[str]) -> str:
    """What became of a read and of its `parts`, in a few words."""
    if row["contig"] is None:
        return "unmapped"
    words = [" at ".join(filter(None, [row["outcome"], place(row)]))]
    words += [f"MAPQ {row['mapq']}"] * (row["mapq"] is not None)
    if row.get("true_bases") and row["correct_bases"] is not None:
        for part in (part for part in counted_parts if row.get(f"true_{part}")):
            share = f"{row[f'correct_{part}']:,} of {row[f'true_{part}']:,}"
            words.append(f"{share} {part}" + " right" * (part == "bases"))
    elif row.get("aligned_bases") is not None:
        words.append(f"{row['aligned_bases']:,} of {row['read_length']:,} bases aligned")
    return ", ".join(words)
