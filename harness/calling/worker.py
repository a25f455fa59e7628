"""What a worker does with a cell: write its BAM file, run the caller, and judge the calls."""

import os
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from alignbench_core.errors import InputError
from alignbench_core.formats.bam import bgzf
from alignbench_core.formats.bed import bed_text
from alignbench_core.formats.genome.indexed_fasta import indexed_fasta
from alignbench_core.formats.sam.read_groups import ReadGroups, samples_in
from alignbench_core.formats.sam.records import (
    PAIRED_FLAG,
    PROPER_FLAG,
    SECONDARY_FLAG,
    SUPPLEMENTARY_FLAG,
    UNMAPPED_FLAG,
)
from alignbench_core.formats.vcf.records import vcf_blocks
from alignbench_core.sequences.read_kinds import Technology
from alignbench_core.sequences.reference import Reference
from alignbench_core.storage.scratch import scratch_folder
from alignbench_core.system.processes import ProgramFailure, complaint, granted
from harness.calling.caller import FILES, Caller
from harness.calling.scores import score_file
from harness.experiment.plan import CallKeys, Piece
from harness.run.context import Job, context_of
from harness.run.scheduler import Grant
from harness.run.work import Work
from harness.run.worker import Failure, allowance_of, failing, require_same_reads
from harness.store import alignments
from harness.store.cell_files import Batch, write_cell
from harness.store.contents import CallFacts, whole
from harness.store.parts import Entry, Location, encode_parts
from simulators.base import ReadSource

_FASTEST_LEVEL = 1
# Compressing the caller's BAM file costs a sixth of aligning and calling, and halves its size.
# So a file is compressed only where it would take over a gigabyte.
_MOST_UNCOMPRESSED_BASES = 500_000_000
_NOT_PRIMARY = SECONDARY_FLAG | SUPPLEMENTARY_FLAG
_USUAL_IMPROPER_SHARE = 0.1
_NO_CIGARS = "no variants are called, because the alignments have no CIGARs"


class CallWork(NamedTuple):
    """One cell to call, or only to judge."""

    work: Work
    """Its piece is the whole cell."""
    bases: float
    """About how many its reads have."""
    caller: Caller
    technology: Technology
    keys: CallKeys
    pieces: dict[Piece, Location]
    called: Location | None
    """The caller's file, if the store has it."""


class Called(NamedTuple):
    """Parts for the store, or the cell's failure."""

    called: list[bytes]
    judged: list[bytes]
    failures: dict[str, Failure]
    peak_bytes: int = 0
    """The caller's, if it ran."""


def call(job: Job, task: CallWork, grant: Grant) -> Called:
    """Whatever goes wrong fails this cell alone."""
    with granted(allowance_of(grant, task.caller.threads)) as allowance:
        return _call(job, task)._replace(peak_bytes=allowance.peak_bytes)


def _call(job: Job, task: CallWork) -> Called:
    context, done = context_of(job, task.work.reference), Called([], [], {})
    source, reference = context.source(task.work.point), context.reference
    with (
        failing(task.work, done.failures, "calling failed: "),
        scratch_folder() as folder,
    ):
        stderr = ""
        made_from = [(piece, place.about["run"]) for piece, place in task.pieces.items()]
        facts = CallFacts(
            rows=0, made_from=made_from, cpu_seconds=None, remarks=[], unassessed=None
        )
        if task.called:
            (folder / FILES["output"]).write_bytes(task.called.rows()["vcf"][0].as_py())
            facts["cpu_seconds"] = task.called.about["cpu_seconds"]
            facts["remarks"] = task.called.about["remarks"]
        elif _write_inputs(task, source, reference, folder, facts["remarks"]):
            runs = task.caller.run(source.variants().ploidy, folder)
            facts["cpu_seconds"] = sum(run.cpu_seconds for run in runs)
            stderr = "".join(run.stderr for run in runs)
        else:
            facts["remarks"], nothing = (
                [_NO_CIGARS],
                pa.table({"contig": pa.array([], pa.string())}),
            )
            done.judged.extend(encode_parts([Entry(whole(task.keys.judged), nothing, facts)]))
            return done
        try:
            _judge(task, source, reference, folder / FILES["output"], facts, done)
        except InputError as error:
            cause = str(error).replace(f"{folder}{os.sep}", "")
            said = f" (it said: {line})" if (line := complaint(stderr)) else ""
            raise ProgramFailure(
                f"{task.caller.name} wrote unusable output: {cause}{said}", stderr
            ) from None
    return done


