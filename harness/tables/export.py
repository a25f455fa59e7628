"""`export`: a cell's stored records as SAM, or as sorted and indexed BAM."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alignbench_core.compiled.jit import Ints
from alignbench_core.errors import InputError, Problems
from alignbench_core.formats.sam.read_groups import ReadGroups
from alignbench_core.formats.text.ascii import numbered_names
from alignbench_core.sequences.reads import Names, ReadBatch
from alignbench_core.sequences.reference import Reference
from harness.experiment.points import Point, points_of
from harness.experiment.source import Experiment
from harness.store.alignments import checksum, recorded_at
from harness.store.cell_files import RecordedReads, write_cell
from harness.store.parts import Facts, Piece
from harness.tables.finished import FinishedSweep
from simulators.base import ReadSource

Reads = Callable[[Piece, Facts], tuple[Names, ReadBatch]]


class _Contigs(NamedTuple):
    names: list[str]
    lengths: Ints


def export_cell(folder: Path, cell: int, output: Path, bases: bool) -> None:
    """Write a piece at a time, so that memory does not grow with the cell."""
    is_bam, sweep = _is_bam(output), FinishedSweep(folder)
    row = sweep.row(cell)
    if not sweep.about["has_alignments"]:
        raise InputError(f"{folder}: {sweep.about['lacking']}")
    if row["status"] != "ok":
        raise InputError(f"{folder}, cell {cell}: {row['status']}: {row['reason']}")
    stored, contigs = sweep.alignments(cell), _contigs(sweep, cell)
    reads_of = _made_again(sweep, cell) if bases else _names_alone(sweep, cell)
    lines = dict.fromkeys(line for one in stored.values() for line in one.facts["header"])
    description = f"{sweep.about['name']}, cell {cell}: {row['setting']} on {row['dataset']}"
    groups = ReadGroups.of(row["technology"], list(lines))

    def batches() -> Iterator[RecordedReads]:
        for piece, at in stored.items():
            (names, reads), least = reads_of(piece, at.facts), row["caller_min_mapq"] or 0
            yield RecordedReads.of(names, reads, recorded_at(at), at.facts["paired"], least)

    write_cell(output, contigs, description, groups, batches(), is_bam)


def _is_bam(output: Path) -> bool:
    """A name such as `results.parquet` is refused, where `align` would write SAM to it."""
    suffixes = [suffix.lower() for suffix in output.suffixes[-2:]]
    if suffixes and ".sam" not in suffixes and suffixes[-1] != ".bam":
        raise InputError(f"{output}: name the output .sam or .bam, or - for standard output")
    return suffixes[-1:] == [".bam"]


def _contigs(sweep: FinishedSweep, cell: int) -> _Contigs:
    by_digest = {one["digest"]: one["contigs"] for one in sweep.about["references"]}
    names, lengths = zip(*by_digest[sweep.rows[cell]["reference_digest"]], strict=True)
    return _Contigs(list(names), np.array(lengths))


def _made_again(sweep: FinishedSweep, cell: int) -> Reads:
    """The cell's reads from its data set. No aligner is needed for that."""

    def lost(cause: object) -> InputError:
        return InputError(
            f"{sweep.folder}: cannot make the reads of cell {cell} again: {cause}. "
            "--no-bases exports the alignments without them"
        )

    try:
        _, document, header = experiment = sweep.experiment
        with Problems() as problems:
            points = points_of(header, document, experiment.folder, problems)
        if (point := next(islice(points, sweep.rows[cell]["point"], None), None)) is None:
            raise InputError("the experiment in run.json lacks it")
        digest = sweep.rows[cell]["reference_digest"]
        source = _source(point, digest, experiment)
    except InputError as error:
        raise lost(error) from None

    def reads_of(piece: Piece, facts: Facts) -> tuple[Names, ReadBatch]:
        if piece.first + piece.reads <= source.size:
            reads = source.batch(piece.first, piece.reads).reads
            if checksum(reads) == facts["checksum"]:
                return source.names(piece.first, piece.reads), reads
        raise lost("the simulator or its files now give other reads")

    return reads_of


def _source(point: Point, digest: str, experiment: Experiment) -> ReadSource:
    def opened() -> Reference:
        return point.reference.open(experiment.document, experiment.folder).reference

    if point.simulator.is_real and (alone := point.simulator.reads_alone(opened(), point.params)):
        return alone
    reference = Reference.from_cache(cached) if (cached := Reference.cached(digest)) else opened()
    if reference.digest != digest:
        raise InputError(f"{point.reference.name} has changed since the sweep")
    return point.open(reference)


def _names_alone(sweep: FinishedSweep, cell: int) -> Reads:
    def reads_of(piece: Piece, facts: Facts) -> tuple[Names, ReadBatch]:
        stored = sweep.reads([cell], piece.first, piece.reads, ["name"])["name"]
        if stored.null_count:
            names = numbered_names(piece.first, piece.reads, facts["paired"])
        else:
            names = Names.from_strings(stored.to_pylist())
        return names, ReadBatch.from_strings([""] * piece.reads)

    return reads_of
