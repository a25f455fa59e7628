"""Putting existing alignments into a store, from where they are measured as a sweep's are."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from alignbench_core.formats.fastx import Records
from alignbench_core.formats.genome.contig_names import Contigs
from alignbench_core.formats.join.pieces import PiecewiseFile, ReadPieces
from alignbench_core.results.layout import ALIGNMENTS
from alignbench_core.storage.files import cache_folder
from alignbench_core.storage.scratch import scratch_folder
from harness.compare.inputs import ComparedFiles, ReadOrigin, experiment_of
from harness.plan.cells import Cell, Plan
from harness.plan.planner import make_plan
from harness.run.progress import Progress
from harness.steps.aligning import facts_of
from harness.store import alignments
from harness.store.contents import Store
from harness.store.folder import claim, require_usable
from harness.store.parts import Entry, encode_parts
from harness.sweeping import Options, conclude, run_plan

_POSSIBLE = (
    ". All files have these reads, so they are taken to be all that there were. If unmapped ones "
    "were left out, every rate is too high: give the file of reads with --reads"
)
_KNOWN = (
    ", and unmapped reads are left out of these files. So every rate of reads or bases is too "
    "high, and nothing is ranked by one: give the file of reads with --reads"
)


def compare_files(
    files: ComparedFiles, keys: Mapping[str, Any], folder: Path, options: Options, report: bool
) -> tuple[pa.Table, Path | None]:
    """Returns `results.parquet` and the page. The folder is touched only once all files fit."""
    require_usable(folder)
    experiment, origin = experiment_of(files, keys)
    plan = make_plan(experiment)
    stored = Store(folder)[ALIGNMENTS]
    of_files = {cell.aligning.key: cell for cell in plan.cells}.values()
    new = [cell for cell in of_files if not all(one in stored for one in cell.aligning.pieces())]
    with scratch_folder(cache_folder()) as scratch:
        parts = []
        for number, content in enumerate(_parts(plan, new, origin, options.progress)):
            parts.append(Path(scratch, str(number)))
            parts[-1].write_bytes(content)
        with claim(folder):
            for part in parts:
                stored.add(part.read_bytes())
                part.unlink()
            return run_plan(plan, folder, options, announce=False), conclude(folder, report)


def _parts(
    plan: Plan, cells: Sequence[Cell], origin: ReadOrigin, progress: Progress
) -> Iterator[bytes]:
    """The parts for the store. All cells have the same reads, in the same pieces."""
    if not cells:
        return
    point, reference = cells[0].point, cells[0].reads.reference.reference
    spans = cells[0].aligning.pieces()
    source = point.open(reference)

    def read(number: int) -> Records:
        _, first, count = spans[number]
        return Records(source.names(first, count), source.batch(first, count).reads, True)

    reads, contigs = ReadPieces(origin.path, len(spans), read, source.paired), Contigs(reference)
    # What a VCF, a BED file or an annotation has left out is no read.
    alone = point.params.model_copy(update=dict.fromkeys(("sample", "regions", "annotation")))
    of_reads = point.simulator.open(reference, alone, point.seed).remarks
    is_whole = not any(remark.endswith("are left out") for remark in of_reads)
    lacks_reads = bool(origin.remark) and (origin.others_differ or not is_whole)
    remark = origin.remark and origin.remark + (_KNOWN if lacks_reads else _POSSIBLE)
    with progress.bar("Reading alignments", len(cells) * source.size) as advance:
        for cell in cells:
            path = Path(plan.experiment.header.aligners[int(cell.setting.keys[1])]["compared"])
            file, entries = PiecewiseFile(path, contigs, reads, origin.in_order, is_whole), []
            for piece, recorded in zip(cell.aligning.pieces(), file, strict=True):
                batch = source.batch(piece.first, piece.reads)
                facts = facts_of(recorded, source, batch)
                facts |= {
                    "run": piece.key,
                    "made_from": [],
                    "cpu_seconds": [],
                    "lacks_reads": lacks_reads,
                }
                entries.append(Entry(piece, alignments.to_table(recorded), facts))
                if len(entries) > 1:
                    yield from encode_parts([entries.pop()])
                advance(piece.reads)
            # A cell's remarks are those of its first piece, which therefore comes last.
            entries[0].facts["remarks"].extend([*filter(None, [remark]), *file.remarks])
            yield from encode_parts(entries)
