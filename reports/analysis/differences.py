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
_MERIT_SHIFT, _AMOUNT_BITS = 32, 26
_MULTIPLIER = np.uint32(0x9E3779B1)
_SHOWN = (
    *("name", "contaminant", "true_contig", "true_start", "true_end", "true_reverse"),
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
        names = [f"fair_{name}" if f"fair_{name}" in stored else name for name in names]
    else:
        names = ["contig", "start", "reverse", "aligned_bases", *["skipped"] * dataset.skips_bases]
    return [name for name in names if name in stored]


def signatures(piece: CellReads, reads: ScoredReads, details: Sequence[str]) -> np.ndarray:
    """A number for each read, which another setting shares unless the read differs.

    Its upper half is the read's merit: first whether it was rightly placed or left unmapped, then
    whether it is rightly confident, and then how much of it is right.
    """
    hashed, amount = np.zeros(len(reads.outcome), np.uint32), 0
    for column in details:
        hashed = (hashed + piece[column].astype(np.uint32)) * _MULTIPLIER
        amount += piece[column].clip(0) if "correct" in column or "bases" in column else 0
    is_confident = reads.confident & (reads.min_mapq > 0)
    outcome = np.where(is_lost := reads.apart & ~reads.contaminant, UNMAPPED, reads.outcome)
    outcome = outcome.clip(max=UNMAPPED)  # a dropped read differs from no other that is unplaced
    is_confident &= ~is_lost | piece.dataset.has("stray_read_rate")
    grade = np.zeros(len(outcome), np.int64)
    if piece.dataset.has_truth:
        is_right = np.where(reads.apart, outcome == UNMAPPED, reads.fitting)
        grade += 4 * is_right + 1 + is_confident * np.where(reads.correct, 1, -1)
    own = hashed.astype(np.int64) & -_DETAIL | outcome + _CONFIDENT * is_confident
    return ((grade << _AMOUNT_BITS) + amount) << _MERIT_SHIFT | own


class Differing:
    """How many reads of two settings differ in each way, who wins them, and a fair sample."""

    def __init__(self, most: int) -> None:
        self.reads, self.counts, self._most = 0, [0] * len(_KIND_MASKS), most
        self.wins = [0, 0, 0]
        """The differing reads on which the first does better, the second, and neither."""
        self._kept = [np.zeros((0, 3), np.int64) for _ in self.wins]

    def add(self, point: int, first: np.ndarray, second: np.ndarray) -> None:
        """Take in one point's signatures, of the reads that both have."""
        self.reads += len(first)
        reads = np.flatnonzero(first != second)
        first, second = first[reads], second[reads]
        changed = first ^ second
        for kind, mask in enumerate(_KIND_MASKS):
            self.counts[kind] += int(np.count_nonzero(changed & mask))
            changed = changed[changed & mask == 0]
        lead = np.sign((first >> _MERIT_SHIFT) - (second >> _MERIT_SHIFT))
        lots = np.random.default_rng(point).integers(1 << 62, size=len(reads))
        rows = np.column_stack([lots, np.full(len(reads), point), reads])
        for side, sign in enumerate((1, -1, 0)):
            self.wins[side] += len(own := rows[lead == sign])
            if len(own := np.concatenate([self._kept[side], own])) > self._most:
                own = own[np.argpartition(own[:, 0], self._most)[: self._most]]
            self._kept[side] = own

    @property
    def examples(self) -> list[tuple[int, int]]:
        """Points and reads, drawn by lot. However few are taken, each side has its share."""
        turns = [
            (turn / wins, side, point, read)
            for side, (wins, kept) in enumerate(zip(self.wins, self._kept))
            for turn, (_, point, read) in enumerate(sorted(kept.tolist()))
        ]
        return [(point, read) for *_, point, read in sorted(turns)[: self._most]]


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
        return row["outcome"] or "unmapped"
    words = [" at ".join(filter(None, [row["outcome"], place(row)]))]
    words += [f"MAPQ {row['mapq']}"] * (row["mapq"] is not None)
    if row.get("true_bases") and row["correct_bases"] is not None:
        for part in (part for part in counted_parts if row.get(f"true_{part}")):
            share = f"{row[f'correct_{part}']:,} of {row[f'true_{part}']:,}"
            words.append(f"{share} {part}" + " right" * (part == "bases"))
    elif row.get("aligned_bases") is not None:
        words.append(f"{row['aligned_bases']:,} of {row['read_length']:,} bases aligned")
    return ", ".join(words)
