"""The reads on which two settings differ: finding them, and saying what became of each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from alignbench_core.measures.declarations import ScoredReads
from alignbench_core.measures.placement.outcomes import UNMAPPED
from alignbench_core.results.layout import READS
from alignbench_core.results.opening import reading
from alignbench_core.results.written import read_files
from reports.analysis.per_read import Piece, stored_columns
from reports.analysis.results import Dataset, Results

OUTCOME_BITS = 3
_CONFIDENT, _DETAIL = 4, 8
_KIND_MASKS = (OUTCOME_BITS, _CONFIDENT, -_DETAIL)
_MULTIPLIER = np.uint32(0x9E3779B1)
_SHOWN = (
    *("name", "true_contig", "true_start", "true_end", "true_reverse", "true_bases", "true_indels"),
    *("outcome", "contig", "start", "end", "reverse", "mapq", "read_length"),
    *("aligned_bases", "correct_bases", "correct_indels", "true_junctions", "correct_junctions"),
)


def kinds(dataset: Dataset) -> tuple[str, str, str]:
    """The ways in which a read can differ, the gravest first."""
    if dataset.has_truth:
        details = "bases, indels or junctions" if dataset.is_spliced else "bases or indels"
        return "in outcome", "in being confident", f"in correct {details}"
    return "in being mapped", "in being confident", "in place or aligned bases"


def detail_columns(dataset: Dataset, stored: set[str]) -> list[str]:
    """The columns that tell the last of those kinds."""
    if dataset.has_truth:
        names = ["correct_bases", "correct_indels", *["correct_junctions"] * dataset.is_spliced]
    else:
        names = ["contig", "start", "reverse", "aligned_bases", *["skipped"] * dataset.is_spliced]
    return [name for name in names if name in stored]


def signatures(piece: Piece, reads: ScoredReads, details: Sequence[str]) -> np.ndarray:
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


def fetch(results: Results, wanted: Sequence[ReadId]) -> list[dict[str, Any]]:
    """The rows of these reads, with None for null."""
    if not wanted:
        return []
    numbers = {one: one.matrix("cell") for one in {read.dataset for read in wanted}}
    keys = [(int(numbers[own][setting, point]), read) for own, setting, point, read in wanted]
    cells, reads = (sorted(set(column)) for column in zip(*keys))
    columns = ["cell", "read", *(name for name in _SHOWN if name in stored_columns(results))]
    filters = [("cell", ">=", cells[0]), ("cell", "<=", cells[-1])]
    filters += [("cell", "in", cells), ("read", "in", reads)]
    with reading(results.folder / READS):
        rows = pq.read_table(read_files(results.folder), columns=columns, filters=filters)
    index = pd.MultiIndex.from_arrays([rows[name].to_numpy() for name in ("cell", "read")])
    return rows.take(index.get_indexer(keys)).to_pylist()


def place(row: dict[str, Any], prefix: str = "") -> str:
    """A placement, or with `true_` an origin, as a 1-based region. It is empty if there is none."""
    if row[f"{prefix}contig"] is None:
        return ""
    strand = {True: " (-)", False: " (+)", None: ""}[row.get(f"{prefix}reverse")]
    return f"{row[f'{prefix}contig']}:{row[f'{prefix}start'] + 1}-{row[f'{prefix}end']}{strand}"


def fate(row: dict[str, Any]) -> str:
    """What became of a read, in a few words."""
    if row["contig"] is None:
        return "unmapped"
    words = [" at ".join(filter(None, [row["outcome"], place(row)]))]
    words += [f"MAPQ {row['mapq']}"] * (row["mapq"] is not None)
    if row.get("true_bases") and row["correct_bases"] is not None:
        words.append(f"{row['correct_bases']:,} of {row['true_bases']:,} bases right")
        if row["true_indels"]:
            words.append(f"{row['correct_indels']:,} of {row['true_indels']:,} indels")
        if row.get("true_junctions"):
            words.append(f"{row['correct_junctions']:,} of {row['true_junctions']:,} junctions")
    elif row.get("aligned_bases") is not None:
        words.append(f"{row['aligned_bases']:,} of {row['read_length']:,} bases aligned")
    return ", ".join(words)
