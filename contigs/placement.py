"""Which chromosome each contig belongs to: blast proposes, and Smith-Waterman settles doubts."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from alignbench_core.compiled.jit import Array, Bytes
from alignbench_core.sequences import cigar
from alignbench_core.sequences.alignments import SECONDARY, Alignments
from alignbench_core.sequences.hits import Hit, hit_of
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.split_reads import as_sequenced, competes, span_of
from aligners.blast import Blast
from aligners.indexes.kmers import KmerIndex
from contigs import exact
from contigs.parameters import PlaceParams

_MAX_CELLS = {"blast": 2e9, "exact": 1e12}
_ALIGNMENTS = 1000
_CLOSE = 0.9
"""A second chromosome with this share of the best score leaves doubt."""


class Placement(NamedTuple):
    """What became of one contig. Chromosomes are numbers."""

    candidates: list[int]
    """None if it is unplaced, and several if it is tied."""
    hits: list[Hit]
    """The best alignment to the first candidate, then those of the contig's other parts."""
    method: str
    blast_best: list[int]
    blast_score: float | None
    exact_best: list[int]
    """The chromosomes that share the best score, before any tie is broken."""


def rows_by_read(rows: Array, reads: int) -> list[Array]:
    """The rows of each of so many reads."""
    return np.split(rows, np.searchsorted(rows["read"], np.arange(1, reads)))[:reads]


def best_of(scores: Mapping[int, float]) -> list[int]:
    """The chromosomes with the highest score."""
    top = max(scores.values(), default=0)
    return sorted(chromosome for chromosome, score in scores.items() if score == top)


def break_tie(tied: Sequence[int], blast_scores: Mapping[int, float]) -> list[int]:
    """Those that blast also ranks first or, failing that, to which it gives the lowest E-value.

    E-values are for the whole reference, so both rules pick blast's highest score among the tied.
    """
    return best_of({chromosome: blast_scores.get(chromosome, 0) for chromosome in tied})


class Placer:
    """Places contigs on one reference. Several threads may share it."""

    def __init__(self, reference: Reference, params: PlaceParams) -> None:
        self._reference, self._params, self._scoring = reference, params, params.scoring()
        self._blast = params.blast(evalue=params.evalue, alignments=_ALIGNMENTS)
        self._statistics = self._blast.statistics()
        self._index = Blast().index(self._blast).open(reference)
        limit = params.max_cells
        self._max_cells = _MAX_CELLS[params.method] if limit is None else limit

    @cached_property
    def _seeds(self) -> KmerIndex:
        return exact.SEEDS.open(self._reference)

    def evalue(self, score: Any, length: Any) -> Any:
        """How many alignments this good chance would give a contig, on both strands."""
        return self._statistics.evalue(score, length, 2 * len(self._reference.genome.bases))

    def place(self, contigs: Sequence[Bytes]) -> list[Placement]:
        """The placement of each contig."""
        reads = ReadBatch.from_arrays(contigs)
        found = Blast().align(self._index, reads, self._blast)
        own = zip(np.split(reads.bases, reads.offsets[1:-1]), rows_by_read(found.rows, reads.size))
        return [self._place(contig, found, rows) for contig, rows in own]

    def _place(self, contig: Bytes, found: Alignments, rows: Array) -> Placement:
        threshold = math.log(self.evalue(0, len(contig)) / self._params.evalue)
        least = max(threshold / self._statistics.lambda_, self._params.match)
        rows = rows[rows["score"] >= least]
        scores = dict(rows[["contig", "score"]][::-1].tolist())  # rows come best first
        blast_score = max(scores.values(), default=None)
        windows = None
        if self._params.method == "exact" or _in_doubt(rows, scores, len(contig)):
            least = blast_score or least
            windows = exact.best_windows(self._seeds, contig, least, self._scoring, self._max_cells)
        by_chromosome = {window.chromosome: window for window in windows or []}
        exact_best = best_of({key: window.score for key, window in by_chromosome.items()})
        candidates = best_of(scores) if windows is None else break_tie(exact_best, scores)
        hits = []
        if candidates:
            window = by_chromosome.get(chosen := candidates[0])
            if window and window.score > scores.get(chosen, 0):
                best = exact.trace(self._reference, contig, window, self._scoring)
            else:
                best = hit_of(found, rows[rows["contig"] == chosen][0])
            best = best._replace(mapq=0) if len(candidates) > 1 else best
            hits = [best, *_other_parts(best, found, rows, len(contig))]
        method = "blast" if windows is None else "exact"
        return Placement(candidates, hits, method, best_of(scores), blast_score, exact_best)


def _in_doubt(rows: Array, scores: Mapping[int, float], length: int) -> bool:
    parts = rows[rows["kind"] != SECONDARY]
    if 2 * (parts["read_end"] - parts["read_start"]).sum() < length:
        return True
    return sum(score >= _CLOSE * max(scores.values()) for score in scores.values()) > 1


def spans_of(hit: Hit) -> tuple[int, int]:
    """How many bases of the contig, and of the chromosome, an alignment holds."""
    summary = cigar.summarize(cigar.from_string(hit.cigar))
    return int(summary.read_length), int(summary.span)


def _other_parts(best: Hit, found: Alignments, rows: Array, length: int) -> list[Hit]:
    """Blast's alignments of parts of the contig that lie mostly outside the best one."""
    taken = as_sequenced(best.read_start, best.read_start + spans_of(best)[0], best.reverse, length)
    return [
        hit_of(found, row)._replace(supplementary=True)
        for row in rows[rows["kind"] != SECONDARY].view(np.recarray)
        if not competes(span_of(row, length), taken, by_shorter=False)
    ]


def placement_table(
    contigs: Reference, reference: Reference, placements: Sequence[Placement], placer: Placer
) -> pd.DataFrame:
    """A row per contig."""

    def named(chromosomes: Sequence[int]) -> str | None:
        return " ".join(reference.names[number] for number in chromosomes) or None

    rows = []
    for name, length, one in zip(contigs.names, contigs.lengths.tolist(), placements, strict=True):
        row: dict[str, Any] = {
            "contig": name,
            "method": one.method,
            "status": ("unplaced", "placed", "tied")[min(len(one.candidates), 2)],
            "length": length,
            "candidates": named(one.candidates),
            "blast_chromosomes": named(one.blast_best),
            "blast_score": one.blast_score,
            "exact_chromosomes": named(one.exact_best),
        }
        if one.hits:
            best = one.hits[0]
            row |= {
                "chromosome": reference.names[best.contig],
                "start": best.start,
                "end": best.start + spans_of(best)[1],
                "strand": "+-"[best.reverse],
                "score": best.score,
                "evalue": float(placer.evalue(best.score, length)),
            }
        rows.append(row)
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


_COLUMNS = {
    **dict.fromkeys(["contig", "chromosome"], "string"),
    **dict.fromkeys(["start", "end"], "Int64"),
    "strand": "string",
    **dict.fromkeys(["score", "evalue"], "float64"),
    **dict.fromkeys(["method", "status"], "string"),
    "length": "int64",
    **dict.fromkeys(["candidates", "blast_chromosomes"], "string"),
    "blast_score": "float64",
    "exact_chromosomes": "string",
}
