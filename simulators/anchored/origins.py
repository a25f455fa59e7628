"""The origins of real reads: where two aligners place them alike. They are cached."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from alignbench_core import cache
from alignbench_core.compiled.jit import Array
from alignbench_core.errors import InputError
from alignbench_core.sequences.alignments import ROW, SPAN_COLUMNS, UNKNOWN_MAPQ
from alignbench_core.sequences.reads import ReadBatch
from alignbench_core.sequences.reference import Reference
from alignbench_core.sequences.regions import Regions
from alignbench_core.storage.files import cache_folder
from simulators.base import Anchor, ReadSource
from simulators.existing.stored import StoredReads
from simulators.samples.pileup import Pileup

_FORMAT_VERSION = 1
_BATCH_BASES = 50_000_000
_LEAST_ALIGNED = 0.75
"""Of a read's bases. A chimera has two origins, and an aligner may rightly choose either."""
_LEAST_OVERLAP = 0.8
"""The intersection of the two spans over their union."""
_FEW_SITES, _CERTAIN_ODDS = 1e-4, 1e7
_ORIGIN = np.dtype([(name, ROW[name]) for name in SPAN_COLUMNS])


class Origins:
    """Those in one folder of the cache, on the sample's own genome."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._facts = folder, json.loads((folder / "facts.json").read_text())

    def rows(self, first: int, count: int) -> Array:
        """One for each of these reads that has an origin. Its edits are unknown."""
        origins = np.fromfile(
            self._folder / "origins", _ORIGIN, count, offset=first * _ORIGIN.itemsize
        )
        reads = np.flatnonzero(origins["end"] > origins["start"])
        rows = np.zeros(len(reads), ROW)
        for name in SPAN_COLUMNS:
            rows[name] = origins[name][reads]
        rows["read"], rows["mapq"] = reads, UNKNOWN_MAPQ
        rows["mismatches"] = rows["insertions"] = rows["deletions"] = -1
        return rows

    @property
    def sound(self) -> Regions:
        """Where anchored reads lie, and do not contradict the genome."""
        return Regions(*np.load(self._folder / "sound.npy"))

    def remarks(self, has_variants: bool) -> Iterator[str]:
        """How the truth was made, and what is doubtful in it."""
        anchors, min_mapq, reads, anchored, sites, examined = self._facts
        yield (
            f"the truth is where {anchors} place a read alike, with a MAPQ of at least {min_mapq}. "
            f"By that rule, {reads - anchored:,} of {reads:,} reads ({1 - anchored / reads:.1%}) "
            "could not be anchored, and are left out of every rate. Those are the hard ones, so "
            "this flatters every aligner"
        )
        if sites > _FEW_SITES * examined:
            yield (
                f"the reads differ from the genome at {sites:,} sites in {examined:,} bases. "
                "Unless those are systematic errors, which Nanopore reads have, the genome does "
                "not look like their own sample's"
                + ". Calls at those sites are not assessed"
                * has_variants
            )
        elif sites and has_variants:
            yield f"calls are not assessed at {sites:,} sites where the reads contradict the genome"


def anchored_origins(
    key: str,
    path: Path,
    genome: Reference,
    reads: StoredReads,
    anchors: Sequence[Anchor],
    min_mapq: int,
) -> Origins:
    """`key` hashes all that decides them. Raises InputError if no read can be anchored."""
    labels = " and ".join(one.label for one in anchors)

    def build(folder: Path) -> None:
        aligners, pileup = [one.open(genome) for one in anchors], Pileup(genome.genome)
        covered, anchored = Regions.whole(0), 0
        with (folder / "origins").open("wb") as file:
            for batch in _batches(reads, reads.shape.mean_length):
                first, second = (align(batch, reads.paired) for align in aligners)
                rows = _agreed(first.primary, second.primary, min_mapq)
                origins = np.zeros(batch.size, _ORIGIN)
                for name in SPAN_COLUMNS:
                    origins[name][rows["read"]] = rows[name]
                file.write(origins.tobytes())
                pileup.add(batch, first._replace(rows=rows[rows["mismatches"] >= 0]))
                firsts = genome.genome.starts[rows["contig"]]
                starts = np.append(covered.starts, firsts + rows["start"])
                covered = Regions.covered(starts, np.append(covered.ends, firsts + rows["end"]))
                anchored += len(rows)
        if not anchored:
            raise InputError(
                f"{path}: no read could be anchored: {labels} place none alike with a MAPQ of "
                f"{min_mapq} or more. Are these reads of this reference, and do both anchors give "
                "a MAPQ?"
            )
        own = pileup.differences(_CERTAIN_ODDS)
        np.save(folder / "sound.npy", covered.without(own.around))
        facts = labels, min_mapq, reads.size, anchored, own.sites, max(own.deep.bases, own.sites)
        (folder / "facts.json").write_text(json.dumps(facts))

    return Origins(cache.ensure(cache_folder() / "reads" / key, _FORMAT_VERSION, build).folder)


def _batches(reads: ReadSource, mean_length: float) -> Iterator[ReadBatch]:
    step = 2 * max(1, round(_BATCH_BASES / max(1, mean_length) / 2))
    for first in range(0, reads.size, step):
        yield reads.batch(first, min(step, reads.size - first)).reads


def _agreed(first: Array, second: Array, min_mapq: int) -> Array:
    """Those of the first's primary rows that the second confirms."""
    first, second = (rows[_is_sure(rows, min_mapq)] for rows in (first, second))
    _, ours, theirs = np.intersect1d(first["read"], second["read"], return_indices=True)
    first, second = first[ours], second[theirs]
    starts, ends = (np.sort([first[edge], second[edge]], axis=0) for edge in ("start", "end"))
    is_alike = ends[0] - starts[1] >= _LEAST_OVERLAP * (ends[1] - starts[0])
    same_strand = (first["contig"] == second["contig"]) & (first["reverse"] == second["reverse"])
    return first[is_alike & same_strand]


def _is_sure(rows: Array, min_mapq: int) -> Array:
    is_whole = rows["read_end"] - rows["read_start"] >= _LEAST_ALIGNED * rows["read_length"]
    has_mapq = (rows["mapq"] != UNKNOWN_MAPQ) | (min_mapq == 0)
    return is_whole & has_mapq & (rows["mapq"] >= min_mapq)