def _write_inputs(
    task: CallWork, source: ReadSource, reference: Reference, folder: Path, remarks: list[str]
) -> bool:
    """Returns False if there are alignments, and none has a CIGAR of the aligner's own."""
    if task.caller.identity() != task.caller.key:
        raise InputError(
            f"{task.caller.name} on {platform.node()} is not the one that the sweep started with"
        )
    counts, mates = np.zeros(2, np.int64), np.zeros(2, np.int64)

    def batches() -> Iterator[Batch]:
        for piece, place in task.pieces.items():
            reads = source.batch(piece.first, piece.reads).reads
            require_same_reads(task.work.point, reads, place.about["checksum"])
            records, found = alignments.from_table(place.rows(), ())[:2]
            counts[:] += (
                len(found.rows),
                (found.rows["cigar_start"] < found.rows["cigar_end"]).sum(),
            )
            flags = records.rows["flag"]
            flags = flags[flags & (PAIRED_FLAG | _NOT_PRIMARY | UNMAPPED_FLAG) == PAIRED_FLAG]
            mates[:] += len(flags), int(np.count_nonzero(flags & PROPER_FLAG == 0))
            if least := task.caller.params.min_mapq:
                rows = records.rows
                is_kept = (rows["mapq"] >= least) | (rows["flag"] & UNMAPPED_FLAG > 0)
                records = records.take(np.flatnonzero(is_kept))
            yield Batch(source.names(piece.first, piece.reads), reads, records, source.paired)

    lines = dict.fromkeys(line for place in task.pieces.values() for line in place.about["header"])
    if len(samples := samples_in(list(lines))) > 1:
        remarks.append(f"its read groups name {len(samples)} samples, which are called as one")
    label, groups = task.work.setting.label, ReadGroups.of(task.technology)
    level = _FASTEST_LEVEL * (task.bases > _MOST_UNCOMPRESSED_BASES)
    write_cell(folder / FILES["alignments"], reference, label, groups, batches(), True, level)
    fasta = indexed_fasta(reference)
    for suffix in ("", ".fai"):
        (folder / (FILES["reference"] + suffix)).symlink_to(f"{fasta}{suffix}")
    (folder / FILES["regions"]).write_bytes(bed_text(reference, source.variants().assessed))
    if mates[1] > _USUAL_IMPROPER_SHARE * mates[0]:
        remarks.append(
            f"{mates[1] / mates[0]:.0%} of the mapped mates are not flagged as proper pairs, and "
            "callers such as bcftools skip those. Check the aligner's limit on the fragment "
            "length, which for bowtie2 is -X"
        )
    return bool(counts[1] or not counts[0])


def _judge(
    task: CallWork,
    source: ReadSource,
    reference: Reference,
    vcf: Path,
    facts: CallFacts,
    done: Called,
) -> None:
    judgement, remarks = score_file(vcf, reference, source.variants(), task.caller.min_quality)
    if not task.called:
        blocks = (bgzf.compress(block, _FASTEST_LEVEL) for block in vcf_blocks(vcf))
        file = pa.table(
            {"vcf": pa.array([b"".join([*blocks, bgzf.END_MARKER])], pa.large_binary())}
        )
        done.called.extend(
            encode_parts([Entry(whole(task.keys.called), file, {**facts, "rows": 1})])
        )
    about = {
        "rows": len(judgement.table),
        "remarks": [*facts["remarks"], *remarks],
        "unassessed": judgement.unassessed,
    }
    done.judged.extend(
        encode_parts([Entry(whole(task.keys.judged), judgement.table, {**facts, **about})])
    )
